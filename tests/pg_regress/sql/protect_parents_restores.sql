\i fixture.sql
\i try.sql
\i teams.sql
-- Tables that follow a parent come back from each kind of restore with the same rules, rows and refusals.
SET client_min_messages = warning;
ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT SELECT, INSERT ON TABLES TO app;
SELECT atomic_set_secure_folders('production', true);

-- A dump goes by name, so each child comes before its parent. The dropped columns renumber the keys.
CREATE TABLE papers (dropped int, id int PRIMARY KEY, environment_id bigint, folder_id bigint) PARTITION BY HASH (id);
CREATE TABLE all_papers PARTITION OF papers FOR VALUES WITH (MODULUS 1, REMAINDER 0);
CREATE TABLE notes (dropped int, id text PRIMARY KEY, paper_id int REFERENCES papers, is_pinned boolean DEFAULT false);
CREATE TABLE likes (note_id text REFERENCES notes) PARTITION BY LIST (note_id);
CREATE TABLE all_likes PARTITION OF likes DEFAULT;
CREATE TABLE runs (flow_id bigint REFERENCES atomic.action_flows);
ALTER TABLE papers DROP dropped;
ALTER TABLE notes DROP dropped;
INSERT INTO papers VALUES (1, 1, folder('Loans')), (2, 1, folder('Fraud'));
INSERT INTO notes VALUES ('loan', 1), ('fraud', 2);
INSERT INTO likes SELECT id FROM notes;
INSERT INTO runs VALUES (1), (2);
SELECT atomic_protect('papers', 'action_flow', folder_column => 'folder_id'),
       atomic_protect('notes', rule => '{"parent_column": "paper_id", "column_levels": {"is_pinned": "admin"}, "audit": true}'),
       atomic_protect('likes', rule => '{"parent_column": "note_id", "levels": {"insert": "view"}}'),
       atomic_protect('runs', rule => '{"parent_column": "flow_id"}');

CREATE VIEW answers (line) AS
SELECT statement || ' | ' || try('viewer builder', statement, logged) FROM (VALUES
    ('SELECT id FROM notes', NULL), ('TABLE likes', NULL), ('TABLE all_likes', NULL), ('TABLE runs', NULL),
    ($$INSERT INTO notes VALUES ('new', 1)$$, $$SELECT action FROM atomic.audit_log WHERE action ~ '^row'$$),
    ($$INSERT INTO notes VALUES ('new', 1, true)$$, NULL),
    ($$INSERT INTO likes VALUES ('loan')$$, NULL), ($$INSERT INTO likes VALUES ('fraud')$$, NULL)) t (statement, logged);
CREATE VIEW everything AS
TABLE answers UNION ALL SELECT tbl || rule::text FROM atomic.protected_tables
UNION ALL SELECT code || object FROM atomic_doctor() WHERE severity = 'error';
TABLE answers;
SELECT md5(string_agg(line, '' ORDER BY line)) AS digest FROM everything \gset
\setenv DIGEST :digest
\setenv PGDATABASE :DBNAME
\setenv DUMP `mktemp`
\setenv CHECK 'SELECT md5(string_agg(line, '''' ORDER BY line)) = :''digest'' FROM everything'
-- Runs its first argument against a new database `copy`, and prints whether all is the same.
\setenv TRY 'createdb copy; eval "$1" >/dev/null; echo "${2:-$CHECK}" | psql -XAt -v digest="$DIGEST" copy; dropdb copy'
\! pg_dump -Fc -f "$DUMP"

\! sh -c "$TRY" - 'pg_dump | psql -X copy'
\! sh -c "$TRY" - 'pg_dump --column-inserts --quote-all-identifiers --load-via-partition-root | psql -X copy'
\! sh -c "$TRY" - 'pg_restore -d copy -j4 "$DUMP"'
\! sh -c "$TRY" - 'pg_restore -d copy --single-transaction "$DUMP"'
-- Postgres itself refuses one step of this: dropping the partition's primary key.
\! sh -c "$TRY" - 'pg_restore -d copy "$DUMP"; pg_restore -d copy --clean --if-exists "$DUMP" 2>/dev/null'
\! sh -c "$TRY" - 'pg_restore -d copy --schema-only "$DUMP"; pg_restore -d copy --data-only --disable-triggers "$DUMP"'

-- If the parent's protection does not arrive, its followers show nothing.
\! sh -c "$TRY" - 'pg_dump | grep -Ev "^(CREATE (POLICY|TRIGGER) .* ON|ALTER TABLE( ONLY)?) public.(all_)?papers (AS|USING|FOR|ENABLE|FORCE)" | psql -X copy' "SELECT try('viewer', 'TABLE likes'), try('viewer', 'TABLE runs')"
\! rm "$DUMP"
