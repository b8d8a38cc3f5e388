// The options of `http` and `plain` layers. They are stored as they are parsed here.
import { z } from 'zod';
import { LON_LAT, WEB_MERCATOR } from '../geo/tile.js';
import { LIMITS } from '../limits.js';
import { numeric, optional, zoom } from './schema.js';

export const BLEND_MODES = [
  ...['normal', 'multiply', 'screen', 'overlay', 'darken', 'lighten', 'color-dodge', 'color-burn'],
  ...['hard-light', 'soft-light', 'difference', 'exclusion', 'hue', 'saturation', 'color', 'plus'],
] as const;

const url = z.string().max(LIMITS.urlLength);
const longitude = z.number().min(-180).max(180);
const latitude = z.number().min(-90).max(90);

/** A subdomain goes into a host name, so it must not be able to end one. */
const subdomains = z.preprocess(
  (given) => (typeof given === 'string' ? given.split(given.includes(',') ? ',' : '') : given),
  z.array(z.coerce.string().regex(/^[\w-]{1,63}$/, 'expected letters, digits and dashes')).max(100),
);

/** What describes a tile service, in a layer or in the operator's settings. */
export const tileServiceShape = {
  urlTemplate: optional(url),
  subdomains: optional(subdomains),
  tms: optional(z.boolean()),
  srid: optional(
    numeric(
      z
        .number()
        .refine((srid) => srid === WEB_MERCATOR || srid === LON_LAT, 'expected 3857 or 4326'),
    ),
  ),
  bounds: optional(
    z
      .tuple([longitude, latitude, longitude, latitude], 'expected [west, south, east, north]')
      .refine(([, south, , north]) => south < north, 'expected south below north'),
  ),
  minzoom: zoom,
  maxzoom: zoom,
};

const share = z.union([z.boolean().transform(Number), z.number().min(0).max(1)], {
  error: 'expected true, or a number from 0 to 1',
});
const factor = z.number().min(0).max(100);

/** A list such as `["grayscale", {"blur": 2}]` says the same as one object. */
function merged(effects: unknown): unknown {
  if (typeof effects !== 'string' && !Array.isArray(effects)) return effects;
  const objects = [effects]
    .flat()
    .map((each: unknown) => (typeof each === 'string' ? { [each]: true } : each));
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
  upstream: optional(z.string().max(LIMITS.nameLength)),
});

/** A string is a template if it looks like a URL, and else a colour. */
function spelledOut(fallback: unknown): unknown {
  if (Array.isArray(fallback)) return { color: fallback };
  if (typeof fallback !== 'string') return fallback;
  return fallback.includes('://') ? { urlTemplate: fallback } : { color: fallback };
}

export const httpOptionsSchema = serviceSchema.extend({
  fallback: optional(
    z.preprocess(spelledOut, serviceSchema.extend({ color: z.unknown().optional() })),
  ),
  opacity: optional(z.number().min(0).max(1)),
  blend: optional(z.enum(BLEND_MODES, `expected one of ${BLEND_MODES.join(', ')}`)),
  effects: optional(z.preprocess(merged, effectsSchema)),
});

export const plainOptionsSchema = z.object({
  color: z.unknown().optional(),
  imageUrl: optional(z.string()),
  minzoom: zoom,
  maxzoom: zoom,
});

export type TileService = z.output<typeof serviceSchema>;
export type HttpOptions = z.output<typeof httpOptionsSchema>;
export type Effects = z.output<typeof effectsSchema>;
