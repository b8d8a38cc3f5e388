import pg from 'pg';
import type { Settings } from '../config/settings.js';
import { ApiError, overLimit } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { Logger } from '../log.js';
import { Slots } from '../slots.js';
import { connectionError } from './errors.js';
import { clientConfig, describeLogin } from './login.js';

export type ConnectionSettings = Pick<
  Settings,
  | 'maxConnections'
  | 'workers'
  | 'poolSize'
  | 'statementTimeoutMs'
  | 'maxResultMb'
  | 'allowSuperuser'
>;

export interface Lease {
  client: pg.Client;
  /** Set to false if the connection must not serve again. */
  reusable: boolean;
}

const IDLE_MS = 60_000;
const GOODBYE_MS = 1000;

/** A queue for connections, which refuses in the name of the setting that sizes it. */
export function connectionSlots(
  size: number,
  variable: string,
  { statementTimeoutMs }: ConnectionSettings,
): Slots {
  return new Slots({
    size,
    maxWaiting: LIMITS.queueLength,
    maxWaitMs: Math.max(2 * statementTimeoutMs, LIMITS.connectMs),
    overflow: () => overLimit('datasource', `every database connection is busy (${variable}).`),
  });
}

async function hangUp(client: pg.Client): Promise<void> {
  const impatience = setTimeout(() => client.connection.stream.destroy(), GOODBYE_MS);
  await client.end().catch(() => undefined);
  clearTimeout(impatience);
}

/**
 * All of one process's connections, for every role of every account. Their number is bounded in
 * total: a role that needs one takes the place of whichever has been idle longest.
 */
export class Connections {
  private readonly size: number;
  private readonly slots: Slots;
  /** Longest idle first. */
  private readonly idle = new Map<pg.Client, { url: string; expiry: NodeJS.Timeout }>();
  private readonly broken = new WeakSet<pg.Client>();
  private leased = 0;
  private closed = false;

  constructor(
    readonly settings: ConnectionSettings,
    private readonly log: Logger,
  ) {
    this.size = Math.floor(settings.maxConnections / settings.workers);
    this.slots = connectionSlots(this.size, 'MAX_CONNECTIONS', settings);
  }

  lease<T>(url: string, work: (lease: Lease) => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.slots.run(async () => {
      let lease: Lease | undefined;
      this.leased++;
      try {
        lease = { client: this.takeIdle(url) ?? (await this.open(url)), reusable: true };
        signal?.throwIfAborted();
        return await work(lease);
      } finally {
        if (lease) await this.giveBack(url, lease);
        this.leased--;
      }
    }, signal);
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.idle.keys()].map((client) => this.discard(client)));
  }

  private takeIdle(url: string): pg.Client | undefined {
    const [client] = [...this.idle].findLast(([, idle]) => idle.url === url) ?? [];
    if (client) this.unlist(client);
    return client;
  }

  private async open(url: string): Promise<pg.Client> {
    const [oldest] = this.idle.keys();
    if (oldest && this.idle.size + this.leased > this.size) await this.discard(oldest);

    const client = new pg.Client(clientConfig(url));
    client.on('error', (err) => {
      this.broken.add(client);
      if (!this.idle.has(client)) return;
      this.log.warn({ err }, 'An idle database connection was lost');
      void this.discard(client);
    });
    try {
      await client.connect();
      // Each new connection is checked, since a role can be promoted while we run.
      if (this.settings.allowSuperuser || !(await describeLogin(client)).overprivileged)
        return client;
    } catch (error) {
      client.connection.stream.destroy();
      throw connectionError(error);
    }
    await hangUp(client);
    throw new ApiError(
      403,
      'The database role for this request has superuser powers (ALLOW_SUPERUSER)',
    );
  }

  private async giveBack(url: string, { client, reusable }: Lease): Promise<void> {
    if (!reusable || this.closed || this.broken.has(client)) return hangUp(client);
    this.idle.set(client, { url, expiry: setTimeout(() => void this.discard(client), IDLE_MS) });
  }

  private unlist(client: pg.Client): void {
    clearTimeout(this.idle.get(client)?.expiry);
    this.idle.delete(client);
  }

  private discard(client: pg.Client): Promise<void> {
    this.unlist(client);
    return hangUp(client);
  }
}
