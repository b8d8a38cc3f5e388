import type { ReadReplica } from '../db/replicas.js';
import type { RolePool } from '../db/role-pool.js';

/** A login role of one account, with its share of the connections. */
export interface Identity {
  role: string;
  pool: RolePool;
  readReplica: ReadReplica | undefined;
}
