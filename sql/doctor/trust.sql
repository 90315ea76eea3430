-- Findings about trusted functions, and about who could make one run code of their own.

-- Who holds a privilege and is no operator, in the words of REVOKE.
CREATE FUNCTION atomic.lesser_holders(acl aclitem[], privilege text) RETURNS SETOF text
STABLE LANGUAGE sql AS $$
    SELECT DISTINCT coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC') FROM aclexplode(acl)
    WHERE privilege_type = privilege AND (grantee = 0 OR atomic.access_of(grantee) IS DISTINCT FROM 'operator')
$$;

-- A body is text, so what a function uses is told by the names that it mentions.
CREATE FUNCTION atomic.words_of(fn regprocedure) RETURNS SETOF text
STABLE LANGUAGE sql AS $$
    SELECT DISTINCT lower(word[1])
    FROM pg_proc, regexp_matches(coalesce(pg_get_function_sqlbody(fn), prosrc), '[[:alnum:]_$]+', 'g') word WHERE oid = fn
$$;

CREATE FUNCTION atomic.trust_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH marked AS (SELECT fn, atomic.bar_to_trust(fn) AS bar, p.* FROM atomic.marked_functions() fn JOIN pg_proc p ON p.oid = fn),
    trusted AS (SELECT * FROM marked WHERE bar IS NULL),
    -- The role pg_database_owner stands for the database's owner.
    paths AS (
        SELECT fn, proowner, n.oid::regnamespace AS schema, nspowner, nspacl,
               CASE nspowner WHEN 'pg_database_owner'::regrole
                   THEN (SELECT datdba FROM pg_database WHERE datname = current_database()) ELSE nspowner END AS owner
        FROM trusted, unnest(atomic.fixed_schemas(fn)) name
        JOIN pg_namespace n ON true WHERE nspname = CASE name WHEN '$user' THEN pg_get_userbyid(proowner) ELSE name END),
    tables AS (
        SELECT fn, proowner, c.oid::regclass AS tbl, relowner, relacl FROM trusted, atomic.words_of(fn) word
        JOIN pg_class c ON lower(relname) = word AND relkind IN ('r', 'p', 'v') AND relpersistence <> 't')

    SELECT 'error', 'unfit_trusted_function', fn::text, 'It is marked as trusted, and no longer qualifies. ' || bar,
           format('SELECT @extschema@.atomic_distrust_function(%L);', fn)
    FROM marked WHERE bar IS NOT NULL
    UNION ALL
    SELECT 'warning', 'public_trusted_function', fn::text, 'Every role can call it, and it runs with operator access.',
           format('REVOKE EXECUTE ON ROUTINE %s FROM PUBLIC;', fn)
    FROM trusted WHERE has_function_privilege('public', fn, 'EXECUTE')
      AND prorettype <> ALL ('{trigger,event_trigger}'::regtype[])
    UNION ALL
    SELECT 'error', 'trusted_function_exposed', fn::text, problem, fix FROM (
        SELECT fn, 'Its search_path does not end in pg_temp, so a caller''s temporary table can stand in for one that it uses.',
               format('SELECT @extschema@.atomic_trust_function(%L);', fn)
        FROM trusted WHERE NOT atomic.searches_temp_last(fn)
        UNION ALL
        SELECT fn, format('%s can create objects in schema %s, which is in its search_path.', holder, schema),
               format('REVOKE CREATE ON SCHEMA %s FROM %s;', schema, holder)
        FROM paths, atomic.lesser_holders(nspacl, 'CREATE') holder WHERE holder <> nspowner::regrole::text
        UNION ALL
        SELECT fn, format('%s owns schema %s, which is in its search_path.', owner::regrole, schema),
               format('ALTER SCHEMA %s OWNER TO %s;', schema, proowner::regrole)
        FROM paths WHERE atomic.access_of(owner) IS DISTINCT FROM 'operator'
        UNION ALL
        SELECT fn, format('%s can add a trigger to %s, which it names.', holder, tbl),
               format('REVOKE TRIGGER ON %s FROM %s;', tbl, holder)
        FROM tables, atomic.lesser_holders(relacl, 'TRIGGER') holder WHERE holder <> relowner::regrole::text
        UNION ALL
        SELECT fn, format('%s owns %s, whose trigger %I runs it.', owner, tbl, name),
               CASE WHEN is_inherited THEN format('ALTER TABLE %s OWNER TO %s;', tbl, proowner::regrole)
                    ELSE format('DROP TRIGGER %I ON %s;', name, tbl) END
        FROM trusted, atomic.lesser_triggers(fn)
        UNION ALL
        SELECT fn, format('%s owns %s, which it names.', relowner::regrole, tbl),
               format('ALTER TABLE %s OWNER TO %s;', tbl, proowner::regrole)
        FROM tables WHERE atomic.access_of(relowner) IS DISTINCT FROM 'operator') ways (fn, problem, fix)
$$;
