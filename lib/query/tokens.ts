import {
  metresPerPixel,
  scaleDenominator,
  tileBox,
  WEB_MERCATOR,
  WORLD_TILE,
  type Tile,
} from '../geo/tile.js';
import { envelope } from './quote.js';

const TOKEN = /!(bbox|tile_bbox|pixel_width|pixel_height|scale_denominator)!/g;

export interface TileView {
  tile: Tile;
  /** The margin, in pixels, from which rows are read too. */
  buffer: number;
  /** 2 for an @2x picture. */
  scale: number;
}

export function hasTokens(sql: string): boolean {
  return sql.search(TOKEN) >= 0;
}

export function fillTokens(sql: string, { tile, buffer, scale }: TileView): string {
  return sql.replace(TOKEN, (_token, name: string) => {
    if (name === 'bbox') return envelope(tileBox(tile, buffer), WEB_MERCATOR);
    if (name === 'tile_bbox') return envelope(tileBox(tile), WEB_MERCATOR);
    if (name === 'scale_denominator') return String(scaleDenominator(tile.z));
    return String(metresPerPixel(tile.z) / scale);
  });
}

/** For queries that belong to no tile: the whole world at zoom 0. */
export function fillWorldTokens(sql: string): string {
  return fillTokens(sql, { tile: WORLD_TILE, buffer: 0, scale: 1 });
}
