-- Makes and removes the parts that protect a table. Each partition has its own set, so it is
-- protected when read directly, and stays so when detached.
--
--   atomic_permissions   The predicate. It is restrictive, so that no other policy can widen it.
--   atomic_base          The permissive policy without which nothing shows, unless the table has its own.
--                        It repeats the predicate, so it is safe alone. Postgres evaluates the two once.
--   atomic_anchor        Beside permissive policies of the table's own: denies once the predicate is gone.
--   the triggers         See atomic.trigger_kinds.
--   atomic_shut...       Leave the table to operators while atomic.flaw finds something.

CREATE FUNCTION atomic.refuse_while_shut() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    RAISE object_not_in_prerequisite_state USING
        MESSAGE = format('the protection of table "%s" is incomplete', TG_TABLE_NAME),
        DETAIL = 'It is shut to members until it is whole.', HINT = 'An operator finds the fix with atomic_doctor().';
END $$;

-- The name for a part that nobody asked for. A restore may yet bring one of the plain name. The update
-- script has a restore's settings too, and is known by the one that sql/update/begin.sql adds.
CREATE FUNCTION atomic.spare_name(name text) RETURNS text
LANGUAGE sql
RETURN name || CASE WHEN atomic.has_restore_settings() AND coalesce(current_setting('atomic_update.additions', true), '') = ''
                    THEN '_' || left(gen_random_uuid()::text, 8) ELSE '' END;

-- Citus repeats it on each shard, which may have lost the part.
CREATE FUNCTION atomic.drop_part(tbl regclass, kind text, name text) RETURNS void
LANGUAGE sql
RETURN atomic.change_parts(format('DROP %s IF EXISTS %I ON %s', kind, name, tbl));

