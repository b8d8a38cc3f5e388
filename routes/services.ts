import type { IncomingMessage } from 'node:http';
import type { Accounts } from '../lib/auth/accounts.js';
import type { Settings } from '../lib/config/settings.js';
import type { Dataviews } from '../lib/dataviews/dataviews.js';
import type { Freshness } from '../lib/freshness/freshness.js';
import type { Logger } from '../lib/log.js';
import type { Layergroups } from '../lib/mapconfig/layergroups.js';
import type { Explainer } from '../lib/observe/explainer.js';
import type { Observer } from '../lib/observe/observer.js';
import type { StatusBoard } from '../lib/observe/status-board.js';
import type { Pictures } from '../lib/pictures/pictures.js';
import type { Styles } from '../lib/pictures/styles.js';
import type { Purger } from '../lib/remote/purger.js';
import type { Backlog } from '../lib/server/backlog.js';
import type { Catalog } from '../lib/store/catalog.js';
import type { RateLimiter } from '../lib/store/rate-limiter.js';
import type { Tables } from '../lib/tables/tables.js';
import type { MapBounds } from '../lib/tilejson/bounds.js';
import type { LayerReader } from '../lib/tiles/layer-reader.js';
import type { ProjectedAreas } from '../lib/tiles/projected-areas.js';
import type { Tiles } from '../lib/tiles/tiles.js';

/** What the routes are given to work with. */
export interface Services {
  settings: Settings;
  log: Logger;
  observer: Observer;
  board: StatusBoard;
  explainer: Explainer;
  accounts: Accounts;
  layergroups: Layergroups;
  tiles: Tiles;
  reader: LayerReader;
  pictures: Pictures;
  styles: Styles;
  areas: ProjectedAreas;
  dataviews: Dataviews;
  tables: Tables;
  bounds: MapBounds;
  catalog: Catalog;
  rateLimiter: RateLimiter;
  backlog: Backlog;
  /** Who sent a request, as far as addresses tell. */
  clientOf: (req: IncomingMessage) => string;
  freshness: Freshness;
  purger: Purger;
  /** Fires when answers that would never end must. */
  stopping: AbortSignal;
  /** For each part that requests depend on, a call that fails if it is down. */
  probes: Record<string, () => Promise<unknown>>;
}
