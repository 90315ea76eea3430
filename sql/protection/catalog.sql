-- What the catalog says about protected tables. sql/protection/parts.sql makes what is read here.

-- The tables whose policy looks for a parent row, and the number of the column that it finds it by.
CREATE FUNCTION atomic.parent_links() RETURNS TABLE (child regclass, parent regclass, parent_key int)
STABLE LANGUAGE sql BEGIN ATOMIC
    SELECT polrelid::regclass, refobjid::regclass, refobjsubid
    FROM pg_policy p JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = p.oid
    WHERE polname = 'atomic_permissions' AND refclassid = 'pg_class'::regclass AND refobjid <> polrelid AND refobjsubid > 0
    UNION ALL
    SELECT polrelid::regclass, (more ->> 'parent')::oid::regclass, (more ->> 'parent_key')::int
    FROM pg_policy p JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = p.oid, atomic.protection_details(polrelid) more
    WHERE polname = 'atomic_permissions' AND refclassid = 'pg_proc'::regclass AND refobjid = 'atomic.sees_parent'::regproc
      AND more ? 'parent' AND NOT atomic.is_shard(polrelid);
END;

-- What a table's policy says, in the keys of atomic_protect's rule and without those that say nothing.
-- `level` is the one for SELECT, and `parent` and `parent_key` are as in atomic.parent_links.
CREATE FUNCTION atomic.policy_rule(tbl regclass) RETURNS jsonb
STABLE LANGUAGE sql RETURN (
    SELECT jsonb_strip_nulls(jsonb_build_object(
        'resource', CASE jsonb_array_length(more -> 'resources') WHEN 1 THEN to_jsonb(p.resource) ELSE more -> 'resources' END,
        'level', p.level, 'scope_column', scope.attname, p.follows || '_column', key.attname,
        'keys', CASE more -> 'external' WHEN 'true' THEN 'external' END,
        'shared_rows', nullif(more -> 'shared_rows', 'false'), 'column_levels', nullif(more -> 'column_levels', '{}'),
        'parent', more -> 'parent', 'parent_key', more -> 'parent_key'))
    FROM atomic.protection(tbl) p CROSS JOIN atomic.protection_details(tbl) more
    LEFT JOIN pg_attribute scope ON scope.attrelid = tbl AND scope.attnum = p.scope_column
    LEFT JOIN pg_attribute key ON key.attrelid = tbl AND key.attnum = p.key_column);

CREATE VIEW atomic.protected_tables WITH (security_invoker) AS
SELECT tgrelid::regclass AS tbl, policy -> 'resource' ->> 0 AS resource, policy ->> 'scope_column' AS scope_column,
       policy ->> 'folder_column' AS folder_column, policy ->> 'flow_column' AS flow_column, levels,
       policy - '{level,parent,parent_key}'::text[] || jsonb_strip_nulls(jsonb_build_object(
           'levels', CASE WHEN policy ? 'parent' THEN levels - 'select' ELSE levels END,
           'audit', nullif(arguments[4] = 'audit', false))) AS rule
FROM pg_trigger, string_to_array(encode(tgargs, 'escape'), '\000') arguments, atomic.policy_rule(tgrelid) policy,
     jsonb_build_object('select', policy -> 'level', 'insert', arguments[1], 'update', arguments[2], 'delete', arguments[3]) levels
WHERE tgfoid = 'atomic.guard_truncate()'::regprocedure AND tgnargs > 0 AND NOT atomic.is_shard(tgrelid);
COMMENT ON VIEW atomic.protected_tables IS
    'The tables under atomic_protect, read from the catalog. The resource is NULL if the policy is missing.';

-- All that a table's parts are made from: its atomic.policy_rule, and the guards' arguments. Those
-- are the levels for INSERT, UPDATE and DELETE, and then "audit" if writes are logged.
CREATE TYPE atomic.table_rule AS (policy jsonb, arguments text[]);

