import express, { type Request, type RequestHandler } from 'express';
import type { Settings } from '../../lib/config/settings.js';
import { badRequest } from '../../lib/errors.js';

export function readJson({ maxBodyKb }: Settings): RequestHandler {
  return express.json({ limit: maxBodyKb * 1024 });
}

/** The parsed body; an empty one is `{}`. `what` names it in the error. */
export function jsonBody(req: Request, what = `${req.method} data`): unknown {
  if (!/^application\/json\s*(;|$)/i.test(req.headers['content-type'] ?? '')) {
    throw badRequest(`${what} must be of type application/json`);
  }
  return req.body ?? {};
}
