import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Dialog } from '../../ui/dialog.js';
import { Icon } from '../../ui/icon.js';
import { useAction } from '../../ui/use-action.js';
import { useAnswer } from '../../ui/use-answer.js';
import { mapConfig, type MapConfig } from '../model/map-config.js';
import { curlSnippet, publishedSnippets, viewUrl } from '../model/snippets.js';
import { savedAs, selected } from '../state/draft.js';
import { drawn } from '../state/drawing.js';
import { findSaved, publishedAs, type Template } from '../state/saved-maps.js';
import { sharing, signingIn } from '../state/screen.js';
import { client, signedIn } from '../state/session.js';
import { stage } from '../state/stage.js';
import { CopyField } from './copy-field.js';
import { downloadPicture } from './picture.js';
import { SaveForm } from './save-form.js';

function Links({ saved, config }: { saved: Template; config: MapConfig }): VNode {
  const current = JSON.stringify(saved.layergroup) === JSON.stringify(config);
  const published = publishedAs(saved);
  return (
    <section class="stack">
      <header>
        <h3 aria-live="polite">
          {current ? `Saved as ${saved.name}` : `${saved.name}, without your latest changes`}
        </h3>
        <a class="button" href={viewUrl(client.maps, published)} target="_blank">
          <Icon name="link" /> Open the map
        </a>
      </header>
      {publishedSnippets(client.maps, published).map((snippet) => (
        <CopyField {...snippet} />
      ))}
    </section>
  );
}

function TakeAway({ config, named }: { config: MapConfig; named: boolean }): VNode | null {
  const { run, running, error } = useAction();
  const sheet = stage.sheet.value;
  if (!sheet) return null;
  const download = (): Promise<void> =>
    downloadPicture(stage, sheet, savedAs.value ?? selected.value?.name ?? 'map');
  return (
    <section class="stack">
      <header>
        <h3>As it is on the screen</h3>
        <button type="button" class="button" aria-busy={running} onClick={() => run(download)}>
          <Icon name="download" /> Download PNG
        </button>
      </header>
      {error && (
        <p class="error" role="alert">
          {error}
        </p>
      )}
      <CopyField {...curlSnippet(client.maps, config, signedIn.value)} />
      {!named && <CopyField label="Tile URL" text={`${sheet.url}/{z}/{x}/{y}.png`} />}
      {!named && (
        <p class="hint">
          This URL expires when it is not used, and a private table needs a key in it. A saved map’s
          does neither.
        </p>
      )}
    </section>
  );
}

export function ShareDialog(): VNode {
  const [justSaved, setJustSaved] = useState<Template>();
  const { value: earlier } = useAnswer(
    async (signal) =>
      signedIn.value && savedAs.value ? findSaved(savedAs.value, signal) : undefined,
    [signedIn.value],
  );
  const saved = justSaved ?? earlier;
  const config = mapConfig(drawn.value);

  return (
    <Dialog title="Save and share" onClose={() => (sharing.value = false)}>
      {signedIn.value ? (
        <SaveForm config={config} saved={saved} onSaved={setJustSaved} />
      ) : (
        <div class="stack">
          <p>A saved map has a page of its own, embed code and tile URLs that last.</p>
          <button type="button" class="button primary" onClick={() => (signingIn.value = {})}>
            Sign in to save
          </button>
        </div>
      )}
      {saved && <Links saved={saved} config={config} />}
      <TakeAway config={config} named={saved !== undefined} />
    </Dialog>
  );
}
