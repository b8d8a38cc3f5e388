import type { VNode } from 'preact';
import { MapPane } from '../map/map-pane.js';
import { DataPanel } from './data/data-panel.js';
import { DropTarget } from './data/drop-target.js';
import { ImportDialog } from './data/import-dialog.js';
import { FaultBanner, Toast } from './messages.js';
import { LayerList } from './panels/layer-list.js';
import { LayerPanel } from './panels/layer-panel.js';
import { ShareDialog } from './share/share-dialog.js';
import { SignInDialog } from './sign-in-dialog.js';
import { keepDraft, selected } from './state/draft.js';
import { busy, keepDrawing } from './state/drawing.js';
import { pending } from './state/restyle.js';
import { addingLayer, sharing, signingIn } from './state/screen.js';
import { stage } from './state/stage.js';
import { TileMeter } from './tile-meter.js';
import { TopBar } from './top-bar.js';

function Sidebar(): VNode {
  const layer = addingLayer.value ? undefined : selected.value;
  return (
    <aside class="sidebar" aria-label="Controls">
      {layer ? (
        <>
          <LayerList />
          <LayerPanel key={layer.name} layer={layer} />
        </>
      ) : (
        <DataPanel />
      )}
    </aside>
  );
}

function Studio(): VNode {
  return (
    <div class="studio">
      <TopBar />
      <Sidebar />
      <MapPane stage={stage} busy={busy.value || pending.value !== undefined}>
        <TileMeter />
        <FaultBanner />
        <Toast />
      </MapPane>
      {sharing.value && <ShareDialog />}
      <ImportDialog />
      {signingIn.value && <SignInDialog />}
      <DropTarget />
    </div>
  );
}

export function openStudio(): VNode {
  keepDraft();
  keepDrawing();
  return <Studio />;
}
