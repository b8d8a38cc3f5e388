import { ApiError } from '../errors.js';

/** Whether a statement was stopped for its time, rather than refused for want of a connection. */
export function isTimeout(error: unknown): boolean {
  return error instanceof ApiError && error.status === 429 && error.message.includes('timeout');
}
