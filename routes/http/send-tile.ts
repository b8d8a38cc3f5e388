import type { Request, Response } from 'express';
import { ApiError } from '../../lib/errors.js';
import type { OpenMap } from '../../lib/mapconfig/layergroups.js';
import { errorTile } from '../../lib/tiles/error-tile.js';
import type { TileRequest } from '../../lib/tiles/request.js';
import type { Tiles } from '../../lib/tiles/tiles.js';
import { MVT_TYPE } from '../../lib/tiles/vector.js';
import { abortOnClose } from './abort.js';
import { setCacheHeaders, setMapHeaders } from './headers.js';
import { sendBody, sendJson } from './send.js';

export interface TileReply {
  request: TileRequest;
  open(signal: AbortSignal): Promise<OpenMap>;
  /** The status of a vector tile with nothing in it. */
  whenEmpty: 200 | 204;
}

export async function sendTile(
  req: Request,
  res: Response,
  tiles: Tiles,
  reply: TileReply,
): Promise<void> {
  const { request, whenEmpty } = reply;
  const signal = abortOnClose(res);
  try {
    const map = await reply.open(signal);
    setMapHeaders(req, res, map);
    const { contentType, body } = await tiles.get(map.layergroup, request, {
      access: map.access,
      signal,
    });
    setCacheHeaders(res, map);

    if (contentType === 'application/json') return await sendJson(req, res, body.toString());
    if (contentType === MVT_TYPE)
      res.setHeader('X-Tilelive-Contains-Data', String(body.length > 0));
    if (body.length === 0 && whenEmpty === 204) res.status(204).end();
    else await sendBody(req, res, contentType, body);
  } catch (error) {
    const overLimit = error instanceof ApiError && error.status === 429;
    if (!overLimit || request.format !== 'mvt') throw error;
    await sendBody(req, res.status(429), MVT_TYPE, errorTile());
  }
}
