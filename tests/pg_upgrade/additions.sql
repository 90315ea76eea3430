-- What the first release could not store: a table that follows a parent, and a trusted function.
CREATE TABLE replies (event_id int REFERENCES events, body text);
CREATE INDEX ON replies (event_id);
INSERT INTO replies VALUES (1, 'on the loan'), (2, 'on the fraud');
GRANT SELECT, INSERT, TRUNCATE ON replies TO app;
SELECT atomic_protect('replies', rule => '{"parent_column": "event_id"}');

CREATE FUNCTION trusted_count() RETURNS bigint STABLE SECURITY DEFINER SET search_path = public
RETURN (SELECT count(*) FROM replies);
CREATE FUNCTION plain_count() RETURNS bigint STABLE SECURITY DEFINER SET search_path = public
RETURN (SELECT count(*) FROM replies);
-- Row security does not apply to a superuser, so the owner is an ordinary operator.
SELECT atomic_grant_access('migrator', 'operator');
GRANT CREATE ON SCHEMA public TO migrator;
ALTER TABLE replies OWNER TO migrator;
ALTER TABLE events OWNER TO migrator;
ALTER FUNCTION trusted_count OWNER TO migrator;
ALTER FUNCTION plain_count OWNER TO migrator;
REVOKE EXECUTE ON FUNCTION trusted_count, plain_count FROM PUBLIC;
GRANT EXECUTE ON FUNCTION trusted_count, plain_count TO app;
SELECT atomic_trust_function('trusted_count()');

-- The doctor's two findings in the recorded content.
REVOKE TRIGGER ON events FROM app;
UPDATE atomic.action_flows SET folder_id = 2 WHERE folder_id IS NULL;
