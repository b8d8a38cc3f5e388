import { createHash, randomUUID } from 'node:crypto';
import type { Request, RequestHandler, Response } from 'express';
import type { OpenMap } from '../../lib/mapconfig/layergroups.js';
import { parameter } from './parameters.js';

const ALLOWED_HEADERS =
  'X-Requested-With, X-Prototype-Version, X-CSRF-Token, Authorization, Carto-Event, ' +
  'Carto-Event-Source, Carto-Event-Group-Id';

/** Tiles expire together, on the clock, so that neighbours on a screen are of one age. */
const FRESH_SECONDS = 300;
const ECHO_LENGTH = 255;

/** Percent-encodes what a header cannot carry. */
function headerText(text: string): string {
  return text.replace(/[^ -~]+/g, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}

function echo(res: Response, name: string, value: string | undefined): void {
  if (value) res.setHeader(name, headerText(value.slice(0, ECHO_LENGTH)));
}

/** CORS and the request's id, for every reply. It also answers preflight requests. */
export const commonHeaders: RequestHandler = (req, res, next) => {
  const preflight = req.method === 'OPTIONS';
  res.setHeader('Access-Control-Allow-Origin', '*');
  res.setHeader('Access-Control-Allow-Methods', 'GET, POST, PUT, PATCH, DELETE, OPTIONS');
  res.setHeader(
    'Access-Control-Allow-Headers',
    ALLOWED_HEADERS + (preflight ? ', Content-Type' : ''),
  );
  res.setHeader('X-Content-Type-Options', 'nosniff');
  echo(res, 'X-Request-Id', req.get('X-Request-Id') || randomUUID());
  if (preflight) res.setHeader('Access-Control-Max-Age', '86400').end();
  else next();
};

/** Says which map a reply is about. */
export function setMapHeaders(req: Request, res: Response, map: OpenMap): void {
  echo(res, 'Carto-User', map.access.account.name);
  echo(res, 'Carto-Template-Hash', map.template?.hash);
  echo(res, 'Carto-Map-Id', map.token);
  echo(res, 'Carto-Cache-Buster', map.cacheBuster);
  echo(res, 'Carto-Stat-Tag', map.layergroup.statTag);
  echo(res, 'Carto-Client', parameter(req, 'client'));
}

function surrogateKey(kind: 'n' | 't', owner: string, name: string): string {
  return `${kind}:${createHash('sha256').update(`${owner}:${name}`).digest('base64').slice(0, 6)}`;
}

/** Names the template and tables that a reply came from, for purging a cache in front of us. */
export function setPurgeHeaders(res: Response, { access, layergroup, template }: OpenMap): void {
  const { name, database } = access.account;
  const { tables } = layergroup;
  const keys = [
    ...(template?.name ? [surrogateKey('n', name, template.name)] : []),
    ...tables.map((table) => surrogateKey('t', database, table)).sort(),
  ];
  if (keys.length > 0) res.setHeader('Surrogate-Key', keys.join(' '));
  if (tables.length > 0)
    res.setHeader('X-Cache-Channel', headerText(`${database}:${tables.join()}`));
}

export function setCacheHeaders(res: Response, map: OpenMap, lifetime?: string): void {
  const now = new Date();
  const secondsLeft = FRESH_SECONDS - (Math.floor(now.getTime() / 1000) % FRESH_SECONDS);
  const audience = map.access.personal ? 'private' : 'public';
  res.setHeader('Cache-Control', `${audience},${lifetime ?? `max-age=${secondsLeft}`}`);
  res.vary('Authorization');

  const changed = new Date(Number(map.cacheBuster));
  res.setHeader('Last-Modified', (changed.getTime() > 0 ? changed : now).toUTCString());
  setPurgeHeaders(res, map);
}
