import { LRUCache } from 'lru-cache';
import { metresPerPixel, TILE_PIXELS } from '../geo/tile.js';
import { compileStyle } from '../style/compile.js';
import { METRES_PER_PIXEL } from '../style/mapnik-4.js';
import type { Drawing, JobInput, JobOutput, Jobs } from './jobs.js';
import type { Mapnik, MapnikGrid, MapnikImage, MapnikMap, RenderOptions } from './mapnik.js';

const GRID_RESOLUTION = 4;
const KEPT_MAPS = { max: 100, maxSize: 16 * 2 ** 20 };

/** Does a renderer process's jobs, one at a time. */
export class Painter implements Jobs {
  /** By their XML. */
  private readonly maps = new LRUCache<string, MapnikMap>({
    ...KEPT_MAPS,
    sizeCalculation: (_map, xml) => xml.length,
    memoMethod: (xml) => {
      const map = new this.mapnik.Map(TILE_PIXELS, TILE_PIXELS);
      map.fromStringSync(xml, { strict: true });
      return map;
    },
  });

  constructor(private readonly mapnik: Mapnik) {}

  ping(): null {
    return null;
  }

  compile({ style, id }: JobInput<'compile'>): JobOutput<'compile'> {
    return compileStyle(style, id, this.mapnik.fonts());
  }

  async picture({ scale, palette, ...drawing }: JobInput<'picture'>): Promise<Uint8Array> {
    const image = new this.mapnik.Image(TILE_PIXELS * scale, TILE_PIXELS * scale);
    await this.draw(drawing, image, { scale, buffer_size: drawing.buffer * scale });
    return image.encodeSync(palette ? 'png8:m=h' : 'png32');
  }

  async grid({ fields, ...drawing }: JobInput<'grid'>): Promise<string> {
    const grid = new this.mapnik.Grid(TILE_PIXELS, TILE_PIXELS);
    await this.draw(drawing, grid, { layer: 0, fields, buffer_size: drawing.buffer });
    const encoded = grid.encodeSync({ resolution: GRID_RESOLUTION, features: true });
    return JSON.stringify(encoded, (_key, value: unknown) =>
      typeof value === 'number' && !Number.isFinite(value) ? String(value) : value,
    );
  }

  private draw(
    { xml, features, tile }: Drawing,
    surface: MapnikImage | MapnikGrid,
    options: RenderOptions,
  ): Promise<void> {
    const map = this.maps.memo(xml);
    const source = new this.mapnik.VectorTile(tile.z, tile.x, tile.y);
    if (features.length > 0) {
      source.setDataSync(Buffer.from(features.buffer, features.byteOffset, features.length));
    }
    const variables = { [METRES_PER_PIXEL]: metresPerPixel(tile.z) };
    return new Promise((resolve, reject) => {
      source.render(map, surface, { ...options, variables }, (error) =>
        error ? reject(error) : resolve(),
      );
    });
  }
}
