import { Marker, type LngLat } from 'maplibre-gl';
import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { counted } from '../format.js';
import { IconButton } from '../ui/icon.js';
import { useAnswer } from '../ui/use-answer.js';
import { COUNT_COLUMN, pick, type Found } from './pick.js';
import { ClusterRows, Fields } from './rows.js';
import type { Stage } from './stage.js';

interface Question {
  at: LngLat;
  byKeyboard: boolean;
  /** Then the card goes to the right, where it does not hide the place. */
  onLeft: boolean;
}

function useQuestion({ map }: Stage): [Question | undefined, () => void] {
  const [question, setQuestion] = useState<Question>();
  useEffect(() => {
    const ask = (at: LngLat, byKeyboard: boolean): void =>
      setQuestion({ at, byKeyboard, onLeft: map.project(at).x <= map.getCanvas().clientWidth / 2 });
    map.on('click', ({ lngLat }) => ask(lngLat, false));
    map.getCanvas().addEventListener('keydown', ({ key }) => {
      if (key === 'Enter') ask(map.getCenter(), true);
      if (key === 'Escape') setQuestion(undefined);
    });
  }, [map]);
  return [question, () => setQuestion(undefined)];
}

/** What a row is called comes first, and its number last. */
const rank = (column: string): number =>
  /^(name|title)$/i.test(column) ? -1 : Number(column === 'cartodb_id');

function Details({ stage, found: { row, cluster } }: { stage: Stage; found: Found }): VNode {
  const fields = Object.entries(row).sort(([a], [b]) => rank(a) - rank(b));
  if (!cluster) return <Fields fields={fields} />;
  const measures = fields.filter(([name]) => ![COUNT_COLUMN, 'cartodb_id', 'count'].includes(name));
  return (
    <>
      <Fields fields={measures} />
      <ClusterRows key={cluster} stage={stage} cluster={cluster} />
    </>
  );
}

/** Shows the rows at a clicked place, and keeps them current as the map changes. */
export function Inspector({ stage }: { stage: Stage }): VNode | null {
  const [question, dismiss] = useQuestion(stage);
  const sheet = stage.sheet.value;
  const card = useRef<HTMLElement>(null);
  const { value, error } = useAnswer(
    async (signal) =>
      question && { question, found: sheet && (await pick(stage, sheet, question.at, signal)) },
    [question, sheet],
  );
  const found = value?.found;
  // One who cannot see the map is told of a miss, too.
  const open =
    question && sheet && (error !== undefined || found !== undefined || value?.question.byKeyboard);

  useEffect(() => {
    if (!open || !value) return;
    const element = Object.assign(document.createElement('div'), { className: 'spot' });
    const marker = new Marker({ element }).setLngLat(value.question.at).addTo(stage.map);
    element.setAttribute('aria-hidden', 'true');
    if (value.question.byKeyboard) card.current?.focus();
    return () => void marker.remove();
  }, [open, value?.question]);
  // A miss is over: a later change of style must not bring it back as a hit.
  useEffect(() => {
    if (question && value?.question === question && !open) dismiss();
  }, [value]);
  if (!open) return null;

  const close = (): void => {
    dismiss();
    stage.map.getCanvas().focus();
  };
  return (
    <section
      class={`inspector card ${value?.question.onLeft ? 'right' : ''}`}
      aria-label="Selected feature"
      tabIndex={-1}
      ref={card}
      onKeyDown={({ key }) => key === 'Escape' && close()}
    >
      <header>
        <h2>{found?.layerId ?? 'Nothing here'}</h2>
        {found?.cluster && (
          <span class="badge">{counted(Number(found.row[COUNT_COLUMN]), 'row')}</span>
        )}
        <IconButton icon="close" label="Close" onClick={close} />
      </header>
      {found && <Details stage={stage} found={found} />}
      {error && <p class="error">{error}</p>}
    </section>
  );
}
