import type { OpenMap } from '../mapconfig/layergroups.js';
import type { Pictures } from '../pictures/pictures.js';
import type { TileBody } from '../tiles/source.js';
import { jobFor } from '../tiles/tiles.js';
import { attributionMarks } from './captions.js';
import { overlayMarks } from './overlay-marks.js';
import type { StaticRequest } from './request.js';
import { frameOf, type View } from './view.js';

/** One drawing of the whole view, not of its tiles: it has no seams, and places each label once. */
export function staticImage(
  pictures: Pictures,
  map: OpenMap,
  view: View,
  request: StaticRequest,
  signal: AbortSignal,
): Promise<TileBody> {
  const { overlay, attribution, size, format, encoding } = request;
  const tile = frameOf(view, request, map.layergroup.maxzoom);
  const job = { ...jobFor(map.layergroup, { ...request, tile }, map), signal };
  const marks = [
    ...overlayMarks(overlay, tile),
    ...(attribution ? attributionMarks(attribution, size) : []),
  ];
  return pictures.make(job, { format, encoding, marks });
}
