import { filterFor } from '../tiles/select-layers.js';
import type { Layer } from './layergroup.js';
import type { NewMap } from './layergroups.js';
import type { MapConfig } from './parse.js';

export interface MapAddress {
  /** The absolute URL at which maps are created. */
  base: string;
  /** The key that the request came with. Some clients use our tile URLs as they are. */
  key?: string;
}

interface TileJson {
  tilejson: '2.2.0';
  tiles: string[];
  grids?: string[];
}

export function layergroupId({ token, cacheBuster, template, access }: NewMap): string {
  const signature = template ? `${access.account.name}@${template.hash}@` : '';
  return `${signature}${token}:${cacheBuster}`;
}

/** The contract reports on aggregation wherever it might have applied unasked, or on request. */
export function reportsAggregation({ layers }: MapConfig, requested: boolean | undefined): boolean {
  return requested ?? layers.some(({ aggregation }) => aggregation);
}

/** The answer to a request that creates a map. */
export function describeMap(map: NewMap, { base, key }: MapAddress, aggregation: boolean): object {
  const { layers } = map.layergroup;
  const query = key === undefined ? '' : `?api_key=${encodeURIComponent(key)}`;
  const template = (format: string, layer?: Layer): string => {
    const filter = layer ? `/${filterFor(layer)}` : '';
    return `${base}/${layergroupId(map)}${filter}/{z}/{x}/{y}.${format}${query}`;
  };
  const tileJson = (format: string, layer?: Layer): TileJson => ({
    tilejson: '2.2.0',
    tiles: [template(format, layer)],
    grids:
      format === 'png' && layer?.interactivity.length ? [template('grid.json', layer)] : undefined,
  });
  const perKind = (describe: (format: string) => object): object => ({
    vector: layers.length > 0 ? describe('mvt') : undefined,
    raster: layers.some(({ style }) => style) ? describe('png') : undefined,
  });

  return {
    layergroupid: layergroupId(map),
    last_updated: new Date(Number(map.cacheBuster)).toISOString(),
    metadata: {
      layers: layers.map((layer) => ({
        type: layer.type,
        id: layer.id,
        meta: {
          cartocss: layer.style?.cartocss,
          cartocss_meta: layer.style && { rules: [] },
          stats: map.facts[layer.index]?.stats,
          dates_as_numbers: map.facts[layer.index]?.datesAsNumbers,
          aggregation: aggregation
            ? { png: Boolean(layer.aggregation && layer.style), mvt: Boolean(layer.aggregation) }
            : undefined,
        },
        tilejson: perKind((format) => tileJson(format, layer)),
      })),
      dataviews: {},
      analyses: [],
      tilejson: perKind((format) => tileJson(format)),
      url: perKind((format) => ({ urlTemplate: template(format), subdomains: [] })),
    },
  };
}
