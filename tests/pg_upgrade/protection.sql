-- Goes after additions.sql. It leaves nothing changed.
\connect - app
SELECT atomic_act_as('ana@example.com', is_local => false) \gset
SELECT 'ana', body FROM replies;
INSERT INTO replies VALUES (2, 'on a hidden event');
TRUNCATE replies;
SELECT 'trusted', trusted_count(), 'plain', plain_count();

\connect - migrator
\echo opening a table
ALTER TABLE events DISABLE ROW LEVEL SECURITY;
ALTER TABLE replies NO FORCE ROW LEVEL SECURITY;
ALTER POLICY atomic_permissions ON events USING (true);

\connect - postgres
\echo losing a policy, and gaining a partition
BEGIN;
DROP POLICY atomic_permissions ON events;
CREATE TABLE test_notes PARTITION OF notes FOR VALUES IN (2);
INSERT INTO test_notes VALUES (2, NULL, 'in test');
GRANT SELECT ON test_notes TO app;
SET LOCAL ROLE app;
SELECT atomic_act_as('femi@example.com') \gset
SELECT 'events', count(*) FROM events;
SELECT 'replies', count(*) FROM replies;
SELECT 'partition', count(*) FROM test_notes;
ROLLBACK;

\echo the doctor
SELECT * FROM atomic_doctor();
