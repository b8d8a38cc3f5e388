import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useAnswer } from '../../ui/use-answer.js';
import { mostTellingFirst } from '../model/columns.js';
import type { Column, Filter, Surveyed } from '../model/layer.js';
import { activeFilters } from '../model/map-config.js';
import { categoriesOf, histogramOf, type Rows } from '../state/dataviews.js';
import { changeLayer } from '../state/draft.js';
import { rowChanges } from '../state/drawing.js';
import { CategoryList } from './category-list.js';
import { Histogram } from './histogram.js';

const OPEN_AT_FIRST = 2;
const LISTED_CATEGORIES = 8;
/** One letter would match most of a large table. */
const SHORTEST_SEARCH = 2;

interface WidgetProps {
  column: Column;
  /** Those that pass the filters of the other columns. */
  rows: Rows;
  filter?: Filter;
  onFilter: (filter: Filter | undefined) => void;
}

function RangeWidget({ rows, ...props }: WidgetProps): VNode {
  const { value, error } = useAnswer(
    (signal) => histogramOf(rows, props.column, signal),
    [JSON.stringify(rows), rowChanges.value],
  );
  return value ? (
    <Histogram counts={value} {...props} />
  ) : (
    <p class="hint">{error ?? 'Counting…'}</p>
  );
}

function CategoryWidget({ rows, column: { name, type }, ...props }: WidgetProps): VNode {
  const [typed, setTyped] = useState('');
  const search = typed.length >= SHORTEST_SEARCH ? typed : undefined;
  const { value, error } = useAnswer(
    (signal) => categoriesOf(rows, name, { count: LISTED_CATEGORIES, search }, signal),
    [JSON.stringify(rows), rowChanges.value, search],
  );
  const searchable = type === 'string' && (typed || value?.categories.some(({ agg }) => agg));
  return (
    <>
      {searchable && (
        <input
          type="search"
          aria-label={`Search ${name}`}
          placeholder="Search"
          value={typed}
          onInput={({ currentTarget }) => setTyped(currentTarget.value)}
        />
      )}
      {value ? (
        <CategoryList counts={value} {...props} />
      ) : (
        <p class="hint">{error ?? 'Counting…'}</p>
      )}
    </>
  );
}

/** Its rows are counted only while it is open. */
function ColumnFilter({ first, ...props }: WidgetProps & { first: boolean }): VNode {
  const { column, filter, onFilter } = props;
  const [open, setOpen] = useState(first || filter !== undefined);
  const Widget = column.type === 'number' || column.type === 'date' ? RangeWidget : CategoryWidget;
  return (
    <details
      class="column-filter"
      aria-label={column.name}
      open={open}
      onToggle={({ currentTarget }) => setOpen(currentTarget.open)}
    >
      <summary>
        <b>{column.name}</b>{' '}
        <small class={filter && 'badge'}>{filter ? 'filtered' : column.type}</small>
      </summary>
      {open && <Widget {...props} />}
      {filter && (
        <button type="button" class="text-button" onClick={() => onFilter(undefined)}>
          Clear this filter
        </button>
      )}
    </details>
  );
}

export function FilterPanel(surveyed: Surveyed): VNode {
  const { layer, survey } = surveyed;
  if (survey.columns.length === 0)
    return <p class="hint">These rows have no column to filter by.</p>;
  return (
    <div>
      {mostTellingFirst(survey.columns).map((column, index) => {
        const others = activeFilters(surveyed).filter(([name]) => name !== column.name);
        return (
          <ColumnFilter
            key={column.name}
            column={column}
            first={index < OPEN_AT_FIRST || column.name === layer.recipe.column}
            rows={{ sql: layer.sql, filters: others }}
            filter={layer.filters.find(([name]) => name === column.name)?.[1]}
            onFilter={(filter) =>
              changeLayer(layer.name, {
                filters: filter ? [...others, [column.name, filter]] : others,
              })
            }
          />
        );
      })}
    </div>
  );
}
