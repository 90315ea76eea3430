-- Single sign-on: brings a member up to date with their token, and logs them in.

-- Creates or activates the member, gives them the token's `sub`, and returns their id.
CREATE FUNCTION atomic.enrol(token jsonb, member bigint) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    claims CONSTANT jsonb := token -> 'claims';
BEGIN
    IF member IS NULL THEN
        INSERT INTO atomic.members (organization_id, email, external_id, first_name, last_name)
        VALUES ((token -> 'organization')::bigint, atomic.checked_email(token ->> 'email'), nullif(claims ->> 'sub', ''),
                atomic.optional_name('first name', left(claims ->> 'given_name', 255)),
                atomic.optional_name('last name', left(claims ->> 'family_name', 255)))
        RETURNING id INTO member;
    ELSE
        UPDATE atomic.members SET status = 'active', external_id = nullif(claims ->> 'sub', '') WHERE id = member;
        DELETE FROM atomic.invitations WHERE member_id = member;
    END IF;
    RETURN member;
EXCEPTION WHEN unique_violation OR invalid_parameter_value OR program_limit_exceeded THEN
    PERFORM atomic.refuse_sign_in(
        format('Its sub or e-mail can''t be stored: %s.', SQLERRM), 'Correct it at the provider, or correct the other member.');
END $$;

-- The changes are the provider's, on an operator's word. They go without end_change, which would judge
-- them as whoever happens to be acting. The plan has already seen to the last administrator.
CREATE FUNCTION atomic.apply_sign_in(token jsonb, plan atomic.sign_in_plan) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    organization CONSTANT bigint := token -> 'organization';
    last_entry CONSTANT bigint := coalesce(max(id), 0) FROM atomic.audit_log;
    member CONSTANT bigint := CASE WHEN plan.enrols THEN atomic.enrol(token, plan.member) ELSE plan.member END;
BEGIN
    INSERT INTO atomic.group_members SELECT unnest(plan.joins), member
    ON CONFLICT (group_id, member_id) DO UPDATE SET expires_at = NULL;
    DELETE FROM atomic.group_members WHERE member_id = member AND group_id = ANY (plan.leaves);
    INSERT INTO atomic.applied_tokens
    SELECT member, issued_at, organization FROM atomic.issued_at(token) WHERE issued_at IS NOT NULL
    ON CONFLICT (member_id) DO UPDATE SET issued_at = excluded.issued_at;
    -- Marked afterwards, because anyone could forge a setting for the trigger to read. In the
    -- organization's turn, nobody else writes such entries.
    UPDATE atomic.audit_log SET member_id = NULL, details = details || jsonb_build_object('provider', token #> '{claims,iss}')
    WHERE id > last_entry AND organization_id = organization AND at = statement_timestamp()
      AND split_part(action, '.', 1) IN ('member', 'membership', 'invitation');
    RETURN member;
END $$;

CREATE FUNCTION atomic.bring_up_to_date(jwt text, org text, token jsonb, OUT member bigint, OUT email text)
LANGUAGE plpgsql AS $$
DECLARE
    plan atomic.sign_in_plan := atomic.plan_sign_in(token);
BEGIN
    IF atomic.changes_anything(plan) THEN
        PERFORM atomic.take_turn((token -> 'organization')::bigint);
        -- Anything may have changed during the wait, the issuer too.
        plan := atomic.plan_sign_in(atomic.verified_token(jwt, org));
    END IF;
    IF plan.spared THEN
        RAISE WARNING 'member "%" keeps groups that the token does not list', plan.email USING
            DETAIL = 'Without them the organization would have no administrator.',
            HINT = 'Make someone else an administrator, and they go at the next sign-in.';
    END IF;
    member := CASE WHEN atomic.changes_anything(plan) THEN atomic.apply_sign_in(token, plan) ELSE plan.member END;
    email := m.email FROM atomic.members m WHERE m.id = member;
END $$;

CREATE FUNCTION atomic_sign_in(token text, org text DEFAULT NULL, is_local boolean DEFAULT true) RETURNS text
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan LANGUAGE plpgsql AS $$
DECLARE
    verified CONSTANT jsonb := atomic.verified_token(token, org);
    member bigint;
    email text;
    claimed bigint[];
    held bigint[];
BEGIN
    -- Most sign-ins are by a known member who has just the claimed groups, and this query alone shows it.
    -- With the folded id as well, either index on external ids finds the one row. An expiry never matches.
    SELECT m.id, m.email, atomic.claimed_groups(verified -> 'claims', o.options),
           ARRAY(SELECT CASE WHEN expires_at IS NULL THEN group_id END FROM atomic.group_members
                 WHERE member_id = m.id AND atomic.is_mapped(group_id, o.options))
    INTO member, email, claimed, held
    FROM atomic.members m LEFT JOIN LATERAL (
        -- The empty path unpacks large options once, and not at each use.
        SELECT options #> '{}' AS options FROM atomic.sign_in_options WHERE organization_id = m.organization_id OFFSET 0) o ON true
    WHERE m.organization_id = (verified -> 'organization')::bigint AND m.status = 'active'
      AND m.external_id = verified #>> '{claims,sub}' AND atomic.fold(m.external_id) = atomic.fold(verified #>> '{claims,sub}');
    IF (held @> claimed AND held <@ claimed) IS NOT TRUE THEN
        SELECT * INTO member, email FROM atomic.bring_up_to_date(token, org, verified);
    END IF;
    IF verified ->> 'confirmed_member' IS NOT NULL AND NOT current_setting('transaction_read_only')::boolean THEN
        -- The subject is now known to be the member's under this issuer too. A row that is locked is being
        -- written by a transaction that replaces this issuer in turn, and must stay.
        DELETE FROM atomic.former_subjects WHERE ctid = (
            SELECT f.ctid FROM atomic.former_subjects f JOIN atomic.issuers i USING (organization_id)
            WHERE f.member_id = (verified -> 'confirmed_member')::bigint AND i.issuer = verified #>> '{claims,iss}'
            FOR UPDATE OF f SKIP LOCKED);
    END IF;
    PERFORM atomic.start_token_identity((verified -> 'organization')::bigint, member, (verified #> '{claims,exp}')::float8, is_local);
    RETURN email;
END $$;
COMMENT ON FUNCTION atomic_sign_in IS
    'Checks a token from the identity provider, brings its member up to date, logs them in, and gives their e-mail.';
