-- Lets the account's role make a login role for each API key, without the right to create roles,
-- which before PostgreSQL 16 is nearly a superuser's.

-- The public roles: the only ones that a key's role may be a member of.
CREATE TABLE tilewright_internal.key_parents (name text PRIMARY KEY);

-- The roles made here: the only ones that may be changed or dropped here.
CREATE TABLE tilewright_internal.key_roles (name text PRIMARY KEY);

-- Returns false, and does nothing, for a role or parent that is not listed above.
CREATE FUNCTION tilewright_internal.manage_key_role(
  action text, key_role text, verifier text, parent text
) RETURNS boolean LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF action = 'create' THEN
    IF key_role !~ '^tilewright_key_[0-9a-f]+$' OR parent IS NOT NULL
      AND NOT EXISTS (SELECT FROM tilewright_internal.key_parents WHERE name = parent)
    THEN
      RETURN false;
    END IF;
    INSERT INTO tilewright_internal.key_roles VALUES (key_role);
    EXECUTE format('CREATE ROLE %I LOGIN PASSWORD %L', key_role, verifier)
      || coalesce(' IN ROLE ' || quote_ident(parent), '');
  ELSIF NOT EXISTS (SELECT FROM tilewright_internal.key_roles WHERE name = key_role) THEN
    RETURN false;
  ELSIF action = 'password' THEN
    EXECUTE format('ALTER ROLE %I PASSWORD %L', key_role, verifier);
  ELSIF action = 'drop' THEN
    DELETE FROM tilewright_internal.key_roles WHERE name = key_role;
    EXECUTE format('GRANT %1$I TO CURRENT_USER; DROP OWNED BY %1$I; DROP ROLE %1$I', key_role);
  ELSE
    RETURN false;
  END IF;
  RETURN true;
END $$;

REVOKE EXECUTE ON FUNCTION tilewright_internal.manage_key_role FROM PUBLIC;
