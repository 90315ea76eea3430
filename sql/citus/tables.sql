-- What a node of a Citus cluster keeps. On any other server these stay empty. src/citus has the rest.

CREATE TABLE atomic.cluster_keys (
    key text PRIMARY KEY,
    is_worker boolean NOT NULL
);
COMMENT ON TABLE atomic.cluster_keys IS 'Internal: the key that a Citus coordinator signs with. One row, or none.';
CREATE FUNCTION atomic.describe(atomic.cluster_keys) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL, dumped_if => NULL);

CREATE TABLE atomic.change_counts (
    -- 0 stands for what belongs to no organization.
    organization_id bigint PRIMARY KEY,
    count bigint NOT NULL
);
COMMENT ON TABLE atomic.change_counts IS 'Internal: how many messages about each organization this Citus node has seen.';
CREATE FUNCTION atomic.describe(atomic.change_counts) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL, dumped_if => NULL);

-- A transaction deletes its rows before it commits.
CREATE UNLOGGED TABLE IF NOT EXISTS atomic.outbox (
    holder xid8 NOT NULL DEFAULT pg_current_xact_id(),
    organization_id bigint NOT NULL,
    -- NULL for the roles' access.
    tbl oid,
    -- NULL for the whole table.
    key jsonb
);
CREATE INDEX outbox_holder ON atomic.outbox (holder);
COMMENT ON TABLE atomic.outbox IS 'Internal: the rows that a transaction has yet to send to Citus workers.';
CREATE FUNCTION atomic.describe(atomic.outbox) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL, dumped_if => NULL);

CREATE FUNCTION atomic.has_citus() RETURNS boolean
STABLE LANGUAGE sql
RETURN to_regclass('pg_catalog.pg_dist_partition') IS NOT NULL;

CREATE FUNCTION atomic.is_citus_enabled() RETURNS boolean
STABLE LANGUAGE sql
RETURN atomic.has_citus() AND EXISTS (SELECT FROM atomic.cluster_keys);

-- The tables that workers hold a copy of: those that a check reads, and those that members write.
CREATE FUNCTION atomic.copied_tables()
RETURNS TABLE (tbl regclass, key_columns text[], organization_column text, copied_if text)
STABLE LANGUAGE sql AS $$
    SELECT tbl, ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = tbl AND attnum = ANY (conkey)),
           split_part(coalesce((described).affects, 'organization_id'), ',', 1), (described).dumped_if
    FROM atomic.own_tables() JOIN pg_constraint ON conrelid = tbl AND contype = 'p'
    WHERE coalesce((described).affects, (described).guard) IS NOT NULL
$$;
