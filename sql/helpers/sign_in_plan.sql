-- What a sign-in has to change. It only reads, so one that changes nothing waits for nobody.
-- `token` is what atomic.verified_token gives.

-- `member` is NULL for someone new. `enrols` says that their own row is to be written, and `spared` that
-- they keep groups because they are the last administrator.
CREATE TYPE atomic.sign_in_plan AS (
    member bigint, email text, enrols boolean, joins bigint[], leaves bigint[], spared boolean);

CREATE FUNCTION atomic.refuse_sign_in(detail text, hint text) RETURNS void
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RAISE invalid_authorization_specification USING MESSAGE = 'the token can''t sign in', DETAIL = detail, HINT = hint;
END $$;

-- The ids of the groups that the claims ask for. A mapped group may have been deleted since.
CREATE FUNCTION atomic.claimed_groups(claims jsonb, options jsonb) RETURNS bigint[]
STABLE LANGUAGE plpgsql AS $$
DECLARE
    path CONSTANT jsonb := options -> 'groups_claim';
    names jsonb := claims;
    ids bigint[];
BEGIN
    IF path IS NULL THEN
        RETURN '{}';
    ELSIF claims -> '_claim_names' ? (path ->> 0) OR path = '["groups"]' AND claims ->> 'hasgroups' = 'true' THEN
        PERFORM atomic.refuse_sign_in(
            'It says that its groups were left out, as when a person has too many.',
            'Have the provider send only the groups that are assigned to the application, or roles in their place.');
    END IF;
    FOR step IN 0 .. jsonb_array_length(path) - 1 LOOP
        names := names -> (path ->> step);
    END LOOP;
    -- Some providers send a lone group without its list.
    names := '[]'::jsonb || coalesce(nullif(names, 'null'), '[]');
    IF names @? 'strict $[*] ? (@.type() != "string")' THEN
        PERFORM atomic.refuse_sign_in(
            format('Its claim %s is not a list of names.', path), 'Correct groups_claim with atomic_configure_sign_in().');
    END IF;
    FOR n IN 0 .. jsonb_array_length(names) - 1 LOOP
        ids := ids || (options -> 'groups' -> (names ->> n))::bigint;
    END LOOP;
    RETURN coalesce(array_remove(ids, NULL), '{}');
END $$;

CREATE FUNCTION atomic.is_mapped(group_id bigint, options jsonb) RETURNS boolean
STABLE LANGUAGE sql RETURN options -> 'group_ids' @> to_jsonb(group_id);

-- Who a token with an unknown `sub` is: a member with its e-mail, or NULL for someone to be created.
CREATE FUNCTION atomic.member_by_email(organization bigint, email text, may_create boolean) RETURNS atomic.members
STABLE LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    member atomic.members;
BEGIN
    SELECT * INTO member FROM atomic.members m
    WHERE m.organization_id = organization AND atomic.fold(m.email) = atomic.fold(email);
    IF email IS NULL THEN
        PERFORM atomic.refuse_sign_in(
            'Its sub is no member''s external id, and it has no verified e-mail.',
            'Set the member''s external id to the sub, or have the provider send email and email_verified.');
    ELSIF NOT FOUND AND may_create IS NOT TRUE THEN
        PERFORM atomic.refuse_sign_in(
            format('%s is not a member.', left(email, 255)),
            'Invite them, or turn on create_members with atomic_configure_sign_in().');
    -- Unicode folding would let a look-alike address at the provider pass for the member's.
    ELSIF lower(member.email COLLATE "C") <> lower(email COLLATE "C") THEN
        PERFORM atomic.refuse_sign_in(
            'Its e-mail looks like a member''s, but is spelt with other characters.',
            'If they are the same person, correct the member''s e-mail with atomic_update_member().');
    ELSIF member.external_id IS NOT NULL THEN
        PERFORM atomic.refuse_sign_in(
            format('Member %s has another external id.', member.email),
            'If they are the same person, clear it with atomic_update_member().');
    END IF;
    RETURN member;
END $$;

