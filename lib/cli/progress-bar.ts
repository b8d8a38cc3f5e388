const WIDTH = 30;
/** A terminal's line is redrawn; a log gets a new one. */
const EVERY_MS = { terminal: 100, log: 5000 };

function duration(seconds: number): string {
  if (seconds < 120) return `${Math.ceil(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

/** Shows on standard error how far a long count has come. */
export class ProgressBar {
  done = 0;
  private readonly started = performance.now();
  private readonly timer = setInterval(
    () => this.show(),
    EVERY_MS[process.stderr.isTTY ? 'terminal' : 'log'],
  );

  constructor(
    private readonly total: number,
    private readonly unit: string,
  ) {}

  stop(): void {
    clearInterval(this.timer);
    this.show();
    if (process.stderr.isTTY) process.stderr.write('\n');
  }

  private show(): void {
    const { done, total, unit } = this;
    const rate = done / ((performance.now() - this.started) / 1000);
    const bar = '#'.repeat(Math.floor((WIDTH * done) / total)).padEnd(WIDTH, '-');
    const left = done > 0 && done < total ? `, ${duration((total - done) / rate)} left` : '';
    const line = `[${bar}] ${done.toLocaleString('en')} of ${total.toLocaleString('en')} ${unit}, ${Math.round(rate)}/s${left}`;
    process.stderr.write(process.stderr.isTTY ? `\r${line}\x1b[K` : `${line}\n`);
  }
}

export function sizeText(bytes: number): string {
  return bytes < 2 ** 20 ? `${Math.ceil(bytes / 1024)} KB` : `${(bytes / 2 ** 20).toFixed(1)} MB`;
}
