import { signal } from '@preact/signals';
import { Refusal } from '../../api/client.js';
import type { Imported } from '../../api/types.js';
import { counted, messageOf } from '../../format.js';
import { guessesIn, plainNote, questionIn, type Question } from '../model/import-question.js';
import { listTables, showImported } from './add-layer.js';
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

function announce(imported: Imported, file: File, answers: Answers): void {
  const { table, rows, notes } = imported;
  const { count, lines, unit } = imported.without_position;
  const where =
    lines.length > 0 ? `: see ${unit} ${lines.join(', ')}${count > lines.length ? '…' : ''}` : '';
  const unplaced = count > 0 ? [`${counted(count, 'row')} with no position${where}`] : [];
  // Rows that were added cannot be told from the table's others, so they cannot be read again.
  const question = answers.mode === 'append' ? undefined : guessesIn(notes);
  const ask = (): void => {
    importing.value = { file, answers: { ...answers, mode: 'replace' }, question };
  };
  notify(`Imported ${counted(rows, 'row')} into ${table}.`, {
    details: [...unplaced, ...notes.map(plainNote)],
    action: question && { label: 'Correct this', run: ask },
  });
}

async function run(file: File, answers: Answers): Promise<void> {
  try {
    const imported = await upload(file, answers);
    // A replaced table may have other columns under the same SQL.
    surveys.value = new Map();
    retries.value++;
    const table = (await listTables()).find(({ id }) => id === imported.table);
    if (table?.servable) await showImported(table);
    importing.value = undefined;
    announce(imported, file, answers);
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

export function answerQuestion({ file, answers }: Importing, more: Answers): void {
  const all = { ...answers, ...more };
  // Leave to replace one table is not leave to replace another.
  if (more.table) delete all.mode;
  importFile(file, all);
}
