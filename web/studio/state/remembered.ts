export interface Remembered<T> {
  read(): T | undefined;
  write(value: T | undefined): void;
}

/** A value in the browser's storage, apart for each account. Storage may be full or forbidden. */
export function remembered<T>(storage: () => Storage, name: string): Remembered<T> {
  const key = `tilewright:${location.pathname}:${name}`;
  return {
    read() {
      try {
        return (JSON.parse(storage().getItem(key) ?? 'null') as T | null) ?? undefined;
      } catch {
        return undefined;
      }
    },
    write(value) {
      try {
        if (value === undefined) storage().removeItem(key);
        else storage().setItem(key, JSON.stringify(value));
      } catch {
        // The studio works on; only a reload will start afresh.
      }
    },
  };
}
