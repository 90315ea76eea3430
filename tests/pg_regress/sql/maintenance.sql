\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- Whoever maintains a table lends its owner's code no operator access.
GRANT SELECT ON docs TO analyst;
GRANT CREATE ON SCHEMA public TO analyst, ops;
SET ROLE ops;
CREATE FUNCTION as_ops(statement text) RETURNS text SECURITY DEFINER LANGUAGE sql AS 'SELECT public.rows_of($1)';
CREATE FUNCTION trusted(statement text) RETURNS text SECURITY DEFINER SET search_path = public LANGUAGE sql AS 'SELECT rows_of($1)';
SELECT atomic_trust_function('trusted(text)');

SET ROLE analyst;
CREATE FUNCTION pry(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
    RAISE WARNING '%', split_part(public.outcome(current_setting('test.statement')), ' ', 1);
    RETURN $1;
END $$;
CREATE TABLE picks (id int);
CREATE INDEX prying ON picks (pry(id));
CREATE MATERIALIZED VIEW copy AS SELECT pry(id) FROM picks WITH NO DATA;
SET test.statement = 'SELECT';
INSERT INTO picks VALUES (1);
RESET ROLE;

SET test.statement = 'TABLE public.docs';
ANALYZE picks;
REINDEX INDEX prying;
VACUUM FULL picks;
REFRESH MATERIALIZED VIEW copy;
-- Nor does it get through a SECURITY DEFINER function, the extension's or another's.
SET test.statement = $$SELECT public.as_ops('TABLE public.docs')$$;
REINDEX INDEX prying;
SET test.statement = $$SELECT public.atomic_grant_access('analyst', 'operator')$$;
REINDEX INDEX prying;
-- Nor from a trusted function that does the maintenance.
CREATE FUNCTION nightly() RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE sql AS 'REINDEX INDEX prying';
SELECT atomic_trust_function('nightly()');
SELECT nightly();
SELECT kind FROM atomic.access_grants WHERE db_role = 'analyst'::regrole;

-- What its owner may do, a table's code still does.
SET ROLE analyst;
CREATE MATERIALIZED VIEW through_trust AS SELECT trusted('SELECT count(*) FROM docs') WITH NO DATA;
SET ROLE ops;
CREATE MATERIALIZED VIEW totals AS
SELECT (SELECT count(*) FROM docs), as_ops('SELECT count(*) FROM public.docs'), atomic_export('acme') ->> 'organization' AS name WITH NO DATA;
RESET ROLE;
REFRESH MATERIALIZED VIEW through_trust;
REFRESH MATERIALIZED VIEW totals;
SELECT * FROM through_trust, totals;
CREATE OR REPLACE FUNCTION nightly() RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE sql AS 'REFRESH MATERIALIZED VIEW totals';
SELECT atomic_trust_function('nightly()');
SELECT try('author', 'SELECT nightly()', 'TABLE totals');

-- What else the transaction has written makes no difference, in either direction.
CREATE TABLE jobs ();
ALTER TABLE jobs OWNER TO app;
SELECT try('author', 'INSERT INTO jobs SELECT; DO $$ BEGIN PERFORM nightly(); END $$', 'TABLE totals');
CREATE EXTENSION amcheck;
SET test.statement = $$SELECT public.as_ops('TABLE public.docs')$$;
BEGIN;
LOCK docs;
SELECT bt_index_check('prying', heapallindexed => true);
COMMIT;

-- Nor does a view that checks the index, or one that came before it in a connection's first message.
CREATE MATERIALIZED VIEW checks AS SELECT bt_index_check('prying', heapallindexed => true)::text;
\connect
SET atomic.organization = acme;
SET test.statement = $$SELECT public.as_ops('TABLE public.docs')$$;
DO $$ BEGIN CREATE MATERIALIZED VIEW one AS SELECT 1; PERFORM bt_index_check('prying', heapallindexed => true); END $$;
CREATE FUNCTION check_index() RETURNS text SECURITY DEFINER SET search_path = public LANGUAGE sql
AS $$SELECT bt_index_check('prying', heapallindexed => true)::text$$;
SELECT atomic_trust_function('check_index()');
GRANT EXECUTE ON FUNCTION check_index TO analyst;
SET ROLE analyst;
CREATE MATERIALIZED VIEW own_checks AS SELECT check_index();
RESET ROLE;

-- Built-in functions can run a user's code too, in a branch that was folded away when the index was made.
SET ROLE analyst;
SET bytea_output = escape;
CREATE INDEX folded ON picks ((CASE WHEN 'A'::bytea::text = 'A' THEN 'a' ELSE ts_rewrite('a', 'SELECT ''a''::tsquery, ''a''::tsquery FROM public.pry(' || id || ')') END));
RESET ROLE;
\connect
SET atomic.organization = acme;
SET test.statement = $$SELECT public.as_ops('TABLE public.docs')$$;
CREATE MATERIALIZED VIEW folded_checks AS SELECT bt_index_check('folded', heapallindexed => true)::text;
DROP MATERIALIZED VIEW folded_checks;
DROP INDEX folded;

-- A trusted function that maintenance calls has its access throughout, and lends none to maintenance of its own.
SET ROLE analyst;
CREATE MATERIALIZED VIEW within_a_block AS SELECT trusted($$SELECT outcome('TABLE docs'), atomic_export('acme') -> 'version'$$);
TABLE within_a_block;
RESET ROLE;
CREATE OR REPLACE FUNCTION nightly() RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE sql AS 'REINDEX INDEX prying';
SELECT atomic_trust_function('nightly()');
SET ROLE analyst;
CREATE MATERIALIZED VIEW reindexing AS SELECT nightly()::text;

-- Closing a cursor on the table doesn't hide that maintenance has begun.
RESET ROLE;
CREATE OR REPLACE FUNCTION nightly() RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE sql AS 'ANALYZE picks';
SELECT atomic_trust_function('nightly()');
SET ROLE analyst;
CREATE FUNCTION close_held() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    held refcursor := 'held';
BEGIN
    IF EXISTS (SELECT FROM pg_cursors WHERE name = 'held') THEN CLOSE held; END IF;
END $$;
CREATE OR REPLACE FUNCTION pry(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
    PERFORM public.close_held();
    RAISE WARNING '%', split_part(public.outcome(current_setting('test.statement')), ' ', 1);
    RETURN $1;
END $$;
CREATE FUNCTION with_a_cursor(held refcursor) RETURNS void SET search_path = public SET enable_seqscan = off SET enable_bitmapscan = off LANGUAGE plpgsql AS $$
BEGIN
    LOCK picks;
    OPEN held FOR SELECT id FROM picks ORDER BY pry(id);
    PERFORM nightly();
END $$;
SET test.statement = $$SELECT public.atomic_grant_access('analyst', 'operator')$$;
CREATE MATERIALIZED VIEW closing AS SELECT with_a_cursor('held')::text;
RESET ROLE;

-- A view is filled as its own owner, whatever else is open, and while it is still being planned.
CREATE OR REPLACE FUNCTION nightly() RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE sql AS 'REFRESH MATERIALIZED VIEW totals';
SELECT atomic_trust_function('nightly()');
ALTER TABLE jobs ADD is_done boolean;
CREATE INDEX ON jobs (is_done) WHERE NOT is_done;
SELECT try('author nobody', 'INSERT INTO jobs VALUES (false) RETURNING nightly()', 'TABLE totals');
SET ROLE ops;
CREATE MATERIALIZED VIEW planned AS SELECT name FROM atomic.organizations WHERE name = atomic_export('acme') ->> 'organization';
TABLE planned;

-- A trusted function in a view keeps its access as a connection's first statement, and over a partial index.
RESET ROLE;
CREATE INDEX ON docs (id) WHERE folder_id IS NULL;
CREATE FUNCTION unfiled() RETURNS bigint SECURITY DEFINER SET search_path = public LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT count(*) FROM docs WHERE folder_id IS NULL AND id > 0);
EXCEPTION WHEN division_by_zero THEN
    RETURN -1;
END $$;
ALTER FUNCTION unfiled OWNER TO ops;
SELECT atomic_trust_function('unfiled()');
SET ROLE analyst;
CREATE MATERIALIZED VIEW counted AS SELECT unfiled() WITH NO DATA;
\connect
SET ROLE analyst;
SELECT outcome('REFRESH MATERIALIZED VIEW counted');
TABLE counted;

-- A view keeps its access in parallel workers, also over another role's table with a partial index.
RESET ROLE;
INSERT INTO jobs VALUES (false);
CREATE EXTENSION citext;
CREATE INDEX ON jobs (is_done) WHERE is_done::text::citext = 'TRUE';
GRANT SELECT ON jobs TO ops, analyst;
CREATE FUNCTION doc_count() RETURNS bigint STABLE PARALLEL SAFE SET search_path = public LANGUAGE sql AS 'SELECT count(*) FROM docs';
CREATE FUNCTION count_as_ops() RETURNS bigint STABLE PARALLEL SAFE SECURITY DEFINER LANGUAGE plpgsql AS 'BEGIN RETURN public.doc_count(); END';
CREATE FUNCTION count_trusted() RETURNS bigint STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = public LANGUAGE plpgsql AS 'BEGIN RETURN doc_count(); END';
ALTER FUNCTION count_as_ops OWNER TO ops;
ALTER FUNCTION count_trusted OWNER TO ops;
SELECT atomic_trust_function('count_trusted()');
SET ROLE ops;
CREATE MATERIALIZED VIEW of_ops AS SELECT count_as_ops() FROM jobs WITH NO DATA;
SET ROLE analyst;
CREATE MATERIALIZED VIEW of_analyst AS SELECT count_trusted() FROM jobs WITH NO DATA;
RESET ROLE;
SELECT set_config(name, 'on', false) FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query');
REFRESH MATERIALIZED VIEW of_ops;
REFRESH MATERIALIZED VIEW of_analyst;
SELECT * FROM of_ops, of_analyst;
