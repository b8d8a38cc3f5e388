// Layers as a MapConfig. Filters are analysis nodes, so no name or value is ever spliced into SQL.
import { COUNT_COLUMN } from '../../map/pick.js';
import { measureName, type Aggregation, type Layer, type Surveyed } from './layer.js';

export interface MapConfig {
  version: string;
  layers: object[];
  analyses?: object[];
}

/** A node of the rows that pass these filters. */
export function filteredRows(id: string, { sql, filters }: Pick<Layer, 'sql' | 'filters'>): object {
  const node = filters.reduce<object>(
    (source, [column, filter]) => ({
      type: 'accept' in filter ? 'filter-category' : 'filter-range',
      params: { source, column, ...filter },
    }),
    { type: 'source', params: { query: sql } },
  );
  return { id, ...node };
}

/** Without those of columns that the SQL no longer has. They return with their column. */
export function activeFilters({ layer, survey }: Surveyed): Layer['filters'] {
  return layer.filters.filter(([column]) => survey.properties.includes(column));
}

function aggregationOption(aggregation: Aggregation): object {
  const { placement, resolution, measure } = aggregation;
  const value = {
    aggregate_function: measure?.fn ?? 'count',
    aggregated_column: measure?.column ?? '*',
  };
  return { placement, resolution, threshold: 1, columns: { [measureName(aggregation)]: value } };
}

function lookOf({ layer: { cartocss, aggregation }, survey }: Surveyed): object {
  const style = { cartocss, cartocss_version: '3.0.15' };
  if (survey.shape === 'raster') return { ...style, geom_type: 'raster' };
  const clickable = aggregation
    ? ['cartodb_id', COUNT_COLUMN, measureName(aggregation)]
    : survey.properties;
  return { ...style, interactivity: clickable.length > 0 ? clickable : undefined };
}

export function mapConfig(layers: Surveyed[], { styled = true } = {}): MapConfig {
  const analyses: object[] = [];
  const rowsOf = (surveyed: Surveyed): object => {
    const [{ sql }, filters] = [surveyed.layer, activeFilters(surveyed)];
    if (filters.length === 0) return { sql };
    const id = `filtered${analyses.length}`;
    analyses.push(filteredRows(id, { sql, filters }));
    return { source: { id } };
  };
  const described = layers.map((surveyed) => {
    const { name, aggregation } = surveyed.layer;
    const options = {
      ...rowsOf(surveyed),
      geom_column: surveyed.survey.geometry,
      ...(styled && lookOf(surveyed)),
      aggregation: aggregation && aggregationOption(aggregation),
    };
    return { id: name, type: 'mapnik', options };
  });
  return {
    version: '1.8.0',
    layers: described,
    analyses: analyses.length > 0 ? analyses : undefined,
  };
}