-- Whether the plan would leave the organization with no administrator.
CREATE FUNCTION atomic.ousts_last_administrator(organization bigint, plan atomic.sign_in_plan) RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
DECLARE
    present CONSTANT atomic.past := (organization, NULL, '{}');
    memberships jsonb;
BEGIN
    IF NOT atomic.is_administrator(organization, plan.email) OR EXISTS (
        SELECT FROM atomic.members
        WHERE organization_id = organization AND id <> plan.member AND atomic.is_administrator(organization, email))
    THEN
        RETURN false;
    END IF;
    memberships := coalesce(jsonb_agg(kept), '[]') FROM (
        SELECT group_id, member_id, expires_at FROM atomic.group_members
        WHERE member_id = plan.member AND expires_at IS NULL AND group_id <> ALL (plan.leaves)
        UNION ALL SELECT unnest(plan.joins), plan.member, NULL) kept;
    RETURN EXISTS (
        SELECT jsonb_array_elements_text(atomic.catalogue()::jsonb -> 'administration')
        EXCEPT
        SELECT target FROM atomic.holdings(
            atomic.grants_at(present) || jsonb_build_object(
                'members', atomic.rows_at(present, 'members', 'id', ARRAY[plan.member]), 'group_members', memberships),
            statement_timestamp(), NULL)
        WHERE level >= 'edit');
END $$;

CREATE FUNCTION atomic.issued_at(token jsonb) RETURNS numeric
STABLE LANGUAGE sql RETURN (token ->> 'iat')::numeric;

CREATE FUNCTION atomic.plan_sign_in(token jsonb) RETURNS atomic.sign_in_plan
STABLE LANGUAGE plpgsql AS $$
DECLARE
    organization CONSTANT bigint := (token -> 'organization')::bigint;
    sub CONSTANT text := nullif(token #>> '{claims,sub}', '');
    options CONSTANT jsonb := o.options FROM atomic.sign_in_options o WHERE o.organization_id = organization;
    claimed bigint[];
    member atomic.members;
    plan atomic.sign_in_plan;
BEGIN
    SELECT * INTO member FROM atomic.members WHERE organization_id = organization AND external_id = sub;
    IF NOT FOUND THEN
        member := atomic.member_by_email(organization, token ->> 'email', (options -> 'create_members')::boolean);
    END IF;
    IF member.status = 'disabled' THEN
        PERFORM atomic.refuse_sign_in(
            format('Member %s is disabled.', member.email), 'An administrator can call atomic_enable_member().');
    END IF;
    claimed := atomic.claimed_groups(token -> 'claims', options);
    plan := (member.id, coalesce(member.email, token ->> 'email'), false, '{}', '{}', false);
    -- 0.2.0 stored times from the future, which would make every later token an older one.
    IF EXISTS (SELECT FROM atomic.applied_tokens
               WHERE member_id = member.id AND issued_at <= (token -> 'latest_iat')::numeric
                 AND (atomic.issued_at(token) >= issued_at) IS NOT TRUE) THEN
        RETURN plan;
    END IF;

    plan.enrols := (member.status, member.external_id) IS DISTINCT FROM ('active', sub);
    plan.joins := ARRAY(
        SELECT id FROM atomic.groups WHERE id = ANY (claimed)
        EXCEPT SELECT group_id FROM atomic.group_members WHERE member_id = member.id AND expires_at IS NULL ORDER BY 1);
    plan.leaves := ARRAY(
        SELECT group_id FROM atomic.group_members
        WHERE member_id = member.id AND group_id <> ALL (claimed) AND atomic.is_mapped(group_id, options));
    IF plan.leaves <> '{}' AND atomic.ousts_last_administrator(organization, plan) THEN
        plan.leaves := '{}';
        plan.spared := true;
    END IF;
    RETURN plan;
END $$;

CREATE FUNCTION atomic.changes_anything(plan atomic.sign_in_plan) RETURNS boolean
STABLE LANGUAGE sql RETURN plan.enrols OR cardinality(plan.joins) + cardinality(plan.leaves) > 0;
