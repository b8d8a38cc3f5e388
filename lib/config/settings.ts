import { availableParallelism } from 'node:os';
import { z } from 'zod';
import { OperatorError } from '../errors.js';

function wholeNumber(min: number, max: number): z.ZodType<number, number | string> {
  const error = `must be a whole number from ${min} to ${max}`;
  const digits = z.string().regex(/^\d+$/, error).transform(Number);
  return z.union([z.number(), digits], error).pipe(z.int(error).min(min, error).max(max, error));
}

function url(...schemes: string[]): z.ZodType<string, string> {
  const form = `a URL that begins ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`;
  return z
    .string({ error: ({ input }) => (input === undefined ? 'is not set' : `must be ${form}`) })
    .refine(
      (value) =>
        schemes.some((scheme) => value.startsWith(`${scheme}://`)) &&
        // PostgreSQL allows a user with no host, for sockets.
        URL.canParse(value.replace('@/', '@localhost/')),
      `must be ${form}, with special characters in a password percent-encoded`,
    );
}

const text = z.string('must be text').min(1, 'must not be empty');
const flag = z.union([z.boolean(), z.stringbool()], 'must be true or false');
const LOG_LEVELS = ['error', 'warn', 'info', 'silent'] as const;
const HOUR_MS = 3_600_000;

/** Every setting and its default. Its variable is its name in capitals: `poolSize`, POOL_SIZE. */
export const settingsSchema = z.strictObject({
  /** The account's own login role. The master key runs as it. */
  databaseUrl: url('postgres', 'postgresql'),
  /** The login role for requests without a key. Default: the one `tilewright setup` made. */
  publicDatabaseUrl: url('postgres', 'postgresql').optional(),
  /** A role that may create roles. Only `tilewright setup` logs in with it. */
  adminDatabaseUrl: url('postgres', 'postgresql').optional(),
  redisUrl: url('redis', 'rediss'),
  masterKey: text.refine((key) => key !== 'default_public', 'must be a secret').optional(),
  account: text.regex(/^[\w.-]{1,63}$/, 'may hold letters, digits, _ . and -').default('localhost'),
  host: text.default('127.0.0.1'),
  port: wholeNumber(0, 65535).default(8181),
  /** Where clients reach the server's root. Default: taken from each request. */
  publicUrl: url('https', 'http').optional(),
  workers: wholeNumber(1, 256).default(1),
  /** Mapnik processes for each worker. With one, a single slow style would stall every picture. */
  renderers: wholeNumber(1, 256).default(Math.min(8, Math.max(2, availableParallelism()))),
  /** Connections for each role and worker. */
  poolSize: wholeNumber(1, 1000).default(8),
  tileCacheMb: wholeNumber(0, 1_000_000).default(0),
  statementTimeoutMs: wholeNumber(1, HOUR_MS).default(15_000),
  renderTimeoutMs: wholeNumber(1, HOUR_MS).default(15_000),
  mapTtlSeconds: wholeNumber(1, 366 * 86_400).default(7200),
  maxBodyKb: wholeNumber(1, 65_536).default(1024),
  maxResultMb: wholeNumber(1, 256).default(64),
  allowSuperuser: flag.default(false),
  /** While this file exists, /health answers 503. */
  healthDisabledFile: text.optional(),
  logLevel: z.enum(LOG_LEVELS, `must be one of ${LOG_LEVELS.join(', ')}`).default('info'),
});

export type Settings = z.output<typeof settingsSchema>;
export type SettingsInput = z.input<typeof settingsSchema>;

export function variableOf(setting: string): string {
  return setting.replace(/[A-Z]/g, '_$&').toUpperCase();
}

/** The message names the setting but never repeats its value, which may be a secret. */
export function parseWith<T>(schema: z.ZodType<T>, input: unknown): T {
  const { data, error } = schema.safeParse(input);
  if (!error) return data;
  const unknown = error.issues.find((issue) => issue.code === 'unrecognized_keys');
  if (unknown) throw new OperatorError(`There is no setting named ${unknown.keys.join(' or ')}.`);
  const [issue] = error.issues;
  const [setting] = issue?.path ?? [];
  if (setting === undefined) throw new OperatorError('The settings must be an object.');
  throw new OperatorError(`${variableOf(String(setting))} ${issue?.message}.`);
}
