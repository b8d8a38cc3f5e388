// Which parts of the studio are open.
import { signal } from '@preact/signals';
import { signedIn } from './session.js';

export const TABS = ['Style', 'SQL', 'Aggregate', 'Filter'] as const;

export const tab = signal<(typeof TABS)[number]>('Style');
export const addingLayer = signal(false);
export const sharing = signal(false);
/** The sign-in form is open, for this reason. */
export const signingIn = signal<{ reason?: string; then?: () => void } | undefined>(undefined);

/** Does it now, or as soon as the user has signed in. */
export function onceSignedIn(reason: string, then: () => void): void {
  if (signedIn.value) then();
  else signingIn.value = { reason, then };
}