-- The triggers that protection uses. `bits` is pg_trigger.tgtype, of which 1 means FOR EACH ROW and 2 BEFORE.
CREATE FUNCTION atomic.trigger_kinds(tbl regclass)
RETURNS TABLE (purpose text, name text, function regproc, bits int, events text)
STABLE LANGUAGE sql AS $$
    SELECT * FROM (VALUES
        ('guard', 'atomic_truncate', 'atomic.guard_truncate'::regproc, 34, 'TRUNCATE'),
        ('guard', '~atomic_guard', 'atomic.guard_protected_row', 31, 'INSERT OR UPDATE OR DELETE'),
        -- sql/protection/triggers.sql adds these two where a table needs them.
        ('aid', '!atomic_guard', 'atomic.guard_before_triggers', 31, 'INSERT OR UPDATE OR DELETE'),
        ('aid', 'atomic_guard_inserted', 'atomic.guard_inserted_row', 5, 'INSERT'),
        ('shut', 'atomic_shut', 'atomic.refuse_while_shut', 62, 'INSERT OR UPDATE OR DELETE OR TRUNCATE'),
        ('audit', 'atomic_audit', 'atomic.audit_protected_row', 29, 'INSERT OR UPDATE OR DELETE'),
        -- A write through the parent meets neither the policies nor the statement triggers of a partition.
        ('shut', 'atomic_shut_row', 'atomic.refuse_while_shut', 31, 'INSERT OR UPDATE OR DELETE')
    ) kinds (purpose, name, function, bits, events)
    WHERE bits & 1 = 0 OR (SELECT relkind FROM pg_class WHERE oid = tbl) = 'r'
$$;

-- A table's triggers of those kinds, whatever they are called. `kind` is NULL for one that was changed.
CREATE FUNCTION atomic.triggers_of(tbl regclass)
RETURNS TABLE (name name, purpose text, kind text, enabled "char", arguments text[])
STABLE LANGUAGE sql AS $$
    SELECT tgname, k.purpose,
           min(k.name) FILTER (WHERE tgtype = k.bits AND tgattr = '' AND (tgqual IS NULL OR k.purpose = 'shut')),
           tgenabled,
           ARRAY(SELECT convert_from(decode(hex[1], 'hex'), getdatabaseencoding())
                 FROM regexp_matches(encode(tgargs, 'hex'), '((?:..)*?)00', 'g') hex)
    FROM pg_trigger JOIN atomic.trigger_kinds(tbl) k ON k.function = tgfoid
    WHERE tgrelid = tbl AND tgparentid = 0
    GROUP BY tgname, k.purpose, tgenabled, tgargs
$$;

-- A table's policies. `purpose` is NULL for its own, and `is_general` means for all commands and roles.
-- Reading the last two columns locks each table that a policy names.
CREATE FUNCTION atomic.policies_of(tbl regclass)
RETURNS TABLE (name name, purpose text, is_permissive boolean, is_general boolean, reads text, writes text)
STABLE LANGUAGE sql AS $$
    SELECT polname,
           coalesce(substring(polname FROM '^atomic_(permissions|base)$'),
                    substring(polname FROM '^atomic_(anchor|shut|shut_base)(?:_[0-9a-f]{8})?$')) COLLATE "default",
           polpermissive, polcmd = '*' AND polroles = '{0}',
           pg_get_expr(polqual, polrelid), pg_get_expr(coalesce(polwithcheck, polqual), polrelid)
    FROM pg_policy WHERE polrelid = tbl
$$;

-- A policy's two expressions as Postgres stores them, less their places in the statement that made them.
CREATE FUNCTION atomic.policy_trees(tbl regclass, name text) RETURNS text[]
STABLE LANGUAGE sql AS $$
    SELECT ARRAY(SELECT regexp_replace(tree::text, ' :(stmt_)?location -?\d+', '', 'g')
                 FROM (VALUES (polqual), (coalesce(polwithcheck, polqual))) trees (tree))
    FROM pg_policy WHERE polrelid = tbl AND polname = name
$$;

CREATE FUNCTION atomic.is_own(tbl regclass) RETURNS boolean
STABLE LANGUAGE sql
RETURN EXISTS (SELECT FROM pg_depend d JOIN pg_extension e ON e.oid = d.refobjid
               WHERE d.classid = 'pg_class'::regclass AND d.objid = tbl AND d.deptype = 'e'
                 AND e.extname = 'atomic_permissions');

