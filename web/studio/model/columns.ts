import type { Row } from '../../api/types.js';
import type { Column, StyleKind, Survey } from './layer.js';

/** Numbers that say which row it is or where, and seldom anything about it. */
const BOOKKEEPING = /(^|_)(id|[fgo]id|objectid|lat|latitude|lon|lng|long|longitude|x|y)$/i;
/** Text that tends to differ in every row. */
const LABEL = /name|title|address|place|descr|fips|code|url/i;
/** CartoCSS has no escapes for a column's name. */
const UNSPEAKABLE = /[[\]'"\\\n\r]/;

function dullness({ name, type }: Column): number {
  return BOOKKEEPING.test(name) ? 2 : Number(type === 'string' && LABEL.test(name));
}

export function mostTellingFirst(columns: Column[]): Column[] {
  return columns.toSorted((a, b) => dullness(a) - dullness(b));
}

/** Higher for a column that sorts rows into a few groups of some size: 0 if all are alike, or none. */
function grouping(rows: Row[], column: string): number {
  const counts = new Map<unknown, number>();
  for (const { [column]: value } of rows)
    if (value !== null) counts.set(value, (counts.get(value) ?? 0) + 1);
  const [, ...others] = [...counts.values()].sort((a, b) => b - a);
  return others.slice(0, 7).reduce((sum, count) => sum + count - 1, 0);
}

export function bestForCategories(columns: string[], rows: Row[]): string | undefined {
  return columns.toSorted((a, b) => grouping(rows, b) - grouping(rows, a))[0];
}

export function needsColumn(kind: StyleKind): boolean {
  return kind !== 'simple' && kind !== 'hexagons';
}

/** The names that a starting style can read, likeliest first. */
export function columnsFor(kind: StyleKind, { columns }: Survey): string[] {
  const types = kind === 'categories' ? ['string', 'boolean', 'number'] : ['number'];
  return types
    .flatMap((type) => mostTellingFirst(columns.filter((column) => column.type === type)))
    .map(({ name }) => name)
    .filter((name) => !UNSPEAKABLE.test(name));
}

/** Why a starting style cannot be had, if it cannot. */
export function obstacleTo(kind: StyleKind, survey: Survey): string | undefined {
  if (kind === 'simple') return undefined;
  if (kind === 'hexagons') return survey.shape === 'point' ? undefined : 'Needs points';
  if (survey.shape !== 'raster' && columnsFor(kind, survey).length > 0) return undefined;
  return kind === 'categories' ? 'Needs a column' : 'Needs a column of numbers';
}
