// Cold tiles per second beside a bare ST_AsMVT query, on the sample data. Usage: run.js [WORKLOAD...]
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { startThrowAwayServers } from '#lib/local/throw-away.js';
import { CLIENTS, countFeatures, tilesPerSecond } from './load.js';
import { makePoints, POINTS } from './points.js';
import { WORKLOADS } from './workloads.js';

const ROUNDS = 3;
const ROUND_SECONDS = 3;
const MOST_MEMORY_GROWTH = 1.25;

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
 * @param {import('./workloads.js').Workload} workload
 * @returns {Promise<string>} the URL under which the map's tiles are
 */
async function createMap(server, { table, aggregation }) {
  const response = await fetch(`${server}/api/v1/map`, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify({
      layers: [{ options: { sql: `SELECT * FROM ${table}`, aggregation } }],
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
async function measure(workload, servers) {
  const { name, tiles, target } = workload;
  /** @type {(base: string) => { urls: string[], speeds: number[] }} */
  const contender = (base) => ({ urls: tiles.map((tile) => `${base}/${tile}.mvt`), speeds: [] });
  const ours = contender(await createMap(servers.ours, workload));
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
    'Tilewright tiles/s': Number(median(ours.speeds).toPrecision(3)),
    'bare ST_AsMVT tiles/s': Number(median(bare.speeds).toPrecision(3)),
    ratio: `${ratio.toFixed(2)}×`,
    target: `${target}× ${ratio < target ? 'MISSED' : 'met'}`,
    'features, ours / bare': features,
  };
}

/**
 * The most memory that a new server holds while it sends each of the workload's tiles once.
 * @param {import('./workloads.js').Workload} workload
 * @param {NodeJS.ProcessEnv} env
 */
async function peakMegabytes(workload, env) {
  const map = await createMap(await startServer('#lib/cli/main.js', ['serve'], env), workload);
  const pid = String(children.at(-1)?.pid);
  let kilobytes = 0;
  for (const tile of workload.tiles) {
    await countFeatures([`${map}/${tile}.mvt`]);
    kilobytes = Math.max(kilobytes, Number(execFileSync('ps', ['-o', 'rss=', '-p', pid])));
  }
  return Math.round(kilobytes / 1024);
}

/**
 * @param {import('./workloads.js').Workload} workload
 * @param {NodeJS.ProcessEnv} env
 */
async function compareMemory(workload, env) {
  const few = await peakMegabytes({ ...workload, table: 'few_points' }, env);
  const many = await peakMegabytes(workload, env);
  const missed = many / few > MOST_MEMORY_GROWTH;
  if (missed) process.exitCode = 1;
  console.log(
    `Server memory: ${few} MB for ${POINTS / 10} points, ${many} MB for ${POINTS}:`,
    `${(many / few).toFixed(2)}×, target at most ${MOST_MEMORY_GROWTH}× ${missed ? 'MISSED' : 'met'}`,
  );
}

const names = process.argv.slice(2);
const unknown = names.find((name) => !WORKLOADS.some((workload) => workload.name === name));
if (unknown) throw new Error(`There is no workload named ${unknown}`);

const chosen = WORKLOADS.filter(({ name }) => names.length === 0 || names.includes(name));
const aggregated = chosen.find(({ aggregation }) => aggregation);

const local = await startThrowAwayServers({ sample: true });
try {
  if (aggregated) {
    console.error('Making points…');
    await makePoints(local.adminDatabaseUrl, aggregated.table, POINTS);
    await makePoints(local.adminDatabaseUrl, 'few_points', POINTS / 10);
  }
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
  for (const workload of chosen) {
    console.error(`Measuring ${workload.name}…`);
    results[workload.name] = await measure(workload, servers);
  }
  console.log(
    `Cold tiles: ${CLIENTS} clients, ${availableParallelism()} cores, median of ${ROUNDS} rounds`,
  );
  console.table(results);
  if (aggregated) await compareMemory(aggregated, env);
} finally {
  await Promise.all(children.map((child) => child.kill() && once(child, 'exit')));
  await local.stop();
}
