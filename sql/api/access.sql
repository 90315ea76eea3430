-- Gives database roles their kind of access.

-- Gives or takes USAGE on the schema of the public functions. Says whose USAGE a role with new access
-- has, for the audit log, so that only what was given here is ever taken.
CREATE FUNCTION atomic.set_schema_usage(db_role regrole, was text, kind text) RETURNS text
LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    home regnamespace := extnamespace FROM pg_extension WHERE extname = 'atomic_permissions';
    is_open boolean := has_schema_privilege('public', home::oid, 'USAGE');
    origin text;
BEGIN
    IF kind IS NOT NULL AND NOT has_schema_privilege(db_role::oid, home::oid, 'USAGE') THEN
        EXECUTE format('GRANT USAGE ON SCHEMA %s TO %s', home, db_role);
        RETURN 'granted';
    ELSIF kind IS NOT NULL THEN
        RETURN CASE WHEN was IS NULL AND NOT is_open AND home <> 'atomic'::regnamespace THEN 'own' END;
    END IF;
    SELECT details ->> 'schema_usage' INTO origin FROM atomic.audit_log
    WHERE organization_id IS NULL AND action = 'access.update' AND details ->> 'db_role' = db_role::text
      AND (details ? 'schema_usage' OR details ->> 'before' IS NULL)
    ORDER BY id DESC LIMIT 1;
    -- 0.1.0 kept no such record.
    IF was IS NOT NULL AND coalesce(origin = 'granted', NOT is_open)
       AND db_role <> (SELECT nspowner FROM pg_namespace WHERE oid = home)
    THEN
        EXECUTE format('REVOKE USAGE ON SCHEMA %s FROM %s', home, db_role);
    END IF;
    RETURN NULL;
END $$;

-- With no kind, the role is left with nothing.
CREATE FUNCTION atomic.set_access(db_role regrole, kind text) RETURNS void
LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    was text := min(g.kind) FROM atomic.access_grants g WHERE g.db_role = db_role;
    usage text;
BEGIN
    -- Its owner has every privilege already, and a REVOKE would take them.
    IF db_role = atomic.installer() THEN
        RETURN;
    END IF;
    -- Two concurrent GRANTs on one object fail with an internal error. This lock holds up no write.
    LOCK atomic.turns IN SHARE UPDATE EXCLUSIVE MODE;
    PERFORM atomic.grant_privileges(db_role, kind);
    usage := atomic.set_schema_usage(db_role, was, kind);
    IF was IS DISTINCT FROM kind THEN
        INSERT INTO atomic.audit_log (action, details)
        VALUES ('access.update', jsonb_build_object('db_role', db_role, 'before', was, 'after', kind)
                                 || jsonb_strip_nulls(jsonb_build_object('schema_usage', usage)));
    END IF;
END $$;

CREATE FUNCTION atomic_grant_access(db_role regrole, kind text) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('grant access', 'operator');
    PERFORM atomic.set_access(
        atomic.existing_role(db_role), atomic.choose('kind of access', kind, '{member,application,operator}'));
END $$;
COMMENT ON FUNCTION atomic_grant_access IS
    'Gives a database role, and those that inherit from it, member, application or operator access.';

CREATE FUNCTION atomic_revoke_access(db_role regrole) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('revoke access', 'operator');
    PERFORM atomic.set_access(atomic.existing_role(db_role), NULL);
END $$;
COMMENT ON FUNCTION atomic_revoke_access IS 'Undoes atomic_grant_access.';
