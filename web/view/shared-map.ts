import { signal } from '@preact/signals';
import { Client, Refusal } from '../api/client.js';
import type { CreatedMap, TileJson } from '../api/types.js';
import { messageOf } from '../format.js';
import { followChanges } from '../map/follow.js';
import { Stage } from '../map/stage.js';

const PASSED_ON = /^(auth_token(\[\])?|api_key)$/;

/** A view is chosen on a screen of about this size. A smaller one zooms out to show as much. */
const USUAL = { width: 900, height: 700 };

/** MapLibre's zooms are one less than those of our tiles. */
function zoomFor(tileZoom: number): number {
  return (
    tileZoom - 1 + Math.log2(Math.min(1, innerWidth / USUAL.width, innerHeight / USUAL.height) || 1)
  );
}

function valuesIn(config: string): unknown {
  try {
    return JSON.parse(config);
  } catch {
    throw new Error('The link’s config is not valid JSON.');
  }
}

/** The template whose `view` this page is. */
export class SharedMap {
  readonly name = decodeURIComponent(location.pathname.split('/').at(-2) ?? '');
  readonly stage = signal<Stage | undefined>(undefined);
  readonly failure = signal<unknown>(undefined);
  readonly busy = signal(true);
  private readonly template = new URL('.', location.href).href.slice(0, -1);
  private readonly parameters = new URLSearchParams(location.search);
  private readonly client = new Client(
    this.template.replace(/\/named\/[^/]+$/i, '').replace(/\/template\/[^/]+$/i, '/layergroup'),
    () => ({ query: [...this.parameters].filter(([name]) => PASSED_ON.test(name)) }),
  );

  async load(): Promise<void> {
    try {
      const config = this.parameters.get('config') ?? '{}';
      const created = await this.client.json<CreatedMap>(this.template, {
        body: valuesIn(config),
      });
      const stage = this.stage.value ?? (await this.openStage(config));
      await stage.show(created, new AbortController().signal);
    } catch (error) {
      this.fail(error);
    }
    this.busy.value = false;
  }

  /** A map that is up stays through a passing failure, but not once it is withdrawn. */
  private fail(error: unknown): void {
    const stage = this.stage.value;
    const withdrawn = error instanceof Refusal && [401, 403, 404].includes(error.status);
    if (stage?.sheet.value && !withdrawn) return void (stage.trouble.value = messageOf(error));
    stage?.replace(undefined);
    this.failure.value = error;
  }

  private async openStage(config: string): Promise<Stage> {
    const { center } = await this.client
      .json<TileJson>(`${this.template}/tile.json?${new URLSearchParams({ config })}`)
      .catch((): TileJson => ({}));
    const placed = location.hash !== '';
    // In a frame, the address is not the reader's to share.
    const stage = new Stage(this.client, { hash: placed || self === top });
    if (center && !placed)
      stage.map.jumpTo({ center: [center[0], center[1]], zoom: zoomFor(center[2]) });
    followChanges(stage, { ended: () => void this.load() });
    return (this.stage.value = stage);
  }
}
