\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- An entry's key finds the row, whoever wrote it.
CREATE TABLE readings (at timestamptz, span interval, tag bytea, environment_id bigint, value int, PRIMARY KEY (at, span, tag));
SELECT atomic_protect('readings', rule => '{"resource": "document", "audit": true}');
CREATE VIEW entries WITH (security_invoker) AS
SELECT action, details - 'columns' FROM atomic.audit_log WHERE action LIKE 'row.%' ORDER BY id;
SELECT try('author', $$
    SET LOCAL timezone = 'Asia/Tokyo'; SET LOCAL datestyle = German; SET LOCAL intervalstyle = iso_8601; SET LOCAL bytea_output = escape;
    INSERT INTO readings VALUES ('2026-03-04 10:00+00', '1 day', 'a', 1, 1)$$, 'TABLE entries');
SELECT atomic_protect('docs', rule => '{"resource": "document", "folder_column": "folder_id", "audit": true}');
SELECT try('author', 'UPDATE docs SET id = 900 WHERE id = 1', 'TABLE entries');

-- Three documents go, each with its child: a visible one, a hidden one, and another organization's.
CREATE TABLE topics (id int PRIMARY KEY);
INSERT INTO topics VALUES (1);
ALTER TABLE docs ADD topic_id int REFERENCES topics ON DELETE CASCADE;
CREATE TABLE remarks (id int PRIMARY KEY, doc_id int REFERENCES docs ON DELETE CASCADE);
INSERT INTO remarks VALUES (10, 1), (20, 2), (30, 3);
SELECT atomic_protect('remarks', rule => '{"parent_column": "doc_id", "audit": true}');
CREATE FUNCTION remove(doc int) RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE sql AS 'DELETE FROM docs WHERE id = $1';
SELECT atomic_trust_function('remove(int)');
UPDATE docs SET topic_id = 1 WHERE id = 3;
CALL become('author@example.com');
DELETE FROM docs WHERE id = 1;
DELETE FROM topics;
SELECT remove(2);
-- The author learns of the first, an auditor of the second too, and an operator of all.
TABLE entries;
CALL become('olivia@example.com');
TABLE entries;
SET ROLE ops;
TABLE entries;

-- One statement removes a visible parent and a hidden one. Each child stands as its own parent did.
SELECT atomic_logout(), atomic_purge_audit_log('infinity') > 0;
INSERT INTO topics VALUES (2);
INSERT INTO docs VALUES (5, 1, folder('Loans'), 2), (6, 1, folder('Fraud'), 2);
INSERT INTO remarks VALUES (50, 5), (60, 6);
-- A cascade that moves a hidden row to another partition inserts it there.
RESET ROLE;
CREATE TABLE drafts (name text, topic_id int REFERENCES topics ON UPDATE CASCADE, environment_id bigint, folder_id bigint,
                     PRIMARY KEY (name, topic_id)) PARTITION BY LIST (topic_id);
CREATE TABLE drafts_3 PARTITION OF drafts FOR VALUES IN (3);
CREATE TABLE drafts_4 PARTITION OF drafts FOR VALUES IN (4);
INSERT INTO topics VALUES (3);
INSERT INTO drafts VALUES ('layoffs', 3, 1, folder('Fraud')), ('picnic', 3, 1, folder('Loans'));
SELECT atomic_protect('drafts', rule => '{"resource": "document", "folder_column": "folder_id", "audit": true}');
CALL become('author@example.com');
DELETE FROM topics WHERE id = 2;
UPDATE topics SET id = 4 WHERE id = 3;
TABLE entries;
