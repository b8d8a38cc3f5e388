import type { Identity } from '../auth/identity.js';
import type { Tile } from '../geo/tile.js';
import type { Layer, Layergroup } from '../mapconfig/layergroup.js';

/** Who asks, and a signal for when they no longer wait. */
export interface Caller {
  identity: Identity;
  signal: AbortSignal;
}

export interface TileJob extends Caller {
  layergroup: Layergroup;
  /** The selected layers, bottom first. */
  layers: Layer[];
  tile: Tile;
  scale: number;
}

/** Makes the tiles of one format. */
export interface TileSource {
  contentType: string;
  /** Empty if the format has a way to say that there is nothing here. */
  make(job: TileJob): Promise<Buffer>;
}
