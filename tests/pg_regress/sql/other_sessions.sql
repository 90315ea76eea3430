\i fixture.sql
\pset format unaligned
\pset tuples_only on
-- What one session has under way, as a second session meets it.
SET client_min_messages = warning;
\setenv PGDATABASE :DBNAME
\setenv PGOPTIONS '-c lock_timeout=100ms -c client_min_messages=warning'

-- Only its own session can read a temporary table, so the doctor and pruning pass over another's.
SELECT atomic_create_environment('spare') AS spare \gset
CREATE TEMP TABLE by_id (environment_id bigint, at date PRIMARY KEY);
CREATE TEMP TABLE by_key (environment_id text);
SELECT atomic_protect('by_id', 'theme'), atomic_protect('by_key', 'theme');
INSERT INTO by_id VALUES (99, '2020-01-01'), (:spare, '2020-01-02');
INSERT INTO by_key VALUES ('nowhere');
CREATE FUNCTION prune() RETURNS text RETURN outcome(
    $$ SELECT atomic_apply(atomic_export('acme') #- '{environments,1}', dry_run => true, prune => true) $$);
SELECT code, object FROM atomic_doctor();
SELECT prune();
\! psql -XAt -c 'SELECT count(*) FROM atomic_doctor()' -c 'SELECT prune()'

-- A name and an external id that would clash wait for each other, in either order. Others don't wait.
SELECT atomic_create_organization('globex', 'gil@example.com');
\setenv TRY 'psql -XAtc "SELECT outcome(\\$\\$ SELECT $1 \\$\\$)"'
BEGIN;
SELECT atomic_update_organization(name => 'Initech');
\! sh -c "$TRY" - "atomic_set_external_id('initech', org => 'globex')"
\! sh -c "$TRY" - "atomic_set_external_id('tenant-2', org => 'globex')"
ROLLBACK;
BEGIN;
SELECT atomic_set_external_id('tenant-1');
\! sh -c "$TRY" - "atomic_create_organization('Tenant-1', 'tia@example.com')"
ROLLBACK;

-- A snapshot that is too old to show the clash fails.
BEGIN ISOLATION LEVEL REPEATABLE READ;
SELECT count(*) FROM atomic.organizations;
\! sh -c "$TRY" - "atomic_set_external_id('hooli', org => 'globex')"
SELECT outcome($$ SELECT atomic_update_organization(name => 'Hooli') $$);
ROLLBACK;
