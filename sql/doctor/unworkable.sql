-- Findings about rules that can't work as they were meant to.

-- A foreign key's action can give a deleted tenant's rows another scope or parent.
CREATE FUNCTION atomic.shared_on_delete(target regclass) RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    SELECT DISTINCT 'error', 'shares_deleted_rows', target::text,
           format('Foreign key %I can set column %I to %s.', conname, attname,
                  CASE WHEN action = 'd' AND has_default THEN 'its default, which gives the rows to whoever that names'
                       ELSE 'NULL, which shares the rows with everyone' END),
           format('ALTER TABLE %1$s DROP CONSTRAINT %2$I, ADD CONSTRAINT %2$I %3$s;', conrelid::regclass, conname,
                  regexp_replace(pg_get_constraintdef(c.oid), ' ON (DELETE|UPDATE) SET (NULL|DEFAULT)( \([^)]*\))?', '', 'g'))
    FROM atomic.policy_rule(target) rule, atomic.family(target) part
    JOIN pg_constraint c ON conrelid = part AND contype = 'f' AND conparentid = 0
    JOIN pg_attribute ON attrelid = part AND attnum = ANY (conkey),
    LATERAL (SELECT atthasdef OR typdefaultbin IS NOT NULL FROM pg_type WHERE oid = atttypid) defaults (has_default),
    LATERAL (VALUES (confupdtype), (CASE WHEN attnum = ANY (coalesce(confdelsetcols, conkey)) THEN confdeltype END)) actions (action)
    WHERE attname IN (rule ->> 'scope_column', rule ->> 'parent_column')
      AND (action = 'd' AND has_default OR action IN ('n', 'd') AND rule ? 'shared_rows' AND NOT attnotnull)
$$;

-- The tables, views and functions that reading a table or a view, or calling a function, goes on to use.
-- `reader` is the role that reads, or NULL for any member's.
CREATE FUNCTION atomic.used_by(catalog regclass, object oid, reader oid) RETURNS TABLE (catalog regclass, object oid, reader oid)
STABLE LANGUAGE sql AS $$
    SELECT refclassid::regclass, refobjid, $3
    FROM pg_class c JOIN pg_policy p ON polrelid = c.oid JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = p.oid
    WHERE ($1, $2) = ('pg_class'::regclass, c.oid) AND refobjid <> c.oid AND relrowsecurity AND polcmd IN ('*', 'r')
      AND ($3 IS NULL OR (relforcerowsecurity OR NOT pg_has_role($3, relowner, 'USAGE'))
                         AND NOT (SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE oid = $3)
                         AND EXISTS (SELECT FROM unnest(polroles) r WHERE CASE r WHEN 0 THEN true ELSE pg_has_role($3, r, 'USAGE') END))
    UNION
    SELECT refclassid::regclass, refobjid,
           CASE WHEN refclassid = 'pg_proc'::regclass OR array_to_string(reloptions, ',') ~ 'security_invoker=(t|on|1|y)' THEN $3 ELSE relowner END
    FROM pg_class c JOIN pg_rewrite r ON ev_class = c.oid JOIN pg_depend ON classid = 'pg_rewrite'::regclass AND objid = r.oid
    WHERE ($1, $2) = ('pg_class'::regclass, c.oid) AND refobjid <> c.oid AND relkind = 'v'
    UNION
    SELECT named.catalog, named.oid, CASE WHEN f.prosecdef THEN f.proowner ELSE $3 END
    FROM pg_proc f, atomic.words_of(f.oid) word, LATERAL (
        SELECT 'pg_class'::regclass, oid FROM pg_class WHERE relname = word::name AND relkind IN ('r', 'p', 'v')
        UNION ALL
        SELECT 'pg_proc'::regclass, oid FROM pg_proc WHERE proname = word::name AND pronamespace <> 'pg_catalog'::regnamespace) named (catalog, oid)
    WHERE ($1, $2) = ('pg_proc'::regclass, f.oid) AND f.pronamespace <> 'atomic'::regnamespace
$$;

-- Protection forces row security on the table's owner. So a policy whose helper read the table as its
-- owner, and unfiltered, now meets itself.
CREATE FUNCTION atomic.recursive_policies(target regclass) RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE steps (policy, helper, catalog, object, reader) AS (
        SELECT p.oid, CASE refclassid WHEN 'pg_proc'::regclass THEN refobjid END, refclassid::regclass, refobjid, NULL::oid
        FROM atomic.policies_of(target) own JOIN pg_policy p ON (polrelid, polname) = (target, own.name)
        JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = p.oid AND refobjid <> target
        WHERE own.purpose IS NULL AND polcmd IN ('*', 'r')
        UNION
        SELECT policy, helper, next.* FROM steps, atomic.used_by(steps.catalog, steps.object, steps.reader) next)
    SELECT DISTINCT 'error', 'recursive_policy', target::text,
           format('Policy %I reads the table again, through what it names, so a read may never end.', polname),
           CASE WHEN prosecdef THEN format('ALTER FUNCTION %s OWNER TO %s;', helper::regprocedure, atomic.installer())
                ELSE format('DROP POLICY %I ON %s;', polname, target) END
    FROM steps JOIN pg_policy p ON p.oid = policy LEFT JOIN pg_proc f ON f.oid = helper
    WHERE (catalog, object) = ('pg_class'::regclass, target)
      AND EXISTS (SELECT FROM atomic.used_by(catalog, object, reader) again
                  JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = policy AND refobjid = again.object)
