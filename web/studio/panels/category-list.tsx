import type { VNode } from 'preact';
import type { Categories, Category } from '../../api/types.js';
import { counted, shortNumber } from '../../format.js';
import type { Filter } from '../model/layer.js';

interface CategoryListProps {
  counts: Categories;
  filter?: Filter;
  onFilter: (filter: Filter | undefined) => void;
}

function labelOf(category: Category): string {
  if (category === null) return 'No value';
  return category === '' ? 'Empty text' : String(category);
}

/** The commonest values. Ticking some keeps only their rows. */
export function CategoryList({
  counts: { categories, nulls },
  filter,
  onFilter,
}: CategoryListProps): VNode {
  const accepted = filter && 'accept' in filter ? filter.accept : [];
  const listed = new Map<Category, number | undefined>(
    categories.filter(({ agg }) => !agg).map(({ category, value }) => [category, value]),
  );
  if (nulls > 0) listed.set(null, nulls);
  // What is ticked stays in sight, whatever is searched for.
  for (const category of accepted) if (!listed.has(category)) listed.set(category, undefined);
  const most = Math.max(1, ...[...listed.values()].map((count) => count ?? 0));
  const others = categories.find(({ agg }) => agg)?.value;

  function toggle(category: Category): void {
    const accept = accepted.includes(category)
      ? accepted.filter((each) => each !== category)
      : [...accepted, category];
    onFilter(accept.length > 0 ? { accept } : undefined);
  }

  return (
    <div class="categories">
      {[...listed].map(([category, count]) => (
        <label
          key={JSON.stringify(category)}
          class={accepted.length === 0 || accepted.includes(category) ? 'kept' : undefined}
          style={{ '--share': `${(100 * (count ?? 0)) / most}%` }}
        >
          <input
            type="checkbox"
            checked={accepted.includes(category)}
            onChange={() => toggle(category)}
          />
          <span>{labelOf(category)}</span>{' '}
          <small>{count === undefined ? '' : shortNumber(count)}</small>
        </label>
      ))}
      {listed.size === 0 && <p class="hint">No values.</p>}
      {others && <p class="hint">{counted(others, 'more row')} with other values</p>}
    </div>
  );
}
