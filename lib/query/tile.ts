import { metresPerPixel, TILE_PIXELS, tileBox, WEB_MERCATOR } from '../geo/tile.js';
import { ROLE_PROPERTY, TYPE_PROPERTY } from './anchors.js';
import { drawnFeatures, geometryTypeNumber, partsByKind, type DrawingNeeds } from './features.js';
import { tileProperty } from './properties.js';
import { envelope, float, identifier, subquery, type Statement } from './quote.js';
import { plainGeometry, pointInMercator, stepsToMercator } from './reproject.js';
import { nearTile, type ProjectedArea } from './search-area.js';
import type { Column, Source } from './source.js';
import { fillTokens, type TileView } from './tokens.js';

/** One layer of one vector tile. */
export interface TilePlan extends TileView {
  name: string;
  source: Source;
  columns: Column[];
  projected?: ProjectedArea;
  extent: number;
  /** Shapes are cut this many pixels outside the tile. */
  clipMargin: number;
  /** In pixels; 0 keeps every vertex. */
  tolerance: number;
  drawing?: DrawingNeeds;
}

const MAX_INT32 = 2 ** 31 - 1;
const GEOMETRY = 'tilewright:geometry';

/** A step across the whole tile and both margins must fit the format's 32 bits. */
function marginInUnits({ extent, clipMargin }: TilePlan): number {
  const wanted = Math.round((clipMargin * extent) / TILE_PIXELS);
  return Math.min(wanted, Math.floor((MAX_INT32 - extent) / 2));
}

/** Properties travel as p0, p1… so that no caller's name can clash with ours. */
function selectLists({ columns }: TilePlan): Record<'read' | 'carried' | 'named', string> {
  const list = (item: (column: Column, alias: string) => string): string =>
    columns.map((column, index) => `, ${item(column, `p${index}`)}`).join('');
  return {
    read: list((column, alias) => `${tileProperty(column)} AS ${alias}`),
    carried: list((_column, alias) => alias),
    named: list((column, alias) => `${alias} AS ${identifier(column.name)}`),
  };
}

/** OFFSET 0 keeps the planner from copying a costly expression into each of its uses. */
function stage(query: string): string {
  return `(${query} OFFSET 0) s`;
}

/** Single points need no clipping or simplifying, and arithmetic beats ST_AsMVTGeom. */
function pointFeatures(plan: TilePlan, rows: string, { x, y }: { x: string; y: string }): string {
  const { read, named } = selectLists(plan);
  const { west, east, north } = tileBox(plan.tile);
  const unitsPerMetre = float(plan.extent / (east - west));
  const margin = marginInUnits(plan);
  const inside = `BETWEEN ${-margin} AND ${plan.extent + margin}`;
  const placed = `SELECT round((${x} - ${float(west)}) * ${unitsPerMetre}) AS x,
    round((${float(north)} - ${y}) * ${unitsPerMetre}) AS y ${read} ${rows}`;
  const type = plan.drawing?.geometryType ? `, 1 AS ${identifier(TYPE_PROPERTY)}` : '';
  return `SELECT ST_MakePoint(x, y) AS ${identifier(GEOMETRY)} ${named} ${type}
    FROM ${stage(placed)} WHERE x ${inside} AND y ${inside}`;
}

function inTileUnits(g: string, plan: TilePlan): string {
  const metres = float(plan.tolerance * metresPerPixel(plan.tile.z));
  // Thinning a multipoint would lose points.
  const simplified = `CASE WHEN ST_Dimension(${g}) = 0 THEN ${g}
    ELSE ST_Simplify(ST_RemoveRepeatedPoints(${g}, ${metres}), ${metres}, true) END`;
  return `ST_AsMVTGeom(${plan.tolerance > 0 ? simplified : g},
    ${envelope(tileBox(plan.tile), WEB_MERCATOR)}, ${plan.extent}, ${marginInUnits(plan)})`;
}

function generalFeatures(plan: TilePlan, rows: string, column: string): string {
  const { source, projected, drawing } = plan;
  const { read, carried, named } = selectLists(plan);

  // A shape with a NaN or infinite coordinate has no place on any map.
  const plain = `SELECT ${plainGeometry(column, source.geometry)} AS geom ${read} ${rows}`;
  let from = `${stage(plain)} WHERE ST_Length(geom) + ST_Perimeter(geom) < 'Infinity'`;
  for (const step of stepsToMercator(source.geometry, projected?.domain)) {
    from = stage(`SELECT ${step('s.geom')} AS geom ${carried} FROM ${from}`);
  }

  const type = drawing?.geometryType ? `, ${geometryTypeNumber('s.geom')} AS type` : '';
  let extras = type && `, type AS ${identifier(TYPE_PROPERTY)}`;
  if (drawing?.anchors.length) {
    const whole = stage(`SELECT geom ${carried} FROM ${from}`);
    const features = drawnFeatures('s.geom', drawing);
    from = stage(`SELECT f.geom, f.role ${type} ${carried} FROM ${whole}, LATERAL (${features}) f`);
    extras += `, role AS ${identifier(ROLE_PROPERTY)}`;
  } else {
    from = stage(`SELECT ${partsByKind('s.geom')} AS geom ${type} ${carried} FROM ${from}`);
  }
  return `SELECT ${inTileUnits('geom', plan)} AS ${identifier(GEOMETRY)} ${named} ${extras}
    FROM ${from}`;
}

/** A query for one base64 value: the encoded layer, empty if it has no features. */
export function tileQuery(plan: TilePlan): Statement {
  const { sql, geometry } = plan.source;
  const column = `q.${identifier(geometry.column)}`;
  const rows = `FROM ${subquery(fillTokens(sql, plan))} q
    WHERE ${nearTile(column, geometry, plan, plan.projected)}`;
  const point = pointInMercator(column, geometry);
  const features = point ? pointFeatures(plan, rows, point) : generalFeatures(plan, rows, column);
  return {
    text: `SELECT encode(ST_AsMVT(feature.*, $1::text, ${plan.extent}, '${GEOMETRY}'), 'base64')
      FROM (${features}) feature`,
    values: [plan.name],
  };
}
