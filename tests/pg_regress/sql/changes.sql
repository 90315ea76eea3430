\i fixture.sql
\i try.sql
\pset format aligned
\pset tuples_only off
-- Each changing function, with the permissions that a member needs for it.
\o /dev/null
SELECT atomic_create_role('Spare', '{}'), atomic_create_group('Team'), atomic_add_member('ana@example.com', '{Team}'),
       atomic_add_member('off@example.com'), atomic_disable_member('off@example.com'), atomic_invite('new@example.com') AS token \gset
INSERT INTO atomic.folders (id, environment_id, name) VALUES (1, env('production'), 'Loans');
SELECT atomic_grant_folder(1, 'Team');
\o
CREATE TABLE calls (n serial, call text, needs jsonb);
COPY calls (call, needs) FROM stdin (DELIMITER '|');
atomic_update_organization('Acme Ltd')|{"organization": "edit"}
atomic_update_organization(preferences => '{"a": 1}')|{"organization": "edit"}
atomic_update_organization(prevent_escalation => true)|{"role": "edit", "workbench_member_group": "edit", "workbench_member_group_assignment": "edit"}
atomic_create_environment('staging')|{"environment": "edit"}
atomic_update_environment('production', name => 'live')|{"environment": "edit"}
atomic_update_environment('production', active => false)|{"environment": "admin"}
atomic_update_environment('production', custom_fields => '{"a": 1}')|{"environment": "admin"}
atomic_set_secure_folders('production', true)|{"environment": "admin"}
atomic_create_role('New', '{"customer": "admin"}')|{"role": "edit"}
atomic_update_role('Spare', '{"customer": "admin"}')|{"role": "edit"}
atomic_delete_role('Spare')|{"role": "edit"}
atomic_create_group('New', '{Owner}', '{test}')|{"workbench_member_group": "edit"}
atomic_update_group('Team', '{Owner}', '{test}')|{"workbench_member_group": "edit"}
atomic_delete_group('Team')|{"workbench_member_group": "edit"}
atomic_add_member('bo@example.com')|{"workbench_member": "edit"}
atomic_add_member('bo@example.com', '{Owner}')|{"workbench_member": "edit", "workbench_member_group_assignment": "edit"}
atomic_invite('bo@example.com')|{"workbench_member": "edit"}
atomic_invite('bo@example.com', '{Owner}')|{"workbench_member": "edit", "workbench_member_group_assignment": "edit"}
atomic_resend_invite('new@example.com')|{"workbench_member": "edit"}
atomic_revoke_invite('new@example.com')|{"workbench_member": "edit"}
atomic_update_member('ana@example.com', 'Ana', 'Silva')|{"workbench_member": "edit"}
atomic_update_member('ana@example.com', email => 'bo@example.com')|{"workbench_member": "edit", "workbench_member_group_assignment": "edit"}
atomic_update_member('ana@example.com', external_id => 'sub')|{"workbench_member": "edit", "workbench_member_group_assignment": "edit"}
atomic_disable_member('ana@example.com')|{"workbench_member": "edit"}
atomic_enable_member('off@example.com')|{"workbench_member": "edit"}
atomic_remove_member('ana@example.com')|{"workbench_member": "edit"}
atomic_add_to_group('ana@example.com', 'Owner')|{"workbench_member_group_assignment": "edit"}
atomic_remove_from_group('ana@example.com', 'Team')|{"workbench_member_group_assignment": "edit"}
atomic_set_folder_access(1, '{Editor}')|{"workbench_folder": "admin"}
atomic_add_all_groups(1)|{"workbench_folder": "admin"}
atomic_grant_folder(1, 'Editor')|{"workbench_folder": "admin"}
atomic_set_folder_level(1, 'Team', 'view')|{"workbench_folder": "admin"}
atomic_revoke_folder(1, 'Team')|{"workbench_folder": "admin"}
\.

-- A member's result, or 'changed' if the call succeeded and left an entry of theirs in the log.
CREATE FUNCTION attempt(call text, permissions jsonb, environments text[] DEFAULT NULL) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    name text := 'm' || (SELECT count(*) FROM atomic.members);
BEGIN
    CALL hire(name, permissions, environments);
    RETURN (SELECT CASE WHEN result ~ '-> true$' THEN 'changed' ELSE split_part(result, ' ', 2) END
            FROM try(name, 'SELECT ' || call, 'SELECT count(*) > 0 FROM atomic.audit_log WHERE member_id IS NOT NULL') result);
