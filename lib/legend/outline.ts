// What a legend lists, with its values still as the style wrote them.
import type { RampRule } from '../ramps/rules.js';
import { callIn, numberIn } from '../ramps/syntax.js';
import { tokensOf, type Declaration } from '../style/statements.js';

export interface Entry {
  label: string;
  value: string | number;
  min?: number;
  max?: number;
  category?: string | number | boolean | null;
  /** The block that it stands in. */
  selector: string;
}

export interface Outline {
  title: string;
  property: string;
  type: 'range' | 'category' | 'stops' | 'rules';
  entries: Entry[];
}

/** Of these, the first that a style has is the one that its legend shows. */
const MAIN_COLOURS = ['polygon-fill', 'building-fill', 'marker-fill', 'line-color', 'text-fill'];

/** Whole numbers in full, and others with as few digits as keep all apart. */
function numberFormat(numbers: number[]): (value: number) => string {
  const formatWith =
    (digits: number) =>
    (value: number): string => {
      const options =
        Math.abs(value) >= 10 ** digits
          ? { maximumFractionDigits: 0 }
          : { maximumSignificantDigits: digits };
      // Such a number may well be a year.
      return value.toLocaleString('en', { ...options, useGrouping: Math.abs(value) >= 10_000 });
    };
  const distinct = [...new Set(numbers)];
  let digits = 3;
  while (digits < 17 && new Set(distinct.map(formatWith(digits))).size < distinct.length) digits++;
  return formatWith(digits);
}

function rangeEntries({ buckets, mapping, selector }: RampRule): Entry[] {
  const ranges = buckets.flatMap(({ filter, value }) =>
    filter.type === 'range'
      ? [{ min: filter.start ?? undefined, max: filter.end, value, selector }]
      : [],
  );
  const format = numberFormat(
    ranges.flatMap(({ min, max }) => [min, max]).filter((edge) => edge !== undefined),
  );
  // With `>` and `<=` a break belongs to the class below it.
  const closedAbove = mapping === '>' || mapping === '<=';
  const label = (min?: number, max?: number): string => {
    if (min === undefined)
      return max === undefined ? 'All' : `${closedAbove ? '≤' : '<'} ${format(max)}`;
    if (max === undefined) return `${closedAbove ? '>' : '≥'} ${format(min)}`;
    return min === max ? format(min) : `${format(min)} – ${format(max)}`;
  };
  // Between two equal breaks lies a class that no row can be in.
  const isDrawn = ({ min, max }: (typeof ranges)[0], index: number): boolean =>
    min === undefined || min !== max || index === (closedAbove ? 0 : ranges.length - 1);
  return ranges.filter(isDrawn).map((range) => ({ label: label(range.min, range.max), ...range }));
}

export function rampSection(rule: RampRule): Outline {
  const { column: title, prop: property, mapping, buckets, selector } = rule;
  if (mapping !== '=') return { title, property, type: 'range', entries: rangeEntries(rule) };
  const entries = buckets.map(({ filter, value }) =>
    filter.type === 'category'
      ? { label: String(filter.name ?? 'No value'), value, category: filter.name, selector }
      : { label: 'Other', value, selector },
  );
  return { title, property, type: 'category', entries };
}

/** The calls in a value such as `stop(0, red) stop(9, blue)`. */
function callsIn(value: string): string[] {
  const calls: string[] = [];
  let [depth, start] = [0, 0];
  for (const { 0: token, index } of tokensOf(value)) {
    if (token === '(') depth++;
    if (token !== ')' || --depth > 0) continue;
    calls.push(value.slice(start, index + 1).replace(/^[\s,]+/, ''));
    start = index + 1;
  }
  return calls;
}

export function colorizerSections(declarations: Declaration[]): Outline[] {
  return declarations
    .filter(({ property }) => property === 'raster-colorizer-stops')
    .map(({ property, value, block }) => {
      const stops = callsIn(value).map((call) => callIn(call)?.args ?? []);
      const entries = stops.map(([at = '', colour = 'transparent']) => ({
        label: at,
        value: colour,
        min: numberIn(at),
        selector: block.path,
      }));
      return { title: 'value', property, type: 'stops', entries };
    });
}

export function plainSections(declarations: Declaration[], title: string): Outline[] {
  const property = MAIN_COLOURS.find((name) => declarations.some((each) => each.property === name));
  if (!property) return [];
  const byBlock = new Map(
    declarations
      .filter((each) => each.property === property)
      .map((each) => [each.block.path, each]),
  );
  const entries = [...byBlock].map(([selector, { value }]) => {
    const filters = [...selector.matchAll(/\[([^[\]]*)\]/g)].map(([, filter = '']) =>
      filter.trim(),
    );
    return { label: filters.join(', ') || (byBlock.size > 1 ? 'Other' : 'All'), value, selector };
  });
  return [{ title, property, type: 'rules', entries }];
}
