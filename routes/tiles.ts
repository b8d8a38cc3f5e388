import { Router } from 'express';
import { parseTileRequest } from '../lib/tiles/request.js';
import { credentialsOf } from './http/credentials.js';
import { sendTile } from './http/send-tile.js';
import type { Services } from './services.js';

export function tileRoutes({ accounts, layergroups, tiles }: Services): Router {
  const router = Router({ mergeParams: true });

  router.get('/:id{/:filter}/:z/:x/:file', async (req, res) => {
    const request = parseTileRequest(req.params);
    const viewer = await accounts.viewer(credentialsOf(req));
    await sendTile(req, res, tiles, {
      request,
      open: () => layergroups.open(req.params.id, viewer),
      whenEmpty: 204,
    });
  });

  return router;
}
