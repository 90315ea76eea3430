\i fixture.sql
\i try.sql
-- A trusted function runs with operator access, and the access ends with the call.
CALL hire('ana', '{"theme": "view"}', '{production}');
GRANT CREATE ON SCHEMA public TO ops;
SET ROLE ops;
CREATE TABLE themes (environment_id bigint, name text, PRIMARY KEY (environment_id, name));
INSERT INTO themes VALUES (1, 'live'), (2, 'draft');
GRANT SELECT ON themes TO app;
SELECT atomic_protect('themes', 'theme');
CREATE FUNCTION seen() RETURNS text LANGUAGE plpgsql AS $$ BEGIN RETURN string_agg(name, ' ' ORDER BY name) FROM themes; END $$;
CREATE FUNCTION peek() RETURNS text SECURITY DEFINER SET search_path = public LANGUAGE sql RETURN seen();
CREATE FUNCTION run(statement text) RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE plpgsql AS $$
BEGIN EXECUTE statement; END $$;
RESET ROLE;

-- Until it is trusted, a SECURITY DEFINER function is held to the member's rights. Only operators trust one.
SELECT try('ana nobody', 'SELECT peek()');
SELECT try('olivia nobody', $$SELECT atomic_trust_function('peek()') $$);
SET ROLE ops;
SELECT atomic_trust_function('peek()'), atomic_trust_function('run(text)');
RESET ROLE;
SELECT try('ana nobody', 'SELECT peek()');

-- What can't be trusted.
CREATE FUNCTION invoker() RETURNS int SET search_path = public RETURN 1;
CREATE FUNCTION pathless() RETURNS int SECURITY DEFINER RETURN 1;
CREATE FUNCTION borrowed() RETURNS int SECURITY DEFINER SET search_path = public RETURN 1;
ALTER FUNCTION borrowed OWNER TO app;
SELECT atomic_trust_function('invoker()');
SELECT atomic_trust_function('pathless()');
SELECT atomic_trust_function('borrowed()');
SELECT fn, outcome(format('SELECT atomic_trust_function(%L)', fn)) FROM unnest('{atomic_doctor(),now(),NULL,1}'::text[]) fn;

-- Within one statement, and within one row, the access is only the call's.
SELECT try('ana', 'SELECT seen() AS before, peek(), seen() AS after');
SELECT try('ana', 'SELECT name FROM themes WHERE peek() IS NOT NULL');
SELECT try('ana', 'SELECT name, peek() FROM themes, generate_series(1, 2)');

-- One prepared statement serves both sides, in either order.
PREPARE listing AS SELECT name FROM themes ORDER BY name;
CREATE FUNCTION listed() RETURNS text SECURITY DEFINER SET search_path = public LANGUAGE sql RETURN rows_of('EXECUTE listing');
ALTER FUNCTION listed OWNER TO ops;
SELECT atomic_trust_function('listed()');
SELECT try('ana', $$SELECT listed() AS a, rows_of('EXECUTE listing') AS b, listed() AS c, rows_of('EXECUTE listing') AS d $$);

-- It administers and writes, and the log names the acting member.
\set last '''SELECT member, action FROM atomic.audit_trail ORDER BY id DESC LIMIT 1'''
SELECT try('ana', $$SELECT atomic_add_member('bo@example.com') $$);
SELECT try('ana nobody', $$SELECT run('SELECT atomic_add_member(''bo@example.com'')') $$, :last);
SELECT try('ana', $$SELECT run('INSERT INTO themes VALUES (2, atomic_member())') $$, 'SELECT seen()');
SELECT try('ana', $$SELECT run('INSERT INTO atomic.folders (id, environment_id, name) VALUES (70, 1, ''Chosen'')') $$, 'SELECT id FROM atomic.folders');
SELECT try('ana', $$SELECT run('SELECT atomic_create_organization(''globex'', ''gil@example.com'')') $$, 'SELECT count(*) FROM atomic.organizations');
SELECT atomic_create_organization('globex', 'gil@example.com') > 0;
SELECT atomic_invite('ana@example.com', org => 'globex') AS invitation \gset
SELECT try('ana', format('SELECT run(%L)', format('SELECT atomic_accept_invite(%L)', :'invitation')),
           $$ SELECT status FROM atomic.members WHERE email ~ '^ana' $$);

