// Cold tiles per second beside a bare ST_AsMVT query, on the sample data. Usage: run.js [WORKLOAD...]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { startThrowAwayServers } from '#lib/local/throw-away.js';
import { CLIENTS, countFeatures, tilesPerSecond } from './load.js';
import { WORKLOADS } from './workloads.js';

const ROUNDS = 3;
const ROUND_SECONDS = 3;

/** @type {import('node:child_process').ChildProcess[]} */
const children = [];

/**
 * @param {string} script
 * @param {string[]} args
 * @param {NodeJS.ProcessEnv} env
 * @returns {Promise<string>} the URL that it prints
 */
async function startServer(script, args, env) {
  const path = fileURLToPath(import.meta.resolve(script));
  const child = spawn(process.execPath, [path, ...args], {
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  children.push(child);
  for await (const line of createInterface(child.stdout)) return line.slice(line.indexOf('http'));
  throw new Error(`${script} did not start`);
}

/**
 * @param {string} server
 * @param {string} table
 * @returns {Promise<string>} the URL under which the map's tiles are
 */
async function createMap(server, table) {
  const response = await fetch(`${server}/api/v1/map`, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify({
      layers: [{ options: { sql: `SELECT * FROM ${table}`, aggregation: false } }],
    }),
  });
  if (!response.ok) throw new Error(await response.text());
  return `${server}/api/v1/map/${response.headers.get('X-Layergroup-Id')}`;
}

/** @type {(values: number[]) => number} */
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN;

/**
 * @param {import('./workloads.js').Workload} workload
 * @param {{ ours: string, bare: string }} servers
 */
async function measure({ name, table, tiles, target }, servers) {
  /** @type {(base: string) => { urls: string[], speeds: number[] }} */
  const contender = (base) => ({ urls: tiles.map((tile) => `${base}/${tile}.mvt`), speeds: [] });
  const ours = contender(await createMap(servers.ours, table));
  const bare = contender(`${servers.bare}/${name}`);
  const features = `${await countFeatures(ours.urls)} / ${await countFeatures(bare.urls)}`;

  // In turns, so that a busy moment on the machine hits both. The first round only warms up.
  for (let round = 0; round <= ROUNDS; round++) {
    for (const { urls, speeds } of [ours, bare]) {
      const speed = await tilesPerSecond(urls, ROUND_SECONDS);
      if (round > 0) speeds.push(speed);
    }
  }
  const ratio = median(ours.speeds) / median(bare.speeds);
  if (ratio < target) process.exitCode = 1;
  return {
    'Tilewright tiles/s': Math.round(median(ours.speeds)),
    'bare ST_AsMVT tiles/s': Math.round(median(bare.speeds)),
    ratio: `${ratio.toFixed(2)}×`,
    target: `${target}× ${ratio < target ? 'MISSED' : 'met'}`,
    'features, ours / bare': features,
  };
}

const names = process.argv.slice(2);
const unknown = names.find((name) => !WORKLOADS.some((workload) => workload.name === name));
if (unknown) throw new Error(`There is no workload named ${unknown}`);

const local = await startThrowAwayServers({ sample: true });
try {
  const env = {
    DATABASE_URL: local.databaseUrl,
    REDIS_URL: local.redisUrl,
    PORT: '0',
    TILE_CACHE_MB: '0',
  };
  const servers = {
    ours: await startServer('#lib/cli/main.js', ['serve'], env),
    bare: await startServer('./baseline.js', [], env),
  };
  /** @type {Record<string, object>} */
  const results = {};
  for (const workload of WORKLOADS.filter(
    ({ name }) => names.length === 0 || names.includes(name),
  )) {
    console.error(`Measuring ${workload.name}…`);
    results[workload.name] = await measure(workload, servers);
  }
  console.log(
    `Cold tiles: ${CLIENTS} clients, ${availableParallelism()} cores, median of ${ROUNDS} rounds`,
  );
  console.table(results);
} finally {
  await Promise.all(children.map((child) => child.kill() && once(child, 'exit')));
  await local.stop();
}
