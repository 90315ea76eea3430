\i fixture.sql
\i try.sql
\i teams.sql
-- Entries are written when the statement ends. A write whose member has left by then is refused, not logged as nobody's.
CALL hire('chief', '{"action_flow": "edit", "workbench_folder": "admin", "insights": "edit"}');
CREATE TABLE writes (statement) AS VALUES
    ($$UPDATE atomic.action_flows SET name = 'x' WHERE id = 1$$),
    ($$INSERT INTO atomic.folders (parent_id, name) VALUES (1, 'x')$$),
    ($$INSERT INTO atomic.saved_reports (environment_id, name) VALUES (1, 'x')$$);
\set author 'SELECT member, action FROM atomic.audit_trail WHERE action !~ ''access'' ORDER BY id DESC LIMIT 1'

SELECT try('chief operator', statement || ' RETURNING true', :'author') FROM writes;
SELECT try('chief', statement || ' RETURNING atomic_logout()', :'author') FROM writes;
SELECT try('chief', statement || $$ RETURNING set_config('role', 'stranger', true)$$) FROM writes;

-- Nor does it pass for an operator's bulk statement.
SELECT try('chief', $$WITH made AS (INSERT INTO atomic.action_flows (environment_id, name)
                                     SELECT 1, 'x' FROM generate_series(0, 1000) RETURNING 1)
                       SELECT atomic_logout() FROM made HAVING count(*) > 0$$, :'author');
