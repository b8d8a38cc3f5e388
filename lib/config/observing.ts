import { z } from 'zod';

const LOG_LEVELS = ['error', 'warn', 'info', 'silent'] as const;

/** The settings of logs, metrics and traces. */
export const observingShape = {
  logLevel: z.enum(LOG_LEVELS, `must be one of ${LOG_LEVELS.join(', ')}`).default('info'),
};
