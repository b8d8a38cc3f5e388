import { signal } from '@preact/signals';
import { Refusal } from '../../api/client.js';
import type { CreatedMap, MapLayer } from '../../api/types.js';
import { shapeOf, type Column, type Layer, type Survey } from '../model/layer.js';
import { client, token } from './session.js';

const SPATIAL = ['geometry', 'geography', 'raster'];
const USABLE = ['number', 'date', 'string', 'boolean'];

/** For each layer's name, the last SQL that the server took, and what it said of it. */
export const surveys = signal<ReadonlyMap<string, { sql: string; as?: string; survey: Survey }>>(
  new Map(),
);

async function describe(
  { sql, table }: Layer,
  geometry: string | undefined,
  signal?: AbortSignal,
): Promise<Survey> {
  const isRaster = table.shape === 'raster';
  const options = {
    sql,
    geom_column: geometry,
    aggregation: false,
    metadata: { columns: true, geometryType: !isRaster },
    ...(isRaster && {
      geom_type: 'raster',
      cartocss: '#l { raster-opacity: 1; }',
      cartocss_version: '3.0.15',
    }),
  };
  const created = await client.json<CreatedMap>(client.maps, {
    body: { layers: [{ options }] },
    signal,
  });
  const { stats = {} } = (created.metadata.layers[0] as MapLayer).meta;
  const all = Object.entries(stats.columns ?? {}).map(([name, { type }]) => ({ name, type }));
  return {
    shape: shapeOf(stats.geometryType) ?? table.shape,
    columns: all.filter((column): column is Column => USABLE.includes(column.type)),
    properties: all.filter(({ type }) => !SPATIAL.includes(type)).map(({ name }) => name),
    estimatedRows: stats.estimatedFeatureCount ?? 0,
    geometry,
  };
}

export async function surveyOf(layer: Layer, signal?: AbortSignal): Promise<Survey> {
  const { name, sql, table } = layer;
  const [known, as] = [surveys.peek().get(name), token.peek()];
  if (known?.sql === sql && known.as === as) return known.survey;
  // The SQL may have left the table's geometry behind, so it is named only to settle a choice.
  const survey = await describe(layer, undefined, signal).catch((error: unknown) => {
    if (!(error instanceof Refusal) || !error.message.includes('"geom_column"')) throw error;
    return describe(layer, table.geometry, signal);
  });
  signal?.throwIfAborted();
  surveys.value = new Map(surveys.peek()).set(name, { sql, as, survey });
  return survey;
}
