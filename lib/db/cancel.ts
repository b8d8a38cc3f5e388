import { connect } from 'node:net';
import type pg from 'pg';

const CANCEL_REQUEST_CODE = 80877102;
const CANCEL_TIMEOUT_MS = 1000;

interface BackendKey {
  processID: number;
  secretKey: number;
}

/**
 * Asks the server to stop a client's statement, by the protocol's own message, which needs no
 * login or privilege. Resolves once the server has passed it on, or cannot be reached.
 */
export function requestCancel(client: pg.Client): Promise<void> {
  const { host, port, processID, secretKey } = client as pg.Client & BackendKey;
  const message = new Int32Array([16, CANCEL_REQUEST_CODE, processID, secretKey]);
  const bytes = Buffer.alloc(message.byteLength);
  message.forEach((value, index) => bytes.writeInt32BE(value, index * 4));

  return new Promise((resolve) => {
    const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
    socket.setTimeout(CANCEL_TIMEOUT_MS, () => socket.destroy());
    socket.on('error', () => socket.destroy());
    socket.on('close', () => resolve());
    socket.resume().write(bytes);
  });
}
