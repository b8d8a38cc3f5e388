import { ApiError, messageOf, OperatorError } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { Logger } from '../log.js';
import { Late, within } from '../within.js';
import { linkTo, type Link, type Words } from './redis-link.js';

const RETRY_MS = 400;

/** The braces keep an account's keys in one slot of a cluster, so that a script may use several. */
export function accountKey(account: string, name: string): string {
  return `tilewright:{${account}}:${name}`;
}

export interface Redis {
  /** Fails at once while Redis is away. The connection mends itself in the background. */
  command<T>(...words: string[]): Promise<T>;
  /** The same for a command that takes or gives bytes. */
  bytes(words: Words, timeoutMs: number): Promise<Buffer | null>;
  close(): void;
}

/** Gives up a link that breaks or leaves a command unanswered, and seeks a new one. */
class MendingRedis implements Redis {
  private link: Link | undefined;
  private readonly attempts = new Set<Link>();
  private retries: NodeJS.Timeout | undefined;

  constructor(
    private readonly url: string,
    private readonly log: Logger,
    private readonly timeoutMs: number,
  ) {}

  command<T>(...words: string[]): Promise<T> {
    return this.use(this.timeoutMs, (link) => link.send<T>(words, false));
  }

  bytes(words: Words, timeoutMs: number): Promise<Buffer | null> {
    return this.use(timeoutMs, (link) => link.send(words, true));
  }

  async connect(): Promise<void> {
    const link = linkTo(this.url, (error) => this.lose(link, error));
    this.attempts.add(link);
    try {
      await within(LIMITS.connectMs, link.connect());
    } catch (error) {
      this.attempts.delete(link);
      link.close();
      throw error;
    }
    if (!this.attempts.delete(link)) return;
    if (this.retries) this.log.info('Redis answers again');
    this.close();
    this.link = link;
  }

  close(): void {
    const links = [this.link, ...this.attempts];
    clearInterval(this.retries);
    this.link = this.retries = undefined;
    this.attempts.clear();
    for (const link of links) link?.close();
  }

  private async use<T>(timeoutMs: number, work: (link: Link) => Promise<T>): Promise<T> {
    const { link } = this;
    let cause: unknown;
    try {
      if (link) return await within(timeoutMs, work(link));
    } catch (error) {
      cause = error;
      if (error instanceof Late) this.lose(link, error);
    }
    throw new ApiError(503, 'The map store (Redis) is not available', { cause });
  }

  private lose(link: Link | undefined, err: Error): void {
    if (link !== this.link) return;
    this.close();
    this.log.error({ err }, 'The connection to Redis was lost');
    // Attempts overlap: one that was made during a fault of the network may hang long after it.
    const retry = (): void => void this.connect().catch(() => undefined);
    this.retries = setInterval(retry, RETRY_MS);
    retry();
  }
}

export async function connectRedis(
  url: string,
  log: Logger,
  label = 'REDIS_URL',
  timeoutMs: number = LIMITS.connectMs,
): Promise<Redis> {
  const redis = new MendingRedis(url, log.child({ store: label }), timeoutMs);
  try {
    await redis.connect();
    return redis;
  } catch (error) {
    const { originalError = error } = error as { originalError?: unknown };
    throw new OperatorError(`Cannot connect to Redis with ${label} (${messageOf(originalError)}).`);
  }
}
