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

/** Such a message ends as in `: give date_order=dmy or srid=CODE`. Capitals stand for any value. */
export function questionIn({ faults: [fault] }: Refusal): Question | undefined {
  const [, cause, ways] = /^(.*): give (.*)$/s.exec(fault?.message ?? '') ?? [];
  if (!fault?.subtype || !cause || !ways) return undefined;
  const question: Question = { cause, fields: [], choices: [] };
  for (const [way, name = '', value = ''] of ways.matchAll(/(\w+)=([\w./-]+)/g)) {
    const isBlank = /^[A-Z./]+$/.test(value) && value !== 'UTC';
    if (isBlank) question.fields.push({ name, label: LABELS[name] ?? name });
    else question.choices.push({ name, value, label: LABELS[way] ?? `Use ${value}` });
  }
  return question;
}
