import { createClient, RESP_TYPES } from 'redis';
import { ApiError, messageOf, OperatorError } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { Logger } from '../log.js';
import { within } from '../within.js';

const RECONNECT_MS = 250;

/** The braces keep an account's keys in one slot of a cluster, so that a script may use several. */
export function accountKey(account: string, name: string): string {
  return `tilewright:{${account}}:${name}`;
}

export interface Redis {
  /** Fails at once while the connection is down, which mends itself in the background. */
  command<T>(...words: string[]): Promise<T>;
  /** The same for a command that takes or gives bytes. */
  bytes(words: (string | Buffer)[], timeoutMs: number): Promise<Buffer | null>;
  close(): void;
}

async function open(url: string, log: Logger): Promise<Redis> {
  let state: 'starting' | 'up' | 'down' = 'starting';
  const client = createClient({
    url,
    RESP: 2,
    disableOfflineQueue: true,
    socket: {
      connectTimeout: LIMITS.connectMs,
      reconnectStrategy: (_tries, cause) => (state === 'starting' ? cause : RECONNECT_MS),
    },
  });
  client.on('error', (err: Error) => {
    if (state !== 'up') return;
    state = 'down';
    log.error({ err }, 'The connection to Redis was lost');
  });
  client.on('ready', () => {
    if (state === 'down') state = 'up';
  });
  const close = (): void => {
    if (client.isOpen) client.destroy();
  };

  try {
    await within(LIMITS.connectMs, client.connect());
    await within(LIMITS.connectMs, client.ping());
  } catch (error) {
    close();
    throw error;
  }
  state = 'up';

  async function command<T>(...words: string[]): Promise<T> {
    try {
      return await within(LIMITS.connectMs, client.sendCommand<T>(words));
    } catch (cause) {
      throw new ApiError(503, 'The map store (Redis) is not available', { cause });
    }
  }
  const typeMapping = { [RESP_TYPES.BLOB_STRING]: Buffer };
  const bytes: Redis['bytes'] = (words, timeoutMs) =>
    within(timeoutMs, client.sendCommand<Buffer | null>(words, { typeMapping }));
  return { command, bytes, close };
}

export async function connectRedis(url: string, log: Logger, label = 'REDIS_URL'): Promise<Redis> {
  try {
    return await open(url, log);
  } catch (error) {
    const { originalError = error } = error as { originalError?: unknown };
    throw new OperatorError(`Cannot connect to Redis with ${label} (${messageOf(originalError)}).`);
  }
}
