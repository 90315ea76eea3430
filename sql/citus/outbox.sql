-- The coordinator's half of keeping the copies: it notes which rows a transaction has touched, and
-- sends them as they are by then. src/citus/outbox.rs says when, and sql/citus/mailbox.sql applies them.
--
-- A message is {"counts": {organization: count}, "steps": [...]}. All deletions come before all rows, so
-- no unique index meets a state between two, and no part of a series gives more than the whole.

CREATE FUNCTION atomic.note(tbl oid, key jsonb DEFAULT NULL, organization bigint DEFAULT 0) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO atomic.outbox (tbl, key, organization_id) VALUES (tbl, key, organization);
    PERFORM atomic.note_outbox();
END $$;

-- The arguments are the column with the organization's id, and those of the key. With none, it notes
-- the whole table.
CREATE FUNCTION atomic.note_write() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    IF NOT atomic.has_citus() THEN
        RETURN NULL;
    ELSIF TG_NARGS = 0 THEN
        PERFORM atomic.note(nullif(TG_RELID, 'atomic.audit_log'::regclass));
    ELSE
        PERFORM atomic.note(TG_RELID, key, organization) FROM (
            SELECT DISTINCT (SELECT jsonb_object_agg(name, version -> name) FROM unnest(TG_ARGV[1:]) name),
                   coalesce((version ->> TG_ARGV[0])::bigint, 0)
            FROM unnest(ARRAY[to_jsonb(OLD), to_jsonb(NEW)]) version WHERE version IS NOT NULL) touched (key, organization);
    END IF;
    RETURN NULL;
END $$;

-- A table with rows that are left out, as those of dropped roles are, is sent whole.
CREATE FUNCTION atomic.outbox_triggers() RETURNS TABLE (tbl regclass, name text, definition text)
STABLE LANGUAGE sql AS $$
    SELECT tbl, name, format('CREATE OR REPLACE TRIGGER %I AFTER %s ON %s FOR EACH ROW %s EXECUTE FUNCTION atomic.note_write(%s)',
                             name, events, tbl, condition, arguments)
    FROM (SELECT tbl, 'INSERT OR UPDATE OR DELETE', NULL,
                 CASE copied_if WHEN 'true' THEN array_to_string(organization_column || key_columns, ', ') END
          FROM atomic.copied_tables()
          UNION ALL
          SELECT 'atomic.audit_log', 'INSERT', $when$WHEN (NEW.action = 'access.update')$when$, NULL
         ) t (tbl, events, condition, arguments), text('citus_outbox') name
    UNION ALL
    SELECT tbl, name, format('CREATE OR REPLACE TRIGGER %I AFTER TRUNCATE ON %s EXECUTE FUNCTION atomic.note_write()', name, tbl)
    FROM atomic.copied_tables(), text('citus_outbox_truncate') name
$$;

-- The row stays locked until the commit, so an organization's messages reach each worker in order.
CREATE FUNCTION atomic.count_change(organizations bigint[]) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    counts jsonb;
BEGIN
    WITH counted AS (
        INSERT INTO atomic.change_counts AS c SELECT id, 1 FROM unnest(organizations) id ORDER BY id
        ON CONFLICT (organization_id) DO UPDATE SET count = c.count + 1 RETURNING *)
    SELECT jsonb_object_agg(organization_id, count) INTO counts FROM counted;
    RETURN counts;
END $$;

-- Takes this transaction's notes, and gives the steps that they call for.
CREATE FUNCTION atomic.take_steps() RETURNS SETOF jsonb
LANGUAGE plpgsql AS $$
DECLARE
    batch CONSTANT int := 2000;
    t record;
    notes CONSTANT text := 'SELECT key FROM atomic.outbox WHERE holder = pg_current_xact_id() AND tbl = $1';
    tables refcursor;
