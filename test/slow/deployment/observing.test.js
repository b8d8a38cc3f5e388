import { masterOf } from '../../support/auth.js';
import { run } from '../../support/command.js';
import { eventually, servers } from '../../support/database.js';
import { vector } from '../../support/maps.js';
import { failure } from '../../support/server.js';
import { primaryServer, standbyOf } from './postgres-servers.js';
import { serve, stopAfterAll } from './programs.js';

const STATUS = '/api/v1/status';
let primary, standby;
stopAfterAll();

beforeAll(async () => {
  primary = await primaryServer();
  await primary.table('spots', [1]);
  // Declared immutable, since a layer whose rows can change unseen is read on the primary.
  await primary.sql(`CREATE FUNCTION slow_on_standby(int) RETURNS boolean IMMUTABLE LANGUAGE plpgsql
    AS 'BEGIN PERFORM pg_sleep(12 * pg_is_in_recovery()::int); RETURN true; END'`);
  standby = await standbyOf(primary);
});

const replicaUrl = () => `postgres://127.0.0.1:${standby.port}/gis`;

test('a query that is cancelled on a replica is not run again on the primary', async () => {
  const server = await serve({
    account: 'cancelling',
    databaseUrl: primary.url('owner'),
    replicaUrls: [replicaUrl()],
    tileCacheMb: 0,
  });
  const master = masterOf(server);
  const map = await server.map(vector('SELECT * FROM spots WHERE slow_on_standby(id)'));
  // The primary answers at once, for as long as the standby is behind.
  const answer = eventually(async () => {
    const response = await map.bytes('0/0/0.mvt');
    return response.status !== 200 && response;
  });
  const query = await eventually(async () =>
    (await master.must('get', STATUS)).queries.find(
      ({ database_host, age_ms }) => database_host.endsWith(`:${standby.port}`) && age_ms > 500,
    ),
  );
  expect(query.role).toBe('tilewright_public');
  await master.send('delete', `${STATUS}/queries/${query.id}`).expect(204);
  expect(failure(await answer)).toMatchObject({ status: 429, subtype: 'cancelled' });
});

test('the doctor knows a standby', async () => {
  const { stdout } = await run(['doctor', '--json'], {
    DATABASE_URL: primary.url('owner'),
    REPLICA_URLS: replicaUrl(),
    REDIS_URL: servers.redisUrl,
  });
  const replicas = JSON.parse(stdout).findings.filter(({ code }) => code === 'replica');
  expect(replicas).toMatchObject([{ level: 'ok' }]);
});
