import { outsideCell } from '../auth/errors.js';
import { ApiError, badRequest, excerpt } from '../errors.js';
import { marginInside } from '../geo/tile.js';
import { showsAt, type Layer, type Layergroup } from '../mapconfig/layergroup.js';
import type { RenderPool } from '../render/pool.js';
import { DrawnSource } from './drawn.js';
import { LayerReader } from './layer-reader.js';
import type { ProjectedAreas } from './projected-areas.js';
import type { TileRequest } from './request.js';
import { selectLayers } from './select-layers.js';
import type { Caller, TileSource } from './source.js';
import { Styles } from './styles.js';
import { VectorSource } from './vector.js';

export interface TileBody {
  contentType: string;
  body: Buffer;
}

/** Almost surely empty, so that trying it is cheap, yet it runs the SQL and loads the style. */
const TRIAL_TILE = { z: 30, x: 0, y: 0 };

export class Tiles {
  private readonly sources: Map<string, TileSource>;

  constructor(renderers: RenderPool, areas: ProjectedAreas) {
    const parts = { reader: new LayerReader(areas), styles: new Styles(renderers), renderers };
    this.sources = new Map<string, TileSource>([
      ['mvt', new VectorSource(parts.reader)],
      ['png', new DrawnSource('png', parts)],
      ['png32', new DrawnSource('png32', parts)],
      ['grid.json', new DrawnSource('grid.json', parts)],
    ]);
  }

  async get(layergroup: Layergroup, request: TileRequest, caller: Caller): Promise<TileBody> {
    const { tile, scale, format, filter } = request;
    const layers = selectLayers(layergroup, filter);
    const source = this.source(format);
    if (!showsAt(layergroup, tile.z)) {
      throw new ApiError(404, `Zoom ${tile.z} is outside this map's minzoom and maxzoom`);
    }
    const maxMargin = Math.min(...caller.access.cells.map((cell) => marginInside(tile, cell)));
    if (maxMargin < 0) throw outsideCell('this tile is not wholly inside it');
    const body = await source.make({ ...caller, layergroup, layers, tile, scale, maxMargin });
    return { contentType: source.contentType, body };
  }

  /** Makes one tile of a new layer, so that its faults surface when the map is created. */
  async tryLayer(layergroup: Layergroup, layer: Layer, caller: Caller): Promise<void> {
    const layers = [{ ...layer, minzoom: undefined, maxzoom: undefined }];
    const job = { ...caller, layergroup, layers, tile: TRIAL_TILE, scale: 1, maxMargin: Infinity };
    await this.source(layer.style ? 'png' : 'mvt').make(job);
  }

  private source(format: string): TileSource {
    const source = this.sources.get(format);
    if (source) return source;
    const known = [...this.sources.keys()].join(', ');
    throw badRequest(`Unsupported format ${excerpt(format, 40) || '(none)'}: use one of ${known}`);
  }
}
