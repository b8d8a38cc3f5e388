// The map that is being made. It outlives a reload.
import { batch, computed, effect, signal } from '@preact/signals';
import type { Layer } from '../model/layer.js';
import { notice, notify } from './notice.js';
import { remembered } from './remembered.js';
import { addingLayer } from './screen.js';
import { stage } from './stage.js';

export const DRAFT_FORMAT = 1;

/** As it is kept in the browser, and in a template's `studio`. */
export interface Draft {
  format: number;
  layers: Layer[];
  camera?: { center: [number, number]; zoom: number };
}

/** Bottom first. */
export const layers = signal<Layer[]>([]);
export const selectedName = signal<string | undefined>(undefined);
export const selected = computed(() => layerNamed(selectedName.value) ?? layers.value.at(-1));
/** The template that it was last saved as, or opened from. */
export const savedAs = signal<string | undefined>(undefined);

export function layerNamed(name: string | undefined): Layer | undefined {
  return layers.value.find((layer) => layer.name === name);
}

export function currentDraft(): Draft {
  const camera = { center: stage.map.getCenter().wrap().toArray(), zoom: stage.map.getZoom() };
  return { format: DRAFT_FORMAT, layers: layers.value, camera };
}

function load(draft: Draft, name: string | undefined): void {
  batch(() => {
    layers.value = draft.layers;
    savedAs.value = name;
    addingLayer.value = false;
  });
  if (draft.camera) stage.map.jumpTo(draft.camera);
}

/** Makes a change that loses work, and offers the way back. */
function undoably(text: string, change: () => void): void {
  const [before, name] = [currentDraft(), savedAs.value];
  change();
  if (before.layers.length === 0) return;
  notify(text, { action: { label: 'Undo', run: () => load(before, name) } });
  // Once there is newer work, going back would lose that.
  const [after, offer] = [layers.value, notice.value];
  const stop = effect(() => {
    if (layers.value === after) return;
    if (notice.peek() === offer) notice.value = undefined;
    stop();
  });
}

export function replaceDraft(draft: Draft, name?: string): void {
  undoably(name ? `Opened ${name}.` : 'Started a new map.', () => load(draft, name));
}

export function removeLayer(name: string): void {
  undoably(
    `Removed ${name}.`,
    () => (layers.value = layers.value.filter((layer) => layer.name !== name)),
  );
}

export function changeLayer(name: string, change: Partial<Layer>): void {
  layers.value = layers.value.map((layer) =>
    layer.name === name ? { ...layer, ...change } : layer,
  );
}

export function moveLayer(name: string, to: number): void {
  const [layer, others] = [layerNamed(name), layers.value.filter((each) => each.name !== name)];
  selectedName.value = selected.value?.name;
  if (layer) layers.value = others.toSpliced(to, 0, layer);
}

export function keepDraft(): void {
  const stored = remembered<Draft & { savedAs?: string }>(() => localStorage, 'draft');
  const draft = stored.read();
  if (draft?.format === DRAFT_FORMAT) load(draft, draft.savedAs);
  effect(() => {
    void stage.moves.value;
    stored.write({ ...currentDraft(), savedAs: savedAs.value });
  });
}
