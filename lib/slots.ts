export interface SlotLimits {
  size: number;
  maxWaiting: number;
  maxWaitMs: number;
  /** The error for work that finds the queue full, or waits too long. */
  overflow: () => Error;
}

/** Runs a bounded number of tasks at once, with a bounded first-come queue for the rest. */
export class Slots {
  private busy = 0;
  private readonly waiting = new Set<() => void>();

  constructor(private readonly limits: SlotLimits) {}

  async run<T>(task: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    signal?.throwIfAborted();
    if (this.busy < this.limits.size) this.busy++;
    else await this.waitForSlot(signal);
    try {
      return await task();
    } finally {
      const [next] = this.waiting;
      if (next) next();
      else this.busy--;
    }
  }

  private waitForSlot(signal?: AbortSignal): Promise<void> {
    const { maxWaiting, maxWaitMs, overflow } = this.limits;
    if (this.waiting.size >= maxWaiting) throw overflow();
    return new Promise((resolve, reject) => {
      const leave = (error?: Error): void => {
        this.waiting.delete(admit);
        clearTimeout(timer);
        signal?.removeEventListener('abort', abandon);
        if (error) reject(error);
        else resolve();
      };
      const admit = (): void => leave();
      const abandon = (): void => leave(signal?.reason as Error);
      const timer = setTimeout(() => leave(overflow()), maxWaitMs);
      signal?.addEventListener('abort', abandon);
      this.waiting.add(admit);
    });
  }
}
