import { isLight, WHITE } from '../colour.js';
import { sizeOf, TILE_PIXELS, worldShares, type Tile } from '../geo/tile.js';
import { arc, textWidth, type Mark } from '../pictures/sketch.js';
import type { Point } from '../tiles/write-layer.js';
import { INK } from './captions.js';
import type { Pin, Position, Shape } from './overlay.js';

const PIN_RADII = { small: 8, medium: 11, large: 15 };
/** From the tip to the middle of the head, in radii. */
const PIN_LENGTH = 2;
const LABEL_SIZE = 12;

/** Places positions in the picture, on the copy of the world where `outline` is nearest its middle. */
function projector(frame: Tile, outline: Position[]): (position: Position) => Point {
  const world = TILE_PIXELS * 2 ** frame.z;
  const middle = (frame.x * TILE_PIXELS + sizeOf(frame).width / 2) / world;
  const [west, east] = outline.reduce(
    ([low, high], [lng]) => [Math.min(low, lng), Math.max(high, lng)],
    [Infinity, -Infinity],
  );
  const copy = Math.round(middle - worldShares((west + east) / 2, 0)[0]);
  return (position) => {
    const [x, y] = worldShares(...position);
    return [(x + copy) * world - frame.x * TILE_PIXELS, y * world - frame.y * TILE_PIXELS];
  };
}

/** The tip is on the place. One or two characters go in the head, and more below the tip. */
function pinMarks({ at, colour, size, label }: Pin, frame: Tile): Mark[] {
  const [x, y] = projector(frame, [at])(at);
  const radius = PIN_RADII[size];
  const head: Point = [x, y - PIN_LENGTH * radius];
  // The sides leave the head where a line from the tip touches it.
  const gap = Math.acos(1 / PIN_LENGTH) / (2 * Math.PI);
  const outline: Point[] = [[x, y], ...arc(head, radius, 0.25 + gap, 1.25 - gap), [x, y]];
  const contrast = isLight(colour) ? INK : WHITE;
  const body: Mark[] = [
    { kind: 'line', points: outline, colour: WHITE, width: 3 },
    { kind: 'area', rings: [outline], colour },
  ];
  const text = { kind: 'text', align: 'middle', bold: true } as const;
  if (label && [...label].length <= 2) {
    return [
      ...body,
      { ...text, at: head, text: label, size: radius + 2 - label.length, colour: contrast },
    ];
  }
  body.push({ kind: 'area', rings: [arc(head, radius / 3)], colour: contrast });
  const { width, height } = sizeOf(frame);
  if (!label || x < 0 || x > width || y < 0 || y > height) return body;
  // Moved as far as it takes to stay whole.
  const half = textWidth(label, LABEL_SIZE, true) / 2 + 2;
  const below = y + LABEL_SIZE;
  const place: Point = [
    Math.max(half, Math.min(width - half, x)),
    below + LABEL_SIZE < height ? below : head[1] - radius - LABEL_SIZE,
  ];
  return [...body, { ...text, at: place, text: label, size: LABEL_SIZE, colour: INK, halo: true }];
}

export function overlayMarks(shapes: Shape[], frame: Tile): Mark[] {
  return shapes.flatMap((shape): Mark[] => {
    if (shape.kind === 'pin') return pinMarks(shape, frame);
    const given =
      shape.kind === 'line'
        ? [shape.points]
        : shape.rings.map((ring) => [...ring, ring[0] as Position]);
    const project = projector(frame, given[0] ?? []);
    const paths = given.map((path) => path.map(project));
    const lines = paths.map((points): Mark => ({
      kind: 'line',
      points,
      colour: shape.stroke,
      width: shape.width,
    }));
    return shape.kind === 'line'
      ? lines
      : [{ kind: 'area', rings: paths, colour: shape.fill }, ...lines];
  });
}
