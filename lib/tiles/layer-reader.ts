import { queryFor } from '../auth/access.js';
import { INTERNAL_ERROR } from '../db/errors.js';
import { firstSrid, type RunQuery } from '../db/introspect.js';
import { ApiError } from '../errors.js';
import { layerRef, showsAt, type Layer } from '../mapconfig/layergroup.js';
import { missingSrid } from '../mapconfig/geometry-column.js';
import { needsProjectedArea } from '../query/search-area.js';
import { tileQuery, type TilePlan } from '../query/tile.js';
import { ProjectedAreas } from './projected-areas.js';
import type { TileJob } from './source.js';

export type LayerPlan = Omit<TilePlan, 'source' | 'projected' | 'domain' | 'tile'>;

const NOTHING = Buffer.alloc(0);

async function encode(run: RunQuery, plan: TilePlan): Promise<Buffer> {
  const { rows } = await run(tileQuery(plan));
  return Buffer.from(rows[0]?.[0] ?? '', 'base64');
}

/** The one way from rows to tiles: every format starts from the layers that this reads. */
export class LayerReader {
  private readonly areas = new ProjectedAreas();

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

    const whole = {
      ...plan,
      source: { ...source, geometry },
      tile,
      buffer: Math.min(plan.buffer, maxMargin),
      clipMargin: Math.min(plan.clipMargin, maxMargin),
    };
    if (!needsProjectedArea(geometry)) return encode(run, whole);

    const projected = await this.areas.find(run, access.account.name, srid, whole);
    const wkt = await this.areas.domain(run, access.account.name, srid);
    try {
      return await encode(run, { ...whole, projected, domain: { wkt, strict: false } });
    } catch (error) {
      if (!(error instanceof ApiError) || error.context.sqlState !== INTERNAL_ERROR) throw error;
      // Most likely a row with a vertex that is nowhere on Earth. It must not fail the tile.
      return encode(run, { ...whole, projected, domain: { wkt, strict: true } });
    }
  }
}
