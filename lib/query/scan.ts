import { badRequest } from '../errors.js';

/** How a string or name is quoted: '…' or "…", E'…', U&'…' or U&"…", B'…' or X'…', $tag$…$tag$. */
export type Quoting = 'plain' | 'escape' | 'unicode' | 'bits' | 'dollar';

export interface SqlToken {
  kind: 'space' | 'comment' | 'string' | 'identifier' | 'word' | 'parameter' | 'symbol';
  text: string;
  start: number;
  quoting?: Quoting;
}

type Found = [kind: SqlToken['kind'], end: number, quoting?: Quoting];

const SPACE = /[ \t\n\r\f\v]+/y;
const LINE_COMMENT = /--[^\n\r]*/y;
const WORD = /[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*/y;
const PARAMETER = /\$\d+/y;
const DOLLAR_TAG = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y;
const OPENING_QUOTE = /[ebx]'|(?:u&)?['"]/iy;
const PREFIXES: Record<string, Quoting> = { e: 'escape', u: 'unicode', b: 'bits', x: 'bits' };

function endOfMatch(pattern: RegExp, sql: string, at: number): number | undefined {
  pattern.lastIndex = at;
  return pattern.test(sql) ? pattern.lastIndex : undefined;
}

function unterminated(what: string): Error {
  return badRequest(`syntax error: the SQL has an unterminated ${what}`);
}

function endOfQuoted(sql: string, open: number, quoting: Quoting): number {
  const quote = sql[open];
  for (let at = open + 1; at < sql.length; at++) {
    if (quoting === 'escape' && sql[at] === '\\') at++;
    else if (sql[at] !== quote) continue;
    else if (sql[at + 1] === quote && quoting !== 'bits') at++;
    else return at + 1;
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

function nextToken(sql: string, at: number, continued: Quoting | undefined): Found {
  if (sql.startsWith('/*', at)) return ['comment', endOfBlockComment(sql, at)];
  let end: number | undefined;
  if ((end = endOfMatch(OPENING_QUOTE, sql, at))) {
    const isString = sql[end - 1] === "'";
    const prefixed = PREFIXES[sql.charAt(at).toLowerCase()];
    const quoting = prefixed ?? (isString ? continued : undefined) ?? 'plain';
    return [isString ? 'string' : 'identifier', endOfQuoted(sql, end - 1, quoting), quoting];
  }
  if ((end = endOfMatch(SPACE, sql, at))) return ['space', end];
  if ((end = endOfMatch(LINE_COMMENT, sql, at))) return ['comment', end];
  if ((end = endOfMatch(WORD, sql, at))) return ['word', end];
  if ((end = endOfMatch(PARAMETER, sql, at))) return ['parameter', end];
  if ((end = endOfDollarQuoted(sql, at))) return ['string', end, 'dollar'];
  return ['symbol', at + 1];
}

/**
 * Splits SQL where PostgreSQL's lexer does for strings, names and comments. A string that follows
 * another on a later line continues it: it is a token of its own here, with the first one's quoting.
 */
export function* scanSql(sql: string): Generator<SqlToken> {
  let lastString: Quoting | undefined;
  let lineBreak = false;
  for (let start = 0; start < sql.length;) {
    const [kind, end, quoting] = nextToken(sql, start, lineBreak ? lastString : undefined);
    const text = sql.slice(start, end);
    if (kind === 'space') {
      lineBreak ||= /[\n\r]/.test(text);
    } else if (!text.startsWith('--')) {
      lastString = kind === 'string' && quoting !== 'dollar' ? quoting : undefined;
      lineBreak = false;
    }
    yield { kind, text, start, quoting };
    start = end;
  }
}
