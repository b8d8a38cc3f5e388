import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Histogram as Counts } from '../../api/types.js';
import { counted, shortNumber } from '../../format.js';
import type { Column, Filter } from '../model/layer.js';

const DAY = 86_400;

interface HistogramProps {
  column: Column;
  counts: Counts;
  filter?: Filter;
  onFilter: (filter: Filter | undefined) => void;
}

function labeller({ type }: Column, width: number): (value: number) => string {
  if (type !== 'date') return shortNumber;
  return (seconds) =>
    new Date(seconds * 1000)
      .toISOString()
      .slice(0, width < DAY ? 16 : 10)
      .replace('T', ' ');
}

/** Bars, and two handles that keep the rows between them. */
export function Histogram({ column, counts, filter, onFilter }: HistogramProps): VNode {
  const { bins, bins_start: start = 0, bin_width: width = 0, bins_count: count = 1 } = counts;
  const [dragged, setDragged] = useState<[number, number]>();
  const label = labeller(column, width);
  if (width === 0)
    return (
      <p class="hint">
        {bins.length > 0 ? `Every value is ${label(start)}.` : 'No row has a value.'}
      </p>
    );

  const edge = (index: number): number => start + index * width;
  const indexOf = (value: number): number =>
    Math.max(0, Math.min(count, Math.round((value - start) / width)));
  const { min = -Infinity, less_than: limit = Infinity } =
    filter && !('accept' in filter) ? filter : {};
  const [from, to] = dragged ?? [indexOf(min), indexOf(limit)];
  // A handle at its end sets no limit, so rows that come later are not cut off.
  const apply = ([low, high]: [number, number]): void => {
    const range = {
      min: low > 0 ? edge(low) : undefined,
      less_than: high < count ? edge(high) : undefined,
    };
    onFilter(low > 0 || high < count ? range : undefined);
    setDragged(undefined);
  };
  const handle = (name: string, value: number, move: (to: number) => [number, number]): VNode => (
    <input
      type="range"
      min={0}
      max={count}
      value={value}
      aria-label={`${column.name} ${name}`}
      aria-valuetext={label(edge(value))}
      onInput={({ currentTarget }) => setDragged(move(currentTarget.valueAsNumber))}
      onChange={({ currentTarget }) => apply(move(currentTarget.valueAsNumber))}
    />
  );
  const tallest = Math.max(...bins.map(({ freq }) => freq));
  const kept = bins.reduce((sum, { bin, freq }) => sum + (bin >= from && bin < to ? freq : 0), 0);

  return (
    <div class="histogram">
      <svg viewBox={`0 0 ${count} 50`} preserveAspectRatio="none" aria-hidden="true">
        {bins.map(({ bin, freq }) => {
          const height = Math.max(1.5, (50 * freq) / tallest);
          return (
            <g
              class={bin >= from && bin < to ? 'kept' : undefined}
              onClick={() => apply([bin, bin + 1])}
            >
              <title>{`${label(edge(bin))} – ${label(edge(bin + 1))}: ${counted(freq, 'row')}`}</title>
              <rect x={bin} width={1} height={50} fill="transparent" />
              <rect x={bin + 0.06} width={0.88} y={50 - height} height={height} />
            </g>
          );
        })}
      </svg>
      <div class="handles">
        {handle('from', from, (index) => [Math.min(index, to - 1), to])}
        {handle('to', to, (index) => [from, Math.max(index, from + 1)])}
      </div>
      <p>
        <span>{label(edge(from))}</span> <b>{counted(kept, 'row')}</b>{' '}
        <span>{label(edge(to))}</span>
      </p>
    </div>
  );
}
