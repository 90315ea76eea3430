-- Makes an organization match a document, or shows what that would do.

CREATE FUNCTION atomic.organization_named_in(document text) RETURNS bigint
STABLE LANGUAGE plpgsql AS $$
DECLARE
    wanted text := atomic.fold(atomic.document_organization(document));
BEGIN
    RETURN id FROM atomic.organizations WHERE atomic.fold(name) = wanted;
END $$;

-- Runs the plan. Sequential scans are off because its statements are planned while the tables are
-- small, and keep their plans as the tables grow.
CREATE FUNCTION atomic.take_steps(document text, prune boolean)
RETURNS TABLE (change text, kind text, name text, details jsonb)
SET enable_seqscan = off SET jit = off LANGUAGE plpgsql AS $$
DECLARE
    organization bigint := atomic.organization_named_in(document);
    is_new boolean := organization IS NULL;
    held_keys text[];
    since bigint;
    step record;
    kept bigint := 0;
BEGIN
    IF organization IS NOT NULL THEN
        PERFORM atomic.take_turn(organization);
        held_keys := ARRAY(SELECT external_id FROM atomic.environments WHERE organization_id = organization AND external_id IS NOT NULL);
    END IF;
    since := atomic.open_change();
    FOR step IN
        WITH plan AS (
            SELECT p.change, p.kind, p.names, p.before::jsonb, p.after::jsonb, ordinality
            FROM atomic.plan(atomic.document(organization, all_resources => true)::text, document,
                             atomic.required('prune', prune)) WITH ORDINALITY p)
        -- An external id that passes from one thing to another is let go of first.
        SELECT 'release' AS change, p.kind, names, before, before || '{"external_id": null}' AS after, 0 AS ordinality
        FROM plan p
        WHERE p.kind IN ('environment', 'folder') AND before -> 'external_id' <> after -> 'external_id'
          AND before -> 'external_id' IN (SELECT after -> 'external_id' FROM plan)
        UNION ALL TABLE plan ORDER BY ordinality
    LOOP
        -- The plan compares text, and one JSON value has many spellings.
        CONTINUE WHEN step.before = step.after;
        IF step.change = 'keep' THEN
            kept := kept + 1;
            CONTINUE;
        ELSIF step.change = 'delete' THEN
            PERFORM atomic.delete_step(organization, step.kind, step.names);
        ELSE
            IF organization IS NULL AND step.kind = 'organization' THEN
                INSERT INTO atomic.organizations (name) VALUES (step.names[1]) RETURNING id INTO organization;
            ELSIF step.kind = 'organization' THEN
                PERFORM atomic.refuse_captured_key(organization, step.after ->> 'external_id');
            ELSIF step.kind = 'environment' AND NOT is_new AND step.after ->> 'external_id' <> ALL (held_keys) THEN
                PERFORM atomic.refuse_captured_environment_key(organization, step.after ->> 'external_id', document);
            END IF;
            PERFORM atomic.write_step(organization, step.kind, step.names, step.after);
            CONTINUE WHEN step.change = 'release';
        END IF;
        change := step.change;
        kind := step.kind;
        name := array_to_string(step.names, ': ');
        details := jsonb_build_object('before', step.before, 'after', step.after);
        RETURN NEXT;
    END LOOP;
    PERFORM atomic.end_change(('apply a document', organization, since));
    IF kept > 0 THEN
        RAISE NOTICE 'kept % that the document leaves out', CASE kept WHEN 1 THEN '1 thing' ELSE kept || ' things' END
        USING HINT = 'Pass prune => true to remove them.';
    END IF;
END $$;

-- A dry run and a preview do the real thing and roll it back, so they can't disagree with it. The
-- rows that were returned survive the rollback.
CREATE FUNCTION atomic_apply(document text, dry_run boolean DEFAULT false, prune boolean DEFAULT false)
RETURNS TABLE (change text, kind text, name text, details jsonb)
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('apply a document', 'operator');
    PERFORM atomic.required('dry_run', dry_run);
    RETURN QUERY SELECT * FROM atomic.take_steps(document, prune);
    IF dry_run THEN
        RAISE SQLSTATE 'APRBK';
    END IF;
EXCEPTION WHEN SQLSTATE 'APRBK' THEN
    RETURN;
END $$;
COMMENT ON FUNCTION atomic_apply(text, boolean, boolean) IS
    'Makes an organization match a document, all or nothing, and lists the changes. Only prune removes anything.';

CREATE FUNCTION atomic_preview(document text, prune boolean DEFAULT false)
RETURNS TABLE (member text, environment text, target text, before atomic.level, after atomic.level)
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    since bigint := atomic.command_id();
BEGIN
    PERFORM atomic.demand_access('preview a document', 'operator');
    PERFORM FROM atomic.take_steps(document, prune);
    RETURN QUERY SELECT * FROM atomic.differences_since(atomic.organization_named_in(document), since);
    RAISE SQLSTATE 'APRBK';
EXCEPTION WHEN SQLSTATE 'APRBK' THEN
    RETURN;
END $$;
COMMENT ON FUNCTION atomic_preview(text, boolean) IS
    'Who would gain or lose which permission or folder if the document were applied. It changes nothing.';

CREATE FUNCTION atomic_apply(document jsonb, dry_run boolean DEFAULT false, prune boolean DEFAULT false)
RETURNS TABLE (change text, kind text, name text, details jsonb) LANGUAGE sql
BEGIN ATOMIC
    SELECT * FROM atomic_apply(document::text, dry_run, prune);
END;
COMMENT ON FUNCTION atomic_apply(jsonb, boolean, boolean) IS
    'As atomic_apply of text, which also gives errors a line number.';

CREATE FUNCTION atomic_preview(document jsonb, prune boolean DEFAULT false)
RETURNS TABLE (member text, environment text, target text, before atomic.level, after atomic.level) LANGUAGE sql
BEGIN ATOMIC
    SELECT * FROM atomic_preview(document::text, prune);
END;
COMMENT ON FUNCTION atomic_preview(jsonb, boolean) IS 'As atomic_preview of text.';
