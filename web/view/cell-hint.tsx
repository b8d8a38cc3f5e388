import type { VNode } from 'preact';
import type { Stage } from '../map/stage.js';
import { tilesInView } from '../map/tiles-in-view.js';

/** A confined JWT opens only tiles that lie wholly in its cell. Says why a view with none is bare. */
export function CellHint({ stage }: { stage: Stage }): VNode | null {
  const sheet = stage.sheet.value;
  const outside = sheet?.outsideCell.value;
  void stage.moves.value;
  if (!outside?.size) return null;
  const zoom = sheet?.isVector ? Math.max(0, Math.floor(stage.map.getZoom())) : stage.tileZoom;
  if (!tilesInView(stage, zoom).every(({ tile }) => outside.has(tile))) return null;
  return (
    <p class="banner" role="status">
      This link opens one area of the map. Zoom in on that area to see it.
    </p>
  );
}
