// What a query reads and calls.
import { noRowsQuery } from './probes.js';
import type { Statement } from './quote.js';

/** Lower ones are PostgreSQL's own objects. */
const FIRST_USER_OID = 16384;

export interface RelationRow {
  oid: number;
  /** Its parent is among the rows too. */
  inherits: boolean;
  /** The SQL of a view, or of row security policies. */
  definition: string;
  /** Under row security: what decides which policies apply. */
  standing: string | null;
}

/**
 * Starting a query checks the role's rights, and locks each relation that it reads: behind views
 * and policies too, and in branches that a plan leaves out. `named` are tables to count besides.
 */
export function relationsQuery(sql: string, named: string[]): Statement {
  return {
    prelude: noRowsQuery(sql).text,
    text: `WITH used(oid) AS MATERIALIZED (
        SELECT relation FROM pg_catalog.pg_locks WHERE pid = pg_backend_pid() AND relation IS NOT NULL
        UNION SELECT to_regclass(name) FROM json_array_elements_text($1::json) name)
      SELECT json_build_object(
        'oid', c.oid::int8,
        'inherits', EXISTS (SELECT FROM pg_catalog.pg_inherits JOIN used parent ON parent.oid = inhparent WHERE inhrelid = c.oid),
        'definition', concat_ws(' ', CASE WHEN relkind = 'v' THEN pg_get_viewdef(c.oid) END, (
          SELECT string_agg(pg_get_expr(polqual, polrelid), ' ') FROM pg_catalog.pg_policy
          WHERE polrelid = c.oid AND relrowsecurity)),
        'standing', CASE WHEN relrowsecurity THEN concat(row_security_active(c.oid), ARRAY(
          SELECT DISTINCT role FROM pg_catalog.pg_policy, unnest(polroles) role
          WHERE polrelid = c.oid AND CASE WHEN role <> 0 THEN pg_has_role(role, 'USAGE') END ORDER BY 1)) END)
      FROM used JOIN pg_catalog.pg_class c USING (oid)
      WHERE c.oid >= ${FIRST_USER_OID} AND relkind IN ('r', 'p', 'v', 'm', 'f', 'S')
        -- A connection reads it only the first time that it meets a projection.
        AND relname <> 'spatial_ref_sys'
      ORDER BY c.oid`,
    values: [JSON.stringify(named)],
  };
}

export interface FunctionRow {
  /** The function's, or that of the operator that calls it. */
  name: string;
  volatility: 'i' | 's' | 'v';
  origin: 'postgres' | 'extension' | 'user';
  /** Changes when it is defined anew. */
  revision: string;
}

/** Every function of one of these names, and those behind such operators that users made. */
export function functionsQuery(names: string[]): Statement {
  return {
    text: `WITH wanted(name) AS (SELECT json_array_elements_text($1::json)::name),
      called(name, oid) AS (
        SELECT name, oid FROM wanted JOIN pg_catalog.pg_proc ON proname = name
        UNION SELECT name, oprcode FROM wanted JOIN pg_catalog.pg_operator ON oprname = name
        WHERE oid >= ${FIRST_USER_OID} AND NOT ${ofExtension('pg_operator', 'oid')})
      SELECT json_build_object('name', name, 'volatility', provolatile, 'revision', p.oid || ':' || p.xmin,
        'origin', CASE WHEN p.oid < ${FIRST_USER_OID} THEN 'postgres'
          WHEN ${ofExtension('pg_proc', 'p.oid')} THEN 'extension' ELSE 'user' END)
      FROM called JOIN pg_catalog.pg_proc p USING (oid) ORDER BY p.oid`,
    values: [JSON.stringify(names)],
  };
}

function ofExtension(catalogue: string, oid: string): string {
  return `EXISTS (SELECT FROM pg_catalog.pg_depend
    WHERE classid = 'pg_catalog.${catalogue}'::regclass AND objid = ${oid} AND deptype = 'e')`;
}
