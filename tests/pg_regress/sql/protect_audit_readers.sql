\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- A member can't leave before their write is logged.
CREATE TABLE notes (id int PRIMARY KEY, doc int REFERENCES docs ON DELETE CASCADE);
INSERT INTO notes VALUES (1, 1);
SELECT atomic_protect('notes', rule => '{"parent_column": "doc", "audit": true}');
SELECT try('author', 'DELETE FROM notes RETURNING atomic_logout()');

-- An entry names no row that its author can't see. One whose parent has gone is for audit admins too.
CREATE TABLE tokens (token text PRIMARY KEY, environment_id bigint, uses int DEFAULT 0);
INSERT INTO tokens VALUES ('ours', 1), ('theirs', env('live'));
SELECT atomic_protect('tokens', rule => '{"resource": "document", "audit": true}');
CREATE FUNCTION bump() RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE sql AS 'UPDATE tokens SET uses = uses + 1';
SELECT atomic_trust_function('bump()');
CALL become('author@example.com');
DELETE FROM docs WHERE id = 1;
SELECT bump();
SELECT atomic_logout();
RESET ROLE;
SELECT try('author olivia viewer', $$SELECT action, details -> 'key' FROM atomic.audit_log WHERE action ~ '^row' ORDER BY id$$);
