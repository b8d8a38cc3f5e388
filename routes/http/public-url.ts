import type { Request } from 'express';
import type { Settings } from '../../lib/config/settings.js';

const PATH = /^(\/[\w.~%@:+-]+)*\/?$/;

/** The path that a proxy took off. It is believed of those whose other X-Forwarded headers are. */
function forwardedPrefix(req: Request): string {
  const trusts = req.app.get('trust proxy fn') as (address: unknown, hop: number) => boolean;
  const prefix = req.get('X-Forwarded-Prefix') ?? '';
  return PATH.test(prefix) && trusts(req.socket.remoteAddress, 0) ? prefix : '';
}

function rootOf(req: Request): string {
  const { localAddress = 'localhost', localPort } = req.socket;
  const address = localAddress.includes(':') ? `[${localAddress}]` : localAddress;
  // Express leaves the host undefined when an HTTP/1.0 client sends none.
  return `${req.protocol}://${req.host || `${address}:${localPort}`}${forwardedPrefix(req)}`;
}

/** The absolute URL of the router that has this request, as its clients should write it. */
export function publicBaseUrl(req: Request, { publicUrl }: Settings): string {
  return (publicUrl ?? rootOf(req)).replace(/\/+$/, '') + req.baseUrl;
}
