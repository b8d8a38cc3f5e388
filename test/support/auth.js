import { SignJWT } from 'jose';
import { servers } from './database.js';
import { MAPS } from './server.js';

export const NAMED = `${MAPS}/named`;
export const API_KEYS = '/api/v3/api_keys';
export const TOKENS = '/v3/tokens';
export const JWT_SECRET = 'a secret of more than thirty-two characters';

let names = 0;
export const uniqueName = (prefix) => `${prefix}${++names}`;

export function template(layers, fields) {
  return {
    version: '0.0.1',
    name: uniqueName('map'),
    layergroup: { layers: [layers].flat() },
    ...fields,
  };
}

export const inAnHour = () => Math.floor(Date.now() / 1000) + 3600;

export function signJwt(claims, key = Buffer.from(JWT_SECRET), header = { alg: 'HS256' }) {
  return new SignJWT({ exp: inAnHour(), scope: 'map/*', ...claims })
    .setProtectedHeader(header)
    .sign(key);
}

export function keyGrants(tables, apis = ['maps']) {
  const granted = tables.map((name) => ({ schema: 'public', name, permissions: ['select'] }));
  return [
    { type: 'apis', apis },
    { type: 'database', tables: granted },
  ];
}

/** What the master key does on a server. The named helpers must succeed. */
export function masterOf(server, { key = servers.masterKey, prefix = '' } = {}) {
  function send(method, path, body) {
    const request = server.http()[method](prefix + path);
    return request.auth('any', key).send(body);
  }
  async function must(...request) {
    const { status, body } = await send(...request);
    if (status >= 300) throw new Error(`Status ${status}: ${JSON.stringify(body)}`);
    return body;
  }
  return {
    send,
    must,
    /** Resolves to the template's name. */
    save: async (...parts) => (await must('post', NAMED, template(...parts))).template_id,
    key: (tables, apis) =>
      must('post', API_KEYS, { name: uniqueName('key'), grants: keyGrants(tables, apis) }),
    token: async (sources, fields) =>
      (
        await must('post', TOKENS, {
          grants: sources.map((source) => ({ connection_name: 'main', source })),
          ...fields,
        })
      ).token,
  };
}
