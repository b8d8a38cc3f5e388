import { setMaxListeners } from 'node:events';
import { readFile } from 'node:fs/promises';
import { pMapIterable } from 'p-map';
import type { Services } from '../../routes/services.js';
import type { Visitor } from '../auth/visitor.js';
import type { Fetched } from '../cache/tile-cache.js';
import { accountNamed } from '../config/accounts.js';
import { ApiError, messageOf, OperatorError } from '../errors.js';
import { unseenIn } from '../freshness/version.js';
import { cover } from '../geo/cover.js';
import type { Tile } from '../geo/tile.js';
import { isObject, type JsonObject } from '../json.js';
import { LIMITS } from '../limits.js';
import { layergroupId } from '../mapconfig/describe-map.js';
import { draftAnonymous, draftInstance } from '../mapconfig/draft.js';
import { showsAt } from '../mapconfig/layergroup.js';
import { openServices } from '../services.js';
import { boxIn } from '../static/request.js';
import { parseScale, parseZoom } from '../tiles/request.js';
import { ProgressBar } from './progress-bar.js';
import { settingsFor, type AccountOptions } from './with-stores.js';

export interface SeedOptions extends AccountOptions {
  bbox: string;
  zoom: string;
  format: string;
  layers: string;
  params?: string;
  apiKey?: string;
  authToken?: string;
}

const PACE = { concurrency: 8, backpressure: 32 };
const NEVER = new AbortController().signal;
setMaxListeners(0, NEVER);

function parseZooms(text: string): number[] {
  const [first = '', last = first, ...more] = text.split('-');
  const [from, to] = [parseZoom(first), parseZoom(last)];
  if (more.length > 0 || to < from)
    throw new OperatorError('--zoom must be one zoom, or a range such as 0-8.');
  return Array.from({ length: to - from + 1 }, (_, index) => from + index);
}

function parseObject(json: string, what: string): JsonObject {
  try {
    const value: unknown = JSON.parse(json.replace(/^\uFEFF/, ''));
    if (isObject(value)) return value;
  } catch {
    // Refused below.
  }
  throw new OperatorError(`${what} must hold one valid JSON object.`);
}

/** `map` is a MapConfig's file, a layergroup's id or a template's name. */
async function idOf(
  map: string,
  params: JsonObject,
  visitor: Visitor,
  { layergroups }: Services,
): Promise<string> {
  if (/(^|@)[0-9a-f]{32}(:|$)/.test(map)) return map;
  const draft = /\.json$/i.test(map)
    ? await draftAnonymous(parseObject(await readFile(map, 'utf8'), map), visitor, params)
    : await draftInstance(map, params, visitor);
  return layergroupId(await layergroups.create(draft, NEVER));
}

export async function seed(map: string, options: SeedOptions): Promise<void> {
  const settings = settingsFor(options);
  if (!settings.sharedCache || settings.tileCacheMb === 0) {
    throw new OperatorError(
      'There is no cache to seed: set SHARED_CACHE as the server has it, and TILE_CACHE_MB above 0.',
    );
  }
  const box = boxIn(options.bbox.split(','));
  if (!box || box.south > box.north)
    throw new OperatorError('--bbox must be west,south,east,north in degrees.');
  const [zooms, params] = [
    parseZooms(options.zoom),
    parseObject(options.params ?? '{}', '--params'),
  ];
  const [, resolution = '1', format = ''] = /^(?:@(\d)x\.)?(.*)$/s.exec(options.format) ?? [];
  const request = { format, scale: parseScale(resolution), filter: options.layers };

  let cacheFailure: unknown;
  const { services, cache, close } = await openServices(
    { ...settings, workers: 1 },
    (error) => (cacheFailure ??= error),
  );
  try {
    const { accounts, layergroups, tiles } = services;
    const credentials = {
      account: accountNamed(settings, options.account).name,
      key: options.apiKey,
      authTokens: options.authToken ? [options.authToken] : [],
    };
    const visitor = await accounts.viewer(credentials);
    const id = await idOf(map, params, visitor, services);
    const { layergroup, versions } = await layergroups.open(id, visitor);
    const unseen = [...versions.values()].includes(undefined) ? undefined : unseenIn(versions);
    if (unseen)
      throw new OperatorError(
        `This map's tiles are kept for seconds only (${unseen}), so there is nothing to seed.`,
      );
    const { count, tiles: places } = cover(
      box,
      zooms.filter((z) => showsAt(layergroup, z)),
    );
    if (count === 0) throw new OperatorError("--zoom lies outside the map's minzoom and maxzoom.");
    if (count > LIMITS.seededTiles) {
      throw new OperatorError(
        `That is ${count.toLocaleString('en')} tiles, and the limit is ${LIMITS.seededTiles.toLocaleString('en')}: narrow --bbox or --zoom.`,
      );
    }

    const bar = new ProgressBar(count, 'tiles');
    let [found, bytes] = [0, 0];
    const checkCache = (): void => {
      if (cacheFailure)
        throw new OperatorError(`The shared cache failed (${messageOf(cacheFailure)}).`);
    };
    const make = async (tile: Tile): Promise<Fetched> => {
      try {
        // Opened for each tile, so that each has the versions of its own moment.
        const fetched = await tiles.get(
          await layergroups.open(id, visitor),
          { ...request, tile },
          () => NEVER,
          true,
        );
        if (fetched.tile.failedLayers?.length)
          throw new ApiError(502, 'the server of an http layer failed');
        return fetched;
      } catch (error) {
        throw error instanceof ApiError
          ? new OperatorError(`Tile ${tile.z}/${tile.x}/${tile.y}: ${error.message}`)
          : error;
      }
    };
    try {
      for await (const { tile, from } of pMapIterable(places, make, PACE)) {
        checkCache();
        bar.done++;
        found += Number(from === 'shared');
        bytes += tile.body.length;
      }
    } finally {
      bar.stop();
    }
    await cache.flush();
    checkCache();
    const megabytes = bytes / 2 ** 20;
    console.log(
      `Seeded ${count.toLocaleString('en')} tiles (${megabytes.toFixed(1)} MB); ${found.toLocaleString('en')} were there already. The map's id is ${id}`,
    );
    if (megabytes > settings.sharedCacheMb / 2)
      console.error('They may not all fit: raise SHARED_CACHE_MB.');
  } finally {
    await close();
  }
}
