import { signal } from '@preact/signals';
import { messageOf } from '../../format.js';

export interface Notice {
  text: string;
  details?: string[];
  action?: { label: string; run: () => void };
}

/** It stays until it is dismissed or another comes, so that nobody must read against a clock. */
export const notice = signal<Notice | undefined>(undefined);

export function notify(text: string, more?: Omit<Notice, 'text'>): void {
  notice.value = { text, ...more };
}

export function notifyFailure(error: unknown): void {
  notify(messageOf(error));
}
