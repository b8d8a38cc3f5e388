import { ApiError, type LayerRef } from '../errors.js';
import { RAMP_ERROR } from '../ramps/expand.js';
import { layerRef } from './layergroup.js';

/** Marks a fault found while a map is created as one layer's. A failed server is no layer's. */
export function blame(layer: LayerRef, error: unknown): unknown {
  if (!(error instanceof ApiError) || error.status >= 500) return error;
  const { type = 'layer', layer: known } = error.context;
  return error.with({ type, layer: { ...known, ...layerRef(layer) } });
}

export async function onBehalfOf<T>(layer: LayerRef, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    throw blame(layer, error);
  }
}

/** A template's layers are not its viewer's concern, so the contract leaves them out of errors. */
export function withoutBlame(error: unknown): never {
  if (!(error instanceof ApiError)) throw error;
  const { type, subtype } = error.context;
  if (subtype === RAMP_ERROR) throw error;
  throw error.with({ type: type === 'layer' ? 'unknown' : type, layer: undefined });
}
