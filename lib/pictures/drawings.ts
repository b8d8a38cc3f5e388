import { badRequest } from '../errors.js';
import { wholeZoom } from '../geo/tile.js';
import { asDrawingError, findColumn } from '../mapconfig/columns.js';
import { outputOf, showsAt, type SqlLayer } from '../mapconfig/layergroup.js';
import { longerSide } from '../query/tile-geometry.js';
import { FRAME_COLUMNS } from '../query/torque.js';
import { readRasters } from '../raster/read.js';
import type { Drawing } from '../render/jobs.js';
import { mapXml, sharedMapProperties } from '../style/map-xml.js';
import type { CompiledStyle } from '../style/types.js';
import { ifShown, type LayerReader } from '../tiles/layer-reader.js';
import type { TileJob } from '../tiles/source.js';
import { writeLayer } from '../tiles/write-layer.js';
import type { ImageBudget } from './image-budget.js';
import type { Styles } from './styles.js';

export interface Purpose {
  /** As the URL names it. */
  format: string;
  /** Columns to read besides the styles'. */
  fields: string[];
  budget: ImageBudget;
}

export const UNITS_PER_PIXEL = 16;
/** Applied twice, to vertices and then to edges: 1/8 pixel in all. */
const TOLERANCE_PIXELS = 1 / 16;
/** Even with no buffer, the outline that a cut gives a polygon must fall outside the picture. */
const LEAST_CLIP_MARGIN = 64;
const TORQUE_BUFFER = 32;

function bufferOf(
  { layergroup: { buffers } }: TileJob,
  layers: SqlLayer[],
  styles: CompiledStyle[],
  format: string,
): number {
  const { bufferSize } = sharedMapProperties(styles);
  const torque = layers[0]?.torque;
  if (torque) return (bufferSize ?? TORQUE_BUFFER) / 2 + torque.resolution;
  return bufferSize ?? buffers[format === 'png32' || format === 'grid.json' ? format : 'png'];
}

/** Gathers what Mapnik draws layers from: their styles, and a vector tile of only what those use. */
export class Drawings {
  constructor(
    private readonly reader: LayerReader,
    private readonly styles: Styles,
  ) {}

  async prepare(
    job: TileJob,
    layers: SqlLayer[],
    { format, fields, budget }: Purpose,
  ): Promise<Drawing> {
    const styles = await Promise.all(
      layers.map(async ({ style, index }) => {
        if (style) return this.styles.withImages(style, index, budget);
        throw badRequest(`Unsupported format: 'cartocss' option is missing for ${format}`, {
          type: 'tile',
        });
      }),
    );
    const buffer = bufferOf(job, layers, styles, format);
    const reads = layers.map(async (layer, position) => {
      const [name, style] = [String(position), styles[position] as CompiledStyle];
      const rows =
        layer.raster && (await ifShown(job, layer, () => readRasters(job, layer, style.raster)));
      if (rows) return { name, rows };
      const extent = longerSide(job.tile) * UNITS_PER_PIXEL * job.scale;
      const columns = layer.torque ? FRAME_COLUMNS : outputOf(layer).columns;
      const encoded = layer.raster
        ? undefined
        : await this.reader.read(job, layer, {
            name,
            columns: [...new Set([...style.columns, ...fields])].map((column) =>
              findColumn(columns, column),
            ),
            scale: job.scale,
            buffer,
            clipMargin: Math.max(buffer, LEAST_CLIP_MARGIN),
            extent,
            tolerance: TOLERANCE_PIXELS / job.scale,
            drawing: style.needs,
          });
      if (encoded?.length) return encoded;
      // Mapnik skips a missing layer, but one with no rows can still mask those below it.
      return showsAt(layer, wholeZoom(job.tile)) ? writeLayer(name, extent, []) : Buffer.alloc(0);
    });
    const parts = await Promise.all(reads).catch((error: unknown) => {
      throw asDrawingError(error);
    });
    return {
      kind: 'drawing',
      xml: mapXml(styles),
      images: styles.flatMap(({ images }) => images),
      features: Buffer.concat(parts.filter((part) => Buffer.isBuffer(part))),
      rasters: parts.flatMap((part) => (Buffer.isBuffer(part) ? [] : [part])),
      tile: job.tile,
      buffer,
    };
  }
}
