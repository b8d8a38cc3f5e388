import { Refusal } from '../../api/client.js';
import type { MapConfig } from '../model/map-config.js';
import type { Published } from '../model/snippets.js';
import { currentDraft, DRAFT_FORMAT, replaceDraft, savedAs, type Draft } from './draft.js';
import { notify } from './notice.js';
import { client } from './session.js';
import { stage } from './stage.js';

const NAMED = `${client.maps}/named`;

export interface Template {
  name: string;
  auth?: { method: string; valid_tokens?: (string | number)[] };
  layergroup: MapConfig;
  /** What reopens it here. Viewers never get a template's own fields. */
  studio?: Draft;
}

export async function listSaved(signal: AbortSignal): Promise<string[]> {
  const { template_ids: ids } = await client.json<{ template_ids: string[] }>(NAMED, {
    signal,
    cache: 'no-store',
  });
  return ids.map((id) => id.slice(id.lastIndexOf('@') + 1)).sort();
}

export async function findSaved(name: string, signal?: AbortSignal): Promise<Template | undefined> {
  try {
    return (
      await client.json<{ template: Template }>(`${NAMED}/${name}`, { signal, cache: 'no-store' })
    ).template;
  } catch (error) {
    if (error instanceof Refusal && error.status === 404) return undefined;
    throw error;
  }
}

export function publishedAs({ name, auth }: Template): Published {
  return { name, token: auth?.method === 'token' ? String(auth.valid_tokens?.[0]) : undefined };
}

export async function openSaved(name: string): Promise<void> {
  const draft = (await findSaved(name))?.studio;
  if (draft?.format === DRAFT_FORMAT) replaceDraft(draft, name);
  else notify(`${name} was not made in the studio, so it cannot be edited here.`);
}

function newToken(): string {
  const bytes = [...crypto.getRandomValues(new Uint8Array(16))];
  return bytes.map((byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** Saving a map again keeps its tokens, so its links still work. Another map's are not inherited. */
function authFor(open: boolean, replaced: Template | undefined): Template['auth'] {
  if (open) return { method: 'open' };
  const keeps = replaced?.auth?.method === 'token' && replaced.name === savedAs.value;
  return keeps ? replaced.auth : { method: 'token', valid_tokens: [newToken()] };
}

export async function save(
  name: string,
  layergroup: MapConfig,
  { open, replaced }: { open: boolean; replaced?: Template },
): Promise<Template> {
  const view = { zoom: stage.tileZoom, center: { ...stage.map.getCenter().wrap() } };
  const template = {
    version: '0.0.1',
    name,
    auth: authFor(open, replaced),
    layergroup,
    view,
    studio: currentDraft(),
  };
  await client.fetch(replaced ? `${NAMED}/${name}` : NAMED, {
    method: replaced ? 'PUT' : 'POST',
    body: template,
  });
  savedAs.value = name;
  return template;
}
