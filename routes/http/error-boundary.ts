import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ErrorRequestHandler } from 'express';
import { ApiError, badRequest, excerpt } from '../../lib/errors.js';
import type { Services } from '../services.js';
import { setRetryAfter } from './headers.js';
import { sendJson } from './send.js';

/** What Express and its body parser throw. */
interface HttpError extends Error {
  status?: number;
  type?: string;
}

function toApiError(error: unknown): ApiError {
  if (error instanceof ApiError) return error;
  const { status = 500, type, message } = (error ?? {}) as HttpError;
  if (type === 'entity.parse.failed') return badRequest(`SyntaxError: ${excerpt(message)}`);
  if (status >= 400 && status < 500) return badRequest(excerpt(message));
  return new ApiError(500, 'Internal server error', { cause: error });
}

function envelope(error: ApiError): object {
  const entries = [error, ...(error.context.others ?? [])].map(
    ({ message, context: { type = 'unknown', subtype, layer, analysis, position } }) => ({
      type,
      message,
      subtype,
      layer,
      analysis,
      position,
    }),
  );
  return { errors: entries.map(({ message }) => message), errors_with_context: entries };
}

/** The one place where a failure becomes a reply. An API with its own form of errors gives `describe`. */
export function sendError(
  req: IncomingMessage,
  res: ServerResponse,
  { log }: Services,
  thrown: unknown,
  describe = envelope,
): Promise<void> {
  const error = toApiError(thrown);
  const { status, message, context } = error;
  // The URL stays out of the log: it can hold a key.
  if (status >= 500 || context.cause !== undefined) {
    log.error({ err: thrown, requestId: res.getHeader('X-Request-Id') }, message);
  }
  res.statusCode = status;
  setRetryAfter(res, error);
  return sendJson(req, res, JSON.stringify(describe(error)));
}

export function errorBoundary(services: Services, describe = envelope): ErrorRequestHandler {
  return (thrown: unknown, req, res, next) =>
    res.headersSent ? next(thrown) : sendError(req, res, services, thrown, describe);
}
