import { badRequest, excerpt, notSupported } from '../errors.js';

const LATER_LAYER_TYPES = new Set(['torque', 'http', 'plain']);

function isGiven(value: unknown): boolean {
  if (typeof value === 'object') return value !== null && Object.keys(value).length > 0;
  return Boolean(value);
}

/** These parts of the CARTO Maps API would change the map, so ignoring them would mislead. */
export function refuseUnsupportedMapKeys(config: {
  analyses?: unknown;
  dataviews?: unknown;
}): void {
  for (const key of ['analyses', 'dataviews'] as const) {
    if (isGiven(config[key])) throw notSupported(`The MapConfig key '${key}'`);
  }
}

export function refuseUnsupportedType(type: string | undefined, index: number): void {
  if (type === undefined || type === 'mapnik' || type === 'cartodb') return;
  if (LATER_LAYER_TYPES.has(type)) throw notSupported(`The type '${type}' of layer ${index}`);
  throw badRequest(`Type '${excerpt(type, 40)}' for layer '${index}' not supported`);
}

export function refuseUnsupportedOptions(options: Record<string, unknown>, index: number): void {
  const refuse = (option: string): never => {
    throw notSupported(`The option ${option} of layer ${index}`);
  };
  for (const key of ['source', 'widgets', 'raster_band']) {
    if (isGiven(options[key])) refuse(`'${key}'`);
  }
  if (options.geom_type === 'raster') refuse("'geom_type': 'raster'");
}
