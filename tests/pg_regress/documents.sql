-- After teams.sql: a resource Document, another organization, and docs in Loans, globex, Fraud and test.
\set ECHO none
\o /dev/null
SET client_min_messages = warning;
ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO app, ops;
SELECT atomic_define_resource('Document'), atomic_update_role('author', '{"document": "edit", "audit_log": "view"}');
SELECT atomic_set_secure_folders('production', true);
SELECT atomic_create_organization('globex', 'gus@example.com', '{live}');
CREATE TABLE docs (id int PRIMARY KEY, environment_id bigint, folder_id bigint);
CREATE INDEX ON docs (environment_id, folder_id);
INSERT INTO docs VALUES (1, 1, folder('Loans')), (2, env('live'), NULL), (3, 1, folder('Fraud')), (4, 2, folder('Sandbox'));
SELECT atomic_protect('docs', 'document', folder_column => 'folder_id');
\o
\set ECHO all
