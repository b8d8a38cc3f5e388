// What happens to every request of ours before its route sees it.
import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { RequestHandler } from 'express';
import { Errand } from '../../lib/errand.js';
import type { Services } from '../services.js';
import { echoed, setCommonHeaders, answerPreflight } from './headers.js';

interface Visit {
  errand: Errand;
  services: Services;
}

const visits = new WeakMap<IncomingMessage, Visit>();

/** For a request that has entered. */
export function visitOf(req: IncomingMessage): Visit {
  return visits.get(req) as Visit;
}

export function enter(req: IncomingMessage, res: ServerResponse, services: Services): void {
  if (visits.has(req)) return;
  const given = req.headers['x-request-id'];
  const errand = new Errand(given ? echoed(String(given)) : randomUUID(), services.clientOf(req));
  visits.set(req, { errand, services });
  setCommonHeaders(res, errand.id);
}

/** The same in a router, where it also answers preflight requests. */
export function entrance(services: Services): RequestHandler {
  return (req, res, next) => {
    enter(req, res, services);
    if (req.method === 'OPTIONS') answerPreflight(res);
    else next();
  };
}
