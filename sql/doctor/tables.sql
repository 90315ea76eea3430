-- Findings about protection that is off, and about what pg_dump would lose.

-- Everything on the extension's tables that pg_dump takes to be part of the extension.
CREATE FUNCTION atomic.table_parts() RETURNS TABLE (part text, removal text)
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE sql AS $$
    SELECT format('%s %I on %s', kind, name, tbl), removal FROM atomic.own_tables(), LATERAL (
        SELECT 'column', attname, format('ALTER TABLE %s DROP COLUMN %I;', tbl, attname)
        FROM pg_attribute WHERE attrelid = tbl AND attnum > 0 AND NOT attisdropped
        UNION ALL
        SELECT 'constraint', conname, format('ALTER TABLE %s DROP CONSTRAINT %I;', tbl, conname)
        FROM pg_constraint WHERE conrelid = tbl AND contype <> 'n'
        UNION ALL
        SELECT 'index', relname, format('DROP INDEX %s;', indexrelid::regclass)
        FROM pg_index JOIN pg_class ON oid = indexrelid
        WHERE indrelid = tbl AND NOT EXISTS (SELECT FROM pg_constraint WHERE conindid = indexrelid AND conrelid = tbl)
        UNION ALL
        SELECT 'trigger', tgname, format('DROP TRIGGER %I ON %s;', tgname, tbl)
        FROM pg_trigger WHERE tgrelid = tbl AND NOT tgisinternal
          AND tgfoid::regproc::text NOT IN ('atomic.refuse_while_shut', 'atomic.note_write', 'atomic.refuse_on_worker')
        UNION ALL
        SELECT 'policy', polname, format('DROP POLICY %I ON %s;', polname, tbl) FROM pg_policy WHERE polrelid = tbl
        UNION ALL
        SELECT 'rule', rulename, format('DROP RULE %I ON %s;', rulename, tbl) FROM pg_rewrite WHERE ev_class = tbl
    ) parts (kind, name, removal)
$$;

-- What the catalog still says of a damaged table's root, or else what was last known of it.
CREATE FUNCTION atomic.protect_again(part regclass) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT atomic.protect_statement(root, atomic.rule_in(coalesce(
        (SELECT to_jsonb(t) FROM atomic.protected_tables t WHERE t.tbl = root AND resource IS NOT NULL LIMIT 1),
        atomic.last_protection(root),
        (SELECT to_jsonb(t) FROM atomic.protected_tables t JOIN atomic.family(root) child ON t.tbl = child
         WHERE resource IS NOT NULL LIMIT 1),
        '{"resource": "its resource"}')))
    FROM atomic.lineage(part) root WHERE root NOT IN (SELECT inhrelid FROM pg_inherits)
    ORDER BY atomic.is_covered(root) DESC, root LIMIT 1
$$;

