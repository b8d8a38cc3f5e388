import type { z } from 'zod';
import { badRequest, excerpt } from './errors.js';
import { LIMITS } from './limits.js';

export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A caller's value, for a message. */
export function show(value: unknown): string {
  return excerpt(typeof value === 'string' ? value : String(JSON.stringify(value)), 100);
}

/** JSON.parse takes any depth, but JSON.stringify would overflow the stack. */
export function checkDepth(value: unknown, depth = 0): void {
  if (typeof value !== 'object' || value === null) return;
  if (depth === LIMITS.jsonDepth)
    throw badRequest(`The JSON nests deeper than ${LIMITS.jsonDepth} levels`);
  for (const child of Object.values(value)) checkDepth(child, depth + 1);
}

/** The same text for the same content, whatever the order of its keys. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(value, (_key, each: unknown) =>
    isObject(each)
      ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1)))
      : each,
  );
}

/** What is first wrong with a value, and where in it. */
export function firstProblem({ issues: [issue] }: z.ZodError): string {
  const reason = issue?.message.replace(/^Invalid input: /, '');
  return `Invalid ${issue?.path.join('.') || 'body'}: ${reason}`;
}
