import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useAction } from '../../ui/use-action.js';
import type { MapConfig } from '../model/map-config.js';
import { layers, savedAs, selected } from '../state/draft.js';
import { busy, outage, problems } from '../state/drawing.js';
import { findSaved, save, type Template } from '../state/saved-maps.js';

const AUDIENCES = [
  { open: false, title: 'People with the link', note: 'The link holds a secret token.' },
  { open: true, title: 'Anyone', note: 'Its name is all that it takes.' },
];

interface SaveFormProps {
  config: MapConfig;
  saved?: Template;

  onSaved: (template: Template) => void;
}

function suggestedName(): string {
  const plain = (selected.value?.name ?? '').normalize('NFD').replace(/\p{M}/gu, '');
  return plain.match(/[A-Za-z0-9]+/g)?.join('-') ?? 'map';
}

/** What is saved is what is drawn, so that must be the whole draft. */
function obstacleToSaving(): string | undefined {
  const shown = layers.value.filter(({ visible }) => visible);
  const faulty = shown.find(({ name }) => problems.value.has(name));
  if (faulty) return `Mend the error in ${faulty.name} first, or hide that layer.`;
  return shown.length === 0 ? 'Every layer is hidden.' : outage.value;
}

export function SaveForm({ config, saved, onSaved }: SaveFormProps): VNode {
  const [name, setName] = useState(savedAs.value ?? suggestedName());
  const [chosen, setChosen] = useState<boolean>();
  /** The name of another map, which the user has been warned of. */
  const [taken, setTaken] = useState<string>();
  const { run, error } = useAction();
  const open = chosen ?? saved?.auth?.method === 'open';
  const obstacle = obstacleToSaving();

  async function submit(): Promise<void> {
    const replaced = await findSaved(name);
    if (replaced && name !== savedAs.value && name !== taken) return setTaken(name);
    onSaved(await save(name, config, { open, replaced }));
    setTaken(undefined);
  }

  return (
    <form
      class="stack"
      onSubmit={(event) => {
        event.preventDefault();
        run(submit);
      }}
    >
      <label class="field">
        Name
        <input
          value={name}
          required
          pattern="[A-Za-z0-9][\w\-]*"
          title="Letters, digits, _ and -, beginning with a letter or digit"
          spellcheck={false}
          autocomplete="off"
          onInput={({ currentTarget }) => setName(currentTarget.value)}
        />
      </label>
      <fieldset class="choices">
        <legend>Who can see it</legend>
        {AUDIENCES.map((audience) => (
          <label>
            <input
              type="radio"
              name="audience"
              checked={audience.open === open}
              onChange={() => setChosen(audience.open)}
            />
            <span>
              <b>{audience.title}</b> <small>{audience.note}</small>
            </span>
          </label>
        ))}
      </fieldset>
      <p class="hint">
        Viewers can read every column that the SQL selects, from private tables too. They never see
        the SQL, or hidden layers.
      </p>
      {taken === name && (
        <p class="warning" role="alert">
          Another map is named {name}. Replacing it cannot be undone.
        </p>
      )}
      {obstacle && <p class="warning">{obstacle}</p>}
      {error && (
        <p class="error" role="alert">
          {error}
        </p>
      )}
      <button class="button primary" disabled={obstacle !== undefined || busy.value}>
        {taken === name ? 'Replace it' : name === saved?.name ? 'Save changes' : 'Save map'}
      </button>
    </form>
  );
}
