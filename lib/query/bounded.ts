export interface TileLimits {
  maxTileFeatures: number;
  maxTileMb: number;
}

/** Sent in place of a value. Neither is base64. */
export const OVER = { features: '!features', bytes: '!bytes' } as const;

/**
 * A query for aggregates of `rows`, which they know as `feature`, as base64. The database reads one
 * row past the limit and no more, and keeps a value that is too large to itself.
 */
export function boundedQuery(
  aggregates: string[],
  rows: string,
  { maxTileFeatures, maxTileMb }: TileLimits,
): string {
  const made = aggregates.map((aggregate, index) => `${aggregate} AS v${index}`);
  const sent = aggregates.map(
    (_aggregate, index) => `CASE WHEN features > ${maxTileFeatures} THEN '${OVER.features}'
      WHEN length(v${index}) > ${maxTileMb * 2 ** 20} THEN '${OVER.bytes}' ELSE encode(v${index}, 'base64') END`,
  );
  return `SELECT ${sent.join(', ')} FROM (SELECT count(*) AS features, ${made.join(', ')}
    FROM (${rows} LIMIT ${maxTileFeatures + 1}) feature) made`;
}
