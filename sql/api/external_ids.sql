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