-- Whether a table of the application has any part of the protection, and so must be enforced or shut.
CREATE FUNCTION atomic.is_covered(tbl regclass) RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN (EXISTS (SELECT FROM atomic.triggers_of(tbl))
            OR EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose IS NOT NULL))
       AND (SELECT relkind IN ('r', 'p') FROM pg_class WHERE oid = tbl) AND NOT atomic.is_own(tbl);
END $$;

CREATE FUNCTION atomic.covered_tables() RETURNS SETOF regclass
STABLE LANGUAGE sql AS $$
    SELECT tbl FROM (SELECT polrelid FROM pg_policy UNION SELECT tgrelid FROM pg_trigger WHERE NOT tgisinternal) t (tbl)
    WHERE atomic.is_covered(tbl) AND NOT atomic.is_copy(tbl) ORDER BY tbl
$$;

-- Either half is NULL if the parts that hold it are missing or were changed.
CREATE FUNCTION atomic.rule_of(tbl regclass) RETURNS atomic.table_rule
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN ((SELECT atomic.policy_rule(tbl) FROM atomic.policies_of(tbl)
             WHERE purpose = 'permissions' AND is_general AND NOT is_permissive),
            (SELECT min(arguments) FROM atomic.triggers_of(tbl) WHERE purpose = 'guard'
             HAVING count(DISTINCT arguments) = 1 AND min(arguments[1:3]) <@ '{view,edit,admin}'
                AND min(cardinality(arguments)) >= 3));
END $$;

-- A table, and its partitions and children at every depth.
CREATE FUNCTION atomic.family(root regclass) RETURNS SETOF regclass
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE family (tbl) AS (
        SELECT root::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = tbl)
    SELECT tbl::regclass FROM family
$$;

-- A table, and its parents at every height.
CREATE FUNCTION atomic.lineage(part regclass) RETURNS SETOF regclass
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE lineage (tbl) AS (
        SELECT part::oid UNION SELECT inhparent FROM pg_inherits JOIN lineage ON inhrelid = tbl)
    SELECT tbl::regclass FROM lineage
$$;

-- Why a covered table can't be enforced, or NULL if it can.
CREATE FUNCTION atomic.flaw(tbl regclass) RETURNS text
STABLE LANGUAGE plpgsql AS $$
DECLARE
    rule atomic.table_rule := atomic.rule_of(tbl);
BEGIN
    RETURN coalesce(
        CASE WHEN rule.policy IS NULL AND NOT atomic.awaits_foreign_key(tbl) THEN 'Policy atomic_permissions is missing or was changed.' END,
        (SELECT format(CASE WHEN t.name IS NULL THEN 'Trigger %I is missing or was changed.'
                            ELSE 'Trigger %I does not fire when it should.' END, coalesce(t.name, k.name))
         FROM atomic.trigger_kinds(tbl) k LEFT JOIN atomic.triggers_of(tbl) t ON t.kind = k.name
         WHERE k.purpose IN ('guard', rule.arguments[4]) AND t.enabled IS DISTINCT FROM 'A' ORDER BY k.purpose DESC, k.bits LIMIT 1),
        CASE WHEN rule.arguments IS NULL THEN 'The arguments of its guards were changed.' END,
        'Trigger ' || quote_ident(atomic.trigger_after_guard(tbl)) || ' could change a row after it was judged.',
        'Trigger ' || quote_ident(atomic.trigger_before_guard(tbl)) || ' could run for a row before it was judged.',
        (SELECT 'Policy atomic_base is missing.' FROM atomic.policies_of(tbl)
         HAVING count(*) FILTER (WHERE is_permissive AND purpose IS DISTINCT FROM 'shut_base') = 0),
        (SELECT format('Its rule is not that of %s.', inhparent::regclass)
         FROM pg_inherits, atomic.rule_of(inhparent) parent
         WHERE inhrelid = tbl AND (parent.policy <> rule.policy OR parent.arguments <> rule.arguments)
         ORDER BY inhseqno LIMIT 1));
END $$;
