-- Tables whose rows follow a row of another table, by a rule's parent_column.

CREATE FUNCTION atomic.is_unique(tbl regclass, column_number int) RETURNS boolean
STABLE LANGUAGE sql
RETURN EXISTS (SELECT FROM pg_index WHERE indrelid = tbl AND indnkeyatts = 1 AND indkey[0] = column_number
                 AND indisunique AND indimmediate AND indisvalid AND indpred IS NULL);

-- The foreign keys' columns. `is_unique` means that the one referred to identifies a row by itself.
CREATE FUNCTION atomic.foreign_keys()
RETURNS TABLE (child regclass, name text, parent regclass, parent_key int2, is_unique boolean, id oid)
STABLE LANGUAGE sql AS $$
    SELECT conrelid::regclass, attname::text COLLATE "default", confrelid::regclass, referenced,
           atomic.is_unique(confrelid, referenced), c.oid
    FROM pg_constraint c, unnest(conkey, confkey) k (source, referenced), pg_attribute
    WHERE contype = 'f' AND conparentid = 0 AND (attrelid, attnum) = (conrelid, source) AND attgenerated = ''
$$;

-- Whether a plain "=" compares a foreign key's column as the parent's unique index does. If it were
-- looser, a member could insert a parent whose key matches the children of another's.
CREATE FUNCTION atomic.compares_alike(foreign_key oid, name text) RETURNS boolean
STABLE LANGUAGE sql AS $$
    SELECT (kind IN (atomic.base_type(p.atttypid), oprright)
            OR EXISTS (SELECT FROM pg_cast WHERE (castsource, casttarget, castmethod) = (kind, oprright, 'b')))
       AND (c.attcollation IN (0, p.attcollation, usual)
            OR p.attcollation = usual AND (SELECT collisdeterministic FROM pg_collation WHERE oid = c.attcollation))
    FROM pg_constraint k, unnest(conkey, confkey, conpfeqop) columns (source, referenced, equals), pg_operator o,
         pg_attribute c, pg_attribute p, atomic.base_type(c.atttypid) kind, CAST('"default"' AS regcollation) usual
    WHERE k.oid = foreign_key AND o.oid = equals AND c.attname = name
      AND (c.attrelid, c.attnum, p.attrelid, p.attnum) = (conrelid, source, confrelid, referenced)
$$;

CREATE FUNCTION atomic.can_be_followed(tbl regclass) RETURNS boolean
STABLE LANGUAGE sql
RETURN tbl = 'atomic.action_flows'::regclass OR atomic.is_covered(tbl);

-- A table, the one that it follows, and so on up to the one that has a scope column.
CREATE FUNCTION atomic.followed(tbl regclass) RETURNS SETOF regclass
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE chain (link) AS (
        SELECT tbl UNION SELECT parent FROM chain JOIN atomic.parent_links() ON child = link)
    TABLE chain
$$;

CREATE FUNCTION atomic.followers(tbl regclass) RETURNS SETOF regclass
STABLE LANGUAGE sql AS $$
    SELECT child FROM atomic.parent_links()
    WHERE parent IN (SELECT atomic.family(tbl)) AND child NOT IN (SELECT inhrelid FROM pg_inherits) ORDER BY child
$$;

CREATE FUNCTION atomic.parent_key(tbl regclass, column_name text, OUT parent regclass, OUT parent_key int2)
STABLE LANGUAGE plpgsql AS $$
DECLARE
    refusal text := format('table %s can''t follow its column "%s"', tbl, column_name);
    key record;
BEGIN
    PERFORM atomic.check_column(
        tbl, column_name, ARRAY(SELECT name FROM atomic.foreign_keys() WHERE child = tbl), 'that has a foreign key');
    SELECT k.*, is_followable, count(*) FILTER (WHERE is_followable AND is_unique) OVER () AS choices INTO key
    FROM (SELECT DISTINCT k.parent, k.parent_key, is_unique FROM atomic.foreign_keys() k WHERE child = tbl AND name = column_name) k,
         atomic.can_be_followed(k.parent) is_followable
    ORDER BY is_followable DESC, is_unique DESC, k.parent LIMIT 1;
    PERFORM atomic.refuse_cycle(tbl, key.parent);
    IF atomic.is_own(key.parent) AND NOT key.is_followable THEN
        PERFORM atomic.refuse_rule(refusal, 'Use scope_column and folder_column.',
            format('It refers to %s. Of the extension''s tables, only atomic.action_flows can be followed.', key.parent));
    ELSIF NOT key.is_followable THEN
        PERFORM atomic.refuse_rule(refusal, 'Protect that table first.', format('It refers to %s, which is not protected.', key.parent));
    ELSIF NOT key.is_unique AND NOT atomic.follows_by_foreign_key(tbl, column_name) THEN
        PERFORM atomic.refuse_rule(refusal, 'Add a unique index on the column that it refers to, or use scope_column.',
            format('It is one part of a foreign key, and alone does not identify a row of %s.', key.parent));
    ELSIF key.choices > 1 THEN
        PERFORM atomic.refuse_rule(refusal, 'Choose a column that has one parent.', 'It refers to more than one protected table.');
    ELSIF EXISTS (SELECT FROM atomic.foreign_keys() k
                  JOIN atomic.foreign_keys() compared ON compared.id = k.id
                      AND (compared.name = k.name OR atomic.follows_by_foreign_key(tbl, column_name))
                  WHERE (k.child, k.name, k.parent) = (tbl, column_name, key.parent) AND NOT atomic.compares_alike(k.id, compared.name))
    THEN
        PERFORM atomic.refuse_rule(refusal, 'Give both columns one type and one collation.',
                                   'It does not compare as the parent''s key does.');
    END IF;
    SELECT key.parent, key.parent_key INTO parent, parent_key;
