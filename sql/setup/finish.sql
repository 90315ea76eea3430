-- The last step of an install and of an update. It can be repeated.

-- Gives one of the extension's tables the policies and triggers that its description calls for.
CREATE FUNCTION atomic.equip(target regclass) RETURNS void
SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    own atomic.own_table;
BEGIN
    SELECT (described).* INTO STRICT own FROM atomic.own_tables() WHERE tbl = target;
    PERFORM atomic.put_policy(target, 'atomic_permissions', 'AS RESTRICTIVE', own.readable_if);
    PERFORM atomic.put_policy(target, 'atomic_base', CASE WHEN own.guard IS NULL THEN 'FOR SELECT' END, own.readable_if);
    PERFORM atomic.change_parts(definition) FROM atomic.own_triggers() WHERE tbl = target;
    PERFORM atomic.change_parts(format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', target));
    PERFORM atomic.settle_own(target);
END $$;

CREATE FUNCTION atomic.finish_install() RETURNS void
SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET jit = off LANGUAGE plpgsql AS $$
DECLARE
    -- What users had added to the tables, as sql/update/begin.sql found it.
    additions text[] := coalesce(nullif(current_setting('atomic_update.additions', true), ''), '{}');
    dumped record;
BEGIN
    PERFORM atomic.equip(tbl) FROM atomic.own_tables();
    PERFORM atomic.settle_with_parents(ARRAY(SELECT atomic.family(tbl) FROM atomic.covered_tables() tbl));
    FOR dumped IN
        SELECT tbl, (described).dumped_if FROM atomic.own_tables() WHERE (described).dumped_if IS NOT NULL
        UNION ALL
        SELECT oid, 'true' FROM pg_class WHERE relkind = 'S' AND oid IN (SELECT atomic.members_of_extension('pg_class'))
    LOOP
        PERFORM pg_extension_config_dump(dumped.tbl, coalesce('WHERE ' || nullif(dumped.dumped_if, 'true'), ''));
    END LOOP;
    EXECUTE format(
        'CREATE OR REPLACE FUNCTION atomic.installed_parts() RETURNS text[] IMMUTABLE LANGUAGE sql RETURN %L::text[]',
        ARRAY(SELECT part FROM atomic.table_parts() WHERE part <> ALL (additions) ORDER BY part COLLATE "C"));
    PERFORM atomic.set_privileges();
END $$;

SELECT atomic.finish_install();

-- Last, so that they never meet a schema that is half made.
CREATE EVENT TRIGGER atomic_keep_protection ON ddl_command_end EXECUTE FUNCTION atomic.keep_protection();
CREATE EVENT TRIGGER atomic_keep_protection_after_drop ON sql_drop EXECUTE FUNCTION atomic.keep_protection_after_drop();
CREATE EVENT TRIGGER atomic_keep_functions ON ddl_command_end
WHEN TAG IN ('CREATE FUNCTION', 'ALTER FUNCTION', 'CREATE PROCEDURE', 'ALTER PROCEDURE', 'ALTER ROUTINE', 'ALTER EXTENSION',
             'CREATE TRIGGER', 'CREATE SCHEMA')
EXECUTE FUNCTION atomic.keep_functions();
CREATE EVENT TRIGGER atomic_note_materialized_view ON ddl_command_start
WHEN TAG IN ('CREATE MATERIALIZED VIEW', 'REFRESH MATERIALIZED VIEW') EXECUTE FUNCTION atomic.note_materialized_view();
CREATE EVENT TRIGGER atomic_keep_copies ON ddl_command_end EXECUTE FUNCTION atomic.keep_copies();
CREATE EVENT TRIGGER atomic_keep_copies_after_drop ON sql_drop EXECUTE FUNCTION atomic.keep_copies();
ALTER EVENT TRIGGER atomic_keep_copies ENABLE ALWAYS;
ALTER EVENT TRIGGER atomic_keep_copies_after_drop ENABLE ALWAYS;
ALTER EVENT TRIGGER atomic_keep_protection ENABLE ALWAYS;
ALTER EVENT TRIGGER atomic_keep_protection_after_drop ENABLE ALWAYS;
ALTER EVENT TRIGGER atomic_keep_functions ENABLE ALWAYS;
ALTER EVENT TRIGGER atomic_note_materialized_view ENABLE ALWAYS;
