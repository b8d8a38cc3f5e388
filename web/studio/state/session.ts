import { computed, signal } from '@preact/signals';
import { Client } from '../../api/client.js';
import { notify } from './notice.js';
import { remembered } from './remembered.js';

/** Relative to the page, so that it holds under any mount path and for any account. */
export const API = new URL('api/v1', location.href).href;

/** It ends with the tab. */
const stored = remembered<string>(() => sessionStorage, 'session');
export const token = signal(stored.read());
export const signedIn = computed(() => token.value !== undefined);

function keep(value: string | undefined): void {
  stored.write(value);
  token.value = value;
}

export function expire(): void {
  if (!signedIn.peek()) return;
  keep(undefined);
  notify('Your session has ended. Sign in again to see private tables and to save.');
}

export const client = new Client(`${API}/map`, () => ({ key: token.peek() }), expire);

/** Takes the token of a sign-in link, and removes it from the address bar and the history. */
export function takeTokenFromLink(): void {
  const given = new URLSearchParams(location.hash.slice(1)).get('session');
  if (given === null) return;
  history.replaceState(null, '', location.pathname + location.search);
  // Anything else could not go into a header.
  if (/^[!-~]+$/.test(given)) keep(given);
}

/** The key is exchanged for a session, and then forgotten. */
export async function signIn(masterKey: string): Promise<void> {
  const once = new Client(client.maps, () => ({ key: masterKey }));
  keep((await once.json<{ token: string }>(`${API}/session`, { method: 'POST' })).token);
}

export async function signOut(): Promise<void> {
  const ending = client.fetch(`${API}/session`, { method: 'DELETE' });
  keep(undefined);
  await ending;
}
