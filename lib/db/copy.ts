import { Readable } from 'node:stream';
import { from } from 'pg-copy-streams';
import type { OperatorClient } from './operator.js';

const SPECIAL = /[\\\t\n\r]/;
const ESCAPES: Record<string, string> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' };

/** A value in COPY's text form, in which tabs part the values and a line end the rows. */
export function copyValue(value: string | undefined): string {
  if (value === undefined) return '\\N';
  return SPECIAL.test(value) ? value.replace(/[\\\t\n\r]/g, (each) => ESCAPES[each] ?? '') : value;
}

/** Streams rows into `table (columns)`, no faster than PostgreSQL takes them, and counts them. */
export async function copyInto(
  client: OperatorClient,
  destination: string,
  lines: AsyncIterable<string>,
): Promise<number> {
  // Ending the stream and then throwing is safe in any state of the protocol; destroying it is not.
  let failure: { error: unknown } | undefined;
  async function* untilFailure(): AsyncIterable<string> {
    try {
      for await (const text of lines) if (text) yield text;
    } catch (error) {
      failure = { error };
    }
  }
  const stream = client.query(from(`COPY ${destination} FROM STDIN`));
  await new Promise((resolve, reject) => {
    // After an error from the server the stream is dead: it neither drains nor can be destroyed.
    stream.on('error', reject);
    Readable.from(untilFailure(), { highWaterMark: 1 }).pipe(stream).on('finish', resolve);
  });
  if (failure) throw failure.error;
  return stream.rowCount;
}
