-- An identity provider that acme trusts: token(claims) signs a JWT with RS256.
-- The key's factors are the two largest primes below 2^1024, so it is good for nothing but tests.
\set ECHO none
\o /dev/null
CREATE FUNCTION base64url(bytes bytea) RETURNS text RETURN translate(encode(bytes, 'base64'), E'+/=\n', '-_');

CREATE FUNCTION power_mod(base numeric, exponent numeric, modulus numeric) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    result numeric := 1;
BEGIN
    WHILE exponent > 0 LOOP
        IF exponent % 2 = 1 THEN
            result := result * base % modulus;
        END IF;
        base := base * base % modulus;
        exponent := div(exponent, 2);
    END LOOP;
    RETURN result;
END $$;

-- Big-endian, in 256 bytes.
CREATE FUNCTION to_bytes(n numeric) RETURNS bytea
RETURN (SELECT string_agg(set_byte('\x00', 0, (div(n, trunc(256::numeric ^ place)) % 256)::int), '' ORDER BY place DESC)
        FROM generate_series(0, 255) place);
CREATE FUNCTION to_number(bytes bytea) RETURNS numeric
RETURN (SELECT sum(get_byte(bytes, 255 - place) * trunc(256::numeric ^ place)) FROM generate_series(0, 255) place);

-- The inverse of the public exponent.
CREATE FUNCTION private_exponent(prime numeric) RETURNS numeric
RETURN (SELECT div(1 + k * (prime - 1), 65537) FROM generate_series(1, 65537) k, mod(prime - 1, 65537) rest
        WHERE (1 + k * rest) % 65537 = 0);
CREATE TABLE provider_key AS
SELECT p, q, private_exponent(p) AS dp, private_exponent(q) AS dq, power_mod(q, p - 2, p) AS q_inverse
FROM (SELECT trunc(2::numeric ^ 1024) - 105, trunc(2::numeric ^ 1024) - 179) primes (p, q);

CREATE FUNCTION signed_token(payload text) RETURNS text SECURITY DEFINER LANGUAGE sql AS $$
    SELECT signed || '.' || base64url(to_bytes(by_q + q * ((by_p + p - by_q) * q_inverse % p)))
    FROM provider_key,
         concat(base64url('{"alg":"RS256"}'), '.', base64url(convert_to(payload, 'UTF8'))) signed,
         to_number(decode('0001' || repeat('ff', 202) || '003031300d060960864801650304020105000420', 'hex')
                   || sha256(signed::bytea)) padded,
         power_mod(padded % p, dp, p) by_p, power_mod(padded % q, dq, q) by_q
$$;
CREATE FUNCTION token(claims jsonb) RETURNS text
RETURN signed_token(('{"iss": "https://id.example.com", "aud": "app", "exp": 32503680000}' || claims)::text);

-- The claims of name@example.com, whose e-mail is verified and whose sub is sub-name.
CREATE FUNCTION person(name text, more jsonb DEFAULT '{}') RETURNS jsonb
RETURN jsonb_build_object('sub', 'sub-' || name, 'email', name || '@example.com', 'email_verified', true) || more;

CREATE VIEW provider_jwks AS
SELECT jsonb_build_object('keys', ARRAY[jsonb_build_object('kty', 'RSA', 'e', 'AQAB', 'n', base64url(to_bytes(p * q)))]) AS jwks
FROM provider_key;
SELECT atomic_trust_issuer('https://id.example.com', jwks, 'app') FROM provider_jwks;

-- Signs in through the unprivileged role app, and tells who is then acting, or why nobody is, and what was logged.
CREATE FUNCTION sign_in(claims jsonb) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    start bigint := max(id) FROM atomic.audit_log;
    email text;
    detail text;
BEGIN
    SET ROLE app;
    email := atomic_sign_in(token(claims));
    RETURN NEXT format('signed in %s, and %s is acting', email, atomic_member());
    RESET ROLE;
    RETURN QUERY SELECT '  ' || summary FROM atomic.audit_trail WHERE id > start ORDER BY id;
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
    RETURN NEXT SQLSTATE || ' ' || coalesce(nullif(detail, ''), SQLERRM);
END $$;
\o
\set ECHO all
