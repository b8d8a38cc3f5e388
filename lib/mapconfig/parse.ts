import type { z } from 'zod';
import { readAggregation, type AggregationOptions } from '../aggregation/options.js';
import { badRequest, excerpt, type LayerRef } from '../errors.js';
import type { Style } from '../style/types.js';
import { blame } from './blame.js';
import { sharedExtents } from './extents.js';
import type { Layer, Layergroup } from './layergroup.js';
import { layerOptionsSchema, mapConfigSchema, type LayerOptions } from './schema.js';
import {
  refuseUnsupportedMapKeys,
  refuseUnsupportedOptions,
  refuseUnsupportedType,
} from './unsupported.js';

export interface LayerConfig extends LayerRef, Pick<Layer, 'asOwner' | 'granted' | 'writtenType'> {
  type: 'mapnik';
  sql: string;
  style?: Style;
  options: LayerOptions;
  /** Set if the layer is a candidate for aggregation. */
  aggregation?: AggregationOptions;
}

/** A MapConfig that is sound as far as can be told without the database. */
export interface MapConfig extends Omit<Layergroup, 'format' | 'tables' | 'layers'> {
  layers: LayerConfig[];
}

const MIXED_STYLES =
  'The `mapnik` or `cartodb` layers must be consistent: `cartocss` option is either present or ' +
  'voided in all layers. Mixing is not allowed.';

/** Our own messages are whole sentences; zod's need to be told where they apply. */
function check<T>(schema: z.ZodType<T>, input: unknown, where: string): T {
  const { data, error } = schema.safeParse(input);
  if (!error) return data;
  const { message, path } = error.issues[0] as z.core.$ZodIssue;
  if (!/^(Invalid input|Too (big|small)|[a-z])/.test(message)) throw badRequest(message);
  const reason = message.replace(/^Invalid input:? ?/, '') || 'wrong type';
  throw badRequest(`Invalid ${path.join('.')} in ${where}: ${reason}`);
}

function checkZoomRange({ minzoom = 0, maxzoom = Infinity }, where: string): void {
  if (minzoom > maxzoom) throw badRequest(`Invalid zooms in ${where}: minzoom is above maxzoom`);
}

function readStyle(
  { cartocss, cartocss_version: version }: LayerOptions,
  index: number,
): Style | undefined {
  if (cartocss === undefined && version === undefined) return undefined;
  if (cartocss === undefined) throw badRequest(`Missing cartocss for layer ${index} options`);
  if (version === undefined)
    throw badRequest(`Missing cartocss_version for layer ${index} options`);
  if (!cartocss.trim()) throw badRequest(`style${index}: CartoCSS is empty`);
  return { cartocss, version };
}

function parseLayer(id: string, index: number, given: Record<string, unknown>): LayerConfig {
  const ref = { id, index, type: 'mapnik' } as const;
  try {
    refuseUnsupportedOptions(given, index);
    const options = check(layerOptionsSchema, given, `layer ${index} options`);
    const { sql, geom_type: geometryType = 'geometry' } = options;
    if (!sql?.trim()) throw badRequest(`Missing sql for layer ${index} options`);
    if (geometryType !== 'geometry') {
      throw badRequest(
        `Unsupported geometry column type for layer ${index}: ${excerpt(geometryType)}`,
      );
    }
    checkZoomRange(options, `layer ${index} options`);
    const style = readStyle(options, index);
    return {
      ...ref,
      sql,
      style,
      options,
      aggregation: readAggregation(options.aggregation, Boolean(style)),
    };
  } catch (error) {
    throw blame(ref, error);
  }
}

export function parseMapConfig(input: unknown): MapConfig {
  const config = check(mapConfigSchema, input, 'the MapConfig');
  refuseUnsupportedMapKeys(config);
  checkZoomRange(config, 'the MapConfig');

  const layers = config.layers.map(({ id, type, options }, index) => {
    refuseUnsupportedType(type, index);
    return {
      ...parseLayer(id ?? `layer${index}`, index, options),
      writtenType: type === 'cartodb' ? type : undefined,
    };
  });
  const repeated = layers.find(({ id }, index) => layers.findIndex((l) => l.id === id) < index);
  if (repeated) throw badRequest(`Two layers have the id '${repeated.id}'; each needs its own`);
  if (layers.some(({ style }) => style) && layers.some(({ style }) => !style)) {
    throw badRequest(MIXED_STYLES, { type: 'mapconfig' });
  }

  return {
    minzoom: config.minzoom,
    maxzoom: config.maxzoom,
    buffers: config.buffersize,
    ...sharedExtents(layers.map(({ options }) => options)),
    statTag: config.stat_tag,
    layers,
  };
}
