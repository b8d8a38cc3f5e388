import { Router, type Request } from 'express';
import { ApiError } from '../lib/errors.js';
import { draftInstance } from '../lib/mapconfig/draft.js';
import { bareName } from '../lib/templates/template.js';
import { credentialsOf } from './http/credentials.js';
import { pageAssets, sendPage } from './http/pages.js';
import { objectParameter } from './http/parameters.js';
import type { Services } from './services.js';

/** A named map as a page. It holds nothing of the map, which its script asks the API for. */
export function viewRoutes({ accounts }: Services): Router {
  /** A refused viewer gets the page too, which says what is wrong. */
  async function statusFor(req: Request<{ name: string }>): Promise<number> {
    try {
      const viewer = await accounts.viewer(credentialsOf(req));
      await draftInstance(bareName(req.params.name), objectParameter(req, 'config'), viewer);
      return 200;
    } catch (error) {
      if (error instanceof ApiError && error.status < 500) return error.status;
      throw error;
    }
  }

  return (
    Router({ mergeParams: true })
      // No template has such a name, and from here one relative link serves every prefix.
      .use('/_tilewright', pageAssets())
      .get('/:name/view', async (req, res) => {
        if (req.path.endsWith('/')) return res.redirect(req.url.replace(/^[^?]*/, '../view'));
        sendPage(res.status(await statusFor(req)), 'view.html', { embeddable: true });
      })
  );
}
