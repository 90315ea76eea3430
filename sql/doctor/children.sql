-- Findings about tables that hang from protected ones.

-- The unprotected tables that members can read, with each foreign key that leads to another table. `obstacle` says
-- why it can't be followed, and `preparation` gives the table a key that only a partition has.
CREATE FUNCTION atomic.open_references()
RETURNS TABLE (child regclass, name text, parent regclass, obstacle text, preparation text, is_owned boolean, is_required boolean)
STABLE LANGUAGE sql AS $$
    SELECT child, attname::text COLLATE "default", confrelid::regclass,
           CASE WHEN NOT atomic.is_unique(confrelid, referenced) THEN 'That key has several columns'
                WHEN attgenerated <> '' THEN 'That key has a generated column'
                WHEN NOT atomic.compares_alike(c.oid, attname) THEN 'That key''s columns differ in type or collation' END,
           CASE WHEN child <> conrelid THEN format(
               'ALTER TABLE %s ADD %s; ', child, regexp_replace(pg_get_constraintdef(c.oid), ' NOT VALID$', '')) END,
           confdeltype = 'c', attnotnull
    FROM pg_constraint c, coalesce(pg_partition_root(conrelid), conrelid::regclass) child,
         unnest(conkey, confkey) k (source, referenced), pg_attribute
    WHERE contype = 'f' AND conparentid = 0 AND (attrelid, attnum) = (conrelid, source)
      AND child <> confrelid AND child NOT IN (SELECT inhrelid FROM pg_inherits)
      AND NOT atomic.is_covered(child) AND NOT atomic.is_own(child)
      AND EXISTS (SELECT FROM atomic.member_roles() r
                  WHERE has_any_column_privilege(r, child, 'SELECT') OR has_any_column_privilege(r, conrelid, 'SELECT'))
$$;

-- How finely a protected table divides its rows.
CREATE FUNCTION atomic.fineness(tbl regclass) RETURNS bigint
STABLE LANGUAGE sql
RETURN (SELECT count(*) + count(*) FILTER (WHERE atomic.policy_rule(link) ?| '{folder_column,flow_column}')
        FROM atomic.followed(tbl) link);

-- For a key that can't be followed. It serves if it carries the parent's place.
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
               concat(preparation, CASE WHEN obstacle IS NULL THEN atomic.protect_call(child, jsonb_build_object('parent_column', name))
                                        ELSE atomic.protect_like(child, parent) END) AS call
        FROM keys WHERE atomic.policy_rule(parent) IS NOT NULL AND atomic.can_be_followed(parent)),
    best AS (
        SELECT DISTINCT ON (child) * FROM ready
        ORDER BY child, obstacle NULLS FIRST, preparation NULLS FIRST, is_required DESC, is_owned DESC, fineness DESC, name COLLATE "C"),
    reaches (child, parent) AS (
        SELECT child, parent FROM keys UNION SELECT r.child, k.parent FROM reaches r JOIN keys k ON k.child = r.parent),
    choices AS (
        TABLE best
        UNION ALL
        SELECT k.*, b.fineness + 1,
               format('%s WHERE NOT EXISTS (SELECT FROM atomic.protected_tables WHERE tbl = %L::regclass); %s%s',
                      b.call, k.parent, k.preparation, atomic.protect_call(k.child, jsonb_build_object('parent_column', k.name)))
        FROM keys k JOIN best b ON b.child = k.parent
        WHERE k.obstacle IS NULL AND b.preparation IS NULL AND k.child IN (SELECT child FROM best) AND (k.parent, k.child) NOT IN (TABLE reaches))

    SELECT DISTINCT ON (child) 'warning', 'unprotected_child', child::text,
           format('Members can read all of the table, and its column %I refers to %s.', name, parent)
           || CASE WHEN obstacle IS NOT NULL THEN format(' %s, so the fix uses the table''s own, and adds any that it lacks.', obstacle)
                   WHEN NOT is_required THEN ' After the fix, no member sees a row where that is NULL.' ELSE '' END,
           call || ';'
    FROM choices WHERE atomic.last_protection(child) IS NULL
    ORDER BY child, obstacle NULLS FIRST, preparation NULLS FIRST, is_required DESC, is_owned DESC, fineness DESC, name COLLATE "C"
$$;

