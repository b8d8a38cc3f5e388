import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { badRequest, excerpt } from '../errors.js';
import type { RenderPool } from '../render/pool.js';
import type { Compilation, CompiledStyle, Style, StyleProblem } from '../style/types.js';

const KEPT_STYLES = { max: 2000, maxSize: 32 * 2 ** 20 };
const REPORTED_PROBLEMS = 20;

/** carto.js looks for the word "style" to tell these from SQL errors. */
function describe({ line, column, message }: StyleProblem, layerIndex: number): string {
  const position = line === undefined ? '' : `${line}:${column}`;
  return `style${layerIndex}:${position} ${excerpt(message.trim(), 400)}`;
}

/** Compiles each style once, in a renderer process. */
export class Styles {
  private readonly compiled = new LRUCache<string, Compilation, Style>({
    ...KEPT_STYLES,
    sizeCalculation: (compilation) => JSON.stringify(compilation).length,
    ignoreFetchAbort: true,
    fetchMethod: (id, _stale, { context }) => this.renderers.run('compile', { style: context, id }),
  });

  constructor(private readonly renderers: RenderPool) {}

  async compile(style: Style, layerIndex: number): Promise<CompiledStyle> {
    const id = createHash('sha256').update(`${style.version} ${style.cartocss}`).digest('hex');
    const compilation = await this.compiled.forceFetch(id, { context: style });
    if ('style' in compilation) return compilation.style;
    const problems = compilation.problems.slice(0, REPORTED_PROBLEMS);
    throw badRequest(problems.map((problem) => describe(problem, layerIndex)).join('\n'));
  }
}
