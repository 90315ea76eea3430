-- Who is asking.

CREATE FUNCTION atomic_act_as(member text, org text DEFAULT NULL, is_local boolean DEFAULT true) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'act_as_wrapper';
COMMENT ON FUNCTION atomic_act_as IS
    'Acts as a member, on the word of an application role, until the transaction ends.';

CREATE FUNCTION atomic_login(token text, org text DEFAULT NULL, is_local boolean DEFAULT true) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'login_wrapper';
COMMENT ON FUNCTION atomic_login IS
    'Acts as the member whom a signed JWT proves, until the transaction ends or the token expires.';

CREATE FUNCTION atomic_logout() RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'logout_wrapper';
COMMENT ON FUNCTION atomic_logout IS
    'Gives up the identity that atomic_act_as or atomic_login took.';

CREATE FUNCTION atomic_member() RETURNS text
    STABLE PARALLEL SAFE COST 50 LANGUAGE c AS 'MODULE_PATHNAME', 'member_wrapper';
COMMENT ON FUNCTION atomic_member IS
    'The acting member''s e-mail, or NULL.';

-- For an issuer that is going. The next may give one of these subjects to someone else.
CREATE FUNCTION atomic.remember_subjects(organization bigint, former_issuer text) RETURNS void
LANGUAGE sql AS $$
    INSERT INTO atomic.former_subjects AS former
    SELECT id, external_id, former_issuer, organization FROM atomic.members WHERE organization_id = organization AND external_id IS NOT NULL
    -- Each row is written, so that no sign-in under the issuer that is going can delete it.
    ON CONFLICT (member_id) DO UPDATE
    SET subject = excluded.subject, issuer = CASE former.subject WHEN excluded.subject THEN former.issuer ELSE excluded.issuer END
$$;

CREATE FUNCTION atomic_trust_issuer(issuer text, jwks jsonb, audience text, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_operator_change('trust an issuer', org);
    replaced text := i.issuer FROM atomic.issuers i WHERE i.organization_id = change.organization;
BEGIN
    issuer := atomic.checked_name('issuer', issuer);
    audience := atomic.checked_name('audience', audience);
    PERFORM atomic.check_key_set(atomic.required('jwks', jwks)::text);
    DELETE FROM atomic.issuers i
    WHERE i.organization_id = change.organization AND (i.issuer, i.audience) <> (issuer, audience);
    INSERT INTO atomic.issuers VALUES (change.organization, issuer, audience, jwks::text)
    ON CONFLICT ON CONSTRAINT issuers_pkey DO UPDATE SET jwks = excluded.jwks;
    IF replaced <> issuer THEN
        PERFORM atomic.remember_subjects(change.organization, replaced);
        RAISE NOTICE 'issuer "%" replaces "%"', issuer, replaced USING
            DETAIL = 'An organization trusts one issuer, so tokens from the earlier one no longer work.',
            HINT = 'Members keep their external ids. Check that the new issuer gives each person the same sub.';
    END IF;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_trust_issuer IS
    'Accepts tokens from this issuer, in place of any other. Call it again with new keys to rotate them.';

CREATE FUNCTION atomic_distrust_issuer(issuer text, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_operator_change('distrust an issuer', org);
BEGIN
    issuer := atomic.checked_name('issuer', issuer);
    DELETE FROM atomic.issuers i WHERE i.organization_id = change.organization AND i.issuer = issuer;
    IF FOUND THEN
        PERFORM atomic.remember_subjects(change.organization, issuer);
    END IF;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_distrust_issuer IS
    'Stops accepting an issuer''s tokens, and ends the identities that they gave.';

CREATE FUNCTION atomic_link_login(db_role regrole, member text, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_operator_change('link a login', org);
BEGIN
    PERFORM atomic.check_can_act(atomic.existing_role(db_role));
    INSERT INTO atomic.linked_logins VALUES (db_role, atomic.id_of('member', change.organization, member))
    ON CONFLICT ON CONSTRAINT linked_logins_pkey
    DO UPDATE SET member_id = excluded.member_id, organization_id = excluded.organization_id;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_link_login IS 'Makes every session of a database login act as a member.';

CREATE FUNCTION atomic_unlink_login(db_role regrole) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
BEGIN
    PERFORM atomic.demand_access('unlink a login', 'operator');
    PERFORM atomic.required('db_role', db_role);
    DELETE FROM atomic.linked_logins l WHERE l.db_role = db_role;
END $$;
COMMENT ON FUNCTION atomic_unlink_login IS 'Undoes atomic_link_login.';
