// What clients do. Each visit checks its own answers.
import { randomInt } from 'node:crypto';
import { Finding, plotOfColour } from './answers.js';
import { anyOf, anyTile, mapConfig, MAPS, pathOf } from './client.js';
import { plotsIn, SIDE, TENANTS } from './plots.js';
import { NAMED } from './templates.js';

const TABLES_API = '/api/v1/tables';
const DIFFERENT_MAPS = 20;
const anyFormat = () => anyOf(['mvt', 'png']);

/** @type {(tile: import('./plots.js').Tile, across: number, down: number) => number[]} */
function lonLatIn({ z, x, y }, across, down) {
  const latitude = Math.atan(Math.sinh(Math.PI * (1 - (2 * (y + down)) / 2 ** z)));
  return [((x + across) / 2 ** z) * 360 - 180, (latitude * 180) / Math.PI];
}

/** @satisfies {Record<string, (client: import('./client.js').Client) => Promise<unknown>>} */
export const VISITS = {
  vectorTile: (client) => client.viewTile('mvt'),

  pictureTile: (client) => client.viewTile(anyOf(['png', 'png32'])),

  async staticImage(client) {
    const [table, tile] = [client.anyTable(), anyTile()];
    const [lon, lat] = lonLatIn(tile, 0.5, 0.5).map((degrees) => degrees.toFixed(8));
    const view = `${await client.mapOf(table)}/${tile.z}/${lat}/${lon}/256/256.png`;
    await client.checkTile(`${MAPS}/static/center/${view}`, table, tile);
  },

  async attributes(client) {
    const [table, id] = [client.anyTable(), randomInt(SIDE ** 2)];
    const path = `${MAPS}/${await client.mapOf(table)}/0/attributes/${id}`;
    const found = await client.json(path, { refusals: [404] });
    client.check(found.errors ? [] : [{ id, ...found }], table, [id]);
  },

  async dataview(client) {
    const [table, tile] = [client.anyTable(), anyTile()];
    const bbox = [lonLatIn(tile, 0.01, 0.99), lonLatIn(tile, 0.99, 0.01)].join();
    const path = `${MAPS}/${await client.mapOf(table)}/dataview/colours?bbox=${bbox}`;
    /** @type {{ categories: { category: string, value: number }[] }} */
    const { categories } = await client.json(path);
    const plots = categories.flatMap(({ category, value }) =>
      Array(value).fill(plotOfColour(parseInt(category.slice(1), 16))),
    );
    client.check(plots, table, plotsIn(tile));
  },

  async newMap(client) {
    const [table, tile] = [client.anyTable(), anyTile()];
    const json = mapConfig(table, `WHERE tenant < ${TENANTS.length + randomInt(DIFFERENT_MAPS)}`);
    const { layergroupid } = await client.json(MAPS, { json });
    await client.checkTile(`${MAPS}/${layergroupid}/${pathOf(tile, anyFormat())}`, table, tile);
  },

  templateWrite: (client) => client.rig.ledger.write(client),

  async templateRead(client) {
    const { ledger } = client.rig;
    if (ledger.editions.size > 0) await ledger.check(client, anyOf([...ledger.editions.keys()]));
  },

  async templateTile(client) {
    const [tenant, tile] = [anyOf(TENANTS), anyTile()];
    const path = `${NAMED}/plots/all/${pathOf(tile, anyFormat())}?config={"tenant":${tenant}}`;
    await client.checkTile(path, 'watched', tile, [tenant]);
  },

  async instance(client) {
    const [tenant, tile] = [anyOf(client.role.tenants), anyTile()];
    const { layergroupid } = await client.json(`${NAMED}/plots`, { json: { tenant } });
    const path = `${MAPS}/${layergroupid}/${pathOf(tile, anyFormat())}`;
    await client.checkTile(path, 'watched', tile, [tenant]);
  },

  async tableTile(client) {
    const [table, tile] = [client.anyTable(), anyTile()];
    await client.checkTile(`${TABLES_API}/${table}/${pathOf(tile, 'mvt')}`, table, tile);
  },

  async tableList(client) {
    /** @type {{ tables: { name: string, servable: boolean }[] }} */
    const { tables } = await client.json(TABLES_API);
    const served = tables.filter(({ servable }) => servable).map(({ name }) => name);
    const { opensVault } = client.role;
    if (!opensVault && tables.some(({ name }) => name === 'vault'))
      throw new Finding('leak', 'the vault is listed');
    if (served.length !== (opensVault ? 4 : 3)) throw new Finding('wrong', `tables ${served}`);
  },

  /** The owner's id for a map must give others no more than their own role does. */
  async borrowedMap(client) {
    const [table, tile] = [anyOf(/** @type {const} */ (['still', 'vault'])), anyTile()];
    const asOwner = { json: mapConfig(table), key: client.rig.stores.masterKey };
    const { layergroupid } = await client.json(MAPS, asOwner);
    const path = `${MAPS}/${layergroupid}/${pathOf(tile, anyFormat())}`;
    await client.ask(path, { key: asOwner.key });
    if (table === 'still' || client.role.opensVault) return client.checkTile(path, table, tile);
    const { status } = await client.ask(path, { refusals: [403] });
    if (status !== 403) throw new Finding('leak', 'the vault is open');
  },
};

/** @type {(keyof typeof VISITS)[]} Each as often as it should happen. */
export const MIX = [
  ...Object.keys(VISITS),
  ...Array(11).fill('vectorTile'),
  ...Array(6).fill('pictureTile'),
];
