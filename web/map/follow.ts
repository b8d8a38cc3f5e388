import { effect } from '@preact/signals';
import { messageOf } from '../format.js';
import type { Sheet } from './sheet.js';
import type { Stage } from './stage.js';

const REOPEN_MS = 10_000;

export interface Follower {
  /** The rows changed, and the map shows it. */
  redrawn?(): void;
  /** The map has expired, or its template or key has changed: make it again. */
  ended(): void;
}

/** Listens until the first change. The next sheet's stream then tells of all that came meanwhile. */
function listen(stage: Stage, sheet: Sheet, follower: Follower, restart: () => void): () => void {
  const stopped = new AbortController();
  const stream = stage.client.events(`${sheet.url}/changes`);
  const redraw = async (layergroupid: string): Promise<void> => {
    await stage.show({ ...sheet.created, layergroupid }, stopped.signal);
    follower.redrawn?.();
  };

  let drawing = false;
  stream.addEventListener('change', ({ data }: MessageEvent<string>) => {
    if (drawing) return;
    drawing = true;
    redraw((JSON.parse(data) as { layergroupid: string }).layergroupid)
      .catch((error: unknown) => {
        if (!stopped.signal.aborted) stage.trouble.value = messageOf(error);
      })
      .finally(() => (drawing = false));
  });
  let reopening: number | undefined;
  stream.addEventListener('error', () => {
    if (stream.readyState !== EventSource.CLOSED) return;
    follower.ended();
    // Made again, the map may have the same id, and so the same sheet.
    reopening = setTimeout(restart, REOPEN_MS);
  });
  return () => {
    clearTimeout(reopening);
    stream.close();
    stopped.abort();
  };
}

/** Redraws the stage whenever the rows behind it change. */
export function followChanges(stage: Stage, follower: Follower): void {
  effect(() => {
    const sheet = stage.sheet.value;
    if (!sheet) return;
    let stop: (() => void) | undefined;
    // A browser gives one server six connections, which hidden tabs must not use up.
    const restart = (): void => {
      stop?.();
      stop = document.hidden ? undefined : listen(stage, sheet, follower, restart);
    };
    restart();
    document.addEventListener('visibilitychange', restart);
    return () => {
      document.removeEventListener('visibilitychange', restart);
      stop?.();
    };
  });
}
