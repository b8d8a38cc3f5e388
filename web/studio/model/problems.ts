import type { Refusal } from '../../api/client.js';
import type { Fault } from '../../api/types.js';
import type { Layer } from './layer.js';

export type Language = 'sql' | 'cartocss';

export interface Problem {
  in: Language;
  message: string;
  /** Both count from 1. Without a column, the whole line is marked. */
  line?: number;
  column?: number;
}

function lineHolding(text: string, pattern: (line: string) => boolean): number | undefined {
  return text.split('\n').findIndex(pattern) + 1 || undefined;
}

function problemsOfFault({ message, position, layer }: Fault, { cartocss }: Layer): Problem[] {
  if (position) return [{ in: 'sql', message, ...position }];
  if (layer?.context) return [{ in: 'cartocss', message, line: layer.context.source.start.line }];

  const ofStyle = [...message.matchAll(/^style\d+:(?:(\d+):-?\d+)? (.*)$/gm)];
  if (ofStyle.length > 0) {
    return ofStyle.map(([, line, text = '']) => ({
      in: 'cartocss',
      message: text,
      line: line ? Number(line) : undefined,
    }));
  }
  // The style compiled, but reads a column that the rows lack.
  const missing = /column "(.*?)" does not exist/.exec(message)?.[1];
  const reads = (line: string): boolean =>
    [...line.matchAll(/\[\s*["']?([^\]"'=<>!]+)/g)].some(([, name]) => name?.trim() === missing);
  const line = lineHolding(cartocss, reads);
  return [{ in: line || /image|font|style/i.test(message) ? 'cartocss' : 'sql', message, line }];
}

/** A refusal, as what to mark in a layer's editors. */
export function problemsOf({ faults }: Refusal, layer: Layer): Problem[] {
  const index = faults[0]?.layer?.index;
  return faults
    .filter((fault) => fault.layer?.index === index)
    .flatMap((fault) => problemsOfFault(fault, layer));
}
