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
-- Both indexes still serve, when at most one value can fail.
CALL become('author@example.com');
SELECT count(*) FROM offers WHERE a = 7 AND b = (SELECT 7);
SELECT rows_of('EXPLAIN SELECT body FROM offers WHERE a = 7 AND b = (SELECT 7)') ~ 'BitmapAnd.*offers_b_idx.*offers_a_idx';
SELECT atomic_logout();
RESET ROLE;

-- A malformed pattern, as a search's second key.
SELECT alike('author', statement, hit, miss) FROM (VALUES
    ($$SELECT count(*) FROM deals WHERE tags @> '{?}' AND body ~ (SELECT '(') $$, 'layoffs', 'picnic'),
    ($$SELECT count(*) FROM deals WHERE tags @> '{?}' AND body LIKE (SELECT 1 / (count(*) - 1))::text $$, 'layoffs', 'picnic'),
    ($$SELECT count(*) FROM bids WHERE price >= ? AND body ~ (SELECT '(') $$, '750000', '750001'),
    ($$SELECT count(*) FROM bids WHERE price >= ? AND body ~* ANY (ARRAY['', (SELECT '(')]) $$, '750000', '750001')) t (statement, hit, miss);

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
