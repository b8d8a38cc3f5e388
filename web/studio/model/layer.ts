import type { Bounds, Category } from '../../api/types.js';

export type Shape = 'point' | 'line' | 'polygon' | 'raster';
export type StyleKind = 'simple' | 'choropleth' | 'bubbles' | 'categories' | 'hexagons';

/** The choices that a starting style is written from. */
export interface Recipe {
  kind: StyleKind;
  column?: string;
  /** Which of the colours or schemes that suit its kind. */
  palette: number;
}

export interface Aggregation {
  placement: 'hexagon' | 'square' | 'centroid' | 'point-grid' | 'point-sample';
  resolution: number;
  /** Without one, a cell's value is its count. */
  measure?: { fn: string; column: string };
}

export type Filter = { accept: Category[] } | { min?: number; less_than?: number };

export interface Layer {
  /** Also its id in the MapConfig, and so its title in the legend. */
  name: string;
  visible: boolean;
  sql: string;
  cartocss: string;
  /** Of the table that it began as. */
  table: { shape: Shape; mixed: boolean; geometry?: string; bounds?: Bounds };
  recipe: Recipe;
  /** What the recipe last gave. A style that differs is the user's, and is not rewritten unasked. */
  written: string;
  aggregation?: Aggregation;
  filters: [column: string, filter: Filter][];
}

export interface Column {
  name: string;
  type: 'number' | 'date' | 'string' | 'boolean';
}

/** What the server says of a layer's SQL. */
export interface Survey {
  shape: Shape;
  /** Those that can be styled and filtered by. */
  columns: Column[];
  /** All that are not spatial. */
  properties: string[];
  estimatedRows: number;
  /** Set only where the server cannot tell by itself. */
  geometry?: string;
}

export interface Surveyed {
  layer: Layer;
  survey: Survey;
}

export function shapeOf(geometryType: string | null | undefined): Shape | undefined {
  const found = /point|line|polygon|raster/.exec(geometryType?.toLowerCase() ?? '');
  return found?.[0] as Shape | undefined;
}

export function hasCellShapes({ placement }: Aggregation): boolean {
  return placement === 'hexagon' || placement === 'square';
}

/** The name of a cell's value: plain enough for any style, and short enough for PostgreSQL. */
export function measureName({ measure }: Aggregation): string {
  return measure ? `${measure.fn}_${measure.column.replace(/\W+/g, '_').slice(0, 50)}` : 'count';
}

/** A layer id cannot look like an index, a list or a type, and two cannot be alike. */
export function freeName(wanted: string, layers: Layer[]): string {
  const plain = wanted.replace(/[,/\p{Cc}]/gu, ' ').trim();
  const base = /^(\d*|all|mapnik|cartodb|torque|http|plain)$/.test(plain)
    ? `layer ${plain}`.trim()
    : plain;
  let name = base;
  for (let count = 2; layers.some((layer) => layer.name === name); count++)
    name = `${base} ${count}`;
  return name;
}