-- Why a row of `child` could lack its parent, and the statement that rules it out. No row if a foreign key does.
CREATE FUNCTION atomic.parent_key_gap(child regclass, name text, parent regclass, parent_key int)
RETURNS TABLE (gap text, fix text) STABLE LANGUAGE sql AS $$
    WITH keys AS (
        SELECT conname, convalidated,
               -- A NULL in another of the key's columns lets a row pass, unless the policy compares those too.
               confmatchtype = 'f' OR atomic.says_sees_parent($1) OR NOT EXISTS (
                   SELECT FROM pg_attribute WHERE attrelid = child AND attnum = ANY (conkey) AND attname <> name AND NOT attnotnull)
                   AS is_whole
        FROM atomic.foreign_keys() k JOIN pg_constraint c ON c.oid = id
        WHERE (k.child, k.name, k.parent, k.parent_key) = ($1, $2, $3, $4) AND (is_unique OR atomic.says_sees_parent($1))
          -- One that is NOT ENFORCED has no triggers.
          AND EXISTS (SELECT FROM pg_trigger WHERE tgconstraint = c.oid))
    SELECT CASE WHEN bool_or(is_whole) THEN 'has an unvalidated foreign key'
                WHEN count(conname) > 0 THEN 'has only a partly nullable foreign key'
                WHEN child IN (SELECT inhrelid FROM pg_inherits) THEN 'inherits no foreign key'
                ELSE 'has lost its foreign key' END,
           CASE WHEN bool_or(is_whole)
                THEN format('ALTER TABLE %s VALIDATE CONSTRAINT %I;', child, min(conname) FILTER (WHERE is_whole))
                ELSE concat(CASE WHEN NOT atomic.is_unique(parent, parent_key) THEN format('CREATE UNIQUE INDEX ON %s (%I); ', parent, attname) END,
                            format('ALTER TABLE %s ADD FOREIGN KEY (%I) REFERENCES %s (%I);', child, name, parent, attname)) END
    FROM pg_attribute LEFT JOIN keys ON true WHERE (attrelid, attnum) = (parent, parent_key)
    GROUP BY attname HAVING bool_or(is_whole AND convalidated) IS NOT TRUE
$$;

CREATE FUNCTION atomic.child_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    -- A partition has its table's foreign keys, and a table that inherits has none of them.
    WITH links AS (
        SELECT l.*, atomic.policy_rule(child) ->> 'parent_column' AS name
        FROM atomic.parent_links() l JOIN pg_class c ON c.oid = child
        WHERE NOT relispartition AND atomic.policy_rule(child) ? 'parent')

    SELECT * FROM atomic.unprotected_children()
    UNION ALL
    SELECT 'warning', 'parent_not_readable', child::text,
           format('Role %s can''t use the table without %s, which it follows.', roles, needed), format('GRANT %s TO %s;', granted, roles)
    FROM links JOIN pg_class p ON p.oid = parent, LATERAL (VALUES
        (false, format('SELECT on %s', parent), format('SELECT ON %s', parent)),
        (true, format('USAGE on the schema of %s', parent), format('USAGE ON SCHEMA %s', relnamespace::regnamespace))
    ) needs (is_schema, needed, granted), LATERAL (
        SELECT string_agg(quote_ident(rolname), ', ' ORDER BY rolname) AS roles FROM pg_roles r
        WHERE atomic.access_of(r.oid) IS NOT NULL AND NOT rolbypassrls
          AND (has_any_column_privilege(r.oid, child, CASE WHEN is_schema THEN 'INSERT, UPDATE' ELSE 'SELECT, INSERT, UPDATE' END)
               OR has_table_privilege(r.oid, child, 'DELETE'))
          -- The guard looks a member's parent row up by the table's name.
          AND NOT CASE WHEN is_schema THEN atomic.access_of(r.oid) = 'operator' OR has_schema_privilege(r.oid, relnamespace, 'USAGE')
                       ELSE has_table_privilege(r.oid, parent, 'SELECT') END) lacking
    WHERE roles IS NOT NULL
    UNION ALL
    SELECT 'error', 'parent_key_missing', child::text,
           format('Column %I %s to %s, so a member can claim rows by inserting a parent with their key.', name, gap, parent), fix
    FROM links, atomic.parent_key_gap(child, name, parent, parent_key)
$$;
