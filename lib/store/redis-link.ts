import { createClient, RESP_TYPES } from 'redis';
import { LIMITS } from '../limits.js';

export type Words = (string | Buffer)[];

/** One connection to Redis. It is never mended: once it has failed, a new one takes its place. */
export interface Link {
  /** Resolves when Redis takes commands. */
  connect(): Promise<void>;
  send<T>(words: Words, asBytes: boolean): Promise<T>;
  close(): void;
}

const AS_BYTES = { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } };

export function linkTo(url: string, onLost: (error: Error) => void): Link {
  const closing = new AbortController();
  const client = createClient({
    url,
    RESP: 2,
    disableOfflineQueue: true,
    socket: { connectTimeout: LIMITS.connectMs, reconnectStrategy: false, signal: closing.signal },
  }).on('error', onLost);
  return {
    async connect() {
      await client.connect();
      // Refused while Redis loads its data.
      await client.ping();
    },
    send: (words, asBytes) => client.sendCommand(words, asBytes ? AS_BYTES : undefined),
    close() {
      if (client.isOpen) client.destroy();
      closing.abort();
    },
  };
}
