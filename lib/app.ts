import express, { type Express } from 'express';
import { commonHeaders } from '../routes/http/headers.js';
import { allRoutes } from '../routes/index.js';
import type { Services } from '../routes/services.js';
import { openAccount } from './auth/open-account.js';
import { parseWith, settingsSchema, type SettingsInput } from './config/settings.js';
import { messageOf, OperatorError } from './errors.js';
import { LIMITS } from './limits.js';
import { createLogger } from './log.js';
import { Layergroups } from './mapconfig/layergroups.js';
import { RenderPool } from './render/pool.js';
import { ExpiringRecords } from './store/expiring-records.js';
import { connectRedis } from './store/redis.js';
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

/**
 * Builds the server as an Express app, to listen with or to mount in another. It reads no
 * environment variables. If a setting is wrong or a server cannot be reached, it rejects with an
 * OperatorError and leaves nothing open.
 */
export async function createApp(options: SettingsInput): Promise<TilewrightApp> {
  const settings = parseWith(settingsSchema, options);
  const log = createLogger(settings.logLevel);
  const opened: { close(): void | Promise<void> }[] = [];
  const close = async (): Promise<void> => {
    await Promise.all(opened.splice(0).map(async (part) => part.close()));
  };

  try {
    const account = await openAccount(settings, log);
    opened.push(account);
    const redis = await connectRedis(settings.redisUrl, log);
    const renderers = new RenderPool(settings);
    opened.push(redis, renderers);
    await requireRenderer(renderers);
    account.warnings.forEach((warning) => log.warn(warning));

    const tiles = new Tiles(renderers);
    const layergroups = new Layergroups({
      records: new ExpiringRecords(redis, 'layergroup'),
      tryLayer: (...trial) => tiles.tryLayer(...trial),
      settings,
    });
    const patience = (): AbortSignal => AbortSignal.timeout(LIMITS.connectMs);
    const probes: Services['probes'] = {
      postgres: () => account.ping(patience()),
      redis: () => redis.command('PING'),
      renderers: () => renderers.run('ping', null, patience()),
    };
    const app = buildExpress({ settings, log, account, layergroups, tiles, probes });
    return Object.assign(app, { close });
  } catch (error) {
    await close();
    throw error;
  }
}
