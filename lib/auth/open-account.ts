import type { Settings } from '../config/settings.js';
import { inspectLogin } from '../db/inspect-login.js';
import { urlForRole, type Login } from '../db/login.js';
import { withOperatorClient } from '../db/operator.js';
import { readPublicRole } from '../db/public-role.js';
import { RolePool } from '../db/role-pool.js';
import { OperatorError } from '../errors.js';
import type { Logger } from '../log.js';
import { Account } from './account.js';
import type { Identity } from './identity.js';

interface Connection extends Login {
  url: string;
  label: string;
}

async function inspect(url: string, label: string): Promise<Connection> {
  return { url, label, ...(await inspectLogin(url, label)) };
}

async function findPublic(settings: Settings): Promise<Connection | undefined> {
  const { databaseUrl, publicDatabaseUrl } = settings;
  if (publicDatabaseUrl) return inspect(publicDatabaseUrl, 'PUBLIC_DATABASE_URL');
  const role = await withOperatorClient(databaseUrl, 'DATABASE_URL', readPublicRole);
  if (!role) return undefined;
  return inspect(urlForRole(databaseUrl, role.name, role.password), "`tilewright setup`'s login");
}

/** Checks the account's logins, and gives each one that runs callers' SQL a pool. */
export async function openAccount(settings: Settings, log: Logger): Promise<Account> {
  const { account, masterKey, allowSuperuser } = settings;
  const owner = await inspect(settings.databaseUrl, 'DATABASE_URL');
  const anyone = await findPublic(settings);

  const identityOf = ({ url, label, role, database, overprivileged }: Connection): Identity => {
    if (overprivileged && !allowSuperuser) {
      throw new OperatorError(
        `The role "${role}" of ${label} has superuser powers, which callers' SQL would get: ` +
          'use an ordinary role, or set ALLOW_SUPERUSER=true.',
      );
    }
    return { account, database, role, pool: new RolePool(url, settings, log) };
  };
  const master = masterKey ? { key: masterKey, identity: identityOf(owner) } : undefined;
  const publicIdentity = anyone && identityOf(anyone);

  if (!master && !anyone) {
    throw new OperatorError(
      'No request could be served: set MASTER_KEY, or allow requests without a key with ' +
        '`tilewright setup` or PUBLIC_DATABASE_URL.',
    );
  }
  return new Account({ name: account, ownerRole: owner.role, master, public: publicIdentity });
}
