\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- A trusted function runs as a trigger only where an operator has put it.
GRANT CREATE ON SCHEMA public TO ops;
SET ROLE ops;
CREATE TABLE staff (email text);
CREATE FUNCTION on_staff() RETURNS trigger SECURITY DEFINER SET search_path = public LANGUAGE plpgsql AS $$
BEGIN PERFORM atomic_add_member(NEW.email, '{Owner}', org => 'globex'); RETURN NULL; END $$;
GRANT TRIGGER ON staff TO app;
RESET ROLE;
\set attach 'CREATE TABLE mine (email text); CREATE TRIGGER sync AFTER INSERT ON mine FOR EACH ROW EXECUTE FUNCTION on_staff()'

-- A trigger that was made beforehand stands in the way of the trust, however that is given.
:attach;
ALTER TABLE mine OWNER TO app;
SELECT try('operator', $$SELECT atomic_trust_function('on_staff()')$$), try('operator', 'ALTER FUNCTION on_staff SET atomic.trusted = on');
DROP TABLE mine;
SELECT atomic_trust_function('on_staff()');
SELECT try('author nobody operator', replace(:'attach', 'TABLE', 'TEMP TABLE'));
SELECT try('author operator', 'CREATE CONSTRAINT TRIGGER sync AFTER INSERT ON staff FOR EACH ROW EXECUTE FUNCTION on_staff()');
SELECT outcome(format('GRANT CREATE ON DATABASE %I TO app', current_database()));
SELECT try('author', 'CREATE SCHEMA mine ' || replace(:'attach', ';', ''));

-- A partition's owner chooses its rows too.
CREATE TABLE parted (email text) PARTITION BY LIST (email);
CREATE TABLE rest PARTITION OF parted DEFAULT;
CREATE TRIGGER sync AFTER INSERT ON parted FOR EACH ROW EXECUTE FUNCTION on_staff();
ALTER TABLE rest OWNER TO app;
SELECT try('operator', $$SELECT atomic_trust_function('on_staff()')$$);
SELECT problem, outcome(fix) FROM atomic_doctor() WHERE code = 'trusted_function_exposed';

-- The doctor finds one whose table has since gone to a lesser role.
CREATE TRIGGER sync AFTER INSERT ON staff FOR EACH ROW EXECUTE FUNCTION on_staff();
ALTER TABLE staff OWNER TO app;
SELECT problem, outcome(fix) FROM atomic_doctor() WHERE code = 'trusted_function_exposed';
SELECT count(*) FROM atomic_doctor() WHERE code = 'trusted_function_exposed';

-- A trusted BEFORE trigger that does the write itself, and returns NULL.
CREATE TABLE notes (id int, environment_id bigint, folder_id bigint, body text) PARTITION BY RANGE (id);
CREATE TABLE early PARTITION OF notes FOR VALUES FROM (0) TO (10);
CREATE TABLE late (LIKE notes);
INSERT INTO notes VALUES (1, 1, folder('Loans'), 'open'), (2, 1, folder('Home'), 'read-only'), (3, 1, folder('Fraud'), 'hidden');
INSERT INTO late VALUES (11, 1, folder('Loans'), 'open');
SELECT count(atomic_protect(t, 'document', folder_column => 'folder_id')) FROM unnest('{notes,late}'::regclass[]) t;
SELECT atomic_update_role('viewer', '{"document": "view"}'), atomic_set_folder_level(folder('Home'), 'Loans team', 'view');
CREATE SEQUENCE runs;
CREATE TABLE done (what text);
CREATE FUNCTION instead() RETURNS trigger SECURITY DEFINER SET search_path = public LANGUAGE plpgsql AS $$
BEGIN
    PERFORM nextval('runs'), atomic_who_can('role', 'edit');
    INSERT INTO done VALUES (TG_OP);
    RETURN NULL;
END $$;
SELECT atomic_trust_function('instead()');
CREATE TRIGGER instead BEFORE INSERT OR UPDATE OR DELETE ON notes FOR EACH ROW EXECUTE FUNCTION instead();
ALTER TABLE notes ATTACH PARTITION late FOR VALUES FROM (10) TO (20);

-- It does not even run for a row that the member may not change.
CREATE FUNCTION delete_hidden() RETURNS void SECURITY DEFINER BEGIN ATOMIC DELETE FROM notes WHERE id = 3; END;
SELECT try(who, statement) FROM (VALUES
    ('viewer', 'DELETE FROM notes WHERE id = 1'), ('viewer', 'DELETE FROM notes WHERE id = 11'),
    ('viewer', 'UPDATE notes SET body = body WHERE id = 1'), ('author', 'DELETE FROM notes WHERE id = 2'),
    ('author', 'SELECT delete_hidden()')) t (who, statement);
SELECT is_called FROM runs;
SELECT try('author operator', 'DELETE FROM notes WHERE id IN (1, 11)', 'TABLE done');

