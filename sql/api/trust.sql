-- Trusted functions. The mark is a clause of the function itself: see src/pg/trust.rs.

-- The schemas of a function's SET search_path clause, or NULL if it has none.
CREATE FUNCTION atomic.fixed_schemas(fn regprocedure) RETURNS text[]
STABLE LANGUAGE sql AS $$
    SELECT ARRAY(SELECT coalesce(replace(name[1], '""', '"'), lower(name[2]))
                 FROM regexp_matches(option_value, '"((?:[^"]|"")+)"|([^",[:space:]]+)', 'g') name)
    FROM pg_proc, pg_options_to_table(proconfig) WHERE oid = fn AND option_name = 'search_path'
$$;

-- Unless the path names it, the caller's temporary schema comes first, and could stand in for any table.
CREATE FUNCTION atomic.searches_temp_last(fn regprocedure) RETURNS boolean
STABLE LANGUAGE sql
RETURN array_position(atomic.fixed_schemas(fn), 'pg_temp') IS NOT DISTINCT FROM cardinality(atomic.fixed_schemas(fn));

-- Why the function can't be trusted, or NULL if it can.
CREATE FUNCTION atomic.bar_to_trust(fn regprocedure) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT CASE
        WHEN oid IN (SELECT atomic.members_of_extension('pg_proc')) THEN 'It belongs to the extension.'
        WHEN NOT prosecdef THEN 'It is not SECURITY DEFINER.'
        WHEN atomic.fixed_schemas(fn) IS NULL THEN 'It has no SET search_path clause.'
        WHEN atomic.access_of(proowner) IS DISTINCT FROM 'operator'
            THEN format('Its owner, %s, is not an operator.', proowner::regrole) END
    FROM pg_proc WHERE oid = fn
$$;

CREATE FUNCTION atomic.existing_function(fn regprocedure) RETURNS regprocedure
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_proc WHERE oid = atomic.required('fn', fn)) THEN
        RAISE undefined_object USING MESSAGE = format('function %s does not exist', fn);
    END IF;
    RETURN fn;
END $$;

CREATE FUNCTION atomic.marked_functions() RETURNS SETOF regprocedure
STABLE LANGUAGE sql AS $$
    SELECT oid FROM pg_proc, pg_options_to_table(proconfig)
    WHERE proconfig IS NOT NULL AND lower(option_name) = 'atomic.trusted' AND oid <> 'atomic.act_on'::regproc
$$;

-- The triggers that run a function on a table whose owner is no operator, and so chooses its rows.
CREATE FUNCTION atomic.lesser_triggers(fn regprocedure) RETURNS TABLE (name name, tbl regclass, owner regrole, is_inherited boolean)
STABLE LANGUAGE sql AS $$
    SELECT tgname, tgrelid::regclass, relowner::regrole, tgparentid <> 0 FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid
    WHERE tgfoid = fn AND atomic.access_of(relowner) IS DISTINCT FROM 'operator' AND NOT atomic.is_shard(tgrelid)
$$;

-- Postgres lets anyone write the clause. It gives nothing while its function is theirs, but would once
-- an operator took the function over, as with REASSIGN OWNED.
CREATE FUNCTION atomic.keep_trust_to_operators(fn regprocedure) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    earlier record;
BEGIN
    IF fn NOT IN (SELECT atomic.marked_functions()) THEN
        RETURN;
    ELSIF NOT atomic.is_operator() THEN
        EXECUTE format('ALTER ROUTINE %s RESET atomic.trusted', fn);
        RAISE WARNING USING
            MESSAGE = format('function %s is not trusted', fn), DETAIL = 'A role that is not an operator has written it.',
            HINT = 'An operator trusts it with atomic_trust_function().';
        RETURN;
    END IF;
    PERFORM atomic.lock_function(fn, is_exclusive => true);
    FOR earlier IN SELECT * FROM atomic.lesser_triggers(fn) LOOP
        RAISE invalid_parameter_value USING
            MESSAGE = format('function %s can''t be trusted', fn),
            DETAIL = format('Trigger %I runs it on %s, whose owner, %s, is not an operator.', earlier.name, earlier.tbl, earlier.owner),
            HINT = 'Drop the trigger, or give the table to an operator.';
    END LOOP;
END $$;

-- A trigger needs only EXECUTE on its function, which every role has by default, and any table will do.
CREATE FUNCTION atomic.keep_trusted_triggers_to_operators(trigger oid) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    fn regprocedure := tgfoid FROM pg_trigger WHERE oid = trigger;
BEGIN
    IF atomic.lock_function(fn, is_exclusive => false) THEN
        PERFORM atomic.demand_access(format('create a trigger that runs trusted function %s', fn), 'operator');
    END IF;
END $$;

CREATE FUNCTION atomic_trust_function(fn regprocedure) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    bar text;
BEGIN
    PERFORM atomic.demand_access('trust a function', 'operator');
    bar := atomic.bar_to_trust(atomic.existing_function(fn));
    IF bar IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('function %s can''t be trusted', fn), DETAIL = bar,
            HINT = 'It must be SECURITY DEFINER, have a fixed search_path, and belong to an operator.';
    END IF;
    IF NOT atomic.searches_temp_last(fn) THEN
        EXECUTE format('ALTER ROUTINE %s SET search_path = %s', fn, (
            SELECT string_agg(quote_literal(name), ', ')
            FROM unnest(array_remove(atomic.fixed_schemas(fn), 'pg_temp') || 'pg_temp'::text) name));
    END IF;
    EXECUTE format('ALTER ROUTINE %s SET atomic.trusted = on', fn);
    INSERT INTO atomic.audit_log (action, details) VALUES ('function.trust', jsonb_build_object('function', fn));
END $$;
COMMENT ON FUNCTION atomic_trust_function IS
    'Makes a SECURITY DEFINER function, and what it calls, run with operator access.';

CREATE FUNCTION atomic_distrust_function(fn regprocedure) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('distrust a function', 'operator');
    IF atomic.existing_function(fn) IN (SELECT atomic.marked_functions()) THEN
        EXECUTE format('ALTER ROUTINE %s RESET atomic.trusted', fn);
        INSERT INTO atomic.audit_log (action, details) VALUES ('function.distrust', jsonb_build_object('function', fn));
    END IF;
END $$;
COMMENT ON FUNCTION atomic_distrust_function IS 'Undoes atomic_trust_function.';
