import type { Request } from 'express';
import type { Credentials } from '../../lib/auth/identity.js';
import { parameter } from './parameters.js';

const KEY_NAMES = ['api_key', 'map_key'];

function basicPassword(req: Request): string | undefined {
  const encoded = /^Basic +(\S+)/i.exec(req.headers.authorization ?? '')?.[1];
  const pair = Buffer.from(encoded ?? '', 'base64').toString();
  return pair.slice(pair.indexOf(':') + 1) || undefined;
}

/** A key that is not text is a wrong key, not a missing one. */
function keyInBody(body: unknown, name: string): string | undefined {
  const key = (body as Record<string, unknown> | null | undefined)?.[name];
  if (key === undefined || key === null || key === '') return undefined;
  return typeof key === 'string' || typeof key === 'number' ? String(key) : '\0';
}

/** The first key found is the only one tried: the header, then the query, then the body. */
export function credentialsOf(req: Request): Credentials {
  const keys = [
    basicPassword(req),
    ...KEY_NAMES.map((name) => parameter(req, name)),
    ...KEY_NAMES.map((name) => keyInBody(req.body, name)),
  ];
  const { user } = req.params as { user?: string };
  return { account: user, key: keys.find((key) => key !== undefined) };
}
