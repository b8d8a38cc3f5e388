import type { z } from 'zod';
import type { RateGroup } from '../../lib/config/rate-limits.js';

/** Schemas by their parameters' names. One that is an object is sent as JSON. */
export type Parameters = Record<string, z.ZodType>;

/** By media type. Null stands for bytes or text of no schema. */
export type Content = Record<string, z.ZodType | null>;

export interface Answer {
  description: string;
  content?: Content;
}

export interface Operation {
  id: string;
  /** Such as `GET /api/v1/map/{id}/tile.json`. */
  route: string;
  summary: string;
  description?: string;
  /** Who may call it. A viewer needs a credential only where the map or the table does. */
  caller: 'anyone' | 'viewer' | 'master';
  rateGroup?: RateGroup;
  /** It is the server's, and so has no form under an account's path. */
  ofServer?: boolean;
  /** Those of the path's parameters that do not mean what their names usually do. */
  path?: Parameters;
  query?: Parameters;
  body?: Content;
  answers: Record<number, Answer>;
  /** The form of its errors, if not the usual one. */
  errors?: Content;
}

/** Operations by their tag. */
export type Operations = Record<string, Operation[]>;

export const json = (schema: z.ZodType): Content => ({ 'application/json': schema });

export const ok = (description: string, schema: z.ZodType): Record<number, Answer> => ({
  200: { description, content: json(schema) },
});

export const gone = (description: string): Record<number, Answer> => ({ 204: { description } });

export const bytes = (...types: string[]): Content =>
  Object.fromEntries(types.map((type) => [type, null]));
