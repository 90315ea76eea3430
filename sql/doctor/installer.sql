-- Findings about the role that installed the extension.

-- Its functions and event triggers run as that role, and must reach every table.
CREATE FUNCTION atomic.demoted_installer() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    SELECT 'error', 'installer_not_superuser', installer::text,
           'The role owns the extension, and so is still an operator, but is no longer a superuser. Protecting a table and '
           'other DDL can fail, and the doctor can check nothing else. The fix also moves all else that the role owns.',
           format('REASSIGN OWNED BY %s TO %s;', installer, (SELECT min(oid)::regrole FROM pg_roles WHERE rolsuper))
    FROM atomic.installer() installer JOIN pg_roles ON oid = installer WHERE NOT rolsuper
$$;

-- Postgres records an extension's initial privileges under the role that installed it. Before 17 the
-- record outlives that role, and pg_dump then names it by a number that no restore accepts.

CREATE FUNCTION atomic.stale_privileges() RETURNS SETOF pg_init_privs
STABLE LANGUAGE sql AS $$
    SELECT * FROM pg_init_privs
    WHERE objoid IN (SELECT atomic.members_of_extension(classoid))
      AND EXISTS (SELECT FROM aclexplode(initprivs) WHERE grantor NOT IN (SELECT oid FROM pg_roles))
$$;

-- For a superuser: records them under the role that owns the extension's tables now.
CREATE FUNCTION atomic.replace_installer() RETURNS void
SET search_path = pg_catalog, pg_temp LANGUAGE sql AS $$
    UPDATE pg_init_privs p SET initprivs = ARRAY(
        SELECT regexp_replace(item::text, '\m' || split_part(item::text, '/', 2) || '\M',
                              (SELECT relowner::regrole::text FROM pg_class WHERE oid = 'atomic.members'::regclass), 'g')::aclitem
        FROM unnest(p.initprivs) item)
    FROM atomic.stale_privileges() stale WHERE (p.classoid, p.objoid, p.objsubid) = (stale.classoid, stale.objoid, stale.objsubid)
$$;

CREATE FUNCTION atomic.installer_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    SELECT 'warning', 'installer_dropped', 'atomic_permissions',
           'The role that installed the extension is gone, so a dump names it by number and restores with errors.',
           'SELECT atomic.replace_installer();'
    WHERE EXISTS (SELECT FROM atomic.stale_privileges())
$$;
