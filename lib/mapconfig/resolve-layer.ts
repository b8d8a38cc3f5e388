import { resolveAggregation, shouldAggregate } from '../aggregation/resolve.js';
import { describeColumns, summarisePlan, tableNames, type RunQuery } from '../db/introspect.js';
import { isLasting } from '../errors.js';
import { WEB_MERCATOR, type Box } from '../geo/tile.js';
import { aggregatedSql } from '../query/aggregation/aggregate.js';
import { worldAt } from '../query/aggregation/points.js';
import { GEOMETRY_COLUMN } from '../query/aggregation/spec.js';
import { singleQuery, wrapQuery } from '../query/caller-sql.js';
import { datesAsNumbers, isTemporal } from '../query/properties.js';
import type { Column, Source } from '../query/source.js';
import { fillWorldTokens } from '../query/tokens.js';
import { cellValuesSql, VALUE_COLUMN } from '../query/torque.js';
import { expandRamps } from '../ramps/expand.js';
import { describeRaster } from '../raster/describe.js';
import type { TextBudget } from '../text-budget.js';
import { resolveTorque } from '../torque/resolve.js';
import { asDrawingError, findColumn } from './columns.js';
import { describeSource, type DescribedSource } from './describe-source.js';
import { isGeometry } from './geometry-column.js';
import { hasLargeShapes } from './large-shapes.js';
import { outputOf, type SqlLayer } from './layergroup.js';
import type { SqlLayerConfig } from './parse.js';
import { fitOf, surveyedSql, withRampTokens } from './surveyed-rows.js';

/** What the answer to a new map needs to know of a layer, beyond what is stored. */
export interface LayerFacts {
  /** Before aggregation and `sql_wrap`. */
  sql: string;
  estimatedRows: number;
  /** The columns that `dates_as_numbers` converted. */
  datesAsNumbers?: string[];
}

export interface ResolvedLayer {
  layer: SqlLayer;
  tables: string[];
  facts: LayerFacts;
}

interface Rows extends Pick<SqlLayer, 'source' | 'aggregation'> {
  /** What the layer gives in the end, spatial columns too. */
  allColumns: Column[];
  finalSql: string;
}

export interface Inquiry {
  /** Runs as the layer's role. */
  run: RunQuery;
  config: SqlLayerConfig;
  budget: TextBudget;
  /** Where a JWT confines the viewer. */
  cells: Box[];
}

async function convertDates(
  run: RunQuery,
  sql: string,
): Promise<Pick<LayerFacts, 'sql' | 'datesAsNumbers'>> {
  const columns = await describeColumns(run, sql);
  const names = columns.filter(isTemporal).map(({ name }) => name);
  return { sql: names.length > 0 ? datesAsNumbers(sql, columns) : sql, datesAsNumbers: names };
}

async function aggregatedRows(
  { run, config, budget }: Inquiry,
  { source }: DescribedSource,
  estimatedRows: number,
): Promise<Rows | undefined> {
  const {
    aggregation: options,
    style,
    options: { sql_wrap: wrapper },
  } = config;
  if (
    !options ||
    !(await shouldAggregate(run, source, options, { estimatedRows, styled: Boolean(style) }))
  )
    return undefined;

  const aggregation = await resolveAggregation(run, source, options);
  const cells = aggregatedSql(source, aggregation, worldAt(0));
  const finalSql = wrapper ? wrapQuery(wrapper, cells, budget) : cells;
  const allColumns = await describeColumns(run, finalSql);
  // Cells are in Web Mercator, and a wrapper must leave them so.
  const { onlyPoints } = findColumn(allColumns, GEOMETRY_COLUMN);
  const geometry = { column: GEOMETRY_COLUMN, geography: false, srid: WEB_MERCATOR, onlyPoints };
  const columns = allColumns
    .filter((column) => !isGeometry(column))
    .map(({ name, type }) => ({ name, type }));
  return {
    source,
    aggregation: { ...aggregation, wrapper, output: { columns, geometry } },
    allColumns,
    finalSql,
  };
}

/** Aggregation that nobody asked for must not break a map, so any fault in it leaves it out. */
async function tryAggregating(
  inquiry: Inquiry,
  rows: () => Promise<DescribedSource>,
  estimatedRows: number,
): Promise<Rows | undefined> {
  const { aggregation, options } = inquiry.config;
  if (!aggregation) return undefined;
  if (aggregation.asked) return aggregatedRows(inquiry, await rows(), estimatedRows);
  if (estimatedRows < aggregation.threshold) return undefined;
  try {
    const described = await rows();
    const { column, srid } = described.source.geometry;
    // A wrapper was written for the layer's own column and coordinates.
    if (options.sql_wrap && (column !== GEOMETRY_COLUMN || srid !== WEB_MERCATOR)) return undefined;
    const aggregated = await aggregatedRows(inquiry, described, estimatedRows);
    if (aggregated) attributesOf(inquiry.config, aggregated);
    return aggregated;
  } catch (error) {
    if (isLasting(error)) return undefined;
    throw error;
  }
}

