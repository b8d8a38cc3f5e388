import { Router } from 'express';
import { notSupported } from '../lib/errors.js';

const ROUTES = {
  '/:id/dataview/*rest': 'The dataviews API',
  '/:id/analysis/node/:node': 'The analyses API',
};

/** Routes of the CARTO Maps API that would otherwise be misread as tile URLs. */
export function unsupportedRoutes(): Router {
  const router = Router();
  for (const [path, feature] of Object.entries(ROUTES)) {
    router.all(path, () => {
      throw notSupported(feature);
    });
  }
  return router;
}
