import { useEffect, useState } from 'preact/hooks';
import { messageOf } from '../format.js';

export interface Answer<T> {
  /** The last one stays while the next is awaited. */
  value?: T;
  error?: string;
}

/** Asks again whenever `inputs` change. The answer to an earlier question never arrives. */
export function useAnswer<T>(
  ask: (signal: AbortSignal) => Promise<T>,
  inputs: unknown[],
): Answer<T> {
  const [answer, setAnswer] = useState<Answer<T>>({});
  useEffect(() => {
    const asking = new AbortController();
    const { signal } = asking;
    ask(signal).then(
      (value) => signal.aborted || setAnswer({ value }),
      (error: unknown) => signal.aborted || setAnswer({ error: messageOf(error) }),
    );
    return () => asking.abort();
  }, inputs);
  return answer;
}
