-- Puts an application's own tables under the same enforcement. sql/protection has how.

CREATE FUNCTION atomic.check_protectable(tbl regclass) RETURNS void
STABLE LANGUAGE plpgsql AS $$
DECLARE
    relation pg_class;
    parent regclass := min(inhparent) FROM pg_inherits WHERE inhrelid = tbl;
BEGIN
    SELECT * INTO relation FROM pg_class WHERE oid = atomic.required('tbl', tbl);
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('table %s does not exist', tbl);
    ELSIF relation.relkind NOT IN ('r', 'p')
        OR relation.relnamespace::regnamespace::text IN ('pg_catalog', 'information_schema')
        OR atomic.is_own(tbl)
    THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s is not a table of the application', tbl),
            HINT = 'For a view, protect its tables and make it security_invoker.';
    ELSIF parent IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s is part of %s, and is protected with it', tbl, parent),
            HINT = format('Did you mean %s?', parent);
    END IF;
END $$;

CREATE FUNCTION atomic.protect(target regclass, given jsonb) RETURNS void
SET quote_all_identifiers = off SET jit = off LANGUAGE plpgsql AS $$
DECLARE
    rule atomic.table_rule := atomic.checked_rule(target, given);
    parent regclass := (rule.policy ->> 'parent')::oid;
    was jsonb := t.rule FROM atomic.protected_tables t WHERE tbl = target LIMIT 1;
    notice text;
BEGIN
    PERFORM atomic.lock_family(target);
    PERFORM atomic.enforce(target, rule);
    IF parent IS NOT NULL THEN
        PERFORM atomic.hold_parent(target, parent);
    END IF;
    PERFORM atomic.check_scopes_fit(target);
    INSERT INTO atomic.audit_log (action, details)
    SELECT 'table.protect', to_jsonb(t) FROM atomic.protected_tables t WHERE tbl = target;

    PERFORM atomic.warn(f) FROM atomic.family(target) part, atomic.idle_policies(part) f;
    PERFORM atomic.warn(f) FROM atomic.foreign_ids(target) f;
    PERFORM atomic.warn(f) FROM atomic.shared_on_delete(target) f;
    PERFORM atomic.warn(f) FROM atomic.recursive_policies(target) f;
    FOR notice IN
        SELECT 'for fast listings, run: ' || fix FROM atomic.missing_index(target) fix WHERE fix IS NOT NULL
        UNION ALL
        SELECT 'for fast pages, run: ' || fix FROM atomic.page_indexes(target) fix
        UNION ALL
        SELECT format('table %s follows this one, and keeps its own resource and levels for writes', child)
        FROM atomic.followers(target) child, atomic.protected_tables t
        WHERE tbl = target AND (t.rule -> 'resource', t.rule -> 'levels') <> (was -> 'resource', was -> 'levels')
    LOOP
        RAISE NOTICE '%', notice;
    END LOOP;
END $$;

CREATE FUNCTION atomic_protect(
    tbl regclass, resource text, scope_column text DEFAULT NULL, folder_column text DEFAULT NULL,
    flow_column text DEFAULT NULL, levels jsonb DEFAULT NULL
) RETURNS void SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('protect a table', 'operator');
    PERFORM atomic.check_protectable(tbl);
    IF resource ~ '^\s*\{' THEN
        PERFORM atomic.refuse_rule('a rule was given in place of a resource',
                                   format('Name the argument: atomic_protect(%L, rule => ''{...}'').', tbl));
    END IF;
    PERFORM atomic.protect(tbl, jsonb_build_object(
        'resource', atomic.resource_key(resource), 'scope_column', scope_column, 'folder_column', folder_column,
        'flow_column', flow_column, 'levels', atomic.checked_object('levels', levels)));
END $$;
COMMENT ON FUNCTION atomic_protect(regclass, text, text, text, text, jsonb) IS
    'Puts a table and its partitions under a resource''s permissions, or updates how.';

CREATE FUNCTION atomic_protect(tbl regclass, rule jsonb) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('protect a table', 'operator');
    PERFORM atomic.check_protectable(tbl);
    PERFORM atomic.protect(tbl, rule);
END $$;
COMMENT ON FUNCTION atomic_protect(regclass, jsonb) IS
    'Puts a table and its partitions under a rule, in place of any that it has.';

CREATE FUNCTION atomic_unprotect(tbl regclass) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    how jsonb;
    followers text;
BEGIN
    PERFORM atomic.demand_access('unprotect a table', 'operator');
    PERFORM atomic.check_protectable(tbl);
    PERFORM atomic.lock_family(tbl);
    how := coalesce((SELECT to_jsonb(t) FROM atomic.protected_tables t WHERE t.tbl = tbl LIMIT 1),
                    atomic.last_protection(tbl) || jsonb_build_object('tbl', tbl));
    INSERT INTO atomic.audit_log (action, details) SELECT 'table.unprotect', how WHERE how IS NOT NULL;
    PERFORM atomic.release(tbl);
    followers := string_agg(child::text, ', ' ORDER BY child::text COLLATE "C") FROM atomic.followers(tbl) child;
    IF followers IS NOT NULL THEN
        RAISE dependent_objects_still_exist USING
            MESSAGE = format('table %s can''t be unprotected while others follow it', tbl),
            DETAIL = format('It decides who sees the rows of %s.', followers),
            HINT = 'Unprotect those first, or give them another rule.';
    END IF;
    PERFORM atomic.refuse_opening(
        format('unprotect %s', tbl), format('%s is also a part of %s.', inhrelid::regclass, inhparent::regclass))
    FROM pg_inherits WHERE inhrelid IN (SELECT atomic.family(tbl)) AND atomic.is_covered(inhparent);
END $$;
COMMENT ON FUNCTION atomic_unprotect IS 'Undoes atomic_protect, and leaves row security and the table''s own policies as they were.';
