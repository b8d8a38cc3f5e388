import { addProtocol } from 'maplibre-gl';
import type { Client } from '../api/client.js';

export interface TileCost {
  /** As `z/x/y`. */
  tile: string;
  milliseconds: number;
  bytes: number;
  /** The header X-Tilewright-Cache. */
  from: string;
}

export interface TileWatcher {
  loaded(cost: TileCost): void;
  failed: (error: Error, tile: string) => void;
}

/** Fetches tiles in MapLibre's place, so that they carry our credentials and can be measured. */
export class TileLoader {
  private readonly sources = new Map<string, { url: string; watcher: TileWatcher }>();

  /** `measured` goes past the browser's cache, whose times say nothing of the server. */
  constructor(client: Client, measured: boolean) {
    addProtocol('tilewright', async (request, { signal }) => {
      const [, name = '', tile = ''] = /^tilewright:\/\/([^/]+)\/(.*)$/.exec(request.url) ?? [];
      const source = this.sources.get(name);
      if (!source) return { data: new ArrayBuffer(0) };
      const started = performance.now();
      try {
        const url = source.url.replace('{tile}', tile);
        const response = await client.fetch(url, {
          signal,
          cache: measured ? 'no-store' : 'default',
        });
        const data = await response.arrayBuffer();
        // The network's own clock leaves out the wait for a connection and for this thread.
        const timing = performance.getEntriesByName(response.url).at(-1) as
          PerformanceResourceTiming | undefined;
        source.watcher.loaded({
          tile,
          milliseconds: Math.round(
            timing?.requestStart
              ? timing.responseEnd - timing.requestStart
              : performance.now() - started,
          ),
          bytes: data.byteLength,
          from: response.headers.get('X-Tilewright-Cache') ?? 'miss',
        });
        return { data };
      } catch (error) {
        if (!signal.aborted) source.watcher.failed(error as Error, tile);
        throw error;
      }
    });
    performance.addEventListener('resourcetimingbufferfull', () =>
      performance.clearResourceTimings(),
    );
  }

  /** Gives the URL template for MapLibre. `url` has `{tile}` in the place of `z/x/y`. */
  open(name: string, url: string, watcher: TileWatcher): string {
    this.sources.set(name, { url, watcher });
    return `tilewright://${name}/{z}/{x}/{y}`;
  }

  close(name: string): void {
    this.sources.delete(name);
  }
}
