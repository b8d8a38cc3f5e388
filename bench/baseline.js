// The plain way to serve a workload: one ST_AsMVT query for each request, and nothing else.
import { createServer } from 'node:http';
import pg from 'pg';
import { WORKLOADS } from './workloads.js';

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 8 });

const server = createServer(async ({ url = '' }, res) => {
  const [, name, ...address] = url.split('/');
  const tile = address.map((part) => parseInt(part, 10)).join();
  const workload = WORKLOADS.find((each) => each.name === name);
  const { rows } = await pool.query(
    `SELECT ST_AsMVT(feature) AS tile FROM (${workload?.bareSql.replaceAll('$TILE', tile)}) feature`,
  );
  res.end(rows[0].tile);
});

server.listen(0, '127.0.0.1', () => {
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  console.log(`http://127.0.0.1:${port}`);
});
