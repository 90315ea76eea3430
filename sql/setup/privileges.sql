-- What each kind of access may do with each object of the extension.

-- Each privilege, in the words of GRANT, and the kinds of access that have it. Functions check
-- the kind again themselves, so a stray GRANT gives nothing away.
CREATE FUNCTION atomic.privileges() RETURNS TABLE (id oid, privilege text, object text, kinds text[])
STABLE LANGUAGE sql AS $$
    WITH who (everyone, operators) AS (VALUES ('{member,application,operator}'::text[], '{operator}'::text[]))
    SELECT p.* FROM who, LATERAL (
        SELECT 'atomic'::regnamespace::oid, 'USAGE', 'SCHEMA atomic', everyone
        UNION ALL
        SELECT marker::regtype, 'USAGE', 'TYPE ' || marker, ARRAY[kind]
        FROM unnest(everyone) kind, format('atomic.%s_access', kind) marker
        UNION ALL
        SELECT oid, 'EXECUTE', 'FUNCTION ' || oid::regprocedure,
               CASE WHEN proname LIKE 'atomic\_%' THEN everyone
                    -- Indexes, policies and views call these as whoever runs the statement.
                    WHEN proname IN ('fold', 'search_terms', 'catalogue', 'hides_none', 'acting_member_id')
                        THEN everyone
                    -- Any role may meet these in a policy or a plan, and is then told that no member is acting.
                    -- Without access to the schema it can't call them by name.
                    WHEN proname IN ('permits', 'permits_by', 'column_level', 'is_operator', 'parent_keys', 'sees_parent') THEN '{public}'
                    -- A role that reads all data, as for backups, meets these in atomic.audit_trail.
                    WHEN proname IN ('entry_author', 'entry_summary') THEN '{public}'
                    WHEN proname IN ('protection', 'protection_details', 'policy_rule', 'parent_links', 'is_shard', 'has_citus') THEN operators END
        FROM pg_proc WHERE oid IN (SELECT atomic.members_of_extension('pg_proc'))
        UNION ALL
        SELECT tbl, CASE WHEN (described).guard IS NULL THEN 'SELECT' ELSE 'SELECT, INSERT, UPDATE, DELETE' END,
               'TABLE ' || tbl, CASE (described).readable_if WHEN 'atomic.is_operator()' THEN operators ELSE everyone END
        FROM atomic.own_tables()
        UNION ALL
        SELECT oid, CASE relkind WHEN 'S' THEN 'SELECT, UPDATE' ELSE 'SELECT' END,
               CASE relkind WHEN 'S' THEN 'SEQUENCE ' ELSE 'TABLE ' END || oid::regclass,
               CASE WHEN relkind = 'S' OR relname IN ('access_grants', 'protected_tables') THEN operators
                    ELSE everyone END
        FROM pg_class WHERE relkind IN ('v', 'S') AND oid IN (SELECT atomic.members_of_extension('pg_class'))) p
$$;

CREATE FUNCTION atomic.grant_privileges(db_role regrole, kind text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    p record;
BEGIN
    FOR p IN SELECT * FROM atomic.privileges() WHERE kinds <> '{public}' LOOP
        EXECUTE format(CASE WHEN kind = ANY (p.kinds) THEN 'GRANT %s ON %s TO %s' ELSE 'REVOKE %s ON %s FROM %s' END,
                       p.privilege, p.object, db_role);
    END LOOP;
END $$;

-- Takes back from each new object what Postgres grants to PUBLIC, and whatever ALTER DEFAULT
-- PRIVILEGES has added, and then gives each role with access its share of them.
--
-- Postgres takes the privileges that an extension's script leaves on an object for its initial ones,
-- and pg_dump omits those. So the older objects are left alone, and roles are served from outside.
CREATE FUNCTION atomic.set_privileges() RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    grantees text := concat_ws(', ', 'PUBLIC', (
        SELECT string_agg(DISTINCT a.grantee::regrole::text, ', ') FROM pg_default_acl, aclexplode(defaclacl) a
        WHERE a.grantee NOT IN (0, quote_ident(current_user)::regrole)));
    p record;
BEGIN
    FOR p IN SELECT * FROM atomic.privileges() WHERE id NOT IN (SELECT objoid FROM pg_init_privs WHERE privtype = 'e') LOOP
        EXECUTE format('REVOKE ALL ON %s FROM %s', p.object, grantees);
        IF p.kinds = '{public}' THEN
            EXECUTE format('GRANT %s ON %s TO PUBLIC', p.privilege, p.object);
        END IF;
    END LOOP;
    PERFORM atomic.run_outside_extension('SELECT atomic.grant_privileges(db_role, kind) FROM atomic.access_grants');
END $$;
