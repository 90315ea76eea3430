\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- Whether a statement fails does not depend on a row that the member can't see.
CREATE EXTENSION pg_trgm;
CREATE EXTENSION btree_gist;
CREATE TABLE deals AS
SELECT n AS id, 1 AS environment_id, folder('Loans') AS folder_id, md5(n::text) AS body, ARRAY['t' || n % 50] AS tags,
       n::numeric AS price, n % 150 AS a, n % 149 AS b
FROM generate_series(1, 30000) n;
INSERT INTO deals VALUES (0, env('live'), NULL, 'secret', '{layoffs}', 750000, 777, 1);
ALTER TABLE deals ADD PRIMARY KEY (id);
CREATE TABLE bids AS TABLE deals;
CREATE TABLE offers AS SELECT id AS deal_id, body, a, b FROM deals;
ALTER TABLE offers ADD FOREIGN KEY (deal_id) REFERENCES deals;
CREATE INDEX ON deals USING gin (body gin_trgm_ops);
CREATE INDEX ON deals USING gin (tags);
CREATE INDEX ON bids USING gist (price, body gist_trgm_ops);
CREATE INDEX ON offers (a);
CREATE INDEX ON offers (b);
CREATE INDEX ON offers USING gin (body gin_trgm_ops);
SELECT count(atomic_protect(t, 'document', folder_column => 'folder_id')) FROM unnest('{deals,bids}'::regclass[]) t;
SELECT atomic_protect('offers', rule => '{"parent_column": "deal_id"}');
VACUUM ANALYZE;
SET jit = off;

-- The statement's outcome if it is the same for a value that the hidden row has and for one that no row has.
CREATE FUNCTION alike(who text, statement text, hit text, miss text) RETURNS text
RETURN (SELECT CASE WHEN a = b THEN a ELSE format('DIFFERS: %s, but %s', a, b) END
        FROM try(who, replace(statement, '?', hit)) a, try(who, replace(statement, '?', miss)) b);

-- With nobody acting, each kind of scan fails even if it meets no row.
SELECT alike('nobody', statement, hit, miss) FROM (VALUES
    ('SELECT body FROM deals WHERE id = ?', '0', '-1'),
    ('SELECT id FROM deals WHERE id = ?', '0', '-1'),
    ('SELECT id FROM deals WHERE a = ?', '777', '778'),
    ($$SELECT id FROM deals WHERE ctid = '(0,?)'$$, '1', '999'),
    ('SELECT id FROM deals TABLESAMPLE SYSTEM (100) WHERE a = ?', '777', '778'),
    ('SELECT body FROM offers WHERE a = ? AND b = 1', '777', '778'),
    ('SELECT id FROM atomic.folders WHERE id = ?', '1', '99'),
    ('UPDATE deals SET a = 1 WHERE id = ?', '0', '-1'),
    ('DELETE FROM offers WHERE a = ?', '777', '778'),
    ('MERGE INTO deals USING (VALUES (?)) v (n) ON id = n WHEN MATCHED THEN DELETE', '0', '-1'),
    ('SELECT 1 WHERE EXISTS (SELECT FROM deals WHERE id = ?)', '0', '-1')) t (statement, hit, miss);
-- So does one whose member leaves while it runs. A table that the statement never reads needs nobody.
SELECT alike('author', 'SELECT FROM deals WHERE id IN (1, ?) AND atomic_logout()::text = id::text ORDER BY id DESC', '0', '-1');
SELECT try('nobody', 'SELECT CASE WHEN atomic_member() IS NOT NULL THEN (SELECT count(*) FROM deals) END');
-- Only its owner can read a table that has never held a row.
CREATE TABLE fresh (environment_id bigint);
SELECT atomic_protect('fresh', 'document');
SELECT try('nobody', 'TABLE fresh');
ALTER TABLE fresh OWNER TO app;
SELECT try('nobody', 'TABLE fresh');
INSERT INTO fresh VALUES (1);
SELECT try('nobody', 'SELECT FROM fresh WHERE environment_id = 2');

