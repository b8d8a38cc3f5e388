import { ApiError, type LayerRef } from '../errors.js';
import { layerRef } from './layergroup.js';

/** Marks a fault found while a map is created as one layer's. A failed server is no layer's. */
export function blame(layer: LayerRef, error: unknown): unknown {
  if (!(error instanceof ApiError) || error.status >= 500) return error;
  return error.with({ type: error.context.type ?? 'layer', layer: layerRef(layer) });
}

/** A template's layers are not its viewer's concern, so the contract leaves them out of errors. */
export function withoutBlame(error: unknown): never {
  if (!(error instanceof ApiError)) throw error;
  const { type } = error.context;
  throw error.with({ type: type === 'layer' ? 'unknown' : type, layer: undefined });
}
