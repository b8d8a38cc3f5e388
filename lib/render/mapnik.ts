import { createRequire } from 'node:module';
import { findMapnik } from './mapnik-files.js';

export interface MapnikMap {
  fromStringSync(xml: string, options: { strict: boolean }): void;
}

export interface MapnikImage {
  encodeSync(format: string): Buffer;
}

export interface MapnikGrid {
  encodeSync(options: { resolution: number; features: boolean }): object;
}

export interface RenderOptions {
  buffer_size: number;
  variables?: Record<string, number>;
  scale?: number;
  layer?: number;
  fields?: string[];
}

interface MapnikVectorTile {
  setDataSync(data: Buffer): void;
  render(
    map: MapnikMap,
    surface: MapnikImage | MapnikGrid,
    options: RenderOptions,
    done: (error?: Error) => void,
  ): void;
}

/** The parts of the binding that we use. */
export interface Mapnik {
  Map: new (width: number, height: number) => MapnikMap;
  Image: new (width: number, height: number) => MapnikImage;
  Grid: new (width: number, height: number) => MapnikGrid;
  VectorTile: new (z: number, x: number, y: number) => MapnikVectorTile;
  Logger: { NONE: number; setSeverity(level: number): void };
  register_fonts(folder: string): void;
  fonts(): string[];
}

/** No input plug-in is registered, so Mapnik has no way to a database or a data file. */
export function loadMapnik(): Mapnik {
  const { binding, fonts } = findMapnik();
  const mapnik = createRequire(import.meta.url)(binding) as Mapnik;
  mapnik.Logger.setSeverity(mapnik.Logger.NONE);
  mapnik.register_fonts(fonts);
  return mapnik;
}
