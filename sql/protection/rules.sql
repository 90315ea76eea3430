-- From the rule that atomic_protect is given to the one that a table's parts are made from.

-- The rule with each key known and of its type, and without those that are null or false.
CREATE FUNCTION atomic.well_formed_rule(rule jsonb) RETURNS jsonb
STABLE LANGUAGE plpgsql AS $$
DECLARE
    types constant jsonb := '{
        "resource": "string or array", "scope_column": "string", "folder_column": "string", "flow_column": "string",
        "parent_column": "string", "keys": "string", "levels": "object", "column_levels": "object",
        "shared_rows": "boolean", "audit": "boolean"}';
    formed jsonb := '{}';
    key text;
    value jsonb;
BEGIN
    FOR key, value IN SELECT * FROM jsonb_each(atomic.checked_object('rule', atomic.required('rule', rule))) LOOP
        key := atomic.choose('rule key', key, ARRAY(SELECT jsonb_object_keys(types)));
        IF value <> 'null' AND position(jsonb_typeof(value) IN types ->> key) = 0 THEN
            RAISE invalid_parameter_value USING MESSAGE = format('%s must be a JSON %s', key, types ->> key);
        ELSIF value NOT IN ('null', 'false') THEN
            formed := formed || jsonb_build_object(key, value);
        END IF;
    END LOOP;
    RETURN formed;
END $$;

-- The key of a resource, or a list of several that have one scope.
CREATE FUNCTION atomic.checked_resources(resource jsonb) RETURNS jsonb
STABLE LANGUAGE plpgsql AS $$
DECLARE
    keys text[] := ARRAY(
        SELECT atomic.resource_key(name) FROM unnest(atomic.resources_in(resource)) WITH ORDINALITY r (name, n)
        GROUP BY 1 ORDER BY min(n));
BEGIN
    IF keys = '{}' THEN
        PERFORM atomic.refuse_rule('a rule needs a resource', 'Give "resource", or "parent_column" to take the parent''s.');
    ELSIF (SELECT count(DISTINCT scope) FROM atomic.resources WHERE key = ANY (keys)) > 1 THEN
        PERFORM atomic.refuse_rule(
            'the resources of a rule must have one scope', 'List only resources of one scope.',
            (SELECT string_agg(format('%s is scoped by %s.', key, scope), ' ' ORDER BY key)
             FROM atomic.resources WHERE key = ANY (keys)));
    END IF;
    RETURN CASE cardinality(keys) WHEN 1 THEN to_jsonb(keys[1]) ELSE to_jsonb(keys) END;
END $$;

CREATE FUNCTION atomic.checked_levels(levels jsonb) RETURNS jsonb
STABLE LANGUAGE sql AS $$
    SELECT coalesce(jsonb_object_agg(atomic.choose('command', key, '{select,insert,update,delete}'),
                                     atomic.choose('level', value, '{view,edit,admin}')), '{}')
    FROM jsonb_each_text(levels)
$$;

-- Refuses a column that isn't one of the `usable`. `needed` says what those are.
CREATE FUNCTION atomic.check_column(tbl regclass, name text, usable text[], needed text, likely text DEFAULT NULL)
RETURNS void STABLE LANGUAGE sql AS $$
    SELECT atomic.refuse_rule(
        format('table %s needs a column "%s" %s', tbl, left(name, 255), needed),
        coalesce('Did you mean "' || coalesce(atomic.nearest(name, usable), atomic.nearest(likely, usable)) || '"?',
                 'Name another column, or add one.'),
        coalesce((SELECT format('The column is %s%s.', format_type(atttypid, atttypmod),
                                CASE WHEN attgenerated <> '' THEN ' and generated' END)
                  FROM pg_attribute WHERE attrelid = tbl AND attname::text = name AND NOT attisdropped),
                 'There is no such column.'))
    WHERE name IS NOT NULL AND name <> ALL (usable)
$$;

-- The columns that can name a scope, folder or flow. The guard runs before generated ones have a value.
CREATE FUNCTION atomic.key_columns(tbl regclass) RETURNS TABLE (name text, is_integer boolean)
STABLE LANGUAGE sql AS $$
    SELECT attname::text, base = ANY ('{int2,int4,int8}'::regtype[])
    FROM pg_attribute, atomic.base_type(atttypid) base
    WHERE attrelid = tbl AND attnum > 0 AND attgenerated = '' AND base = ANY ('{int2,int4,int8,uuid,text,varchar}'::regtype[])
$$;

