// What the trigger of `tilewright watch` costs those who write.
import { inTransaction, withOperatorClient } from '#lib/db/operator.js';
import { watchTable } from '#lib/db/watch.js';
import { finding, inTurns, rounded, secondsFor } from './findings.js';
import { CLIENTS } from './load.js';

const TRANSACTIONS = 4000;

/** @type {import('./findings.js').Bench} */
export async function writers({ databaseUrl }) {
  /** @type {(work: Parameters<typeof withOperatorClient<unknown>>[2]) => Promise<unknown>} */
  const connected = (work) => withOperatorClient(databaseUrl, 'DATABASE_URL', work);
  await connected(async (client) => {
    for (const table of ['plain_writes', 'watched_writes']) {
      await client.query(
        `CREATE TABLE ${table} (id serial PRIMARY KEY, geom geometry); CREATE INDEX ON ${table} USING gist (geom)`,
      );
    }
    await inTransaction(client, () => watchTable(client, 'watched_writes'));
  });
  /** @type {(table: string) => () => Promise<number>} */
  const writeTo = (table) => () => {
    const writer = () =>
      connected(async (client) => {
        for (let n = 0; n < TRANSACTIONS; n++)
          await client.query(`INSERT INTO ${table} (geom) VALUES (ST_Point(random(), random()))`);
      });
    return secondsFor(() => Promise.all(Array.from({ length: CLIENTS }, writer)));
  };
  const [watched = 0, plain = 0] = await inTurns(
    writeTo('watched_writes'),
    writeTo('plain_writes'),
  );
  const detail = `${rounded((1e6 * (watched - plain)) / (CLIENTS * TRANSACTIONS))} µs more for each`;
  return [
    finding('one-row commits, watched / not', watched / plain, { most: 1.5, unit: '×', detail }),
  ];
}
