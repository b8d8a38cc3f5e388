import { queryFor } from '../auth/access.js';
import { INTERNAL_ERROR } from '../db/errors.js';
import { ApiError } from '../errors.js';
import { wholeZoom, worldCopies } from '../geo/tile.js';
import { sridOf } from '../mapconfig/geometry-column.js';
import { finalSql, layerRef, showsAt, type SqlLayer } from '../mapconfig/layergroup.js';
import { reachOf } from '../query/aggregation/aggregate.js';
import type { PointView } from '../query/aggregation/points.js';
import type { Statement } from '../query/quote.js';
import { needsProjectedArea } from '../query/search-area.js';
import type { Source } from '../query/source.js';
import { tileQuery, type TilePlan } from '../query/tile.js';
import { fillTokens } from '../query/tokens.js';
import { frameSource } from '../query/torque.js';
import type { ProjectedAreas } from './projected-areas.js';
import type { TileJob } from './source.js';

export type LayerPlan = Omit<TilePlan, 'source' | 'projected' | 'domain' | 'tile'>;

/** One for each copy of the world that the tile shows. */
type Views = [PointView, ...PointView[]];

/** The cells of an aggregated or torque layer become the rows of an ordinary tile, which must cut none. */
function planFor({ aggregation, torque }: SqlLayer, rows: TilePlan & PointView): TilePlan {
  if (torque) {
    const source = frameSource(rows.source, torque, rows, rows.drawing?.frameOffsets ?? [0]);
    // The outermost cells lack the points beyond the buffer.
    return { ...rows, source, buffer: Math.max(0, rows.buffer - torque.resolution) };
  }
  if (!aggregation) return rows;
  const reach = Math.ceil(reachOf(aggregation, { ...rows, maxMargin: Infinity }).buffer) + 1;
  // A wrapper could add rows of its own, which a confined viewer must not get.
  const margin = aggregation.wrapper ? Math.min(reach, rows.maxMargin) : reach;
  // Neighbouring pictures must agree on which of two overlapping markers is on top.
  const cells = finalSql(
    { source: rows.source, aggregation },
    rows,
    rows.drawing ? 'by id' : 'any',
  );
  return {
    ...rows,
    source: { ...aggregation.output, sql: fillTokens(cells, rows) },
    buffer: margin,
    clipMargin: Math.max(rows.clipMargin, margin),
    tolerance: 0,
  };
}

/** Runs `work` if the layer shows at the job's zoom, and names the layer in its errors. */
export async function ifShown<T>(
  { tile }: TileJob,
  layer: SqlLayer,
  work: () => Promise<T>,
): Promise<T | undefined> {
  if (!showsAt(layer, wholeZoom(tile))) return undefined;
  try {
    return await work();
  } catch (error) {
    throw error instanceof ApiError ? error.with({ layer: layerRef(layer) }) : error;
  }
}

/** The one way from rows to tiles: every format starts from what this reads. */
export class LayerReader {
  constructor(private readonly areas: ProjectedAreas) {}

  /** One encoded layer of a vector tile. Such layers, joined end to end, are a tile. */
  async read(job: TileJob, layer: SqlLayer, plan: LayerPlan): Promise<Buffer> {
    const clipMargin = Math.min(plan.clipMargin, job.maxMargin);
    const encoded = await this.select(job, layer, plan, (source, views) =>
      tileQuery(views.map((view) => planFor(layer, { ...plan, ...view, source, clipMargin }))),
    );
    return Buffer.from(encoded ?? '', 'base64');
  }

  /** The one value of a query on the layer's rows near the tile. Undefined if it can have none. */
  select(
    job: TileJob,
    layer: SqlLayer,
    { buffer, scale }: Pick<PointView, 'buffer' | 'scale'>,
    queryOf: (source: Source, views: Views) => Statement,
  ): Promise<string | undefined> {
    return ifShown(job, layer, async () => {
      const { access, signal, maxMargin } = job;
      const run = queryFor(access, layer, signal);
      const srid = await sridOf(run, layer.source);
      if (srid === null) return undefined;
      const source = { ...layer.source, geometry: { ...layer.source.geometry, srid } };
      const views = worldCopies(job.tile).map((tile): PointView => ({
        tile,
        buffer: Math.min(buffer, maxMargin),
        scale,
        maxMargin,
      }));
      const value = async (domain?: PointView['domain']): Promise<string | undefined> => {
        const placed = views.map((view) => ({ ...view, domain })) as Views;
        return (await run(queryOf(source, placed))).rows[0]?.[0] ?? undefined;
      };
      if (!needsProjectedArea(source.geometry)) return value();

      const account = access.account.name;
      for (const view of views) {
        const reach = layer.aggregation ? reachOf(layer.aggregation, view) : view;
        view.projected = await this.areas.find(run, account, srid, reach);
      }
      const wkt = await this.areas.domain(run, account, srid);
      try {
        return await value({ wkt, strict: false });
      } catch (error) {
        if (!(error instanceof ApiError) || error.context.sqlState !== INTERNAL_ERROR) throw error;
        // Most likely a row with a vertex that is nowhere on Earth. It must not fail the tile.
        return value({ wkt, strict: true });
      }
    });
  }
}
