import { Router, type Request } from 'express';
import { requireMaster } from '../lib/auth/visitor.js';
import { ApiError, badRequest, excerpt } from '../lib/errors.js';
import { bareName, checkTemplate, type Template } from '../lib/templates/template.js';
import type { Templates } from '../lib/templates/templates.js';
import { jsonBody, readJson } from './http/body.js';
import { credentialsOf } from './http/credentials.js';
import { sendJson } from './http/send.js';
import type { Services } from './services.js';

function templateInBody(req: Request): Template {
  return checkTemplate(jsonBody(req, `${req.method} template data`));
}

/** What the master key does with templates. */
export function templateRoutes({ accounts, settings }: Services): Router {
  const router = Router({ mergeParams: true });
  const json = readJson(settings);

  async function templatesFor(req: Request, action: string): Promise<Templates> {
    const visitor = await accounts.visitor(credentialsOf(req));
    requireMaster(
      visitor,
      new ApiError(403, `Only authenticated users can ${action} templated maps`),
    );
    return visitor.account.templates;
  }

  router.post('/', json, async (req, res) => {
    const templates = await templatesFor(req, 'create');
    const template = templateInBody(req);
    const notice = await templates.create(template);
    await sendJson(req, res, JSON.stringify({ template_id: template.name, limit_message: notice }));
  });

  router.get('/', async (req, res) => {
    const templates = await templatesFor(req, 'list');
    await sendJson(req, res, JSON.stringify({ template_ids: await templates.names() }));
  });

  router.get('/:name', async (req, res) => {
    const templates = await templatesFor(req, 'get');
    const name = bareName(req.params.name);
    const stored = await templates.find(name);
    if (!stored) throw new ApiError(404, `Cannot find template ${templates.describe(name)}`);
    await sendJson(req, res, JSON.stringify({ template: stored.template }));
  });

  router
    .route('/:name')
    .all(json)
    .put(async (req, res) => {
      const templates = await templatesFor(req, 'update');
      const [name, template] = [bareName(req.params.name), templateInBody(req)];
      if (template.name !== name) {
        throw badRequest(
          `Cannot update name of a map template ('${excerpt(name)}' != '${template.name}')`,
        );
      }
      await templates.update(template);
      await sendJson(req, res, JSON.stringify({ template_id: name }));
    })
    .delete(async (req, res) => {
      const templates = await templatesFor(req, 'delete');
      await templates.delete(bareName(req.params.name));
      res.status(204).end();
    });

  return router;
}
