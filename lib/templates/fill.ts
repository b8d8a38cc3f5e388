import { badRequest } from '../errors.js';
import { isObject, type JsonObject } from '../json.js';
import { fillCartoCss } from './fill-cartocss.js';
import { checkWrapper, fillSql } from './fill-sql.js';
import { join, MarkedText } from './markers.js';
import { show, type RawLayer, type Template } from './template.js';
import type { Values } from './values.js';

/** The `styles` parameter: whole styles by layer index. */
function replacementStyles(styles: unknown, layerCount: number): Map<number, string> {
  if (typeof styles !== 'object') throw badRequest('Invalid styles: expected an object or a list');
  const given = Object.entries(styles ?? {}).filter(([, style]) => style !== null);
  return new Map(
    given.map(([index, style]) => {
      if (!/^\d+$/.test(index) || Number(index) >= layerCount) {
        throw badRequest(`Invalid styles: the template has no layer ${show(index)}`);
      }
      if (typeof style !== 'string')
        throw badRequest(`Invalid styles: that of layer ${index} must be a string`);
      return [Number(index), style];
    }),
  );
}

function fillLayer(layer: RawLayer, values: Values, style: string | undefined): RawLayer {
  const { sql, cartocss, sql_wrap: wrapper } = layer.options;
  const options = { ...layer.options };
  if (typeof sql === 'string') options.sql = fillSql(sql, values);
  if (options.sql !== sql && typeof wrapper === 'string') checkWrapper(wrapper);
  options.cartocss =
    style ?? (typeof cartocss === 'string' ? fillCartoCss(cartocss, values) : cartocss);
  return { ...layer, options };
}

function fillBuffers(own: unknown, values: Values, overrides: unknown): JsonObject {
  const filled = Object.entries(isObject(own) ? own : {}).map(
    ([format, size]): [string, unknown] => {
      if (typeof size !== 'string') return [format, size];
      return [format, parseInt(join(new MarkedText(size, values).pieces(0, size.length)), 10)];
    },
  );
  return { ...Object.fromEntries(filled), ...(isObject(overrides) && overrides) };
}

/** The MapConfig that a template gives for these values and a viewer's `styles` and `buffersize`. */
export function fillTemplate(
  { layergroup }: Template,
  values: Values,
  params: JsonObject,
): Template['layergroup'] {
  const styles = replacementStyles(params.styles ?? null, layergroup.layers.length);
  return {
    ...layergroup,
    buffersize: fillBuffers(layergroup.buffersize, values, params.buffersize),
    layers: layergroup.layers.map((layer, index) => fillLayer(layer, values, styles.get(index))),
  };
}
