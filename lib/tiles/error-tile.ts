import { writeLayer } from './write-layer.js';

type Point = [x: number, y: number];

const EXTENT = 4096;
const STRIPE_GAP = 512;

// Numbers of the vector tile specification.
const TYPE = { line: 2, polygon: 3 };
const COMMAND = { moveTo: 1, lineTo: 2, closePath: 7 };

const command = (id: number, count: number): number => (count << 3) | id;
const zigzag = (n: number): number => (n << 1) ^ (n >> 31);

function encodePath(path: Point[], closed: boolean): number[] {
  const [start = [], ...steps] = path.map(([x, y], index) => {
    const [fromX, fromY] = path[index - 1] ?? [0, 0];
    return [zigzag(x - fromX), zigzag(y - fromY)];
  });
  const ending = closed ? [command(COMMAND.closePath, 1)] : [];
  return [
    command(COMMAND.moveTo, 1),
    start,
    command(COMMAND.lineTo, steps.length),
    ...steps,
    ending,
  ].flat();
}

function layerOf(name: string, type: number, paths: Point[][]): Buffer {
  const closed = type === TYPE.polygon;
  return writeLayer(
    name,
    EXTENT,
    paths.map((path) => ({ type, commands: encodePath(path, closed) })),
  );
}

/** A hatched square, sent with a 429: some clients decode a vector tile whatever its status. */
export function errorTile(): Buffer {
  const square = [0, 1, 3, 2].map((corner): Point => [
    (corner & 1) * EXTENT,
    (corner >> 1) * EXTENT,
  ]);
  const stripes: Point[][] = [];
  for (let sum = STRIPE_GAP; sum < 2 * EXTENT; sum += STRIPE_GAP) {
    const far = Math.min(sum, EXTENT);
    stripes.push([
      [sum - far, far],
      [far, sum - far],
    ]);
  }
  return Buffer.concat([
    layerOf('errorTileSquareLayer', TYPE.polygon, [square]),
    layerOf('errorTileStripesLayer', TYPE.line, stripes),
  ]);
}
