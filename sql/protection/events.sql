-- After any DDL, refuses what would open a protected table, and settles what is left.
-- sql/setup/finish.sql makes the event triggers.

-- The functions that policies and triggers call stay as the extension made them, and stay its own. Trust
-- stays where an operator has put it.
CREATE FUNCTION atomic.keep_functions() RETURNS event_trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET atomic.ticket = '' LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.refuse_opening(format('change function %s', p.oid::regproc), 'Protected tables depend on it.')
    FROM pg_event_trigger_ddl_commands() c JOIN pg_proc p ON p.oid = c.objid
    WHERE c.classid = 'pg_proc'::regclass AND NOT c.in_extension
      AND p.oid IN (SELECT atomic.members_of_extension('pg_proc')) AND p.proname NOT LIKE 'atomic\_%'
      AND EXISTS (SELECT FROM pg_depend WHERE refclassid = c.classid AND refobjid = p.oid
                  AND classid = ANY ('{pg_policy,pg_trigger,pg_event_trigger}'::regclass[]));
    PERFORM atomic.keep_trust_to_operators(objid)
    FROM pg_event_trigger_ddl_commands() WHERE classid = 'pg_proc'::regclass AND NOT in_extension;
    PERFORM atomic.keep_trusted_triggers_to_operators(objid)
    FROM pg_event_trigger_ddl_commands() WHERE classid = 'pg_trigger'::regclass;
    IF TG_TAG = 'ALTER EXTENSION' THEN
        PERFORM atomic.refuse_opening(format('take %s out of the extension', f), 'Protected tables depend on it.')
        FROM (SELECT function FROM atomic.trigger_kinds('atomic.known_rules')
              UNION SELECT oid FROM pg_proc WHERE pronamespace = 'atomic'::regnamespace AND proname ~ '^(permits|is_operator|sees_parent|column_level$)') used (f)
        WHERE f NOT IN (SELECT atomic.members_of_extension('pg_proc'));
        PERFORM atomic.refuse_opening(format('add %s to the extension', tbl::regclass), 'It is a protected table.')
        FROM atomic.known_rules WHERE tbl IN (SELECT atomic.members_of_extension('pg_class'));
    END IF;
END $$;

