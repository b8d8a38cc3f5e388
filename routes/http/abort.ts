import { setMaxListeners } from 'node:events';
import type { Response } from 'express';
import { ApiError } from '../../lib/errors.js';

/** Never sent: nobody is left to read it. */
const CLIENT_LEFT = new ApiError(499, 'The client closed the connection');

/** Fires when the client leaves, or has its answer while other layers' queries still run. */
export function abortOnClose(res: Response): AbortSignal {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  if (res.closed) controller.abort(CLIENT_LEFT);
  else res.once('close', () => controller.abort(CLIENT_LEFT));
  return controller.signal;
}
