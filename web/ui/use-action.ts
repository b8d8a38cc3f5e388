import { useState } from 'preact/hooks';
import { messageOf } from '../format.js';

export interface Action {
  /** Does nothing while an earlier run lasts. */
  run: (work: () => Promise<unknown>) => void;
  running: boolean;
  error?: string;
}

/** What a button starts, and how it is going. */
export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, 'run'>>({ running: false });
  const run: Action['run'] = (work) => {
    if (state.running) return;
    setState({ running: true });
    work().then(
      () => setState({ running: false }),
      (error: unknown) => setState({ running: false, error: messageOf(error) }),
    );
  };
  return { run, ...state };
}
