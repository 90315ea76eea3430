\i fixture.sql
\i try.sql
-- A row with no parent goes to whoever inserts one with its key, so the doctor wants a foreign key that holds for every row.
SET client_min_messages = warning;
ALTER DEFAULT PRIVILEGES GRANT SELECT, INSERT ON TABLES TO app;
CALL hire('ana', '{"theme": "edit"}');
CREATE TABLE papers (id int PRIMARY KEY, code int UNIQUE, environment_id bigint, UNIQUE (id, environment_id));
SELECT atomic_protect('papers', 'theme');
CREATE VIEW findings AS SELECT * FROM atomic_doctor() WHERE code ~ 'parent|child';
\set treat 'SELECT code, object, problem, fix FROM findings; SELECT fix FROM findings \\gexec \\\\ SELECT count(*) AS remaining FROM findings;'

-- These keys hold.
CREATE TABLE deferred (paper int REFERENCES papers DEFERRABLE INITIALLY DEFERRED);
CREATE TABLE parted (paper int REFERENCES papers) PARTITION BY LIST (paper);
CREATE TABLE part PARTITION OF parted DEFAULT;
CREATE TABLE paired (paper int, place bigint NOT NULL, FOREIGN KEY (paper, place) REFERENCES papers (id, environment_id));
CREATE TABLE matched (paper int, place bigint, FOREIGN KEY (paper, place) REFERENCES papers (id, environment_id) MATCH FULL);
-- These don't: one was never validated, one isn't inherited, one is skipped for a NULL, and one leads to another column.
CREATE TABLE unchecked (paper int);
ALTER TABLE unchecked ADD FOREIGN KEY (paper) REFERENCES papers NOT VALID;
CREATE TABLE heir () INHERITS (deferred);
CREATE TABLE loose (paper int, place bigint, FOREIGN KEY (paper, place) REFERENCES papers (id, environment_id));
CREATE TABLE moved (paper int CONSTRAINT link REFERENCES papers);
SELECT count(atomic_protect(tbl, rule => '{"parent_column": "paper"}'))
FROM unnest('{deferred,parted,paired,matched,unchecked,loose,moved}'::regclass[]) tbl;
ALTER TABLE moved DROP CONSTRAINT link, ADD FOREIGN KEY (paper) REFERENCES papers (code);
:treat

-- A write looks the parent up by name, which requires its schema.
CREATE SCHEMA archive;
ALTER TABLE papers SET SCHEMA archive;
DROP TABLE deferred, heir, parted, paired, matched, loose, moved;
INSERT INTO archive.papers VALUES (1, 1, 1);
SELECT try('ana', 'INSERT INTO unchecked VALUES (1)');
:treat
SELECT try('ana', 'INSERT INTO unchecked VALUES (1)');

-- A table also hangs from a protected one by a key that only its partitions have, or by a generated column.
CREATE TABLE visits (paper int, year int) PARTITION BY LIST (year);
CREATE TABLE all_visits PARTITION OF visits DEFAULT;
ALTER TABLE all_visits ADD FOREIGN KEY (paper) REFERENCES archive.papers ON DELETE CASCADE;
CREATE TABLE payloads (body jsonb, paper int GENERATED ALWAYS AS ((body -> 'paper')::int) STORED REFERENCES archive.papers);
INSERT INTO archive.papers VALUES (2, 2, 99);
INSERT INTO visits VALUES (1), (2);
INSERT INTO payloads VALUES ('{"paper": 2}');
:treat
SELECT try('ana', 'SELECT paper FROM visits'), try('ana', 'SELECT paper FROM payloads');
