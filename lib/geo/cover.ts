import { worldShares, type Box, type Tile } from './tile.js';

interface Block {
  z: number;
  /** Across the antimeridian, `right` is past the last column. */
  left: number;
  right: number;
  top: number;
  bottom: number;
}

function blockOf({ west, south, east, north }: Box, z: number): Block {
  const side = 2 ** z;
  const [[fromX, fromY], [toX, toY]] = [
    worldShares(west, north),
    worldShares(east < west ? east + 360 : east, south),
  ];
  const row = (y: number): number => Math.max(0, Math.min(side - 1, y));
  const [left, top] = [Math.floor(fromX * side), row(Math.floor(fromY * side))];
  const right = Math.min(left + side - 1, Math.max(left, Math.ceil(toX * side) - 1));
  return { z, left, right, top, bottom: Math.max(top, row(Math.ceil(toY * side) - 1)) };
}

/** The tiles that touch a box of degrees, zoom by zoom. Those of one metatile come together. */
export function cover(box: Box, zooms: number[]): { count: number; tiles: Iterable<Tile> } {
  const blocks = zooms.map((z) => blockOf(box, z));
  function* tiles(): Generator<Tile> {
    for (const { z, left, right, top, bottom } of blocks) {
      for (let pair = top - (top % 2); pair <= bottom; pair += 2) {
        for (let column = left; column <= right; column++) {
          const x = ((column % 2 ** z) + 2 ** z) % 2 ** z;
          for (const y of [pair, pair + 1]) if (y >= top && y <= bottom) yield { z, x, y };
        }
      }
    }
  }
  const count = blocks.reduce(
    (sum, { left, right, top, bottom }) => sum + (right - left + 1) * (bottom - top + 1),
    0,
  );
  return { count, tiles: tiles() };
}
