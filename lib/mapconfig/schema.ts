import { z } from 'zod';
import { excerpt } from '../errors.js';
import { LIMITS } from '../limits.js';
import { CARTOCSS_VERSIONS } from '../style/versions.js';

const MAX_EXTENT = 2 ** 31 - 1;
const DEFAULT_BUFFER = 64;

/** Clients send null for what they leave unset. */
export function optional<T>(schema: z.ZodType<T>): z.ZodType<T | undefined> {
  return schema.nullish().transform((value) => value ?? undefined);
}

/** Form-built configs send their numbers as text. */
export function numeric(schema: z.ZodNumber): z.ZodType<number> {
  const isNumeral = (value: unknown): boolean => typeof value === 'string' && /^\d+$/.test(value);
  return z.preprocess((value) => (isNumeral(value) ? Number(value) : value), schema);
}

function show(value: unknown): string {
  const plain = typeof value === 'string' || typeof value === 'number';
  return plain ? excerpt(String(value), 40) : `given as ${typeof value}`;
}

export const zoom = optional(numeric(z.number().min(0)));
const name = z.string().min(1);
const names = z
  .union([z.array(name), z.string().transform((list) => list.split(',').map((n) => n.trim()))], {
    error: 'expected a list of names, or one string with commas',
  })
  .transform((list) => [...new Set(list.filter(Boolean))]);

function buffer(format: string): z.ZodType<number> {
  const error = `Buffer size of format "${format}" must be a number from 0 to ${LIMITS.bufferPixels}`;
  const pixels = numeric(z.number(error).min(0, error).max(LIMITS.bufferPixels, error));
  return optional(pixels).transform((value) => Math.round(value ?? DEFAULT_BUFFER));
}

const buffers = z.object({
  mvt: buffer('mvt'),
  png: buffer('png'),
  png32: buffer('png32'),
  'grid.json': buffer('grid.json'),
});

const versionError = ({ input }: { input?: unknown }): string =>
  `Unsupported layergroup configuration version ${show(input)}`;

const layerId = z.union([z.string(), z.number().transform(String)]).pipe(
  z
    .string()
    .min(1)
    .max(LIMITS.nameLength)
    .regex(/^[^\p{Cc}\p{Cs}]*$/u, 'not plain text'),
);

/** A MapConfig down to its list of layers. Keys that are not named here are dropped. */
export const mapConfigSchema = z.object(
  {
    version: optional(
      z.string({ error: versionError }).regex(/^1\.([0-7]\.\d+|8\.0)$/, { error: versionError }),
    ),
    layers: z.array(
      z.object({
        id: optional(layerId),
        type: optional(z.string()),
        options: z.record(z.string(), z.unknown(), {
          error: ({ path }) =>
            `Missing options from layer ${String(path?.[1])} of layergroup config`,
        }),
      }),
      'Missing layers array from layergroup config',
    ),
    // A bare number has never had an effect.
    buffersize: z.preprocess((value) => (typeof value === 'object' && value) || {}, buffers),
    minzoom: zoom,
    maxzoom: zoom,
    stat_tag: optional(z.union([z.string().max(LIMITS.nameLength), z.number().transform(String)])),
    analyses: z.unknown().optional(),
    dataviews: z.unknown().optional(),
  },
  'Missing layers array from layergroup config',
);

const extentError = `Invalid vector_extent. Must be between 1 and ${MAX_EXTENT}`;

/** `true` asks with the defaults, and `false` does not ask. */
function switchable<T>(schema: z.ZodType<T>): z.ZodType<T | undefined> {
  return z.preprocess((value) => (value === true ? {} : value || undefined), schema.optional());
}

const metadataSchema = z.object({
  featureCount: optional(z.boolean()),
  aggrFeatureCount: optional(numeric(z.int().min(0).max(LIMITS.zoom))),
  geometryType: optional(z.boolean()),
  columns: optional(z.boolean()),
  columnStats: switchable(
    z.object({
      topCategories: z.int().min(1).max(LIMITS.categories).default(1024),
      includeNulls: z.boolean().default(true),
    }),
  ),
  sample: switchable(
    z.object({
      num_rows: z.int().min(0).max(LIMITS.sampleRows).default(100),
      include_columns: optional(names),
    }),
  ),
  dimensions: optional(z.boolean()),
});

export type Metadata = z.output<typeof metadataSchema>;

/** The options of a `mapnik` layer. */
export const layerOptionsSchema = z.object({
  sql: optional(z.string()),
  sql_wrap: optional(z.string()),
  cartocss: optional(z.string()),
  cartocss_version: optional(
    z.preprocess(
      (version) => (version === '' ? '2.0.0' : version),
      z.enum(CARTOCSS_VERSIONS, {
        error: ({ input }) =>
          `No CartoCSS transform path from ${show(input)} to 3.0.15: ` +
          `cartocss_version must be one of ${CARTOCSS_VERSIONS.join(', ')}`,
      }),
    ),
  ),
  geom_column: optional(name),
  geom_type: optional(z.string()),
  raster_band: optional(numeric(z.int().min(0).max(65_535))),
  srid: optional(numeric(z.int().min(1).max(999_999))),
  minzoom: zoom,
  maxzoom: zoom,
  interactivity: optional(names),
  attributes: optional(z.object({ id: name, columns: names })),
  affected_tables: optional(names.pipe(z.array(z.string()).max(LIMITS.affectedTables))),
  dates_as_numbers: optional(z.boolean()),
  vector_extent: optional(
    numeric(z.int(extentError).min(1, extentError).max(MAX_EXTENT, extentError)),
  ),
  vector_simplify_extent: optional(numeric(z.int())),
  aggregation: z.unknown().optional(),
  metadata: optional(metadataSchema),
  queryParameters: optional(z.record(z.string(), z.unknown())),
});

/** A torque layer's version is not checked, and it is never aggregated or a raster. */
export const torqueOptionsSchema = layerOptionsSchema
  .pick({
    ...{ sql: true, sql_wrap: true, cartocss: true, geom_column: true, srid: true },
    ...{ minzoom: true, maxzoom: true, attributes: true, affected_tables: true },
    queryParameters: true,
  })
  .extend({
    step: optional(numeric(z.int().min(0))),
    /** Set by us where a viewer chose the aggregate. A client that sets it only restricts itself. */
    plain_aggregate: optional(z.boolean()),
  });

export type LayerOptions = Partial<
  z.output<typeof layerOptionsSchema> & z.output<typeof torqueOptionsSchema>
>;
