// A ramp on cells finds its breaks at zoom 0, where a city is one cell. So we look at those in view.
import { VectorTile } from '@mapbox/vector-tile';
import { PbfReader } from 'pbf';
import type { CreatedMap } from '../../api/types.js';
import { tilesInView } from '../../map/tiles-in-view.js';
import { measureName, type Aggregation, type Surveyed } from '../model/layer.js';
import { mapConfig } from '../model/map-config.js';
import { client } from './session.js';
import { stage } from './stage.js';

/** Most cells hold little, so the classes narrow towards the top. */
const SHARES = [0.35, 0.6, 0.8, 0.92, 0.98];
const WITHOUT_CELLS = [2, 5, 10, 50, 100];

async function valuesInView(
  { layer, survey }: Surveyed,
  aggregation: Aggregation,
): Promise<number[]> {
  const body = mapConfig([{ layer: { ...layer, aggregation }, survey }], { styled: false });
  const { layergroupid } = await client.json<CreatedMap>(client.maps, { body });
  // A cell is in every tile that it touches.
  const byId = new Map<unknown, unknown>();
  const read = async (tile: string): Promise<void> => {
    const response = await client.fetch(`${client.maps}/${layergroupid}/${tile}.mvt`);
    const [cells] = Object.values(
      new VectorTile(new PbfReader(await response.arrayBuffer())).layers,
    );
    for (let index = 0; cells && index < cells.length; index++) {
      const { properties } = cells.feature(index);
      byId.set(properties.cartodb_id, properties[measureName(aggregation)]);
    }
  };
  await Promise.all([...new Set(tilesInView(stage).map(({ tile }) => tile))].map(read));
  return [...byId.values()].filter((value): value is number => Number.isFinite(value));
}

/** Rising round numbers, and then the greatest value. */
export async function cellBreaks(surveyed: Surveyed, aggregation: Aggregation): Promise<number[]> {
  const values = (await valuesInView(surveyed, aggregation)).sort((a, b) => a - b);
  const [least, most] = [values[0], values.at(-1)];
  if (least === undefined || most === undefined) return WITHOUT_CELLS;
  // Years and the like differ only in their later digits.
  const digits =
    2 + Math.floor(Math.log10(Math.max(1, Math.abs(most) / (most - least || Infinity))));
  const round = (value: number): number => Number(value.toPrecision(Math.min(digits, 15)));
  const breaks = SHARES.map((share) => round(values[Math.floor(share * values.length)] ?? most));
  const rising = [...new Set(breaks)].filter((limit) => limit > least && limit <= most);
  return [...(rising.length > 0 ? rising : [most]), Math.max(Math.ceil(most), ...rising)];
}
