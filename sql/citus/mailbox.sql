-- The workers' half of keeping the copies. atomic_citus.mailbox is a reference table, so Citus takes
-- each insert to every worker under two-phase commit. Its trigger acts on the row, and stores nothing.

-- A worker that has no key yet can check no signature, and heeds only a superuser.
CREATE FUNCTION atomic.receive() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    is_from_superuser boolean := rolsuper FROM pg_roles WHERE rolname = session_user;
BEGIN
    IF is_from_superuser OR atomic.is_signed(NEW.message, NEW.signature) THEN
        PERFORM atomic.act_on(NEW.message::jsonb, is_from_superuser) WHERE atomic.node_group() <> 0;
    ELSIF EXISTS (SELECT FROM atomic.cluster_keys) THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to write to the mailbox', DETAIL = 'The coordinator has not signed the message.';
    END IF;
    RETURN NULL;
END $$;

-- Replica mode leaves out the guards, foreign keys and audit entries, which the coordinator has seen to.
CREATE FUNCTION atomic.act_on(message jsonb, is_from_superuser boolean) RETURNS void
SET jit = off SET session_replication_role = replica SET atomic.trusted = on SET atomic.ticket = ''
SET atomic.notify = off SET citus.enable_ddl_propagation = off LANGUAGE plpgsql AS $$
BEGIN
    IF message ? 'key' AND is_from_superuser THEN
        PERFORM atomic.start_copy(message);
    ELSIF EXISTS (SELECT FROM atomic.cluster_keys) AND atomic.is_next(message -> 'counts', is_from_superuser) THEN
        PERFORM atomic.take_step(step) FROM jsonb_array_elements(message -> 'steps') step;
    END IF;
END $$;

-- 0 on the coordinator.
CREATE FUNCTION atomic.node_group() RETURNS int
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT groupid FROM pg_catalog.pg_dist_local_group);
END $$;

-- Counts a message, unless this worker has missed one before it. It then stays out of date, and says so
-- to each ticket. A message that has been seen is a replay, unless the coordinator has gone back in time.
CREATE FUNCTION atomic.is_next(counts jsonb, is_from_superuser boolean) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    least_step bigint;
    greatest_step bigint;
BEGIN
    -- The update waits for the message before, whose commit may still be on its way.
    WITH held AS (
        INSERT INTO atomic.change_counts AS c SELECT key::bigint, 0 FROM jsonb_each(counts) ORDER BY 1
        ON CONFLICT (organization_id) DO UPDATE SET count = c.count
        RETURNING (counts ->> organization_id::text)::bigint - count AS step)
    SELECT min(step), max(step) INTO least_step, greatest_step FROM held;
    IF least_step < 1 AND NOT is_from_superuser THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to write to the mailbox', DETAIL = 'This worker has seen the message before.';
    ELSIF least_step < 1 THEN
        UPDATE atomic.change_counts SET count = -1 WHERE counts ? organization_id::text;
    ELSIF coalesce(greatest_step, 1) = 1 THEN
        UPDATE atomic.change_counts SET count = count + 1
        WHERE organization_id = ANY (ARRAY(SELECT jsonb_object_keys(counts)::bigint));
        RETURN true;
    END IF;
    RETURN false;
END $$;

CREATE FUNCTION atomic.take_step(step jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    tbl regclass := step ->> 'table';
BEGIN
    IF step ? 'access' THEN
        PERFORM atomic.copy_access(step -> 'access');
    ELSIF step ? 'collected' THEN
        DELETE FROM atomic.audit_log
        WHERE id = ANY (ARRAY(SELECT jsonb_array_elements(step -> 'collected' -> atomic.node_group()::text)::bigint));
    ELSIF NOT atomic.is_own(tbl) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('workers hold no copy of %s', tbl);
    ELSIF step ? 'clear' THEN
        EXECUTE format('DELETE FROM %s', tbl);
    ELSIF step ? 'delete' THEN
        EXECUTE format('DELETE FROM %1$s t USING jsonb_populate_recordset(NULL::%1$s, $1) k WHERE %2$s', tbl, (
            SELECT string_agg(format('t.%1$I = k.%1$I', name), ' AND ') FROM jsonb_object_keys(step #> '{delete,0}') name))
        USING step -> 'delete';
    ELSE
        -- JSON has one null for both kinds. A role that this worker lacks can't connect to it.
        EXECUTE format(
            'INSERT INTO %1$s SELECT %2$s FROM jsonb_array_elements($1) given, jsonb_populate_record(NULL::%1$s,
                 CASE WHEN NOT given ? ''db_role'' OR to_regrole(given ->> ''db_role'') IS NOT NULL THEN given END) r
             WHERE NOT r IS NULL', tbl, (
            SELECT string_agg(format(CASE WHEN atttypid = 'jsonb'::regtype THEN 'coalesce(r.%I, ''null'')' ELSE 'r.%I' END, attname),
                              ', ' ORDER BY attnum)
            FROM pg_attribute WHERE attrelid = tbl AND attnum > 0 AND NOT attisdropped))
        USING step -> 'insert';
    END IF;
END $$;

CREATE FUNCTION atomic.copy_access(wanted jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    held jsonb := atomic.access_in_json();
BEGIN
    PERFORM atomic.set_access(to_regrole(name), wanted ->> name) FROM jsonb_object_keys(held || wanted) name
    WHERE to_regrole(name) IS NOT NULL AND held -> name IS DISTINCT FROM wanted -> name;
END $$;

CREATE FUNCTION atomic.refuse_on_worker() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    RAISE object_not_in_prerequisite_state USING
        MESSAGE = format('table "%s" can''t be changed on a worker', TG_TABLE_NAME),
        DETAIL = 'It is a copy of the coordinator''s.', HINT = 'Make the change on the coordinator.';
END $$;

-- The first message of atomic_enable_citus. Those after it bring every row.
CREATE FUNCTION atomic.start_copy(message jsonb) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM atomic.cluster_keys;
    INSERT INTO atomic.cluster_keys VALUES (message ->> 'key', true);
    DELETE FROM atomic.change_counts;
    INSERT INTO atomic.change_counts SELECT key::bigint, value::bigint FROM jsonb_each(message -> 'counts');
    PERFORM atomic.change_parts(format(
        'CREATE TRIGGER citus_copy BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON %s EXECUTE FUNCTION atomic.refuse_on_worker()', tbl))
    FROM atomic.copied_tables() WHERE NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = tbl AND tgname = 'citus_copy');
    PERFORM atomic.prepare_node();
END $$;
