/**
 * @typedef {object} Workload
 * @property {string} name
 * @property {string} table
 * @property {string} bareSql the plain query for the features of the tile `$TILE`
 * @property {object | false} aggregation
 * @property {string[]} tiles as z/x/y
 * @property {number} target the least speed wanted, as a multiple of the bare query's
 */

const SCREEN_TILES = 4;

/** @type {(table: string, columns: string) => string} */
const rowsOf = (table, columns) => `
  SELECT ST_AsMVTGeom(the_geom_webmercator, ST_TileEnvelope($TILE), 4096, 1024), ${columns}
  FROM ${table} WHERE the_geom_webmercator && ST_TileEnvelope($TILE, margin => 0.25)`;

const CENTROIDS = {
  placement: 'centroid',
  threshold: 1,
  columns: { total: { aggregate_function: 'sum', aggregated_column: 'amount' } },
};

const PIXEL = '((ST_XMax(ST_TileEnvelope($TILE)) - ST_XMin(ST_TileEnvelope($TILE))) / 256)';
const BARE_CENTROIDS = `
  SELECT min(cartodb_id) AS cartodb_id, count(*) AS _cdb_feature_count, sum(amount) AS total,
    ST_AsMVTGeom(
      ST_SetSRID(ST_MakePoint(avg(ST_X(the_geom_webmercator)), avg(ST_Y(the_geom_webmercator))), 3857),
      ST_TileEnvelope($TILE), 4096, 1024)
  FROM points WHERE the_geom_webmercator && ST_TileEnvelope($TILE, margin => 0.25)
  GROUP BY floor(ST_X(the_geom_webmercator) / ${PIXEL}), floor(ST_Y(the_geom_webmercator) / ${PIXEL})`;

/**
 * The tiles of a 4×4 screen round a place, at each zoom. Screens start on even tiles.
 * @param {{ lon: number, lat: number, from: number, to: number }} view
 * @returns {string[]}
 */
function screens({ lon, lat, from, to }) {
  const across = lon / 360 + 0.5;
  const down = 0.5 - Math.log(Math.tan(Math.PI / 4 + (lat * Math.PI) / 360)) / (2 * Math.PI);
  const tiles = [];
  for (let z = from; z <= to; z++) {
    const [left = 0, top = 0] = [across, down].map((share) => {
      const evenTile = Math.floor(share * 2 ** z) & ~1;
      return Math.max(0, Math.min(evenTile - 2, 2 ** z - SCREEN_TILES));
    });
    const side = Math.min(SCREEN_TILES, 2 ** z);
    for (let y = top; y < top + side; y++) {
      for (let x = left; x < left + side; x++) tiles.push(`${z}/${x}/${y}`);
    }
  }
  return tiles;
}

/** @type {Workload[]} */
export const WORKLOADS = [
  {
    name: 'mvt-points',
    table: 'places',
    bareSql: rowsOf('places', 'cartodb_id, name, country, kind, population'),
    aggregation: false,
    tiles: screens({ lon: 9, lat: 47, from: 6, to: 11 }),
    target: 0.8,
  },
  {
    name: 'mvt-polygons',
    table: 'countries',
    bareSql: rowsOf('countries', 'cartodb_id, name'),
    aggregation: false,
    tiles: screens({ lon: 15, lat: 60, from: 2, to: 8 }),
    target: 2,
  },
  {
    name: 'aggregated',
    table: 'points',
    bareSql: BARE_CENTROIDS,
    aggregation: CENTROIDS,
    tiles: screens({ lon: 9, lat: 47, from: 0, to: 3 }),
    target: 1,
  },
];
