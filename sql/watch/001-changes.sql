-- What `tilewright watch` installs. It has a schema of its own, so that it needs no right to make roles.
CREATE SCHEMA tilewright_watch;
COMMENT ON SCHEMA tilewright_watch IS 'Made by `tilewright watch`';

-- One row per file that has run: the highest number is the schema's format version.
CREATE TABLE tilewright_watch.migrations (
  version integer PRIMARY KEY,
  applied_at timestamptz NOT NULL DEFAULT now()
);

-- A table's version is the sum of its rows. Writers add rows, so none waits for another, and the
-- sum grows in the very commit that shows their changes.
CREATE TABLE tilewright_watch.changes (relation oid NOT NULL, transactions bigint NOT NULL);
CREATE INDEX ON tilewright_watch.changes (relation);
-- A publication of all tables refuses a DELETE without this.
ALTER TABLE tilewright_watch.changes REPLICA IDENTITY FULL;

CREATE FUNCTION tilewright_watch.count_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  counted text := 'tilewright.counted_' || TG_RELID;
BEGIN
  IF current_setting(counted, true) = 'yes' THEN
    RETURN NULL;
  END IF;
  PERFORM set_config(counted, 'yes', true);
  INSERT INTO tilewright_watch.changes VALUES (TG_RELID, 1);

  -- About one transaction in a hundred folds the rows into one. random() would disturb setseed().
  IF hashint8(txid_current()) % 100 = 0 THEN
    BEGIN
      WITH folded AS (
        DELETE FROM tilewright_watch.changes WHERE ctid = ANY (ARRAY(
          SELECT ctid FROM tilewright_watch.changes WHERE relation = TG_RELID FOR UPDATE SKIP LOCKED))
        RETURNING transactions)
      INSERT INTO tilewright_watch.changes SELECT TG_RELID, sum(transactions) FROM folded;
    EXCEPTION WHEN serialization_failure THEN
      -- Another transaction folded them since this one's snapshot.
    END;
  END IF;
  RETURN NULL;
END $$;

-- PostgreSQL shows every role as much in pg_stat_all_tables.
GRANT USAGE ON SCHEMA tilewright_watch TO PUBLIC;
GRANT SELECT ON tilewright_watch.migrations, tilewright_watch.changes TO PUBLIC;
