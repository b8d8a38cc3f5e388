import { batch } from '@preact/signals';
import type { Table } from '../../api/types.js';
import { freeName, shapeOf, type Layer, type Recipe } from '../model/layer.js';
import { styleOfRows } from '../model/starting-styles.js';
import { layers, selectedName } from './draft.js';
import { boundsToShow } from './probes.js';
import { HEXAGONS, styleFor } from './restyle.js';
import { addingLayer, tab } from './screen.js';
import { API, client } from './session.js';
import { stage } from './stage.js';
import { surveyOf } from './surveys.js';

/** More points than this begin as hexagons, which are quick at any number. */
const MANY_POINTS = 500_000;

export async function listTables(signal?: AbortSignal): Promise<Table[]> {
  return (await client.json<{ tables: Table[] }>(`${API}/tables`, { signal, cache: 'no-store' }))
    .tables;
}

async function styled(layer: Layer): Promise<Layer> {
  const survey = await surveyOf(layer);
  const dense = survey.shape === 'point' && survey.estimatedRows > MANY_POINTS;
  const recipe: Recipe = { ...layer.recipe, kind: dense ? 'hexagons' : 'simple' };
  const choice = { recipe, aggregation: dense ? HEXAGONS : undefined };
  return {
    ...layer,
    ...(await styleFor({ layer, survey }, choice)),
    table: { ...layer.table, shape: survey.shape },
  };
}

async function factsOf(table: Table): Promise<Layer['table']> {
  return {
    shape: shapeOf(table.geometry_type) ?? 'point',
    geometry: table.geometry_column ?? undefined,
    bounds: await boundsToShow(table),
    mixed: !shapeOf(table.geometry_type),
  };
}

export async function addLayer(table: Table): Promise<void> {
  const facts = await factsOf(table);
  const { shape, bounds } = facts;
  // Each further layer takes the next colour. Whole areas look better in the calmer second.
  const recipe: Recipe = {
    kind: 'simple',
    palette: layers.value.length || Number(shape === 'polygon'),
  };
  const cartocss = styleOfRows(recipe, { shape, estimatedRows: table.estimated_rows ?? 0 });
  const plain: Layer = {
    name: freeName(table.name, layers.value),
    visible: true,
    sql: table.sql,
    table: facts,
    ...{ recipe, cartocss, written: cartocss },
    filters: [],
  };
  if (bounds) stage.fit(bounds);
  // If its SQL fails, the editor is the place to say why.
  const layer = {
    ...(await styled(plain).catch(() => plain)),
    name: freeName(table.name, layers.value),
  };

  // Areas go under the points and lines that they would hide.
  const covers = ({ table }: Layer): boolean =>
    table.shape === 'polygon' || table.shape === 'raster';
  const place = covers(layer) ? layers.value.findLastIndex(covers) + 1 : layers.value.length;
  batch(() => {
    layers.value = layers.value.toSpliced(place, 0, layer);
    selectedName.value = layer.name;
    addingLayer.value = false;
    tab.value = 'Style';
  });
}

/** A table that is on the map already keeps its layers, though its new rows may lie elsewhere. */
export async function showImported(table: Table): Promise<void> {
  const shown = layers.value.find(({ sql }) => sql === table.sql);
  if (!shown) return addLayer(table);
  const facts = await factsOf(table);
  if (facts.bounds && String(facts.bounds) !== String(shown.table.bounds)) stage.fit(facts.bounds);
  layers.value = layers.value.map((layer) =>
    layer.sql === table.sql ? { ...layer, table: facts } : layer,
  );
}