-- An error ends the access, whether a savepoint or a handler catches it. One that the function catches does not.
CALL become('ana@example.com');
BEGIN;
SAVEPOINT before;
SELECT run('SELECT 1 / 0');
ROLLBACK TO before;
SELECT seen();
SELECT outcome($$ SELECT run('SELECT 1 / 0') $$), seen();
SELECT run($$ SELECT outcome('SELECT 1 / 0'), set_config('test.seen', seen(), true) $$), current_setting('test.seen');
COMMIT;

-- A cursor that outlives the call shows only the member's rows from then on.
BEGIN;
SELECT run('DECLARE unread CURSOR FOR SELECT name FROM themes');
FETCH ALL unread;
SELECT run($$ DO 'DECLARE c refcursor := ''begun''; BEGIN OPEN c FOR SELECT name FROM themes WHERE name <> ''''; MOVE c; END' $$);
FETCH ALL begun;
SELECT run('DECLARE held CURSOR WITH HOLD FOR SELECT seen()');
COMMIT;
FETCH ALL held;

-- A trigger that is deferred past the call has no access, unless its own function is trusted.
RESET ROLE;
CREATE TABLE queue (n int);
GRANT INSERT ON queue TO ops, app;
CREATE FUNCTION report() RETURNS trigger SECURITY DEFINER SET search_path = public LANGUAGE plpgsql AS $$
BEGIN RAISE NOTICE 'the trigger sees %', seen(); RETURN NULL; END $$;
ALTER FUNCTION report OWNER TO ops;
CREATE CONSTRAINT TRIGGER report AFTER INSERT ON queue INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION report();
CALL become('ana@example.com');
SELECT run('INSERT INTO queue VALUES (1)');
RESET ROLE;
SELECT atomic_trust_function('report()');
CALL become('ana@example.com');
INSERT INTO queue VALUES (1);

-- The caller's temporary table doesn't stand in for the function's.
CREATE TEMP TABLE themes AS SELECT 'forged' AS name;
GRANT SELECT ON pg_temp.themes TO PUBLIC;
SELECT peek();
DROP TABLE pg_temp.themes;
SELECT proconfig FROM pg_proc WHERE proname = 'peek';

-- Parallel workers never have the access, so a trusted function's statements run without them.
RESET ROLE;
CREATE TABLE many AS SELECT 1 + n % 2 AS environment_id FROM generate_series(1, 1000) n;
CREATE INDEX ON many (environment_id);
SELECT atomic_protect('many', 'theme');
GRANT SELECT ON many TO app, ops;
CREATE FUNCTION backend() RETURNS int PARALLEL SAFE LANGUAGE internal AS 'pg_backend_pid';
CREATE FUNCTION count_many(leader int DEFAULT backend()) RETURNS TABLE (rows bigint, by_worker boolean)
SECURITY DEFINER SET search_path = public LANGUAGE plpgsql AS $$
BEGIN RETURN QUERY SELECT count(*), backend() <> leader FROM many; END $$;
ALTER FUNCTION count_many OWNER TO ops;
SELECT count(set_config(name, 'on', false)) FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query');
SELECT try('ana', 'SELECT * FROM count_many()');
SELECT atomic_trust_function('count_many(int)');
SELECT try('ana', 'SELECT *, (SELECT count(*) FROM many) AS outside FROM count_many()');

-- It works as the first thing that a connection does, before the library is loaded, and leaves nothing behind.
\connect
SET ROLE app;
SELECT peek();
SELECT outcome('TABLE themes');

-- Distrusting ends it, and both are logged.
RESET ROLE;
SET atomic.organization = acme;
SELECT try('olivia', $$SELECT atomic_distrust_function('peek()') $$);
SELECT atomic_distrust_function('peek()'), atomic_distrust_function('peek()');
SELECT try('ana', 'SELECT peek()');
SELECT action FROM atomic.audit_log WHERE details ->> 'function' = 'public.peek()' ORDER BY id;
