-- Shards, and the empty tables that stand for them on workers. Citus copies a table's parts to these, so
-- they are not settled as other tables are: the coordinator's table is, and they follow it.

CREATE FUNCTION atomic.is_distributed(tbl regclass) RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF NOT atomic.has_citus() THEN
        RETURN false;
    END IF;
    RETURN EXISTS (SELECT FROM pg_catalog.pg_dist_partition WHERE logicalrelid = tbl);
END $$;

-- One that has been moved or split counts until Citus drops it.
CREATE FUNCTION atomic.is_shard(tbl regclass) RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF NOT atomic.has_citus() THEN
        RETURN false;
    END IF;
    RETURN pg_catalog.relation_is_a_known_shard(tbl) IS TRUE
        OR EXISTS (SELECT FROM pg_catalog.pg_dist_cleanup WHERE object_type = 1 AND object_name = (pg_identify_object('pg_class'::regclass, tbl, 0)).identity);
END $$;

-- On the coordinator, a shard is known only by its name until Citus has finished making it: over a
-- connection to itself, or out of a local table.
CREATE FUNCTION atomic.is_copy(tbl regclass) RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    shard_id text := substring(tbl::text FROM '_(\d+)"?$');
BEGIN
    IF NOT atomic.has_citus() OR atomic.is_own(tbl) THEN
        RETURN false;
    ELSIF atomic.node_group() <> 0 OR atomic.is_shard(tbl) THEN
        RETURN true;
    ELSIF shard_id IS NULL THEN
        RETURN false;
    ELSIF current_setting('application_name') LIKE 'citus\_internal%' THEN
        RETURN NOT EXISTS (SELECT FROM atomic.known_rules k WHERE k.tbl = tbl);
    END IF;
    BEGIN
        RETURN atomic.is_operator() AND shard_id = currval('pg_catalog.pg_dist_shardid_seq')::text;
    EXCEPTION WHEN object_not_in_prerequisite_state THEN
        RETURN false;
    END;
END $$;

-- See src/citus/settling.rs.
CREATE FUNCTION atomic.settle_distributed(tbl oid) RETURNS void
SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET jit = off LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.settle(tbl) WHERE atomic.is_covered(tbl);
END $$;

-- Citus writes every policy as permissive.
CREATE FUNCTION atomic.restore_restriction(tbl regclass) RETURNS void
SET citus.enable_ddl_propagation = off LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.put_policy(tbl, name, 'AS RESTRICTIVE', reads, writes)
    FROM atomic.policies_of(tbl) WHERE is_permissive AND purpose IN ('permissions', 'shut');
END $$;

-- Citus copies triggers on TRUNCATE when it makes a shard, and passes on no later change to them.
CREATE FUNCTION atomic.align_truncate_triggers(tbl regclass) RETURNS void
SET citus.enable_ddl_propagation = off LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.drop_part(tbl, 'TRIGGER', t.name) FROM atomic.triggers_of(tbl) t
    WHERE kind IN ('atomic_truncate', 'atomic_shut') AND NOT EXISTS (
        SELECT FROM atomic.policies_of(tbl) p WHERE p.purpose = CASE kind WHEN 'atomic_shut' THEN 'shut' ELSE p.purpose END);
    PERFORM atomic.add_triggers(tbl, 'guard', arguments) FROM atomic.triggers_of(tbl)
    WHERE kind = '~atomic_guard' AND EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose IS NOT NULL);
END $$;

-- A restrictive one would lose its force, and a permissive one needs atomic_anchor, which has a subquery.
CREATE FUNCTION atomic.refuse_own_policies(tbl regclass) RETURNS void
STABLE LANGUAGE plpgsql AS $$
DECLARE
    own name := min(name) FROM atomic.policies_of(tbl) WHERE purpose IS NULL;
BEGIN
    IF own IS NOT NULL THEN
        RAISE feature_not_supported USING
            MESSAGE = 'a distributed table can''t have both protection and policies of its own',
            DETAIL = 'Citus does not copy policies faithfully.', HINT = format('Drop policy "%s".', own);
    END IF;
