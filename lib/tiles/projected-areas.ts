import { LRUCache } from 'lru-cache';
import type { RunQuery } from '../db/introspect.js';
import { tileBox, toLonLat, WORLD_TILE, type Box, type Tile } from '../geo/tile.js';
import { projectLatticeQuery } from '../query/projection.js';
import type { ProjectedArea } from '../query/search-area.js';

type Search = ProjectedArea['search'];

const KEPT_AREAS = 20_000;
/** From this zoom a tile is smaller than any projection's area, and its edges barely bend. */
const SMALL_TILE_ZOOM = 6;
/** Below this zoom a small projection's whole area could lie between the points of a lattice. */
const FINE_LATTICE_ZOOM = 3;
/** Room for the bulge of an edge between two points, as a share of the box's size. */
const PADDING = 1 / 16;

function padded([west = 0, south = 0, east = 0, north = 0]: number[]): Box {
  const pad = PADDING * Math.max(east - west, north - south);
  return { west: west - pad, south: south - pad, east: east + pad, north: north + pad };
}

async function locate(run: RunQuery, srid: number, tile: Tile, buffer: number): Promise<Search> {
  const small = tile.z >= SMALL_TILE_ZOOM;
  const steps = small ? 4 : 16;
  const { rows } = await run(projectLatticeQuery(toLonLat(tileBox(tile, buffer)), steps, srid));
  const [count = 0, ...bounds] = (rows[0] ?? []).map(Number);
  if (count === 0) return tile.z >= FINE_LATTICE_ZOOM ? 'nowhere' : 'everywhere';
  // A few points on a large tile do not show how far the projection reaches.
  return small || count >= (steps + 1) ** 2 / 4 ? padded(bounds) : 'everywhere';
}

/**
 * Finds tiles in projections such as national grids. Transforming a tile's corners will not do:
 * far from a grid's own area they raise errors, or land anywhere.
 */
export class ProjectedAreas {
  private readonly known = new LRUCache<string, Search>({ max: KEPT_AREAS });

  async find(
    run: RunQuery,
    { account, srid, tile, buffer }: { account: string; srid: number; tile: Tile; buffer: number },
  ): Promise<ProjectedArea> {
    const search = async (where: Tile, margin: number): Promise<Search> => {
      const key = [account, srid, where.z, where.x, where.y, margin].join('/');
      const found = this.known.get(key) ?? (await locate(run, srid, where, margin));
      this.known.set(key, found);
      return found;
    };
    const world = await search(WORLD_TILE, 0);
    return {
      search: await search(tile, buffer),
      domain: typeof world === 'object' ? world : undefined,
    };
  }
}
