import { newToken } from '../secret.js';
import type { ExpiringRecords } from '../store/expiring-records.js';
import { digestOf, Vault } from './vault.js';

const PREFIX = 'twa_';
export const ACCESS_TOKEN_SECONDS = 86_400;

/**
 * Stand-ins for the master key on the scoped-token routes, as OAuth's client credentials give them.
 * Each holds the key that it was made with, so it ends when that key does.
 */
export class AccessTokens {
  constructor(
    private readonly records: ExpiringRecords,
    private readonly account: string,
  ) {}

  async issue(masterKey: string): Promise<string> {
    const token = PREFIX + newToken();
    const record = JSON.stringify({ format: 1, sealedKey: Vault.ofToken(token).seal(masterKey) });
    await this.records.save(this.account, digestOf(token), record, ACCESS_TOKEN_SECONDS);
    return token;
  }

  /** The key that a live access token stands for. Any other token stands for itself. */
  async resolve(token: string): Promise<string> {
    const record = token.startsWith(PREFIX)
      ? await this.records.read(this.account, digestOf(token))
      : null;
    const { sealedKey } = JSON.parse(record ?? '{}') as { sealedKey?: string };
    return Vault.ofToken(token).open(sealedKey) ?? token;
  }
}
