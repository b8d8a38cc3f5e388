import type { RunQuery } from '../db/introspect.js';
import type { RolePool } from '../db/role-pool.js';

/** What a request says about who sends it. */
export interface Credentials {
  /** The account named in the path, if any. */
  account?: string;
  key?: string;
}

/** Who a request runs as: a login role of one account, with connections of its own. */
export interface Identity {
  account: string;
  database: string;
  role: string;
  pool: RolePool;
}

export function queryAs({ pool }: Identity, signal: AbortSignal): RunQuery {
  return (statement, timeoutMs) => pool.query(statement, { signal, timeoutMs });
}
