import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { BASE_CREDIT } from './base-map.js';
import { Inspector } from './inspector.js';
import { Legend } from './legend.js';
import type { Stage } from './stage.js';

interface MapPaneProps {
  stage: Stage;
  busy: boolean;
  children?: ComponentChildren;
}

/** The map, with all that floats over it on both pages. */
export function MapPane({ stage, busy, children }: MapPaneProps): VNode {
  const holder = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    holder.current?.append(stage.element);
    stage.map.resize();
  }, [stage]);
  const trouble = stage.trouble.value;

  return (
    <main class="map-pane" aria-busy={busy}>
      <div class="map-holder" ref={holder} />
      <div class="crosshair" />
      <Inspector stage={stage} />
      <Legend stage={stage} />
      {children}
      {trouble && (
        <p class="banner" role="alert">
          Some tiles are missing: {trouble}
        </p>
      )}
      <p class="credit">{BASE_CREDIT}</p>
    </main>
  );
}