END $$;
-- The top level of every resource, but one level too low on this one.
CREATE FUNCTION all_but(resource text, level text) RETURNS jsonb RETURN (
    SELECT jsonb_object_agg(key, (SELECT max(l) FROM unnest(levels) l WHERE key <> resource OR l < level::atomic.level))
    FROM atomic.resources);

SELECT call, attempt(call, needs) AS with_only_its_needs,
       (SELECT string_agg(attempt(call, all_but(key, value)), ' ') FROM jsonb_each_text(needs)) AS with_all_but_each_need,
       attempt(call, needs, '{production}') AS held_in_production, attempt(call, needs, '{test}') AS held_in_test
FROM calls ORDER BY n;
-- An operator may make each of them, and an application with no member acting none.
SELECT regexp_replace(result, ': (?!\d\w{4} ).*', ': ok') AS outcome, count(*) AS calls
FROM calls, try('operator nobody', 'SELECT ' || call) result GROUP BY 1 ORDER BY 1;
-- The detail of a refusal names the permission that is missing.
CALL become('ana@example.com');
SELECT atomic_delete_role('Spare');
SELECT atomic_set_secure_folders('production', true);
SELECT atomic_logout() \gset
RESET ROLE;

-- These go by the kind of access, and for an invitation by its token. Being an owner opens only atomic_log,
-- as being any member would.
CREATE TABLE notes (environment_id bigint PRIMARY KEY);
CREATE TABLE memos (environment_id bigint PRIMARY KEY);
SELECT atomic_protect('memos', 'theme') \gset
CREATE FUNCTION helper() RETURNS int SECURITY DEFINER SET search_path = pg_catalog, pg_temp RETURN 1;
CREATE TABLE others AS SELECT * FROM unnest(ARRAY[
    $$atomic_create_organization('globex', 'gil@example.com')$$,
    format('atomic_accept_invite(%L)', :'token'),
    $$atomic_delete_organization('acme')$$,
    $$atomic_purge_audit_log(now())$$,
    format('atomic_apply(%L::text)', atomic_export()),
    format('atomic_apply(%L::jsonb)', atomic_export()),
    $$atomic_export()$$,
    format('atomic_preview(%L::jsonb)', atomic_export()),
    $$atomic_grant_access('stranger', 'member')$$,
    $$atomic_revoke_access('analyst')$$,
    $$atomic_link_login('analyst', 'ana@example.com')$$,
    $$atomic_unlink_login('analyst')$$,
    $$atomic_trust_issuer('https://id.example.com', '{"keys": [{"kty": "OKP", "crv": "Ed25519", "x": "11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"}]}', 'app')$$,
    $$atomic_distrust_issuer('https://id.example.com')$$,
    $$atomic_configure_sign_in('{"create_members": true}')$$,
    $$atomic_log('export')$$,
    $$atomic_set_external_id('tenant-1')$$,
    $$atomic_trust_function('helper()')$$,
    $$atomic_distrust_function('helper()')$$,
    $$atomic_define_resource('invoice')$$,
    $$atomic_protect('notes', 'theme')$$,
    $$atomic_unprotect('memos')$$
]) WITH ORDINALITY others (call, n);
ALTER TABLE notes OWNER TO ops;
ALTER TABLE memos OWNER TO ops;
ALTER FUNCTION helper OWNER TO ops;
CREATE FUNCTION as_member_kind(call text) RETURNS text SET role = analyst RETURN left(outcome('SELECT ' || call), 5);
CREATE FUNCTION as_person(who text, call text) RETURNS text
RETURN (SELECT coalesce(substring(result FROM '^\w+: (\d\w{4}) '), 'ok') FROM try(who, 'SELECT ' || call) result);
SELECT split_part(call, '(', 1) AS function, as_member_kind(call) AS member_access,
       as_person('olivia', call) AS application_as_owner, as_person('nobody', call) AS application_alone,
       as_person('operator', call) AS operator
FROM others ORDER BY n;

-- A function that can write is volatile. Each is tested above, or only asks, or takes or drops an identity.
SELECT proname AS untested FROM pg_proc WHERE proname LIKE 'atomic\_%' AND provolatile = 'v'
EXCEPT SELECT split_part(call, '(', 1) FROM (SELECT call FROM calls UNION ALL SELECT call FROM others) tested
EXCEPT SELECT unnest('{atomic_require,atomic_act_as,atomic_login,atomic_sign_in,atomic_logout,atomic_enable_citus}'::text[]);
