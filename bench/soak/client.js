import { randomInt } from 'node:crypto';
import { Agent } from 'node:http';
import { checkPlots, Finding, plotsOfPicture, plotsOfVector } from './answers.js';
import { GRID_ZOOM, plotsIn, redOf, TENANTS } from './plots.js';

/**
 * @typedef {import('./plots.js').Table} Table
 * @typedef {import('./plots.js').Tile} Tile
 * @typedef {import('./server.js').Reply} Reply
 */

export const MAPS = '/api/v1/map';
const REQUESTS_PER_CONNECTION = 20;
const LOWEST_ZOOM = 2;
const SQUARES = '#l { polygon-fill: [colour]; }';
const DOTS = `#l { marker-width: 10; marker-line-width: 0; marker-allow-overlap: true;
  ${TENANTS.map((tenant) => `[tenant = ${tenant}] { marker-fill: rgb(${redOf(tenant)}, 0, 0); }`).join(' ')} }`;

/** @type {<T>(list: readonly T[]) => T} */
export const anyOf = (list) => /** @type {never} */ (list[randomInt(list.length)]);

/** @returns {Tile} */
export function anyTile() {
  const z = randomInt(LOWEST_ZOOM, GRID_ZOOM + 1);
  return { z, x: randomInt(2 ** z), y: randomInt(2 ** z) };
}

/** @type {(tile: Tile, format: string) => string} */
export const pathOf = ({ z, x, y }, format) => `${z}/${x}/${y}.${format}`;

/** @type {(table: Table, ending?: string) => { layers: object[], analyses: object[], dataviews: object }} */
export function mapConfig(table, ending = '') {
  const sql = `SELECT * FROM ${table} ${ending}`;
  const cartocss = table === 'still' ? DOTS : SQUARES;
  const attributes = { id: 'cartodb_id', columns: ['tenant', 'round'] };
  const options = { column: 'colour', aggregation: 'count' };
  return {
    layers: [{ options: { sql, cartocss, cartocss_version: '3.0.15', attributes } }],
    analyses: [{ id: 'all', type: 'source', params: { query: sql } }],
    dataviews: { colours: { type: 'aggregation', source: { id: 'all' }, options } },
  };
}

/** A request that got an error, or no answer. */
export class Failure extends Error {}

/** One viewer, with a role, an address and a connection of its own. */
export class Client {
  agent = new Agent({ keepAlive: true });
  /** When its latest request was sent. */
  askedAt = 0;

  /**
   * @param {import('./rig.js').Rig} rig
   * @param {import('./plots.js').Role} role
   */
  constructor(rig, role, number = 0) {
    this.rig = rig;
    this.role = role;
    this.address = `10.0.${number >> 8}.${number & 255}`;
  }

  /** @type {(path: string, asking?: import('./server.js').Asking & { refusals?: number[] }) => Promise<Reply>} */
  async ask(path, { refusals = [], ...asking } = {}) {
    const own = { key: this.role.key, agent: this.agent };
    // Viewers come and go. If none did, a worker that replaces another would never get a request.
    const Connection = randomInt(REQUESTS_PER_CONNECTION) === 0 ? 'close' : 'keep-alive';
    const headers = { 'X-Forwarded-For': this.address, Connection };
    this.askedAt = performance.now();
    const reply = await this.rig.server.ask(path, { ...own, headers, ...asking }).catch((error) => {
      throw new Failure(error.code ?? error.message);
    });
    const { status, body } = reply;
    if (status < 300 || refusals.includes(status)) return reply;
    if (/max-age=[1-9]/.test(reply.headers['cache-control'] ?? ''))
      throw new Finding('wrong', `a ${status} may be cached`);
    const isJson = reply.headers['content-type']?.includes('json');
    throw new Failure(`${status} ${isJson ? JSON.parse(String(body)).errors?.[0] : ''}`);
  }

  /** @param {Parameters<Client['ask']>} request */
  async json(...request) {
    return JSON.parse(String((await this.ask(...request)).body));
  }

  /** @returns {Table} */
  anyTable() {
    return anyOf([
      'watched',
      'watched',
      'polled',
      'still',
      this.role.opensVault ? 'vault' : 'still',
    ]);
  }

  /** @type {(table: Table) => Promise<string>} A role's viewers share its id, and keep it while the table changes. */
  async mapOf(table) {
    const { maps } = this.role;
    return (maps[table] ??= (await this.json(MAPS, { json: mapConfig(table) })).layergroupid);
  }

  /** @type {(plots: import('./answers.js').Plot[], table: Table, ids: number[], tenants?: number[]) => void} */
  check(plots, table, ids, tenants = this.role.tenants) {
    checkPlots(plots, { ids, tenants, ...this.rig.rounds.allowed(table, this.askedAt) });
  }

  /** @type {(path: string, table: Table, tile: Tile, tenants?: number[]) => Promise<Reply>} */
  async checkTile(path, table, tile, tenants) {
    const reply = await this.ask(path);
    const plots = (path.includes('.mvt') ? plotsOfVector : plotsOfPicture)(reply.body, tile);
    this.check(plots, table, plotsIn(tile), tenants);
    return reply;
  }

  /** @param {string} format */
  async viewTile(format, table = this.anyTable(), tile = anyTile()) {
    const path = `${MAPS}/${await this.mapOf(table)}/${pathOf(tile, format)}`;
    return this.checkTile(path, table, tile);
  }
}
