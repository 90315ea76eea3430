\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- A child's column must compare as its parent's key does, or a member's new parent could match another's children.
CREATE TABLE codes (code varchar PRIMARY KEY, environment_id int);
CREATE TABLE sorted (code text COLLATE "C" PRIMARY KEY, environment_id int);
SELECT atomic_protect('codes', 'document'), atomic_protect('sorted', 'document');
CREATE TABLE padded (code char(5) REFERENCES codes);
CREATE TABLE resorted (code text COLLATE "POSIX" REFERENCES sorted);
CREATE TABLE alike (code text REFERENCES codes);
SELECT t, try('operator', format($$SELECT atomic_protect(%L, rule => '{"parent_column": "code"}')$$, t))
FROM unnest('{padded,resorted,alike}'::text[]) t;
DROP TABLE padded, resorted, alike;

-- A cascade from a third table is judged by the parent's place, whoever owns the child.
CREATE TABLE tags (id int PRIMARY KEY);
CREATE TABLE doc_tags (doc int REFERENCES docs ON DELETE CASCADE, tag int REFERENCES tags ON DELETE CASCADE);
INSERT INTO tags VALUES (1), (2);
INSERT INTO doc_tags VALUES (1, 1), (2, 2);
SELECT atomic_protect('doc_tags', rule => '{"parent_column": "doc"}');
CREATE ROLE keeper;
ALTER TABLE doc_tags OWNER TO keeper;
SELECT try('author', 'DELETE FROM docs WHERE id = 1', 'TABLE doc_tags');
GRANT SELECT ON docs TO keeper;
SELECT tag, try('idle author', 'DELETE FROM tags WHERE id = ' || tag, 'TABLE doc_tags') FROM generate_series(1, 2) tag;

-- A child is never skipped because the statement deleted its parent.
CREATE TABLE pins (doc int REFERENCES docs ON DELETE SET NULL);
CREATE INDEX ON pins (doc);
INSERT INTO pins VALUES (1);
SELECT atomic_protect('pins', rule => '{"parent_column": "doc"}');
SELECT try('author operator', 'WITH d AS (DELETE FROM docs WHERE id = 1 RETURNING id) DELETE FROM pins WHERE doc IN (TABLE d) RETURNING doc');

-- The parent's own policy may rely on the search_path, whichever plan reads it, and may not read the child.
INSERT INTO docs SELECT n, 1, folder(CASE n % 200 WHEN 0 THEN 'Loans' ELSE 'Fraud' END) FROM generate_series(11, 10000) n;
INSERT INTO pins SELECT id FROM docs, generate_series(1, 5) WHERE id > 10;
CREATE TABLE banned AS SELECT 200 AS doc;
CREATE FUNCTION is_banned(int) RETURNS boolean STABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1 IN (TABLE banned); END';
CREATE POLICY not_banned ON docs AS RESTRICTIVE USING (NOT is_banned(id));
ANALYZE docs, pins;
SELECT try('author', $$SELECT rows_of('EXPLAIN SELECT count(*) FROM pins') ~ 'parent_keys', count(*) FROM pins$$);
CREATE TABLE shares (doc int REFERENCES docs);
CREATE POLICY shared ON docs AS RESTRICTIVE USING (id IN (TABLE shares));
SELECT try('operator', $$SELECT atomic_protect('shares', rule => '{"parent_column": "doc"}')$$);
