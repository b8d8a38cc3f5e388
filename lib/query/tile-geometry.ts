import {
  metresPerPixel,
  sizeOf,
  TILE_PIXELS,
  tileBox,
  WEB_MERCATOR,
  type Box,
  type Tile,
} from '../geo/tile.js';
import { envelope, float } from './quote.js';

/** How shapes are fitted to a tile. */
export interface TileGrid {
  tile: Tile;
  extent: number;
  /** Shapes are cut this many pixels outside the tile. */
  clipMargin: number;
  /** In pixels; 0 keeps every vertex. */
  tolerance: number;
}

const MAX_INT32 = 2 ** 31 - 1;
/** A shape that reaches further than this from the tile is quicker to cut before it is simplified. */
const FAR_PIXELS = 6 * TILE_PIXELS;
/** An outline shorter than this many tolerances may be simplified to nothing. */
const TINY_TOLERANCES = 32;

/** Units are square, so `extent` of them span a tile's longer side. */
export function longerSide(tile: Tile): number {
  const { width, height } = sizeOf(tile);
  return Math.max(width, height);
}

/** The square that `extent` spans. */
export function gridBox(tile: Tile): Box {
  const side = longerSide(tile);
  return tileBox({ ...tile, size: { width: side, height: side } });
}

/** A step across the whole tile and both margins must fit the format's 32 bits. */
export function marginInUnits({ tile, extent }: TileGrid, pixels: number): number {
  return Math.min(
    Math.round((pixels * extent) / longerSide(tile)),
    Math.floor((MAX_INT32 - extent) / 2),
  );
}

/** GeometryType reads only the header, where most functions unpack all of a large shape. */
function outlineLength(g: string): string {
  return `CASE WHEN GeometryType(${g}) LIKE '%POLYGON' THEN ST_Perimeter(${g})
    ELSE ST_Length(${g}) + ST_Perimeter(${g}) END`;
}

/** A shape with a NaN or infinite coordinate has no place on any map. NaN sorts above infinity. */
export function hasFiniteCoordinates(g: string): string {
  return `CASE WHEN GeometryType(${g}) IN ('MULTIPOINT', 'GEOMETRYCOLLECTION')
    THEN (SELECT max(abs(ST_X(p.geom)) + abs(ST_Y(p.geom))) FROM ST_DumpPoints(${g}) p)
    ELSE ${outlineLength(g)} END < 'Infinity'`;
}

/** A Web Mercator geometry of one kind as a valid one in tile units, or NULL if none of it shows. */
export function inTileUnits(g: string, grid: TileGrid): string {
  const { tile, extent, clipMargin, tolerance } = grid;
  const fit = (
    shape: string,
    margin = clipMargin,
    bounds = envelope(gridBox(tile), WEB_MERCATOR),
  ): string => `ST_AsMVTGeom(${shape}, ${bounds}, ${extent}, ${marginInUnits(grid, margin)})`;
  if (tolerance === 0) return fit(g);

  const metres = tolerance * metresPerPixel(tile.z);
  const thinned = `ST_RemoveRepeatedPoints(${g}, ${float(metres)})`;
  const simplifiedFirst = fit(`ST_Simplify(${thinned}, ${float(metres)}, true)`);
  const keptIfTiny = `CASE WHEN ${outlineLength(g)} < ${float(TINY_TOLERANCES * metres)} THEN ${fit(g)} END`;

  // Cut wide, simplify in tile units, then fit again to mend and trim the result. ST_ClipByBox2D
  // would be quicker still, but turns some invalid polygons inside out.
  const upright = `ST_Affine(${fit(thinned, clipMargin + 4 * tolerance)}, 1, 0, 0, -1, 0, ${extent})`;
  const units = float((tolerance * extent) / longerSide(tile));
  const unitSquare = `ST_MakeEnvelope(0, 0, ${extent}, ${extent})`;
  const cutFirst = fit(`ST_Simplify(${upright}, ${units}, true)`, clipMargin, unitSquare);

  // Thinning a multipoint would lose points.
  return `CASE WHEN GeometryType(${g}) LIKE '%POINT' THEN ${fit(g)}
    WHEN ${g} @ ${envelope(tileBox(tile, FAR_PIXELS), WEB_MERCATOR)}
    THEN coalesce(${simplifiedFirst}, ${keptIfTiny}) ELSE ${cutFirst} END`;
}

/**
 * The same, but a shape smaller than one unit becomes one unit large. A road of short pieces, or a
 * town of small houses, would otherwise vanish from the picture however wide its lines.
 */
export function inDrawingUnits(g: string, grid: TileGrid): string {
  const unit = (longerSide(grid.tile) / grid.extent) * metresPerPixel(grid.tile.z);
  const size = `greatest(ST_XMax(${g}) - ST_XMin(${g}), ST_YMax(${g}) - ST_YMin(${g}))`;
  const corner = `ST_SetSRID(ST_MakePoint(ST_XMin(${g}), ST_YMin(${g})), ${WEB_MERCATOR})`;
  const factor = `${float(1.01 * unit)} / nullif(${size}, 0)`;
  const stub = `CASE ST_Dimension(${g}) WHEN 2 THEN ST_Expand(${corner}, ${float(unit / 2)})
    WHEN 1 THEN ST_Scale(${g}, ST_MakePoint(${factor}, ${factor}), ${corner}) END`;
  const tiny = `${g} @ ${envelope(tileBox(grid.tile, FAR_PIXELS), WEB_MERCATOR)}
    AND ${size} < ${float(2 * unit)}`;
  return `coalesce(${inTileUnits(g, grid)},
    CASE WHEN ${tiny} THEN ${inTileUnits(stub, { ...grid, tolerance: 0 })} END)`;
}
