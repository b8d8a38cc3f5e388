import { accountNamed } from '../config/accounts.js';
import { readSettings } from '../config/load.js';
import { parseWith, settingsSchema } from '../config/settings.js';
import { inTransaction, withOperatorClient } from '../db/operator.js';
import { unwatchTable, watchTable } from '../db/watch.js';
import type { AccountOptions } from './with-stores.js';

const watchSchema = settingsSchema.partial({ redisUrl: true });

/** All of the tables, or none. */
async function change(
  tables: string[],
  { config, account }: AccountOptions,
  step: typeof watchTable,
): Promise<string> {
  const settings = parseWith(watchSchema, readSettings(process.env, config));
  const { databaseUrl, adminDatabaseUrl } = accountNamed(settings, account);
  const label = adminDatabaseUrl ? 'ADMIN_DATABASE_URL' : 'DATABASE_URL';
  const changed: string[] = [];
  await withOperatorClient(adminDatabaseUrl ?? databaseUrl, label, (client) =>
    inTransaction(client, async () => {
      for (const table of tables) changed.push(...(await step(client, table)));
    }),
  );
  return [...new Set(changed)].join(', ');
}

export async function watch(tables: string[], options: AccountOptions): Promise<void> {
  console.log(
    `Watching ${await change(tables, options, watchTable)}: changes show within a second.`,
  );
}

export async function unwatch(tables: string[], options: AccountOptions): Promise<void> {
  console.log(
    `Not watching ${await change(tables, options, unwatchTable)}: changes show within 15 seconds.`,
  );
}
