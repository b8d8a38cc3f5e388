import { badRequest } from '../errors.js';
import { asDrawingError, findColumn } from '../mapconfig/columns.js';
import { outputOf, showsAt, type Layer } from '../mapconfig/layergroup.js';
import type { Drawing } from '../render/jobs.js';
import type { RenderPool } from '../render/pool.js';
import { mapXml, sharedMapProperties } from '../style/map-xml.js';
import type { CompiledStyle } from '../style/types.js';
import type { LayerReader } from './layer-reader.js';
import type { TileJob, TileSource } from './source.js';
import type { Styles } from './styles.js';
import { writeLayer } from './write-layer.js';

export type DrawnFormat = 'png' | 'png32' | 'grid.json';

export interface DrawingParts {
  reader: LayerReader;
  styles: Styles;
  renderers: RenderPool;
}

const UNITS_PER_TILE = 4096;
/** Applied twice, to vertices and then to edges: 1/8 pixel in all. */
const TOLERANCE_PIXELS = 1 / 16;
/** Even with no buffer, the outline that a cut gives a polygon must fall outside the picture. */
const LEAST_CLIP_MARGIN = 64;

/** Pictures and UTFGrids: Mapnik draws both from a vector tile that holds only what they use. */
export class DrawnSource implements TileSource {
  readonly contentType: string;

  constructor(
    private readonly format: DrawnFormat,
    private readonly parts: DrawingParts,
  ) {
    this.contentType = format === 'grid.json' ? 'application/json' : 'image/png';
  }

  async make(job: TileJob): Promise<Buffer> {
    const { renderers } = this.parts;
    if (this.format !== 'grid.json') {
      const drawing = await this.prepare(job, job.scale, []);
      const picture = { ...drawing, scale: job.scale, palette: this.format === 'png' };
      return Buffer.from(await renderers.run('picture', picture, job.signal));
    }
    const fields = job.layers.length === 1 ? (job.layers[0]?.interactivity ?? []) : [];
    if (fields.length === 0 && job.layers.every(({ style }) => style)) {
      throw badRequest('Tileset has no interactivity');
    }
    const drawing = await this.prepare(job, 1, fields);
    return Buffer.from(await renderers.run('grid', { ...drawing, fields }, job.signal));
  }

  private async styleOf({ style, index }: Layer): Promise<CompiledStyle> {
    if (style) return this.parts.styles.compile(style, index);
    throw badRequest(`Unsupported format: 'cartocss' option is missing for ${this.format}`, {
      type: 'tile',
    });
  }

  private async prepare(job: TileJob, scale: number, fields: string[]): Promise<Drawing> {
    const layers = await Promise.all(
      job.layers.map(async (layer) => ({ layer, style: await this.styleOf(layer) })),
    );
    const styles = layers.map(({ style }) => style);
    const buffer = sharedMapProperties(styles).bufferSize ?? job.layergroup.buffers[this.format];

    const reads = layers.map(async ({ layer, style }, position) => {
      const names = [...new Set([...style.columns, ...fields])];
      const name = String(position);
      const extent = UNITS_PER_TILE * scale;
      const encoded = await this.parts.reader.read(job, layer, {
        name,
        columns: names.map((column) => findColumn(outputOf(layer).columns, column)),
        scale,
        buffer,
        clipMargin: Math.max(buffer, LEAST_CLIP_MARGIN),
        extent,
        tolerance: TOLERANCE_PIXELS / scale,
        drawing: style.needs,
      });
      // Mapnik skips a missing layer, but one with no rows can still mask those below it.
      const noRows = encoded.length === 0 && showsAt(layer, job.tile.z);
      return noRows ? writeLayer(name, extent, []) : encoded;
    });
    const encoded = await Promise.all(reads).catch((error: unknown) => {
      throw asDrawingError(error);
    });
    return { xml: mapXml(styles), features: Buffer.concat(encoded), tile: job.tile, buffer };
  }
}
