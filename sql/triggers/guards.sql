-- The guards that are written in SQL. src/enforce/guard has the rest.

-- Row security does not apply to TRUNCATE. Dumps of protected tables name this function.
CREATE FUNCTION atomic.guard_truncate() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access(format('truncate table "%s"', TG_TABLE_NAME), 'operator');
    RETURN NULL;
END $$;

-- Replica mode skips a table's guard, its foreign keys and its audit entries. This trigger is for
-- statements, so a subscription doesn't fire it.
CREATE FUNCTION atomic.guard_replica_mode() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access(
        format('write table "%s" while session_replication_role is replica', TG_TABLE_NAME), 'operator');
    RETURN NULL;
END $$;

-- The guard lets a member name a visible row's id, for ON CONFLICT. The lock makes sure that it does
-- conflict: a row put in a deleted one's place would take along whatever refers to it.
CREATE FUNCTION atomic.hold_named_row() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    held boolean;
BEGIN
    EXECUTE format('SELECT true FROM atomic.%I WHERE id = $1 FOR NO KEY UPDATE', TG_TABLE_NAME) INTO held USING NEW.id;
    IF held IS NULL THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to reuse the id of a deleted row',
            DETAIL = 'Only an operator can choose an id.', HINT = 'Leave the id out, and read it with RETURNING.';
    END IF;
    RETURN NEW;
END $$;
