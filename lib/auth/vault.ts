import { createCipheriv, createDecipheriv, createHmac, randomBytes, scryptSync } from 'node:crypto';

const CIPHER = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

function derive(secret: string | Buffer, purpose: string): Buffer {
  return createHmac('sha256', secret).update(purpose).digest();
}

/** What a token is stored and found under. Tokens are long and random, so a quick hash will do. */
export function digestOf(token: string): string {
  return derive(token, 'digest').toString('base64url');
}

/** Encrypts with a key that is not in Redis, so that a copy of Redis reveals nothing. */
export class Vault {
  private constructor(private readonly key: Buffer) {}

  /** People choose master keys, so this one is made slow to guess. */
  static ofMasterKey(masterKey: string, account: string): Vault {
    return new Vault(scryptSync(masterKey, `tilewright:${account}`, 32));
  }

  /** Opens only while a request brings the token. */
  static ofToken(token: string): Vault {
    return new Vault(derive(token, 'vault'));
  }

  /** Tells one vault from another. */
  get fingerprint(): string {
    return derive(this.key, 'fingerprint').toString('base64url');
  }

  seal(text: string): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, this.key, nonce);
    const sealed = Buffer.concat([cipher.update(text), cipher.final()]);
    return Buffer.concat([nonce, cipher.getAuthTag(), sealed]).toString('base64url');
  }

  /** Undefined if another vault sealed it. */
  open(sealed: string | undefined): string | undefined {
    const bytes = Buffer.from(sealed ?? '', 'base64url');
    const start = NONCE_BYTES + TAG_BYTES;
    try {
      const decipher = createDecipheriv(CIPHER, this.key, bytes.subarray(0, NONCE_BYTES));
      decipher.setAuthTag(bytes.subarray(NONCE_BYTES, start));
      return Buffer.concat([decipher.update(bytes.subarray(start)), decipher.final()]).toString();
    } catch {
      return undefined;
    }
  }
}
