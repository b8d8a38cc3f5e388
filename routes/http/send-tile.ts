import type { Request, Response } from 'express';
import { ApiError } from '../../lib/errors.js';
import type { OpenMap } from '../../lib/mapconfig/layergroups.js';
import { errorTile } from '../../lib/tiles/error-tile.js';
import type { TileRequest } from '../../lib/tiles/request.js';
import type { TileBody } from '../../lib/tiles/source.js';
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

/** Sends a tile, a static image or a legend, with the headers that say how long it may be kept. */
export async function sendMade(
  req: Request,
  res: Response,
  map: OpenMap,
  { contentType, body, failedLayers = [] }: TileBody,
  whenEmpty: TileReply['whenEmpty'] = 200,
): Promise<void> {
  if (failedLayers.length > 0) {
    res.setHeader('Cache-Control', 'no-store').setHeader('X-Failed-Layers', failedLayers.join());
  } else if (req.method !== 'POST') setCacheHeaders(res, map);

  if (contentType === 'application/json') return sendJson(req, res, body.toString());
  if (contentType === MVT_TYPE) res.setHeader('X-Tilelive-Contains-Data', String(body.length > 0));
  if (body.length === 0 && whenEmpty === 204) res.status(204).end();
  else await sendBody(req, res, contentType, body);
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
    const made = await tiles.get(map.layergroup, request, { access: map.access, signal });
    await sendMade(req, res, map, made, whenEmpty);
  } catch (error) {
    const overLimit = error instanceof ApiError && error.status === 429;
    if (!overLimit || request.format !== 'mvt') throw error;
    await sendBody(req, res.status(429), MVT_TYPE, errorTile());
  }
}
