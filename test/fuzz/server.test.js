// Whole requests against a real server. Its only allowed host is a mock on loopback.
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import lzma from 'lzma-purejs';
import { NAMED, uniqueName } from '../support/auth.js';
import { asText, escaped, newAjv, useDescribedApi } from '../support/described-api.js';
import { ANALYSIS_MAPS, layerMaps, TEMPLATE } from '../support/sample-maps.js';
import { mutationsOf, ODD_VALUES } from './mutations.js';
import { anyText, edited, edits, fuzz, oneOf } from './support.js';

const api = useDescribedApi('fuzzed', { logLevel: 'error', statementTimeoutMs: 5000 });
const { server, master } = api;
let fitsSchema;
beforeAll(async () => {
  fitsSchema = newAjv().compile((await server.get('/mapconfig.schema.json')).body);
});

function expectNoFailure({ status, body }, what) {
  if (status >= 500)
    throw new Error(`${what}: ${status} ${Buffer.isBuffer(body) ? body : asText(body)}`);
}

/** Reads a new map in each way that its answer offers. True if all its figures could be had. */
async function read(created) {
  const { metadata } = created.body;
  const map = server.reader(created, '');
  const paths = metadata.layers.flatMap(({ type, tilejson: { vector, raster } }, index) => [
    ...(vector ? [`${index}/0/0/0.mvt`] : []),
    ...(raster?.grids ? [`${index}/0/0/0.grid.json`] : []),
    ...(type === 'torque' ? [`${index}/0/0/0.torque.json`] : []),
    ...(raster ? [`${index}/3/4/3.png`, `${index}/legend.json`] : []),
  ]);
  for (const path of [...paths, 'style.json']) expectNoFailure(await map.bytes(path), path);
  let works = true;
  const views = [metadata.dataviews, ...metadata.layers.map(({ widgets }) => widgets ?? {})];
  for (const { url } of views.flatMap(Object.values)) {
    const response = await server.get(url.http.slice(server.url.length));
    expectNoFailure(response, url.http);
    works &&= response.status === 200;
  }
  return works;
}

async function tryMap(config) {
  const created = await server.post({ ...config, options: undefined });
  expectNoFailure(created, 'creating');
  if (created.status !== 200 || !(await read(created))) return false;
  if (!fitsSchema(config)) throw new Error(`The schema refuses it: ${asText(fitsSchema.errors)}`);
  return true;
}

fuzz(
  'a changed MapConfig is refused, or is served and fits the schema',
  { runs: 100, accepted: 0.25 },
  () => mutationsOf(layerMaps(api.picture)),
  tryMap,
);

fuzz(
  'a changed analysis is refused, or is served and fits the schema',
  { runs: 80, accepted: 0.15 },
  () => mutationsOf(ANALYSIS_MAPS),
  tryMap,
);

fuzz(
  'a changed template is refused, or can be used',
  { runs: 40, accepted: 0.15 },
  () => {
    const params = { a: 'b', least: 2, tint: 'red', buffersize: { png: 1 }, styles: [null] };
    const auth = { method: 'token', valid_tokens: ['t'], required_params: [] };
    const seeds = [TEMPLATE, { ...TEMPLATE, auth }].map((template) => ({ template, params }));
    return mutationsOf(seeds, [seeds, layerMaps(api.picture)]);
  },
  async ({ template, params = {} }) => {
    const name = uniqueName('fuzzed');
    const saved = await master.send('post', NAMED, { ...template, name });
    expectNoFailure(saved, 'saving');
    if (saved.status !== 200) return false;
    const query = `?auth_token=t&config=${escaped(params)}`;
    for (const path of [`named/${name}/all/0/0/0.png`, `static/named/${name}/40/30.png`])
      expectNoFailure(await server.bytes(`/api/v1/map/${path}${query}`), path);
    const created = await server.instantiate(name, asText(params), query).type('json');
    expectNoFailure(created, 'instantiating');
    await master.must('delete', `${NAMED}/${name}`);
    return created.status === 200;
  },
);

const category = { type: 'category', column: 'name', params: { accept: ['a'] } };
const rank = { type: 'rank', column: 'size', params: { rank: 'top', limit: 2 } };
/** Values that mean something, for the parameters whose schemas do not list any. */
const MEANINGFUL = {
  filters: [
    {
      dataviews: { sizes: { min: 2 }, names: { reject: ['a'] } },
      analyses: { a0: [category, rank] },
    },
  ],
  circle: [{ lng: 1, lat: 1, radius: 3e5 }],
  polygon: [
    {
      type: 'Polygon',
      coordinates: [
        [
          [0, 0],
          [9, 0],
          [9, 9],
          [0, 0],
        ],
      ],
    },
  ],
  config: [{ a: 'b', least: 2 }],
  aggregation: [
    {
      columns: ['name'],
      expressions: { n: { aggregate_function: 'max', aggregated_column: 'size' } },
    },
  ],
  bbox: ['0,0,9,9', '170,-90,-170,90', '1,1,1,1'],
  marker: ['1,2,red,A', '1,2,,A longer label'],
  padding: ['5', '1,2,3,99999'],
  filter: ["name = 'a'", "seen > DATE('2024-02-30')", 'size < 1e999'],
  dataview: ['sizes', 'days', 'total'],
  ...{ layer: ['dots', '1', '2'], layers: ['mapnik', 'torque', '0,2', 'dots'] },
  ...{ y: ['0@2x', '1'], height: ['1', '30@2x'], callback: ['show'], timezone: ['Europe/Oslo'] },
};

