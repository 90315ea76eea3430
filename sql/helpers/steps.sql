-- The single writes that applying a document is made of. src/document plans them.

-- The id of the folder at `names`, which are an environment and a path.
CREATE FUNCTION atomic.folder_at(organization bigint, names text[]) RETURNS bigint
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN @extschema@.atomic_folder_id(
        names[1], names[2], (SELECT name FROM atomic.organizations WHERE id = organization));
END $$;

-- Creates or updates one thing. `fields` holds all of its values.
CREATE FUNCTION atomic.write_step(organization bigint, kind text, names text[], fields jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    target bigint;
    parent text;
    place bigint;
    above bigint;
BEGIN
    CASE kind
    WHEN 'resource' THEN
        PERFORM @extschema@.atomic_define_resource(
            fields ->> 'name', ARRAY(SELECT jsonb_array_elements_text(fields -> 'levels')), fields ->> 'scope',
            fields ->> 'description');
    WHEN 'organization' THEN
        UPDATE atomic.organizations
        SET preferences = fields -> 'preferences', prevent_escalation = (fields -> 'prevent_escalation')::boolean,
            external_id = fields ->> 'external_id'
        WHERE id = organization;
    WHEN 'environment' THEN
        INSERT INTO atomic.environments (organization_id, name, active, secure_folders, custom_fields, external_id)
        VALUES (organization, names[1], (fields -> 'active')::boolean, (fields -> 'secure_folders')::boolean,
                fields -> 'custom_fields', fields ->> 'external_id')
        ON CONFLICT (organization_id, atomic.fold(name)) DO UPDATE
        SET (active, secure_folders, custom_fields, external_id) =
            (excluded.active, excluded.secure_folders, excluded.custom_fields, excluded.external_id);
    WHEN 'role' THEN
        INSERT INTO atomic.roles (organization_id, name, description)
        VALUES (organization, names[1], fields ->> 'description')
        ON CONFLICT (organization_id, atomic.fold(name)) DO UPDATE SET description = excluded.description;
    WHEN 'permission' THEN
        PERFORM atomic.merge_permissions(
            atomic.id_of('role', organization, names[1]), jsonb_build_object(names[2], fields -> 'level'));
    WHEN 'group' THEN
        INSERT INTO atomic.groups (organization_id, name, all_environments, description)
        VALUES (organization, names[1], fields -> 'environments' = '"all"', fields ->> 'description')
        ON CONFLICT (organization_id, atomic.fold(name)) DO UPDATE
        SET (all_environments, description) = (excluded.all_environments, excluded.description)
        RETURNING id INTO target;
        PERFORM atomic.set_group_environments(
            organization, target, ARRAY(SELECT jsonb_array_elements_text(nullif(fields -> 'environments', '"all"'))));
    WHEN 'group_role' THEN
        INSERT INTO atomic.group_roles
        VALUES (atomic.id_of('group', organization, names[1]), atomic.id_of('role', organization, names[2]));
    WHEN 'member' THEN
        target := atomic.find_id('member', organization, names[1]);
        -- Whoever has this external id now gets another in a later step.
        UPDATE atomic.members SET external_id = NULL
        WHERE organization_id = organization AND external_id = fields ->> 'external_id' AND id IS DISTINCT FROM target;
        UPDATE atomic.members
        SET (external_id, first_name, last_name, status) =
            (fields ->> 'external_id', fields ->> 'first_name', fields ->> 'last_name', fields ->> 'status')
        WHERE id = target AND atomic.fold(email) = atomic.fold(names[1]);
        IF NOT FOUND THEN
            INSERT INTO atomic.members (organization_id, email, external_id, first_name, last_name, status)
            VALUES (organization, names[1], fields ->> 'external_id', fields ->> 'first_name', fields ->> 'last_name',
                    fields ->> 'status');
        END IF;
    WHEN 'membership' THEN
        INSERT INTO atomic.group_members
        VALUES (atomic.id_of('group', organization, names[2]), atomic.id_of('member', organization, names[1]),
                (fields ->> 'expires_at')::timestamptz)
        ON CONFLICT (group_id, member_id) DO UPDATE SET expires_at = excluded.expires_at;
    WHEN 'folder' THEN
        parent := substring(names[2] FROM '^(.*)/');
        place := atomic.id_of('environment', organization, names[1]);
        above := CASE WHEN parent IS NOT NULL THEN atomic.folder_at(organization, ARRAY[names[1], parent]) END;
        UPDATE atomic.folders SET external_id = fields ->> 'external_id'
        WHERE environment_id = place AND atomic.fold(name) = atomic.fold(split_part(names[2], '/', -1))
          AND parent_id IS NOT DISTINCT FROM above AND fields ? 'external_id';
        IF NOT FOUND THEN
            INSERT INTO atomic.folders (environment_id, parent_id, name, external_id)
            VALUES (place, above, split_part(names[2], '/', -1), fields ->> 'external_id') RETURNING id INTO target;
            -- The document gives the whole list, so the copy of the parent's goes.
            DELETE FROM atomic.folder_access WHERE folder_id = target;
        END IF;
    WHEN 'folder_access' THEN
        INSERT INTO atomic.folder_access (folder_id, group_id, level)
        VALUES (atomic.folder_at(organization, names), atomic.id_of('group', organization, names[3]),
                coalesce(fields ->> 'level', 'edit')::atomic.level)
        ON CONFLICT (folder_id, group_id) DO UPDATE SET level = excluded.level;
    END CASE;
END $$;

-- Pruning never deletes a folder or an environment that holds anything, in any table.
CREATE FUNCTION atomic.check_unused(kind text, target bigint, name text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    place bigint := CASE kind WHEN 'folder' THEN (SELECT environment_id FROM atomic.folders WHERE id = target) ELSE target END;
    place_key text := external_id FROM atomic.environments WHERE id = place;
    folder_key text := external_id FROM atomic.folders WHERE id = target AND kind = 'folder';
    holder record;
    used boolean;
BEGIN
    FOR holder IN
        SELECT t.tbl, CASE
            WHEN NOT rule ? 'keys' THEN format('%I = $1', CASE kind WHEN 'folder' THEN folder_column ELSE scope_column END)
            WHEN kind = 'folder' THEN format('%I::text = $2 AND %I::text = $3', scope_column, folder_column)
            ELSE format('%I::text = $2', scope_column) END AS is_in
        FROM atomic.protected_tables t JOIN atomic.resources r ON r.key = t.resource AND r.scope = 'environment'
        WHERE CASE kind WHEN 'folder' THEN folder_column ELSE scope_column END IS NOT NULL AND atomic.is_reachable(t.tbl)
        UNION ALL
        SELECT unnest('{atomic.action_flows,atomic.saved_reports}'::regclass[]), 'environment_id = $1'
        WHERE kind = 'environment'
    LOOP
        EXECUTE format('SELECT EXISTS (SELECT FROM %s WHERE %s)', holder.tbl, holder.is_in)
        INTO used USING target, place_key, folder_key;
        IF used THEN
            RAISE foreign_key_violation USING
                MESSAGE = format('%s "%s" can''t be deleted, because %s has rows in it', kind, name, holder.tbl);
        END IF;
    END LOOP;
END $$;

CREATE FUNCTION atomic.delete_step(organization bigint, kind text, names text[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    target bigint := CASE
        WHEN kind IN ('folder', 'folder_access') THEN atomic.folder_at(organization, names)
        ELSE atomic.id_of(
            CASE kind WHEN 'permission' THEN 'role' WHEN 'group_role' THEN 'group' WHEN 'membership' THEN 'member'
                      ELSE kind END,
            organization, names[1]) END;
    other bigint := CASE
        WHEN kind IN ('membership', 'folder_access') THEN atomic.id_of('group', organization, names[cardinality(names)])
        WHEN kind = 'group_role' THEN atomic.id_of('role', organization, names[2]) END;
BEGIN
    IF kind IN ('environment', 'folder') THEN
        PERFORM atomic.check_unused(kind, target, names[cardinality(names)]);
    END IF;
    CASE kind
    WHEN 'environment' THEN DELETE FROM atomic.environments WHERE id = target;
    WHEN 'role' THEN DELETE FROM atomic.roles WHERE id = target;
    WHEN 'permission' THEN DELETE FROM atomic.role_permissions WHERE role_id = target AND resource = names[2];
    WHEN 'group' THEN DELETE FROM atomic.groups WHERE id = target;
    WHEN 'group_role' THEN DELETE FROM atomic.group_roles WHERE group_id = target AND role_id = other;
    WHEN 'member' THEN DELETE FROM atomic.members WHERE id = target;
    WHEN 'membership' THEN DELETE FROM atomic.group_members WHERE member_id = target AND group_id = other;
    WHEN 'folder' THEN DELETE FROM atomic.folders WHERE id = target;
    WHEN 'folder_access' THEN DELETE FROM atomic.folder_access WHERE folder_id = target AND group_id = other;
    END CASE;
END $$;