CREATE FUNCTION atomic.table_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH covered AS (
        SELECT oid::regclass AS tbl, relrowsecurity AND relforcerowsecurity AS is_forced FROM pg_class
        WHERE relkind IN ('r', 'p') AND oid IN (SELECT atomic.family(tbl) FROM atomic.covered_tables() tbl))

    SELECT 'error', 'protection_off', tbl::text, 'Row security is off, or is not forced on the owner.',
           format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;', tbl)
    FROM covered WHERE NOT is_forced
    UNION ALL
    SELECT 'error', 'protection_off', tbl::text, flaw, atomic.protect_again(tbl)
    FROM covered, atomic.flaw(tbl) flaw WHERE is_forced AND flaw IS NOT NULL
    UNION ALL
    SELECT 'error', 'protection_off', tbl::text, 'Its parent_column needs exactly one foreign key.', atomic.protect_again(tbl)
    FROM covered WHERE atomic.awaits_foreign_key(tbl)
    UNION ALL
    SELECT 'error', 'protection_off', inhparent::regclass::text,
           format('The table shows the rows of %s unfiltered.', tbl), atomic.protect_again(inhparent)
    FROM covered JOIN pg_inherits ON inhrelid = tbl WHERE inhparent NOT IN (SELECT tbl FROM covered)
    UNION ALL
    SELECT 'error', 'protection_off', evtname, 'The event trigger that keeps tables protected is off.',
           format('ALTER EVENT TRIGGER %I ENABLE ALWAYS;', evtname)
    FROM pg_event_trigger JOIN pg_proc p ON p.oid = evtfoid
    WHERE p.pronamespace = 'atomic'::regnamespace AND evtenabled <> 'A'
    UNION ALL
    SELECT 'error', 'protection_lost', oid::regclass::text,
           'A table of this name was protected, and this one is not. If that is meant, call atomic_unprotect.',
           atomic.protect_statement(oid, atomic.rule_in(how))
    FROM (SELECT oid FROM pg_class
          WHERE relkind IN ('r', 'p') AND relnamespace <> 'pg_catalog'::regnamespace
          EXCEPT SELECT tbl FROM covered EXCEPT SELECT inhrelid FROM pg_inherits) unprotected,
         atomic.last_protection(oid) how
    -- A child's fix can run only after its parent's.
    WHERE how IS NOT NULL AND NOT atomic.is_shard(oid) AND NOT EXISTS (
        SELECT FROM atomic.foreign_keys() WHERE child = unprotected.oid AND name = how #>> '{rule,parent_column}'
          AND NOT atomic.can_be_followed(parent) AND atomic.last_protection(parent) IS NOT NULL)
    UNION ALL
    SELECT f.* FROM covered, atomic.idle_policies(tbl) f
    UNION ALL
    SELECT 'warning', 'missing_index', tbl::text,
           'Listings read the whole table for a member who sees little of it.', fix
    FROM atomic.protected_roots(), atomic.missing_index(tbl) fix WHERE fix IS NOT NULL
    UNION ALL
    SELECT 'info', 'page_index', tbl::text,
           'A page in order of time passes over hidden rows, or sorts all the visible ones.', fix
    FROM atomic.protected_roots(), atomic.page_indexes(tbl) fix
$$;

CREATE FUNCTION atomic.own_table_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    SELECT 'error', 'protection_off', tbl::text, 'Row security is off, or is not forced on the owner.',
           format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY;', tbl)
    FROM atomic.own_tables() JOIN pg_class ON oid = tbl WHERE NOT relrowsecurity
    UNION ALL
    SELECT 'error', 'protection_off', tbl::text, 'The table''s policy is missing or was changed.',
           format('SELECT atomic.equip(%L);', tbl)
    FROM atomic.own_tables()
    WHERE NOT EXISTS (
        SELECT FROM atomic.policies_of(tbl) p JOIN atomic.policies_of(tbl) base USING (reads)
        WHERE p.purpose = 'permissions' AND p.is_general AND NOT p.is_permissive AND base.purpose = 'base'
          AND (reads = (described).readable_if OR reads ~ 'atomic\.'))
    UNION ALL
    SELECT 'error', 'protection_off', tbl::text,
           format(CASE WHEN tgname IS NULL THEN 'Trigger %I is missing.' ELSE 'Trigger %I does not fire when it should.' END, name),
           CASE WHEN tgname IS NULL THEN format('SELECT atomic.equip(%L);', tbl)
                ELSE format('ALTER TABLE %s ENABLE %sTRIGGER %I;', tbl, CASE WHEN always THEN 'ALWAYS ' END, name) END
    FROM atomic.own_triggers() LEFT JOIN pg_trigger ON tgrelid = tbl AND tgname = name
    WHERE (tgenabled = 'A' OR tgenabled = 'O' AND NOT always) IS NOT TRUE
    UNION ALL
    SELECT 'warning', 'not_dumped', part, 'It was added to a table of the extension, so pg_dump leaves it out.', removal
    FROM atomic.table_parts() WHERE part <> ALL (atomic.installed_parts())
$$;
