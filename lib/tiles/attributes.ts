import { queryFor } from '../auth/access.js';
import { outsideCell } from '../auth/errors.js';
import { ApiError, badRequest, excerpt } from '../errors.js';
import type { OpenMap } from '../mapconfig/layergroups.js';
import { attributesQuery } from '../query/attributes.js';

/** One feature's exposed columns. The JSON stays text, so that 64-bit numbers keep every digit. */
export async function readAttributes(
  { token, layergroup, access }: OpenMap,
  { layer: name, featureId }: { layer: string; featureId: string },
  signal: AbortSignal,
): Promise<string> {
  if (access.cells.length > 0) throw outsideCell('attributes could be those of any row');
  const { layers } = layergroup;
  const layer = /^\d+$/.test(name) ? layers[Number(name)] : layers.find(({ id }) => id === name);
  if (!layer) throw badRequest(`Map ${token} has no layer number ${excerpt(name)}`);
  if (!layer.attributes) throw badRequest(`Layer ${layer.index} has no exposed attributes`);

  const { id, columns } = layer.attributes;
  const query = attributesQuery(layer.source.sql, id, columns, featureId);
  const [count, json] = (await queryFor(access, layer, signal)(query)).rows[0] ?? [];
  if (count === '1' && json) return json;

  const which = `identified by '${id.name}' = ${excerpt(featureId)} in layer ${layer.index}`;
  if (count === '0') throw new ApiError(404, `No feature is ${which}`);
  throw badRequest(`Multiple features (${count}) ${which}`);
}
