import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { OperatorError } from '../errors.js';
import { packagePath } from '../package.js';
import { hasRow, type OperatorClient } from './operator.js';

/** Reads the catalogue, so that it needs no right on the schema. */
export function isSetUp(client: OperatorClient): Promise<boolean> {
  return hasRow(
    client,
    `SELECT FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
     WHERE n.nspname = 'tilewright_internal' AND c.relname = 'migrations'`,
  );
}

async function installedVersion(client: OperatorClient): Promise<number> {
  if (!(await isSetUp(client))) return 0;
  const { rows } = await client.query<{ version: number }>(
    'SELECT max(version) AS version FROM tilewright_internal.migrations',
  );
  return rows[0]?.version ?? 0;
}

/** Runs the files of sql/ that this database has not seen. Call it inside a transaction. */
export async function migrate(client: OperatorClient): Promise<void> {
  await client.query("SELECT pg_advisory_xact_lock(hashtext('tilewright_internal.migrations'))");
  const folder = packagePath('sql');
  const files = (await readdir(folder)).filter((file) => /^\d+-.*\.sql$/.test(file)).sort();
  const installed = await installedVersion(client);
  if (installed > files.length) {
    throw new OperatorError('A newer Tilewright set up this database: upgrade this one.');
  }
  for (const file of files.slice(installed)) {
    await client.query(await readFile(join(folder, file), 'utf8'));
    await client.query('INSERT INTO tilewright_internal.migrations VALUES ($1)', [
      parseInt(file, 10),
    ]);
  }
}
