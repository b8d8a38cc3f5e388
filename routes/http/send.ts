import { createHash } from 'node:crypto';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { Request, Response } from 'express';
import { parameter } from './parameters.js';

const compress = promisify(gzip);

/** Below this, gzip's own framing outweighs what it saves. */
const LEAST_BYTES_TO_GZIP = 128;
/** On vector tiles, higher levels take twice the time to save a few more percent. */
const GZIP_LEVEL = 3;

function isCurrent(req: Request, etag: string): boolean {
  const held = req.headers['if-none-match']?.split(',') ?? [];
  return held.some((tag) => [etag, `W/${etag}`, '*'].includes(tag.trim()));
}

/**
 * Sends a body, gzipped if the client takes that, with an ETag if it may be cached. A date never
 * earns a 304: Last-Modified comes from the URL, and says nothing about the rows.
 */
export async function sendBody(
  req: Request,
  res: Response,
  type: string,
  body: Buffer,
): Promise<void> {
  const compressible = !type.startsWith('image/');
  if (compressible) res.vary('Accept-Encoding');
  const gzipped =
    compressible &&
    body.length >= LEAST_BYTES_TO_GZIP &&
    req.acceptsEncodings('gzip', 'identity') === 'gzip';

  if (res.statusCode === 200 && res.hasHeader('Last-Modified')) {
    const digest = createHash('sha256').update(body).digest('base64url').slice(0, 27);
    const etag = `"${digest}${gzipped ? '-gzip' : ''}"`;
    res.setHeader('ETag', etag);
    if (isCurrent(req, etag)) return void res.status(304).end();
  }

  const sent = gzipped ? await compress(body, { level: GZIP_LEVEL }) : body;
  if (gzipped) res.setHeader('Content-Encoding', 'gzip');
  res.setHeader('Content-Type', type).setHeader('Content-Length', sent.length).end(sent);
}

export function jsonpCallback(req: Request): string | undefined {
  return parameter(req, 'callback')?.replace(/[^\w$.[\]]/g, '') || undefined;
}

/** Sends JSON text, wrapped in a call if the request has a `callback`. */
export function sendJson(req: Request, res: Response, json: string): Promise<void> {
  const callback = jsonpCallback(req);
  if (!callback) return sendBody(req, res, 'application/json; charset=utf-8', Buffer.from(json));
  // Older engines end a line at these two, even inside a string.
  const argument = json.replaceAll('\u2028', '\\u2028').replaceAll('\u2029', '\\u2029');
  const script = `/**/ typeof ${callback} === 'function' && ${callback}(${argument});`;
  // A script tag cannot read the body of an error status.
  return sendBody(req, res.status(200), 'text/javascript; charset=utf-8', Buffer.from(script));
}

/** For an answer that holds a key or a token. */
export function sendSecret(req: Request, res: Response, value: object): Promise<void> {
  return sendJson(req, res.setHeader('Cache-Control', 'no-store'), JSON.stringify(value));
}
