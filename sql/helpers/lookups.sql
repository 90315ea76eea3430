-- From arguments to checked values and ids.
--
-- Functions of schema atomic that are not SECURITY DEFINER are for the API's own use. They rely on
-- its search_path, and users can't execute them.

-- The nearest name of a group, role or environment whose row the caller could read.
CREATE FUNCTION atomic.nearest_known(kind text, organization bigint, name text) RETURNS text
STABLE LANGUAGE plpgsql AS $$
DECLARE
    readable_if text;
    known text[];
BEGIN
    IF kind IN ('group', 'role', 'environment') AND (atomic.is_operator() OR atomic.acting_member_id() IS NOT NULL) THEN
        EXECUTE format('SELECT readable_if FROM atomic.describe(NULL::atomic.%I)', kind || 's') INTO readable_if;
        EXECUTE format('SELECT array_agg(name ORDER BY id) FROM atomic.%I WHERE organization_id = $1 AND (%s)',
                       kind || 's', readable_if) INTO known USING organization;
    END IF;
    RETURN atomic.nearest(name, known);
END $$;

CREATE FUNCTION atomic.id_of(kind text, organization bigint, name text) RETURNS bigint
STABLE LANGUAGE plpgsql AS $$
DECLARE
    id bigint := atomic.find_id(kind, organization, name);
    message text;
    nearest text;
BEGIN
    IF id IS NOT NULL THEN
        RETURN id;
    END IF;
    message := format('%s "%s" does not exist', kind, left(name, 255));
    nearest := atomic.nearest_known(kind, organization, name);
    IF nearest IS NULL THEN
        RAISE undefined_object USING MESSAGE = message;
    END IF;
    RAISE undefined_object USING MESSAGE = message, HINT = format('Did you mean "%s"?', nearest);
END $$;

-- NULL is the empty list.
CREATE FUNCTION atomic.ids_of(kind text, organization bigint, names text[]) RETURNS bigint[]
STABLE LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.check_entries(format('the list of %ss', kind), cardinality(names));
    RETURN ARRAY(SELECT DISTINCT atomic.id_of(kind, organization, name) FROM unnest(names) name);
END $$;

-- The name to store, which nothing but the row `own_id` may have already.
CREATE FUNCTION atomic.free_name(kind text, organization bigint, name text, own_id bigint DEFAULT NULL) RETURNS text
STABLE LANGUAGE plpgsql AS $$
BEGIN
    name := CASE kind WHEN 'member' THEN atomic.checked_email(name) ELSE atomic.checked_name(kind || ' name', name) END;
    IF atomic.find_id(kind, organization, name) <> coalesce(own_id, 0) THEN
        RAISE unique_violation USING MESSAGE = format('%s "%s" already exists', kind, name);
    END IF;
    RETURN name;
END $$;

-- For an optional name: NULL leaves it as it was, and '' clears it.
CREATE FUNCTION atomic.optional_name(what text, name text, was text DEFAULT NULL) RETURNS text
STABLE LANGUAGE sql
RETURN CASE WHEN name IS NULL THEN was
            WHEN atomic.fold(left(name, 1000)) <> '' THEN atomic.checked_name(what, name) END;

CREATE FUNCTION atomic.required(what text, value anyelement) RETURNS anyelement
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF value IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%s must not be null', what);
    END IF;
    RETURN value;
END $$;

CREATE FUNCTION atomic.checked_object(what text, value jsonb) RETURNS jsonb
STABLE STRICT LANGUAGE plpgsql AS $$
BEGIN
    IF jsonb_typeof(value) <> 'object' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s must be a JSON object', what), HINT = 'Write it as {"key": "value"}.';
    END IF;
    RETURN value;
END $$;

-- Another session's temporary table can be neither read nor changed.
CREATE FUNCTION atomic.is_reachable(tbl regclass) RETURNS boolean
STABLE LANGUAGE sql
RETURN NOT pg_is_other_temp_schema((SELECT relnamespace FROM pg_class WHERE oid = tbl));

-- Fails for a role that was dropped, which a regrole can still hold as a number.
CREATE FUNCTION atomic.existing_role(db_role regrole) RETURNS regrole
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_roles WHERE oid = atomic.required('db_role', db_role)) THEN
        RAISE undefined_object USING MESSAGE = format('database role %s does not exist', db_role);
    END IF;
    RETURN db_role;
END $$;
