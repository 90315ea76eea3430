\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- Under a deferred key, a parent can go before its children. `tester` sees environments 1 and 2.
CALL hire('tester', '{"document": "admin"}', '{test,production}');
CREATE TABLE cards (id int PRIMARY KEY, environment_id bigint);
CREATE TABLE variants (id int PRIMARY KEY, card_id int REFERENCES cards DEFERRABLE INITIALLY DEFERRED, body text);
CREATE TABLE texts (id int, variant_id int REFERENCES variants, body text) PARTITION BY HASH (id);
CREATE TABLE even_texts (body text, variant_id int, id int);
ALTER TABLE texts ATTACH PARTITION even_texts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE odd_texts PARTITION OF texts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE INDEX ON variants (card_id);
INSERT INTO cards SELECT n, CASE WHEN n <= 3 THEN 2 ELSE 3 END FROM generate_series(1, 2000) n;
INSERT INTO variants SELECT n, (n - 1) % 2000 + 1, 'variant ' || n FROM generate_series(1, 40000) n;
INSERT INTO texts SELECT n, n, 'text ' || n FROM generate_series(1, 4) n;
SELECT atomic_protect('cards', 'document'), atomic_protect('variants', rule => '{"parent_column": "card_id"}'),
       atomic_protect('texts', rule => '{"parent_column": "variant_id"}');
CREATE INDEX ON cards (environment_id);
ANALYZE cards, variants, texts;

-- Only a statement that would reach one of those children is refused, by whichever plan.
SELECT statement, try('tester', 'DELETE FROM cards WHERE id = 1; ' || statement) FROM (VALUES
    ($$UPDATE variants SET body = '' WHERE id = 1$$),
    ($$UPDATE variants SET body = '' WHERE id = 2$$),
    ($$DELETE FROM variants WHERE card_id = 1$$),
    ($$UPDATE variants SET body = '' WHERE card_id = 2$$),
    ($$UPDATE variants SET body = '' WHERE upper(body) = 'VARIANT 1'$$),
    ($$UPDATE variants SET body = '' WHERE upper(body) = 'VARIANT 2'$$),
    ($$UPDATE variants SET body = '' WHERE id = (SELECT min(id) + 1 FROM variants WHERE upper(body) = 'VARIANT 1')$$),
    ($$UPDATE variants SET body = '' WHERE id NOT IN (SELECT generate_series(1, 1)) AND id < 3$$),
    ($$DELETE FROM texts WHERE body LIKE '% 1'$$),
    ($$DELETE FROM texts WHERE body LIKE '% 2'$$),
    ($$MERGE INTO texts USING (VALUES (1)) v (id) ON texts.id = v.id WHEN MATCHED THEN DELETE$$),
    ($$MERGE INTO texts USING (VALUES (3)) v (id) ON texts.id = v.id WHEN MATCHED THEN DELETE$$)) t (statement);
SELECT try('tester', $$EXPLAIN (COSTS OFF) UPDATE variants SET body = '' WHERE upper(body) = 'VARIANT 1' RETURNING 1$$) ~ 'parent_keys' AS goes_by_parent;

-- So parents can be replaced one at a time.
SELECT try('tester', $$DELETE FROM cards WHERE id IN (1, 2);
    INSERT INTO cards VALUES (1, 2); UPDATE variants SET body = 'new' WHERE card_id = 1;
    INSERT INTO cards VALUES (2, 2); UPDATE variants SET body = 'new' WHERE card_id = 2;
    SET CONSTRAINTS ALL IMMEDIATE$$, $$SELECT count(*) FROM variants WHERE body = 'new'$$);

-- The children of a hidden parent stay hidden: no filter meets them, and no error tells of them.
CREATE FUNCTION remove(card int) RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE sql AS 'DELETE FROM cards WHERE id = $1';
SELECT atomic_trust_function('remove(int)');
SELECT try('tester', format($$DO 'BEGIN PERFORM remove(4); %s END'; DELETE FROM variants WHERE id = 4 AND body::int = 0$$, also))
FROM (VALUES (''), ('PERFORM remove(1);')) t (also);
-- So do those of a parent that only another member saw.
CALL hire('other', '{"document": "admin"}', '{production}');
SELECT try('tester', $$DELETE FROM cards WHERE id = 1; DO 'BEGIN PERFORM atomic_act_as(''other@example.com''); END';
    DELETE FROM variants WHERE id = 1 AND body::int = 0$$);
