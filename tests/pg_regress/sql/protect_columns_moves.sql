\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- A column's level is needed again where a row moves to.
CREATE TABLE cards (id int, environment_id bigint, published boolean DEFAULT false) PARTITION BY RANGE (id);
CREATE TABLE plain PARTITION OF cards FOR VALUES FROM (0) TO (10);
SELECT atomic_protect('cards', rule => '{"resource": "document", "column_levels": {"published": "admin"}}');
SET atomic.organization = acme;
CALL hire('tester', '{"document": "admin"}', '{test}');
SELECT atomic_add_to_group('tester@example.com', 'author');
SELECT published, try('tester', format('INSERT INTO cards VALUES (1, 2, %L); UPDATE cards SET environment_id = 1', published))
FROM unnest('{true,false}'::boolean[]) published;

-- The default that needs no level is the table's, and not a partition's.
CREATE TABLE attached (LIKE cards);
ALTER TABLE cards ATTACH PARTITION attached FOR VALUES FROM (10) TO (20);
CREATE TABLE eager PARTITION OF cards (published DEFAULT true) FOR VALUES FROM (20) TO (30);
SELECT try('author', 'INSERT INTO cards (id, environment_id) VALUES (11, 1)');
SELECT try('author', 'INSERT INTO cards VALUES (21, 1, true)');
