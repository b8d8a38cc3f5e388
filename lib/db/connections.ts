import pg from 'pg';
import type { Limits } from '../config/limits.js';
import type { Settings } from '../config/settings.js';
import { ApiError, tooBusy } from '../errors.js';
import type { Logger } from '../log.js';
import { fairShare, Slots, type Claim } from '../slots.js';
import { connectionError } from './errors.js';
import { clientConfig, describeLogin } from './login.js';
import type { Pulse } from './pulse.js';

export type ConnectionSettings = Limits &
  Pick<Settings, 'maxConnections' | 'workers' | 'poolSize' | 'allowSuperuser'>;

/** A login, and the pulse of its server. */
export interface Address {
  url: string;
  pulse: Pulse;
}

export interface Lease {
  client: pg.Client;
  /** Set to false if the connection must not serve again. */
  reusable: boolean;
}

const IDLE_MS = 60_000;
const GOODBYE_MS = 1000;
const LARGE_ANSWERS = 2;

/** A queue for connections, which refuses in the name of the setting that sizes it. */
export function connectionSlots(
  size: number,
  variable: string,
  { queueLength, queueWaitMs }: Limits,
): Slots {
  return new Slots({
    size,
    share: fairShare(size),
    maxWaiting: queueLength,
    maxWaitMs: queueWaitMs,
    overflow: () =>
      tooBusy(
        'datasource',
        `every database connection is busy (${variable}), and the queue for one is too long (QUEUE_LENGTH, QUEUE_WAIT_MS).`,
      ),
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
  readonly slots: Slots;
  /** Only so many large answers are read at once. The others wait in the database. */
  readonly largeAnswers: Slots;
  private readonly size: number;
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
    this.largeAnswers = new Slots({
      size: LARGE_ANSWERS,
      maxWaiting: this.size,
      maxWaitMs: settings.queueWaitMs,
      overflow: () =>
        tooBusy('datasource', 'too many large answers wait to be read (QUEUE_WAIT_MS).'),
    });
  }

  lease<T>({ url, pulse }: Address, work: (lease: Lease) => Promise<T>, claim: Claim): Promise<T> {
    return this.slots.run(async () => {
      if (this.closed) throw new ApiError(503, 'The server is shutting down');
      const idle = this.takeIdle(url);
      const client = idle ?? new pg.Client(clientConfig(url));
      let lease: Lease | undefined = idle && { client, reusable: true };
      const use = async (): Promise<T> => {
        lease ??= await this.open(client);
        claim.signal?.throwIfAborted();
        return work(lease);
      };
      this.leased++;
      try {
        return await pulse.watch(use, () => client.connection.stream.destroy());
      } finally {
        if (lease) await this.giveBack(url, lease);
        this.leased--;
      }
    }, claim);
  }

  get counts(): { idle: number; leased: number } {
    return { idle: this.idle.size, leased: this.leased };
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

  private async open(client: pg.Client): Promise<Lease> {
    const [oldest] = this.idle.keys();
    if (oldest && this.idle.size + this.leased > this.size) await this.discard(oldest);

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
        return { client, reusable: true };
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