END $$;

CREATE FUNCTION atomic.refuse_cycle(tbl regclass, parent regclass) RETURNS void
STABLE LANGUAGE sql AS $$
    SELECT atomic.refuse_rule(
        format('table %s can''t follow %s', tbl, parent), 'One of the tables needs a scope_column, or another parent.',
        'It would be its own parent, directly or through others.')
    WHERE EXISTS (SELECT atomic.followed(parent) INTERSECT SELECT atomic.family(tbl));
    SELECT atomic.refuse_rule(
        format('table %s can''t follow %s', tbl, parent), 'Give it a scope_column.',
        format('Policy %I of %s reads it, so each would need the other.', polname, polrelid::regclass))
    FROM pg_policy p JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = p.oid AND refclassid = 'pg_class'::regclass
    WHERE polrelid IN (SELECT atomic.followed(parent)) AND polcmd IN ('*', 'r') AND refobjid IN (SELECT atomic.family(tbl))
$$;

-- Completes a rule whose rows are where their parents are.
CREATE FUNCTION atomic.rule_by_parent(tbl regclass, rule jsonb) RETURNS jsonb
STABLE LANGUAGE plpgsql AS $$
DECLARE
    levels jsonb := atomic.checked_levels(rule -> 'levels');
    key record;
    inherited record;
BEGIN
    PERFORM atomic.refuse_rule(format('a rule can''t have both parent_column and %s', other), 'The parent says where the row is.')
    FROM unnest('{scope_column,folder_column,flow_column,keys,shared_rows}'::text[]) other WHERE rule ? other;
    key := atomic.parent_key(tbl, rule ->> 'parent_column');
    SELECT t.rule -> 'resource' AS resource, t.levels INTO inherited
    FROM atomic.protected_tables t WHERE t.tbl = key.parent AND t.rule IS NOT NULL
    UNION ALL
    SELECT '"action_flow"', '{"select": "view"}' WHERE atomic.is_own(key.parent);
    IF NOT FOUND AND NOT rule ?& '{resource,levels}' THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('the protection of table %s is incomplete', key.parent),
            HINT = 'An operator finds the fix with atomic_doctor().';
    ELSIF (levels ->> 'select')::atomic.level > (inherited.levels ->> 'select')::atomic.level THEN
        PERFORM atomic.refuse_rule('a table that follows a parent can''t have a select level of its own',
            'Leave it out, or use scope_column.', 'Its rows are visible exactly when their parents are.');
    END IF;
    RETURN rule || jsonb_build_object(
        'resource', atomic.checked_resources(coalesce(rule -> 'resource', inherited.resource)),
        'levels', coalesce(inherited.levels, '{}') || levels || '{"select": "view"}',
        'parent', key.parent::oid::bigint, 'parent_key', key.parent_key);
END $$;

-- For a child that has just got its policy, and with it a lock that keeps the parent as it is.
CREATE FUNCTION atomic.hold_parent(child regclass, parent regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF NOT atomic.can_be_followed(parent) THEN
        RAISE serialization_failure USING MESSAGE = format('table %s has just been unprotected', parent);
    ELSIF atomic.policy_rule(child) IS NULL THEN
        PERFORM atomic.refuse_rule(format('table %s can''t follow %s', child, parent), 'Give both columns one type.',
                                   'Its column can''t be compared with the parent''s without a cast.');
    END IF;
    -- So that an atomic_unprotect whose snapshot is too old to show the child fails.
    UPDATE atomic.known_rules SET tbl = parent WHERE tbl = parent;
END $$;

-- A level that is held by environment can't be judged for rows that have none.
CREATE FUNCTION atomic.check_scopes_fit(changed regclass) RETURNS void
STABLE LANGUAGE sql AS $$
    SELECT atomic.refuse_rule(
        format('table %s can''t follow organization-wide rows with resource "%s"', child, own -> 'resource' ->> 0),
        'Give it an organization-wide resource.',
        format('The resource is scoped by environment, and the rows of %s have none.', root))
    FROM atomic.parent_links(), atomic.policy_rule(child) own, atomic.followed(child) root, atomic.policy_rule(root) top
    WHERE atomic.scope_of(own -> 'resource') = 'environment'
      AND top ? 'scope_column' AND atomic.scope_of(top -> 'resource') = 'organization'
      AND EXISTS (SELECT atomic.followed(child) INTERSECT SELECT atomic.family(changed))
    ORDER BY child
$$;
