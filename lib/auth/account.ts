import { ApiError, excerpt } from '../errors.js';
import { sameSecret } from '../secret.js';
import type { Credentials, Identity } from './identity.js';

const PUBLIC_KEY = 'default_public';
const SHORT_KEY_LENGTH = 16;

export interface AccountParts {
  name: string;
  ownerRole: string;
  master?: { key: string; identity: Identity };
  public?: Identity;
}

function unauthorized(): ApiError {
  return new ApiError(401, 'Unauthorized', { type: 'auth', subtype: 'api-key-not-found' });
}

/** Decides, for each request, which role its SQL runs as. */
export class Account {
  constructor(private readonly parts: AccountParts) {}

  identify({ account, key }: Credentials): Identity {
    const { name, master } = this.parts;
    if (account !== undefined && account !== name) {
      if (key !== undefined) throw unauthorized();
      throw new ApiError(404, `There is no account named '${excerpt(account)}' on this server`);
    }
    if (key === undefined || key === PUBLIC_KEY) return this.publicIdentity();
    if (master && sameSecret(key, master.key)) return master.identity;
    throw unauthorized();
  }

  /** What the operator should know of a set-up that works but may not be meant. */
  get warnings(): string[] {
    const { master, public: anyone, ownerRole } = this.parts;
    return [
      !anyone && 'Requests without a key are refused: run `tilewright setup` to allow them',
      anyone?.role === ownerRole && 'Requests without a key run as the role of DATABASE_URL',
      master && master.key.length < SHORT_KEY_LENGTH && 'MASTER_KEY is short enough to guess',
    ].filter((warning) => typeof warning === 'string');
  }

  /** Fails unless every role can run a query. */
  async ping(signal: AbortSignal): Promise<void> {
    await Promise.all(
      this.identities.map(({ pool }) => pool.query({ text: 'SELECT 1' }, { signal })),
    );
  }

  async close(): Promise<void> {
    await Promise.all(this.identities.map(({ pool }) => pool.close()));
  }

  private get identities(): Identity[] {
    return [this.parts.master?.identity, this.parts.public].filter((found) => found !== undefined);
  }

  private publicIdentity(): Identity {
    if (this.parts.public) return this.parts.public;
    throw new ApiError(
      403,
      'This server has no public role: send an api_key, or have its operator run ' +
        '`tilewright setup` or set PUBLIC_DATABASE_URL',
      { type: 'auth', subtype: 'api-key-does-not-grant-access' },
    );
  }
}
