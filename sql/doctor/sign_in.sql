-- Findings about single sign-on.

-- Sign-in options as atomic_configure_sign_in takes them.
CREATE FUNCTION atomic.options_as_given(options jsonb) RETURNS jsonb
STABLE LANGUAGE sql
RETURN jsonb_strip_nulls(options - 'group_ids' || jsonb_build_object('groups', (
    SELECT jsonb_object_agg(key, name) FROM jsonb_each(options -> 'groups') JOIN atomic.groups ON id = value::bigint)));

-- An organization accepts another's tokens if the two have an issuer and an audience in common, and it
-- requires nothing that the other doesn't.
CREATE FUNCTION atomic.sign_in_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH accepted AS MATERIALIZED (
        SELECT organization_id, issuer, audiences.audience, options, coalesce(options -> 'require', '{}') AS required
        FROM atomic.issuers i LEFT JOIN atomic.sign_in_options USING (organization_id),
             LATERAL (SELECT i.audience UNION SELECT jsonb_array_elements_text(options -> 'audiences')) audiences (audience)),
    -- Many organizations can share an issuer, so they are compared by what they require.
    demands AS MATERIALIZED (
        SELECT issuer, audience, required, count(*) AS organizations, claims, max(claims) OVER (PARTITION BY issuer, audience) AS most
        FROM accepted, LATERAL (SELECT count(*) FROM jsonb_object_keys(required)) counted (claims) GROUP BY 1, 2, 3, 5),
    open AS (
        SELECT DISTINCT a.organization_id, a.options FROM accepted a JOIN demands d USING (issuer, audience, required)
        WHERE a.options -> 'create_members' = 'true' AND CASE WHEN d.organizations > 1 THEN true WHEN d.claims < d.most THEN EXISTS (
            SELECT FROM demands other
            WHERE (other.issuer, other.audience) = (d.issuer, d.audience) AND other.claims > d.claims AND other.required @> d.required) END)
    SELECT 'warning', 'shared_issuer', o.name,
           'Another organization accepts the same tokens, so create_members lets its people in. '
           'Turn that off, or add the sign-in option "require" with a claim that tells them apart.',
           format('SELECT @extschema@.atomic_configure_sign_in(%L, %L);', atomic.options_as_given(options) - 'create_members', o.name)
    FROM open JOIN atomic.organizations o ON o.id = organization_id
$$;