const odd = fc.oneof(oneOf(...ODD_VALUES), anyText);

function valuesFor({ name, schema = {} }) {
  // The largest picture that is allowed would only make the fuzzer slow.
  const limits = name === 'width' ? [] : [schema.minimum, schema.maximum, schema.maximum + 1];
  const known = [
    ...[...(MEANINGFUL[name] ?? []), ...(schema.enum ?? []), schema.const, ...limits],
    ...(schema.type === 'boolean' ? [true, false] : []),
    ...(['number', 'integer'].includes(schema.type) ? [0, 3, 1e-9] : []),
  ].filter((value) => value !== undefined && !Number.isNaN(value));
  if (known.length === 0) return odd;
  const trees = known.filter((value) => typeof value === 'object');
  const changed = trees.length
    ? mutationsOf(trees)
    : fc.tuple(oneOf(...known), edits(1, 1)).map(([value, list]) => edited(String(value), list));
  return fc.oneof(oneOf(...known), changed, odd);
}

const HEADERS = [
  ...['authorization', 'accept', 'accept-encoding', 'content-type', 'content-encoding', 'referer'],
  ...['origin', 'host', 'x-forwarded-host', 'x-forwarded-for', 'x-forwarded-proto', 'range'],
  ...['if-none-match', 'if-match', 'last-event-id', 'x-request-id', 'traceparent', 'carto-event'],
  ...['access-control-request-headers'],
];
const headerValue = fc
  .tuple(
    oneOf(
      '',
      'Basic ',
      'Bearer ',
      'Bearer eyJhbGciOiJub25lIn0.e30.',
      'gzip',
      'br',
      '*',
      'bytes=9-1',
      'text/html',
      'application/json; charset=',
      'application/x-www-form-urlencoded',
    ),
    fc.oneof(oneOf(''), anyText),
  )
  .map((parts) => parts.join('').replace(/[^ -~\xa0-\xff]/g, ''));

/** Ways to send a request otherwise. After these, another route or none may answer. */
const DETOURS = {
  head: (sent) => ({ ...sent, method: 'head' }),
  preflight: (sent) => ({ ...sent, method: 'options' }),
  put: (sent) => ({ ...sent, method: 'put' }),
  account: (sent) => ({ ...sent, url: `/u/fuzzed${sent.url}` }),
  stranger: (sent) => ({ ...sent, url: `/user/%00${sent.url}` }),
  badEscape: (sent) => ({ ...sent, url: sent.url.replace('?', '%E0%A4%?%=%') }),
  twice: (sent) => ({ ...sent, url: `${sent.url}&${sent.url.split('?')[1]}` }),
  cutBody: (sent) => ({ ...sent, body: sent.body?.slice(0, -3) }),
  gzip: (sent) => ({
    ...{ ...sent, body: gzipSync(sent.body ?? '') },
    headers: { ...sent.headers, 'content-encoding': 'gzip' },
  }),
  packed(sent, query) {
    const stream = Buffer.from(lzma.compressFile(Buffer.from(JSON.stringify(query)), null, 1));
    const parameter = escaped(stream.map((byte) => byte ^ 0x80).toString('base64'));
    return { ...sent, url: sent.url.replace(/\?.*/, `?lzma=${parameter}`) };
  },
};

const CREDENTIALS = ['api_key', 'auth_token', 'callback'].map((name) => ({ name, in: 'query' }));

async function changesTo(operation) {
  const { body } = await api.exampleOf(operation);
  const parameters = [...operation.parameters.filter(({ name }) => name), ...CREDENTIALS];
  const change = fc.oneof(
    ...parameters.map((each) => fc.tuple(oneOf(each.in), oneOf(each.name), valuesFor(each))),
  );
  const rarely = (arbitrary) => fc.oneof({ arbitrary: oneOf(undefined), weight: 3 }, arbitrary);
  return fc.record({
    operationId: oneOf(operation.operationId),
    changes: fc.array(fc.noBias(change), { maxLength: 3 }),
    body:
      typeof body === 'object' ? fc.oneof(oneOf(undefined), mutationsOf([body]), odd) : rarely(odd),
    header: rarely(fc.tuple(oneOf(...HEADERS), headerValue)),
    detour: rarely(oneOf(...Object.keys(DETOURS))),
    withKey: oneOf(true, true, false),
  });
}

let requests;
beforeAll(async () => {
  requests = [];
  for (const operation of api.operations) requests.push(await changesTo(operation));
});

fuzz(
  'any request to any route gets an answer that the document describes',
  { runs: 300, accepted: 0.25 },
  () => fc.noBias(fc.oneof(...requests)),
  async ({ operationId, changes, body, header, detour, withKey }) => {
    const operation = api.operations.find((each) => each.operationId === operationId);
    const values = await api.exampleOf(operation);
    values.query = { ...values.query };
    for (const [place, name, value] of changes)
      (place === 'path' ? values : values.query)[name] = value;
    if (body !== undefined) values.body = body;
    let sent = api.requestOf(operation, values);
    if (!withKey) delete sent.headers.authorization;
    if (header) sent.headers[header[0]] = header[1];
    if (detour) sent = DETOURS[detour](sent, values.query);

    const response = await api.send(sent);
    expectNoFailure(response, sent.url);
    const sameRoute = !detour && changes.every(([place]) => place !== 'path');
    if (sameRoute && !header && !('callback' in values.query))
      expect(api.faultsOf(operation, response)).toEqual([]);
    return response.status < 400;
  },
);