-- Makes a policy, in place of any of that name.
CREATE FUNCTION atomic.put_policy(tbl regclass, name text, options text, reads text, writes text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.drop_part(tbl, 'POLICY', name) FROM pg_policy WHERE polrelid = tbl AND polname = name;
    PERFORM atomic.change_parts(format('CREATE POLICY %I ON %s %s USING (%s) %s',
                                       name, tbl, options, reads, 'WITH CHECK (' || nullif(writes, reads) || ')'));
END $$;

CREATE FUNCTION atomic.put_rule_policy(tbl regclass, name text, rule atomic.table_rule) RETURNS void
LANGUAGE sql
RETURN atomic.put_policy(tbl, name, CASE name WHEN 'atomic_base' THEN 'AS PERMISSIVE' ELSE 'AS RESTRICTIVE' END,
                         atomic.read_predicate(tbl, (rule).policy), atomic.write_predicate(rule));

-- The policies that don't depend on the rule. The anchor names nothing of the extension, so it outlives it.
CREATE FUNCTION atomic.put_fixed_policy(tbl regclass, purpose text, name text) RETURNS void
LANGUAGE sql
RETURN atomic.put_policy(tbl, name, CASE purpose WHEN 'shut_base' THEN 'AS PERMISSIVE' ELSE 'AS RESTRICTIVE' END,
    CASE purpose WHEN 'anchor' THEN format(
        $$EXISTS (SELECT FROM pg_catalog.pg_policy WHERE polrelid = %L::regclass::oid AND NOT polpermissive
                  AND (polname = 'atomic_permissions' OR polname ~ '^atomic_shut'))$$, tbl)
    ELSE 'atomic.is_operator()' END);

-- Makes those triggers for a purpose that the table lacks.
CREATE FUNCTION atomic.add_triggers(tbl regclass, wanted text, arguments text[] DEFAULT '{}', only_kind text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    k record;
BEGIN
    FOR k IN
        SELECT *, CASE WHEN wanted IN ('shut', 'aid') THEN atomic.spare_name(name) ELSE name END AS given
        FROM atomic.trigger_kinds(tbl) kinds
        WHERE purpose = wanted AND name = coalesce(only_kind, name)
          AND NOT EXISTS (SELECT FROM atomic.triggers_of(tbl) t WHERE t.kind = kinds.name)
    LOOP
        PERFORM atomic.change_parts(format(
            'CREATE OR REPLACE TRIGGER %I %s %s ON %s FOR EACH %s %s EXECUTE FUNCTION %s(%s)',
            k.given, CASE k.bits & 2 WHEN 2 THEN 'BEFORE' ELSE 'AFTER' END, k.events, tbl,
            CASE k.bits & 1 WHEN 1 THEN 'ROW' ELSE 'STATEMENT' END,
            CASE wanted WHEN 'shut' THEN 'WHEN (NOT atomic.is_operator())' END, k.function,
            (SELECT string_agg(quote_literal(argument), ', ') FROM unnest(arguments) argument)));
        PERFORM atomic.change_parts(format('ALTER TABLE ONLY %s ENABLE ALWAYS TRIGGER %I', tbl, k.given));
    END LOOP;
END $$;

CREATE FUNCTION atomic.drop_parts(tbl regclass, purposes text[] DEFAULT NULL) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.drop_part(tbl, kind, name)
    FROM (SELECT 'POLICY', name, purpose FROM atomic.policies_of(tbl)
          UNION ALL SELECT 'TRIGGER', name, purpose FROM atomic.triggers_of(tbl)) parts (kind, name, purpose)
    WHERE purpose = ANY (coalesce(purposes, ARRAY[purpose]));
END $$;

CREATE FUNCTION atomic.refuse_foreign_tables(root regclass) RETURNS void
STABLE LANGUAGE plpgsql AS $$
DECLARE
    remote regclass := min(oid) FROM atomic.family(root) tbl JOIN pg_class ON oid = tbl WHERE relkind = 'f';
BEGIN
    IF remote IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s can''t be protected', remote), DETAIL = 'A foreign table has no row security.';
    END IF;
END $$;

-- Locks a table and then its family, as Postgres's own DDL does, so that no partition is added meanwhile.
CREATE FUNCTION atomic.lock_family(root regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    -- Citus takes its own locks, on every node.
    IF NOT atomic.is_distributed(root) THEN
        EXECUTE format('LOCK TABLE %s', root);
    END IF;
END $$;

-- How a table's row security was before it was protected. The note is kept as the comment of both its
-- guards, so that it goes through dumps and outlives either. NULL means that it was off, with no permissive policy.
CREATE FUNCTION atomic.earlier_row_security(tbl regclass) RETURNS text
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF atomic.is_covered(tbl) THEN
        RETURN min(note) FROM pg_trigger, obj_description(oid, 'pg_trigger') note
        WHERE tgrelid = tbl AND note LIKE 'Before atomic\_protect,%';
    END IF;
    RETURN format('Before atomic_protect, row security was %s and %s.',
                  CASE WHEN relrowsecurity THEN 'on' ELSE 'off' END, CASE WHEN relforcerowsecurity THEN 'forced' ELSE 'not forced' END)
    FROM pg_class WHERE oid = tbl
      AND (relrowsecurity OR relforcerowsecurity OR EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE is_permissive));
END $$;

-- Gives a table and its family the parts for a rule, in place of those that they have.
CREATE FUNCTION atomic.enforce(root regclass, rule atomic.table_rule) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    tables regclass[] := ARRAY(SELECT atomic.family(root));
    tbl regclass;
    needs_base boolean;
    note text;
BEGIN
    PERFORM atomic.refuse_foreign_tables(root), atomic.refuse_cycle(root, (rule.policy ->> 'parent')::oid);
    FOREACH tbl IN ARRAY tables LOOP
        note := atomic.earlier_row_security(tbl);
        PERFORM atomic.force_row_security(tbl, again => atomic.is_distributed(tbl));
        SELECT coalesce(bool_or(purpose IS NOT NULL), true) INTO needs_base
        FROM atomic.policies_of(tbl) WHERE is_permissive AND (purpose IS NULL OR purpose = 'base');
        PERFORM atomic.drop_parts(tbl);
        PERFORM atomic.put_rule_policy(tbl, 'atomic_permissions', rule);
        PERFORM atomic.put_rule_policy(tbl, 'atomic_base', rule) WHERE needs_base;
        PERFORM atomic.add_triggers(tbl, 'guard', rule.arguments);
        PERFORM atomic.add_triggers(tbl, 'audit') WHERE rule.arguments[4] = 'audit';
        PERFORM atomic.change_parts(format('COMMENT ON TRIGGER %I ON %s IS %L', name, tbl, note))
        FROM atomic.triggers_of(tbl) WHERE purpose = 'guard' AND note IS NOT NULL;
    END LOOP;
    PERFORM atomic.settle_with_parents(tables);
END $$;

-- Puts a covered table's row security back as it was.
CREATE FUNCTION atomic.restore_row_security(tbl regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    note text := CASE WHEN atomic.is_covered(tbl) THEN atomic.earlier_row_security(tbl) END;
    -- With no note, a permissive policy came after the protection, or the note was never made or is lost.
    has_own boolean := EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose IS NULL AND is_permissive);
    came_later boolean := EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose = 'base');
    is_on boolean := coalesce(note LIKE '% was on %', has_own);
    is_forced boolean := coalesce(note LIKE '% and forced.', has_own AND NOT came_later);
BEGIN
    PERFORM atomic.change_parts(format('ALTER TABLE %s %s ROW LEVEL SECURITY, %s ROW LEVEL SECURITY', tbl,
        CASE WHEN is_on THEN 'ENABLE' ELSE 'DISABLE' END, CASE WHEN is_forced THEN 'FORCE' ELSE 'NO FORCE' END));
    IF NOT is_on AND EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose IS NULL) THEN
        RAISE NOTICE 'row security on % is off again, so its own policies do not apply', tbl;
    END IF;
END $$;

-- Takes every part from a table and its family.
CREATE FUNCTION atomic.release(root regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    part regclass;
BEGIN
    FOR part IN SELECT atomic.family(root) LOOP
        IF atomic.is_covered(part) THEN
            PERFORM atomic.restore_row_security(part);
        -- One that has outlived the extension has no part left to be known by, and is still forced.
        ELSIF (SELECT relforcerowsecurity FROM pg_class WHERE oid = part) AND NOT EXISTS (SELECT FROM atomic.policies_of(part)) THEN
            PERFORM atomic.restore_row_security(part);
            RAISE WARNING 'row security on % is now off', part
            USING DETAIL = 'It was forced with no policy, as on a protected table whose extension was dropped.';
        END IF;
        PERFORM atomic.drop_parts(part);
        DELETE FROM atomic.known_rules WHERE tbl = part OR described ->> 'tbl' = part::text;
    END LOOP;
END $$;
