import { accountNamed } from '../config/accounts.js';
import { readSettings } from '../config/load.js';
import { parseWith, settingsSchema } from '../config/settings.js';
import { setUp } from '../db/setup.js';
import type { AccountOptions } from './with-stores.js';

const setupSchema = settingsSchema.partial({ redisUrl: true });

const NOT_HARDENED =
  "Callers can still stop one another's queries with pg_terminate_backend: to prevent that, run " +
  "this again with a superuser's URL in ADMIN_DATABASE_URL.";
const HARDENED =
  'pg_terminate_backend, pg_cancel_backend and pg_logical_emit_message are closed to it.';

export async function setup(options: AccountOptions & { publish?: string[] }): Promise<void> {
  const { config, account, publish = [] } = options;
  const settings = accountNamed(parseWith(setupSchema, readSettings(process.env, config)), account);
  const { publicRole, published, hardened } = await setUp({
    databaseUrl: settings.databaseUrl,
    adminUrl: settings.adminDatabaseUrl,
    publicUrl: settings.publicDatabaseUrl,
    publish,
  });

  console.log(`Requests without a key run as the role ${publicRole}.`);
  console.log(hardened ? HARDENED : NOT_HARDENED);
  console.log(
    published.length > 0
      ? `Now public: ${published.join(', ')}.`
      : 'To let it read a table: tilewright setup --publish TABLE',
  );
}
