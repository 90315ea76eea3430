\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- However a key is made, compared or changed, the rows under it are judged where they arrive.
-- `tester` is an admin in test, which is environment 2, and only edits in production.
CALL hire('tester', '{"document": "admin"}', '{test}');
SELECT atomic_add_to_group('tester@example.com', 'author'), atomic_add_to_group('tester@example.com', 'Loans team');
\set published '{"parent_column": "key", "column_levels": {"published": "admin"}}'

CREATE TABLE named (name text, key text GENERATED ALWAYS AS (lower(name)) STORED UNIQUE, environment_id bigint);
CREATE TABLE under_named (key text REFERENCES named (key) DEFERRABLE INITIALLY DEFERRED, published boolean DEFAULT false);
-- A Postgres without ICU has no collation that ignores case, so there the two keys are spelt alike.
SELECT count(*) > 0 AS has_icu, CASE count(*) WHEN 0 THEN 'a' ELSE 'A' END AS spelling FROM pg_collation WHERE collname = 'und-x-icu' \gset
\if :has_icu
CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
\else
CREATE COLLATION any_case FROM "C";
\endif
CREATE TABLE caseless (key text COLLATE any_case PRIMARY KEY, environment_id bigint);
-- From Postgres 18, such a foreign key needs one collation at both ends.
SELECT CASE WHEN current_setting('server_version_num')::int < 180000 THEN 'default' ELSE 'any_case' END AS collation \gset
CREATE TABLE under_caseless (key text COLLATE :"collation" REFERENCES caseless, published boolean DEFAULT false);
INSERT INTO named (name, environment_id) VALUES ('A', 2), ('B', 1);
INSERT INTO caseless VALUES ('a', 2);
INSERT INTO under_named VALUES ('a', true);
INSERT INTO under_caseless VALUES (:'spelling', true);
SELECT atomic_protect(t::regclass, 'document'), atomic_protect(('under_' || t)::regclass, rule => :'published') FROM unnest('{named,caseless}'::text[]) t;
SELECT try('tester operator', statement) FROM (VALUES
    ($$DELETE FROM named WHERE key = 'a'; INSERT INTO named (name, environment_id) VALUES ('A', 1)$$),
    ($$UPDATE named SET name = 'C' WHERE key = 'a'; UPDATE named SET name = 'A' WHERE key = 'b'$$),
    ($$UPDATE caseless SET environment_id = 1$$)) t (statement);

CREATE TABLE labels (id int PRIMARY KEY);
CREATE TABLE slots (key int PRIMARY KEY REFERENCES labels ON UPDATE CASCADE ON DELETE CASCADE, environment_id bigint);
CREATE TABLE under_slots (key int REFERENCES slots DEFERRABLE INITIALLY DEFERRED, published boolean DEFAULT false);
INSERT INTO labels VALUES (1), (2);
INSERT INTO slots VALUES (1, 2), (2, 1);
INSERT INTO under_slots VALUES (1, true);
SELECT atomic_protect('slots', 'document'), atomic_protect('under_slots', rule => :'published');
SELECT try('tester operator', 'DELETE FROM labels WHERE id = 1; UPDATE labels SET id = 1');

CREATE TABLE cards (id int PRIMARY KEY, environment_id bigint);
CREATE TABLE variants (id int PRIMARY KEY, key int REFERENCES cards ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED);
CREATE TABLE texts (key int REFERENCES variants ON UPDATE CASCADE, published boolean DEFAULT false);
CREATE TABLE approvals (key int REFERENCES cards);
CREATE TABLE banners (key int PRIMARY KEY REFERENCES cards DEFERRABLE INITIALLY DEFERRED, published boolean DEFAULT false);
CREATE TABLE steps (key bigint REFERENCES atomic.action_flows DEFERRABLE INITIALLY DEFERRED);
INSERT INTO cards VALUES (1, 2), (2, 2), (3, 1), (4, 2);
INSERT INTO variants VALUES (1, 1);
INSERT INTO texts VALUES (1, true);
INSERT INTO approvals VALUES (2);
INSERT INTO steps VALUES (1);
SELECT atomic_protect('cards', 'document'), atomic_protect('variants', rule => '{"parent_column": "key"}'),
       atomic_protect('texts', rule => :'published'), atomic_protect('banners', rule => :'published'),
       atomic_protect('approvals', rule => '{"parent_column": "key", "levels": {"insert": "admin"}}'),
       atomic_protect('steps', rule => '{"parent_column": "key"}');

-- A row needs its own table's level where it arrives.
SELECT try('tester', format('UPDATE cards SET environment_id = 1 WHERE id = %s', id)) FROM unnest('{2,4}'::int[]) id;
-- No row slips through while a cascade is on its way to it, or while its upsert waits to be judged.
SELECT try('tester', statement) FROM (VALUES
    ('WITH v AS (UPDATE variants SET id = 2 RETURNING 1) UPDATE cards SET environment_id = 1 WHERE id = 1 AND EXISTS (TABLE v) RETURNING id'),
    ('UPDATE variants SET id = 2; UPDATE cards SET environment_id = 1 WHERE id = 4'),
    ('WITH b AS (INSERT INTO banners VALUES (3, true) ON CONFLICT DO NOTHING RETURNING 1) DELETE FROM cards WHERE id = 3 AND EXISTS (TABLE b) RETURNING id')
) t (statement);

-- Children are not passed over in silence after their parent's key has changed, or their flow has gone.
SELECT try('tester operator', statement) FROM (VALUES
    ('UPDATE cards SET id = 9 WHERE id = 1; UPDATE variants SET key = 9'),
    ('DELETE FROM atomic.action_flows WHERE id = 1; DELETE FROM steps')) t (statement);
-- A parent that came back in a savepoint goes again with it.
SELECT try('tester', $$UPDATE cards SET id = 9 WHERE id = 1;
    DO 'BEGIN INSERT INTO cards VALUES (1, 2); UPDATE variants SET id = id; RAISE no_data_found; EXCEPTION WHEN no_data_found THEN END';
    UPDATE variants SET id = id$$);

-- A transaction can add a child under a deferred key, and then move the parent itself.
CALL become('tester@example.com');
BEGIN;
INSERT INTO variants VALUES (4, 4);
UPDATE cards SET environment_id = 1 WHERE id = 4;
COMMIT;
SELECT atomic_logout();
RESET ROLE;

-- A trusted trigger that does the move itself, and a trusted function under a parent that is shut.
CREATE FUNCTION copy() RETURNS trigger SECURITY DEFINER SET search_path = public LANGUAGE plpgsql AS $$
BEGIN INSERT INTO cards VALUES (NEW.id + 100, NEW.environment_id); RETURN NULL; END $$;
CREATE TRIGGER copy BEFORE UPDATE ON cards FOR EACH ROW EXECUTE FUNCTION copy();
CREATE FUNCTION purge() RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE sql AS 'DELETE FROM variants WHERE id = 4';
SELECT atomic_trust_function('copy()'), atomic_trust_function('purge()');
INSERT INTO cards VALUES (5, 2);
SELECT try('tester', format('UPDATE cards SET environment_id = 1 WHERE id = %s', id)) FROM unnest('{1,5}'::int[]) id;
SET client_min_messages = error;
DROP POLICY atomic_permissions ON cards;
SELECT try('tester', 'SELECT purge()');
