import { isAscii, isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { analyse } from 'chardet';
import iconv from 'iconv-lite';
import { quoted, type Job } from '../job.js';

const MARKS = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const;
/** Code pages whose text is mostly ASCII, the likeliest first. */
const LATIN = ['windows-1252', 'windows-1250', 'windows-1254', 'macintosh', 'cp850'];
const SAMPLE_BYTES = 2 ** 16;
/** By how many of its 100 points chardet must prefer a code page to a likelier one. */
const CLEAR_LEAD = 10;
/** What a wrong code page makes of a word: a symbol or a capital inside it. */
const ODDITY =
  /[\x80-\x9f\ufffd]|\p{L}[^\p{L}\0-\x7f’´–—…\xa0·°]\p{L}|[£¥³¹¼¾¿¯ˆ˜ƒ‡‰¸¨\u2500-\u259f]\p{L}|\p{L}[³¹¾¿ƒ‡\u2500-\u259f]|\p{Ll}(?![A-Z])\p{Lu}/gu;

/** By its mark, or else by the zero bytes that every comma, digit and line end has. */
export function wideEncoding(head: Buffer): string | undefined {
  const marked = MARKS.find(([mark]) => head.toString('hex', 0, 4).startsWith(mark));
  if (marked) return marked[1];
  const zerosAt = (parity: number): number =>
    head.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  const [even, odd] = [zerosAt(0), zerosAt(1)];
  if (Math.max(even, odd) < head.length / 8 + 4 * Math.min(even, odd)) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

/** The file's fields that are not UTF-8, and how many non-ASCII ones near them are. */
async function foreignFields(job: Job, path: string): Promise<{ bad: Buffer[]; good: number }> {
  const found = { bad: [] as Buffer[], good: 0 };
  let [rest, size] = [Buffer.alloc(0), 0];
  const look = (bytes: Buffer): void => {
    if (isUtf8(bytes)) return;
    for (const text of bytes.toString('latin1').split(/[\n\r\t,;"]/)) {
      const field = Buffer.from(text, 'latin1');
      if (isAscii(field)) continue;
      if (isUtf8(field)) found.good++;
      else size += found.bad[found.bad.push(field) - 1]?.length ?? 0;
    }
  };
  for await (const chunk of createReadStream(path, { signal: job.signal })) {
    const bytes = Buffer.concat([rest, chunk as Buffer]);
    // Hold back the last character, which may be cut.
    const end = Math.max(
      bytes.findLastIndex((byte) => byte >> 6 !== 2),
      bytes.length - 4,
      0,
    );
    look(bytes.subarray(0, end));
    rest = bytes.subarray(end);
    if (size > SAMPLE_BYTES) return found;
  }
  look(rest);
  return found;
}

function guessCodePage(fields: Buffer[]): string {
  const text = [...new Set(fields.map((field) => field.toString('latin1')))].join(' ');
  const sample = Buffer.from(text, 'latin1');
  const guesses = analyse(sample).filter(
    ({ name }) => iconv.encodingExists(name) && !/^UTF|^ASCII/.test(name),
  );
  // Other scripts make whole words of high bytes.
  const count = (pattern: RegExp): number => text.match(pattern)?.join('').length ?? 0;
  if (count(/[\x80-\xff]{3,}/g) > count(/[a-z]/gi)) {
    const other = guesses.find(({ name }) => !/-125[0247]$|8859-[129]$/.test(name));
    if (other) return other.name;
  }
  // Without its C1 bytes, chardet gives a Windows code page the name of its ISO twin.
  const twins = ['ISO-8859-1', 'ISO-8859-2', 'ISO-8859-9'];
  const scored = LATIN.map((page, index) => ({
    page,
    oddities: iconv.decode(sample, page).match(ODDITY)?.length ?? 0,
    confidence: guesses.find(({ name }) => [page, twins[index]].includes(name))?.confidence ?? 0,
  }));
  return scored.reduce((best, next) =>
    (best.oddities - next.oddities || next.confidence - best.confidence - CLEAR_LEAD) > 0
      ? next
      : best,
  ).page;
}

/** Judged on the whole file, whose first accent may come late. */
export async function encodingOf(job: Job, path: string, head: Buffer): Promise<string> {
  const { encoding: given } = job.options;
  if (given) {
    if (!/base64|hex/i.test(given) && Boolean(iconv.encodingExists(given))) return given;
    throw job.ask(`There is no encoding named ${quoted(given)}`, 'encoding', 'windows-1252');
  }
  const wide = wideEncoding(head);
  if (wide) {
    job.notes.add(`Read as ${wide.toUpperCase()}`);
    return wide;
  }
  const { bad, good } = await foreignFields(job, path);
  const [example] = bad;
  if (!example) return 'utf-8';
  if (good >= bad.length) {
    const cause = `The file mixes UTF-8 with another encoding, as in ${quoted(example.toString())}`;
    throw job.ask(`${cause}. To accept the loss of such letters`, 'encoding', 'utf-8');
  }
  const page = guessCodePage(bad);
  job.notes.add(
    `Read as ${page}, which gives ${quoted(iconv.decode(example, page).trim())}; ` +
      `if that is wrong, give ${job.flag('encoding', 'NAME')}`,
  );
  return page;
}
