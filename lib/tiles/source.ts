import type { Access } from '../auth/access.js';
import type { Versions } from '../freshness/version.js';
import type { Tile } from '../geo/tile.js';
import type { Layer, Layergroup } from '../mapconfig/layergroup.js';
import type { TileAllowance } from './allowance.js';

/** What the request may do, and a signal for when it no longer waits. */
export interface Caller {
  access: Access;
  signal: AbortSignal;
  /** Without these, nothing is cached or shared. */
  versions?: Versions;
}

export interface TileJob extends Caller {
  layergroup: Layergroup;
  /** The selected layers, bottom first. */
  layers: Layer[];
  /** The URL named its one layer, by index or id. */
  alone?: boolean;
  tile: Tile;
  scale: number;
  /** Rows further than this many pixels from the tile must not be read. */
  maxMargin: number;
  allowance?: TileAllowance;
  /** All that decides the tile but its place, where that is known. */
  kind?: string;
  /** Called if a layer's cells come from a pyramid. */
  onPyramid?: () => void;
}

export interface TileBody {
  contentType: string;
  /** Empty if the format has a way to say that there is nothing here. */
  body: Buffer;
  gzipped?: boolean;
  /** Of the body before gzip, if it is known already. */
  digest?: string;
  /** The indexes of layers whose server failed. Such a tile must not be kept. */
  failedLayers?: number[];
  /** It stands for a picture that ran out of time, and must not be kept either. */
  isPlaceholder?: boolean;
}

/** Makes the tiles of one format. */
export interface TileSource {
  takes(layers: Layer[]): boolean;
  make(job: TileJob): Promise<TileBody>;
}
