import type { VNode } from 'preact';
import { shortNumber } from '../../format.js';
import { Editor } from '../editor/editor.js';
import type { Layer, Survey } from '../model/layer.js';
import { activeFilters } from '../model/map-config.js';
import { problems } from '../state/drawing.js';
import { tab, TABS } from '../state/screen.js';
import { surveys } from '../state/surveys.js';
import { AggregatePanel } from './aggregate-panel.js';
import { FilterPanel } from './filter-panel.js';
import { StylePanel } from './style-panel.js';

type Tab = (typeof TABS)[number];

const STEPS: Record<string, number> = { ArrowLeft: -1, ArrowRight: 1 };

function stepTab({ key }: KeyboardEvent): void {
  const next = STEPS[key] && TABS.at((TABS.indexOf(tab.value) + STEPS[key]) % TABS.length);
  if (!next) return;
  tab.value = next;
  document.getElementById(`tab-${next}`)?.focus();
}

function Columns({ columns, estimatedRows }: Survey): VNode {
  return (
    <div class="field">
      <span>About {shortNumber(estimatedRows)} rows, with these columns</span>
      <ul class="chips">
        {columns.map(({ name, type }) => (
          <li>
            <code>{name}</code> {type}
          </li>
        ))}
      </ul>
    </div>
  );
}

/** All that can be changed of one layer. The editors stay when hidden, and so keep their history. */
export function LayerPanel({ layer }: { layer: Layer }): VNode {
  const known = surveys.value.get(layer.name);
  // While its SQL has a fault, the controls work on the last that had none.
  const surveyed = known && { layer: { ...layer, sql: known.sql }, survey: known.survey };
  const faulty = problems.value
    .get(layer.name)
    ?.map((problem): Tab => (problem.in === 'sql' ? 'SQL' : 'Style'));
  const filters = surveyed ? activeFilters(surveyed).length : 0;
  const waiting = (
    <p class="hint">{faulty ? 'This needs SQL that works.' : 'Reading the columns…'}</p>
  );
  const panels: Record<Tab, VNode | false> = {
    Style: (
      <>
        {surveyed && <StylePanel {...surveyed} />}
        <Editor layer={layer} language="cartocss" />
      </>
    ),
    SQL: (
      <>
        <Editor layer={layer} language="sql" />
        {surveyed && <Columns {...surveyed.survey} />}
      </>
    ),
    Aggregate: surveyed ? <AggregatePanel {...surveyed} /> : waiting,
    Filter: tab.value === 'Filter' && (surveyed ? <FilterPanel {...surveyed} /> : waiting),
  };

  return (
    <>
      <div class="tabs" role="tablist" aria-label={layer.name} onKeyDown={stepTab}>
        {TABS.map((name) => (
          <button
            type="button"
            role="tab"
            id={`tab-${name}`}
            aria-controls={`panel-${name}`}
            aria-selected={name === tab.value}
            tabIndex={name === tab.value ? 0 : -1}
            onClick={() => (tab.value = name)}
          >
            {name}
            {faulty?.includes(name) && <i class="dot" role="img" aria-label="has an error" />}
            {name === 'Filter' && filters > 0 && <span class="badge">{filters}</span>}
          </button>
        ))}
      </div>
      {TABS.map((name) => (
        <div
          class="panel"
          role="tabpanel"
          id={`panel-${name}`}
          aria-labelledby={`tab-${name}`}
          hidden={name !== tab.value}
        >
          {panels[name]}
        </div>
      ))}
    </>
  );
}
