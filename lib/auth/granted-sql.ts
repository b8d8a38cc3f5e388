import { singleQuery } from '../query/caller-sql.js';
import { hasParameters } from '../query/named-parameters.js';
import { identifier } from '../query/quote.js';
import { scanSql, type SqlToken } from '../query/scan.js';

/** A table's name is a list: perhaps a database, perhaps a schema, then the table. */
type Source = '*' | { table: string[] } | { query: string };

function significant(sql: string): SqlToken[] {
  return [...scanSql(sql)].filter(({ kind }) => kind !== 'space' && kind !== 'comment');
}

function tableName(tokens: SqlToken[]): string[] | undefined {
  const parts = tokens.filter((_token, index) => index % 2 === 0);
  const dotted = tokens.every(({ kind, text }, index) =>
    index % 2 ? text === '.' : kind === 'word' || kind === 'identifier',
  );
  if (!dotted || tokens.length % 2 === 0 || parts.length > 3) return undefined;
  return parts.map(({ kind, text }) =>
    kind === 'word'
      ? text.replace(/[A-Z]/g, (letter) => letter.toLowerCase())
      : text.slice(1, -1).replaceAll('""', '"'),
  );
}

export function readTableName(text: string): string[] | undefined {
  return tableName(significant(text));
}

/** The table of a query that is just `SELECT * FROM table`. */
function wholeTable(query: string): string[] | undefined {
  const tokens = significant(query);
  const opening = tokens.slice(0, 3).map(({ text }) => text.toLowerCase());
  return opening.join(' ') === 'select * from' ? tableName(tokens.slice(3)) : undefined;
}

/** Throws if the text is none of the three kinds of grant. */
export function readSource(text: string): Source {
  if (text.trim() === '*') return '*';
  const table = readTableName(text);
  return table ? { table } : { query: singleQuery(text).trim() };
}

function endsWith(name: string[], ending: string[]): boolean {
  return (
    ending.length <= name.length &&
    ending.every((part, index) => part === name.at(index - ending.length))
  );
}

/**
 * The SQL to run for a layer's, if one of these grants covers it. A layer may leave out a table's
 * schema; it then gets the granted table, not whichever the search path would find.
 */
export function grantedSql(sources: string[], sql: string): string | undefined {
  const query = singleQuery(sql).trim();
  const table = wholeTable(query);
  for (const source of sources.map(readSource)) {
    if (source === '*') {
      if (table) return query;
    } else if ('query' in source) {
      if (source.query === query) return query;
    } else if (table && endsWith(source.table, table)) {
      const exact = table.length === source.table.length;
      return exact ? query : `SELECT * FROM ${source.table.map(identifier).join('.')}`;
    }
  }
  return undefined;
}

/**
 * Whether a stored layer may run under these grants. `granted` is its SQL before parameters were
 * bound. Without it, an `@name` in the SQL was never bound, and would run as an operator.
 */
export function coversLayer(
  sources: string[],
  layer: { granted?: string; source: { sql: string } },
): boolean {
  const sql = layer.granted ?? layer.source.sql.trim();
  if (layer.granted === undefined && hasParameters(sql)) return false;
  return sources.some((source) => grantedSql([source], sql) === sql);
}
