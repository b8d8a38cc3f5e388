import { badRequest, excerpt, type ApiError } from '../errors.js';

export interface Token {
  kind: 'word' | 'name' | 'string' | 'number' | 'symbol' | 'end';
  /** Of a string or a quoted name, what stands between the quotes. */
  text: string;
  start: number;
}

const TOKEN = new RegExp(
  [
    String.raw`(?<word>[\p{L}_:][\p{L}\p{M}\p{N}_:.]*)`,
    String.raw`"(?<name>(?:[^"]|"")+)"`,
    String.raw`'(?<string>(?:[^'\\]|''|\\.)*)'(?!')`,
    String.raw`(?<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)(?![\p{L}\p{N}_.])`,
    String.raw`(?<symbol><>|!=|<=|>=|[=<>(),])`,
  ].join('|'),
  'suy',
);
const SPACE = /\s*/y;

export function filterError(reason: string, position: number): ApiError {
  return badRequest(`Invalid filter at character ${position + 1}: ${reason}`, { type: 'filter' });
}

/** A backslash escapes a quote. Any other stays, since a LIKE pattern needs it. */
function unquoted(kind: string, text: string): string {
  if (kind === 'name') return text.replaceAll('""', '"');
  if (kind !== 'string') return text;
  return text.replace(/''|\\./gs, (pair) => (pair.endsWith("'") ? "'" : pair));
}

/** The last one is always of the kind `end`. */
export function tokensOf(filter: string): Token[] {
  const tokens: Token[] = [];
  for (let start = 0; ; start = TOKEN.lastIndex) {
    SPACE.lastIndex = start;
    TOKEN.lastIndex = start += SPACE.exec(filter)?.[0].length ?? 0;
    if (start === filter.length) return [...tokens, { kind: 'end', text: '', start }];
    const groups: Record<string, string | undefined> = TOKEN.exec(filter)?.groups ?? {};
    const [kind, text] = Object.entries(groups).find(([, found]) => found !== undefined) ?? [];
    if (kind === undefined || text === undefined) {
      const rest = filter.slice(start);
      const reason = /^['"]/.test(rest)
        ? 'a quote is not closed'
        : `cannot read ${excerpt(rest, 20)}`;
      throw filterError(reason, start);
    }
    tokens.push({ kind: kind as Token['kind'], text: unquoted(kind, text), start });
  }
}
