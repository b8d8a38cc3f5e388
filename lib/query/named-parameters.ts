import { badRequest } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { TextBudget } from '../text-budget.js';
import { inertLiteral } from './inert.js';
import { scanSql } from './scan.js';

interface Parameter {
  name: string;
  start: number;
  end: number;
  /** It is all that stands in `IN ( )`. */
  isList: boolean;
}

/** Each `@name` outside strings and comments. `<@` and `@@` stay PostgreSQL's operators. */
function parametersIn(sql: string): Parameter[] {
  const tokens = [...scanSql(sql)].filter(({ kind }) => kind !== 'space' && kind !== 'comment');
  return tokens.flatMap(({ kind, text, start }, index) => {
    const marked = tokens[index - 1]?.start === start - 1 && sql[start - 1] === '@';
    if (kind !== 'word' || !marked || /[<@]/.test(sql.charAt(start - 2))) return [];
    const around = [-3, -2, 1].map((step) => tokens[index + step]?.text.toLowerCase());
    return [
      {
        name: text,
        start: start - 1,
        end: start + text.length,
        isList: around.join('') === 'in()',
      },
    ];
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
function valueSql(value: unknown, { name, isList }: Parameter): string {
  const constant = (item: unknown): string =>
    item === null ? ' NULL ' : inertLiteral(scalarText(item, name));
  if (!Array.isArray(value)) return constant(value);
  if (isList && value.length === 0) throw badRequest(`IN (@${name}) needs at least one value`);
  if (isList) return value.map(constant).join();
  const items = value.map((item) =>
    item === null ? 'NULL' : `"${scalarText(item, name).replace(/["\\]/g, '\\$&')}"`,
  );
  return inertLiteral(`{${items.join()}}`);
}

/** The query with each `@name` replaced by constants. */
export function bindParameters(
  sql: string,
  valueOf: (name: string) => unknown,
  budget: TextBudget,
): string {
  let bound = '';
  let copied = 0;
  for (const parameter of parametersIn(sql)) {
    const { name, start, end } = parameter;
    const value = valueOf(name);
    if (value === undefined)
      throw badRequest(`The query needs a value for @${name} in queryParameters`);
    if (JSON.stringify(value).length > LIMITS.valueLength) {
      throw badRequest(
        `The value of @${name} is over the limit of ${LIMITS.valueLength} characters`,
      );
    }
    bound += budget.spend(sql.slice(copied, start) + valueSql(value, parameter));
    copied = end;
  }
  return bound + budget.spend(sql.slice(copied));
}
