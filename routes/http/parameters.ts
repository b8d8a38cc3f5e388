import type { Request, RequestHandler } from 'express';
import { badRequest } from '../../lib/errors.js';
import { decodeLzma } from '../../lib/mapconfig/lzma.js';

/** Kept beside the request, not on it: the app may be mounted in one with its own query parser. */
const parsed = new WeakMap<Request, URLSearchParams>();

function parametersOf(req: Request): URLSearchParams {
  let parameters = parsed.get(req);
  if (!parameters) {
    const mark = req.url.indexOf('?');
    parameters = new URLSearchParams(mark < 0 ? '' : req.url.slice(mark));
    parsed.set(req, parameters);
  }
  return parameters;
}

/** A query parameter's first value. An empty one counts as absent. */
export function parameter(req: Request, name: string): string | undefined {
  return parametersOf(req).getAll(name).find(Boolean);
}

/** Lays the parameters inside `lzma` over the real ones. CARTO's manual spelt it `lmza`. */
export function expandLzma(maxBytes: number): RequestHandler {
  return (req, _res, next) => {
    const packed = parameter(req, 'lzma') ?? parameter(req, 'lmza');
    if (packed !== undefined) {
      const payload = decodeLzma(packed, maxBytes);
      const isBareMapConfig = 'layers' in payload && !('config' in payload);
      const entries = Object.entries(isBareMapConfig ? { config: payload } : payload);
      const inside = entries.map(([name, value]): [string, string] => [name, asText(value)]);
      parsed.set(req, new URLSearchParams([...inside, ...parametersOf(req)]));
    }
    next();
  };
}

function asText(value: unknown): string {
  if (typeof value === 'string') return value;
  try {
    return value === null ? '' : JSON.stringify(value);
  } catch {
    throw badRequest('Error parsing lzma as JSON: it nests too deeply');
  }
}
