import { pino, type Logger } from 'pino';
import { messageOf } from './errors.js';

export type { Logger };

/** Drivers hang clients and URLs on their errors, so only the text is logged. */
function describeError(error: unknown): object {
  if (!(error instanceof Error)) return { message: messageOf(error) };
  const cause = error.cause === undefined ? undefined : messageOf(error.cause);
  return { message: messageOf(error), cause, stack: error.stack };
}

export function createLogger(level: string): Logger {
  return pino({ level, serializers: { err: describeError } }, process.stderr);
}
