import { TILE_PIXELS } from '../geo/tile.js';
import { areMapnik, hasSql, outputOf } from '../mapconfig/layergroup.js';
import type { LayerReader } from './layer-reader.js';
import type { TileBody, TileJob, TileSource } from './source.js';

export const MVT_TYPE = 'application/x-protobuf';

export class VectorSource implements TileSource {
  readonly takes = areMapnik;

  constructor(private readonly reader: LayerReader) {}

  async make(job: TileJob): Promise<TileBody> {
    const { extent, simplifyExtent, buffers } = job.layergroup;
    // Half a unit of the simplification grid.
    const tolerance = simplifyExtent === extent ? 0 : TILE_PIXELS / simplifyExtent / 2;
    const layers = job.layers.filter(hasSql).filter(({ raster }) => !raster);
    const encoded = layers.map((layer) =>
      this.reader.read(job, layer, {
        name: layer.id,
        columns: outputOf(layer).columns,
        scale: 1,
        buffer: buffers.mvt,
        clipMargin: buffers.mvt,
        extent,
        tolerance,
      }),
    );
    return { contentType: MVT_TYPE, body: Buffer.concat(await Promise.all(encoded)) };
  }
}
