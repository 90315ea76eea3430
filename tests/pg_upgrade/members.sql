-- What unprivileged roles read and may write, in the content of any release.
\connect - app
SELECT atomic_act_as('ana@example.com', is_local => false) \gset
SELECT 'ana', name FROM atomic.action_flows ORDER BY name;
SELECT 'ana', kind FROM events;
SELECT 'ana', body FROM notes;
SELECT 'folders', atomic_can_folder('ana@example.com', 1), atomic_can_folder('ana@example.com', 2);
BEGIN;
INSERT INTO events VALUES (3, 1, 1, 'in her folder') RETURNING kind;
WITH changed AS (UPDATE events SET kind = 'changed' WHERE id = 2 RETURNING 1) SELECT 'hidden rows changed', count(*) FROM changed;
ROLLBACK;
INSERT INTO events VALUES (3, 1, 2, 'in a hidden folder');
SELECT atomic_add_to_group('ana@example.com', 'Fraud');

\connect - app
\echo with nobody acting
SELECT kind FROM events;

\connect - analyst
SELECT atomic_member(), body FROM notes;
SELECT atomic_act_as('olivia@example.com');
