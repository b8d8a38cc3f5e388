import pg from 'pg';
import type { Settings } from '../config/settings.js';
import { ApiError, overLimit } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { Logger } from '../log.js';
import { withoutNul, type Statement } from '../query/quote.js';
import { Slots } from '../slots.js';
import {
  connectionError,
  connectionWasLost,
  statementError,
  timeoutError,
  wasCancelled,
} from './errors.js';
import { CLEAN_UP, GuardedStatement, type Result } from './guarded-statement.js';
import { clientConfig, describeLogin } from './login.js';
import { Watchdog } from './watchdog.js';

export interface QueryOptions {
  signal?: AbortSignal;
  /** Can only shorten the configured time-out. */
  timeoutMs?: number;
}

export type PoolSettings = Pick<
  Settings,
  'poolSize' | 'statementTimeoutMs' | 'maxResultMb' | 'allowSuperuser'
>;

const IDLE_MS = 60_000;

/** Somebody else ended the statement, so a second try may well succeed. */
class Interrupted extends Error {}

/** The connections of one login role. Every statement on them is guarded. */
export class RolePool {
  private readonly pool: pg.Pool;
  private readonly slots: Slots;
  private readonly vetted = new WeakSet<pg.PoolClient>();

  constructor(
    url: string,
    private readonly settings: PoolSettings,
    log: Logger,
  ) {
    const { poolSize, statementTimeoutMs } = settings;
    this.pool = new pg.Pool({ ...clientConfig(url), max: poolSize, idleTimeoutMillis: IDLE_MS });
    this.pool.on('error', (err) => log.warn({ err }, 'An idle database connection was lost'));
    // A client in use reports through its statement, but would also throw without a listener.
    this.pool.on('connect', (client) => client.on('error', () => undefined));
    this.slots = new Slots({
      size: poolSize,
      maxWaiting: LIMITS.queueLength,
      maxWaitMs: Math.max(2 * statementTimeoutMs, LIMITS.connectMs),
      overflow: () => overLimit('datasource', 'every database connection is busy (POOL_SIZE).'),
    });
  }

  query(statement: Statement, options: QueryOptions = {}): Promise<Result> {
    [statement.text, ...(statement.values ?? [])].forEach(withoutNul);
    return this.slots.run(async () => {
      for (let triesLeft = 1; ; triesLeft--) {
        try {
          return await this.attempt(statement, options);
        } catch (error) {
          if (!(error instanceof Interrupted)) throw error;
          if (triesLeft === 0) throw statementError(error.cause);
        }
      }
    }, options.signal);
  }

  close(): Promise<void> {
    return this.pool.end();
  }

  private async attempt(statement: Statement, options: QueryOptions): Promise<Result> {
    const { signal } = options;
    const { statementTimeoutMs, maxResultMb } = this.settings;
    const timeoutMs = Math.min(options.timeoutMs ?? Infinity, statementTimeoutMs);
    const client = await this.connect();
    if (signal?.aborted) {
      client.release();
      throw signal.reason;
    }

    const started = performance.now();
    const watchdog = new Watchdog(client, { timeoutMs, maxResultMb, signal });
    let reusable = true;
    try {
      return await client.query(new GuardedStatement(statement, timeoutMs)).finished;
    } catch (error) {
      const timedOut = wasCancelled(error) && performance.now() - started >= timeoutMs;
      const reason = watchdog.reason ?? (timedOut ? timeoutError(timeoutMs) : undefined);
      reusable = !connectionWasLost(error) && (await cleanUp(client));
      if (reason) throw reason;
      if (wasCancelled(error) || connectionWasLost(error)) {
        throw new Interrupted('The statement was interrupted', { cause: error });
      }
      throw statementError(error);
    } finally {
      await watchdog.dismiss();
      client.release(!reusable);
    }
  }

  /** Each new connection is checked, since a role can be promoted while we run. */
  private async connect(): Promise<pg.PoolClient> {
    let client: pg.PoolClient | undefined;
    try {
      client = await this.pool.connect();
      if (this.settings.allowSuperuser || this.vetted.has(client)) return client;
      if (!(await describeLogin(client)).overprivileged) {
        this.vetted.add(client);
        return client;
      }
    } catch (error) {
      client?.release(true);
      throw connectionError(error);
    }
    client.release(true);
    throw new ApiError(403, "This key's database role has superuser powers (ALLOW_SUPERUSER)");
  }
}

async function cleanUp(client: pg.PoolClient): Promise<boolean> {
  try {
    await client.query(CLEAN_UP.join(';'));
    return true;
  } catch {
    return false;
  }
}
