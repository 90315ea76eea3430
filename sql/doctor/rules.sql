-- Findings about what a protected table's rule refers to.
--
-- The two that read a table's rows are written so that Citus can run them, and leave a worker that is
-- down to atomic.citus_findings.

-- The protected tables that are part of no other, and that a fix could reach.
CREATE FUNCTION atomic.protected_roots() RETURNS SETOF atomic.protected_tables
STABLE LANGUAGE sql AS $$
    SELECT * FROM atomic.protected_tables WHERE tbl NOT IN (SELECT inhrelid FROM pg_inherits) AND atomic.is_reachable(tbl)
$$;

CREATE FUNCTION atomic.orphaned_rows(tbl regclass, scope_column text, scope text, home regclass)
RETURNS SETOF atomic.finding STABLE LANGUAGE plpgsql AS $$
DECLARE
    orphans text := format('FROM %1$s WHERE %2$I IN (SELECT %2$I FROM %1$s EXCEPT SELECT id FROM %3$s)', tbl, scope_column, home);
    rows bigint;
BEGIN
    EXECUTE 'SELECT count(*) ' || orphans INTO rows;
    RETURN QUERY
    SELECT 'warning', 'orphaned_rows', tbl::text,
           format('The %s of %s is gone, so no member sees %s.', scope, rows || CASE rows WHEN 1 THEN ' row' ELSE ' rows' END,
                  CASE rows WHEN 1 THEN 'it' ELSE 'them' END),
           format('DELETE %s;', orphans)
    WHERE rows > 0;
EXCEPTION WHEN connection_failure THEN
    RETURN;
END $$;

-- These may be rows of a tenant that has yet to be copied in, so the fix only lists their keys.
CREATE FUNCTION atomic.unknown_keys(tbl regclass, scope_column text, scope text)
RETURNS SETOF atomic.finding STABLE LANGUAGE plpgsql AS $$
DECLARE
    listing text := format(
        'WITH t AS MATERIALIZED (SELECT DISTINCT %2$I FROM %1$s WHERE %2$I IS NOT NULL) '
        'SELECT * FROM t WHERE NOT EXISTS (SELECT FROM atomic.%3$ss s WHERE s.external_id = t.%2$I::text COLLATE "C")', tbl, scope_column, scope);
    keys bigint;
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) unknown', listing) INTO keys;
    RETURN QUERY
    SELECT 'warning', 'unknown_keys', tbl::text,
           format('Column %I holds %s that no %s has as its external id, so no member sees those rows.',
                  scope_column, keys || CASE keys WHEN 1 THEN ' key' ELSE ' keys' END, scope),
           listing || ';'
    WHERE keys > 0;
EXCEPTION WHEN connection_failure THEN
    RETURN;
END $$;

-- The scope for a missing resource: that of the others where the table's rows are, or a guess by name.
CREATE FUNCTION atomic.likely_scope(tbl regclass) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT coalesce(
        (SELECT min(scope) FROM atomic.resources WHERE rule -> 'resource' ? key),
        CASE WHEN rule ->> 'scope_column' ~* '^org' AND atomic.follows(rule) = 'nothing' THEN 'organization' ELSE 'environment' END)
    FROM atomic.followed(tbl) link, atomic.policy_rule(link) rule WHERE rule ? 'scope_column'
$$;

CREATE FUNCTION atomic.rule_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH roots AS (SELECT * FROM atomic.protected_roots()),
    misread AS (SELECT f.* FROM roots, atomic.foreign_ids(tbl) f),
    external AS MATERIALIZED (
        SELECT tbl, scope_column, scope FROM roots JOIN atomic.resources ON key = resource WHERE rule ? 'keys'),
    -- Rows whose ids are another table's aren't orphans, and must not be deleted as such.
    scopes AS MATERIALIZED (
        SELECT c.* FROM roots JOIN atomic.id_columns() c USING (tbl)
        WHERE argument = 'scope_column' AND tbl::text NOT IN (SELECT object FROM misread))

    SELECT 'error', 'unknown_resource', tbl::text, format('Its policy names resource "%s", which does not exist.', named),
           -- Several tables may name it, and each has this fix.
           format('SELECT @extschema@.atomic_define_resource(%1$L, scope => %2$L) '
                  'WHERE NOT EXISTS (SELECT FROM atomic.resources WHERE key = %1$L);', named,
                  atomic.likely_scope(tbl))
    FROM roots, unnest(atomic.resources_in(rule -> 'resource')) named WHERE named NOT IN (SELECT key FROM atomic.resources)
    UNION ALL
    TABLE misread
    UNION ALL
    SELECT f.* FROM scopes, atomic.orphaned_rows(tbl, name, what, home) f
    UNION ALL
    SELECT f.* FROM external, atomic.unknown_keys(tbl, scope_column, scope) f
$$;
