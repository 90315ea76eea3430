-- Findings about tables that hang from protected ones.

-- The unprotected tables that members can read, with each foreign key that leads to another table.
CREATE FUNCTION atomic.open_references()
RETURNS TABLE (child regclass, name text, parent regclass, parent_key int2, is_unique boolean, is_owned boolean, is_required boolean)
STABLE LANGUAGE sql AS $$
    SELECT child, name, parent, parent_key, is_unique, confdeltype = 'c', attnotnull
    FROM atomic.foreign_keys() JOIN pg_constraint c ON c.oid = id
    JOIN pg_attribute ON attrelid = child AND attname = name
    WHERE child <> parent AND child NOT IN (SELECT inhrelid FROM pg_inherits)
      AND NOT atomic.is_covered(child) AND NOT atomic.is_own(child)
      AND EXISTS (SELECT FROM atomic.member_roles() r WHERE has_any_column_privilege(r, child, 'SELECT'))
$$;

-- How finely a protected table divides its rows.
CREATE FUNCTION atomic.fineness(tbl regclass) RETURNS bigint
STABLE LANGUAGE sql
RETURN (SELECT count(*) + count(*) FILTER (WHERE atomic.policy_rule(link) ?| '{folder_column,flow_column}')
        FROM atomic.followed(tbl) link);

-- For a key of several columns, which can't be followed. It serves if it carries the parent's place.
CREATE FUNCTION atomic.protect_like(tbl regclass, model regclass) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT rtrim(atomic.protect_statement(tbl, jsonb_strip_nulls(jsonb_build_object(
        'resource', rule -> 'resource', 'keys', rule -> 'keys') || (
            SELECT jsonb_object_agg(key, coalesce((
                SELECT min(name) FROM atomic.foreign_keys() JOIN pg_attribute ON (attrelid, attnum) = (parent, parent_key)
                WHERE child = tbl AND parent = model AND attname = value), 'atomic_' || replace(key, 'column', 'id')))
            FROM jsonb_each_text('{"scope_column": null}' || (rule - 'parent_column')) WHERE key LIKE '%\_column'))), ';')
    FROM atomic.policy_rule(model) rule
$$;

-- A comment refers to its author and to its document, and belongs to the second. So the key to follow is
-- one that is always set, then one that deletes the row with its parent, then the one to the finest table.
-- If that table is itself reported, the fix protects it first.
CREATE FUNCTION atomic.unprotected_children() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE keys AS MATERIALIZED (SELECT * FROM atomic.open_references()),
    ready AS (
        SELECT *, atomic.fineness(parent) AS fineness,
               CASE WHEN is_unique THEN atomic.protect_call(child, jsonb_build_object('parent_column', name))
                    ELSE atomic.protect_like(child, parent) END AS call
        FROM keys WHERE atomic.policy_rule(parent) IS NOT NULL AND atomic.can_be_followed(parent)),
    best AS (
        SELECT DISTINCT ON (child) * FROM ready
        ORDER BY child, is_unique DESC, is_required DESC, is_owned DESC, fineness DESC, name COLLATE "C"),
    reaches (child, parent) AS (
        SELECT child, parent FROM keys UNION SELECT r.child, k.parent FROM reaches r JOIN keys k ON k.child = r.parent),
    choices AS (
        TABLE best
        UNION ALL
        SELECT k.*, b.fineness + 1,
               format('%s WHERE NOT EXISTS (SELECT FROM atomic.protected_tables WHERE tbl = %L::regclass); %s',
                      b.call, k.parent, atomic.protect_call(k.child, jsonb_build_object('parent_column', k.name)))
        FROM keys k JOIN best b ON b.child = k.parent
        WHERE k.is_unique AND k.child IN (SELECT child FROM best) AND (k.parent, k.child) NOT IN (TABLE reaches))

    SELECT DISTINCT ON (child) 'warning', 'unprotected_child', child::text,
           format('Members can read all of the table, and its column %I refers to %s.', name, parent)
           || CASE WHEN NOT is_unique THEN ' That key has several columns, so the fix uses the table''s own, and adds any that it lacks.'
                   WHEN NOT is_required THEN ' After the fix, no member sees a row where that is NULL.' ELSE '' END,
           call || ';'
    FROM choices WHERE atomic.last_protection(child) IS NULL
    ORDER BY child, is_unique DESC, is_required DESC, is_owned DESC, fineness DESC, name COLLATE "C"
$$;

CREATE FUNCTION atomic.child_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH links AS (
        SELECT l.*, atomic.policy_rule(child) ->> 'parent_column' AS name, attname AS key
        FROM atomic.parent_links() l JOIN pg_attribute ON (attrelid, attnum) = (parent, parent_key)
        WHERE child NOT IN (SELECT inhrelid FROM pg_inherits) AND atomic.policy_rule(child) ? 'parent')

    SELECT * FROM atomic.unprotected_children()
    UNION ALL
    SELECT 'warning', 'parent_not_readable', child::text,
           format('Role %s can''t use the table without SELECT on %s, which it follows.', roles, parent),
           format('GRANT SELECT ON %s TO %s;', parent, roles)
    FROM links, LATERAL (
        SELECT string_agg(quote_ident(rolname), ', ' ORDER BY rolname) AS roles FROM pg_roles
        WHERE atomic.access_of(oid) IS NOT NULL AND NOT rolbypassrls AND NOT has_table_privilege(oid, parent, 'SELECT')
          AND (has_any_column_privilege(oid, child, 'SELECT, INSERT, UPDATE') OR has_table_privilege(oid, child, 'DELETE'))) lacking
    WHERE roles IS NOT NULL
    UNION ALL
    SELECT 'error', 'parent_key_missing', child::text,
           format('Column %I has lost its foreign key to %s, so a member can claim rows by inserting a parent with their key.',
                  name, parent),
           CASE WHEN NOT atomic.is_unique(parent, parent_key) THEN format('CREATE UNIQUE INDEX ON %s (%I); ', parent, key) ELSE '' END
           || format('ALTER TABLE %s ADD FOREIGN KEY (%I) REFERENCES %s (%I);', child, name, parent, key)
    FROM links WHERE (child, name, parent) NOT IN (SELECT child, name, parent FROM atomic.foreign_keys() WHERE is_unique)
      AND NOT atomic.says_sees_parent(child)
$$;
