\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- Rows that go wherever their parent goes. `tester` may publish in test, and only edit in production.
CALL hire('tester', '{"document": "admin"}', '{test}');
SELECT atomic_add_to_group('tester@example.com', 'author');
CREATE TABLE cards (id int PRIMARY KEY, environment_id bigint, UNIQUE (id, environment_id));
CREATE TABLE variants (id int PRIMARY KEY, card_id int REFERENCES cards DEFERRABLE INITIALLY DEFERRED);
CREATE TABLE texts (variant_id int REFERENCES variants, published boolean DEFAULT false);
CREATE TABLE banners (card_id int, environment_id bigint, published boolean DEFAULT false,
                      FOREIGN KEY (card_id, environment_id) REFERENCES cards (id, environment_id) ON UPDATE CASCADE);
INSERT INTO cards VALUES (1, 2), (2, 2), (3, 2), (4, 1), (5, 3);
INSERT INTO variants VALUES (1, 1), (2, 2), (5, 5);
INSERT INTO texts VALUES (1, false), (1, true), (2, false);
INSERT INTO banners VALUES (2, 2, false), (3, 2, true);
SELECT atomic_protect('cards', 'document'), atomic_protect('variants', rule => '{"parent_column": "card_id"}'),
       atomic_protect('texts', rule => '{"parent_column": "variant_id", "column_levels": {"published": "admin"}}'),
       atomic_protect('banners', rule => '{"resource": "document", "column_levels": {"published": "admin"}}');

-- A published row needs admin where it arrives: with its grandparent, with its parent, or by a cascade.
SELECT try('tester operator', statement) FROM (VALUES
    ('UPDATE cards SET environment_id = 1 WHERE id = 1'),
    ('UPDATE variants SET card_id = 4 WHERE id = 1'),
    ('UPDATE cards SET environment_id = 1 WHERE id = 3'),
    ('UPDATE cards SET environment_id = 1 WHERE id = 2')) t (statement);

-- So it does under a row that takes its parent's key. In the same scope, a parent can be replaced.
SELECT try('tester', statement || '; SET CONSTRAINTS ALL IMMEDIATE') FROM (VALUES
    ('DELETE FROM cards WHERE id = 1; INSERT INTO cards VALUES (1, 1)'),
    ('UPDATE cards SET id = 9 WHERE id = 1; UPDATE cards SET id = 1 WHERE id = 4'),
    ('DELETE FROM cards WHERE id = 1; INSERT INTO cards VALUES (1, 2); UPDATE variants SET id = id')) t (statement);

-- Nobody takes over the children of a parent that they did not see.
CREATE FUNCTION remove(card int) RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE sql AS 'DELETE FROM cards WHERE id = $1';
SELECT atomic_trust_function('remove(int)');
SELECT try('tester', format('DO $$ BEGIN PERFORM remove(%s); INSERT INTO cards VALUES (%s, 2); END $$', gone, new))
FROM (VALUES (5, 5), (5, 6), (1, 1)) t (gone, new);

-- Children whose parent went first are not passed over in silence.
SELECT try('tester operator', statement) FROM (VALUES
    ('DELETE FROM cards WHERE id = 1; DELETE FROM texts WHERE variant_id = 1'),
    ('DELETE FROM cards WHERE id = 1; UPDATE variants SET card_id = 2 WHERE id = 1'),
    ('DELETE FROM texts; DELETE FROM variants WHERE id = 1; DELETE FROM cards WHERE id = 1; DELETE FROM variants WHERE id = 2'),
    ('DO $$ BEGIN DELETE FROM cards WHERE id = 1; RAISE no_data_found; EXCEPTION WHEN no_data_found THEN END $$; DELETE FROM texts')
) t (statement);

-- A cascade doesn't reach a row with no parent, unless this transaction has cut it loose.
CREATE TABLE labels (id int PRIMARY KEY);
CREATE TABLE tags (card_id int REFERENCES cards ON DELETE SET NULL, label_id int REFERENCES labels ON DELETE CASCADE);
INSERT INTO labels VALUES (1), (2);
INSERT INTO tags VALUES (NULL, 1), (4, 2);
SELECT atomic_protect('tags', rule => '{"parent_column": "card_id"}');
SELECT try('tester operator', 'DELETE FROM labels WHERE id = 1');
SELECT try('tester', 'DELETE FROM cards WHERE id = 4; DELETE FROM labels WHERE id = 2');
CREATE TABLE marks (tag_id int, card_id int REFERENCES cards ON DELETE CASCADE);
ALTER TABLE tags ADD id serial PRIMARY KEY;
ALTER TABLE marks ADD FOREIGN KEY (tag_id) REFERENCES tags;
INSERT INTO marks SELECT id, 4 FROM tags WHERE card_id = 4;
SELECT atomic_protect('marks', rule => '{"parent_column": "tag_id"}');
SELECT try('tester', 'DELETE FROM cards WHERE id = 4');
