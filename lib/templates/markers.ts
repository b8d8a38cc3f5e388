import { badRequest } from '../errors.js';
import type { Value, Values } from './values.js';

const MARKER = /<%=\s*([A-Za-z]\w*)\s*%>/g;
/** A letter to both of our scanners, and no part of any quote, comment or keyword. */
const MASK = '\uE000';

/** A stretch of a template's own text, or a value. */
export type Piece = string | Value;

/** A template's text, seen with each marker as a word, so that a scanner can tell where it stands. */
export class MarkedText {
  /** As long as the text, so positions in one hold in the other. */
  readonly masked: string;
  private readonly markers = new Map<number, { value: Value; end: number }>();

  /** Markers of names that have no value stay as they are. */
  constructor(
    private readonly text: string,
    values: Values,
  ) {
    this.masked = text.replace(MARKER, (marker, name: string, start: number) => {
      const value = values.get(name);
      if (!value) return marker;
      this.markers.set(start, { value, end: start + marker.length });
      return MASK.repeat(marker.length);
    });
  }

  /** The characters of all its values together. */
  get valueLength(): number {
    return [...this.markers.values()].reduce((sum, { value }) => sum + value.text.length, 0);
  }

  get hasMarkers(): boolean {
    return this.markers.size > 0;
  }

  /** The text and values of one token, with no empty text. No marker crosses a token's edge. */
  pieces(start: number, end: number): Piece[] {
    const pieces: Piece[] = [];
    let copied = start;
    for (let at = start; at < end; at++) {
      const marker = this.markers.get(at);
      if (!marker) continue;
      pieces.push(this.text.slice(copied, at), marker.value);
      copied = marker.end;
    }
    return [...pieces, this.text.slice(copied, end)].filter((piece) => piece !== '');
  }
}

export function valuesIn(pieces: Piece[]): Value[] {
  return pieces.filter((piece) => typeof piece !== 'string');
}

export function join(
  pieces: Piece[],
  writeValue: (value: Value) => string = ({ text }) => text,
  writeText: (text: string) => string = (text) => text,
): string {
  return pieces
    .map((piece) => (typeof piece === 'string' ? writeText(piece) : writeValue(piece)))
    .join('');
}

export function misplaced({ name }: Value, where: string): Error {
  return badRequest(`The placeholder '${name}' cannot stand ${where}`);
}

/** A backslash of the template's would take the first character of the value as its own. */
export function refuseAfterBackslash(pieces: Piece[]): void {
  pieces.forEach((piece, index) => {
    const before = pieces[index - 1];
    if (typeof piece === 'string' || typeof before !== 'string') return;
    if (before.replaceAll('\\\\', '').endsWith('\\'))
      throw misplaced(piece, 'right after a backslash');
  });
}
