\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- While a row has no parent, it is judged by where that parent was.
-- `tester` is an admin in test, which is environment 2, and only edits in production.
CALL hire('tester', '{"document": "admin"}', '{test}');
SELECT atomic_add_to_group('tester@example.com', 'author'), atomic_add_to_group('tester@example.com', 'Loans team');
CREATE TABLE labels (name text PRIMARY KEY);
CREATE TABLE cards (id int PRIMARY KEY, environment_id bigint, slug text UNIQUE);
CREATE TABLE reviews (card_id int REFERENCES cards DEFERRABLE INITIALLY DEFERRED, verdict text REFERENCES labels ON UPDATE CASCADE ON DELETE CASCADE);
CREATE TABLE variants (id int PRIMARY KEY, card_id int REFERENCES cards ON UPDATE CASCADE, published boolean DEFAULT false);
CREATE TABLE approvals (variant_id int REFERENCES variants ON UPDATE CASCADE);
CREATE TABLE visits (card_id int REFERENCES cards, day int) PARTITION BY RANGE (day);
CREATE TABLE all_visits PARTITION OF visits DEFAULT;
INSERT INTO labels VALUES ('rejected'), ('late');
INSERT INTO cards VALUES (1, 1), (2, 2), (3, 2), (4, 2), (5, 2);
INSERT INTO reviews VALUES (1, 'rejected'), (2, 'late');
INSERT INTO variants VALUES (3, 3, true), (4, 4, false);
INSERT INTO approvals VALUES (4);
INSERT INTO visits VALUES (5, 1);
SELECT atomic_protect('cards', 'document'), atomic_protect('visits', rule => '{"parent_column": "card_id"}'),
       atomic_protect('reviews', rule => '{"parent_column": "card_id", "levels": {"update": "admin", "delete": "admin"}}'),
       atomic_protect('variants', rule => '{"parent_column": "card_id", "column_levels": {"published": "admin"}}'),
       atomic_protect('approvals', rule => '{"parent_column": "variant_id", "levels": {"insert": "admin"}}');

-- Another key's cascade needs its level there.
SELECT try('tester', statement) FROM (VALUES
    ($$DELETE FROM cards WHERE id = 1; UPDATE labels SET name = 'approved' WHERE name = 'rejected'$$),
    ($$DELETE FROM cards WHERE id = 1; DELETE FROM labels WHERE name = 'rejected'$$),
    ($$DELETE FROM cards WHERE id = 2; UPDATE labels SET name = 'approved' WHERE name = 'late'$$)) t (statement);

-- A row whose parent has moved by the time that the cascade reaches it counts as new there.
CREATE FUNCTION move(card int, env int) RETURNS void LANGUAGE sql AS 'UPDATE cards SET environment_id = env WHERE id = card';
SELECT try('tester', format(statement, env)) FROM unnest('{1,2}'::int[]) env, (VALUES
    ('UPDATE cards SET id = 99 WHERE id = 3 RETURNING move(99, %s)'),
    ('UPDATE variants SET id = 99 WHERE id = 4 RETURNING move(4, %s)')) t (statement) ORDER BY env, statement;

-- A partitioned child has its level too.
SELECT try('tester', 'UPDATE cards SET environment_id = 1 WHERE id = 5');
SELECT atomic_protect('visits', rule => '{"parent_column": "card_id", "levels": {"insert": "admin"}}');
SELECT try('tester', 'UPDATE cards SET environment_id = 1 WHERE id = 5');