END $$;

-- An operator may take parts away, because atomic_protect does so through the same connections.
CREATE FUNCTION atomic.judge_copy(tbl regclass, takes_a_part boolean) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF NOT takes_a_part AND NOT EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose IS NOT NULL) THEN
        RETURN;
    ELSIF NOT atomic.is_operator() AND (
        takes_a_part OR EXISTS (SELECT FROM atomic.triggers_of(tbl) WHERE enabled IN ('D', 'R') OR kind IS NULL)
        OR NOT (SELECT relrowsecurity AND relforcerowsecurity FROM pg_class WHERE oid = tbl))
    THEN
        PERFORM atomic.refuse_opening(format('change the protection of %s', tbl), 'It is a part of a distributed table.');
    END IF;
    PERFORM atomic.refuse_own_policies(tbl), atomic.restore_restriction(tbl);
    PERFORM atomic.align_truncate_triggers(tbl) WHERE NOT atomic.is_distributed(tbl);
END $$;

-- Citus hides shards from queries on pg_class, unless told not to.
CREATE FUNCTION atomic.keep_copies() RETURNS event_trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET jit = off
SET citus.override_table_visibility = off SET atomic.ticket = '' LANGUAGE plpgsql AS $$
DECLARE
    c record;
    touched refcursor;
BEGIN
    IF NOT atomic.has_citus() OR TG_TAG IN ('CREATE EXTENSION', 'ALTER EXTENSION') OR atomic.is_changing_parts() THEN
        RETURN;
    ELSIF TG_EVENT = 'sql_drop' THEN
        OPEN touched FOR
        SELECT atomic.table_at(address_names) AS tbl,
               bool_or(address_names[3] ~ '^atomic_(permissions|base|shut|audit|truncate|guard_inserted)|[~!]atomic_guard') AS takes_a_part
        FROM pg_event_trigger_dropped_objects() WHERE object_type IN ('policy', 'trigger') GROUP BY 1;
    ELSE
        OPEN touched FOR
        SELECT tbl, bool_or(TG_TAG = 'ALTER POLICY' AND EXISTS (SELECT FROM atomic.triggers_of(tbl))) AS takes_a_part
        FROM atomic.touched_parts() GROUP BY 1;
    END IF;
    LOOP
        FETCH touched INTO c;
        EXIT WHEN NOT FOUND;
        PERFORM CASE WHEN atomic.is_own(c.tbl) THEN atomic.distrust_copies_if_unwatched(c.tbl)
                     WHEN atomic.is_copy(c.tbl) THEN atomic.judge_copy(c.tbl, c.takes_a_part) END
        WHERE c.tbl IS NOT NULL;
    END LOOP;
    CLOSE touched;
END $$;

-- Whether a table's policy should say atomic.sees_parent in place of its EXISTS: see src/citus/pg/parents.rs.
CREATE FUNCTION atomic.follows_by_foreign_key(tbl regclass, column_name text) RETURNS boolean
STABLE LANGUAGE sql AS $$
    SELECT atomic.is_citus_enabled() AND count(*) = 1 AND NOT bool_or(atomic.is_own(parent))
    FROM atomic.foreign_keys() WHERE child = tbl AND name = column_name
$$;

CREATE FUNCTION atomic.says_sees_parent(tbl regclass) RETURNS boolean
STABLE LANGUAGE sql
RETURN EXISTS (SELECT FROM pg_policy p JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = p.oid
               WHERE polrelid = tbl AND polname = 'atomic_permissions'
                 AND refclassid = 'pg_proc'::regclass AND refobjid = 'atomic.sees_parent'::regproc);

-- Citus drops foreign keys while it rewrites a table. Such a policy needs no shutting meanwhile: it and
-- the guard refuse every member.
CREATE FUNCTION atomic.awaits_foreign_key(tbl regclass) RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN atomic.says_sees_parent(tbl) AND atomic.policy_rule(tbl) IS NULL
       AND EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose = 'permissions' AND NOT is_permissive);
END $$;
