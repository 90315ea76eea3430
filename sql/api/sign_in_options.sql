-- The options of single sign-on.

CREATE FUNCTION atomic.is_list_of_names(value jsonb) RETURNS boolean
STABLE LANGUAGE sql
RETURN CASE WHEN jsonb_typeof(value) = 'array'
            THEN NOT value @? 'strict $[*] ? (@.type() != "string" || @ == "")' ELSE false END;

-- The value to store. It is NULL if `value` has the wrong shape.
CREATE FUNCTION atomic.stored_option(organization bigint, option text, value jsonb) RETURNS jsonb
STABLE LANGUAGE plpgsql AS $$
BEGIN
    CASE option
    WHEN 'audiences' THEN
        RETURN CASE WHEN atomic.is_list_of_names(value) THEN value END;
    WHEN 'create_members' THEN
        RETURN CASE WHEN jsonb_typeof(value) = 'boolean' THEN value END;
    WHEN 'require' THEN
        RETURN CASE WHEN jsonb_typeof(value) = 'object'
                     AND NOT EXISTS (SELECT FROM jsonb_each(CASE jsonb_typeof(value) WHEN 'object' THEN value END) claims (name, own)
                                     -- Other numbers would be compared only roughly.
                                     WHERE jsonb_typeof(own) NOT IN ('string', 'boolean') AND own::text !~ '^-?[0-9]{1,18}$')
                    THEN value END;
    WHEN 'groups_claim' THEN
        value := CASE jsonb_typeof(value) WHEN 'string' THEN jsonb_build_array(value) ELSE value END;
        RETURN CASE WHEN atomic.is_list_of_names(value) AND value <> '[]' THEN value END;
    WHEN 'groups' THEN
        IF jsonb_typeof(value) <> 'object' OR value @? 'strict $.* ? (@.type() != "string")' THEN
            RETURN NULL;
        END IF;
        RETURN coalesce(jsonb_object_agg(theirs, atomic.id_of('group', organization, ours)), '{}')
        FROM jsonb_each_text(value) names (theirs, ours);
    END CASE;
END $$;

CREATE FUNCTION atomic_configure_sign_in(options jsonb, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_operator_change('configure sign-in', org);
    shapes CONSTANT jsonb := jsonb_build_object(
        'audiences', 'a list of names, as ["api"]',
        'create_members', 'true or false',
        'require', 'an object of strings, integers or booleans, as {"org_id": "acme"}',
        'groups_claim', 'a name or a path, as "groups" or ["realm_access", "roles"]',
        'groups', 'an object, as {"the provider''s name": "your group"}');
    option text;
    value jsonb;
    stored jsonb := '{}';
BEGIN
    IF octet_length(options::text) > 4 << 20 THEN
        RAISE program_limit_exceeded USING MESSAGE = 'the options are larger than 4 MB';
    END IF;
    FOR option, value IN SELECT * FROM jsonb_each(atomic.checked_object('options', atomic.required('options', options))) LOOP
        option := atomic.choose('option', option, ARRAY(SELECT jsonb_object_keys(shapes)));
        CONTINUE WHEN value = 'null';
        value := atomic.stored_option(change.organization, option, value);
        IF value IS NULL THEN
            RAISE invalid_parameter_value USING MESSAGE = format('option "%s" must be %s', option, shapes ->> option);
        END IF;
        stored := stored || jsonb_build_object(option, value);
    END LOOP;
    IF stored -> 'groups' <> '{}' AND NOT stored ? 'groups_claim' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'option "groups" needs "groups_claim"',
            HINT = 'Name the claim that lists a person''s groups, as "groups_claim": "groups".';
    END IF;
    stored := stored || jsonb_build_object('group_ids', jsonb_path_query_array(stored, '$.groups.*'));
    INSERT INTO atomic.sign_in_options VALUES (change.organization, stored)
    ON CONFLICT (organization_id) DO UPDATE SET options = excluded.options;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_configure_sign_in IS
    'Replaces the options of single sign-on: more audiences, required claims, whether to create members, and the provider''s groups.';