-- The children are not read for a unique column that nothing refers to, or for a key that no parent has given up.
CREATE FUNCTION reads(statement text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    before bigint := pg_stat_get_xact_numscans('reviews'::regclass);
BEGIN
    EXECUTE statement;
    RETURN pg_stat_get_xact_numscans('reviews'::regclass) - before;
END $$;
SELECT try('tester', $$SELECT reads('UPDATE cards SET slug = id'), reads('DELETE FROM cards WHERE id = 2') > 0,
                              reads('INSERT INTO cards SELECT n, 1 FROM generate_series(10, 20) n')$$);

-- Past 100,000 parents, the rest are taken together, and still none gives up its children to another scope.
CREATE TABLE decks (id int PRIMARY KEY, environment_id bigint);
CREATE TABLE slides (deck_id int REFERENCES decks DEFERRABLE INITIALLY DEFERRED, published boolean DEFAULT false);
INSERT INTO decks SELECT n, 2 FROM generate_series(1, 100001) n;
INSERT INTO slides VALUES (1, false), (100001, true);
SELECT atomic_protect('decks', 'document'),
       atomic_protect('slides', rule => '{"parent_column": "deck_id", "column_levels": {"published": "admin"}}');
SELECT try('tester', $$DO 'BEGIN DELETE FROM decks WHERE id <= 100000; DELETE FROM decks;
    RAISE WARNING ''%'', outcome(''INSERT INTO decks VALUES (100001, 1)''); INSERT INTO decks VALUES (100001, 2); END'$$);

-- Document 3 is hidden, and goes with its label. That tells nothing about another, and its child stays hidden.
ALTER TABLE docs ADD label text REFERENCES labels ON DELETE CASCADE;
CREATE TABLE pages (title text PRIMARY KEY, doc_id int REFERENCES docs DEFERRABLE INITIALLY DEFERRED, label text REFERENCES labels ON DELETE CASCADE);
INSERT INTO labels VALUES ('first'), ('second');
UPDATE docs SET label = 'first' WHERE id = 3;
INSERT INTO pages VALUES ('picnic', 1, NULL), ('merger', 3, 'second');
SELECT atomic_protect('pages', rule => '{"parent_column": "doc_id", "audit": true}');
CALL become('author@example.com');
BEGIN;
DELETE FROM labels WHERE name = 'first';
DELETE FROM docs WHERE id = 1;
INSERT INTO docs VALUES (1, 1, folder('Loans'));
DELETE FROM labels WHERE name = 'second';
COMMIT;
SELECT count(*) FROM atomic.audit_log WHERE action = 'row.delete';
SET ROLE ops;
SELECT details FROM atomic.audit_log WHERE action = 'row.delete';
RESET ROLE;

-- Judging a parent again at the commit needs no write, and nothing of the table that the key came from.
CREATE TABLE sites (url text PRIMARY KEY, environment_id bigint);
CREATE TABLE hits (url text REFERENCES sites DEFERRABLE);
INSERT INTO sites SELECT string_agg(md5(n::text), ''), 1 FROM generate_series(1, 70) n;
SELECT atomic_protect('sites', 'document'), atomic_protect('hits', rule => '{"parent_column": "url"}');
CALL become('author@example.com');
BEGIN;
CREATE TEMPORARY TABLE staging AS SELECT url FROM sites;
INSERT INTO hits TABLE staging;
DROP TABLE staging;
COMMIT;
BEGIN;
INSERT INTO hits SELECT url FROM sites;
SET TRANSACTION READ ONLY;
COMMIT;
SELECT count(*) FROM hits;

-- A second key to the parent's table says nothing of what becomes of the children.
RESET ROLE;
CREATE TABLE books (id int PRIMARY KEY, environment_id bigint);
CREATE TABLE shelves (id int PRIMARY KEY, environment_id bigint);
CREATE TABLE covers (book int REFERENCES books ON DELETE CASCADE, copied_from int REFERENCES books);
CREATE TABLE leaves (book int REFERENCES books DEFERRABLE INITIALLY DEFERRED, copied_from int REFERENCES books ON DELETE SET NULL,
                     shelf int REFERENCES shelves ON DELETE CASCADE, body text);
INSERT INTO books VALUES (1, 1), (2, 1);
INSERT INTO shelves VALUES (1, 1);
INSERT INTO covers VALUES (1);
INSERT INTO leaves VALUES (2, NULL, 1);
SELECT atomic_protect('books', 'document'), atomic_protect('shelves', 'document'),
       atomic_protect('covers', rule => '{"parent_column": "book", "levels": {"delete": "admin"}}'),
       atomic_protect('leaves', rule => '{"parent_column": "book", "levels": {"delete": "admin"}}');
SELECT try('author', 'DELETE FROM books WHERE id = 1');
SELECT try('author', $$DELETE FROM books WHERE id = 2; UPDATE leaves SET body = 'new'$$);
SELECT try('author', 'DELETE FROM books WHERE id = 2; DELETE FROM shelves');

-- A new parent costs no reading of the children, unless one of theirs has gone and may have had its key.
CREATE TABLE prices (id numeric PRIMARY KEY, environment_id bigint);
CREATE TABLE quotes (price numeric REFERENCES prices);
INSERT INTO prices VALUES (1, 1), (5, 1);
SELECT atomic_protect('prices', 'document'), atomic_protect('quotes', rule => '{"parent_column": "price"}');
CREATE FUNCTION scans_by(statement text, tbl regclass) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    before bigint := pg_stat_get_xact_numscans(tbl);
BEGIN
    EXECUTE statement;
    RETURN pg_stat_get_xact_numscans(tbl) - before;
END $$;
BEGIN;
DELETE FROM books WHERE id = 1;
-- The foreign key's own check is the only scan.
SELECT scans_by('DELETE FROM prices WHERE id = 5', 'quotes');
ROLLBACK;
BEGIN;
DELETE FROM books WHERE id = 1;
CALL become('author@example.com');
DELETE FROM prices;
SELECT scans_by('INSERT INTO prices VALUES (2, 1)', 'quotes'), scans_by('INSERT INTO books VALUES (3, 1)', 'covers');
ROLLBACK;

-- Only a write looks for orphans among other members' rows.
RESET ROLE;
INSERT INTO books SELECT n, env('live') FROM generate_series(10, 3000) n;
INSERT INTO leaves SELECT 10 + n % 2990 FROM generate_series(1, 40000) n;
CREATE INDEX ON books (environment_id);
CREATE INDEX ON leaves (book);
ANALYZE books, leaves;
CREATE FUNCTION rows_read(statement text, tbl regclass) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    before bigint := pg_stat_get_xact_tuples_fetched(tbl) + pg_stat_get_xact_tuples_returned(tbl);
BEGIN
    EXECUTE statement;
    RETURN pg_stat_get_xact_tuples_fetched(tbl) + pg_stat_get_xact_tuples_returned(tbl) - before;
END $$;
CALL become('author@example.com');
BEGIN;
DELETE FROM books WHERE id = 2;
SELECT rows_read('SELECT body FROM leaves', 'leaves');
SELECT outcome($$UPDATE leaves SET body = 'new'$$);
ROLLBACK;
