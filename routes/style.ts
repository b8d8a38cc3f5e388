import { Router } from 'express';
import type { Services } from './services.js';

export function styleRoutes(services: Services): Router {
  void services;
  return Router({ mergeParams: true });
}
