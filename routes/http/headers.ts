import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { RequestHandler } from 'express';
import type { OpenMap } from '../../lib/mapconfig/layergroups.js';
import { parameter } from './parameters.js';

const ALLOWED_HEADERS =
  'X-Requested-With, X-Prototype-Version, X-CSRF-Token, Authorization, Carto-Event, ' +
  'Carto-Event-Source, Carto-Event-Group-Id';

const ECHO_LENGTH = 255;

/** Percent-encodes what a header cannot carry. */
export function headerText(text: string): string {
  return text.replace(/[^ -~]+/g, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}

function echo(res: ServerResponse, name: string, value: string | undefined): void {
  if (value) res.setHeader(name, headerText(value.slice(0, ECHO_LENGTH)));
}

export function addVary(res: ServerResponse, name: string): void {
  const earlier = res.getHeader('Vary');
  res.setHeader('Vary', earlier ? `${String(earlier)}, ${name}` : name);
}

/** CORS and the request's id, for every reply. */
export function setCommonHeaders(req: IncomingMessage, res: ServerResponse): void {
  res.setHeader('Access-Control-Allow-Origin', '*');
  res.setHeader('Access-Control-Allow-Methods', 'GET, POST, PUT, PATCH, DELETE, OPTIONS');
  res.setHeader('Access-Control-Allow-Headers', ALLOWED_HEADERS);
  res.setHeader('X-Content-Type-Options', 'nosniff');
  const id = req.headers['x-request-id'];
  if (id) echo(res, 'X-Request-Id', String(id));
  else res.setHeader('X-Request-Id', randomUUID());
}

/** Sets them, and answers preflight requests. */
export const commonHeaders: RequestHandler = (req, res, next) => {
  setCommonHeaders(req, res);
  if (req.method !== 'OPTIONS') return next();
  res.setHeader('Access-Control-Allow-Headers', `${ALLOWED_HEADERS}, Content-Type`);
  res.setHeader('Access-Control-Max-Age', '86400').end();
};

/** Says which map a reply is about. */
export function setMapHeaders(req: IncomingMessage, res: ServerResponse, map: OpenMap): void {
  echo(res, 'Carto-User', map.access.account.name);
  echo(res, 'Carto-Template-Hash', map.template?.hash);
  echo(res, 'Carto-Map-Id', map.token);
  echo(res, 'Carto-Cache-Buster', map.cacheBuster);
  echo(res, 'Carto-Stat-Tag', map.layergroup.statTag);
  echo(res, 'Carto-Client', parameter(req, 'client'));
}
