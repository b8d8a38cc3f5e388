import { Router } from 'express';
import { readAttributes } from '../lib/tiles/attributes.js';
import { abortOnClose } from './http/abort.js';
import { credentialsOf } from './http/credentials.js';
import { setCacheHeaders, setMapHeaders } from './http/headers.js';
import { sendJson } from './http/send.js';
import type { Services } from './services.js';

export function attributeRoutes({ accounts, layergroups }: Services): Router {
  const router = Router({ mergeParams: true });

  router.get('/:id/:layer/attributes/:featureId', async (req, res) => {
    const map = await layergroups.open(req.params.id, await accounts.viewer(credentialsOf(req)));
    setMapHeaders(req, res, map);
    const json = await readAttributes(map, req.params, abortOnClose(res));
    setCacheHeaders(res, map);
    await sendJson(req, res, json);
  });

  return router;
}
