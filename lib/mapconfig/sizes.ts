import type { Limits } from '../config/limits.js';
import { badRequest } from '../errors.js';
import { isObject } from '../json.js';

function checkText(text: unknown, what: string, kilobytes: number, variable: string): void {
  if (typeof text !== 'string' || Buffer.byteLength(text) <= kilobytes * 1024) return;
  throw badRequest(`${what} is over the limit of ${kilobytes} KB (${variable})`);
}

function checkQueries(node: unknown, limits: Limits): void {
  if (typeof node !== 'object' || node === null) return;
  if (isObject(node))
    checkText(node.query, 'The query of an analysis', limits.maxSqlKb, 'MAX_SQL_KB');
  for (const child of Object.values(node)) checkQueries(child, limits);
}

/** For a MapConfig that nothing has read yet. Whatever else is wrong with it is left to the parser. */
export function checkSizes(config: unknown, limits: Limits): void {
  const { maxLayers, maxSqlKb, maxStyleKb } = limits;
  const { layers, analyses } = isObject(config) ? config : {};
  if (!Array.isArray(layers)) return;
  if (layers.length > maxLayers)
    throw badRequest(`Too many layers: a map may have ${maxLayers} (MAX_LAYERS)`);
  layers.forEach((layer: unknown, index) => {
    if (!isObject(layer) || !isObject(layer.options)) return;
    const { sql, sql_wrap: wrapper, cartocss } = layer.options;
    checkText(sql, `The SQL of layer ${index}`, maxSqlKb, 'MAX_SQL_KB');
    checkText(wrapper, `The sql_wrap of layer ${index}`, maxSqlKb, 'MAX_SQL_KB');
    checkText(cartocss, `The style of layer ${index}`, maxStyleKb, 'MAX_STYLE_KB');
  });
  checkQueries(analyses, limits);
}
