import { badRequest, excerpt } from '../errors.js';
import type { TextBudget } from '../text-budget.js';
import { withoutNul } from './quote.js';
import { scanSql, type SqlToken } from './scan.js';

const QUERY_OPENERS = new Set(['select', 'with', 'values', 'table', '(']);

function syntaxError({ text }: SqlToken, reason: string): Error {
  return badRequest(`syntax error at or near "${excerpt(text, 40)}": ${reason}`);
}

/**
 * A caller's SQL without its closing `;` and comments, checked to be one whole query, so that it
 * stays inside the brackets that we put round it. What it may do is the database's decision.
 */
export function singleQuery(sql: string): string {
  let depth = 0;
  let end = 0;
  let finished = false;
  for (const token of scanSql(withoutNul(sql))) {
    if (token.kind === 'space' || token.kind === 'comment') continue;
    if (end === 0 && !QUERY_OPENERS.has(token.text.toLowerCase())) {
      throw syntaxError(token, 'the SQL must be a query, such as SELECT or WITH');
    }
    if (token.text === ';') {
      finished = true;
      continue;
    }
    if (finished) throw syntaxError(token, 'the SQL must be a single statement');
    if (token.kind === 'parameter') throw syntaxError(token, 'the SQL cannot have parameters');
    if (token.text === '(') depth++;
    if (token.text === ')' && --depth < 0) throw syntaxError(token, 'no bracket is open');
    end = token.start + token.text.length;
  }
  if (end === 0) throw badRequest('syntax error: the SQL holds no query');
  if (depth > 0) throw badRequest('syntax error at end of input: a bracket is not closed');
  return sql.slice(0, end);
}

const WRAP_MARKER = /<%=\s*sql\s*%>/;

export function putInWrapper(wrapper: string, sql: string): string {
  return singleQuery(wrapper.split(WRAP_MARKER).join(sql));
}

/** Puts `sql` at each `<%= sql %>` of the wrapper. */
export function wrapQuery(wrapper: string, sql: string, budget: TextBudget): string {
  budget.require((wrapper.split(WRAP_MARKER).length - 1) * sql.length);
  return budget.spend(putInWrapper(wrapper, sql));
}
