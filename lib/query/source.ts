import { z } from 'zod';

export const columnSchema = z.object({
  name: z.string(),
  /** The type's name in pg_type, or `array` or `record` for every type of those kinds. */
  type: z.string(),
});

/** A layer's final SQL, and what the database told us about its rows. */
export const sourceSchema = z.object({
  sql: z.string(),
  /** The columns that can be properties: all but the spatial ones. */
  columns: z.array(columnSchema),
  geometry: z.object({
    column: z.string(),
    geography: z.boolean(),
    /** Null if the column declares none and had no row to tell by. */
    srid: z.int().nullable(),
    /** The column's type admits single points only. */
    onlyPoints: z.boolean(),
  }),
});

export type Column = z.infer<typeof columnSchema>;
export type Source = z.infer<typeof sourceSchema>;
export type GeometryColumn = Source['geometry'];
