\i fixture.sql
\i try.sql
\i teams.sql
-- Only a foreign key's own statement is judged by level alone. What a trigger runs meanwhile is judged in full.
SELECT atomic_set_secure_folders('production', true);
CREATE TABLE topics (id int PRIMARY KEY);
CREATE TABLE notes (
    environment_id bigint, folder_id bigint, body text, topic int REFERENCES topics ON DELETE CASCADE ON UPDATE SET NULL);
CREATE INDEX ON notes (environment_id, folder_id);
CREATE TABLE links (topic int REFERENCES topics ON DELETE CASCADE ON UPDATE CASCADE, runs text);
INSERT INTO topics VALUES (1), (2), (3);
INSERT INTO notes VALUES (1, folder('Loans'), 'seen', NULL), (1, folder('Fraud'), 'hidden', NULL), (1, folder('Fraud'), 'tied', 2);
INSERT INTO links VALUES (1, NULL);
SELECT atomic_protect('notes', 'action_flow', folder_column => 'folder_id');
GRANT ALL ON topics, notes TO app;
CREATE VIEW remaining AS SELECT body, folder_id, topic FROM notes ORDER BY body;

SELECT try('viewer author', 'DELETE FROM topics WHERE id = 2', 'TABLE remaining');
SELECT try('viewer author', 'UPDATE topics SET id = 9 WHERE id = 2', 'TABLE remaining');

-- A cascade runs as the table's owner, here a superuser, so no policy holds the trigger's statement back.
CREATE FUNCTION run_statement() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE OLD.runs;
    RETURN coalesce(NEW, OLD);
END $$;
CREATE TRIGGER run_statement BEFORE DELETE OR UPDATE OF topic ON links FOR EACH ROW EXECUTE FUNCTION run_statement();
CREATE FUNCTION inside(cause text, statement text, afterwards text DEFAULT 'TABLE remaining') RETURNS SETOF text
LANGUAGE sql AS $$
    UPDATE links SET runs = statement;
    SELECT try('author', cause, afterwards);
$$;

SELECT statement, inside(cause, statement)
FROM (VALUES ('DELETE FROM topics WHERE id = 1'), ('UPDATE topics SET id = 9 WHERE id = 1')) causes (cause), (VALUES
    ($$DELETE FROM notes$$),
    ($$UPDATE notes SET body = upper(body)$$),
    ($$UPDATE notes SET folder_id = 3 WHERE body = 'seen'$$),
    ($$INSERT INTO notes VALUES (1, 3, 'planted')$$),
    ($$WITH gone AS (DELETE FROM notes RETURNING 1) SELECT FROM gone$$),
    ($$MERGE INTO notes USING (SELECT) s ON true WHEN MATCHED THEN DELETE$$),
    -- A cascade inside the trigger's statement is a cascade again.
    ($$DELETE FROM topics WHERE id = 2$$)) statements (statement)
ORDER BY cause, statement COLLATE "C";

-- The same holds for the extension's own tables.
SELECT inside('DELETE FROM topics WHERE id = 1', 'DELETE FROM atomic.action_flows', 'SELECT name FROM atomic.action_flows ORDER BY id');

-- A connection may first load the library inside the cascade. It fares as one that has been used.
SELECT atomic_link_login('analyst', 'author@example.com');
GRANT ALL ON topics TO analyst;
UPDATE links SET runs = $$DELETE FROM notes WHERE body = 'hidden'$$;
\connect - analyst
SELECT outcome('DELETE FROM topics WHERE id = 1');
\connect - analyst
SELECT outcome('DELETE FROM topics WHERE id = 2');
\connect - postgres
TABLE remaining;
