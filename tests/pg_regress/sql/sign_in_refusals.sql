\i fixture.sql
\i try.sql
\i provider.sql
SET client_min_messages = warning;
SELECT atomic_create_group('Loans'), atomic_add_member('ana@example.com', '{Loans}', external_id => 'sub-ana');
SELECT atomic_configure_sign_in('{"create_members": true, "groups_claim": "groups", "groups": {"loans": "Loans"}}');
CREATE FUNCTION login(claims jsonb) RETURNS text RETURN try('nobody', format('SELECT atomic_login(%L), atomic_member()', token(claims)));

-- A token that can't be read whole is refused. jsonb can't hold these claims, so they are signed as text.
SELECT try('olivia', format('SELECT %s(%L), atomic_member()', function, signed_token(
    format('{"iss": "https://id.example.com", "aud": "app", "exp": 32503680000, "sub": "sub-ana", "groups": ["loans"], %s}', claim))))
FROM unnest(ARRAY['"name": "Ana \ud83d\ude00"', '"name": "Ana \ud83d"', '"name": "\u0000"', '"\u0000": 1', '"n": 1e999',
                  '"n": ' || repeat('[', 200) || repeat(']', 200)]) WITH ORDINALITY c (claim, n),
     unnest('{atomic_sign_in,atomic_login}'::text[]) function ORDER BY n, function;

-- So is one from the future, beyond what a clock can be ahead by.
SELECT lead, sign_in(person('ana', jsonb_build_object('groups', 'loans', 'iat', extract(epoch FROM clock_timestamp()) + lead)))
FROM unnest('{20,600,1e12}'::numeric[]) lead;
-- Such a time that 0.2.0 has stored holds back no later token.
INSERT INTO atomic.applied_tokens SELECT id, 1e12, organization_id FROM atomic.members WHERE external_id = 'sub-ana';
SELECT sign_in(person('ana', '{"iat": 1700000000}'));

-- Two organizations share an issuer and an audience.
SELECT atomic_create_organization('globex', 'gus@example.com');
SELECT atomic_trust_issuer('https://id.example.com', jwks, 'app', 'globex') FROM provider_jwks;
CREATE VIEW shared AS SELECT * FROM atomic_doctor() WHERE code = 'shared_issuer';
SELECT severity, object, fix FROM shared;
SELECT atomic_configure_sign_in('{"create_members": true, "require": {"org_id": "acme", "mfa": true}}');
SELECT count(*) FROM shared;
SELECT sign_in(person('bo', claims)) FROM unnest(ARRAY[
    '{}', '{"org_id": "globex", "mfa": true}', '{"org_id": "acme", "mfa": "true"}', '{"org_id": ["globex", "acme"], "mfa": true}']::jsonb[]) claims;
SELECT login(person('bo', claims)) FROM unnest(ARRAY['{}', '{"org_id": "acme", "mfa": true}']::jsonb[]) claims;
SELECT try('operator', format('SELECT atomic_configure_sign_in(%L)', jsonb_build_object('require', value)))
FROM unnest(ARRAY['"acme"', '{"org_id": null}', '{"org_id": ["a"]}']::jsonb[]) value;
-- Requiring the same of both tells nobody apart.
SELECT atomic_configure_sign_in('{"require": {"org_id": "acme", "mfa": true}}', 'globex');
SELECT object, outcome(fix) FROM shared;
SELECT count(*) FROM shared;
SELECT atomic_configure_sign_in('{}');

-- Under one issuer, a person's e-mail can change. Under the next, their old sub can be someone else's.
\set other '{"iss": "https://new.example.com", "sub": "sub-ana", "email": "other@example.com", "email_verified": true}'
SELECT sign_in(:'other'::jsonb - 'iss');
BEGIN;
SELECT atomic_distrust_issuer('https://id.example.com');
SELECT atomic_trust_issuer('https://new.example.com', jwks, 'app') FROM provider_jwks;
SELECT sign_in(:'other');
ROLLBACK;
SELECT atomic_trust_issuer('https://new.example.com', jwks, 'app') FROM provider_jwks;
SELECT sign_in(:'other'), login(:'other'), login(:'other'::jsonb - 'email_verified');
-- A token with no e-mail goes by the sub, and confirms nothing.
SELECT sign_in(:'other'::jsonb - 'email');
SELECT login(:'other');
-- Once she has signed in with her own, her e-mail can change again.
SELECT sign_in(person('ana', '{"iss": "https://new.example.com"}'));
SELECT sign_in(:'other');

-- A time that is sent as a string counts too, and a number that can't be compared exactly can't be required.
SELECT login(person('ana', jsonb_build_object('iss', 'https://new.example.com', 'iat', iat))) FROM unnest('{1700000000,32503670000}'::text[]) iat;
SELECT atomic_invite('zoe@example.com') IS NOT NULL;
SELECT sign_in(person('zoe', jsonb_build_object('iss', 'https://new.example.com', 'iat', '1700000000')));
SELECT issued_at FROM atomic.applied_tokens JOIN atomic.members ON id = member_id WHERE email = 'zoe@example.com';
SELECT left(try('operator', format('SELECT atomic_configure_sign_in(%L)', jsonb_build_object('require', jsonb_build_object('n', n)))), 15)
FROM unnest('{7,7.5,100000000000000000001}'::numeric[]) n;

-- An organization that requires less than another accepts its tokens.
SELECT atomic_trust_issuer('https://new.example.com', jwks, 'app', 'globex') FROM provider_jwks;
SELECT atomic_configure_sign_in('{"create_members": true, "require": {"mfa": true}}'),
       atomic_configure_sign_in('{"create_members": true, "require": {"mfa": true, "org_id": "globex"}}', 'globex');
SELECT object FROM shared;

-- A sign-in under an issuer that is being replaced waits for nothing, and confirms nothing.
SELECT atomic_configure_sign_in('{}'), atomic_trust_issuer('second', jwks, 'app') FROM provider_jwks;
SELECT token(person('ana', '{"iss": "second"}')) AS token \gset
\setenv TOKEN :token
BEGIN;
SELECT atomic_trust_issuer('third', jwks, 'app') FROM provider_jwks;
\! psql -XAtq regression -c "SET lock_timeout = 100; SET ROLE app; SELECT atomic_sign_in('$TOKEN', 'acme')" 2>&1 | head -1
COMMIT;
SELECT sign_in(:'other'::jsonb || '{"iss": "third"}');
