import { messageOf, type ApiError, type ErrorContext } from '../errors.js';
import { singleQuery } from '../query/caller-sql.js';
import { scanSql } from '../query/scan.js';
import { fillWorldTokens } from '../query/tokens.js';
import { positionOf } from '../style/statements.js';

function refusalOf(sql: string): string | undefined {
  try {
    singleQuery(sql);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

/** Where each token ends. One that is never closed runs to the end. */
function tokenEnds(sql: string): number[] {
  const ends: number[] = [];
  try {
    for (const { start, text } of scanSql(sql)) ends.push(start + text.length);
  } catch {
    ends.push(sql.length);
  }
  return ends;
}

/** Our own check reads from the left, so its fault is the first token that brings the refusal. */
function refusedAt(sql: string, refusal: string): number {
  if (refusal.includes('at end of input')) return sql.trimEnd().length;
  const ends = tokenEnds(sql);
  let [low, high] = [0, ends.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (refusalOf(sql.slice(0, ends[middle])) === refusal) high = middle;
    else low = middle + 1;
  }
  return ends[low - 1] ?? 0;
}

/** The database saw the query inside a statement of ours, with its `!tokens!` filled. */
function pointedAt(query: string, statement: { text: string; index: number }): number | undefined {
  const filled = fillWorldTokens(query);
  const start = statement.text.lastIndexOf(filled, statement.index);
  let index = statement.index - start;
  // A query that breaks off is noticed at the bracket that we close on the next line.
  if (start < 0 || index > filled.length + 1) return undefined;
  for (const { 0: token, index: at } of query.matchAll(/!\w+!/g)) {
    if (at >= index) break;
    index = Math.max(at, index - (fillWorldTokens(token).length - token.length));
  }
  return Math.min(index, query.length);
}

/** Where in a caller's SQL an error lies, if it lies there and its place is known. */
export function faultPosition(
  sql: string,
  { message, context }: ApiError,
): ErrorContext['position'] {
  const refusal = refusalOf(sql);
  let index: number | undefined;
  if (refusal === message) index = refusedAt(sql, refusal);
  else if (!refusal && context.statement) index = pointedAt(singleQuery(sql), context.statement);
  return index === undefined ? undefined : positionOf(sql, index);
}
