import { setTimeout as sleep } from 'node:timers/promises';
import { childrenOf, isBusy, isGone, runs, signal, until, whileFrozen } from './processes.js';
import { neverRead, sendBodySlowly, sendHeadersSlowly } from './slow-clients.js';
import { canMount } from './small-disk.js';

/**
 * @typedef {import('./rig.js').Rig} Rig
 * @typedef {object} Fault
 * @property {string} name
 * @property {RegExp} [errors] all that clients may get meanwhile; without it, none
 * @property {'postgres' | 'redis'} [down] what /ready must name while it is held
 * @property {boolean} [impossible] on this machine
 * @property {(rig: Rig, hold: () => Promise<unknown>) => Promise<unknown>} cause resolves when the
 *   cause has ended. One that can last does so until `hold` resolves.
 */

const DATABASE_GONE =
  /^500 (cannot connect to the database|The database ended the connection during the query)$/;
const REDIS_DOWN = /^503 The map store \(Redis\) /;
const SLOW_SENDERS = 25;

/** @type {(store: 'postgres' | 'redis', how: NodeJS.Signals) => Fault['cause']} */
const restart =
  (store, how) =>
  async ({ stores }, hold) => {
    await stores[store].end(how);
    await hold().finally(() => stores[store].start());
  };

/** @type {(store: 'postgres' | 'redis') => Fault['cause']} */
const freeze =
  (store) =>
  ({ stores }, hold) =>
    whileFrozen(stores[store].pid(), hold);

/** The oldest worker and its renderers are spared, so that a leak has the whole run to show in. */
const victim = (/** @type {Rig} */ { server }) => server.workers().at(-1) ?? server.pid;

/** @param {import('./stores.js').Stores} stores PostgreSQL then ends all others, and recovers. */
export async function killBackend({ postgres, backends, sql }) {
  const checkpointer = childrenOf(postgres.pid()).find((pid) => runs(pid, 'checkpointer'));
  const backend = await until('the server is connected', async () => (await backends())[0]);
  signal([Number(backend.pid)], 'SIGKILL');
  await until('PostgreSQL has noticed', () => isGone(Number(checkpointer)));
  await until('PostgreSQL has recovered', () => sql('SELECT').catch(() => false));
}

/** @type {Fault[]} */
export const FAULTS = [
  {
    name: 'PostgreSQL restarted',
    errors: DATABASE_GONE,
    down: 'postgres',
    cause: restart('postgres', 'SIGINT'),
  },
  {
    name: 'Redis killed',
    errors: REDIS_DOWN,
    down: 'redis',
    cause: restart('redis', 'SIGKILL'),
  },
  {
    name: 'renderers killed',
    errors: /^500 The renderer (stopped while it was drawing|cannot start)$/,
    async cause(rig) {
      const renderers = () => rig.server.renderers(victim(rig));
      await until('a renderer draws', () => renderers().some(isBusy));
      signal(renderers(), 'SIGKILL');
    },
  },
  {
    name: 'PostgreSQL frozen',
    errors:
      /^(503 The database \(PostgreSQL\) does not answer|500 cannot connect to the database)$/,
    down: 'postgres',
    cause: freeze('postgres'),
  },
  {
    name: 'cache folder full',
    impossible: !canMount,
    async cause({ disk, server }, hold) {
      server.log.length = 0;
      // The cache makes room by dropping its own files, which is taken too.
      const filler = setInterval(() => disk?.fill(), 50);
      try {
        await until('a write fails', () => server.log.some((line) => line.includes('ENOSPC')));
        await hold();
      } finally {
        clearInterval(filler);
        disk?.free();
      }
    },
  },
  { name: 'Redis frozen', errors: REDIS_DOWN, down: 'redis', cause: freeze('redis') },
  {
    name: 'worker killed',
    errors: /^(ECONNRESET|EPIPE)$/,
    async cause(rig) {
      const pid = victim(rig);
      // The primary goes on handing it connections, as it does in the moment of a crash.
      await whileFrozen(pid, async () => {
        await Promise.race([rig.server.ask('/health').catch(() => undefined), sleep(200)]);
        signal([pid], 'SIGKILL');
      });
    },
  },
  {
    name: 'PostgreSQL backend killed',
    errors: DATABASE_GONE,
    cause: ({ stores }) => killBackend(stores),
  },
  {
    name: 'slow clients',
    cause: ({ server }) =>
      Promise.all([
        neverRead(server),
        ...Array.from({ length: SLOW_SENDERS }, () => sendHeadersSlowly(server)),
        ...Array.from({ length: SLOW_SENDERS }, () => sendBodySlowly(server)),
      ]),
  },
  {
    name: 'PostgreSQL crashed',
    errors: DATABASE_GONE,
    down: 'postgres',
    cause: restart('postgres', 'SIGQUIT'),
  },
];
