import pg from 'pg';

export const POINTS = 2_000_000;

/**
 * Publishes a table of points, each within 20 km of one of the sample's places along both axes.
 * @param {string} adminDatabaseUrl
 * @param {string} table
 * @param {number} count
 */
export async function makePoints(adminDatabaseUrl, table, count) {
  const client = new pg.Client(adminDatabaseUrl);
  await client.connect();
  try {
    await client.query(`
      SELECT setseed(0.5);
      CREATE TABLE ${table} AS
        SELECT n AS cartodb_id, (random() * 100)::int AS amount,
          ST_Translate(the_geom_webmercator, (random() - 0.5) * 4e4, (random() - 0.5) * 4e4)
            ::geometry(Point, 3857) AS the_geom_webmercator
        FROM generate_series(1, ${count}) n
        JOIN places ON places.cartodb_id = 1 + n::bigint * 7919 % (SELECT count(*) FROM places);
      CREATE INDEX ON ${table} USING gist (the_geom_webmercator);
      GRANT SELECT ON ${table} TO PUBLIC`);
    await client.query(`VACUUM ANALYZE ${table}`);
  } finally {
    await client.end();
  }
}
