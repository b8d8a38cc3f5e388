import { availableParallelism } from 'node:os';
import { z } from 'zod';
import { OperatorError } from '../errors.js';
import { isAddressRange } from '../remote/address.js';
import { isAllowListEntry } from '../remote/allow-list.js';
import {
  folder,
  fromJson,
  headersSchema,
  listOf,
  upstreamsSchema,
  type UpstreamsInput,
} from './forms.js';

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

const accountName = text.regex(/^\w[\w.-]{0,62}$/, 'may hold letters, digits, _ . and -');

function isHostPattern(pattern: string): boolean {
  try {
    return new RegExp(`${pattern}|`).exec('')?.length === 2;
  } catch {
    return false;
  }
}

/** What each account has of its own. None of it passes from the default account to the others. */
const accountSchema = z.strictObject({
  /** The account's own login role. The master key and named maps run as it. */
  databaseUrl: url('postgres', 'postgresql'),
  /** The login role for requests without a key. Default: the one `tilewright setup` made. */
  publicDatabaseUrl: url('postgres', 'postgresql').optional(),
  /** A role that may create roles. Only `tilewright setup` logs in with it. */
  adminDatabaseUrl: url('postgres', 'postgresql').optional(),
  masterKey: text.refine((key) => key !== 'default_public', 'must be a secret').optional(),
  jwtSecret: text.optional(),
  jwtPublicKey: text.optional(),
  jwtJwksUrl: url('https', 'http').optional(),
  jwtAudience: text.optional(),
  jwtIssuer: text.optional(),
  jwtSubject: text.optional(),
  /** How far ahead a JWT's `exp` may be. */
  jwtMaxAgeSeconds: wholeNumber(1, 3660 * 86_400).default(86_400),
});

const accountsSchema = z.record(
  accountName,
  accountSchema,
  'must be a JSON object of accounts by their names',
);

/** Every setting and its default. Its variable is its name in capitals: `poolSize`, POOL_SIZE. */
export const settingsSchema = z.strictObject({
  ...accountSchema.shape,
  /** The name of the default account, which the settings above belong to. */
  account: accountName.default('localhost'),
  accounts: z
    .preprocess((value: string | z.input<typeof accountsSchema>) => fromJson(value), accountsSchema)
    .default({}),
  /** Its one group finds the account's name in the Host header. */
  accountFromHost: text
    .refine(isHostPattern, 'must be a regular expression with one group')
    .default('^([^.:]+)'),
  redisUrl: url('redis', 'rediss'),
  host: text.default('127.0.0.1'),
  port: wholeNumber(0, 65535).default(8181),
  /** Where clients reach the server's root. Default: taken from each request. */
  publicUrl: url('https', 'http').optional(),
  workers: wholeNumber(1, 256).default(1),
  /** Mapnik processes for each worker. With one, a single slow style would stall every picture. */
  renderers: wholeNumber(1, 256).default(Math.min(8, Math.max(2, availableParallelism()))),
  /** Connections for each role and worker. */
  poolSize: wholeNumber(1, 1000).default(8),
  /** For all roles, accounts and workers together. */
  maxConnections: wholeNumber(1, 100_000).default(40),
  /** For each account; 0 is no limit. */
  maxTemplates: wholeNumber(0, 10_000_000).default(4096),
  /** For each worker. 0 turns the shared cache off too. */
  tileCacheMb: wholeNumber(0, 1_000_000).default(128),
  /** A Redis URL or a folder. */
  sharedCache: text
    .refine(
      (value) => !value.includes('://') || /^rediss?:/.test(value),
      'must be a redis:// URL or a folder',
    )
    .optional(),
  sharedCacheMb: wholeNumber(1, 100_000_000).default(1024),
  /** Whether tiles are made 2×2 at a time. Default: with one worker. */
  metatiles: flag.optional(),
  /** For each worker. 0 turns pyramids off. */
  pyramidMb: wholeNumber(0, 1_000_000).default(384),
  pyramidMinRows: wholeNumber(1, 10 ** 12).default(1_000_000),
  /** The least pause between two builds of one pyramid. */
  pyramidPauseSeconds: wholeNumber(0, 86_400).default(30),
  /** The rows of costly analyses, for each worker. 0 computes them for every tile. */
  analysisMb: wholeNumber(0, 1_000_000).default(128),
  varnishUrls: listOf(
    (item) => url('http', 'https').safeParse(item).success,
    'must be a list of http(s) URLs',
  ).default([]),
  /** Gets a POST for each change, with the surrogate key in place of {key}. */
  cdnPurgeUrl: url('https', 'http').optional(),
  cdnPurgeHeaders: z
    .preprocess((value: string | Record<string, string>) => fromJson(value), headersSchema)
    .default({}),
  statementTimeoutMs: wholeNumber(1, HOUR_MS).default(15_000),
  renderTimeoutMs: wholeNumber(1, HOUR_MS).default(15_000),
  mapTtlSeconds: wholeNumber(1, 366 * 86_400).default(7200),
  maxBodyKb: wholeNumber(1, 65_536).default(1024),
  maxResultMb: wholeNumber(1, 256).default(64),
  /** The URLs that styles and layers may have us fetch. */
  remoteAllow: listOf(
    isAllowListEntry,
    'must be a list of http(s) URLs, which may hold *, or of /regular expressions/',
  ).default([]),
  remotePrivateAddresses: listOf(
    isAddressRange,
    'must be a list of IP addresses or ranges, such as 10.0.0.0/8',
  ).default([]),
  remoteTimeoutMs: wholeNumber(1, HOUR_MS).default(2000),
  /** Tile services that layers use by name, without learning their URLs or headers. */
  upstreams: z
    .preprocess((value: string | UpstreamsInput) => fromJson(value), upstreamsSchema)
    .default({}),
  /** Drawn in place of an http layer that is not on the allow-list. Named as in a style. */
  httpPlaceholderImage: text.optional(),
  assetsDir: folder.optional(),
  fontsDir: folder.optional(),
  allowSuperuser: flag.default(false),
  /** While this file exists, /health answers 503. */
  healthDisabledFile: text.optional(),
  logLevel: z.enum(LOG_LEVELS, `must be one of ${LOG_LEVELS.join(', ')}`).default('info'),
});

export type Settings = z.output<typeof settingsSchema>;
export type SettingsInput = z.input<typeof settingsSchema>;

export type AccountSettings = z.output<typeof accountSchema>;
export type NamedAccountSettings = AccountSettings & { name: string };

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
  const name = issue?.path.length === 1 ? variableOf(String(setting)) : issue?.path.join('.');
  throw new OperatorError(`${name} ${issue?.message}.`);
}
