import { identifier } from '../query/quote.js';
import { hasRow, type OperatorClient } from './operator.js';
import { passwordClause } from './password.js';

export function roleExists(client: OperatorClient, name: string): Promise<boolean> {
  return hasRow(client, 'SELECT FROM pg_catalog.pg_roles WHERE rolname = $1', name);
}

export async function ensureLoginRole(
  client: OperatorClient,
  name: string,
  password: string,
): Promise<void> {
  if (await roleExists(client, name)) return;
  await client.query(`CREATE ROLE ${identifier(name)} LOGIN ${passwordClause(password)}`);
}

export async function ensureDatabase(
  client: OperatorClient,
  name: string,
  owner: string,
): Promise<void> {
  if (await hasRow(client, 'SELECT FROM pg_catalog.pg_database WHERE datname = $1', name)) return;
  await client.query(`CREATE DATABASE ${identifier(name)} OWNER ${identifier(owner)}`);
}
