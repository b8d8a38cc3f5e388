import { MercatorCoordinate, type LngLat } from 'maplibre-gl';
import type { Row } from '../api/types.js';
import type { Sheet } from './sheet.js';
import type { Stage } from './stage.js';

export const COUNT_COLUMN = '_cdb_feature_count';
const PAGE_ROWS = 25;
/** How many cells of a grid, each of four pixels, a finger may miss by. */
const REACH = 2;

export interface Found {
  layerId: string;
  row: Row;
  /** For a cell of an aggregation: where its rows are. */
  cluster?: string;
}

export interface Page {
  rows: Row[];
  next_offset?: number;
}

interface UtfGrid {
  grid: string[];
  keys: string[];
  data: Record<string, Row>;
}

/** The feature nearest to a spot, given as fractions of the tile. */
function nearest({ grid, keys, data }: UtfGrid, across: number, down: number): Row | undefined {
  const [x, y] = [Math.floor(across * grid.length), Math.floor(down * grid.length)];
  let best: { row?: Row; distance: number } = { distance: Infinity };
  for (let dy = -REACH; dy <= REACH; dy++) {
    for (let dx = -REACH; dx <= REACH; dx++) {
      const code = grid[y + dy]?.charCodeAt(x + dx) ?? NaN;
      // The format skips the quote and the backslash.
      const row = data[keys[code - 32 - Number(code > 34) - Number(code > 92)] ?? ''];
      const distance = Math.hypot(dx, dy);
      if (row && distance < best.distance) best = { row, distance };
    }
  }
  return best.row;
}

function pickVector({ map }: Stage, { layerIds }: Sheet, at: LngLat): Found | undefined {
  const [hit] = map.queryRenderedFeatures(map.project(at), { layers: layerIds });
  return hit && { layerId: hit.sourceLayer ?? '', row: hit.properties };
}

async function bandsAt(
  { client }: Stage,
  layer: string,
  at: LngLat,
  signal: AbortSignal,
): Promise<Row | undefined> {
  const url = `${layer}/value?lng=${at.wrap().lng.toFixed(7)}&lat=${at.lat.toFixed(7)}`;
  const { values } = await client.json<{ values: (number | null)[] }>(url, { signal });
  if (values.every((value) => value === null)) return undefined;
  return Object.fromEntries(values.map((value, band) => [`Band ${band + 1}`, value]));
}

/** The topmost feature that is drawn at a place. The server's UTFGrid knows the style's shapes. */
export async function pick(
  stage: Stage,
  sheet: Sheet,
  at: LngLat,
  signal: AbortSignal,
): Promise<Found | undefined> {
  if (sheet.isVector) return pickVector(stage, sheet, at);
  const z = stage.tileZoom;
  const spot = MercatorCoordinate.fromLngLat(at.wrap());
  const [x, y] = [spot.x * 2 ** z, spot.y * 2 ** z];
  if (y < 0 || y >= 2 ** z) return undefined;

  for (const [index, { id, meta, tilejson }] of [
    ...sheet.created.metadata.layers.entries(),
  ].reverse()) {
    if (!tilejson.raster?.grids) {
      const row =
        /\braster-/.test(meta.cartocss ?? '') &&
        (await bandsAt(stage, `${sheet.url}/${index}`, at, signal));
      if (row) return { layerId: id, row };
      continue;
    }
    const base = `${sheet.url}/${index}/${z}`;
    const grid = await stage.client.json<UtfGrid>(
      `${base}/${Math.floor(x)}/${Math.floor(y)}.grid.json`,
      { signal },
    );
    const row = nearest(grid, x % 1, y % 1);
    if (!row) continue;
    const isCell = COUNT_COLUMN in row && 'cartodb_id' in row;
    const cluster = `${base}/cluster/${encodeURIComponent(String(row.cartodb_id))}`;
    return { layerId: id, row, cluster: isCell ? cluster : undefined };
  }
  return undefined;
}

export function clusterPage(
  { client }: Stage,
  cluster: string,
  offset: number,
  signal: AbortSignal,
): Promise<Page> {
  return client.json(`${cluster}?limit=${PAGE_ROWS}&offset=${offset}`, { signal });
}
