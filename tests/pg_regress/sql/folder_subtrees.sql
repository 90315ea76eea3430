\i fixture.sql
\i try.sql
\i teams.sql
-- The recipe of docs/administering.md: one statement grants or revokes a folder and all below it.
SELECT atomic_set_secure_folders('production', true);
CALL hire('Reviewers', '{"action_flow": "edit", "workbench_folder": "edit"}');
INSERT INTO atomic.folders (id, environment_id, name) VALUES (8, env('production'), 'Fraudsters'), (9, env('test'), 'Fraud');
CREATE FUNCTION subtree(call text) RETURNS text
RETURN format($$SELECT %s FROM atomic_folder_tree('production') WHERE starts_with(path || '/', 'Fraud/')$$, call);
CREATE VIEW listed AS SELECT folder_id, folder, level FROM atomic.folder_groups WHERE group_name = 'Reviewers' ORDER BY 1;
\set sees 'SELECT try(''Reviewers'', $$SELECT path FROM atomic_folder_tree(''production'')$$)'

-- It takes a folder admin, and a failure on the last folder undoes the others.
SELECT try('fraud keeper', subtree($$atomic_grant_folder(id, 'Reviewers')$$), 'TABLE listed');
CALL become('keeper@example.com');
SELECT outcome(subtree($$atomic_grant_folder(id, CASE name WHEN 'Open' THEN 'Nobody' ELSE 'Reviewers' END)$$));
SELECT count(*) FROM atomic.folder_access WHERE folder_id = 3;

-- A folder whose name only starts the same is left out, as is its namesake in another environment.
SELECT outcome(subtree($$atomic_grant_folder(id, 'Reviewers')$$));
RESET ROLE;
TABLE listed;
:sees;

-- A folder that is created later copies the list, and one that is moved in keeps its own.
CALL become('keeper@example.com');
INSERT INTO atomic.folders (parent_id, name) VALUES (3, 'Later');
UPDATE atomic.folders SET parent_id = 3 WHERE name = 'Vault';
:sees;

SELECT try('Reviewers', $$UPDATE atomic.action_flows SET name = 'x' WHERE id = 3$$);
SELECT outcome(subtree($$atomic_set_folder_level(id, 'Reviewers', 'view')$$));
SELECT try('Reviewers', $$UPDATE atomic.action_flows SET name = 'x' WHERE id = 3$$);
:sees;

SELECT try('Reviewers', subtree($$atomic_revoke_folder(id, 'Reviewers')$$));
SELECT outcome(subtree($$atomic_revoke_folder(id, 'Reviewers')$$));
:sees;
SELECT try('fraud', $$SELECT path FROM atomic_folder_tree('production')$$);
