import { Finding } from './answers.js';
import { anyOf, mapConfig, MAPS } from './client.js';

/** @typedef {import('./client.js').Client} Client */

export const NAMED = `${MAPS}/named`;
/** Past this, only old templates are written to. */
const MOST = 300;

/** @type {(name: string, edition?: number) => object} It shows the plots of one tenant. */
export const templateOf = (name, edition = 0) => ({
  version: '0.0.1',
  name,
  placeholders: {
    tenant: { type: 'number', default: 0 },
    edition: { type: 'number', default: edition },
  },
  layergroup: { layers: mapConfig('watched', 'WHERE tenant = <%= tenant %>').layers },
});

/** Every template whose writing the server has acknowledged. */
export class Ledger {
  /** @type {Map<string, number>} */
  editions = new Map();
  /** @type {Set<string>} Being written, or a write to it failed and may still arrive. */
  #unsettled = new Set();
  #writes = 0;

  /** @param {Client} client */
  async write(client) {
    const edition = ++this.#writes;
    const settled = [...this.editions.keys()].filter((name) => !this.#unsettled.has(name));
    const old = settled.length >= MOST || edition % 2 ? settled.length && anyOf(settled) : 0;
    const name = old || `written${edition}`;
    this.#unsettled.add(name);
    const asking = { json: templateOf(name, edition), key: client.rig.stores.masterKey };
    await client.ask(old ? `${NAMED}/${name}` : NAMED, { ...asking, method: old ? 'PUT' : 'POST' });
    this.editions.set(name, edition);
    this.#unsettled.delete(name);
  }

  /** @type {(client: Client, name: string) => Promise<void>} */
  async check(client, name) {
    const acknowledged = Number(this.editions.get(name));
    const asking = { key: client.rig.stores.masterKey, refusals: [404] };
    const { template } = await client.json(`${NAMED}/${name}`, asking);
    const found = template?.placeholders.edition.default;
    if (!(found >= acknowledged))
      throw new Finding('lost', `${name} was written as edition ${acknowledged}, and is ${found}`);
  }
}
