export interface Host {
  host: string;
  port: number;
}

/** `redis[s][+sentinel|+cluster]://[[USER]:PASSWORD@]HOST[:PORT][,…][/MASTER][/DATABASE][?OPTIONS]` */
export interface RedisAddress {
  kind: 'single' | 'sentinel' | 'cluster';
  tls: boolean;
  /** The server, or the Sentinels, or some nodes of the cluster. */
  seeds: Host[];
  username?: string;
  password?: string;
  /** The name by which Sentinels know it. */
  master: string;
  database: number;
  options: Partial<Record<Option, string>>;
}

const TLS_OPTIONS = ['sslrootcert', 'sslcert', 'sslkey', 'servername'] as const;
const SENTINEL_OPTIONS = ['sentinel_username', 'sentinel_password'] as const;
type Option = (typeof TLS_OPTIONS | typeof SENTINEL_OPTIONS)[number];

const FORM = /^redis(s?)(?:\+(sentinel|cluster))?:\/\/(?:([^/?#]*)@)?([^/?#@]*)([/?][^#]*)?$/;
const KINDS = {
  single: { port: 6379, path: /^()(?:\/(\d*))?$/, ending: 'a database number or nothing' },
  sentinel: { port: 26379, path: /^\/([^/]+)(?:\/(\d*))?$/, ending: "the master's name" },
  cluster: { port: 6379, path: /^()(?:\/(0?))?$/, ending: 'its hosts' },
};
const UNREADABLE =
  'must be a URL that begins redis://, redis+sentinel:// or redis+cluster:// (rediss for TLS), ' +
  'with special characters in a password percent-encoded';

function readAddress(text: string): RedisAddress | string {
  const [found, secure, named, login = '', hosts = '', rest = ''] = FORM.exec(text) ?? [];
  if (!found) return UNREADABLE;
  const kind = (named ?? 'single') as RedisAddress['kind'];
  const { port, path, ending } = KINDS[kind];
  const seeds = hosts.split(',').map((host) => {
    const url = new URL(`redis://${host || 'localhost'}`);
    return { host: url.hostname.replace(/^\[|\]$/g, ''), port: Number(url.port || port) };
  });
  if (kind === 'single' && seeds.length > 1)
    return 'may name several hosts only after redis+sentinel:// or redis+cluster://';

  const url = new URL(`redis://${login}@host${rest}`);
  const [ends, master = '', database] = path.exec(url.pathname) ?? [];
  if (ends === undefined) return `must end in ${ending}`;
  const known: string[] = [
    ...(secure ? TLS_OPTIONS : []),
    ...(kind === 'sentinel' ? SENTINEL_OPTIONS : []),
  ];
  if ([...url.searchParams.keys()].some((name) => !known.includes(name)))
    return `takes ${known.length > 0 ? `only ${known.join(', ')}` : 'nothing'} after a "?" with this scheme`;
  return {
    kind,
    tls: Boolean(secure),
    seeds,
    username: decodeURIComponent(url.username) || undefined,
    password: decodeURIComponent(url.password) || undefined,
    master: decodeURIComponent(master),
    database: Number(database ?? 0),
    options: Object.fromEntries(url.searchParams),
  };
}

/** The address, or what is wrong with it, in words that repeat none of it. */
export function parseRedisUrl(text: string): RedisAddress | string {
  try {
    return readAddress(text);
  } catch {
    return UNREADABLE;
  }
}
