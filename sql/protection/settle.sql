-- Leaves a table enforced or shut, whatever state it is found in. Every step can be repeated, and
-- none makes a part that a restore could still bring.

-- `again` is for the shards of a table that has it already.
CREATE FUNCTION atomic.force_row_security(tbl regclass, again boolean DEFAULT false) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF again OR NOT (SELECT relrowsecurity AND relforcerowsecurity FROM pg_class WHERE oid = tbl) THEN
        PERFORM atomic.change_parts(format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY', tbl));
    END IF;
END $$;

-- Writes the policy afresh if it may have been replaced while the table was shut, since src/enforce/call.rs
-- reads only a part of it, or if it lacks its WITH CHECK, as in 0.1.0.
CREATE FUNCTION atomic.align_permissions(tbl regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    rule atomic.table_rule := atomic.rule_of(tbl);
    trees text[] := atomic.policy_trees(tbl, 'atomic_permissions');
BEGIN
    PERFORM atomic.put_rule_policy(tbl, name, rule) FROM atomic.policies_of(tbl)
    WHERE purpose = 'permissions' AND rule IS NOT NULL
      AND (EXISTS (SELECT FROM atomic.triggers_of(tbl) WHERE purpose = 'shut')
           OR trees[1] = trees[2] AND atomic.read_predicate(tbl, rule.policy) <> atomic.write_predicate(rule));
END $$;

-- Makes atomic_base say what the other policy does. In 0.1.0 and its dumps, it is USING (true).
CREATE FUNCTION atomic.align_base(tbl regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    rule atomic.table_rule := atomic.rule_of(tbl);
    base record;
BEGIN
    -- The usual case is told without a lock on the parent that the table follows.
    IF rule IS NOT NULL AND atomic.policy_trees(tbl, 'atomic_base') = atomic.policy_trees(tbl, 'atomic_permissions')
       AND EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose = 'base' AND is_general AND is_permissive)
    THEN
        RETURN;
    END IF;
    SELECT * INTO base FROM atomic.policies_of(tbl) WHERE purpose = 'base';
    IF NOT FOUND THEN
        RETURN;
    ELSIF (base.is_general AND base.is_permissive AND base.reads ~ '^true$|atomic\.') IS NOT TRUE THEN
        -- Someone has narrowed it, so it is the table's own.
        PERFORM atomic.change_parts(format('ALTER POLICY atomic_base ON %s RENAME TO former_atomic_base', tbl));
    ELSIF rule IS NOT NULL THEN
        PERFORM atomic.put_rule_policy(tbl, 'atomic_base', rule) FROM atomic.policies_of(tbl)
        WHERE purpose = 'permissions' AND (reads, writes) <> (base.reads, base.writes);
    ELSIF 'true' IN (base.reads, base.writes) THEN
        PERFORM atomic.put_policy(tbl, 'atomic_base', NULL, 'atomic.is_operator()');
    END IF;
END $$;

CREATE FUNCTION atomic.ensure_policy(tbl regclass, wanted text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose = wanted) THEN
        PERFORM atomic.put_fixed_policy(tbl, wanted, atomic.spare_name('atomic_' || wanted));
    END IF;
    -- One is enough, and the plain name sorts first.
    PERFORM atomic.drop_part(tbl, 'POLICY', name)
    FROM (SELECT name FROM atomic.policies_of(tbl) WHERE purpose = wanted ORDER BY name COLLATE "C" OFFSET 1) spare;
END $$;

CREATE FUNCTION atomic.shut(tbl regclass, flaw text) RETURNS void
LANGUAGE plpgsql AS $$
#variable_conflict use_variable
BEGIN
    -- A restore shuts each table for as long as its parts are arriving, and so does a rewrite by Citus.
    IF NOT atomic.has_restore_settings() AND NOT EXISTS (SELECT FROM atomic.triggers_of(tbl) WHERE purpose = 'shut')
       AND (NOT atomic.is_citus_enabled() OR tbl IN (SELECT k.tbl FROM atomic.known_rules k))
    THEN
        RAISE WARNING USING
            MESSAGE = format('table %s is shut to members', tbl), DETAIL = flaw,
            HINT = 'Put the part back or call atomic_protect() again. Only atomic_unprotect() opens the table to all.';
    END IF;
    PERFORM atomic.add_triggers(tbl, 'shut');
    PERFORM atomic.ensure_policy(tbl, 'shut');
    IF NOT EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE is_permissive) THEN
        PERFORM atomic.ensure_policy(tbl, 'shut_base');
    END IF;
END $$;

CREATE FUNCTION atomic.settle(tbl regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    flaw text;
BEGIN
    PERFORM atomic.refuse_own_policies(tbl) WHERE atomic.is_distributed(tbl);
    PERFORM atomic.force_row_security(tbl);
    PERFORM atomic.order_triggers(tbl);
    PERFORM atomic.ensure_aid(tbl, 'atomic_guard_inserted') WHERE atomic.policy_rule(tbl) ? 'column_levels';
    PERFORM atomic.fire_always(tbl, ARRAY(SELECT name FROM atomic.triggers_of(tbl)));
    PERFORM atomic.align_permissions(tbl);
    PERFORM atomic.align_base(tbl);
    IF EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE is_permissive AND coalesce(purpose, '') !~ 'base') THEN
        PERFORM atomic.ensure_policy(tbl, 'anchor');
    END IF;
    flaw := atomic.flaw(tbl);
    IF flaw IS NULL THEN
        PERFORM atomic.drop_parts(tbl, '{shut,shut_base}');
    ELSE
        PERFORM atomic.shut(tbl, flaw);
    END IF;
    PERFORM atomic.remember_rule(tbl);
END $$;

-- A parent shows its children's rows under its own policies, so one that has none is shut.
CREATE FUNCTION atomic.settle_with_parents(tables regclass[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.settle(oid) FROM pg_class
    WHERE oid IN (SELECT atomic.lineage(tbl) FROM unnest(tables) tbl) AND relkind IN ('r', 'p')
      AND (oid = ANY (tables::oid[]) OR NOT atomic.is_covered(oid) AND NOT atomic.is_own(oid));
END $$;

-- The extension's own policies are safe alone, so only writes are shut, and only while a guard is off.
CREATE FUNCTION atomic.settle_own(target regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM atomic.own_triggers() o LEFT JOIN pg_trigger ON tgrelid = tbl AND tgname = name
               WHERE tbl = target AND name = 'a_guard' AND coalesce(tgenabled, 'D') NOT IN ('O', 'A'))
    THEN
        PERFORM atomic.add_triggers(target, 'shut');
    ELSE
        PERFORM atomic.drop_parts(target, '{shut}');
    END IF;
    PERFORM atomic.fire_always(target, ARRAY(
        SELECT name::name FROM atomic.own_triggers() WHERE tbl = target AND always
        UNION ALL SELECT name FROM atomic.triggers_of(target) WHERE purpose = 'shut'));
END $$;
