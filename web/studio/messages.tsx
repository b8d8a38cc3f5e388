import type { VNode } from 'preact';
import { IconButton } from '../ui/icon.js';
import { selectedName } from './state/draft.js';
import { drawn, outage, problems, retries } from './state/drawing.js';
import { notice } from './state/notice.js';
import { addingLayer, tab } from './state/screen.js';

/** Says on the map that it is behind the draft, since the editor at fault may be out of sight. */
export function FaultBanner(): VNode | null {
  if (outage.value) {
    return (
      <p class="banner" role="alert">
        {outage.value}{' '}
        <button type="button" class="text-button" onClick={() => retries.value++}>
          Try again
        </button>
      </p>
    );
  }
  const [[name, [problem] = []] = []] = problems.value;
  if (!problem) return null;
  const reveal = (): void => {
    selectedName.value = name;
    addingLayer.value = false;
    tab.value = problem.in === 'sql' ? 'SQL' : 'Style';
  };
  const kept = drawn.value.some(({ layer }) => layer.name === name);
  return (
    <p class="banner">
      {kept ? `${name} is shown as it last worked.` : `${name} cannot be drawn.`}{' '}
      <button type="button" class="text-button" onClick={reveal}>
        See the error
      </button>
    </p>
  );
}

export function Toast(): VNode {
  const { text, details = [], action } = notice.value ?? {};
  const dismiss = (): void => (notice.value = undefined);
  return (
    <div class="toast" role="status">
      {text && (
        <>
          <div>
            <p>{text}</p>
            {details.map((detail) => (
              <small>{detail}</small>
            ))}
          </div>
          {action && (
            <button
              type="button"
              class="text-button"
              onClick={() => {
                action.run();
                dismiss();
              }}
            >
              {action.label}
            </button>
          )}
          <IconButton icon="close" label="Dismiss" onClick={dismiss} />
        </>
      )}
    </div>
  );
}
