import { badRequest } from '../errors.js';

export interface SqlToken {
  kind: 'space' | 'comment' | 'string' | 'identifier' | 'word' | 'parameter' | 'symbol';
  text: string;
  start: number;
}

const SPACE = /[ \t\n\r\f\v]+/y;
const LINE_COMMENT = /--[^\n\r]*/y;
const WORD = /[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*/y;
const PARAMETER = /\$\d+/y;
const DOLLAR_TAG = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y;

function endOfMatch(pattern: RegExp, sql: string, at: number): number | undefined {
  pattern.lastIndex = at;
  return pattern.test(sql) ? pattern.lastIndex : undefined;
}

function unterminated(what: string): Error {
  return badRequest(`syntax error: the SQL has an unterminated ${what}`);
}

/** Two string constants are one if only white space with a line break stands between them. */
function nextPieceOfString(sql: string, from: number): number | undefined {
  let at = from;
  for (let end: number | undefined = at; end !== undefined;) {
    at = end;
    end = endOfMatch(SPACE, sql, at) ?? endOfMatch(LINE_COMMENT, sql, at);
  }
  return sql[at] === "'" && /[\n\r]/.test(sql.slice(from, at)) ? at : undefined;
}

function endOfQuoted(sql: string, open: number, backslashEscapes = false): number {
  const quote = sql[open];
  for (let at = open + 1; at < sql.length; at++) {
    if (backslashEscapes && sql[at] === '\\') at++;
    else if (sql[at] === quote) {
      const resume = sql[at + 1] === quote ? at + 1 : undefined;
      const next = resume ?? (quote === "'" ? nextPieceOfString(sql, at + 1) : undefined);
      if (next === undefined) return at + 1;
      at = next;
    }
  }
  throw unterminated(quote === "'" ? 'string' : 'quoted name');
}

function endOfBlockComment(sql: string, open: number): number {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = open;
  let depth = 0;
  for (let mark = marks.exec(sql); mark; mark = marks.exec(sql)) {
    depth += mark[0] === '/*' ? 1 : -1;
    if (depth === 0) return marks.lastIndex;
  }
  throw unterminated('comment');
}

function endOfDollarQuoted(sql: string, open: number): number | undefined {
  const bodyStart = endOfMatch(DOLLAR_TAG, sql, open);
  if (bodyStart === undefined) return undefined;
  const tag = sql.slice(open, bodyStart);
  const close = sql.indexOf(tag, bodyStart);
  if (close < 0) throw unterminated('dollar-quoted string');
  return close + tag.length;
}

function nextToken(sql: string, at: number): [SqlToken['kind'], number] {
  const pair = sql.slice(at, at + 2);
  if (pair === '/*') return ['comment', endOfBlockComment(sql, at)];
  if (pair === "e'" || pair === "E'") return ['string', endOfQuoted(sql, at + 1, true)];
  if (sql[at] === "'") return ['string', endOfQuoted(sql, at)];
  if (sql[at] === '"') return ['identifier', endOfQuoted(sql, at)];
  let end: number | undefined;
  if ((end = endOfMatch(SPACE, sql, at))) return ['space', end];
  if ((end = endOfMatch(LINE_COMMENT, sql, at))) return ['comment', end];
  if ((end = endOfMatch(WORD, sql, at))) return ['word', end];
  if ((end = endOfMatch(PARAMETER, sql, at))) return ['parameter', end];
  if ((end = endOfDollarQuoted(sql, at))) return ['string', end];
  return ['symbol', at + 1];
}

/** Splits SQL where PostgreSQL's lexer does for strings, names and comments. */
export function* scanSql(sql: string): Generator<SqlToken> {
  for (let start = 0; start < sql.length;) {
    const [kind, end] = nextToken(sql, start);
    yield { kind, text: sql.slice(start, end), start };
    start = end;
  }
}
