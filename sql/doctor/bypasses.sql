-- Findings about views and database roles that get around the policies.

CREATE FUNCTION atomic.member_roles() RETURNS SETOF oid
STABLE LANGUAGE sql AS $$ SELECT oid FROM pg_roles WHERE atomic.access_of(oid) IN ('member', 'application') $$;

CREATE FUNCTION atomic.bypass_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE guarded AS (
        SELECT c.oid, c.relowner, c.relforcerowsecurity FROM pg_policy p JOIN pg_class c ON c.oid = p.polrelid
        WHERE p.polname = 'atomic_permissions' AND c.oid <> 'atomic.custom_resources'::regclass),
    reads AS (
        SELECT DISTINCT r.ev_class AS reader, d.refobjid AS source FROM pg_rewrite r
        JOIN pg_depend d
            ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid AND d.refclassid = 'pg_class'::regclass
        WHERE d.refobjid <> r.ev_class),
    downstream (reader) AS (
        SELECT reader FROM reads WHERE source IN (SELECT oid FROM guarded)
        UNION SELECT reads.reader FROM reads JOIN downstream ON source = downstream.reader),
    users AS (SELECT * FROM pg_roles WHERE oid IN (SELECT atomic.member_roles()))

    SELECT DISTINCT 'error', 'view_bypasses_policies', v.oid::regclass::text,
           format('The view reads as its owner, %I, to whom row security does not apply.', owner.rolname),
           format('ALTER VIEW %s SET (security_invoker = true);', v.oid::regclass)
    FROM reads JOIN guarded g ON g.oid = source
    JOIN pg_class v ON v.oid = reader AND v.relkind = 'v'
    JOIN pg_roles owner ON owner.oid = v.relowner
    WHERE (owner.rolsuper OR owner.rolbypassrls
           OR NOT g.relforcerowsecurity AND pg_has_role(owner.oid, g.relowner, 'USAGE'))
      AND NOT EXISTS (SELECT FROM pg_options_to_table(v.reloptions)
                      WHERE CASE option_name WHEN 'security_invoker' THEN option_value::boolean END)
    UNION ALL
    SELECT 'error', 'materialized_view_bypasses_policies', oid::regclass::text,
           'The materialized view holds a copy of protected rows, and no policy filters it.',
           format('DROP MATERIALIZED VIEW %s;', oid::regclass)
    FROM downstream JOIN pg_class ON oid = reader AND relkind = 'm'
    UNION ALL
    SELECT 'error', 'role_bypasses_row_security', quote_ident(rolname),
           'The role is meant to act as members, but row security does not apply to it.',
           format('ALTER ROLE %I NOSUPERUSER NOBYPASSRLS;', rolname)
    FROM pg_roles
    WHERE (rolsuper OR rolbypassrls)
      AND (oid IN (SELECT oid FROM users) OR oid IN (SELECT db_role FROM atomic.access_grants WHERE kind <> 'operator'))
    UNION ALL
    SELECT 'error', 'role_owns_protected_table', t.tbl::text,
           format('Role %s can shut the table, or read it through a constraint or trigger, as its owner.',
                  string_agg(quote_ident(u.rolname), ', ')),
           format('ALTER TABLE %s OWNER TO %s;', t.tbl, atomic.installer())
    FROM atomic.protected_tables t JOIN pg_class c ON c.oid = t.tbl
    JOIN users u ON pg_has_role(u.oid, c.relowner, 'MEMBER')
    GROUP BY t.tbl
    UNION ALL
    SELECT 'warning', 'role_can_add_triggers', t.tbl::text,
           format('%s can add a trigger, which would see the rows that others write.', holder),
           format('REVOKE TRIGGER ON %s FROM %s;', t.tbl, holder)
    FROM atomic.protected_tables t JOIN pg_class c ON c.oid = t.tbl, aclexplode(c.relacl) a,
         coalesce(nullif(a.grantee, 0)::regrole::text, 'PUBLIC') holder
    WHERE a.privilege_type = 'TRIGGER' AND a.grantee <> c.relowner
      AND (a.grantee = 0 OR EXISTS (SELECT FROM users u WHERE pg_has_role(u.oid, a.grantee, 'USAGE')))
$$;
