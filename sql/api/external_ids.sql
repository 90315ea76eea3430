-- An application's own keys for organizations and environments.

-- No text may name two. Unique indexes see to the rest of that.
CREATE FUNCTION atomic.check_external_id() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    folded_name text := atomic.fold(NEW.name);
    folded_key text := atomic.fold(NEW.external_id);
    is_taken boolean;
BEGIN
    IF TG_TABLE_NAME = 'organizations' THEN
        -- Two organizations share no turn, so each text has one of its own, under a number that is no id.
        PERFORM atomic.take_turn(hashtextextended(claimed COLLATE "C", 0) | (1::bigint << 63))
        FROM (VALUES (folded_name), (folded_key)) texts (claimed) WHERE claimed IS NOT NULL ORDER BY claimed COLLATE "C";
        is_taken := EXISTS (
            SELECT FROM atomic.organizations o
            WHERE o.id <> NEW.id AND (atomic.fold(o.external_id) = folded_name OR atomic.fold(o.name) = folded_key));
    ELSE
        is_taken := EXISTS (
            SELECT FROM atomic.environments e
            WHERE e.id <> NEW.id AND e.organization_id = NEW.organization_id
              AND (atomic.fold(e.external_id) = folded_name OR atomic.fold(e.name) = folded_key));
    END IF;
    IF is_taken THEN
        RAISE unique_violation USING MESSAGE = format(
            'the name or external id of "%s" already names another %s', NEW.name, rtrim(TG_TABLE_NAME, 's'));
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER check_external_id AFTER INSERT OR UPDATE OF name, external_id ON atomic.organizations
FOR EACH ROW EXECUTE FUNCTION atomic.check_external_id();

CREATE TRIGGER check_external_id AFTER INSERT OR UPDATE OF name, external_id ON atomic.environments
FOR EACH ROW EXECUTE FUNCTION atomic.check_external_id();

CREATE FUNCTION atomic.note_who_named() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    IF atomic.fold(NEW.name) = atomic.fold(OLD.name) THEN
        RETURN NULL;
    -- A trusted function passes on what its caller has chosen.
    ELSIF atomic.access_of(atomic.acting_role()) = 'operator' THEN
        DELETE FROM atomic.chosen_names WHERE organization_id = NEW.id;
    ELSE
        INSERT INTO atomic.chosen_names VALUES (NEW.id, CASE TG_OP WHEN 'INSERT' THEN pg_current_xact_id() END)
        ON CONFLICT (organization_id) DO UPDATE SET created_in = NULL;
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER note_who_named AFTER INSERT OR UPDATE OF name ON atomic.organizations
FOR EACH ROW EXECUTE FUNCTION atomic.note_who_named();

-- Only the audit log knows who gave a name under a release that had no atomic.chosen_names.
CREATE FUNCTION atomic.has_chosen_name(organization bigint) RETURNS boolean
LANGUAGE sql AS $$
    SELECT coalesce(
        (SELECT created_in IS DISTINCT FROM pg_current_xact_id() FROM atomic.chosen_names WHERE organization_id = organization),
        (SELECT member_id IS NOT NULL OR EXISTS (
                    SELECT FROM pg_roles WHERE rolname = db_role AND atomic.access_of(oid) IS DISTINCT FROM 'operator')
         FROM atomic.audit_log
         WHERE organization_id = organization AND action IN ('organization.create', 'organization.update')
           AND atomic.fold(details #>> '{before,name}') IS DISTINCT FROM atomic.fold(details #>> '{after,name}')
         ORDER BY id DESC LIMIT 1),
        false)
$$;

CREATE FUNCTION atomic.refuse_taken_name(o atomic.organizations, lack text, hint text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    RAISE unique_violation USING
        MESSAGE = format('organization "%s" already exists, and %s', o.name, lack),
        DETAIL = 'It could be another tenant, which has taken that name.',
        HINT = format('If it is the one that you mean, %s. Otherwise, give the document another name.', hint);
END $$;

-- A document finds its organization by name, and a tenant can take the name that is meant for another.
-- The unique indexes see to a key that is in use.
CREATE FUNCTION atomic.refuse_captured_key(organization bigint, wanted text) RETURNS void
LANGUAGE sql AS $$
    SELECT atomic.refuse_taken_name(o, format('does not have external id "%s"', wanted), 'call atomic_set_external_id() first')
    FROM atomic.organizations o
    WHERE id = organization AND wanted IS NOT NULL AND NOT EXISTS (SELECT FROM atomic.organizations WHERE external_id = wanted)
      AND CASE WHEN external_id IS NULL THEN atomic.has_chosen_name(id) ELSE true END
$$;

CREATE FUNCTION atomic.refuse_captured_environment_key(organization bigint, wanted text, document text) RETURNS void
LANGUAGE sql AS $$
    SELECT atomic.refuse_taken_name(o, format('has no environment with external id "%s"', wanted),
        'call atomic_set_external_id() first, or put the organization''s own external id in the document')
    FROM atomic.organizations o
    WHERE id = organization AND CASE
        WHEN wanted IS NULL OR EXISTS (SELECT FROM atomic.environments WHERE external_id = wanted) THEN false
        WHEN atomic.has_chosen_name(id) THEN NOT atomic.document_has_external_id(document) END
$$;

CREATE FUNCTION atomic_set_external_id(external_id text, env text DEFAULT NULL, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_operator_change('set an external id', org);
    wanted text := nullif(external_id, '');
    target bigint;
BEGIN
    PERFORM atomic.check_length('external id', wanted);
    IF env IS NULL THEN
        UPDATE atomic.organizations SET external_id = wanted WHERE id = change.organization;
    ELSE
        target := atomic.id_of('environment', change.organization, env);
        UPDATE atomic.environments SET external_id = wanted WHERE id = target;
    END IF;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_set_external_id IS
    'Sets the application''s key for the environment, or with none for the organization. NULL clears it.';
