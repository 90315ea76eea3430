-- Writes a rule's policy half as expressions. src/enforce/call.rs reads them back.

CREATE FUNCTION atomic.resources_in(resource jsonb) RETURNS text[]
IMMUTABLE LANGUAGE sql
RETURN ARRAY(SELECT jsonb_array_elements_text('[]' || resource));

CREATE FUNCTION atomic.scope_of(resource jsonb) RETURNS text
STABLE LANGUAGE sql
RETURN (SELECT scope FROM atomic.resources WHERE key = resource ->> 0);

CREATE FUNCTION atomic.follows(policy jsonb) RETURNS text
IMMUTABLE LANGUAGE sql
RETURN coalesce((SELECT min(what) FROM unnest('{folder,flow,parent}'::text[]) what WHERE policy ? (what || '_column')), 'nothing');

-- The type under any domains.
CREATE FUNCTION atomic.base_type(type regtype) RETURNS regtype
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE layers (layer, under) AS (
        SELECT 0::oid, type::oid UNION ALL SELECT oid, typbasetype FROM layers JOIN pg_type ON oid = under)
    SELECT layer FROM layers WHERE under = 0
$$;

-- A type of another extension, such as citext, has its "=" outside pg_catalog.
CREATE FUNCTION atomic.equality(type regtype) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT coalesce(min(format('OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname)), '=')
    FROM pg_opclass JOIN pg_am am ON am.oid = opcmethod
    JOIN pg_amop ON (amopfamily, amoplefttype, amoprighttype) = (opcfamily, opcintype, opcintype)
    JOIN pg_operator o ON o.oid = amopopr
    WHERE opcintype = atomic.base_type(type) AND opcdefault AND amname = 'btree' AND amopstrategy = 3
$$;

-- Whether a row is within reach at a level. What 0.1.0 could say is said as it did.
CREATE FUNCTION atomic.permits_call(policy jsonb, level text) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT CASE WHEN policy ?| '{keys,shared_rows,parent}' OR jsonb_typeof(policy -> 'resource') = 'array'
        THEN format('atomic.permits_by(%L, %s)', jsonb_build_object(
            'resources', atomic.resources_in(policy -> 'resource'), 'level', level, 'follows', atomic.follows(policy),
            'external', policy ? 'keys', 'shared_rows', policy ? 'shared_rows'), columns)
        ELSE format('atomic.permits(%L, %L, %L, %s)', policy ->> 'resource', level, atomic.follows(policy), columns) END
    FROM concat(coalesce(quote_ident(policy ->> 'scope_column'), 'NULL::bigint'), ', ',
                coalesce(quote_ident(coalesce(policy ->> 'folder_column', policy ->> 'flow_column')), 'NULL::bigint')) columns
$$;

-- A foreign key doesn't reach the tables that inherit from the parent, whose keys may repeat its own.
CREATE FUNCTION atomic.parent_test(tbl regclass, policy jsonb) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT CASE WHEN atomic.follows_by_foreign_key(tbl, policy ->> 'parent_column')
        THEN format('atomic.sees_parent(%I)', policy ->> 'parent_column')
        ELSE format('EXISTS (SELECT FROM %1$s %2$s %3$I WHERE %3$I.%4$I %5$s %6$I.%7$I)',
                    CASE parent.relkind WHEN 'r' THEN 'ONLY' END, parent.oid::regclass,
                    CASE child.relname WHEN 'parent' THEN 'its_parent' ELSE 'parent' END,
                    attname, atomic.equality(atttypid), child.relname, policy ->> 'parent_column') END
    FROM pg_class child, pg_class parent JOIN pg_attribute ON attrelid = parent.oid
    WHERE child.oid = tbl AND parent.oid = (policy ->> 'parent')::oid AND attnum = (policy ->> 'parent_key')::int
$$;

CREATE FUNCTION atomic.read_predicate(tbl regclass, policy jsonb) RETURNS text
STABLE LANGUAGE sql
RETURN concat_ws(' OR ', atomic.permits_call(policy, policy ->> 'level'), atomic.parent_test(tbl, policy));

-- What a written row must pass: the predicate, at the insert level if that is the lower. A parent is left
-- to the guard, which also sees one that the same statement has inserted. Citus fails on IS NOT NULL.
CREATE FUNCTION atomic.write_predicate(rule atomic.table_rule) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT concat(
        atomic.permits_call(rule.policy, least(rule.arguments[1]::atomic.level, (rule.policy ->> 'level')::atomic.level)::text),
        CASE WHEN rule.policy ? 'parent' THEN ' IS DISTINCT FROM NULL' END,
        string_agg(format(' AND atomic.column_level(%L, %I)', value, key), ''))
    FROM jsonb_each_text(rule.policy -> 'column_levels')
$$;
