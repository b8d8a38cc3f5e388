-- Tilewright's own objects. `tilewright setup` runs each numbered file once, in order.
-- The schema is not named plain tilewright: a role of that name would find it first on its path.
CREATE SCHEMA tilewright_internal;
COMMENT ON SCHEMA tilewright_internal IS 'Made by `tilewright setup`';

-- One row per file that has run: the highest number is the schema's format version.
CREATE TABLE tilewright_internal.migrations (
  version integer PRIMARY KEY,
  applied_at timestamptz NOT NULL DEFAULT now()
);

-- The login for requests without a key. Only the account's own role may read it.
CREATE TABLE tilewright_internal.public_role (
  only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
  name text NOT NULL,
  password text NOT NULL
);
