import { Router, type Request, type Response } from 'express';
import { ApiError } from '../lib/errors.js';
import { errorTile } from '../lib/tiles/error-tile.js';
import { parseTileRequest, type TilePath } from '../lib/tiles/request.js';
import type { TileBody } from '../lib/tiles/tiles.js';
import { MVT_TYPE } from '../lib/tiles/vector.js';
import { abortOnClose } from './http/abort.js';
import { credentialsOf } from './http/credentials.js';
import { setCacheHeaders, setMapHeaders } from './http/headers.js';
import { sendBody, sendJson } from './http/send.js';
import type { Services } from './services.js';

async function sendTile(
  req: Request,
  res: Response,
  { contentType, body }: TileBody,
): Promise<void> {
  if (contentType === 'application/json') return sendJson(req, res, body.toString());
  if (contentType === MVT_TYPE) res.setHeader('X-Tilelive-Contains-Data', String(body.length > 0));
  if (body.length === 0) res.status(204).end();
  else await sendBody(req, res, contentType, body);
}

export function tileRoutes({ account, layergroups, tiles }: Services): Router {
  const router = Router({ mergeParams: true });

  router.get('/:id{/:filter}/:z/:x/:file', async (req, res) => {
    const request = parseTileRequest(req.params satisfies TilePath);
    const identity = account.identify(credentialsOf(req));
    const map = await layergroups.open(req.params.id, identity);
    setMapHeaders(req, res, map);
    try {
      const tile = await tiles.get(map.layergroup, request, {
        identity,
        signal: abortOnClose(res),
      });
      setCacheHeaders(res, map);
      await sendTile(req, res, tile);
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 429 && request.format === 'mvt'))
        throw error;
      await sendBody(req, res.status(429), MVT_TYPE, errorTile());
    }
  });

  return router;
}
