/** The limits that are not settings. docs/configuration.md lists them all. */
export const LIMITS = {
  layersPerMap: 100,
  /** Of a layer, template, key or token. */
  nameLength: 255,
  jsonDepth: 100,
  /** Characters of SQL and CartoCSS that templates, parameters or `sql_wrap` may make for one map. */
  grownLength: 2 ** 21,
  /** Characters in one value of a placeholder or parameter. */
  valueLength: 2 ** 18,
  /** Tokens offered by one request or named layer. */
  authTokens: 20,
  keysPerAccount: 10_000,
  scopedTokensPerAccount: 100_000,
  /** Tables of one key; sources of one scoped token. */
  grants: 1000,
  referers: 100,
  keysPerPage: 1000,
  affectedTables: 1000,
  /** Each of an aggregation's columns, dimensions and filters. */
  aggregatedColumns: 200,
  cellPixels: [0.001, 4096],
  clusterRows: 10_000,
  sampleRows: 100_000,
  categories: 100_000,
  zoom: 30,
  bufferPixels: 1024,
  /** Requests that may wait for one role's connections, or for a renderer. */
  queueLength: 1000,
  /** Request line and headers together: the room for a MapConfig sent by GET. */
  headerBytes: 64 * 1024,
  connectMs: 5000,
  rendererHeapMb: 512,
} as const;
