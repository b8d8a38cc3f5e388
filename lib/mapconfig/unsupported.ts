import { notSupported } from '../errors.js';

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

export function refuseUnsupportedOptions(options: Record<string, unknown>, index: number): void {
  for (const key of ['source', 'widgets']) {
    if (isGiven(options[key])) throw notSupported(`The option '${key}' of layer ${index}`);
  }
}
