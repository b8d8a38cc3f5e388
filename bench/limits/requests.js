import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';

/**
 * @typedef {object} Answer
 * @property {number} status 0 if the server closed the connection
 * @property {string} text the start of a refusal
 * @property {number} ms
 * @property {string} [id] of a new map
 */

/** @typedef {ReturnType<typeof requestsTo>} Requests */

export const MAPS = '/api/v1/map';

/** @type {(sql: string, more?: object) => object} */
export const vector = (sql, more) => ({ options: { sql, aggregation: false, ...more } });

/** @type {(sql: string, cartocss: string, more?: object) => object} */
export const styled = (sql, cartocss, more) =>
  vector(sql, { cartocss, cartocss_version: '3.0.15', ...more });

/** @param {string} url */
export function requestsTo(url) {
  /**
   * On a connection of its own. The answer's body is read and dropped.
   * @param {string} path
   * @param {{ body?: string | Buffer, headers?: Record<string, string> }} [options]
   * @returns {Promise<Answer>}
   */
  function send(path, { body, headers } = {}) {
    const started = performance.now();
    const options = {
      agent: false,
      method: body ? 'POST' : 'GET',
      headers: { 'Content-Type': 'application/json', ...headers },
    };
    return new Promise((resolve) => {
      const asked = request(url + path, options, (response) => {
        const status = response.statusCode ?? 0;
        const id = response.headers['x-layergroup-id']?.toString();
        let text = '';
        response.on('data', (chunk) => status >= 300 && text.length < 1000 && (text += chunk));
        response.on('close', () => resolve({ status, text, id, ms: performance.now() - started }));
      });
      asked.on('error', () => resolve({ status: 0, text: '', ms: performance.now() - started }));
      asked.end(body);
    });
  }

  /** @type {(layers: object[], more?: object) => Promise<Answer>} */
  const post = (layers, more) => send(MAPS, { body: JSON.stringify({ layers, ...more }) });

  /** @type {(layers: object[], more?: object) => Promise<string>} */
  async function idOf(layers, more) {
    const { id, text } = await post(layers, more);
    if (!id) throw new Error(`A map could not be made: ${text}`);
    return id;
  }

  /** @type {(layer: object, path: string) => Promise<Answer>} */
  const read = async (layer, path) => send(`${MAPS}/${await idOf([layer])}/${path}`);

  /**
   * A client that sends this and then does nothing, until `finish` sends the rest and reads.
   * @param {string} start
   */
  async function stall(start) {
    const started = performance.now();
    const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => undefined);
    /** @type {Promise<number>} */
    const closed = new Promise((resolve) => socket.on('close', () => resolve(performance.now())));
    await Promise.race([once(socket, 'connect').catch(() => undefined), closed]);
    socket.write(start);
    /** @type {(rest?: string) => Promise<Answer>} */
    const finish = async (rest = '') => {
      let [text, bytes] = ['', 0];
      socket.on('data', (chunk) => {
        bytes += chunk.length;
        if (text.length < 2000) text += chunk.subarray(0, 2000);
      });
      socket.write(rest);
      const ms = (await closed) - started;
      const whole = bytes >= Number(/content-length: (\d+)/i.exec(text)?.[1] ?? 1);
      return {
        status: whole ? Number(text.slice(9, 12)) : 0,
        text,
        ms,
      };
    };
    return {
      finish,
      answered: () =>
        Promise.race([new Promise((resolve) => socket.once('readable', resolve)), closed]),
    };
  }

  return { send, post, idOf, read, stall };
}
