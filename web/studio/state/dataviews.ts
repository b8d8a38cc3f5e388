import type { Categories, CreatedMap, Histogram } from '../../api/types.js';
import type { Column, Layer } from '../model/layer.js';
import { filteredRows } from '../model/map-config.js';
import { client } from './session.js';

const BINS = 24;

export type Rows = Pick<Layer, 'sql' | 'filters'>;

async function ask<T>(
  rows: Rows,
  dataview: object,
  path: string,
  signal?: AbortSignal,
): Promise<T> {
  const body = {
    layers: [{ type: 'plain', options: { color: 'white' } }],
    analyses: [filteredRows('rows', rows)],
    dataviews: { column: { ...dataview, source: { id: 'rows' } } },
  };
  const { layergroupid } = await client.json<CreatedMap>(client.maps, { body, signal });
  return client.json(`${client.maps}/${layergroupid}/dataview/column${path}`, { signal });
}

/** Dates are counted as seconds since 1970, which is how a filter takes them. */
export function histogramOf(rows: Rows, { name }: Column, signal: AbortSignal): Promise<Histogram> {
  return ask(rows, { type: 'histogram', options: { column: name } }, `?bins=${BINS}`, signal);
}

/** The `count` commonest values, of those that hold `search` if it is given. */
export async function categoriesOf(
  rows: Rows,
  column: string,
  { count, search }: { count: number; search?: string },
  signal?: AbortSignal,
): Promise<Categories> {
  const dataview = { type: 'aggregation', options: { column, aggregation: 'count' } };
  const path = search ? `/search?q=${encodeURIComponent(search)}` : `?categories=${count + 1}`;
  const { categories, nulls = 0 } = await ask<Partial<Categories> & Pick<Categories, 'categories'>>(
    rows,
    dataview,
    path,
    signal,
  );
  return { nulls, categories: search ? categories.slice(0, count) : categories };
}
