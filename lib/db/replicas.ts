import { LRUCache } from 'lru-cache';
import type { Limits } from '../config/limits.js';
import { ApiError, isTimeout } from '../errors.js';
import type { Logger } from '../log.js';
import { literal, type Statement } from '../query/quote.js';
import { Connections, type ConnectionSettings } from './connections.js';
import type { Result } from './guarded-statement.js';
import { urlOnServer } from './login.js';
import { Pulse } from './pulse.js';
import { RolePool, type QueryOptions } from './role-pool.js';

/** Reads rows that are at least as new as a version. Undefined if the primary must be asked. */
export type ReadReplica = (
  version: string,
  statement: Statement,
  options: QueryOptions,
) => Promise<Result | undefined>;

export interface ReplicaParts {
  urls: string[];
  /** Any login to the primary, and connections of that login. */
  primary: { url: string; pool: RolePool };
  settings: ConnectionSettings;
  limits: Limits;
  log: Logger;
}

interface Replica {
  url: string;
  connections: Connections;
  pulse: Pulse;
  restsUntil: number;
}

/** How long a replica that failed is left alone. */
const REST_MS = 2000;
const POSITION = { text: 'SELECT pg_catalog.pg_current_wal_insert_lsn()' };

/** Divides by zero on a server that has not come so far, or has stopped following. */
function hasReplayed(position: string): string {
  return `SELECT 1 / coalesce(pg_catalog.pg_is_in_recovery()
    AND pg_catalog.pg_last_wal_replay_lsn() >= ${literal(position)}::pg_catalog.pg_lsn, false)::int`;
}

function loadOf({ connections: { slots } }: Replica): number {
  return slots.busy + slots.waiting;
}

/** One account's standbys, each with connections of its own. */
export class Replicas {
  private readonly all: Replica[];
  /** The primary's place in its log at some time after a version was read, and so after its changes. */
  private readonly positions = new LRUCache<string, string>({
    max: 10_000,
    ignoreFetchAbort: true,
    fetchMethod: async () => String((await this.parts.primary.pool.query(POSITION)).rows[0]?.[0]),
  });
  private turn = 0;

  constructor(private readonly parts: ReplicaParts) {
    const { urls, primary, settings, log } = parts;
    this.all = urls.map((url, index) => ({
      url,
      connections: new Connections(settings, log),
      pulse: new Pulse(urlOnServer(url, primary.url), settings.storeTimeoutMs, (isDown) =>
        log.warn(`Replica ${index + 1} ${isDown ? 'does not answer' : 'answers again'}`),
      ),
      restsUntil: 0,
    }));
  }

  /** For the role that logs in to the primary with this URL. Undefined if there are no replicas. */
  readerFor(login: string): ReadReplica | undefined {
    if (this.all.length === 0) return undefined;
    const pools = new Map(
      this.all.map((replica) => {
        const { url, pulse, connections } = replica;
        return [
          replica,
          new RolePool({ url: urlOnServer(url, login), pulse }, connections, this.parts.limits),
        ];
      }),
    );
    return async (version, statement, options) => {
      const candidates = this.leastBusyFirst();
      if (candidates.length === 0) return undefined;
      const guard = hasReplayed(await this.positions.forceFetch(version));
      const guarded = { ...statement, prelude: [guard].concat(statement.prelude ?? []) };
      for (const replica of candidates) {
        try {
          return await pools.get(replica)?.query(guarded, options);
        } catch (error) {
          if (!(error instanceof ApiError) || options.signal?.aborted) throw error;
          this.passOver(replica, error);
        }
      }
      return undefined;
    };
  }

  async close(): Promise<void> {
    for (const { pulse } of this.all) pulse.close();
    await Promise.all(this.all.map(({ connections }) => connections.close()));
  }

  private leastBusyFirst(): Replica[] {
    const now = performance.now();
    const first = this.turn++ % this.all.length;
    return [...this.all.slice(first), ...this.all.slice(0, first)]
      .filter(({ pulse, restsUntil }) => !pulse.isDown && now >= restsUntil)
      .sort((a, b) => loadOf(a) - loadOf(b));
  }

  /** A limit would be met again elsewhere. Any other fault may be this replica's own. */
  private passOver(replica: Replica, error: ApiError): void {
    const { status, context } = error;
    if (isTimeout(error) || status === 429 || (status === 400 && !context.sqlState)) throw error;
    if (context.sqlState || performance.now() < replica.restsUntil) return;
    replica.restsUntil = performance.now() + REST_MS;
    this.parts.log.warn({ err: error }, `Replica ${this.all.indexOf(replica) + 1} failed`);
  }
}