-- Completes a rule whose rows say where they are in columns of their own.
CREATE FUNCTION atomic.rule_by_columns(tbl regclass, rule jsonb) RETURNS jsonb
STABLE LANGUAGE plpgsql AS $$
DECLARE
    resource jsonb := atomic.checked_resources(rule -> 'resource');
    scope text := atomic.scope_of(resource);
    scope_column text := coalesce(rule ->> 'scope_column', scope || '_id');
    follows text := atomic.follows(rule);
    keys text := CASE WHEN rule ? 'keys' THEN atomic.choose('kind of keys', rule ->> 'keys', '{atomic,external}') END;
    integers text[] := ARRAY(SELECT name FROM atomic.key_columns(tbl) WHERE is_integer);
    usable text[] := ARRAY(SELECT name FROM atomic.key_columns(tbl) WHERE is_integer OR keys IS DISTINCT FROM 'atomic');
    types text := CASE keys WHEN 'atomic' THEN 'an integer' ELSE 'an integer, uuid or text' END;
BEGIN
    IF rule ?& '{folder_column,flow_column}' THEN
        PERFORM atomic.refuse_rule(
            'a row can follow a folder or a flow, but not both', 'Pass only one of folder_column and flow_column.');
    ELSIF scope_column IN (rule ->> 'folder_column', rule ->> 'flow_column') THEN
        PERFORM atomic.refuse_rule(
            format('column "%s" can''t name both the %s and the %s', left(scope_column, 255), scope, follows), 'Name two columns.');
    ELSIF follows <> 'nothing' AND scope = 'organization' THEN
        PERFORM atomic.refuse_rule(
            format('resource "%s" is organization-wide, so its rows can''t follow a %s', (atomic.resources_in(resource))[1], follows),
            'Use a resource that is scoped by environment.');
    END IF;
    PERFORM atomic.check_column(tbl, scope_column, usable, format('that names an %s by %s', scope, types), scope),
            atomic.check_column(tbl, rule ->> 'folder_column', usable, 'that names a folder by ' || types, 'folder'),
            atomic.check_column(tbl, rule ->> 'flow_column', integers, 'that names a flow by an integer', 'flow');
    IF keys IS NULL AND (scope_column = ANY (integers)) <> (rule ->> 'folder_column' = ANY (integers)) THEN
        PERFORM atomic.refuse_rule(
            'the scope and folder columns must hold one kind of keys',
            'If both hold external ids, say so in a rule with "keys": "external".',
            'One is an integer, which means the extension''s ids, and the other can only hold external ids.');
    END IF;
    RETURN rule || jsonb_build_object(
        'resource', resource, 'scope_column', scope_column,
        'keys', CASE WHEN keys = 'external' OR scope_column <> ALL (integers) THEN 'external' END);
END $$;

-- The guard tells whether an INSERT has set a column by computing the default again.
CREATE FUNCTION atomic.has_volatile_default(tbl regclass, name text) RETURNS boolean
STABLE LANGUAGE sql AS $$
    SELECT attidentity <> '' OR EXISTS (
        SELECT FROM regexp_matches(coalesce(adbin, typdefaultbin)::text, ':(?:op)?funcid (\d+)', 'g') called
        JOIN pg_proc p ON p.oid = called[1]::oid WHERE provolatile = 'v')
    FROM pg_attribute JOIN pg_type t ON t.oid = atttypid LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    WHERE attrelid = tbl AND attname::text = name
$$;

CREATE FUNCTION atomic.checked_column_levels(tbl regclass, levels jsonb) RETURNS jsonb
STABLE LANGUAGE plpgsql AS $$
DECLARE
    usable text[] := ARRAY(SELECT attname::text FROM pg_attribute
                           WHERE attrelid = tbl AND attnum > 0 AND attgenerated = '' AND NOT attisdropped);
BEGIN
    PERFORM atomic.check_column(tbl, name, usable, 'that can be written') FROM jsonb_object_keys(levels) name;
    PERFORM atomic.refuse_rule(
        format('column "%s" can''t have a level', name), 'Give it a constant default, or none.',
        'Its default differs from call to call, so a value that was inserted can''t be told from it.')
    FROM jsonb_object_keys(levels) name WHERE atomic.has_volatile_default(tbl, name);
    RETURN (SELECT jsonb_object_agg(key, atomic.choose('level', value, '{view,edit,admin}')) FROM jsonb_each_text(levels));
END $$;

CREATE FUNCTION atomic.checked_rule(tbl regclass, given jsonb) RETURNS atomic.table_rule
STABLE LANGUAGE plpgsql AS $$
DECLARE
    rule jsonb := atomic.well_formed_rule(given);
    levels jsonb;
BEGIN
    rule := CASE WHEN rule ? 'parent_column' THEN atomic.rule_by_parent(tbl, rule) ELSE atomic.rule_by_columns(tbl, rule) END;
    levels := '{"select": "view", "insert": "edit", "update": "edit", "delete": "edit"}' || atomic.checked_levels(rule -> 'levels');
    RETURN (jsonb_strip_nulls(rule - '{levels,audit}'::text[] || jsonb_build_object(
                'level', levels -> 'select', 'column_levels', atomic.checked_column_levels(tbl, rule -> 'column_levels'))),
            ARRAY[levels ->> 'insert', levels ->> 'update', levels ->> 'delete']
                || CASE WHEN rule ? 'audit' THEN '{audit}'::text[] END);
END $$;
