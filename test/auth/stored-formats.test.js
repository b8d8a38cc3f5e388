// The fixture is what format 1 stored. It stays as it is, and must open in every later release.
import { readFileSync } from 'node:fs';
import { API_KEYS, masterOf, NAMED, TOKENS } from '../support/auth.js';
import { asAdmin, redis } from '../support/database.js';
import { decodeTile } from '../support/decode.js';
import { failure, MAPS, saying, useServer } from '../support/server.js';

const fixture = readFileSync(new URL('../fixtures/account-format-1.json', import.meta.url), 'utf8');
const { masterKey, tokens, maps, commands } = JSON.parse(fixture);
const server = useServer({ account: 'early', masterKey });
const master = masterOf(server, { key: tokens.regenerated });

beforeAll(async () => {
  await asAdmin("CREATE ROLE format_1_key LOGIN PASSWORD 'pw'");
  for (const command of commands) await redis(...command);
});

test.each([
  ['a template', `${NAMED}/kept/0`, 'auth_token=t', { n: 1, role: 'tilewright' }],
  ['an instance', `${MAPS}/${maps.instance}`, 'auth_token=t', { n: 2, role: 'tilewright' }],
  ['a named layer', `${MAPS}/${maps.namedLayer}`, '', { n: 1, role: 'tilewright' }],
  [
    'a key',
    `${MAPS}/${maps.instance}`,
    `api_key=${tokens.regular}`,
    { n: 2, role: 'format_1_key' },
  ],
  [
    'a scoped token',
    `${MAPS}/${maps.granted}`,
    `api_key=${tokens.scoped}`,
    { n: 3, role: 'tilewright' },
  ],
])('%s of format 1 serves its tile', async (_name, base, query, properties) => {
  const { body } = await server.bytes(`${base}/0/0/0.mvt?${query}`);
  expect(decodeTile(body).layer0.features).toMatchObject([{ properties }]);
});

test('sealed tokens of format 1 can be shown, and a replaced master key stays replaced', async () => {
  expect(await master.must('get', `${API_KEYS}/kept`)).toMatchObject({ token: tokens.regular });
  expect(await masterOf(server, { key: tokens.access }).must('get', TOKENS)).toMatchObject([
    { token: tokens.scoped },
  ]);
  expect((await masterOf(server, { key: masterKey }).send('get', API_KEYS)).status).toBe(401);
});

test('a template of a later format is refused with the reason', async () => {
  await redis('HSET', 'tilewright:{early}:templates', 'later', '{"format":999}');
  await redis('HSET', 'tilewright:{early}:template-revisions', 'later', 'a:b');
  expect(failure(await server.instantiate('later'))).toMatchObject({
    status: 500,
    message: saying('newer version'),
  });
});
