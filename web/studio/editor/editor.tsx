import { setDiagnostics, type Diagnostic } from '@codemirror/lint';
import type { Text } from '@codemirror/state';
import { EditorView } from '@codemirror/view';
import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import type { Layer } from '../model/layer.js';
import type { Language, Problem } from '../model/problems.js';
import { changeLayer, layerNamed } from '../state/draft.js';
import { problems } from '../state/drawing.js';
import { surveys } from '../state/surveys.js';
import { cartoCss } from './cartocss.js';
import { EDITING } from './setup.js';
import { postgres } from './sql.js';

const LANGUAGES = {
  sql: { label: 'SQL', support: postgres },
  cartocss: { label: 'CartoCSS', support: cartoCss },
};

/** The word at the problem's column, or else its whole line. */
function diagnosticOf({ line: number, column, message }: Problem, doc: Text): Diagnostic[] {
  if (number === undefined) return [];
  const line = doc.line(Math.min(number, doc.lines));
  const start = Math.max(
    0,
    Math.min(column ? column - 1 : line.text.search(/\S/), line.length - 1),
  );
  const length = column
    ? (/^("[^"]*"|[\w.]+|.)/.exec(line.text.slice(start))?.[0].length ?? 0)
    : line.length - start;
  return [{ from: line.from + start, to: line.from + start + length, severity: 'error', message }];
}

function openEditor(
  host: HTMLElement,
  { name }: Layer,
  language: Language,
  doc: string,
): EditorView {
  const { label, support } = LANGUAGES[language];
  // In a shadow root CodeMirror's styles are constructed sheets, which a strict policy allows.
  const root = host.attachShadow({ mode: 'open' });
  const extensions = [
    EDITING,
    support(() => surveys.peek().get(name)?.survey.properties ?? []),
    EditorView.contentAttributes.of({ 'aria-label': label }),
    EditorView.updateListener.of(({ docChanged, state }) => {
      const text = state.doc.toString();
      if (docChanged && text !== layerNamed(name)?.[language])
        changeLayer(name, { [language]: text });
    }),
  ];
  return new EditorView({ doc, extensions, root, parent: root });
}

/** Of one layer for all its life: give it the layer's name as its key. */
export function Editor({ layer, language }: { layer: Layer; language: Language }): VNode {
  const [host, view] = [useRef<HTMLDivElement>(null), useRef<EditorView>(null)];
  const text = layer[language];
  const all = problems.value.get(layer.name);
  const own =
    all
      ?.filter((problem) => problem.in === language)
      .sort((a, b) => (a.line ?? 0) - (b.line ?? 0)) ?? [];

  useLayoutEffect(() => {
    if (host.current) view.current = openEditor(host.current, layer, language, text);
    return () => view.current?.destroy();
  }, []);
  // A starting style comes in as an edit, so that Ctrl-Z brings back what it replaced.
  useLayoutEffect(() => {
    const { doc } = view.current?.state ?? {};
    const insert = layerNamed(layer.name)?.[language];
    if (doc && insert !== undefined && doc.toString() !== insert)
      view.current?.dispatch({ changes: { from: 0, to: doc.length, insert } });
  }, [text]);
  useLayoutEffect(() => {
    const { state } = view.current ?? {};
    if (state)
      view.current?.dispatch(
        setDiagnostics(
          state,
          own.flatMap((problem) => diagnosticOf(problem, state.doc)),
        ),
      );
  }, [all]);

  return (
    <div class="editor">
      <p class="editor-title">{LANGUAGES[language].label}</p>
      <div class="editor-host" ref={host} />
      <div class="editor-problems" role="alert">
        {own.map(({ line, message }) => (
          <p>
            {line && <b>Line {line}: </b>}
            {message}
          </p>
        ))}
      </div>
    </div>
  );
}