$$;

-- The commands that Postgres lets some member's role run on a table.
CREATE FUNCTION atomic.members_commands(tbl regclass) RETURNS TABLE (command text, letter "char", db_role oid)
STABLE LANGUAGE sql AS $$
    SELECT command, letter::"char", r
    FROM (VALUES ('select', 'r'), ('insert', 'a'), ('update', 'w'), ('delete', 'd')) commands (command, letter), atomic.member_roles() r
    WHERE CASE command WHEN 'delete' THEN has_table_privilege(r, tbl, command) ELSE has_any_column_privilege(r, tbl, command) END
$$;

-- What keeps every member from a command that their role was granted.
CREATE FUNCTION atomic.refused_commands(t atomic.protected_tables) RETURNS TABLE (problem text, fix text)
STABLE LANGUAGE sql AS $$
    SELECT format('No role can give more than %s on its resource, and each write needs more.', highest),
           atomic.protect_call(t.tbl, t.rule || jsonb_build_object('levels', (
               SELECT jsonb_object_agg(key, least(value::atomic.level, highest)) FROM jsonb_each_text(t.rule -> 'levels')))) || ';'
    FROM (SELECT max(level) FROM atomic.resources, unnest(levels) level WHERE t.rule -> 'resource' ? key) offered (highest)
    WHERE (SELECT bool_and((t.levels ->> command)::atomic.level > highest)
           FROM atomic.members_commands(t.tbl) WHERE command <> 'select')
    UNION ALL
    SELECT format('Column %I has a level, and its value can''t be told from its default, so an insert always needs that level.', name),
           atomic.protect_call(t.tbl, jsonb_set(t.rule, '{column_levels}', (t.rule -> 'column_levels') - name)) || ';'
    FROM jsonb_object_keys(t.rule -> 'column_levels') name WHERE atomic.has_volatile_default(t.tbl, name)
    UNION ALL
    SELECT DISTINCT format('The table''s own permissive policies decide, and none lets role %s %s.', db_role::regrole, command),
           format('CREATE POLICY %I ON %s FOR %s TO %s %s (true);', format('%s_by_%s', command, pg_get_userbyid(db_role)), t.tbl,
                  upper(command), db_role::regrole, CASE command WHEN 'insert' THEN 'WITH CHECK' ELSE 'USING' END)
    FROM atomic.members_commands(t.tbl)
    WHERE atomic.flaw(t.tbl) IS NULL AND NOT EXISTS (
        SELECT FROM pg_policy, unnest(polroles) r
        WHERE polrelid = t.tbl AND polpermissive AND polcmd IN ('*', letter)
          AND CASE r WHEN 0 THEN true ELSE pg_has_role(db_role, r, 'USAGE') END)
$$;

-- The parts of a rule that change nothing.
CREATE FUNCTION atomic.idle_parts(t atomic.protected_tables) RETURNS TABLE (problem text, fix text)
STABLE LANGUAGE sql AS $$
    SELECT format('The level of column %I is no higher than an insert and an update need anyway.', key),
           atomic.protect_call(t.tbl, jsonb_set(t.rule, '{column_levels}', (t.rule -> 'column_levels') - key)) || ';'
    FROM jsonb_each_text(t.rule -> 'column_levels')
    WHERE value::atomic.level <= least((t.levels ->> 'insert')::atomic.level,
                                       greatest((t.levels ->> 'update')::atomic.level, (t.levels ->> 'select')::atomic.level))
    UNION ALL
    SELECT format('It has shared_rows, but column %I can''t be NULL.', attname), atomic.protect_call(t.tbl, t.rule - 'shared_rows') || ';'
    FROM pg_attribute WHERE attrelid = t.tbl AND attname = t.scope_column AND attnotnull AND t.rule ? 'shared_rows'
$$;

CREATE FUNCTION atomic.unworkable_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH roots AS MATERIALIZED (SELECT t FROM atomic.protected_roots() t WHERE t.rule IS NOT NULL)
    SELECT f.* FROM roots, atomic.shared_on_delete((t).tbl) f
    UNION ALL
    SELECT f.* FROM roots, atomic.recursive_policies((t).tbl) f
    UNION ALL
    SELECT 'warning', 'refuses_members', (t).tbl::text, problem, fix FROM roots, atomic.refused_commands(t)
    UNION ALL
    SELECT 'warning', 'ineffective_rule', (t).tbl::text, problem, fix FROM roots, atomic.idle_parts(t)
$$;
