import { signal } from '@preact/signals';
import { Map as MapLibre, NavigationControl, ScaleControl, setWorkerUrl } from 'maplibre-gl';
import { Refusal, type Client } from '../api/client.js';
import type { Bounds, CreatedMap } from '../api/types.js';
import { assetUrl } from '../assets.js';
import { addLand, SEA_STYLE } from './base-map.js';
import { Sheet } from './sheet.js';
import { TileLoader } from './tile-loader.js';

const MAP_LABEL = 'Map. Arrow keys pan, plus and minus zoom, Enter shows the rows at the centre';
const clampLatitude = (degrees: number): number => Math.max(-80, Math.min(80, degrees));

/** The map on the page. What it shows is replaced only by something that has loaded whole. */
export class Stage {
  readonly element = document.createElement('div');
  readonly map: MapLibre;
  readonly sheet = signal<Sheet | undefined>(undefined);
  /** Why a tile of the shown sheet is missing. */
  readonly trouble = signal<string | undefined>(undefined);
  /** Counts the times that the view has come to rest. */
  readonly moves = signal(0);
  private readonly loader: TileLoader;
  private readonly ready: Promise<void>;

  constructor(
    readonly client: Client,
    { measured = false, hash = false } = {},
  ) {
    setWorkerUrl(assetUrl('maplibre-worker.js'));
    this.loader = new TileLoader(client, measured);
    this.map = new MapLibre({
      container: this.element,
      style: SEA_STYLE,
      center: [10, 25],
      zoom: 1,
      maxZoom: 20,
      maxPitch: 0,
      dragRotate: false,
      attributionControl: false,
      locale: { 'Map.Title': MAP_LABEL },
      hash,
    });
    this.map.touchZoomRotate.disableRotation();
    this.map.keyboard.disableRotation();
    this.map
      .addControl(new NavigationControl({ showCompass: false }))
      .addControl(new ScaleControl(), 'bottom-right');
    this.map.on('moveend', () => this.moves.value++);
    this.map.on('movestart', () => (this.trouble.value = undefined));
    // A sheet reports its own tiles' refusals.
    this.map.on('error', ({ error }) => error instanceof Refusal || console.error(error));
    // The data matters more than its backdrop.
    this.ready = this.map.once('load').then(() => addLand(this.map).catch(console.error));
  }

  /** The zoom of the tiles in view. MapLibre counts for tiles of 512 pixels, and ours have 256. */
  get tileZoom(): number {
    return Math.max(0, Math.round(this.map.getZoom() + 1));
  }

  /** If a tile in view fails, it rejects and keeps what is shown, unless that is nothing. */
  async show(created: CreatedMap, signal: AbortSignal): Promise<void> {
    await this.ready;
    signal.throwIfAborted();
    const url = `${this.client.maps}/${created.layergroupid}`;
    const shown = this.sheet.peek();
    if (shown?.url === url && !this.trouble.peek()) return;

    let failure: Error | undefined;
    let settle = (): void => undefined;
    const sheet: Sheet = new Sheet(this.map, this.loader, created, url, (error) => {
      failure = error;
      if (this.sheet.peek() === sheet) this.trouble.value = error.message;
      else if (shown) settle();
    });
    if (!shown) sheet.reveal();
    await new Promise<void>((resolve) => {
      settle = resolve;
      signal.addEventListener('abort', () => resolve());
      void this.map.once('idle').then(() => resolve());
    });

    if (signal.aborted || (failure && shown)) {
      sheet.remove();
      throw signal.aborted ? signal.reason : failure;
    }
    this.replace(sheet);
    this.trouble.value = failure?.message;
    sheet.reveal();
  }

  replace(sheet?: Sheet): void {
    this.sheet.peek()?.remove();
    this.sheet.value = sheet;
    this.trouble.value = undefined;
  }

  fit([west, south, east, north]: Bounds): void {
    const { clientWidth, clientHeight } = this.element;
    this.map
      .resize()
      .fitBounds(
        [west, clampLatitude(south), east < west ? east + 360 : east, clampLatitude(north)],
        {
          padding: Math.min(clientWidth, clientHeight) * (east - west > 300 ? 0.02 : 0.1),
          maxZoom: 14,
          animate: false,
        },
      );
  }
}
