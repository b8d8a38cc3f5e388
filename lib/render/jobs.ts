import type { Tile } from '../geo/tile.js';
import type { Compilation, Style } from '../style/types.js';

export interface Drawing {
  xml: string;
  /** An encoded vector tile. */
  features: Uint8Array;
  tile: Tile;
  /** In pixels of a 256-pixel tile. */
  buffer: number;
}

/** What a renderer process can be asked, and what it answers. */
export interface Jobs {
  ping(input: null): null;
  compile(input: { style: Style; id: string }): Compilation;
  picture(input: Drawing & { scale: number; palette: boolean }): Promise<Uint8Array>;
  /** UTFGrid, as JSON text. */
  grid(input: Drawing & { fields: string[] }): Promise<string>;
}

export type JobKind = keyof Jobs;
export type JobInput<Kind extends JobKind> = Parameters<Jobs[Kind]>[0];
export type JobOutput<Kind extends JobKind> = Awaited<ReturnType<Jobs[Kind]>>;

export interface JobMessage {
  kind: JobKind;
  input: unknown;
}

/** A process first answers unasked, once it has loaded Mapnik or failed to. */
export type Answer = { output: unknown } | { error: string };
