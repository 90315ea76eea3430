\i fixture.sql
\i try.sql
SET client_min_messages = warning;
-- A document gives no tenant's key to an organization that has taken the name.
CREATE FUNCTION copy_in(name text, key text) RETURNS text
RETURN try('operator', format('SELECT count(*) FROM atomic_apply(%L)',
                              jsonb_build_object('organization', name, 'settings', jsonb_build_object('external_id', key))));
SELECT atomic_create_organization('keyed', 'kim@example.com'), atomic_create_organization('bare', 'bea@example.com');
SELECT atomic_set_external_id('2', org => 'keyed');
CALL become('kim@example.com', 'keyed');
SELECT atomic_update_organization('3');
CALL become('bea@example.com', 'bare');
SELECT atomic_update_organization('Initech');
SELECT atomic_logout();
SELECT atomic_create_organization('Hooli', 'hal@example.com');
RESET ROLE;
SELECT copy_in('3', '3'), copy_in('initech', '4'), copy_in('Hooli', '5');

-- It still gives a key to one that an operator has named, and keeps the key that one has.
SELECT copy_in('acme', '6'), copy_in('3', '2'), copy_in('Hooli', NULL);
SELECT atomic_update_organization('Initrode', org => 'Initech'), atomic_set_external_id('5', org => 'Hooli');
SELECT copy_in('Initrode', '4'), copy_in('Hooli', '5');

-- Nor does it give them an environment's key, unless it has their organization's.
CREATE FUNCTION add_site(name text, settings jsonb DEFAULT '{}') RETURNS text
RETURN try('operator', format('SELECT count(*) FROM atomic_apply(%L)', jsonb_build_object(
    'organization', name, 'settings', settings, 'environments', '[{"name": "site", "external_id": "7"}]'::jsonb)));
SELECT add_site('3'), add_site('3', '{"external_id": "2"}'), add_site('acme');

-- A name that comes through a trusted function is its caller's choice, once that transaction has ended.
CREATE FUNCTION sign_up(name text, key text) RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic_create_organization(name, 'mo@example.com');
    PERFORM atomic_apply(jsonb_build_object('organization', name, 'settings', jsonb_build_object('external_id', key)));
END $$;
SELECT atomic_trust_function('sign_up(text, text)');
SET ROLE app;
SELECT sign_up('8', NULL), sign_up('9', '9');
RESET ROLE;
SELECT copy_in('8', '8'), copy_in('9', '9');

-- Who gave a name under an earlier release is known from the audit log.
DELETE FROM atomic.chosen_names;
SELECT add_site('3'), add_site('Initrode');
SELECT copy_in('8', '8');
