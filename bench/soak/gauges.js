import { median } from '../findings.js';
import { descriptorsOf, familyOf, megabytesOf } from './processes.js';

/**
 * @typedef {import('./rig.js').Rig} Rig
 * @typedef {{ name: string, slack: number, read(rig: Rig): number | Promise<number> }} Gauge
 */

/** Of the earlier figure. */
const GROWTH = 0.15;

/** @type {(pids: number[], of: (pid: number) => number) => number} */
const sum = (pids, of) => pids.reduce((total, pid) => total + of(pid), 0);

/** @type {Gauge[]} `slack` is how far each moves by chance. Of several processes, the one that was never killed counts. */
export const GAUGES = [
  { name: 'primary, MB', slack: 5, read: ({ server }) => megabytesOf(server.pid) },
  {
    name: 'oldest worker, MB',
    slack: 15,
    read: ({ server }) => sum(server.workers().slice(0, 1), megabytesOf),
  },
  {
    name: 'its largest renderer, MB',
    slack: 15,
    read: ({ server }) => Math.max(0, ...server.renderers(server.workers()[0]).map(megabytesOf)),
  },
  { name: 'processes', slack: 2, read: ({ server }) => familyOf(server.pid).length },
  {
    name: 'descriptors',
    slack: 10,
    read: ({ server }) => sum(familyOf(server.pid), descriptorsOf),
  },
  { name: 'descriptors of the primary', slack: 0, read: ({ server }) => descriptorsOf(server.pid) },
  {
    name: 'PostgreSQL connections',
    slack: 8,
    read: async ({ stores }) => (await stores.backends()).length,
  },
  {
    name: 'Redis connections',
    slack: 0,
    read: async ({ stores }) =>
      String(await stores.askRedis('CLIENT', 'LIST'))
        .trim()
        .split('\n').length - 1,
  },
];

/**
 * Compares the last quarter of the readings with the second. The first is for warming up.
 * @param {number[]} readings
 * @param {number} slack
 */
export function trendOf(readings, slack) {
  const quarter = Math.floor(readings.length / 4);
  const early = median(readings.slice(quarter, 2 * quarter));
  const late = median(readings.slice(-quarter));
  return { early, late, most: Math.max(...readings), level: late <= early * (1 + GROWTH) + slack };
}
