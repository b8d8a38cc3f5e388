import express, { Router } from 'express';
import { packagePath } from '../lib/package.js';
import { commonHeaders } from './http/headers.js';

const WELCOME = 'This is Tilewright, a map server for PostGIS. POST a MapConfig to /api/v1/map.\n';
const POLICY = "default-src 'self'; img-src 'self' data: blob:; worker-src 'self' blob:";

export function homeRoutes(): Router {
  const root = packagePath('dist/web');
  const router = Router();

  router.all('/', commonHeaders).get('/', (req, res) => {
    res.vary('Accept');
    if (req.accepts('text', 'html') !== 'html') return void res.type('text').send(WELCOME);
    // The page's links are relative, so under a mount path it needs the closing slash.
    const [path = ''] = req.originalUrl.split('?');
    if (!path.endsWith('/')) return res.redirect(`./${path.slice(path.lastIndexOf('/') + 1)}/`);
    res.setHeader('Content-Security-Policy', POLICY).sendFile('index.html', { root });
  });
  router.use('/_tilewright', commonHeaders, express.static(root, { index: false }));

  return router;
}
