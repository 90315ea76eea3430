-- Moves the audit entries that workers have written to the coordinator. src/citus/collector.rs says when.

CREATE FUNCTION atomic.audits_on_workers() RETURNS boolean
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    RETURN atomic.node_group() = 0 AND EXISTS (
        SELECT FROM pg_depend d JOIN pg_trigger t ON t.oid = d.objid JOIN pg_dist_partition ON logicalrelid = tgrelid
        WHERE (d.refclassid, d.refobjid, d.classid)
              = ('pg_proc'::regclass, 'atomic.audit_protected_row'::regproc, 'pg_trigger'::regclass));
END $$;

-- On a worker. Entries that are locked have been collected by a transaction that has yet to end here.
CREATE FUNCTION atomic.waiting_entries() RETURNS jsonb
SET search_path = pg_catalog, pg_temp LANGUAGE sql AS $$
    SELECT jsonb_build_object('group', atomic.node_group(), 'entries', coalesce(jsonb_agg(entry), '[]'))
    FROM (SELECT * FROM atomic.audit_log WHERE organization_id IS NOT NULL ORDER BY id LIMIT 20000 FOR UPDATE SKIP LOCKED) entry
$$;

-- Says how many it found. The workers delete theirs in the same two-phase commit.
CREATE FUNCTION atomic.collect_entries() RETURNS bigint
SET search_path = pg_catalog, pg_temp SET jit = off LANGUAGE plpgsql AS $$
DECLARE
    answers jsonb[];
    collected bigint;
BEGIN
    LOCK atomic.outbox IN SHARE UPDATE EXCLUSIVE MODE;
    answers := ARRAY(SELECT result::jsonb FROM run_command_on_workers('SELECT atomic.waiting_entries()') WHERE success);
    INSERT INTO atomic.audit_log (organization_id, at, member_id, db_role, action, details, environment_id, folder_ids)
    SELECT organization_id, at, member_id, db_role, action, details, environment_id, folder_ids
    FROM unnest(answers) answer, jsonb_populate_recordset(NULL::atomic.audit_log, answer -> 'entries') ORDER BY at, id;
    GET DIAGNOSTICS collected = ROW_COUNT;
    PERFORM atomic.post(jsonb_build_object('counts', '{}'::jsonb, 'steps', jsonb_build_array(jsonb_build_object(
        'collected', jsonb_object_agg(answer ->> 'group', jsonb_path_query_array(answer, '$.entries[*].id')))))::text)
    FROM unnest(answers) answer HAVING collected > 0;
    RETURN collected;
END $$;
