// Each limit, with a request that uses `share` of it.
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { MAPS, styled, vector } from './requests.js';

/**
 * @typedef {import('./requests.js').Answer} Answer
 * @typedef {object} Trial
 * @property {string} limit its variable
 * @property {string} [by] the way in, where there are several
 * @property {NodeJS.ProcessEnv} [env] where the default cannot be reached, or not from one machine
 * @property {number} [withinMs] the time limit of its refusal, if that is not one second
 * @property {RegExp} [refusal] its words, if the contract's message lacks the variable
 * @property {(requests: import('./requests.js').Requests, share: number) => Promise<Answer | Answer[]>} attempt
 */

export const MASTER_KEY = 'the key of the limits run';
const [KB, MB] = [2 ** 10, 2 ** 20];
const TIME_LIMIT_MS = 15_000;
export const DOT = "'SRID=3857;POINT(1e6 1e6)'::geometry(Point, 3857) AS geom";
const POINT = `SELECT ${DOT}`;
const MARKER = '#l { marker-width: 2; marker-allow-overlap: true; }';
const ROOMY = { MAX_BODY_KB: '16384' };
const SQUARE = 'SELECT ST_MakeEnvelope(-1e7, -1e7, 1e7, 1e7, 3857) AS geom';

/** @type {(bytes: number) => string} */
const paddedConfig = (bytes) => JSON.stringify({ layers: [vector(POINT)] }).padEnd(bytes);

/** @type {(count: number, request: (n: number) => Promise<Answer>) => Promise<Answer[]>} */
export const atOnce = (count, request) =>
  Promise.all(Array.from({ length: count }, (_, n) => request(n)));

/** @type {typeof atOnce} */
async function inTurn(count, request) {
  const answers = [];
  for (let n = 0; n < Math.floor(count); n++) answers.push(await request(n));
  return answers;
}

/** @type {(megabytes: number, mark?: number) => object} */
export const heavy = (megabytes, mark = 0) =>
  vector(
    `SELECT ${DOT}, n || repeat('${mark % 10}', 1e5::int) AS text FROM generate_series(${mark}, ${mark + Math.floor((megabytes * MB) / 1e5) - 1}) n`,
  );

/** @type {(seconds: number) => object} */
const sleeping = (seconds) =>
  vector(
    `${POINT}, 1 AS id, pg_sleep(CASE WHEN !pixel_width! > 0.001 THEN ${seconds} ELSE 0 END)::text AS slept`,
    { attributes: { id: 'id', columns: ['slept'] } },
  );

/** @type {(text: string) => string} */
function lzmaParameter(text) {
  const packed = execFileSync('xz', ['--format=lzma', '-0'], { input: text });
  return encodeURIComponent(Buffer.from(packed.map((byte) => byte ^ 0x80)).toString('base64'));
}

/** @type {(path: string, more?: string) => string} */
const head = (path, more = '') =>
  `${path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n${more}`;

