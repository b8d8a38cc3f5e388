// Keeps the map in step with the draft. A layer with a fault is drawn as it last worked.
import { batch, effect, signal } from '@preact/signals';
import { Refusal } from '../../api/client.js';
import type { CreatedMap } from '../../api/types.js';
import { messageOf } from '../../format.js';
import { followChanges } from '../../map/follow.js';
import type { Layer, Surveyed } from '../model/layer.js';
import { mapConfig } from '../model/map-config.js';
import { problemsOf, type Problem } from '../model/problems.js';
import { layers } from './draft.js';
import { client, token } from './session.js';
import { stage } from './stage.js';
import { surveyOf } from './surveys.js';

/** The pause in typing after which the map follows. */
const PAUSE_MS = 250;

export const busy = signal(false);
/** The layers as they are on the screen. */
export const drawn = signal<Surveyed[]>([]);
export const problems = signal<ReadonlyMap<string, Problem[]>>(new Map());
/** A failure that is no layer's. */
export const outage = signal<string | undefined>(undefined);
/** Raised to draw the same draft again. */
export const retries = signal(0);
/** Counts the changes to the rows. */
export const rowChanges = signal(0);

function isLayers(error: unknown): error is Refusal {
  return (
    error instanceof Refusal && error.status >= 400 && error.status < 500 && error.status !== 401
  );
}

async function show(wanted: Surveyed[], signal: AbortSignal): Promise<void> {
  if (wanted.length === 0) return stage.replace(undefined);
  const created = await client.json<CreatedMap>(client.maps, { body: mapConfig(wanted), signal });
  await stage.show(created, signal);
}

async function draw(draft: Layer[], signal: AbortSignal): Promise<void> {
  const found = new Map<string, Problem[]>();
  const lastGood = (name: string): Surveyed[] =>
    drawn.peek().filter(({ layer }) => layer.name === name);

  let wanted: Surveyed[] = [];
  for (const layer of draft) {
    const versions = await surveyOf(layer, signal).then(
      (survey) => [{ layer, survey }],
      (error: unknown) => {
        if (!isLayers(error)) throw error;
        found.set(
          layer.name,
          error.faults.map(({ message, position }) => ({ in: 'sql', message, ...position })),
        );
        return lastGood(layer.name);
      },
    );
    if (layer.visible) wanted.push(...versions);
  }

  // Each refusal takes one layer back to how it last worked, or else off the map.
  for (;;) {
    try {
      await show(wanted, signal);
      break;
    } catch (error) {
      if (!isLayers(error)) throw error;
      const isNew = ({ layer }: Surveyed): boolean => lastGood(layer.name)[0]?.layer !== layer;
      const culprit = wanted[error.faults[0]?.layer?.index ?? wanted.findIndex(isNew)];
      if (!culprit) throw error;
      const { name } = culprit.layer;
      if (!found.has(name)) found.set(name, problemsOf(error, culprit.layer));
      wanted = wanted.flatMap((each) =>
        each !== culprit ? each : isNew(each) ? lastGood(name) : [],
      );
    }
  }
  signal.throwIfAborted();
  batch(() => {
    drawn.value = wanted;
    problems.value = found;
    outage.value = undefined;
  });
}

export function keepDrawing(): void {
  effect(() => {
    const draft = layers.value;
    void [token.value, retries.value];
    const overtaken = new AbortController();
    const { signal } = overtaken;
    busy.value = true;
    const timer = setTimeout(() => {
      void draw(draft, signal)
        .catch((error: unknown) => signal.aborted || (outage.value = messageOf(error)))
        .then(() => signal.aborted || (busy.value = false));
    }, PAUSE_MS);
    return () => {
      clearTimeout(timer);
      overtaken.abort();
    };
  });
  followChanges(stage, { redrawn: () => rowChanges.value++, ended: () => retries.value++ });
}
