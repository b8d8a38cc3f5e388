import type { RunQuery } from '../db/introspect.js';
import { excerpt } from '../errors.js';
import {
  functionsQuery,
  relationsQuery,
  type FunctionRow,
  type RelationRow,
} from '../query/dependencies.js';
import type { Statement } from '../query/quote.js';
import { scanSql, type SqlToken } from '../query/scan.js';

/** All that one role's rows of one query depend on. */
export interface Dependencies {
  /** The oids of tables and views. Each stands for its children too. */
  relations: number[];
  /** Changes with the functions that it calls, and with the policies that apply to the role. */
  revision: string;
  /** Why its rows can change while no table does. */
  unseen?: string;
}

/** PostgreSQL's other stable functions, such as to_char, depend only on settings that stay put. */
const RESTLESS =
  /^(now|age|current_setting|(statement|transaction)_timestamp|(has|txid|inet|ts_stat)_.*|.*_to_xml.*)$/;
/** Stable, yet they read no table. */
const HARMLESS_EXTENSIONS =
  /^(st_(asgeojson|intersection|valuecount|valuepercent|summary)|unaccent)$/;
/** These need no brackets. */
const CLOCK_WORDS = /^(current_(date|time|timestamp)|localtime|localtimestamp)$/;
const CLOCK_STRINGS = /^(e?'|\$\w*\$)\s*(now|today|tomorrow|yesterday)\b[\s\d:]*['$]/i;
const CATALOGUE = /^(pg_(?!catalog$|typeof$|column_size$).*|information_schema)$/;
const OPERATOR = /[-+*/<>=~!@#%^&|`?]+/g;

function nameOf({ kind, text }: SqlToken): string | undefined {
  if (kind === 'word') return text.toLowerCase();
  return kind === 'identifier' ? text.slice(1, -1).replaceAll('""', '"') : undefined;
}

/** The names that may be calls, and the first sign of the clock or the catalogue. */
function readText(sql: string): { calls: string[]; unseen?: string } {
  const calls = new Set<string>();
  let [symbols, unseen, previous]: [string, string?, string?] = [''];
  for (const token of scanSql(sql)) {
    symbols += token.kind === 'symbol' ? token.text : ' ';
    if (token.kind === 'space' || token.kind === 'comment') continue;
    if (token.text === '(' && previous) calls.add(previous);
    previous = nameOf(token);
    const restless =
      token.kind === 'string'
        ? CLOCK_STRINGS.test(token.text)
        : CATALOGUE.test(previous ?? '') ||
          (token.kind === 'word' && CLOCK_WORDS.test(previous ?? ''));
    if (restless) unseen ??= excerpt(token.text, 63);
  }
  return { calls: [...calls, ...new Set(symbols.match(OPERATOR))], unseen };
}

/** A name stands for all its overloads, so the answer errs towards yes. */
function isOpaque({ name, volatility, origin }: FunctionRow): boolean {
  if (volatility !== 's') return volatility === 'v';
  if (origin === 'postgres') return RESTLESS.test(name);
  return origin === 'user' || !HARMLESS_EXTENSIONS.test(name);
}

async function jsonRows<Row>(run: RunQuery, statement: Statement): Promise<Row[]> {
  return (await run(statement)).rows.map(([json]) => JSON.parse(json ?? '') as Row);
}

/** Fails as the query itself would, if the role may not run it. `named` are further tables. */
export async function findDependencies(
  run: RunQuery,
  sql: string,
  named: string[],
): Promise<Dependencies> {
  const relations = await jsonRows<RelationRow>(run, relationsQuery(sql, named));
  const { calls, unseen } = readText([sql, ...relations.map((each) => each.definition)].join('\n'));
  const functions = await jsonRows<FunctionRow>(run, functionsQuery(calls));
  const opaque = functions.find(isOpaque);
  return {
    relations: relations.filter(({ inherits }) => !inherits).map(({ oid }) => oid),
    revision: [
      ...functions.filter(({ origin }) => origin === 'user').map(({ revision }) => revision),
      ...relations.flatMap(({ standing }) => standing ?? []),
    ].join(),
    unseen: unseen ?? (opaque && `${opaque.name}()`),
  };
}
