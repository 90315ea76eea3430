\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- Nothing of a member's runs for a hidden row, and whatever Postgres alone would keep from running still doesn't.
CREATE TABLE notes AS SELECT n AS id, 1 AS environment_id, CASE n % 2 WHEN 0 THEN 'number' ELSE 'word' END AS kind,
                             CASE n % 2 WHEN 0 THEN n::text ELSE 'w' || n END AS body FROM generate_series(1, 20000) n;
INSERT INTO notes VALUES (0, env('live'), 'word', 'secret');
ALTER TABLE notes ADD PRIMARY KEY (id);
CREATE INDEX ON notes USING hash (body);
CREATE INDEX ON notes ((body::numeric)) WHERE kind = 'number';
CREATE TABLE remarks AS SELECT 0 AS note_id, 'secret ' || n AS body FROM generate_series(1, 1000) n;
ALTER TABLE remarks ADD FOREIGN KEY (note_id) REFERENCES notes;
SELECT atomic_protect('notes', 'document'), atomic_protect('remarks', rule => '{"parent_column": "note_id"}');
ANALYZE notes, remarks;
CALL become('author@example.com');
SET plan_cache_mode = force_generic_plan;

-- A hash index checks its condition again on each row that it finds.
CREATE FUNCTION pg_temp.noisy(value text) RETURNS text STABLE LANGUAGE plpgsql AS $$ BEGIN RAISE WARNING 'called'; RETURN value; END $$;
PREPARE by_index AS SELECT count(*) FROM notes WHERE body = pg_temp.noisy($1);
EXECUTE by_index('absent');
EXECUTE by_index('secret');

-- A partial index's predicate guards its expression.
SELECT count(*) FROM notes WHERE kind = 'number' AND body::numeric = 10 OR id = 7;

-- A variable that the statement never reads may be unassigned, as on any table.
CREATE FUNCTION pg_temp.count_notes(is_narrow boolean) RETURNS bigint SET enable_indexscan = off SET enable_bitmapscan = off LANGUAGE plpgsql AS $$
DECLARE
    wanted record;
BEGIN
    IF is_narrow THEN
        SELECT 1 AS id INTO wanted;
    END IF;
    RETURN (SELECT count(*) FROM notes WHERE NOT is_narrow OR id = wanted.id);
END $$;
SELECT pg_temp.count_notes(true), pg_temp.count_notes(false);

-- A parent's own policy fails, or not, whatever the hidden children hold.
RESET ROLE;
CREATE FUNCTION least_id() RETURNS int STABLE LANGUAGE plpgsql AS $$ BEGIN RETURN current_setting('test.least'); END $$;
CREATE POLICY by_setting ON notes AS RESTRICTIVE TO app USING (id >= least_id());
SET ROLE app;
SET test.least = 0;
PREPARE by_parent AS SELECT count(*) FROM remarks WHERE body = $1;
EXECUTE by_parent('secret 5');
SET test.least = x;
\set SHOW_CONTEXT errors
EXECUTE by_parent('absent');
EXECUTE by_parent('secret 5');
\set SHOW_CONTEXT never

-- A view that imitates the rule still comes after the table's own policies.
RESET ROLE;
ALTER POLICY by_setting ON notes USING (kind LIKE 'num%');
SET ROLE app;
CREATE TEMPORARY VIEW imitation WITH (security_barrier) AS
SELECT * FROM notes WHERE atomic.permits('document', 'view', 'nothing', 3, NULL) OR body::int < 0;
DELETE FROM imitation;