async function finalRows(inquiry: Inquiry, { sql, estimatedRows }: LayerFacts): Promise<Rows> {
  const { run, config, budget } = inquiry;
  const { options } = config;
  let unwrapped: Promise<DescribedSource> | undefined;
  const rows = (): Promise<DescribedSource> => (unwrapped ??= describeSource(run, sql, options));

  const aggregated = await tryAggregating(inquiry, rows, estimatedRows);
  if (aggregated) return aggregated;
  const plain = await (options.sql_wrap
    ? describeSource(run, wrapQuery(options.sql_wrap, sql, budget), options)
    : rows());
  return { ...plain, finalSql: plain.source.sql };
}

function attributesOf(
  { options: { attributes } }: SqlLayerConfig,
  { allColumns }: Rows,
): SqlLayer['attributes'] {
  const find = (name: string): Column => ({ name, type: findColumn(allColumns, name).type });
  return attributes && { id: find(attributes.id), columns: attributes.columns.map(find) };
}

/** What depends on the rows themselves, and not only on their columns. */
async function survey(
  { run, config, budget, cells }: Inquiry,
  rows: Rows,
  unwrappedSql: string,
): Promise<Pick<SqlLayer, 'style' | 'ramps' | 'torque' | 'raster'>> {
  const { style, options, type } = config;
  if (!style) return {};
  const surveyed = (): string => surveyedSql(rows, cells);
  const unwrapped = async (): Promise<Source> => {
    const { source } = rows.aggregation ? rows : await describeSource(run, unwrappedSql, options);
    return { ...source, sql: surveyedSql({ source }, cells) };
  };
  const torque =
    type === 'torque' ? await resolveTorque(run, config, surveyed(), rows.allColumns) : undefined;
  const { columns } = outputOf(rows);
  // A torque style sees its cells' aggregate as `value`. A column of that name stands in for it.
  const ofCells = torque && !columns.some(({ name }) => name === VALUE_COLUMN.name);
  let ofRows: Promise<string> | undefined;
  const sql = async (column: string): Promise<string> => {
    if (!ofCells || column !== VALUE_COLUMN.name)
      return (ofRows ??= withRampTokens(run, surveyed(), options.sql_wrap ? unwrapped : undefined));
    const source = { ...rows.source, sql: fillWorldTokens(surveyed()) };
    return cellValuesSql(source, torque, (await fitOf(run, source))?.z ?? 0);
  };
  const { cartocss, rules } = await expandRamps(
    style.cartocss,
    { run, columns: ofCells ? [...columns, VALUE_COLUMN] : columns, sql },
    budget,
  );
  return {
    style: { ...style, cartocss },
    ramps: rules.length > 0 ? rules : undefined,
    torque,
    raster:
      options.geom_type === 'raster'
        ? await describeRaster(run, rows.source, options.raster_band ?? 0)
        : undefined,
  };
}

/** Asks the database all that a layer's tiles will need to know. */
export async function resolveLayer(inquiry: Inquiry): Promise<ResolvedLayer> {
  const { run, config } = inquiry;
  const { id, index, type, writtenType, style, options, asOwner, granted } = config;
  const query = singleQuery(config.sql);
  // Only a styled layer has a UTFGrid.
  const interactivity = (style && options.interactivity) ?? [];

  let plan, facts: LayerFacts, rows: Rows;
  try {
    plan = await summarisePlan(run, query);
    const dated = options.dates_as_numbers ? await convertDates(run, query) : { sql: query };
    facts = { ...dated, estimatedRows: plan.estimatedRows };
    rows = await finalRows(inquiry, facts);
    for (const name of interactivity) findColumn(outputOf(rows).columns, name);
  } catch (error) {
    throw style && type === 'mapnik' ? asDrawingError(error) : error;
  }

  const { source, aggregation } = rows;
  const attributes = attributesOf(config, rows);
  const grid = config.aggregation && {
    placement: config.aggregation.placement,
    resolution: config.aggregation.resolution,
  };
  const { relations } = options.sql_wrap ? await summarisePlan(run, rows.finalSql) : plan;
  const { minzoom, maxzoom } = options;
  const ofShapes =
    type === 'mapnik' &&
    !aggregation &&
    !config.costly &&
    options.geom_type !== 'raster' &&
    relations.length > 0;
  return {
    layer: {
      id,
      index,
      type,
      writtenType,
      minzoom,
      maxzoom,
      source,
      affectedTables: options.affected_tables?.length ? options.affected_tables : undefined,
      costly: config.costly,
      largeShapes:
        (ofShapes && (await hasLargeShapes(run, source, plan.estimatedRows))) || undefined,
      grid,
      aggregation,
      asOwner,
      granted,
      ...(await survey(inquiry, rows, facts.sql)),
      interactivity,
      attributes,
    },
    tables: await tableNames(run, relations, options.affected_tables ?? []),
    facts,
  };
}
