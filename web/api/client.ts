import type { Fault } from './types.js';

/** The server's "no". Status 0 is for a server that did not answer. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly faults: Fault[],
  ) {
    super(faults.map(({ message }) => message).join('\n'));
  }

  static unreachable(): Refusal {
    return new Refusal(0, [{ message: 'The server cannot be reached.' }]);
  }

  static of(status: number, body: string): Refusal {
    let faults: Fault[] | undefined;
    try {
      faults = (JSON.parse(body) as { errors_with_context?: Fault[] }).errors_with_context;
    } catch {
      // A proxy's page, perhaps.
    }
    return new Refusal(status, faults ?? [{ message: `The server answered ${status}.` }]);
  }
}

export interface Credentials {
  /** Sent as a header wherever one can be. */
  key?: string;
  query?: [name: string, value: string][];
}

export interface Call extends Pick<RequestInit, 'method' | 'signal' | 'cache'> {
  body?: unknown;
}

function withQuery(url: string, query: Credentials['query'] = []): URL {
  const full = new URL(url, location.href);
  for (const [name, value] of query) full.searchParams.append(name, value);
  return full;
}

/** Calls the public API as one caller. */
export class Client {
  constructor(
    /** The absolute URL at which maps are created. */
    readonly maps: string,
    private readonly credentials: () => Credentials,
    private readonly onUnauthorised?: () => void,
  ) {}

  async fetch(url: string, { body, ...init }: Call = {}): Promise<Response> {
    const { key, query } = this.credentials();
    const headers = new Headers(key ? { Authorization: `Bearer ${key}` } : {});
    if (body !== undefined) headers.set('Content-Type', 'application/json');
    const request = { method: body ? 'POST' : 'GET', ...init, headers, body: JSON.stringify(body) };
    const response = await fetch(withQuery(url, query), request).catch((error: unknown) => {
      throw init.signal?.aborted ? error : Refusal.unreachable();
    });
    if (response.ok) return response;
    if (response.status === 401 && key === this.credentials().key) this.onUnauthorised?.();
    throw Refusal.of(response.status, await response.text());
  }

  async json<T>(url: string, call?: Call): Promise<T> {
    return (await (await this.fetch(url, call)).json()) as T;
  }

  /** An event stream can carry no header. */
  events(url: string): EventSource {
    const { key, query = [] } = this.credentials();
    return new EventSource(withQuery(url, key ? [...query, ['api_key', key]] : query));
  }
}
