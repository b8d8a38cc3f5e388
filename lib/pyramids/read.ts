// A layer's part of a tile, from a pyramid. It must equal what the live query gives.
import { worldCopies, type Tile } from '../geo/tile.js';
import { showsAt, type SqlLayer } from '../mapconfig/layergroup.js';
import type { Points } from '../points/packed.js';
import { writePoints } from '../points/write-points.js';
import { givenCellsSql } from '../query/aggregation/level.js';
import { hasPolygons } from '../query/aggregation/spec.js';
import { OVER } from '../query/bounded.js';
import { tileQuery, type TilePlan } from '../query/tile.js';
import { tileTooLarge } from '../tiles/allowance.js';
import { planOfCells, type LayerPlan } from '../tiles/plans.js';
import { valuesOf } from '../tiles/row-cache.js';
import type { TileJob } from '../tiles/source.js';
import type { Pyramids } from './pyramids.js';
import type { Selection } from './selection.js';

/** One for each copy of the world, or one for all of them together. Undefined if no pyramid has them. */
function select(
  pyramids: Pyramids,
  job: TileJob,
  layer: SqlLayer,
  plan: LayerPlan,
  copies: Tile[][],
): Selection[] | undefined {
  const level = showsAt(layer, job.tile.z) ? pyramids.levelsOf(job, layer)[job.tile.z] : undefined;
  const selections = copies.map((tiles) =>
    level?.select(
      tiles.map((tile) => ({ ...plan, tile })),
      Boolean(plan.drawing),
    ),
  );
  if (selections.includes(undefined)) return undefined;
  job.onPyramid?.();
  return selections as Selection[];
}

export function pyramidPoints(
  pyramids: Pyramids,
  job: TileJob,
  layer: SqlLayer,
  plan: LayerPlan,
): Points | undefined {
  const [selection] = select(pyramids, job, layer, plan, [worldCopies(job.tile)]) ?? [];
  const points = selection?.points(plan.columns, plan.extent);
  const { limits } = job.access.account;
  if (points && points.x.length > limits.maxTileFeatures) throw tileTooLarge(OVER.features, limits);
  return points;
}

/** An encoded layer. Squares and hexagons go back to the database, to be outlined as live ones are. */
export async function pyramidLayer(
  pyramids: Pyramids,
  job: TileJob,
  layer: SqlLayer,
  plan: LayerPlan,
): Promise<Buffer | undefined> {
  const { aggregation } = layer;
  if (!aggregation) return undefined;
  if (!hasPolygons(aggregation)) {
    const points = pyramidPoints(pyramids, job, layer, plan);
    return (
      points &&
      (points.x.length > 0 ? writePoints(plan.name, plan.extent, points) : Buffer.alloc(0))
    );
  }

  const tiles = worldCopies(job.tile);
  const selections = select(
    pyramids,
    job,
    layer,
    plan,
    tiles.map((tile) => [tile]),
  );
  if (!selections) return undefined;
  const columns = selections.find(({ isEmpty }) => !isEmpty)?.typed(plan.columns);
  if (!columns) return Buffer.alloc(0);
  const plans = tiles.map((tile, copy): TilePlan => {
    const sql = givenCellsSql(aggregation, tile, columns, `$${copy + 2}`);
    return planOfCells({ ...plan, tile, columns, maxMargin: Infinity }, aggregation, sql);
  });
  const { text, values = [] } = tileQuery(plans, job.access.account.limits);
  const statement = { text, values: [...values, ...selections.map((each) => each.json(columns))] };
  return (await valuesOf(job, layer, statement))[0] ?? Buffer.alloc(0);
}
