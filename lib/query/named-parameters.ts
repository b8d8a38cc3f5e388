import { badRequest } from '../errors.js';
import type { JsonObject } from '../json.js';
import { LIMITS } from '../limits.js';
import { inertLiteral } from './inert.js';
import { scanSql } from './scan.js';

interface Parameter {
  name: string;
  start: number;
  end: number;
}

/** Each `@name` outside strings and comments. `<@` and `@@` stay PostgreSQL's operators. */
function parametersIn(sql: string): Parameter[] {
  return [...scanSql(sql)].flatMap(({ kind, text, start }, index, tokens) => {
    const marked =
      kind === 'word' &&
      tokens[index - 1]?.text === '@' &&
      !/^[<@]$/.test(tokens[index - 2]?.text ?? '');
    return marked ? [{ name: text, start: start - 1, end: start + text.length }] : [];
  });
}

export function hasParameters(sql: string): boolean {
  return parametersIn(sql).length > 0;
}

function scalarText(value: unknown, name: string): string {
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean')
    return String(value);
  throw badRequest(
    `The value of @${name} must be a string, number, boolean, null or a list of these`,
  );
}

/** As a bound value is sent: text, whose type PostgreSQL takes from where it stands. */
function valueSql(value: unknown, name: string): string {
  if (value === null) return ' NULL ';
  if (!Array.isArray(value)) return inertLiteral(scalarText(value, name));
  const items = value.map((item) =>
    item === null ? 'NULL' : `"${scalarText(item, name).replace(/["\\]/g, '\\$&')}"`,
  );
  return inertLiteral(`{${items.join()}}`);
}

/** The query with each `@name` replaced by one constant. */
export function bindParameters(sql: string, values: JsonObject): string {
  let bound = '';
  let copied = 0;
  for (const { name, start, end } of parametersIn(sql)) {
    if (!Object.hasOwn(values, name))
      throw badRequest(`The query needs a value for @${name} in queryParameters`);
    bound += sql.slice(copied, start) + valueSql(values[name], name);
    copied = end;
    if (bound.length > LIMITS.filledLength) {
      throw badRequest(
        `With its values the query is over the limit of ${LIMITS.filledLength} characters`,
      );
    }
  }
  return bound + sql.slice(copied);
}
