// Reads plots out of answers, and compares them with what must be there.
import { VectorTile } from '@mapbox/vector-tile';
import { PbfReader } from 'pbf';
import { PNG } from 'pngjs';
import { GRID_ZOOM, placeOf, plotsIn, redOf, tenantOf, TENANTS } from './plots.js';

/**
 * @typedef {import('./plots.js').Tile} Tile
 * @typedef {{ id?: number, tenant: number, round: number, beyond?: boolean }} Plot `beyond` is in a tile's buffer.
 */

/** An answer that no fault excuses. */
export class Finding extends Error {
  /**
   * @param {'wrong' | 'leak' | 'lost'} kind
   * @param {string} message
   */
  constructor(kind, message) {
    super(message);
    this.kind = kind;
  }
}

/** @param {number} rgb */
export function plotOfColour(rgb) {
  const tenant = TENANTS.find((each) => redOf(each) === rgb >> 16);
  if (tenant === undefined) throw new Finding('wrong', `no plot is #${rgb.toString(16)}`);
  return { tenant, round: rgb & 0xffff };
}

/** @type {(bytes: Buffer, tile: Tile) => Plot[]} */
export function plotsOfVector(bytes, tile) {
  const inside = new Set(plotsIn(tile));
  return Object.values(new VectorTile(new PbfReader(bytes)).layers).flatMap((layer) =>
    Array.from({ length: layer.length }, (_, index) => {
      const feature = layer.feature(index);
      const { cartodb_id, tenant, round } = feature.properties;
      const id = Number(cartodb_id);
      const [left = 0, top = 0, right = 0, bottom = 0] = feature.bbox();
      const [x, y] = placeOf(id, tile).map((share) => share * layer.extent);
      const off = Math.hypot((left + right) / 2 - Number(x), (top + bottom) / 2 - Number(y));
      if (inside.has(id) && off > 2) throw new Finding('wrong', `plot ${id} is out of place`);
      return { id, tenant: Number(tenant), round: Number(round), beyond: !inside.has(id) };
    }),
  );
}

/** @type {(bytes: Buffer, tile: Tile) => Plot[]} */
export function plotsOfPicture(bytes, tile) {
  const { width, height, data } = PNG.sync.read(bytes);
  /** @type {(x: number, y: number) => number} */
  const rgbaAt = (x, y) =>
    data.readUInt32BE(4 * (Math.floor(y * height) * width + Math.floor(x * width)));
  const toGap = 0.4 * 2 ** (tile.z - GRID_ZOOM);

  return plotsIn(tile).flatMap((id) => {
    const [x, y] = placeOf(id, tile);
    const [rgba, gap] = [rgbaAt(x, y), rgbaAt(x - toGap, y - toGap)];
    if (gap & 0xff) throw new Finding('wrong', `there is ink beside plot ${id}`);
    return rgba & 0xff ? [{ id, ...plotOfColour(rgba >>> 8) }] : [];
  });
}

/**
 * @param {Plot[]} plots
 * @param {{ ids: number[], tenants: number[], least: number, most: number }} truth all that was asked about, who may be seen, and in which rounds
 */
export function checkPlots(plots, { ids, tenants, least, most }) {
  const leaked = plots.find(({ tenant }) => !tenants.includes(tenant));
  if (leaked) throw new Finding('leak', `a plot of tenant ${leaked.tenant}`);

  const anonymous = plots.some(({ id }) => id === undefined);
  /** @type {(list: Omit<Plot, 'round'>[]) => string} */
  const summary = (list) =>
    String(list.map(({ id, tenant }) => (anonymous ? tenant : `${id}:${tenant}`)).sort());
  const wanted = ids
    .map((id) => ({ id, tenant: tenantOf(id) }))
    .filter(({ tenant }) => tenants.includes(tenant));
  const found = plots.filter(({ beyond }) => !beyond);
  if (summary(found) !== summary(wanted))
    throw new Finding('wrong', `other plots: ${found.length} in place of ${wanted.length}`);

  const [round = least, another] = new Set(plots.map((plot) => plot.round));
  if (another !== undefined) throw new Finding('wrong', `rounds ${round} and ${another} are mixed`);
  if (!(round >= least && round <= most))
    throw new Finding('wrong', `round ${round}, where ${least} to ${most} are allowed`);
}
