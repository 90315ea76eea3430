-- What the event triggers make of a new or altered policy, trigger or link between tables.

CREATE FUNCTION atomic.refuse_opening(deed text, detail text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    RAISE insufficient_privilege USING
        MESSAGE = 'permission denied to ' || deed, DETAIL = detail,
        HINT = 'An operator changes a table''s protection with atomic_protect(), and ends it with atomic_unprotect().';
END $$;

CREATE FUNCTION atomic.refuse_rule(message text, hint text, detail text DEFAULT NULL) RETURNS void
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF detail IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = message, HINT = hint;
    END IF;
    RAISE invalid_parameter_value USING MESSAGE = message, DETAIL = detail, HINT = hint;
END $$;

CREATE FUNCTION atomic.refuse_open_parent(child regclass, parent regclass) RETURNS void
LANGUAGE sql
RETURN atomic.refuse_opening(
    format('make %s a part of %s', child, parent), format('Table %s would show its rows unfiltered.', parent));

CREATE FUNCTION atomic.judge_policy(target regclass, policy_name name, is_new boolean) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    known jsonb := policy FROM atomic.known_rules WHERE tbl = target;
    p record;
    arrived jsonb;
BEGIN
    SELECT * INTO p FROM atomic.policies_of(target) WHERE name = policy_name;
    IF NOT is_new THEN
        -- One that has just been renamed is known by what it says.
        IF p.purpose IS NOT NULL OR known IS NOT NULL AND p.reads ~ '^\(?atomic\.permits'
           OR atomic.is_own(target) AND (SELECT count(purpose) FROM atomic.policies_of(target)) < 2
        THEN
            PERFORM atomic.refuse_opening(format('alter policy "%s"', policy_name), format('It protects table %s.', target));
        END IF;
    ELSIF atomic.is_own(target) THEN
        -- Whatever it says, it becomes what the table's description calls for.
        PERFORM atomic.equip(target) WHERE p.purpose IS NOT NULL;
    ELSIF p.purpose IN ('anchor', 'shut', 'shut_base') THEN
        PERFORM atomic.put_fixed_policy(target, p.purpose, policy_name);
    ELSIF p.purpose = 'permissions' AND p.is_permissive THEN
        -- A copy that has lost AS RESTRICTIVE is let in, and the table is shut, unless Citus is rewriting it.
        PERFORM atomic.restore_restriction(target) WHERE atomic.is_citus_enabled() AND atomic.is_operator();
    ELSIF p.purpose = 'permissions' THEN
        PERFORM atomic.force_row_security(target);
        arrived := (atomic.rule_of(target)).policy;
        IF arrived IS NULL OR NOT coalesce(arrived = known, atomic.is_operator()) THEN
            PERFORM atomic.refuse_opening(
                format('create policy "%s"', policy_name), format('It is not the one that protected table %s.', target));
        END IF;
        -- A restore may bring it before any part of the table that it follows, which is shut until then.
        PERFORM CASE WHEN atomic.is_operator() THEN atomic.settle(parent) ELSE atomic.refuse_opening(
            format('create policy "%s"', policy_name), format('It follows %s, which is not protected.', parent)) END
        FROM atomic.parent_links() WHERE child = target AND NOT atomic.can_be_followed(parent);
    ELSIF p.purpose IS NULL THEN
        PERFORM atomic.warn(f) FROM atomic.idle_policies(target, policy_name) f;
    END IF;
END $$;

-- A policy that says atomic.sees_parent goes by the foreign key, which the table's owner could replace.
CREATE FUNCTION atomic.judge_parent(target regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.refuse_opening(format('give %s another parent', target), 'It is a protected table.')
    FROM atomic.known_rules WHERE tbl = target AND policy ? 'parent' AND NOT atomic.is_operator()
      AND policy -> 'parent' <> atomic.policy_rule(target) -> 'parent';
END $$;

-- CREATE OR REPLACE TRIGGER needs only the TRIGGER privilege, which GRANT ALL includes.
CREATE FUNCTION atomic.judge_trigger(target regclass, trigger name, verb text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    known text[] := arguments FROM atomic.known_rules WHERE tbl = target;
    deed text := format('%s trigger "%s"', verb, trigger);
    t record;
BEGIN
    IF atomic.is_own(target) THEN
        PERFORM atomic.equip(target) FROM atomic.own_triggers() WHERE tbl = target AND name = trigger;
        RETURN;
    END IF;
    SELECT * INTO t FROM atomic.triggers_of(target) WHERE name = trigger;
    IF (FOUND OR trigger ~ '~atomic_guard$|^atomic_(truncate|audit)$|(^atomic_(shut|shut_row|guard_inserted)|!atomic_guard)(_[0-9a-f]{8})?$')
       AND (t.kind IS NULL OR t.purpose = 'guard' AND t.arguments <> known)
    THEN
        PERFORM atomic.refuse_opening(deed, 'It would take the place of a guard of atomic_protect.');
    END IF;
    -- Partitions get a copy of their parent's row triggers.
    IF EXISTS (SELECT FROM atomic.family(target) part WHERE NOT atomic.put_guard_last(part)) THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to ' || deed, HINT = 'Choose a name that sorts earlier.',
            DETAIL = 'It would fire after the guard of atomic_protect, and could change a row that was judged.';
    ELSIF EXISTS (SELECT FROM atomic.family(target) part WHERE NOT atomic.put_guard_first(part)) THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to ' || deed, HINT = 'Choose a name that sorts later.',
            DETAIL = 'It would fire before any guard of atomic_protect, and so for a row that the member may not write.';
    END IF;
END $$;

-- A table's links to parents and children that may need judging. Postgres doesn't say which one a command
-- made. Older transactions' are left out, so that the workers of a restore don't lock each other's tables.
CREATE FUNCTION atomic.new_links(target regclass) RETURNS TABLE (child regclass, parent regclass)
STABLE LANGUAGE sql AS $$
    SELECT inhrelid, inhparent FROM pg_inherits
    WHERE (inhrelid = target OR inhparent = target) AND age(xmin) <= 0
      AND (EXISTS (SELECT FROM pg_policy WHERE polrelid = inhrelid) OR EXISTS (SELECT FROM pg_policy WHERE polrelid = inhparent))
      AND NOT EXISTS (SELECT FROM atomic.known_rules c JOIN atomic.known_rules p USING (policy, arguments)
                      WHERE c.tbl = inhrelid AND p.tbl = inhparent)
    ORDER BY inhrelid, inhseqno
$$;

-- Gives a new partition or child its parent's protection.
--
-- A dump's settings only choose between two safe outcomes: where a restore may still bring a table's
-- parts, the table is shut until it has.
CREATE FUNCTION atomic.judge_link(child regclass, parent regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    rule atomic.table_rule := atomic.rule_of(parent);
    own atomic.table_rule := atomic.rule_of(child);
    is_arriving boolean := atomic.has_restore_settings() AND NOT own IS NOT NULL
        AND (SELECT relforcerowsecurity FROM pg_class WHERE oid = child);
BEGIN
    IF atomic.is_own(child) THEN
        PERFORM atomic.refuse_open_parent(child, parent);
    ELSIF atomic.is_covered(parent) THEN
        PERFORM atomic.refuse_foreign_tables(child);
        IF rule IS NOT NULL AND own IS DISTINCT FROM rule AND NOT is_arriving THEN
            PERFORM atomic.refuse_opening(format('make %s a part of %s', child, parent), 'It has another rule.')
            FROM atomic.known_rules k
            WHERE tbl IN (SELECT atomic.family(child)) AND NOT atomic.is_operator()
              AND (k.policy <> rule.policy OR k.arguments <> rule.arguments);
            PERFORM atomic.refuse_open_parent(inhrelid, inhparent) FROM pg_inherits
            WHERE inhrelid = child AND NOT atomic.is_covered(inhparent) AND NOT atomic.has_restore_settings();
            PERFORM atomic.enforce(child, rule);
        ELSIF own IS DISTINCT FROM rule OR NOT atomic.is_covered(child) THEN
            PERFORM atomic.settle_with_parents(ARRAY(SELECT atomic.family(child)));
        END IF;
    ELSIF atomic.has_restore_settings() AND atomic.is_covered(child) THEN
        PERFORM atomic.settle_with_parents(ARRAY[child]);
    ELSIF atomic.is_covered(child) THEN
        PERFORM atomic.refuse_open_parent(child, parent);
    END IF;
END $$;
