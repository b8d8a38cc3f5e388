import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { byteSize, counted } from '../format.js';
import type { TileCost } from '../map/tile-loader.js';
import { tilesInView } from '../map/tiles-in-view.js';
import { Icon } from '../ui/icon.js';
import { stage } from './state/stage.js';

const SOURCES: Record<string, string> = {
  miss: 'made now',
  memory: 'from memory',
  shared: 'from the shared cache',
  pyramid: 'from a pyramid',
};

type Costs = ReadonlyMap<string, TileCost>;

function TileGrid({ costs }: { costs: Costs }): VNode {
  const { map } = stage;
  const [, setFrame] = useState({});
  useEffect(() => {
    const moving = map.on('move', () => setFrame({}));
    return () => moving.unsubscribe();
  }, []);
  return (
    <ul class="tile-grid" aria-label="Tiles">
      {tilesInView(stage).map(({ tile, northWest, southEast }) => {
        const [from, to, cost] = [map.project(northWest), map.project(southEast), costs.get(tile)];
        // Cut to the view, so that the label of a tile that is half out of it still shows.
        const [left, top] = [Math.max(from.x, -1), Math.max(from.y, -1)];
        const [right, bottom] = [
          Math.min(to.x, stage.element.clientWidth),
          Math.min(to.y, stage.element.clientHeight),
        ];
        return (
          <li
            style={{
              left: `${left}px`,
              top: `${top}px`,
              width: `${right - left}px`,
              height: `${bottom - top}px`,
            }}
          >
            {cost && (
              <p>
                <b>
                  {cost.milliseconds} ms · {byteSize(cost.bytes)}
                </b>{' '}
                {tile}, {SOURCES[cost.from] ?? cost.from}
              </p>
            )}
          </li>
        );
      })}
    </ul>
  );
}

/** Sums up the tiles in view, and when pressed writes on each its time and size. */
export function TileMeter(): VNode | null {
  const [open, setOpen] = useState(false);
  const costs = stage.sheet.value?.costs.value;
  void stage.moves.value;
  if (!costs) return null;
  const inView = [...new Set(tilesInView(stage).flatMap(({ tile }) => costs.get(tile) ?? []))];
  const times = inView.map(({ milliseconds }) => milliseconds).sort((a, b) => a - b);
  const bytes = inView.reduce((sum, cost) => sum + cost.bytes, 0);
  return (
    <>
      {open && <TileGrid costs={costs} />}
      <button
        type="button"
        class="tile-meter card"
        aria-pressed={open}
        title="Show each tile’s time and size"
        onClick={() => setOpen(!open)}
      >
        <Icon name="tiles" /> {counted(inView.length, 'tile')}
        {inView.length > 0 && (
          <span>
            {' '}
            · median {times[times.length >> 1]} ms · {byteSize(bytes)}
          </span>
        )}
      </button>
    </>
  );
}
