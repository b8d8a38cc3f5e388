import { Router } from 'express';
import { chooseFormat } from '../lib/tilejson/tilejson.js';
import { parameter } from './http/parameters.js';
import { describeTiles, routeDescription } from './http/published-map.js';
import type { Services } from './services.js';

export function tileJsonRoutes(services: Services): Router {
  return routeDescription(
    Router({ mergeParams: true }),
    'tile.json',
    services,
    (published, req, signal) => {
      const format = chooseFormat(published.map.layergroup, parameter(req, 'format'));
      return describeTiles(published, format, services, signal);
    },
  );
}
