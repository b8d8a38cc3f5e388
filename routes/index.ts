import { Router } from 'express';
import { attributeRoutes } from './attributes.js';
import { healthRoutes } from './health.js';
import { homeRoutes } from './home.js';
import { errorBoundary } from './http/error-boundary.js';
import { commonHeaders } from './http/headers.js';
import { expandLzma } from './http/parameters.js';
import { mapRoutes } from './maps.js';
import type { Services } from './services.js';
import { tileRoutes } from './tiles.js';
import { unsupportedRoutes } from './unsupported.js';

const MAP_PATHS = ['/api/v1/map', '/user/:user/api/v1/map', '/tiles/layergroup'];

/** Every route. Requests for other paths pass through untouched. */
export function allRoutes(services: Services): Router {
  return Router()
    .use(
      MAP_PATHS,
      commonHeaders,
      expandLzma(services.settings.maxBodyKb * 1024),
      unsupportedRoutes(),
      mapRoutes(services),
      attributeRoutes(services),
      tileRoutes(services),
    )
    .use(healthRoutes(services), homeRoutes(), errorBoundary(services));
}
