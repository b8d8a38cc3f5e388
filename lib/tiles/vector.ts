import { TILE_PIXELS } from '../geo/tile.js';
import { outputOf } from '../mapconfig/layergroup.js';
import type { LayerReader } from './layer-reader.js';
import type { TileJob, TileSource } from './source.js';

export const MVT_TYPE = 'application/x-protobuf';

export class VectorSource implements TileSource {
  readonly contentType = MVT_TYPE;

  constructor(private readonly reader: LayerReader) {}

  async make(job: TileJob): Promise<Buffer> {
    const { extent, simplifyExtent, buffers } = job.layergroup;
    // Half a unit of the simplification grid.
    const tolerance = simplifyExtent === extent ? 0 : TILE_PIXELS / simplifyExtent / 2;
    const encoded = job.layers.map((layer) =>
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
    return Buffer.concat(await Promise.all(encoded));
  }
}
