\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- atomic_unprotect leaves row security as atomic_protect found it.
CREATE FUNCTION flags(tbl regclass) RETURNS text
RETURN (SELECT concat(CASE WHEN relrowsecurity THEN 'on' ELSE 'off' END, CASE WHEN relforcerowsecurity THEN ', forced' END)
        FROM pg_class WHERE oid = tbl);
CREATE FUNCTION round_trip(before text, meanwhile text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    name text := 't';
    was text;
BEGIN
    DROP TABLE IF EXISTS t;
    CREATE TABLE t (environment_id bigint);
    EXECUTE before;
    was := flags(name);
    PERFORM atomic_protect(name, 'document');
    EXECUTE meanwhile;
    PERFORM atomic_unprotect(name);
    RETURN was || ' -> ' || flags(name);
END $$;
SELECT kind, round_trip(concat(format('ALTER TABLE t %s ROW LEVEL SECURITY, %s ROW LEVEL SECURITY;', enable, force),
                               'CREATE POLICY p ON t AS ' || kind || ' USING (true)'), $$SELECT atomic_protect('t', 'theme')$$)
FROM unnest('{DISABLE,ENABLE}'::text[]) enable, unnest('{NO FORCE,FORCE}'::text[]) force, unnest('{NULL,PERMISSIVE,RESTRICTIVE}'::text[]) kind
ORDER BY enable, force, kind;

-- A restrictive policy that came later would hide every row by itself. A permissive one goes on filtering.
SET client_min_messages = error;
SELECT round_trip('SELECT', format('CREATE POLICY p ON t AS %s USING (false)', kind)) FROM unnest('{RESTRICTIVE,PERMISSIVE}'::text[]) kind;

-- It is remembered through the loss of either guard.
SELECT round_trip('ALTER TABLE t ENABLE ROW LEVEL SECURITY', format($$DROP TRIGGER %I ON t; SELECT atomic_protect('t', 'theme')$$, name))
FROM unnest('{atomic_truncate,~atomic_guard}'::text[]) name;

-- Each partition gets its own back, also in a restored dump.
CREATE TABLE parted (environment_id bigint) PARTITION BY LIST (environment_id);
CREATE TABLE one PARTITION OF parted FOR VALUES IN (1);
CREATE TABLE two (LIKE parted);
ALTER TABLE two ENABLE ROW LEVEL SECURITY;
SELECT atomic_protect('parted', 'document');
ALTER TABLE parted ATTACH PARTITION two FOR VALUES IN (2);
CREATE DATABASE restored;
\! pg_dump regression | psql -Xq -v ON_ERROR_STOP=1 restored >/dev/null
\connect restored
SELECT atomic_unprotect('parted');
SELECT flags('parted'), flags('one'), flags('two');

-- A parallel restore brings the guards' comments while the table is still shut. A stronger lock could deadlock.
SET client_min_messages = error;
ALTER TABLE docs DISABLE TRIGGER atomic_truncate;
BEGIN;
COMMENT ON TRIGGER "~atomic_guard" ON docs IS 'A note';
SELECT mode FROM pg_locks WHERE relation = 'docs'::regclass AND pid = pg_backend_pid() ORDER BY 1;
COMMIT;