-- A value that fails when it is worked out, behind a test that only the hidden row passes.
CREATE FUNCTION boom() RETURNS int VOLATILE COST 0.0001 LANGUAGE plpgsql AS $$ BEGIN RAISE 'boom'; END $$;
SELECT alike('author', statement, '777', '778') FROM (VALUES
    ('SELECT id FROM deals WHERE a = ? AND b = (SELECT 1 / (count(*) - 1)::int)'),
    ('SELECT id FROM deals WHERE a = ? AND b = boom()'),
    ('SELECT id FROM deals WHERE CASE WHEN a = ? THEN b = boom() END'),
    ('SELECT body FROM offers WHERE a = ? AND b = boom()'),
    ('SELECT body FROM offers WHERE a = ? AND b = (SELECT 1 / (count(*) - 1)::int)'),
    ('SELECT body FROM offers WHERE b = (SELECT 1 / (count(*) - 1)::int) AND a = ?'),
    ('SELECT body FROM offers WHERE a = (SELECT ?) AND b = (SELECT 1 / (count(*) - 1)::int)')) t (statement);
-- Both indexes still serve.
CALL become('author@example.com');
SELECT count(*) FROM offers WHERE a = (SELECT 7) AND b = (SELECT 7);
SELECT rows_of('EXPLAIN SELECT body FROM offers WHERE a = (SELECT 7) AND b = (SELECT 7)') ~ 'BitmapAnd';
SELECT atomic_logout();
RESET ROLE;

-- Texts whose collations conflict, a record that has lost a field, and a join's test that Postgres derives late.
CREATE FUNCTION by_field(guess int) RETURNS void SET plan_cache_mode = force_generic_plan LANGUAGE plpgsql AS $body$
DECLARE
    r record;
    query text;
BEGIN
    FOREACH query IN ARRAY ARRAY['SELECT 1 AS wanted', 'SELECT 1 AS other'] LOOP
        EXECUTE query INTO r;
        PERFORM FROM offers WHERE a >= guess AND deal_id = r.wanted;
    END LOOP;
END $body$;
CREATE TABLE wages AS SELECT * FROM deals WHERE id < 2;
SELECT atomic_protect('wages', 'document', folder_column => 'folder_id');
CREATE TABLE open AS SELECT id, 0 AS a FROM deals;
CREATE INDEX ON open (id);
ANALYZE wages, open;
SELECT alike(who, statement, '777', '778') FROM unnest('{author,nobody}'::text[]) who, (VALUES
    ($$SELECT FROM offers, (SELECT 'x' COLLATE "C" x, 'y' COLLATE "POSIX" y) v WHERE a >= ? AND body < CASE WHEN b IS NULL THEN x ELSE y END$$),
    ('SELECT by_field(?)'),
    ($$SELECT FROM unnest(ARRAY[true]) o JOIN (SELECT id, a FROM wages UNION ALL (SELECT current_user::text::int, 999 OFFSET 0) UNION ALL TABLE open) u
       ON id = CASE WHEN o THEN (SELECT 1 / (random() * 0)::int) END WHERE a >= ?$$)) t (statement);

-- A malformed pattern, as a search's second key.
SELECT alike('author', statement, hit, miss) FROM (VALUES
    ($$SELECT count(*) FROM deals WHERE tags @> '{?}' AND body ~ (SELECT '(') $$, 'layoffs', 'picnic'),
    ($$SELECT count(*) FROM deals WHERE tags @> '{?}' AND body LIKE (SELECT 1 / (count(*) - 1))::text $$, 'layoffs', 'picnic'),
    ($$SELECT count(*) FROM bids WHERE price >= ? AND body ~ (SELECT '(') $$, '750000', '750001'),
    ($$SELECT count(*) FROM bids WHERE price >= ? AND body ~* ANY (ARRAY['', (SELECT '(')]) $$, '750000', '750001')) t (statement, hit, miss);

