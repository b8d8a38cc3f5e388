// Inputs that once gave a 500 or held the event loop, and the limits that now stop them.
import lzma from 'lzma-purejs';
import { source, view } from '../support/analyses.js';
import { masterOf } from '../support/auth.js';
import { row, styled, vector } from '../support/maps.js';
import { failure, MAPS, saying, useServer } from '../support/server.js';

const server = useServer({ account: 'findings' });
const master = masterOf(server);
const POINT = row('POINT(0 0)', "1 AS cartodb_id, 'a' AS name");
const many = (count, item) => Array(count).fill(item);
const refusal = (text) => ({ status: 400, message: saying(text) });

const encode = (stream) => Buffer.from(stream.map((byte) => byte ^ 0x80)).toString('base64');
const packed = (query) => encode(lzma.compressFile(Buffer.from(JSON.stringify(query)), null, 1));

const http = (options) => ({
  type: 'http',
  options: { urlTemplate: 'http://127.0.0.1/', ...options },
});
const ramp = (values) =>
  styled(POINT, `#l { marker-width: ramp([cartodb_id], (${values}), (1)); }`);
const torque = (aggregate) => ({
  type: 'torque',
  options: {
    sql: POINT,
    cartocss: `Map { -torque-frame-count: 1; -torque-resolution: 1; -torque-time-attribute: cartodb_id;
      -torque-aggregation-function: "${aggregate}"; }`,
  },
});

test.each([
  ['effects', () => http({ effects: many(200_000, 'a') }), 'Invalid effects'],
  ['subdomains', () => http({ subdomains: [{ toString: 1 }] }), 'Invalid subdomains'],
  ['wrong names', () => vector(POINT, { interactivity: many(400_000, 1) }), 'interactivity'],
  ['names', () => vector(POINT, { interactivity: 'a,'.repeat(1665) }), '<=1664'],
  ['parts', () => vector(POINT, { unread: many(25_000, {}) }), '25000 keys, objects and lists'],
  ['tile tokens', () => vector(`/*${'!bbox!'.repeat(10_001)}*/ ${POINT}`), '10000 tokens'],
  [
    'words and signs',
    () => vector(`${POINT} WHERE 1 IN (${many(5000, 1)})`, { sql_wrap: '(<%= sql %>)'.repeat(60) }),
    '524288 words and signs',
  ],
  ['statements', () => styled(POINT, '{'.repeat(50_001)), '50000 blocks and declarations'],
  ['ramps', () => ramp('1,'.repeat(33_000)), '65536 characters'],
  ['torque aggregate', () => torque(`${'1+'.repeat(500)}1`), '1000 words and signs'],
  [
    'filter values',
    () =>
      vector(POINT, { aggregation: { filters: { _cdb_feature_count: { in: many(100_001, 1) } } } }),
    '100000 values',
  ],
])('a layer with too much or the wrong kind of %s is refused', async (_name, layer, message) => {
  expect(failure(await server.post(layer()))).toMatchObject(refusal(message));
});

test('a query may have 10,000 tile tokens, and each is filled', async () => {
  const sql = row('POINT(0 0)', `length('${'!pixel_width!'.repeat(10_000)}') AS v`);
  const [{ properties }] = await server.features(vector(sql));
  expect(properties.v).toBe(10_000 * '156543.03392804097'.length);
});

describe('a template', () => {
  const placeholders = { a: { type: 'number', default: 1 } };
  const instantiate = async (layers) =>
    server.instantiate(await master.save(layers, { placeholders }));
  const marked = (count) => vector(`${POINT} WHERE 1 IN (${many(count, '<%= a %>')})`);

  test('may have 10,000 markers in all its layers', async () => {
    expect((await instantiate([marked(5000), marked(5000)])).status).toBe(200);
    expect(failure(await instantiate([marked(5000), marked(5001)]))).toMatchObject(
      refusal('10000 places'),
    );
  });

  test('cannot have a marker in a string that never ends', async () => {
    const layer = styled(POINT, `#l { text-name: "<%= a %>${'\\"'.repeat(200_000)}`);
    expect(failure(await instantiate(layer))).toMatchObject(refusal('is not closed'));
  });
});

test('a query that parameters fill may list 100,000 items', async () => {
  const sql = `${POINT} WHERE 1 IN (@a) OR 2 IN (@a)`;
  const query = `?api_key=${await master.token([sql])}`;
  const layer = vector(sql, { queryParameters: { a: many(50_001, 1) } });
  expect(failure(await server.post(layer, query))).toMatchObject(refusal('100000 items'));
});

describe('lzma', () => {
  const send = async (path, parameter) =>
    failure(await server.get(path).query({ lzma: parameter }));

  test('that spells its text byte by byte is stopped', async () => {
    const stream = Buffer.from('5d00001000ffffffffffffffff'.padEnd(20_000, '0'), 'hex');
    expect(await send(MAPS, encode(stream))).toMatchObject(refusal('200000 steps'));
  });

  test('cannot bring more parameters or points than a route can take', async () => {
    const dataviews = { all: view('formula', { operation: 'count' }) };
    const { base } = await server.map({ layers: [], analyses: [source(POINT, 'a0')], dataviews });
    const polygon = { type: 'Polygon', coordinates: [many(10_001, [0, 0])] };
    const path = `${base}/dataview/all`;
    expect(await send(path, packed({ polygon }))).toMatchObject(refusal('10000 points'));
    expect(await send(path, packed({ a: many(2001, 1) }))).toMatchObject(
      refusal('2000 parameters'),
    );
  });
});
