-- The public interface, one fact to a line. A later version may add lines, and must keep these.
LOAD 'atomic_permissions';
WITH functions AS (
    SELECT p.* FROM pg_proc p JOIN pg_depend d ON d.objid = p.oid AND d.classid = 'pg_proc'::regclass
    JOIN pg_extension e ON e.oid = d.refobjid AND e.extname = 'atomic_permissions'
    -- Dumps of protected tables name these.
    WHERE p.pronamespace <> 'atomic'::regnamespace
       OR proname IN ('permits', 'permits_by', 'sees_parent', 'column_level', 'guard_protected_row', 'audit_protected_row', 'guard_truncate',
                      'guard_before_triggers', 'guard_inserted_row'))
SELECT line FROM (
    SELECT format('function %s.%s(%s) returns %s', pronamespace::regnamespace, proname,
                  pg_get_function_arguments(oid), pg_get_function_result(oid))
    FROM functions
    UNION ALL
    SELECT format('column %s #%s %s %s', c.oid::regclass, to_char(attnum, 'FM00'), attname, format_type(atttypid, atttypmod))
    FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
    WHERE relnamespace = 'atomic'::regnamespace AND relkind IN ('r', 'v')
      AND relname NOT IN ('revisions', 'turns', 'known_rules', 'cluster_keys', 'change_counts', 'outbox')
    UNION ALL
    SELECT format('setting %s %s', name, vartype) FROM pg_settings WHERE name LIKE 'atomic.%'
    UNION ALL
    SELECT format('resource %s %s %s', key, scope, levels) FROM atomic.resources
    UNION ALL
    SELECT format('action %s %s %s', name, resources, level) FROM atomic.actions
) facts (line) ORDER BY line COLLATE "C";
