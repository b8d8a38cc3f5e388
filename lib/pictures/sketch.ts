// Shapes and text at places in a picture, for overlays and legends. Values reach Mapnik as properties.
import { clipPolygon, clipPolyline, type BoundingBox } from 'lineclip';
import { cssOf, type Rgba } from '../colour.js';
import { WORLD_TILE, type Size } from '../geo/tile.js';
import type { Drawing } from '../render/jobs.js';
import { mapXml } from '../style/map-xml.js';
import { element, toXml, type XmlElement } from '../style/xml.js';
import { writeLayer, type Feature, type Point } from '../tiles/write-layer.js';
import { UNITS_PER_PIXEL } from './drawings.js';

export interface TextMark {
  kind: 'text';
  /** Its left, middle or right, and half-way up. */
  at: Point;
  align: 'start' | 'middle' | 'end';
  text: string;
  size: number;
  colour: Rgba;
  bold?: boolean;
  /** White, for text on a map. */
  halo?: boolean;
}

/** In pixels from the top left. The first ring is the outline, the others are holes. */
export type Mark =
  | { kind: 'area'; rings: Point[][]; colour: Rgba }
  | { kind: 'line'; points: Point[]; colour: Rgba; width: number }
  | TextMark;

/** Wider than half of any line. */
const MARGIN = 128;
/** Mapnik names the side of the point on which the text lies. */
const SIDES = { start: 'right', middle: 'middle', end: 'left' };

const textKind = (align: string, bold?: boolean): string => `${align}${bold ? '-bold' : ''}`;

function rule(kind: string, symbolizer: XmlElement): XmlElement {
  return element('Rule', {}, [element('Filter', {}, `[kind] = '${kind}'`), symbolizer]);
}

const STYLE = element('Style', { name: 'sketch', 'filter-mode': 'first' }, [
  rule('area', element('PolygonSymbolizer', { fill: '[colour]' })),
  rule(
    'line',
    element('LineSymbolizer', {
      stroke: '[colour]',
      'stroke-width': '[size]',
      'stroke-linejoin': 'round',
      'stroke-linecap': 'round',
    }),
  ),
  ...Object.entries(SIDES).flatMap(([align, side]) =>
    [false, true].map((bold) => {
      const attributes = {
        'face-name': `DejaVu Sans ${bold ? 'Bold' : 'Book'}`,
        ...{
          size: '[size]',
          fill: '[colour]',
          'halo-radius': '[halo]',
          'halo-fill': 'rgba(255,255,255,0.9)',
        },
        ...{
          'horizontal-alignment': side,
          'vertical-alignment': 'middle',
          'allow-overlap': 'true',
        },
      };
      return rule(textKind(align, bold), element('TextSymbolizer', attributes, '[text]'));
    }),
  ),
]);
const XML = mapXml([{ xml: toXml(STYLE), styleNames: ['sketch'], map: {} }]);

/** A generous guess for DejaVu Sans, since only a renderer could measure it. */
export function textWidth(text: string, size: number, bold = false): number {
  const ems = (character: string): number => {
    if (/[ilj.,:;'|!I ()ftr-]/.test(character)) return 0.4;
    if (/[mwMW@%]|[^\p{Script=Latin}\d -~]/u.test(character)) return 1;
    return /\p{Lu}|[<>=+~#&^]/u.test(character) ? 0.8 : 0.64;
  };
  return [...text].reduce((sum, character) => sum + ems(character), 0) * size * (bold ? 1.15 : 1);
}

/** Angles are clockwise from the east, in turns. */
export function arc([x, y]: Point, radius: number, from = 0, to = 1): Point[] {
  const steps = 48;
  return Array.from({ length: steps + 1 }, (_, step): Point => {
    const angle = 2 * Math.PI * (from + ((to - from) * step) / steps);
    return [x + radius * Math.cos(angle), y + radius * Math.sin(angle)];
  });
}

export function rectangle(left: number, top: number, width: number, height: number): Point[] {
  const [right, bottom] = [left + width, top + height];
  return [
    [left, top],
    [right, top],
    [right, bottom],
    [left, bottom],
    [left, top],
  ];
}

function signedArea(ring: Point[]): number {
  return ring.reduce((sum, [x, y], index) => {
    const [nextX, nextY] = ring[(index + 1) % ring.length] as Point;
    return sum + x * nextY - nextX * y;
  }, 0);
}

function featureOf(mark: Mark, box: BoundingBox, inUnits: (path: Point[]) => Point[]): Feature {
  const colour = cssOf(mark.colour);
  if (mark.kind === 'line') {
    // Mapnik refuses a line that goes nowhere.
    const paths = clipPolyline(mark.points, box)
      .map(inUnits)
      .filter((path) => path.some((point) => String(point) !== String(path[0])));
    return { type: 'line', paths, properties: { kind: 'line', colour, size: mark.width } };
  }
  if (mark.kind === 'text') {
    const { at, align, bold, text, size, halo } = mark;
    const inside = at[0] >= box[0] && at[1] >= box[1] && at[0] <= box[2] && at[1] <= box[3];
    const properties = { kind: textKind(align, bold), colour, text, size, halo: halo ? 2 : 0 };
    return { type: 'point', paths: inside ? [inUnits([at])] : [], properties };
  }
  // A vector tile tells a hole by its direction.
  const rings = mark.rings.map((ring, index) => {
    const cut = inUnits(clipPolygon(ring, box));
    const area = signedArea(cut);
    return area === 0 ? [] : area > 0 === (index === 0) ? cut : cut.reverse();
  });
  const paths = rings[0]?.length ? rings.filter((ring) => ring.length > 0) : [];
  return { type: 'polygon', paths, properties: { kind: 'area', colour } };
}

export function drawingOf(marks: Mark[], size: Size): Drawing {
  const extent = Math.max(size.width, size.height) * UNITS_PER_PIXEL;
  const inUnits = (path: Point[]): Point[] =>
    path.map(([x, y]) => [
      Math.round((x * extent) / size.width),
      Math.round((y * extent) / size.height),
    ]);
  const box: BoundingBox = [-MARGIN, -MARGIN, size.width + MARGIN, size.height + MARGIN];
  const features = marks
    .map((mark) => featureOf(mark, box, inUnits))
    .filter(({ paths }) => paths.length > 0);
  return {
    kind: 'drawing',
    xml: XML,
    images: [],
    features: writeLayer('0', extent, features),
    pointLayers: [],
    rasters: [],
    tile: { ...WORLD_TILE, size },
    buffer: MARGIN,
  };
}
