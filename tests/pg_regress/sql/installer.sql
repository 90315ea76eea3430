-- A role was a superuser only for as long as it took to install.
CREATE ROLE installer SUPERUSER;
SET SESSION AUTHORIZATION installer;
\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
CREATE TABLE labels (id int PRIMARY KEY);
CREATE TABLE doc_labels (doc int REFERENCES docs, label int REFERENCES labels ON DELETE CASCADE);
INSERT INTO labels VALUES (1), (2);
INSERT INTO doc_labels VALUES (1, 1), (2, 2);
SELECT atomic_protect('doc_labels', rule => '{"parent_column": "doc"}');
ALTER TABLE docs OWNER TO ops;
ALTER TABLE doc_labels OWNER TO ops;
GRANT SELECT ON docs TO installer;
RESET SESSION AUTHORIZATION;
ALTER ROLE installer NOSUPERUSER;

-- The guard still tells another organization's parent from one that is gone.
SELECT try('author', 'DELETE FROM labels WHERE id = ' || id) FROM generate_series(1, 2) id;

-- DDL that has nothing to do with the extension works.
CREATE SCHEMA unrelated;
BEGIN ISOLATION LEVEL REPEATABLE READ;
CREATE TABLE unrelated.t (a int);
CREATE POLICY p ON unrelated.t USING (true);
CREATE TRIGGER t BEFORE UPDATE ON unrelated.t FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();
DROP POLICY p ON unrelated.t;
DROP TRIGGER t ON unrelated.t;
COMMIT;

SELECT severity, code, object, fix, outcome(fix) FROM atomic_doctor();
SELECT count(*) FROM atomic_doctor() WHERE code ~ 'installer';
SELECT atomic.access_of('installer'::regrole) IS NULL;