/** @type {Trial[]} */
export const TRIALS = [
  {
    limit: 'MAX_BODY_KB',
    attempt: ({ send }, share) =>
      send(MAPS, { body: paddedConfig(share * MB), headers: { Connection: 'keep-alive' } }),
  },
  {
    limit: 'MAX_UNPACKED_KB',
    by: 'gzip',
    attempt: ({ send }, share) =>
      send(MAPS, {
        body: gzipSync(paddedConfig(share * MB)),
        headers: { 'Content-Encoding': 'gzip' },
      }),
  },
  {
    limit: 'MAX_UNPACKED_KB',
    by: 'lzma',
    attempt: ({ send }, share) => send(`${MAPS}?lzma=${lzmaParameter(paddedConfig(share * MB))}`),
  },
  {
    limit: 'MAX_JSON_DEPTH',
    attempt: ({ post }, share) =>
      post([vector(POINT)], {
        unused: JSON.parse('['.repeat(share * 100) + ']'.repeat(share * 100)),
      }),
  },
  {
    limit: 'MAX_LAYERS',
    attempt: async ({ post, send }, share) => {
      const created = await post(Array(Math.floor(share * 100)).fill(styled(POINT, MARKER)));
      return created.id ? send(`${MAPS}/${created.id}/0/0/0.png`) : created;
    },
  },
  {
    limit: 'MAX_SQL_KB',
    env: ROOMY,
    attempt: ({ post }, share) =>
      post([vector(`${POINT} WHERE 1 IN (${'1,'.repeat(share * 256 * KB)}1)`)]),
  },
  {
    limit: 'MAX_STYLE_KB',
    env: ROOMY,
    attempt: ({ post }, share) =>
      post([styled(POINT, `#l { ${'marker-width: 2;'.repeat(share * 32 * KB)} }`)]),
  },
  ...['mvt', 'png'].map(
    (format) =>
      /** @type {Trial} */ ({
        limit: 'MAX_TILE_FEATURES',
        by: format,
        withinMs: TIME_LIMIT_MS,
        attempt: ({ read }, share) =>
          read(
            styled(
              `${POINT} FROM (SELECT generate_series(1, ${Math.floor(share * 2e6)})) n`,
              MARKER,
            ),
            `0/0/0.${format}`,
          ),
      }),
  ),
  {
    limit: 'MAX_TILE_MB',
    withinMs: TIME_LIMIT_MS,
    attempt: ({ read }, share) => read(heavy(share * 32), '0/0/0.mvt'),
  },
  {
    limit: 'MAX_RESULT_MB',
    withinMs: TIME_LIMIT_MS,
    attempt: ({ read }, share) => {
      const sql = `${POINT}, 1 AS id, repeat(repeat('x', ${KB}), ${Math.floor(share * 64 * KB)} + id) AS text FROM (SELECT 0 AS id OFFSET 0) s`;
      return read(
        vector(sql, { attributes: { id: 'id', columns: ['text'] }, columns: ['id'] }),
        '0/attributes/1',
      );
    },
  },
  {
    limit: 'MAX_IMAGE_MEGAPIXELS',
    refusal: /image is too large/,
    attempt: async ({ idOf, send }, share) => {
      const side = Math.floor(8192 * Math.sqrt(share));
      return send(
        `${MAPS}/static/center/${await idOf([styled(SQUARE, '#l { polygon-fill: red; }')])}/5/0/0/${side}/${side}.png`,
      );
    },
  },
  {
    limit: 'STATEMENT_TIMEOUT_MS',
    withinMs: TIME_LIMIT_MS + 1000,
    attempt: ({ read }, share) => read(sleeping(share * 15), '0/attributes/1'),
  },
  {
    limit: 'RENDER_TIMEOUT_MS',
    withinMs: TIME_LIMIT_MS + 1000,
    attempt: async ({ read }, share) => {
      const fills = Array.from(
        { length: 20 },
        (_, n) => `f${n}/polygon-fill: rgba(${n}, 0, 0, 0.1);`,
      );
      /** @type {(count: number) => Promise<Answer>} */
      const draw = (count) =>
        read(
          styled(
            `${SQUARE} FROM generate_series(1, ${Math.ceil(count)}) WHERE ${share} > 0`,
            `#l { ${fills.join(' ')} }`,
          ),
          '0/0/0@2x.png',
        );
      await draw(1);
      // A drawing's time cannot be set as exactly as a query's.
      const msEach = (await draw(300)).ms / 300;
      return draw((0.75 * share * TIME_LIMIT_MS) / msEach);
    },
  },
  {
    limit: 'RENDER_MEMORY_MB',
    env: { RENDER_MEMORY_MB: '160' },
    withinMs: TIME_LIMIT_MS,
    attempt: async ({ idOf, send }, share) => {
      // About 100 MB are the process itself. The largest picture needs ten times the rest.
      const side = Math.min(8192, Math.floor(2000 * Math.sqrt(share) * (share > 1 ? 2 : 1)));
      return send(
        `${MAPS}/static/center/${await idOf([styled(SQUARE, '#l { polygon-fill: red; }')])}/5/0/0/${side}/${side}.png`,
      );
    },
  },
  {
    limit: 'QUEUE_LENGTH',
    env: { QUEUE_LENGTH: '40' },
    attempt: async ({ idOf, send }, share) => {
      const id = await idOf([sleeping(0.5)]);
      // One client has three quarters of the queue, and of the eight connections.
      return atOnce(share * (30 + 6), () => send(`${MAPS}/${id}/0/attributes/1`));
    },
  },
  {
    limit: 'QUEUE_WAIT_MS',
    env: { QUEUE_WAIT_MS: '1000' },
    withinMs: 2000,
    attempt: async ({ idOf, send }, share) => {
      const id = await idOf([sleeping(0.9 * share)]);
      return atOnce(7, () => send(`${MAPS}/${id}/0/attributes/1`));
    },
  },
  {
    limit: 'MAX_MAPS',
    env: { MAX_MAPS: '100' },
    attempt: ({ post }, share) => inTurn(share * 100, (n) => post([vector(`${POINT}, ${n} AS n`)])),
  },
  {
    limit: 'MAX_MAPS_MB',
    env: { MAX_MAPS_MB: '4' },
    attempt: ({ post }, share) =>
      inTurn(share * 40, (n) =>
        post([vector(`${POINT}, ${n} AS n /*${'x'.repeat(100 * KB)}*/, 1 AS one`)]),
      ),
  },
  {
    limit: 'MAX_TEMPLATES',
    env: { MAX_TEMPLATES: '400', MASTER_KEY },
    refusal: /limit on number of templates/,
    attempt: ({ send }, share) =>
      inTurn(share * 400, (n) =>
        send(`${MAPS}/named?api_key=${encodeURIComponent(MASTER_KEY)}`, {
          body: JSON.stringify({
            version: '0.0.1',
            name: `t${n}-${Math.floor(share)}`,
            layergroup: { layers: [vector(POINT)] },
          }),
        }),
      ),
  },
  {
    limit: 'RATE_LIMITS',
    env: { RATE_LIMITS: JSON.stringify({ tile: { burst: 29, count: 30, period: 60 } }) },
    refusal: /too many requests/,
    attempt: async ({ idOf, send }, share) => {
      const id = await idOf([styled(POINT, MARKER)]);
      return atOnce(share * 30, () => send(`${MAPS}/${id}/0/0/0.png`));
    },
  },
  {
    limit: 'MAX_CLIENTS',
    env: { MAX_CLIENTS: '100' },
    refusal: /^$/,
    attempt: async ({ stall }, share) => {
      const clients = [];
      for (let n = 0; n < Math.floor(share * 100); n++)
        clients.push(await stall(head('GET /health')));
      return Promise.all(clients.map(({ finish }) => finish('\r\n')));
    },
  },
  {
    limit: 'CLIENT_TIMEOUT_MS',
    env: { CLIENT_TIMEOUT_MS: '3000' },
    withinMs: 4000,
    attempt: async ({ stall }, share) => {
      const body = paddedConfig(1000);
      const client = await stall(
        head(`POST ${MAPS}`, 'Content-Type: application/json\r\nContent-Length: 1000\r\n\r\n'),
      );
      await Promise.race([sleep(0.95 * share * 3000, null, { ref: false }), client.answered()]);
      return client.finish(body);
    },
  },
  {
    limit: 'CLIENT_BACKLOG_MB',
    refusal: /^HTTP.1.1 200/,
    withinMs: Infinity,
    attempt: async ({ idOf, stall }, share) => {
      const clients = [];
      for (let n = 0; n < Math.floor((share * 128) / 16); n++) {
        clients.push(
          await stall(head(`GET ${MAPS}/${await idOf([heavy(16, n)])}/0/0/0.mvt`, '\r\n')),
        );
        await clients.at(-1)?.answered();
      }
      return Promise.all(clients.map(({ finish }) => finish()));
    },
  },
];
