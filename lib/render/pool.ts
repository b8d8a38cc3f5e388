import type { Settings } from '../config/settings.js';
import { ApiError, overLimit } from '../errors.js';
import { LIMITS } from '../limits.js';
import { Slots } from '../slots.js';
import type { JobInput, JobKind, JobOutput } from './jobs.js';
import { Renderer } from './renderer.js';

/** A bounded set of renderer processes, started as they are needed and replaced as they die. */
export class RenderPool {
  private readonly all = new Set<Renderer>();
  private idle: Renderer[] = [];
  private readonly slots: Slots;
  private closed = false;

  constructor(
    private readonly settings: Pick<Settings, 'renderers' | 'renderTimeoutMs' | 'fontsDir'>,
  ) {
    this.slots = new Slots({
      size: settings.renderers,
      maxWaiting: LIMITS.queueLength,
      maxWaitMs: Math.max(2 * settings.renderTimeoutMs, LIMITS.connectMs),
      overflow: () =>
        overLimit('render-capacity', 'Max render capacity exceeded. Every renderer is busy.'),
    });
  }

  /** A signal takes a job out of the queue. One that has begun runs to its end or its deadline. */
  run<Kind extends JobKind>(
    kind: Kind,
    input: JobInput<Kind>,
    signal?: AbortSignal,
  ): Promise<JobOutput<Kind>> {
    return this.slots.run(async () => {
      const renderer = this.take();
      try {
        const output = await renderer.run({ kind, input }, this.settings.renderTimeoutMs);
        return output as JobOutput<Kind>;
      } finally {
        this.idle.push(renderer);
      }
    }, signal);
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const renderer of this.all) renderer.kill();
    await Promise.all([...this.all].map(({ exited }) => exited));
  }

  private take(): Renderer {
    if (this.closed) throw new ApiError(503, 'The server is shutting down');
    this.idle = this.idle.filter(({ alive }) => alive);
    const waiting = this.idle.pop();
    if (waiting) return waiting;
    const renderer = new Renderer(this.settings.fontsDir);
    this.all.add(renderer);
    void renderer.exited.then(() => this.all.delete(renderer));
    return renderer;
  }
}
