import express, { Router, type Request, type Response } from 'express';
import { badRequest, excerpt, notSupported } from '../lib/errors.js';
import { describeMap, layergroupId, reportsAggregation } from '../lib/mapconfig/describe-map.js';
import { parseMapConfig } from '../lib/mapconfig/parse.js';
import { abortOnClose } from './http/abort.js';
import { credentialsOf } from './http/credentials.js';
import { setCacheHeaders, setMapHeaders } from './http/headers.js';
import { parameter } from './http/parameters.js';
import { publicBaseUrl } from './http/public-url.js';
import { sendJson } from './http/send.js';
import type { Services } from './services.js';

/** How long a browser may reuse the answer to a GET. The map lives at least as long. */
const GET_MAX_AGE = 86_400;

function configInBody(req: Request): unknown {
  if (!/^application\/json\s*(;|$)/i.test(req.headers['content-type'] ?? '')) {
    throw badRequest('POST data must be of type application/json');
  }
  return req.body;
}

function configInQuery(req: Request): unknown {
  const config = parameter(req, 'config');
  if (config === undefined) throw badRequest('layergroup GET needs a "config" parameter');
  try {
    return JSON.parse(config);
  } catch (error) {
    throw badRequest(excerpt(String(error)));
  }
}

function aggregationParameter(req: Request): boolean | undefined {
  const value = parameter(req, 'aggregation');
  if (value === undefined) return undefined;
  if (value === 'true' || value === 'false') return value === 'true';
  throw badRequest(
    `Invalid value for 'aggregation' query param: ${excerpt(value)}. Valid ones are 'true' or 'false'`,
  );
}

export function mapRoutes({ settings, account, layergroups }: Services): Router {
  async function create(req: Request, res: Response): Promise<void> {
    const byGet = req.method !== 'POST';
    const credentials = credentialsOf(req);
    const caller = { identity: account.identify(credentials), signal: abortOnClose(res) };
    if (parameter(req, 'filters')) throw notSupported("The parameter 'filters'");
    const config = parseMapConfig(byGet ? configInQuery(req) : configInBody(req));
    const aggregation = reportsAggregation(config, aggregationParameter(req));

    const map = await layergroups.create(config, caller, byGet ? GET_MAX_AGE : 0);

    res.setHeader('X-Layergroup-Id', layergroupId(map));
    setMapHeaders(req, res, map);
    if (byGet) setCacheHeaders(res, map, `public,max-age=${GET_MAX_AGE},must-revalidate`);
    const address = { base: publicBaseUrl(req, settings), key: credentials.key };
    await sendJson(req, res, JSON.stringify(describeMap(map, address, aggregation)));
  }

  return Router({ mergeParams: true })
    .get('/', create)
    .post('/', express.json({ limit: settings.maxBodyKb * 1024 }), create);
}
