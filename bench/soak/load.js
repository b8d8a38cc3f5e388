import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Finding } from './answers.js';
import { anyOf, Client, Failure } from './client.js';
import { MIX, VISITS } from './visits.js';

/**
 * @typedef {object} Outcome
 * @property {string} visit
 * @property {string} role
 * @property {number} began when the last of its requests was sent
 * @property {number} ended
 * @property {'right' | 'failed' | Finding['kind']} kind
 * @property {string} message
 */

/** @type {(client: Client, visit: string, work: () => Promise<unknown>) => Promise<Outcome>} */
async function outcomeOf(client, visit, work) {
  /** @type {Pick<Outcome, 'kind' | 'message'>} */
  let result = { kind: 'right', message: '' };
  client.askedAt = performance.now();
  try {
    await work();
  } catch (error) {
    // Anything else is an answer that could not even be decoded.
    const kind = error instanceof Finding ? error.kind : 'wrong';
    const { message } = /** @type {Error} */ (error);
    result = { kind: error instanceof Failure ? 'failed' : kind, message };
  }
  const { role, askedAt } = client;
  return { visit, role: role.name, began: askedAt, ended: performance.now(), ...result };
}

/** Clients that keep visiting, and writes to the tables, until stopped. */
export class Load {
  /** @type {Outcome[]} In the order of their ends. */
  outcomes = [];
  #stop = new AbortController();
  #running;

  /**
   * @param {import('./rig.js').Rig} rig
   * @param {{ clients: number, pauseMs: number, mix?: typeof MIX }} options the mean pause between a client's visits
   */
  constructor(rig, { clients, pauseMs, mix = MIX }) {
    this.rig = rig;
    const { signal } = this.#stop;
    setMaxListeners(0, signal);
    const roles = Object.values(rig.roles);

    /** @param {number} number */
    const keepVisiting = async (number) => {
      const client = new Client(rig, roles[number % roles.length] ?? rig.roles.owner, number);
      while (await sleep(2 * pauseMs * Math.random(), true, { signal }).catch(() => false)) {
        const visit = anyOf(mix);
        this.outcomes.push(await outcomeOf(client, visit, () => VISITS[visit](client)));
      }
      client.agent.destroy();
    };
    this.#running = Promise.all([
      rig.rounds.keepWriting(signal),
      ...Array.from({ length: clients }, (_, number) => keepVisiting(number)),
    ]);
  }

  async stop() {
    this.#stop.abort();
    await this.#running;
  }

  /** Reads every acknowledged template back. */
  async audit() {
    const { ledger, roles } = this.rig;
    const client = new Client(this.rig, roles.owner);
    for (const name of ledger.editions.keys())
      this.outcomes.push(await outcomeOf(client, 'audit', () => ledger.check(client, name)));
    client.agent.destroy();
  }
}
