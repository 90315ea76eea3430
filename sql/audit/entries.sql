-- Writes the audit log. Triggers do it, so no route goes unrecorded.

-- The entry for one changed row. `before` is NULL for an insert, and `after` for a delete.
CREATE FUNCTION atomic.log_row(subject text, before jsonb, after jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    unlogged CONSTANT text[] := '{definition,token_hash}';
    latest jsonb := coalesce(after, before);
    earliest jsonb := coalesce(before, after);
    details jsonb := jsonb_build_object('before', before - unlogged, 'after', after - unlogged);
    folders bigint[];
BEGIN
    IF before = after THEN
        RETURN;
    -- Only members and operators write these, and this runs when their statement has ended.
    ELSIF subject IN ('folder', 'action_flow', 'saved_report') AND atomic.acting_member_id() IS NULL AND NOT atomic.is_operator() THEN
        RAISE invalid_authorization_specification USING
            MESSAGE = 'no member is acting', DETAIL = 'The identity that made a change ended before its statement did.';
    ELSIF before -> 'definition' <> after -> 'definition' THEN
        details := details || '{"definition_changed": true}';
    END IF;

    IF subject IN ('action_flow', 'folder_access') THEN
        folders := ARRAY[earliest ->> 'folder_id', latest ->> 'folder_id'];
    ELSIF subject = 'folder' THEN
        folders := array_remove(ARRAY[latest ->> 'id', earliest ->> 'parent_id', latest ->> 'parent_id'], NULL);
    ELSIF subject = 'saved_report' THEN
        folders := ARRAY(
            SELECT DISTINCT jsonb_path_query(filter, 'strict $.** ? (@.type() == "number")')::bigint
            FROM (VALUES (earliest -> 'folder_ids'), (latest -> 'folder_ids')) filters (filter));
    END IF;

    INSERT INTO atomic.audit_log (organization_id, action, details, environment_id, folder_ids)
    VALUES (
        (latest -> CASE subject WHEN 'organization' THEN 'id' ELSE 'organization_id' END)::bigint,
        subject || CASE WHEN before IS NULL THEN '.create' WHEN after IS NULL THEN '.delete' ELSE '.update' END,
        details,
        (latest -> 'environment_id')::bigint,
        folders);
END $$;

-- The argument is what the log calls a row of the table.
CREATE FUNCTION atomic.audit_row() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.log_row(TG_ARGV[0], to_jsonb(OLD), to_jsonb(NEW));
    RETURN NULL;
END $$;

-- As audit_row, but an operator's bulk statement is one entry for each environment.
CREATE FUNCTION atomic.audit_flows() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off LANGUAGE plpgsql AS $$
BEGIN
    IF atomic.acting_member_id() IS NULL AND atomic.is_operator() AND EXISTS (SELECT FROM written OFFSET 1000) THEN
        INSERT INTO atomic.audit_log (organization_id, action, details, environment_id, folder_ids)
        SELECT organization_id, 'action_flow.bulk_' || replace(lower(TG_OP), 'insert', 'create'),
               jsonb_build_object('rows', count(*)), environment_id, '{NULL}'
        FROM written GROUP BY organization_id, environment_id;
    ELSIF TG_OP = 'INSERT' THEN
        PERFORM atomic.log_row('action_flow', NULL, to_jsonb(written)) FROM written;
    ELSIF TG_OP = 'DELETE' THEN
        PERFORM atomic.log_row('action_flow', to_jsonb(written), NULL) FROM written;
    ELSE
        -- A full join can't be a nested loop, so a plan cached for one row stays linear for many.
        PERFORM atomic.log_row('action_flow', to_jsonb(replaced), to_jsonb(written))
        FROM written FULL JOIN replaced USING (id);
    END IF;
    RETURN NULL;
END $$;

CREATE FUNCTION atomic.audit_truncate() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO atomic.audit_log (action, details)
    VALUES ('table.truncate', jsonb_build_object('table', TG_TABLE_NAME));
    RETURN NULL;
END $$;

CREATE TRIGGER audit_insert AFTER INSERT ON atomic.action_flows
REFERENCING NEW TABLE written EXECUTE FUNCTION atomic.audit_flows();

CREATE TRIGGER audit_update AFTER UPDATE ON atomic.action_flows
REFERENCING OLD TABLE replaced NEW TABLE written EXECUTE FUNCTION atomic.audit_flows();

CREATE TRIGGER audit_delete AFTER DELETE ON atomic.action_flows
REFERENCING OLD TABLE written EXECUTE FUNCTION atomic.audit_flows();
