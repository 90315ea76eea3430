\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- Every type of key that atomic_protect accepts can be read and written.
CREATE EXTENSION citext;
CREATE TYPE pair AS (a int, b text);
CREATE DOMAIN small AS int2;
CREATE DOMAIN smaller AS small;
CREATE DOMAIN code AS varchar(20) COLLATE "C";
CREATE DOMAIN list AS int[];
DO $$ BEGIN EXECUTE format('CREATE TYPE word AS ENUM (%s)', (SELECT string_agg(quote_literal(n), ', ') FROM generate_series(1, 300) n)); END $$;
SET jit = off;
SET random_page_cost = 1.1;

-- Runs `setup`, gives the start of what each statement does for the author, and undoes it all.
CREATE FUNCTION results(setup text, VARIADIC statements text[]) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    results text;
BEGIN
    EXECUTE setup;
    results := string_agg(substring(result FROM 9 FOR 5), ', ') FROM unnest(statements) statement, try('author', statement) result;
    RAISE SQLSTATE 'UNDO0';
EXCEPTION
    WHEN SQLSTATE 'UNDO0' THEN RETURN results;
    WHEN OTHERS THEN RETURN SQLSTATE || ' ' || SQLERRM;
END $$;

-- The author sees parents 1 and 2, which have 10 children each. Parent 3 is hidden.
SELECT key, child, results(
    format($$CREATE TABLE p AS SELECT %s AS key, 1 AS environment_id, CASE WHEN n < 3 THEN 1 ELSE 3 END AS folder_id FROM generate_series(1, 300) n;
             ALTER TABLE p ADD PRIMARY KEY (key); CREATE TABLE c AS SELECT key::%s, n FROM p, generate_series(1, 10) n;
             ALTER TABLE c ADD FOREIGN KEY (key) REFERENCES p DEFERRABLE; CREATE INDEX ON c (key); ANALYZE p, c;
             SELECT atomic_protect('p', 'document', folder_column => 'folder_id'), atomic_protect('c', rule => '{"parent_column": "key"}')$$,
           replace(named, '?', 'n'), coalesce(child, key)),
    'SELECT count(n) FROM c', 'UPDATE c SET n = 0', format('INSERT INTO c VALUES (%s)', replace(named, '?', '2')),
    format('INSERT INTO c VALUES (%s)', replace(named, '?', '3')), 'SET CONSTRAINTS ALL DEFERRED; DELETE FROM p; DELETE FROM c')
FROM (VALUES
    ('int2', 'int8', '?'), ('int8', 'int2', '?'), ('smaller', NULL, '?'), ('int', 'smaller', '?'), ('int8', 'small', '?'),
    ('numeric(8, 1)', NULL, '?'), ('numeric', 'int', '?'), ('float8', NULL, '?'), ('float8', 'float4', '?'), ('money', NULL, '?'), ('oid', NULL, '?'),
    ('text', 'varchar', '?'), ('varchar(9)', 'text', '?'), ('code', NULL, '?'), ('char(6)', NULL, '?'), ('name', NULL, '?::text'),
    ('text', 'name', '?'), ('citext', NULL, '?::text'), ('bytea', NULL, '?::text'), ('bit(12)', NULL, '?'), ('varbit', NULL, '?::bit(12)'),
    ('uuid', NULL, 'md5(?::text)'), ('date', NULL, 'current_date + ?'), ('timestamptz', NULL, 'current_date + ?'),
    ('timestamp', 'date', 'current_date + ?'), ('interval', NULL, 'make_interval(?)'),
    ('inet', NULL, $$inet '127.0.0.0' + ?$$), ('cidr', NULL, $$inet '127.0.0.0' + ?$$), ('word', NULL, '?::text'),
    ('int[]', NULL, 'ARRAY[?]'), ('list', NULL, 'ARRAY[?]'), ('pair', NULL, 'ROW(?, NULL)'), ('int4range', NULL, 'int4range(?, 2000)'),
    ('jsonb', NULL, 'to_jsonb(?)'), ('tsvector', NULL, '?::text')) t (key, child, value), format('(%s)::%s', value, key) named;

-- The same for a table's own scope and folder. The author sees the 3 rows of folder Loans.
SELECT atomic_set_external_id('1', 'production');
UPDATE atomic.folders SET external_id = id;
CREATE DOMAIN big AS bigint;
CREATE DOMAIN bigger AS big;
CREATE DOMAIN coded AS code;
SELECT scope, folder, keys, results(
    format($$CREATE TABLE t AS SELECT 1::%s AS place, (CASE WHEN n < 4 THEN 1 ELSE 3 END)::%s AS shelf, n FROM generate_series(1, 9000) n;
             CREATE INDEX ON t (place, shelf, n); ANALYZE t; SELECT atomic_protect('t', rule => %L)$$,
           scope, folder, jsonb_build_object('resource', 'document', 'scope_column', 'place', 'folder_column', 'shelf', 'keys', keys)),
    'SELECT count(*) FROM t', 'SELECT max(n) FROM t', 'SET LOCAL enable_indexscan = off; SET LOCAL enable_bitmapscan = off; DELETE FROM t',
    $$INSERT INTO t VALUES ('1', '1')$$, $$INSERT INTO t VALUES ('1', '3')$$)
FROM (VALUES
    ('int2', 'int8', 'atomic'), ('small', 'smaller', 'atomic'), ('big', 'bigger', 'atomic'), ('smaller', 'bigger', 'external'),
    ('varchar(3)', 'text', NULL), ('code', 'coded', NULL), ('int', 'code', 'external'), ('text', 'int2', 'external'),
    ('char(3)', 'text', NULL), ('citext', 'text', NULL)) t (scope, folder, keys);
