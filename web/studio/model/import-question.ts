import type { Refusal } from '../../api/client.js';

/** What an import's refusal asks: parameters to fill in, and ready answers. */
export interface Question {
  cause: string;
  fields: { name: string; label: string }[];
  choices: { name: string; value: string; label: string }[];
}

const LABELS: Record<string, string> = {
  table: 'Name of a new table',
  lon: 'Column of longitudes',
  lat: 'Column of latitudes',
  geometry: 'Column of shapes',
  srid: 'EPSG code of the coordinates',
  layer: 'Layer to read',
  encoding: 'Encoding, such as windows-1250',
  header_line: 'Line number of the header',
  timezone: 'Time zone, such as Europe/Paris',
  'mode=replace': 'Replace the table',
  'mode=append': 'Add to its rows',
  'date_order=dmy': 'Day first',
  'date_order=mdy': 'Month first',
  'decimal=point': 'Decimal point: 1,234.5',
  'decimal=comma': 'Decimal comma: 1.234,5',
  'swap=true': 'Swap them',
  'swap=false': 'Keep them as they are',
  'wrap=true': 'Wrap them to ±180',
  'wrap=false': 'Keep them as they are',
  'position=false': 'Import without positions',
};

/** `ways` is such as `date_order=dmy or srid=CODE`. Capitals stand for any value. */
function questionOf(cause: string, ways: string): Question {
  const question: Question = { cause, fields: [], choices: [] };
  for (const [way, name = '', value = ''] of ways.matchAll(/(\w+)=([\w./-]+)/g)) {
    const isBlank = /^[A-Z./]+$/.test(value) && value !== 'UTC';
    if (isBlank) question.fields.push({ name, label: LABELS[name] ?? name });
    else question.choices.push({ name, value, label: LABELS[way] ?? `Use ${value}` });
  }
  return question;
}

/** Such a message ends in `: give` and the ways to settle it. */
export function questionIn({ faults: [fault] }: Refusal): Question | undefined {
  const [, cause, ways] = /^(.*): give (.*)$/s.exec(fault?.message ?? '') ?? [];
  return fault?.subtype && cause && ways ? questionOf(cause, ways) : undefined;
}

/** A note on a guess ends in the parameter that would overrule it. */
const GUESS = /^(.*); if (?:not|that is wrong), give (\S+)$/s;

/** The note without its parameter, which nobody can type into the studio. */
export const plainNote = (note: string): string => note.replace(GUESS, '$1');

/** What a finished import guessed, as a question that overrules it. */
export function guessesIn(notes: string[]): Question | undefined {
  const guesses = notes.filter((note) => GUESS.test(note));
  const ways = new Set(guesses.map((note) => note.replace(GUESS, '$2')));
  return ways.size > 0
    ? questionOf(guesses.map(plainNote).join('. '), [...ways].join(' '))
    : undefined;
}
