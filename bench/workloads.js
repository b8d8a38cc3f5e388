/**
 * @typedef {object} Workload
 * @property {string} name
 * @property {string} table
 * @property {string[]} columns
 * @property {string[]} tiles as z/x/y
 * @property {number} target the least speed wanted, as a multiple of the bare query's
 */

const SCREEN_TILES = 4;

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
    for (let y = top; y < top + SCREEN_TILES; y++) {
      for (let x = left; x < left + SCREEN_TILES; x++) tiles.push(`${z}/${x}/${y}`);
    }
  }
  return tiles;
}

/** @type {Workload[]} */
export const WORKLOADS = [
  {
    name: 'mvt-points',
    table: 'places',
    columns: ['cartodb_id', 'name', 'country', 'kind', 'population'],
    tiles: screens({ lon: 9, lat: 47, from: 6, to: 11 }),
    target: 0.8,
  },
  {
    name: 'mvt-polygons',
    table: 'countries',
    columns: ['cartodb_id', 'name'],
    tiles: screens({ lon: 15, lat: 60, from: 2, to: 8 }),
    target: 2,
  },
];