-- A hidden row can bring visible ones with it: on a page that a bitmap names whole, or by making the merge take over.
CREATE TABLE lots AS SELECT n AS id, 1 AS environment_id, 1 AS folder_id, n / 100.0 AS price FROM generate_series(1, 30000) n;
INSERT INTO lots VALUES (0, env('live'), NULL, 750000);
CREATE INDEX ON lots USING brin (price) WITH (pages_per_range = 1);
CREATE TABLE wide AS
SELECT n AS id, 1 AS environment_id, CASE n % 5 WHEN 0 THEN 1 ELSE 3 END AS folder_id,
       CASE n % 5 WHEN 1 THEN 750000.0 ELSE n END AS price, repeat('x', 700) AS pad FROM generate_series(1, 20000) n;
CREATE INDEX ON wide (environment_id, price);
CREATE TABLE pages WITH (autovacuum_enabled = off) AS
SELECT n AS id, 1 AS environment_id, 1 + n % 200 AS folder_id, n % 3.0 AS price FROM generate_series(1, 20000) n;
CREATE INDEX ON pages (price, id);
CREATE INDEX ON pages (environment_id, folder_id, id);
SELECT count(atomic_protect(t, 'document', folder_column => 'folder_id')) FROM unnest('{lots,wide,pages}'::regclass[]) t;
VACUUM ANALYZE lots, wide, pages;
INSERT INTO pages SELECT n, env('live'), NULL, 750000 FROM generate_series(1, 2000) n;
SELECT alike('author', format('SET LOCAL enable_seqscan = off; %s; DO $$ BEGIN PERFORM FROM %s; END $$', settings, query), '750000', '750001')
FROM (VALUES
    ('', 'lots WHERE 1 / (id - id) = 0 AND price >= ? OR price < -1'),
    ('', 'unnest(ARRAY[?.0]) g JOIN lots ON id / 0 = 0 AND price >= g + 0 + 0'),
    ('SET LOCAL enable_indexscan = off; SET LOCAL work_mem = 64', 'wide WHERE id / 0 = 0 AND price = (SELECT ?.0) + 0 + 0'),
    ('SET LOCAL enable_bitmapscan = off; SET LOCAL enable_sort = off', 'pages WHERE id / 0 = 0 AND price = (SELECT ?.0) + 0 + 0 ORDER BY id LIMIT 5')
) t (settings, query);

-- A statement's own call of the predicate is a filter like any other, also on a table that we don't protect.
CREATE TABLE pay AS SELECT 'user' || n AS login, 1000 + n AS salary FROM generate_series(1, 20000) n;
CREATE INDEX ON pay (login);
CREATE INDEX ON pay (salary);
ALTER TABLE pay ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON pay USING (lower(login) = current_user);
ANALYZE pay;
\set rule '{"resources": ["document"], "level": "view", "follows": "nothing"}'
SELECT alike('author', format(statement, :'rule'), hit, miss) FROM (VALUES
    ($$SELECT count(*) FROM offers WHERE body LIKE '%%?%%' AND atomic.permits_by(%L, body, NULL::int)$$, 'secret', 'hooli'),
    ($$SELECT count(*) FROM deals WHERE body LIKE '%%?%%' AND atomic.permits_by(%L, body, NULL::int)$$, 'secret', 'hooli'),
    ('SELECT salary FROM pay WHERE salary >= (SELECT ?) AND atomic.permits_by(%L, login, NULL::int) ORDER BY salary LIMIT 1', '21000', '21001')
) t (statement, hit, miss);

-- A hidden row's key that is not UTF-8 matches nothing.
CREATE DATABASE bytes ENCODING SQL_ASCII TEMPLATE template0;
\connect bytes
SET client_min_messages = warning;
CREATE EXTENSION atomic_permissions;
SELECT atomic_grant_access('app', 'application'), atomic_create_organization('acme', 'olivia@example.com');
SELECT atomic_set_external_id('live', 'production');
CREATE TABLE pages AS VALUES ('live'), (E'caf\xE9');
GRANT SELECT ON pages TO app;
SELECT atomic_protect('pages', 'theme', 'column1');
SET ROLE app;
SELECT atomic_act_as('olivia@example.com', is_local => false);
TABLE pages;
