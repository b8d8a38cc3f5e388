import { signal } from '@preact/signals';
import { Refusal } from '../../api/client.js';
import type { Imported } from '../../api/types.js';
import { counted, messageOf } from '../../format.js';
import { questionIn, type Question } from '../model/import-question.js';
import { addLayer, listTables } from './add-layer.js';
import { layers } from './draft.js';
import { retries } from './drawing.js';
import { notify } from './notice.js';
import { onceSignedIn } from './screen.js';
import { API, expire, token } from './session.js';
import { surveys } from './surveys.js';

export type Answers = Record<string, string>;

export interface Importing {
  file: File;
  /** The parameters given so far. */
  answers: Answers;
  /** The share of the file that the server has. */
  sent?: number;
  question?: Question;
  failure?: string;
  cancel?: () => void;
}

export const importing = signal<Importing | undefined>(undefined);

/** `fetch` tells nothing of an upload's progress. Never settles if it is cancelled. */
function upload(file: File, answers: Answers): Promise<Imported> {
  const request = new XMLHttpRequest();
  const report = (sent: number): void => {
    importing.value = { file, answers, sent, cancel: () => request.abort() };
  };
  return new Promise((resolve, reject) => {
    request.upload.onprogress = ({ loaded, total }) => report(loaded / (total || 1));
    request.onerror = () => reject(Refusal.unreachable());
    request.onload = () => {
      request.upload.onprogress = null;
      if (request.status === 201) resolve(JSON.parse(request.responseText) as Imported);
      else reject(Refusal.of(request.status, request.responseText));
    };
    request.open(
      'POST',
      `${API}/imports?${new URLSearchParams({ filename: file.name, ...answers })}`,
    );
    request.setRequestHeader('Authorization', `Bearer ${token.peek()}`);
    request.setRequestHeader('Content-Type', 'application/octet-stream');
    request.send(file);
    report(0);
  });
}

function announce({ table, rows, without_position: { count, lines }, notes }: Imported): void {
  const where =
    lines.length > 0 ? `: see line ${lines.join(', ')}${count > lines.length ? '…' : ''}` : '';
  const unplaced = count > 0 ? [`${counted(count, 'row')} with no position${where}`] : [];
  notify(`Imported ${counted(rows, 'row')} into ${table}.`, { details: [...unplaced, ...notes] });
}

async function run(file: File, answers: Answers): Promise<void> {
  try {
    const imported = await upload(file, answers);
    // A replaced table may have other columns under the same SQL.
    surveys.value = new Map();
    retries.value++;
    const table = (await listTables()).find(({ id }) => id === imported.table);
    const isShown = layers.value.some(({ sql }) => sql === table?.sql);
    if (table?.servable && !isShown) await addLayer(table);
    importing.value = undefined;
    announce(imported);
  } catch (error) {
    if (error instanceof Refusal && error.status === 401) {
      importing.value = undefined;
      expire();
      return importFile(file, answers);
    }
    const question = error instanceof Refusal ? questionIn(error) : undefined;
    importing.value = { file, answers, question, failure: messageOf(error) };
  }
}

export function importFile(file: File, answers: Answers = {}): void {
  if (importing.value?.cancel) return;
  onceSignedIn(`Sign in to import ${file.name}.`, () => void run(file, answers));
}
