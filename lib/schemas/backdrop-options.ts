// The options of `http` and `plain` layers. They are stored as they are parsed here.
import { z } from 'zod';
import { LON_LAT, WEB_MERCATOR } from '../geo/tile.js';
import { also, listOf } from '../json.js';
import { LIMITS } from '../limits.js';
import { numeric, optional, zooms } from './map-config.js';

const BLEND_MODES = [
  ...['normal', 'multiply', 'screen', 'overlay', 'darken', 'lighten', 'color-dodge', 'color-burn'],
  ...['hard-light', 'soft-light', 'difference', 'exclusion', 'hue', 'saturation', 'color', 'plus'],
] as const;

/** Of subdomains, and of effects. */
const MOST_ITEMS = 100;
const url = z.string().max(LIMITS.urlLength);
const color = z.unknown().optional().describe('A CSS colour, [r, g, b] or [r, g, b, a]');
const TEXT_OR_LIST = also({ type: 'string' }, { type: 'array' });
const longitude = z.number().min(-180).max(180);
const latitude = z.number().min(-90).max(90);

/** A subdomain goes into a host name, so it must not be able to end one. */
const subdomains = z
  .preprocess(
    (given) =>
      typeof given === 'string'
        ? given.split(given.includes(',') ? ',' : '', MOST_ITEMS + 1)
        : given,
    listOf(
      z
        .preprocess(
          (each) => (typeof each === 'number' ? String(each) : each),
          z.string().regex(/^[\w-]{1,63}$/, 'expected letters, digits and dashes'),
        )
        .meta(also({ type: 'number' })),
      MOST_ITEMS,
    ),
  )
  .meta(also({ type: 'string' }));

/** What describes a tile service, in a layer or in the operator's settings. */
export const tileServiceShape = {
  urlTemplate: optional(url).describe(
    'With {z}, {x}, {y}, {-y}, {s}, {r} or {bbox-epsg-3857}. It must be on the allow-list',
  ),
  subdomains: optional(subdomains).describe('For {s}. Default: abc'),
  tms: optional(z.boolean()).describe('{y} counts from the south'),
  srid: optional(
    numeric(
      z
        .number()
        .refine((srid) => srid === WEB_MERCATOR || srid === LON_LAT, 'expected 3857 or 4326'),
    ),
  ).describe('Of {xmin} to {ymax}: 3857 or 4326'),
  bounds: optional(
    z
      .tuple([longitude, latitude, longitude, latitude], 'expected [west, south, east, north]')
      .refine(([, south, , north]) => south < north, 'expected south below north'),
  ).describe('West, south, east and north. The service is not asked outside them'),
  ...zooms,
};

const share = z.union([z.boolean().transform(Number), z.number().min(0).max(1)], {
  error: 'expected true, or a number from 0 to 1',
});
const factor = z.number().min(0).max(100);

/** A list such as `["grayscale", {"blur": 2}]` says the same as one object. */
function merged(effects: unknown): unknown {
  const list: unknown = typeof effects === 'string' ? [effects] : effects;
  if (!Array.isArray(list) || list.length > MOST_ITEMS) return effects;
  const objects = list.map((each: unknown) => (typeof each === 'string' ? { [each]: true } : each));
  return Object.assign({}, ...objects);
}

const effectsSchema = z.strictObject(
  {
    grayscale: share.optional(),
    invert: share.optional(),
    blur: z.number().min(0).max(LIMITS.blurPixels).optional(),
    brightness: factor.optional(),
    saturation: factor.optional(),
  },
  'expected some of grayscale, invert, blur, brightness and saturation',
);

const serviceSchema = z.object({
  ...tileServiceShape,
  upstream: optional(z.string().max(LIMITS.nameLength)).describe(
    'In place of urlTemplate, a service that the operator has named',
  ),
});

/** A string is a template if it looks like a URL, and else a colour. */
function spelledOut(fallback: unknown): unknown {
  if (Array.isArray(fallback)) return { color: fallback };
  if (typeof fallback !== 'string') return fallback;
  return fallback.includes('://') ? { urlTemplate: fallback } : { color: fallback };
}

export const httpOptionsSchema = serviceSchema.extend({
  fallback: optional(
    z.preprocess(spelledOut, serviceSchema.extend({ color })).meta(TEXT_OR_LIST),
  ).describe('For missing tiles: a colour, a template or another service'),
  opacity: optional(z.number().min(0).max(1)),
  blend: optional(z.enum(BLEND_MODES, `expected one of ${BLEND_MODES.join(', ')}`)).describe(
    'How it mixes with the layers below',
  ),
  effects: optional(z.preprocess(merged, effectsSchema).meta(TEXT_OR_LIST)).describe(
    'Applied to its pictures',
  ),
});

export const plainOptionsSchema = z.object({
  color,
  imageUrl: optional(z.string()).describe('In place of color, an image that repeats'),
  ...zooms,
});

export type TileService = z.output<typeof serviceSchema>;
export type HttpOptions = z.output<typeof httpOptionsSchema>;
export type Effects = z.output<typeof effectsSchema>;
