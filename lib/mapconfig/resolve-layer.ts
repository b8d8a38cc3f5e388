import { describeColumns, summarisePlan, tableNames, type RunQuery } from '../db/introspect.js';
import { singleQuery, wrapQuery } from '../query/caller-sql.js';
import { datesAsNumbers, isTemporal } from '../query/properties.js';
import type { Column, Source } from '../query/source.js';
import type { TextBudget } from '../text-budget.js';
import { asDrawingError, findColumn } from './columns.js';
import { isGeometry, resolveGeometry } from './geometry-column.js';
import type { Layer } from './layergroup.js';
import type { LayerConfig } from './parse.js';

/** What the answer to a new map says of a layer, beyond what is stored. */
export interface LayerFacts {
  estimatedFeatureCount: number;
  /** The columns that `dates_as_numbers` converted. */
  datesAsNumbers?: string[];
}

export interface ResolvedLayer {
  layer: Layer;
  tables: string[];
  facts: LayerFacts;
}

interface Rows {
  source: Source;
  /** The spatial ones too. */
  allColumns: Column[];
  dateColumns?: string[];
}

async function describeRows(
  run: RunQuery,
  query: string,
  { options }: LayerConfig,
  budget: TextBudget,
): Promise<Rows> {
  let sql = query;
  let dateColumns: string[] | undefined;
  if (options.dates_as_numbers) {
    const original = await describeColumns(run, sql);
    dateColumns = original.filter(isTemporal).map(({ name }) => name);
    if (dateColumns.length > 0) sql = datesAsNumbers(sql, original);
  }
  if (options.sql_wrap) sql = wrapQuery(options.sql_wrap, sql, budget);

  const described = await describeColumns(run, sql);
  const geometry = await resolveGeometry(run, sql, described, options);
  const allColumns = described.map(({ name, type }) => ({ name, type }));
  const columns = allColumns.filter((column) => !isGeometry(column) && column.type !== 'raster');
  return { source: { sql, columns, geometry }, allColumns, dateColumns };
}

/** Asks the database, as the caller's role, all that a layer's tiles will need to know. */
export async function resolveLayer(
  run: RunQuery,
  config: LayerConfig,
  budget: TextBudget,
): Promise<ResolvedLayer> {
  const { id, index, type, style, options, asOwner, granted } = config;
  const query = singleQuery(config.sql);
  // Only a styled layer has a UTFGrid.
  const interactivity = (style && options.interactivity) ?? [];

  let rows: Rows;
  try {
    rows = await describeRows(run, query, config, budget);
    for (const name of interactivity) findColumn(rows.source.columns, name);
  } catch (error) {
    throw style ? asDrawingError(error) : error;
  }
  const { source, allColumns, dateColumns } = rows;
  const attributes = options.attributes && {
    id: findColumn(allColumns, options.attributes.id),
    columns: options.attributes.columns.map((name) => findColumn(allColumns, name)),
  };

  const plan = await summarisePlan(run, query);
  const { relations } = options.sql_wrap ? await summarisePlan(run, source.sql) : plan;
  const { minzoom, maxzoom } = options;
  return {
    layer: {
      id,
      index,
      type,
      minzoom,
      maxzoom,
      source,
      asOwner,
      granted,
      style,
      interactivity,
      attributes,
    },
    tables: await tableNames(run, relations, options.affected_tables ?? []),
    facts: { estimatedFeatureCount: plan.estimatedRows, datesAsNumbers: dateColumns },
  };
}
