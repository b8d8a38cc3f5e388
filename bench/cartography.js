// What static images and class breaks cost.
import { makeEvents } from './events.js';
import { finding, inTurns, rounded, secondsFor } from './findings.js';
import { fetchTile } from './load.js';
import { createMap, peakMegabytes, withTilewright } from './servers.js';
import { MARKERS, SHAPES } from './workloads.js';

const LABELS = {
  table: '(SELECT * FROM places WHERE population > 100000) towns',
  style: `#l { text-name: [name]; text-face-name: 'DejaVu Sans Book'; text-halo-radius: 1; }`,
};
/** In tile 7/67/45, and off its corners, so that a picture of 1024 pixels touches 5×5 tiles. */
const CENTRE = '47/9.5';

/** @type {import('./findings.js').Bench} */
export const staticImages = (local) =>
  withTilewright(local, async (server) => {
    const id = await createMap(server, SHAPES, MARKERS, LABELS);
    const base = `${server.url}/api/v1/map`;
    /** @type {(side: number) => Promise<unknown>} */
    const picture = (side) =>
      fetchTile(`${base}/static/center/${id}/7/${CENTRE}/${side}/${side}.png`);
    const oneByOne = async () => {
      for (let x = 65; x <= 69; x++) {
        for (let y = 43; y <= 47; y++) await fetchTile(`${base}/${id}/7/${x}/${y}.png`);
      }
    };
    const [whole = 0, tiles = 0] = await inTurns(
      () => secondsFor(() => picture(1024)),
      () => secondsFor(oneByOne),
    );
    const detail = `${rounded(whole)} s / ${rounded(tiles)} s`;
    const memory = await peakMegabytes(server, () => picture(8192));
    return [
      finding('1024² static map / its 25 tiles', whole / tiles, { most: 1, unit: '×', detail }),
      finding('8192² static map', memory, { most: 1500, unit: ' MB' }),
    ];
  });

/** @type {import('./findings.js').Bench} */
export async function jenks(local) {
  await makeEvents(local.adminDatabaseUrl, 'million', 1_000_000);
  return withTilewright(local, async (server) => {
    const layer = {
      table: '(SELECT *, amount * 1.001 ^ (cartodb_id % 5000)::float8 AS value FROM million) v',
      style: '#l { marker-fill: ramp([value], cartocolor(Sunset), jenks(7)); }',
    };
    const [seconds = 0] = await inTurns(() => secondsFor(() => createMap(server, layer)));
    return [finding('Jenks on a million rows', seconds, { most: 2, unit: ' s' })];
  });
}
