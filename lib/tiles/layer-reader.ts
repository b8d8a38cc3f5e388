import { queryFor } from '../auth/access.js';
import { INTERNAL_ERROR } from '../db/errors.js';
import { firstSrid } from '../db/introspect.js';
import { ApiError } from '../errors.js';
import { finalSql, layerRef, showsAt, type Layer } from '../mapconfig/layergroup.js';
import { missingSrid } from '../mapconfig/geometry-column.js';
import { reachOf } from '../query/aggregation/aggregate.js';
import type { PointView } from '../query/aggregation/points.js';
import { ID_COLUMN } from '../query/aggregation/spec.js';
import { needsProjectedArea } from '../query/search-area.js';
import { tileQuery, type TilePlan } from '../query/tile.js';
import { fillTokens } from '../query/tokens.js';
import type { ProjectedAreas } from './projected-areas.js';
import type { TileJob } from './source.js';

export type LayerPlan = Omit<TilePlan, 'source' | 'projected' | 'domain' | 'tile'>;

const NOTHING = Buffer.alloc(0);

/** An aggregated layer's cells become the rows of an ordinary tile, which must cut or drop none. */
function planFor({ aggregation }: Layer, rows: TilePlan & PointView): TilePlan {
  if (!aggregation) return rows;
  const reach = Math.ceil(reachOf(aggregation, { ...rows, maxMargin: Infinity }).buffer) + 1;
  // A wrapper could add rows of its own, which a confined viewer must not get.
  const margin = aggregation.wrapper ? Math.min(reach, rows.maxMargin) : reach;
  const cells = fillTokens(finalSql({ source: rows.source, aggregation }, rows), rows);
  // Neighbouring pictures must agree on which of two overlapping markers is on top.
  const ordered = rows.drawing && !aggregation.wrapper ? `${cells} ORDER BY ${ID_COLUMN}` : cells;
  return {
    ...rows,
    source: { ...aggregation.output, sql: ordered },
    buffer: margin,
    clipMargin: Math.max(rows.clipMargin, margin),
    tolerance: 0,
  };
}

/** The one way from rows to tiles: every format starts from the layers that this reads. */
export class LayerReader {
  constructor(private readonly areas: ProjectedAreas) {}

  /** One encoded layer of a vector tile. Such layers, joined end to end, are a tile. */
  async read(job: TileJob, layer: Layer, plan: LayerPlan): Promise<Buffer> {
    if (!showsAt(layer, job.tile.z)) return NOTHING;
    try {
      return await this.query(job, layer, plan);
    } catch (error) {
      throw error instanceof ApiError ? error.with({ layer: layerRef(layer) }) : error;
    }
  }

  private async query(job: TileJob, layer: Layer, plan: LayerPlan): Promise<Buffer> {
    const { access, signal, tile, maxMargin } = job;
    const { source } = layer;
    const run = queryFor(access, layer, signal);

    // A layer that had no rows when the map was made may have some now.
    const srid = source.geometry.srid ?? (await firstSrid(run, source.sql, source.geometry.column));
    if (srid === null) return NOTHING;
    if (srid === 0) throw missingSrid(source.geometry.column);
    const geometry = { ...source.geometry, srid };

    const [buffer, clipMargin] = [plan.buffer, plan.clipMargin].map((pixels) =>
      Math.min(pixels, maxMargin),
    ) as [number, number];
    const rows = { ...plan, source: { ...source, geometry }, tile, buffer, clipMargin, maxMargin };
    const encode = async (place: Pick<TilePlan, 'projected' | 'domain'>): Promise<Buffer> => {
      const result = await run(tileQuery(planFor(layer, { ...rows, ...place })));
      return Buffer.from(result.rows[0]?.[0] ?? '', 'base64');
    };
    if (!needsProjectedArea(geometry)) return encode({});

    const account = access.account.name;
    const projected = await this.areas.find(
      run,
      account,
      srid,
      layer.aggregation ? reachOf(layer.aggregation, rows) : rows,
    );
    const wkt = await this.areas.domain(run, account, srid);
    try {
      return await encode({ projected, domain: { wkt, strict: false } });
    } catch (error) {
      if (!(error instanceof ApiError) || error.context.sqlState !== INTERNAL_ERROR) throw error;
      // Most likely a row with a vertex that is nowhere on Earth. It must not fail the tile.
      return encode({ projected, domain: { wkt, strict: true } });
    }
  }
}