BEGIN
    OPEN tables SCROLL FOR
        SELECT tbl::regclass, bool_or(key IS NULL) AS is_whole,
               (SELECT string_agg(format('t.%1$I = k.%1$I', name), ' AND ') FROM jsonb_object_keys(min(key::text)::jsonb) name) AS same_key
        FROM atomic.outbox WHERE holder = pg_current_xact_id() AND tbl IS NOT NULL GROUP BY tbl ORDER BY tbl;
    LOOP
        FETCH tables INTO t;
        EXIT WHEN NOT FOUND;
        IF t.is_whole THEN
            RETURN NEXT jsonb_build_object('table', t.tbl, 'clear', true);
        ELSE
            RETURN QUERY SELECT jsonb_build_object('table', t.tbl, 'delete', jsonb_agg(key))
            FROM (SELECT key, row_number() OVER () / batch AS part FROM atomic.outbox
                  WHERE holder = pg_current_xact_id() AND tbl = t.tbl) keys GROUP BY part;
        END IF;
    END LOOP;
    MOVE ABSOLUTE 0 IN tables;
    LOOP
        FETCH tables INTO t;
        EXIT WHEN NOT FOUND;
        RETURN QUERY EXECUTE format(
            'SELECT jsonb_build_object(''table'', $1, ''insert'', jsonb_agg(version))
             FROM (SELECT to_jsonb(t) AS version, row_number() OVER () / $2 AS part FROM %s) versions GROUP BY part ORDER BY part',
            CASE WHEN t.is_whole
                THEN format('%s t WHERE %s', t.tbl, (SELECT copied_if FROM atomic.copied_tables() WHERE tbl = t.tbl))
                ELSE format('(%s GROUP BY key) n, jsonb_populate_record(NULL::%2$s, n.key) k, %2$s t WHERE %3$s', notes, t.tbl, t.same_key) END)
        USING t.tbl, batch;
    END LOOP;
    CLOSE tables;
    RETURN QUERY SELECT jsonb_build_object('access', atomic.access_in_json())
    WHERE EXISTS (SELECT FROM atomic.outbox WHERE holder = pg_current_xact_id() AND tbl IS NULL);
    DELETE FROM atomic.outbox WHERE holder = pg_current_xact_id();
END $$;

CREATE FUNCTION atomic.access_in_json() RETURNS jsonb
STABLE LANGUAGE sql AS $$
    SELECT coalesce(jsonb_object_agg(db_role::text, kind), '{}')
    FROM (SELECT db_role, kind FROM atomic.access_grants WHERE db_role <> 0::oid ORDER BY 1, 2 DESC) grants
$$;

CREATE FUNCTION atomic.send_outbox() RETURNS void
SET search_path = pg_catalog, pg_temp SET jit = off SET quote_all_identifiers = off SET enable_seqscan = off
LANGUAGE plpgsql AS $$
DECLARE
    organizations bigint[] := ARRAY(SELECT DISTINCT organization_id FROM atomic.outbox WHERE holder = pg_current_xact_id());
    counts jsonb;
    steps jsonb := '[]';
    step jsonb;
BEGIN
    IF organizations = '{}' THEN
        RETURN;
    END IF;
    counts := atomic.count_change(organizations);
    FOR step IN SELECT atomic.take_steps() LOOP
        IF pg_column_size(steps) > 1000000 THEN
            PERFORM atomic.post(jsonb_build_object('counts', counts, 'steps', steps)::text);
            counts := atomic.count_change(organizations);
            steps := '[]';
        END IF;
        steps := steps || step;
    END LOOP;
    PERFORM atomic.post(jsonb_build_object('counts', counts, 'steps', steps)::text);
END $$;

-- A write may have gone unnoted while one of those triggers was off. A change that is counted and
-- never sent leaves every worker out of date.
CREATE FUNCTION atomic.distrust_copies_if_unwatched(target regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM atomic.cluster_keys WHERE NOT is_worker) AND EXISTS (
        SELECT FROM atomic.outbox_triggers() LEFT JOIN pg_trigger ON tgrelid = tbl AND tgname = name
        WHERE tbl = target AND tgenabled IS DISTINCT FROM 'A')
    THEN
        PERFORM atomic.count_change('{0}');
        RAISE WARNING USING
            MESSAGE = 'distributed tables are shut to members', HINT = 'Run atomic_enable_citus() when you are done.',
            DETAIL = format('Changes to %s no longer reach the workers.', target);
    END IF;
END $$;
