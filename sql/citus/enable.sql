-- Makes a Citus cluster ready for protected tables. Every step can be repeated.

-- What the coordinator and each worker need alike.
CREATE FUNCTION atomic.prepare_node() RETURNS void
SET citus.enable_ddl_propagation = off LANGUAGE plpgsql AS $$
DECLARE
    libraries text[] := string_to_array(translate(current_setting('session_preload_libraries'), '" ', ''), ',');
BEGIN
    -- Citus makes a shard's policies and triggers as the table's owner, and only with this setting.
    GRANT USAGE ON SCHEMA atomic TO PUBLIC;
    GRANT EXECUTE ON FUNCTION atomic.guard_protected_row, atomic.audit_protected_row, atomic.guard_truncate,
        atomic.refuse_while_shut TO PUBLIC;
    EXECUTE format('ALTER DATABASE %I SET citus.enable_unsafe_triggers = on', current_database());
    -- A distributed statement can be planned without a look at the policies, and so without the library.
    IF NOT atomic.is_preloaded() THEN
        EXECUTE format('ALTER DATABASE %I SET session_preload_libraries = %s', current_database(),
                       (SELECT string_agg(quote_literal(name), ', ') FROM unnest(libraries || 'atomic_permissions'::text) name));
    END IF;
END $$;

CREATE FUNCTION atomic.is_preloaded() RETURNS boolean
STABLE LANGUAGE sql
RETURN concat_ws(',', current_setting('shared_preload_libraries'), current_setting('session_preload_libraries'))
       ~ '\matomic_permissions\M';

-- It is no part of the extension, because Citus expects each node to have its own copy of such a table.
CREATE FUNCTION atomic.open_mailbox() RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    roles text := string_agg(oid::regrole::text, ', ') FROM pg_roles
        WHERE oid IN (SELECT db_role FROM atomic.access_grants UNION SELECT db_role FROM atomic.linked_logins);
BEGIN
    IF to_regclass('atomic_citus.mailbox') IS NULL THEN
        CREATE SCHEMA atomic_citus;
        GRANT USAGE ON SCHEMA atomic_citus TO PUBLIC;
        -- Citus moves a table by logical replication only if it has a key.
        CREATE TABLE atomic_citus.mailbox (id int PRIMARY KEY, message text NOT NULL, signature text);
        COMMENT ON TABLE atomic_citus.mailbox IS 'Internal: carries changes of permissions to the workers. It is always empty.';
        GRANT INSERT ON atomic_citus.mailbox TO PUBLIC;
    END IF;
    -- DROP EXTENSION takes the trigger and leaves the table.
    IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = to_regclass('atomic_citus.mailbox') AND tgname = 'receive') THEN
        CREATE TRIGGER receive BEFORE INSERT ON atomic_citus.mailbox FOR EACH ROW EXECUTE FUNCTION atomic.receive();
    END IF;
    -- A restore brings it back as a local table.
    IF atomic.is_distributed(to_regclass('atomic_citus.mailbox')) THEN
        PERFORM replicate_reference_tables('block_writes');
        RETURN;
    END IF;
    -- Citus gives the workers a role that is older than itself only once a table depends on it.
    IF roles IS NOT NULL THEN
        EXECUTE format('GRANT INSERT ON atomic_citus.mailbox TO %s', roles);
    END IF;
    PERFORM create_reference_table('atomic_citus.mailbox');
    IF roles IS NOT NULL THEN
        EXECUTE format('REVOKE INSERT ON atomic_citus.mailbox FROM %s', roles);
    END IF;
END $$;

CREATE FUNCTION atomic.check_can_enable_citus() RETURNS void
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF NOT (SELECT rolsuper FROM pg_roles WHERE oid = atomic.acting_role()) THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied to enable Citus', DETAIL = 'Only a superuser can.';
    ELSIF NOT atomic.has_citus() THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'this database does not have Citus', HINT = 'Run CREATE EXTENSION citus first.';
    ELSIF atomic.node_group() <> 0 THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'this is a Citus worker', HINT = 'Run it on the coordinator.';
    ELSIF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'Citus can''t be enabled at this isolation level', HINT = 'Use READ COMMITTED.',
            DETAIL = 'The workers would miss what was changed after the transaction began.';
    END IF;
END $$;

CREATE FUNCTION atomic_enable_citus() RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off SET quote_all_identifiers = off LANGUAGE plpgsql AS $$
DECLARE
    wanted record;
BEGIN
    PERFORM atomic.check_can_enable_citus();
    IF NOT atomic.is_preloaded() THEN
        RAISE NOTICE 'have every other session on this database reconnect' USING
            DETAIL = 'From now on, each loads atomic_permissions as it starts.';
    END IF;
    PERFORM atomic.prepare_node(), set_config('citus.enable_unsafe_triggers', 'on', false);
    PERFORM atomic.open_mailbox();

    -- Making a trigger also keeps every other writer out until the commit.
    FOR wanted IN SELECT * FROM atomic.outbox_triggers() ORDER BY tbl LOOP
        PERFORM atomic.change_parts(wanted.definition);
        PERFORM atomic.change_parts(format('ALTER TABLE %s ENABLE ALWAYS TRIGGER %I', wanted.tbl, wanted.name));
    END LOOP;
    INSERT INTO atomic.cluster_keys SELECT concat(gen_random_uuid(), gen_random_uuid(), gen_random_uuid()), false
    WHERE NOT EXISTS (SELECT FROM atomic.cluster_keys);
    PERFORM atomic.post(jsonb_build_object(
        'key', key, 'counts', (SELECT coalesce(jsonb_object_agg(organization_id, count), '{}') FROM atomic.change_counts))::text)
    FROM atomic.cluster_keys;
    PERFORM atomic.note(tbl) FROM (SELECT tbl FROM atomic.copied_tables() UNION ALL SELECT NULL) everything;
    PERFORM atomic.send_outbox();

    PERFORM atomic.enforce(child, rule) FROM atomic.parent_links(), atomic.rule_of(child) rule
    WHERE child NOT IN (SELECT inhrelid FROM pg_inherits) AND rule IS NOT NULL AND atomic.flaw(child) IS NULL
      AND atomic.follows_by_foreign_key(child, rule.policy ->> 'parent_column')
      AND NOT atomic.says_sees_parent(child);
END $$;
COMMENT ON FUNCTION atomic_enable_citus IS
    'Gives each Citus worker a copy of the permissions, and keeps it exact. Call it again after adding a node.';
