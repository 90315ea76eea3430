-- Findings about a Citus cluster.

-- Equal for two tables that have the same parts. Those on TRUNCATE follow from the rest.
CREATE FUNCTION atomic.parts_digest(tbl regclass) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT md5(concat(
        (SELECT (relrowsecurity, relforcerowsecurity) FROM pg_class WHERE oid = tbl),
        ARRAY(SELECT (purpose, is_permissive, is_general, reads, writes)::text FROM atomic.policies_of(tbl) ORDER BY 1),
        ARRAY(SELECT (kind, enabled, arguments)::text FROM atomic.triggers_of(tbl)
              WHERE coalesce(kind, '') NOT IN ('atomic_truncate', 'atomic_shut') ORDER BY 1)))
$$;

-- What a node says of itself, for the coordinator to compare.
CREATE FUNCTION atomic.node_state() RETURNS jsonb
STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET quote_all_identifiers = off
SET citus.override_table_visibility = off LANGUAGE sql AS $$
    SELECT jsonb_build_object(
        'key', (SELECT encode(sha256(convert_to(key, 'UTF8')), 'hex') FROM atomic.cluster_keys),
        'counts', (SELECT jsonb_object_agg(organization_id, count) FROM atomic.change_counts),
        'access', atomic.access_in_json(),
        'is_preloaded', atomic.is_preloaded(),
        'shown_text', (SELECT setting::int FROM pg_settings WHERE name = 'track_activity_query_size'),
        'has_old_entries', EXISTS (SELECT FROM atomic.audit_log WHERE organization_id IS NOT NULL AND at < now() - interval '1 minute'),
        'tables', (SELECT jsonb_object_agg(polrelid::regclass, atomic.parts_digest(polrelid))
                   FROM pg_policy WHERE polname = 'atomic_permissions'))
$$;

CREATE FUNCTION atomic.citus_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE plpgsql AS $$
DECLARE
    enable CONSTANT text := 'SELECT @extschema@.atomic_enable_citus();';
    own jsonb;
BEGIN
    IF NOT atomic.has_citus() THEN
        RETURN;
    ELSIF atomic.node_group() <> 0 THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'this is a Citus worker', HINT = 'Run the doctor on the coordinator.';
    ELSIF NOT atomic.is_citus_enabled() THEN
        RETURN QUERY SELECT 'error', 'citus_not_enabled', tbl::text, 'The table is distributed, and no worker knows who is acting.', enable
        FROM atomic.covered_tables() tbl WHERE atomic.is_distributed(tbl);
        RETURN;
    END IF;
    own := atomic.node_state();
    RETURN QUERY
    WITH nodes AS MATERIALIZED (
        SELECT n.groupid, format('%s:%s', nodename, nodeport) AS node, result, CASE WHEN success THEN result::jsonb END AS state
        FROM run_command_on_workers('SELECT atomic.node_state()') JOIN pg_dist_node n USING (nodename, nodeport)
        UNION ALL SELECT 0, 'the coordinator', NULL, own),
    workers AS (SELECT * FROM nodes WHERE groupid <> 0 AND state IS NOT NULL)

    SELECT 'error', 'worker_unreachable', node, 'It does not answer, so no permission can be changed: ' || result,
           'SELECT * FROM citus_check_cluster_node_health();'
    FROM nodes WHERE state IS NULL
    UNION ALL
    SELECT 'error', 'worker_out_of_date', node, problem, enable FROM workers, LATERAL (SELECT CASE
        WHEN state -> 'key' <> own -> 'key' THEN 'It has no copy of the permissions, so its shards are shut to members.'
        WHEN EXISTS (SELECT FROM jsonb_each_text(own -> 'counts') WHERE coalesce(state -> 'counts' ->> key, '0')::bigint < value::bigint)
            THEN 'It has missed a change, so its shards are shut to the members concerned.'
        WHEN state -> 'access' <> own -> 'access'
            THEN 'Its roles or their access differ from the coordinator''s. Create any role that it lacks.' END) p (problem)
    WHERE problem IS NOT NULL
    UNION ALL
    SELECT 'error', 'library_not_preloaded', node,
           'A session here can send a distributed statement without saying who is acting, or may have to reconnect.', enable
    FROM nodes WHERE state -> 'is_preloaded' = 'false' AND NOT EXISTS (
        SELECT FROM pg_db_role_setting JOIN pg_database d ON d.oid = setdatabase, unnest(setconfig) setting
        WHERE datname = current_database() AND setrole = 0 AND setting ~ '^session_preload_libraries=.*atomic_permissions')
    UNION ALL
    SELECT 'error', 'ticket_exposed', node,
           'It shows more of each statement than the coordinator does, so sessions of one role can read each other''s tickets.',
           format('SELECT run_command_on_workers(''ALTER SYSTEM SET track_activity_query_size = %s'');', own -> 'shown_text')
    FROM workers WHERE state -> 'shown_text' > own -> 'shown_text'
    UNION ALL
    SELECT 'warning', 'entries_waiting', node, 'It has audit entries that have not reached the coordinator.',
           'SELECT atomic.collect_entries();'
    FROM workers WHERE state -> 'has_old_entries' = 'true'
    UNION ALL
    SELECT 'error', 'protection_off', tbl::text,
           format('The parts of shard %s on %s are not the table''s.', min(shard), node), atomic.protect_again(tbl)
    FROM atomic.covered_tables() tbl JOIN pg_dist_shard ON logicalrelid = tbl JOIN pg_dist_placement USING (shardid)
    JOIN nodes USING (groupid), shard_name(tbl, shardid, skip_qualify_public => false) shard
    WHERE state IS NOT NULL AND state -> 'tables' -> shard IS DISTINCT FROM own -> 'tables' -> tbl::text GROUP BY tbl, node
    UNION ALL
    SELECT 'info', 'moves_must_block', tbl::text,
           'Row security stops logical replication into its shards, so a move ends only with shard_transfer_mode => ''block_writes''.',
           'SELECT * FROM get_rebalance_table_shards_plan();'
    FROM atomic.covered_tables() tbl JOIN pg_class c ON c.oid = tbl JOIN pg_roles r ON r.oid = relowner
    WHERE atomic.is_distributed(tbl) AND NOT relispartition
      AND (current_setting('server_version_num')::int < 160000 OR NOT (rolsuper OR rolbypassrls))
    UNION ALL
    SELECT 'error', 'parent_distributed', child::text,
           format('It follows %s, which is distributed, so it can show members no row until it is too.', parent),
           format('SELECT create_distributed_table(%L, %L, colocate_with => %L);', child, (
               SELECT min(name) FROM atomic.foreign_keys() k JOIN pg_attribute ON (attrelid, attnum) = (k.parent, k.parent_key)
               WHERE (k.child, k.parent) = (l.child, l.parent) AND attname = column_to_column_name(logicalrelid, partkey)), parent)
    FROM atomic.parent_links() l JOIN pg_dist_partition ON logicalrelid = parent
    WHERE NOT atomic.is_distributed(child) AND child NOT IN (SELECT inhrelid FROM pg_inherits);
END $$;