-- Under REPEATABLE READ, queries on the catalog miss protection that came after the snapshot.
CREATE FUNCTION atomic.refuse_old_snapshot(tbl regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    policy oid := atomic.committed_policy(tbl);
BEGIN
    IF policy IS NOT NULL AND NOT EXISTS (SELECT FROM pg_policy WHERE oid = policy) THEN
        RAISE serialization_failure USING
            MESSAGE = format('table %s was protected after this transaction began', tbl), HINT = 'Run it again.';
    END IF;
END $$;

-- The table that a dropped policy or trigger was on, unless that is gone too. to_regclass sees the catalog
-- as it is, but needs a privilege on the schema, which an owner who is no superuser may lack.
CREATE FUNCTION atomic.table_at(address text[]) RETURNS regclass
STABLE LANGUAGE sql AS $$
    SELECT CASE WHEN NOT has_schema_privilege(home, 'USAGE')
                THEN (SELECT oid::regclass FROM pg_class WHERE relnamespace = home AND relname = address[2])
                ELSE to_regclass(format('%I.%I', address[1], address[2])) END
    FROM to_regnamespace(quote_ident(address[1])) home
$$;

-- The tables that the command has made or altered, each with the policy or trigger concerned, if any.
CREATE FUNCTION atomic.touched_parts() RETURNS TABLE (tbl regclass, polname name, tgname name)
STABLE LANGUAGE sql AS $$
    SELECT DISTINCT coalesce(polrelid, tgrelid, r.oid)::regclass, polname, tgname
    FROM pg_event_trigger_ddl_commands()
    LEFT JOIN pg_policy p ON classid = 'pg_policy'::regclass AND p.oid = objid
    LEFT JOIN pg_trigger t ON classid = 'pg_trigger'::regclass AND t.oid = objid
    LEFT JOIN pg_class r ON classid = 'pg_class'::regclass AND r.oid = objid AND relkind IN ('r', 'p', 'f')
    WHERE coalesce(polrelid, tgrelid, r.oid) IS NOT NULL
$$;

CREATE FUNCTION atomic.settle_touched(tables regclass[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM CASE WHEN atomic.is_own(tbl) THEN atomic.settle_own(tbl)
                 WHEN atomic.is_covered(tbl) AND atomic.is_distributed(tbl) THEN atomic.settle_later(tbl)
                 WHEN atomic.is_covered(tbl) THEN atomic.settle(tbl) END
    FROM (SELECT DISTINCT unnest(tables)) touched (tbl) WHERE tbl IS NOT NULL AND NOT atomic.is_copy(tbl);
END $$;

CREATE FUNCTION atomic.keep_protection() RETURNS event_trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET jit = off
LANGUAGE plpgsql AS $$
DECLARE
    touched regclass[] := '{}';
    c record;
BEGIN
    -- The commands of a script were each judged as they ran, unless the script is this extension's.
    -- A comment changes nothing, and holds too weak a lock to settle under.
    IF TG_TAG IN ('CREATE EXTENSION', 'ALTER EXTENSION', 'COMMENT') OR atomic.is_changing_parts() THEN
        RETURN;
    END IF;
    FOR c IN SELECT * FROM atomic.touched_parts() WHERE NOT atomic.is_copy(tbl) LOOP
        touched := touched || c.tbl;
        IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
            PERFORM atomic.refuse_old_snapshot(tbl) FROM (
                SELECT atomic.lineage(c.tbl)
                UNION SELECT inhrelid FROM pg_inherits WHERE inhparent = c.tbl AND age(xmin) <= 0) near (tbl);
        END IF;
        IF c.polname IS NOT NULL THEN
            PERFORM atomic.judge_policy(c.tbl, c.polname, TG_TAG = 'CREATE POLICY');
        ELSIF c.tgname IS NOT NULL THEN
            PERFORM atomic.judge_trigger(c.tbl, c.tgname, lower(split_part(TG_TAG, ' ', 1)));
        ELSE
            PERFORM atomic.refuse_opening(format('switch off row security on %s', c.tbl), 'It is a protected table.')
            FROM pg_class WHERE oid = c.tbl
              AND (NOT relrowsecurity AND atomic.is_own(oid)
                   OR NOT (relrowsecurity AND relforcerowsecurity) AND atomic.is_covered(oid));
            PERFORM atomic.judge_link(child, parent) FROM atomic.new_links(c.tbl);
            -- A table that is attached gets a copy of its parent's row triggers.
            PERFORM atomic.order_triggers(part) FROM pg_inherits, atomic.family(inhrelid) part
            WHERE inhparent = c.tbl AND age(xmin) <= 0 AND atomic.first_own_trigger(c.tbl) IS NOT NULL;
            PERFORM atomic.judge_parent(c.tbl);
            -- A column that is renamed or retyped in a parent is in its children too.
            PERFORM atomic.remember_rule(part) FROM atomic.known_rules k, atomic.family(c.tbl) part
            WHERE k.tbl = c.tbl AND k.policy <> (atomic.rule_of(c.tbl)).policy;
        END IF;
    END LOOP;
    PERFORM atomic.settle_touched(touched);
END $$;

-- Dropping a part is let pass, because pg_restore --clean drops them one by one before the table.
CREATE FUNCTION atomic.keep_protection_after_drop() RETURNS event_trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET jit = off
LANGUAGE plpgsql AS $$
DECLARE
    touched regclass[];
BEGIN
    IF atomic.is_changing_parts() THEN
        RETURN;
    END IF;
    DELETE FROM atomic.known_rules USING pg_event_trigger_dropped_objects()
    WHERE object_type = 'table' AND tbl = objid AND (described IS NULL OR is_temporary);
    UPDATE atomic.known_rules SET policy = NULL, arguments = NULL FROM pg_event_trigger_dropped_objects()
    WHERE object_type = 'table' AND tbl = objid;
    touched := ARRAY(
        SELECT atomic.table_at(address_names) FROM pg_event_trigger_dropped_objects() WHERE object_type IN ('policy', 'trigger'));
    PERFORM atomic.refuse_old_snapshot(tbl) FROM unnest(touched) tbl;
    PERFORM atomic.settle_touched(touched);
END $$;
