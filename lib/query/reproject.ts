import { EARTH_RADIUS, LON_LAT, WEB_MERCATOR, type Box } from '../geo/tile.js';
import { envelope, float, literal } from './quote.js';
import type { GeometryColumn } from './source.js';

/** Mercator cannot show the poles. This is past the widest buffer that matters. */
const MAX_LATITUDE = 89.9;
const WORLD = envelope(
  { west: -180, south: -MAX_LATITUDE, east: 180, north: MAX_LATITUDE },
  LON_LAT,
);
/** The `@` operator compares rounded boxes, so its box keeps clear of the world's edge. */
const WELL_INSIDE: Box = { west: -179.99, south: -89.8, east: 179.99, north: 89.8 };
const GREAT_CIRCLE_STEP_METRES = 50_000;

/** Turns one SQL expression for a geometry into another. */
export type GeometryStep = (geometry: string) => string;

/** Cutting a polygon can leave lines along the cut, which the shape never had. */
function ofSameKind(pieces: string, original: string): string {
  return `CASE WHEN GeometryType(${original}) = 'GEOMETRYCOLLECTION' THEN ${pieces}
    ELSE ST_CollectionExtract(${pieces}, ST_Dimension(${original}) + 1) END`;
}

/** ST_ClipByBox2D would be quicker, but turns some invalid polygons inside out. */
function cut(geometry: string, area: string): string {
  return `ST_Intersection(ST_MakeValid(${geometry}), ${area})`;
}

/** Cuts off the poles, and moves what lies past the antimeridian to the other side. */
function intoWorld(g: string): string {
  const beyond = (shift: number, isBeyond: string): string =>
    `CASE WHEN ${isBeyond} THEN ${cut(`ST_Translate(${g}, ${shift}, 0)`, WORLD)} END`;
  const pieces = `ST_Collect(ARRAY[${cut(g, WORLD)},
    ${beyond(-360, `ST_XMax(${g}) > 180.000001`)}, ${beyond(360, `ST_XMin(${g}) < -180.000001`)}])`;
  return `CASE WHEN ${g} @ ${envelope(WELL_INSIDE, LON_LAT)}
    OR (ST_XMin(${g}) >= -180 AND ST_XMax(${g}) <= 180
      AND ST_YMin(${g}) >= -${MAX_LATITUDE} AND ST_YMax(${g}) <= ${MAX_LATITUDE})
    THEN ${g} ELSE ${ofSameKind(pieces, g)} END`;
}

const width = (g: string): string => `(ST_XMax(${g}) - ST_XMin(${g}))`;

/** A shape that crosses the antimeridian comes out of a transform spanning the whole world. */
function rejoined(g: string): string {
  const shifted = `ST_ShiftLongitude(${g})`;
  return `CASE WHEN ${width(g)} > 180 AND ${width(shifted)} < 180 THEN ${shifted} ELSE ${g} END`;
}

/** Extra vertices tell a shape that is truly wide from one that only crosses the antimeridian. */
function projectedToLonLat(g: string): string {
  const dense = `ST_Segmentize(${g}, (${width(g)} + ST_YMax(${g}) - ST_YMin(${g})) / 64)`;
  return `(SELECT CASE WHEN ${width('plain')} > 180
    THEN ST_Transform(${dense}, ${LON_LAT}) ELSE plain END
    FROM ST_Transform(${g}, ${LON_LAT}) plain)`;
}

function intoDomain(wkt: string, srid: number): GeometryStep {
  const domain = `ST_GeomFromText(${literal(wkt)}, ${srid})`;
  return (g) => `CASE WHEN ST_CoveredBy(ST_Envelope(${g}), ${domain}) THEN ${g}
    ELSE ${ofSameKind(cut(g, domain), g)} END`;
}

/** The column as points, lines and polygons with its SRID set. Later steps ignore a Z. */
export function plainGeometry(column: string, { geography, srid }: GeometryColumn): string {
  const planar = geography
    ? `ST_Segmentize(${column}, ${GREAT_CIRCLE_STEP_METRES})::geometry`
    : column;
  const straight = `CASE WHEN GeometryType(${column}) IN ('POINT', 'LINESTRING', 'POLYGON',
    'MULTILINESTRING', 'MULTIPOLYGON') THEN ${planar} ELSE ST_ForceSFS(ST_Force2D(${planar})) END`;
  return withSrid(straight, srid);
}

/** Rows stored with SRID 0 need one before they can be transformed. */
function withSrid(geometry: string, srid: number | null): string {
  return srid === WEB_MERCATOR ? geometry : `ST_SetSRID(${geometry}, ${srid ?? 0})`;
}

/** The steps from a plain geometry in the column's coordinates to Web Mercator. */
export function stepsToMercator(
  { geography, srid }: GeometryColumn,
  domain?: string,
): GeometryStep[] {
  if (srid === WEB_MERCATOR || srid === null) return [];
  const fromLonLat: GeometryStep = (g) => `ST_Transform(${intoWorld(g)}, ${WEB_MERCATOR})`;
  if (srid === LON_LAT) return geography ? [rejoined, fromLonLat] : [fromLonLat];
  return [...(domain ? [intoDomain(domain, srid)] : []), projectedToLonLat, rejoined, fromLonLat];
}

/** A point's Web Mercator coordinates by arithmetic, where its SRID allows that. */
export function pointInMercator(
  column: string,
  { geography, srid, onlyPoints }: GeometryColumn,
): { x: string; y: string } | undefined {
  if (!onlyPoints) return undefined;
  const point = geography ? `${column}::geometry` : column;
  const [x, y] = [`ST_X(${point})`, `ST_Y(${point})`];
  if (srid === WEB_MERCATOR) return { x, y };
  if (srid !== LON_LAT) return undefined;
  const lon = `CASE WHEN ${x} > 180 THEN ${x} - 360 WHEN ${x} < -180 THEN ${x} + 360 ELSE ${x} END`;
  return {
    x: `radians(${lon}) * ${float(EARTH_RADIUS)}`,
    y: `asinh(tan(radians(${y}))) * ${float(EARTH_RADIUS)}`,
  };
}
