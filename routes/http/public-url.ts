import type { Request } from 'express';
import type { Settings } from '../../lib/config/settings.js';

/** The absolute URL of the router that has this request, as its clients should write it. */
export function publicBaseUrl(req: Request, { publicUrl }: Settings): string {
  const { localAddress = 'localhost', localPort } = req.socket;
  const address = localAddress.includes(':') ? `[${localAddress}]` : localAddress;
  // Express leaves the host undefined when an HTTP/1.0 client sends none.
  const origin = publicUrl ?? `${req.protocol}://${req.host || `${address}:${localPort}`}`;
  return origin.replace(/\/+$/, '') + req.baseUrl;
}
