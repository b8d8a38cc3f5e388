import { signal } from '@preact/signals';
import { bestForCategories, columnsFor, needsColumn } from '../model/columns.js';
import type { Aggregation, Layer, Recipe, StyleKind, Survey, Surveyed } from '../model/layer.js';
import {
  styleOfAnyShape,
  styleOfCells,
  styleOfRaster,
  styleOfRows,
} from '../model/starting-styles.js';
import { cellBreaks } from './cell-breaks.js';
import { categoriesOf } from './dataviews.js';
import { changeLayer, layerNamed } from './draft.js';
import { notifyFailure } from './notice.js';
import { rasterRange, someRows } from './probes.js';

const NAMED_CATEGORIES = 8;
export const HEXAGONS: Aggregation = { placement: 'hexagon', resolution: 12 };

type Choice = Pick<Layer, 'recipe' | 'aggregation'>;
type Styled = Choice & Pick<Layer, 'cartocss' | 'written'>;

const styled = ({ recipe, aggregation }: Choice, cartocss: string): Styled => ({
  recipe,
  aggregation,
  cartocss,
  written: cartocss,
});

/** The choice whose style is being worked out, which the controls show meanwhile. */
export const pending = signal<(Choice & { name: string }) | undefined>(undefined);

async function byCategory({ layer: { sql }, survey }: Surveyed, recipe: Recipe): Promise<Styled> {
  const candidates = columnsFor('categories', survey);
  const texts = candidates.filter((name) =>
    survey.columns.some((each) => each.name === name && each.type !== 'number'),
  );
  const likely = texts.length > 0 ? texts : candidates;
  const column = recipe.column ?? bestForCategories(likely, await someRows(sql, likely)) ?? '';
  const { categories } = await categoriesOf({ sql, filters: [] }, column, {
    count: NAMED_CATEGORIES,
  });
  const named = categories.filter(({ agg }) => !agg).map(({ category }) => category);
  return styled(
    { recipe: { ...recipe, column } },
    styleOfRows({ ...recipe, column }, survey, named),
  );
}

/** Asks the server what the style must know, and writes it. */
export async function styleFor(surveyed: Surveyed, choice: Choice): Promise<Styled> {
  const [
    {
      layer: { sql, table },
      survey,
    },
    { recipe, aggregation },
  ] = [surveyed, choice];
  if (aggregation)
    return styled(
      choice,
      styleOfCells(aggregation, recipe.palette, await cellBreaks(surveyed, aggregation)),
    );
  if (survey.shape === 'raster')
    return styled(choice, styleOfRaster(await rasterRange(sql, table.geometry ?? '')));
  if (recipe.kind === 'categories') return byCategory(surveyed, recipe);
  const anyShape = recipe.kind === 'simple' && table.mixed;
  return styled(
    choice,
    anyShape ? styleOfAnyShape(recipe, survey.estimatedRows) : styleOfRows(recipe, survey),
  );
}

/** Writes a layer's style anew. Of quick choices the last wins, and typing meanwhile wins over all. */
export async function restyle(surveyed: Surveyed, choice: Choice): Promise<void> {
  const { name, cartocss: before } = surveyed.layer;
  const mine = (pending.value = { ...choice, name });
  try {
    const change = await styleFor(surveyed, choice);
    if (pending.value === mine && layerNamed(name)?.cartocss === before) changeLayer(name, change);
  } catch (error) {
    if (pending.value === mine) notifyFailure(error);
  }
  if (pending.value === mine) pending.value = undefined;
}

export function choiceOf({ name, recipe, aggregation }: Layer): Choice {
  return pending.value?.name === name
    ? { recipe: pending.value.recipe, aggregation: pending.value.aggregation }
    : { recipe, aggregation };
}

function recipeFor(kind: StyleKind, { column = '', palette }: Recipe, survey: Survey): Recipe {
  // A column for categories is chosen later, by its values.
  const columns = needsColumn(kind) && kind !== 'categories' ? columnsFor(kind, survey) : [];
  return { kind, palette, column: columns.includes(column) ? column : columns[0] };
}

export function startStyle(surveyed: Surveyed, kind: StyleKind): Promise<void> {
  const { recipe, aggregation } = choiceOf(surveyed.layer);
  const cells: Aggregation = { ...HEXAGONS, ...aggregation, placement: 'hexagon' };
  return restyle(surveyed, {
    recipe: recipeFor(kind, recipe, surveyed.survey),
    aggregation: kind === 'hexagons' ? cells : undefined,
  });
}

/** A style that the user has edited stays as it is. */
export async function aggregate(
  surveyed: Surveyed,
  aggregation: Aggregation | undefined,
): Promise<void> {
  const { name, cartocss, written, recipe } = surveyed.layer;
  const choice: Choice = {
    aggregation,
    recipe: { kind: aggregation ? 'hexagons' : 'simple', palette: recipe.palette },
  };
  if (cartocss === written) await restyle(surveyed, choice);
  else changeLayer(name, choice);
}
