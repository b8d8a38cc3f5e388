import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { Icon, IconButton } from '../../ui/icon.js';
import type { Layer } from '../model/layer.js';
import {
  changeLayer,
  layers,
  moveLayer,
  removeLayer,
  selected,
  selectedName,
} from '../state/draft.js';
import { problems } from '../state/drawing.js';
import { addingLayer } from '../state/screen.js';
import { stage } from '../state/stage.js';
import { surveys } from '../state/surveys.js';

function LayerRow({
  layer,
  index,
  onMove,
}: {
  layer: Layer;
  index: number;
  onMove: (to: number) => void;
}): VNode {
  const {
    name,
    visible,
    table: { bounds, shape },
  } = layer;
  const count = layers.value.length;
  return (
    <li class={visible ? undefined : 'hidden-layer'}>
      <button
        type="button"
        class="layer-name"
        aria-current={layer === selected.value}
        onClick={() => (selectedName.value = name)}
      >
        <Icon name={surveys.value.get(name)?.survey.shape ?? shape} />
        <span>{name}</span>
        {problems.value.has(name) && <i class="dot" role="img" aria-label="has an error" />}
      </button>
      {count > 1 && (
        <IconButton
          icon="up"
          label={`Move ${name} up`}
          idle={index === count - 1}
          onClick={() => onMove(index + 1)}
        />
      )}
      {count > 1 && (
        <IconButton
          icon="down"
          label={`Move ${name} down`}
          idle={index === 0}
          onClick={() => onMove(index - 1)}
        />
      )}
      {bounds && (
        <IconButton icon="fit" label={`Zoom to ${name}`} onClick={() => stage.fit(bounds)} />
      )}
      <IconButton
        icon={visible ? 'shown' : 'hidden'}
        label={`${visible ? 'Hide' : 'Show'} ${name}`}
        onClick={() => changeLayer(name, { visible: !visible })}
      />
      <IconButton icon="remove" label={`Remove ${name}`} onClick={() => removeLayer(name)} />
    </li>
  );
}

/** Top layer first, as they lie on the map. */
export function LayerList(): VNode {
  const list = useRef<HTMLUListElement>(null);
  const mover = useRef<Element>(null);
  // A button that is moved or removed drops the focus, and a keyboard would have to start over.
  useLayoutEffect(() => {
    if (document.activeElement !== document.body) return;
    const target = mover.current?.isConnected
      ? mover.current
      : list.current?.querySelector('[aria-current=true]');
    if (target instanceof HTMLElement) target.focus({ preventScroll: true });
  }, [layers.value.map(({ name }) => name).join()]);

  const rows = layers.value.map((layer, index) => (
    <LayerRow
      key={layer.name}
      layer={layer}
      index={index}
      onMove={(to) => {
        mover.current = document.activeElement;
        moveLayer(layer.name, to);
      }}
    />
  ));
  return (
    <section class="layers">
      <header>
        <h2>Layers</h2>
        <button type="button" class="text-button" onClick={() => (addingLayer.value = true)}>
          <Icon name="plus" /> Add layer
        </button>
      </header>
      <ul ref={list} aria-label="Layers">
        {rows.reverse()}
      </ul>
    </section>
  );
}
