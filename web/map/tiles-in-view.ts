import { MercatorCoordinate, type LngLat } from 'maplibre-gl';
import type { Stage } from './stage.js';

export interface PlacedTile {
  /** As `z/x/y`. */
  tile: string;
  northWest: LngLat;
  southEast: LngLat;
}

/** A tile comes once for each copy of the world that shows it. */
export function tilesInView({ map, tileZoom }: Stage, z = tileZoom): PlacedTile[] {
  const count = 2 ** z;
  const bounds = map.getBounds();
  const from = MercatorCoordinate.fromLngLat(bounds.getNorthWest());
  const to = MercatorCoordinate.fromLngLat(bounds.getSouthEast());
  const corner = (x: number, y: number): LngLat =>
    new MercatorCoordinate(x / count, y / count).toLngLat();

  const tiles: PlacedTile[] = [];
  for (let y = Math.max(0, Math.floor(from.y * count)); y < Math.min(1, to.y) * count; y++) {
    for (let x = Math.floor(from.x * count); x < to.x * count; x++) {
      const tile = `${z}/${((x % count) + count) % count}/${y}`;
      tiles.push({ tile, northWest: corner(x, y), southEast: corner(x + 1, y + 1) });
    }
  }
  return tiles;
}