-- A new row is judged as it was given, wherever it stands in the statement, and whatever catches errors meanwhile.
SELECT try(who, statement, 'TABLE done') FROM (VALUES
    ('author', 'INSERT INTO notes VALUES (4, 1, 1)'), ('viewer', 'INSERT INTO notes VALUES (4, 1, 1)'),
    ('author', 'INSERT INTO notes VALUES (4, 1, 3), (5, 1, 1)'), ('author', 'INSERT INTO notes VALUES (4, 1, 1), (5, 3, NULL)'),
    ('author', 'WITH w AS (INSERT INTO notes VALUES (4, 1, 3)) SELECT'),
    ('author', 'UPDATE notes SET environment_id = 3 WHERE id = 1'),
    ('author', $$INSERT INTO notes SELECT n, 1, 4 - n, outcome('DELETE FROM done WHERE false') FROM unnest('{1,3}'::int[]) n$$)
) t (who, statement);
-- Nor does a WHEN clause that writes get a row past.
CREATE FUNCTION tidy() RETURNS boolean LANGUAGE sql AS 'DELETE FROM done WHERE false; SELECT true';
CREATE OR REPLACE TRIGGER instead BEFORE INSERT ON notes FOR EACH ROW WHEN (tidy()) EXECUTE FUNCTION instead();
SELECT try('author viewer', 'INSERT INTO notes VALUES (4, 1, 1)');
SELECT try('author', 'INSERT INTO notes (id) VALUES (4)');

-- A trigger can still fill a row in, and one that is not trusted can still drop it.
DROP TRIGGER instead ON notes;
CREATE FUNCTION fill() RETURNS trigger SECURITY DEFINER SET search_path = public LANGUAGE plpgsql AS $$
BEGIN NEW.environment_id := atomic_environment_id('production'); RETURN CASE WHEN NEW.id <> 6 THEN NEW END; END $$;
SELECT atomic_trust_function('fill()');
CREATE FUNCTION skip() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN CASE WHEN NEW.body IS NOT NULL THEN NEW END; END $$;
CREATE TRIGGER "!" BEFORE INSERT ON notes FOR EACH ROW EXECUTE FUNCTION skip();
CREATE TRIGGER fill BEFORE INSERT ON notes FOR EACH ROW EXECUTE FUNCTION fill();
SELECT try('author viewer', $$INSERT INTO notes (id, folder_id, body) VALUES (4, 3, NULL), (5, 1, 'kept')$$);
-- So can a trusted one, that has written nothing instead.
SELECT try('author', $$INSERT INTO notes (id, folder_id, body) VALUES (6, 1, 'repeated')$$);
-- What a trusted AFTER trigger does for other rows is not held against one that was dropped.
CREATE TRIGGER tally AFTER INSERT ON notes FOR EACH ROW EXECUTE FUNCTION instead();
SELECT try('author', $$INSERT INTO notes (id, folder_id, body) VALUES (5, 1, 'kept'), (4, 1, NULL)$$);
DROP TRIGGER tally ON notes;

-- A member who changes places with another in the middle of the statement is still judged.
CREATE TABLE versions (doc_id int REFERENCES docs);
INSERT INTO versions VALUES (1);
SELECT atomic_protect('versions', rule => '{"parent_column": "doc_id"}');
CREATE TRIGGER instead BEFORE UPDATE ON versions FOR EACH ROW EXECUTE FUNCTION instead();
SELECT try('author', $$WITH changed AS (UPDATE versions SET doc_id = 2 RETURNING 1)
    SELECT atomic_act_as('gus@example.com', 'globex') FROM (SELECT count(*) FROM changed) done WHERE count >= 0$$);
DROP TABLE versions;

-- The first guard stays first, and stays on.
CREATE VIEW first_trigger AS
SELECT tgfoid::regproc, tgenabled FROM pg_trigger WHERE tgrelid = 'early'::regclass AND tgtype & 3 = 3 ORDER BY tgname LIMIT 1;
SELECT tgname AS name FROM pg_trigger WHERE tgrelid = 'early'::regclass AND tgfoid = 'atomic.guard_before_triggers'::regproc \gset
SELECT left(outcome(format(statement, :'name')), 5), rows_of('TABLE first_trigger') FROM (VALUES
    ('ALTER TABLE early DISABLE TRIGGER %I'),
    ('CREATE OR REPLACE TRIGGER %I BEFORE INSERT ON early FOR EACH ROW EXECUTE FUNCTION skip()'),
    ('CREATE TRIGGER U&"\0001" BEFORE INSERT ON early FOR EACH ROW EXECUTE FUNCTION skip()'),
    ('DROP TRIGGER %I ON early')) t (statement);
SELECT problem FROM atomic_doctor() WHERE code = 'protection_off';

-- A dump brings it back, once.
CREATE DATABASE restored;
\! pg_dump regression | psql -Xq -v ON_ERROR_STOP=1 restored >/dev/null
\connect restored
TABLE first_trigger;
SELECT count(*) FROM pg_trigger WHERE tgfoid = 'atomic.guard_before_triggers'::regproc;
