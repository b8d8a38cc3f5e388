import carto from 'carto';
import { nodesIn, report } from './parse.js';

const { tree } = carto;

const RAMP_CALL =
  /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|\/\*[^]*?\*\/|\/\/.*|(?<![\w-])(ramp\s*\()/g;

/** Where the first ramp is, if any. carto cannot parse one, and would only say "Invalid code". */
export function findRamp(cartocss: string): number | undefined {
  for (const found of cartocss.matchAll(RAMP_CALL)) if (found[1]) return found.index;
  return undefined;
}

/** Mapnik would open whatever path or URL a style gave it, even one read from a column. */
export function refuseFiles(root: carto.tree.Ruleset, env: carto.Env): void {
  for (const rule of nodesIn(root)) {
    if (!(rule instanceof tree.Rule)) continue;
    const takesFile = env.ref.selector(rule.name)?.type === 'uri';
    if (takesFile || [...nodesIn(rule.value)].some((node) => node instanceof tree.URL)) {
      const reason = 'this version of Tilewright does not support files or URLs in styles';
      report(env, `${rule.name} is refused: ${reason}`, rule.index);
    }
  }
}
