import type pg from 'pg';
import { withoutNul, type Statement } from '../query/quote.js';
import type { Slots } from '../slots.js';
import { connectionSlots, type Connections, type Lease } from './connections.js';
import { connectionWasLost, statementError, timeoutError, wasCancelled } from './errors.js';
import { CLEAN_UP, GuardedStatement, type Result } from './guarded-statement.js';
import { Watchdog } from './watchdog.js';

export interface QueryOptions {
  signal?: AbortSignal;
  /** Can only shorten the configured time-out. */
  timeoutMs?: number;
  /** For work that no request waits for. It has limits of its own, and `onRow` must not throw. */
  background?: { timeoutMs: number; maxResultMb: number; onRow: (row: Result['rows'][0]) => void };
}

/** Somebody else ended the statement, so a second try may well succeed. */
class Interrupted extends Error {}

async function cleanUp(client: pg.Client): Promise<boolean> {
  try {
    await client.query(CLEAN_UP.join(';'));
    return true;
  } catch {
    return false;
  }
}

/** One login role's share of the connections. Every statement on them is guarded. */
export class RolePool {
  private readonly slots: Slots;

  constructor(
    private readonly url: string,
    private readonly connections: Connections,
  ) {
    this.slots = connectionSlots(connections.settings.poolSize, 'POOL_SIZE', connections.settings);
  }

  query(statement: Statement, options: QueryOptions = {}): Promise<Result> {
    [statement.text, ...(statement.values ?? [])].forEach(withoutNul);
    const attempt = (lease: Lease): Promise<Result> => this.attempt(lease, statement, options);
    return this.slots.run(async () => {
      for (let triesLeft = 1; ; triesLeft--) {
        try {
          return await this.connections.lease(this.url, attempt, options.signal);
        } catch (error) {
          if (!(error instanceof Interrupted)) throw error;
          if (triesLeft === 0) throw statementError(error.cause);
        }
      }
    }, options.signal);
  }

  private async attempt(
    lease: Lease,
    statement: Statement,
    options: QueryOptions,
  ): Promise<Result> {
    const { client } = lease;
    const { background } = options;
    const { settings } = this.connections;
    const timeoutMs =
      background?.timeoutMs ?? Math.min(options.timeoutMs ?? Infinity, settings.statementTimeoutMs);
    const { maxResultMb } = background ?? settings;
    const started = performance.now();
    const watchdog = new Watchdog(client, { timeoutMs, maxResultMb, signal: options.signal });
    try {
      return await client.query(new GuardedStatement(statement, timeoutMs, background?.onRow))
        .finished;
    } catch (error) {
      const timedOut = wasCancelled(error) && performance.now() - started >= timeoutMs;
      const reason = watchdog.reason ?? (timedOut ? timeoutError(timeoutMs) : undefined);
      lease.reusable = !connectionWasLost(error) && (await cleanUp(client));
      if (reason) throw reason;
      if (wasCancelled(error) || connectionWasLost(error)) {
        throw new Interrupted('The statement was interrupted', { cause: error });
      }
      throw statementError(error, statement.text);
    } finally {
      await watchdog.dismiss();
    }
  }
}
