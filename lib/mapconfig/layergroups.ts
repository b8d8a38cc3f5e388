import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { queryAs, type Identity } from '../auth/identity.js';
import type { Settings } from '../config/settings.js';
import { badRequest, excerpt, type LayerRef } from '../errors.js';
import type { ExpiringRecords } from '../store/expiring-records.js';
import type { Caller } from '../tiles/source.js';
import { blame } from './blame.js';
import { LAYERGROUP_FORMAT, layergroupSchema, type Layer, type Layergroup } from './layergroup.js';
import type { MapConfig } from './parse.js';
import { resolveLayer, type LayerFacts, type ResolvedLayer } from './resolve-layer.js';

/** A stored map, and the identity that this request may use it as. */
export interface OpenMap {
  token: string;
  /** What follows the token in the id. It only serves to change the URL. */
  cacheBuster?: string;
  layergroup: Layergroup;
  identity: Identity;
}

export interface NewMap extends OpenMap {
  /** One for each layer. */
  facts: LayerFacts[];
}

export interface LayergroupParts {
  records: ExpiringRecords;
  tryLayer(layergroup: Layergroup, layer: Layer, caller: Caller): Promise<void>;
  settings: Pick<Settings, 'mapTtlSeconds' | 'maxBodyKb'>;
}

const ID = /^(?:[^@]*@){0,2}(?<token>[0-9a-f]{32})(?::(?<cacheBuster>.*))?$/;
const KEPT_RECORDS = { max: 10_000, maxSize: 32 * 2 ** 20 };

async function onBehalfOf<T>(layer: LayerRef, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    throw blame(layer, error);
  }
}

export class Layergroups {
  /** A token is the hash of its record, so a kept record cannot be out of date. */
  private readonly parsed = new LRUCache<string, Layergroup>(KEPT_RECORDS);

  constructor(private readonly parts: LayergroupParts) {}

  /** Checks a map as the caller's role and stores it, for at least `leastSeconds`. */
  async create(config: MapConfig, caller: Caller, leastSeconds = 0): Promise<NewMap> {
    const { records, settings } = this.parts;
    const { identity, signal } = caller;
    const run = queryAs(identity, signal);

    const resolved: ResolvedLayer[] = [];
    for (const layer of config.layers) {
      resolved.push(await onBehalfOf(layer, resolveLayer(run, layer, settings.maxBodyKb * 1024)));
    }
    const layergroup: Layergroup = {
      format: LAYERGROUP_FORMAT,
      ...config,
      tables: [...new Set(resolved.flatMap(({ tables }) => tables))].sort(),
      layers: resolved.map(({ layer }) => layer),
    };

    const record = JSON.stringify(layergroup);
    const hashed = JSON.stringify([identity.account, identity.database, identity.role, record]);
    const token = createHash('sha256').update(hashed).digest('hex').slice(0, 32);
    const seconds = Math.max(settings.mapTtlSeconds, leastSeconds);
    if (!(await records.renew(identity.account, token, seconds))) {
      for (const layer of layergroup.layers) {
        await onBehalfOf(layer, this.parts.tryLayer(layergroup, layer, caller));
      }
      await records.save(identity.account, token, record, seconds);
    }
    // No table's time of change is known, which the contract writes as 0.
    const cacheBuster = '0';
    return { token, cacheBuster, layergroup, identity, facts: resolved.map(({ facts }) => facts) };
  }

  /** The id says which map; the identity alone says what its SQL may read. */
  async open(id: string, identity: Identity): Promise<OpenMap> {
    const { token, cacheBuster } = ID.exec(id)?.groups ?? {};
    const layergroup = token && (await this.load(identity.account, token));
    if (token && layergroup) return { token, cacheBuster, layergroup, identity };
    throw badRequest(
      `Invalid or nonexistent map configuration token '${token ?? excerpt(id, 80)}'`,
    );
  }

  private async load(account: string, token: string): Promise<Layergroup | undefined> {
    const { records, settings } = this.parts;
    if (!(await records.renew(account, token, settings.mapTtlSeconds))) return undefined;
    const kept = this.parsed.get(token);
    if (kept) return kept;

    const record = await records.read(account, token);
    if (record === null) return undefined;
    const { data: layergroup } = layergroupSchema.safeParse(JSON.parse(record));
    if (!layergroup) {
      throw badRequest(`Map ${token} was stored by a newer version of Tilewright: create it again`);
    }
    this.parsed.set(token, layergroup, { size: record.length });
    return layergroup;
  }
}
