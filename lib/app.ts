import express, { type Express } from 'express';
import { commonHeaders } from '../routes/http/headers.js';
import { allRoutes } from '../routes/index.js';
import type { Services } from '../routes/services.js';
import { Accounts } from './auth/accounts.js';
import { parseWith, settingsSchema, type Settings, type SettingsInput } from './config/settings.js';
import { messageOf, OperatorError } from './errors.js';
import { Images } from './images/images.js';
import { LIMITS } from './limits.js';
import { createLogger } from './log.js';
import { Layergroups } from './mapconfig/layergroups.js';
import { Drawings } from './pictures/drawings.js';
import { Pictures } from './pictures/pictures.js';
import { Styles } from './pictures/styles.js';
import { Downloader } from './remote/downloader.js';
import { RenderPool } from './render/pool.js';
import { durabilityWarnings } from './store/durability.js';
import { ExpiringRecords } from './store/expiring-records.js';
import { openStores } from './stores.js';
import { LayerReader } from './tiles/layer-reader.js';
import { ProjectedAreas } from './tiles/projected-areas.js';
import { Tiles } from './tiles/tiles.js';

export interface TilewrightApp extends Express {
  /** Closes the app's connections and renderer processes. */
  close(): Promise<void>;
}

async function requireRenderer(renderers: RenderPool): Promise<void> {
  try {
    await renderers.run('ping', null);
  } catch (error) {
    const [reason] = messageOf((error as Error).cause ?? error).split('\n');
    throw new OperatorError(`Mapnik does not start on this machine (${reason}).`);
  }
}

function buildExpress(services: Services): Express {
  const app = express().disable('x-powered-by').use(allRoutes(services));
  // Inside another app, a path that is not ours may be theirs.
  let mounted = false;
  app.on('mount', () => (mounted = true));
  app.use((req, res, next) => {
    if (mounted) next();
    else void commonHeaders(req, res, () => res.status(404).end());
  });
  return app;
}

/** `warn` logs what the operator should know. It waits, so that a start that fails says only why. */
export async function buildApp(
  settings: Settings,
): Promise<{ app: TilewrightApp; warn: () => void }> {
  const log = createLogger(settings.logLevel);
  const stores = await openStores(settings, log);
  const { redis } = stores;
  const renderers = new RenderPool(settings);
  const downloader = new Downloader(settings);
  const close = async (): Promise<void> => {
    downloader.close();
    await Promise.all([stores.close(), renderers.close()]);
  };

  try {
    await requireRenderer(renderers);
    const accounts = new Accounts(stores.accounts, new RegExp(settings.accountFromHost));
    const areas = new ProjectedAreas();
    const reader = new LayerReader(areas);
    const images = new Images(downloader, renderers, settings.assetsDir);
    const styles = new Styles(renderers, images);
    const drawings = new Drawings(reader, styles);
    const pictures = new Pictures(drawings, renderers, {
      images,
      allowList: downloader.allowList,
      settings,
    });
    const tiles = new Tiles({ reader, drawings, pictures, renderers });
    const layergroups = new Layergroups({
      records: new ExpiringRecords(redis, 'layergroup'),
      tryLayer: (...trial) => tiles.tryLayer(...trial),
      settings,
    });
    const patience = (): AbortSignal => AbortSignal.timeout(LIMITS.connectMs);
    const probes: Services['probes'] = {
      postgres: () => accounts.ping(patience()),
      redis: () => redis.command('PING'),
      renderers: () => renderers.run('ping', null, patience()),
    };
    const app = buildExpress({
      settings,
      log,
      accounts,
      layergroups,
      tiles,
      pictures,
      styles,
      areas,
      probes,
    });
    const warnings = [
      ...accounts.all.flatMap(({ name, warnings: own }) =>
        own.map((text) => `Account ${name}: ${text}`),
      ),
      ...(await durabilityWarnings(redis)),
    ];
    return {
      app: Object.assign(app, { close }),
      warn: () => warnings.forEach((text) => log.warn(text)),
    };
  } catch (error) {
    await close();
    throw error;
  }
}

/**
 * Builds the server as an Express app, to listen with or to mount in another. It reads no
 * environment variables. If a setting is wrong or a server cannot be reached, it rejects with an
 * OperatorError and leaves nothing open.
 */
export async function createApp(options: SettingsInput): Promise<TilewrightApp> {
  const { app, warn } = await buildApp(parseWith(settingsSchema, options));
  warn();
  return app;
}
