import type { RunQuery } from '../db/introspect.js';
import type { RolePool } from '../db/role-pool.js';

/** A login role of one account, with its share of the connections. */
export interface Identity {
  account: string;
  role: string;
  pool: RolePool;
}

export function queryAs({ pool }: Identity, signal: AbortSignal): RunQuery {
  return (statement, timeoutMs) => pool.query(statement, { signal, timeoutMs });
}
