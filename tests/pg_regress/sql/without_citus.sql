\i fixture.sql
\i try.sql
\i teams.sql
-- On a server without Citus, there is nothing to enable, and no ticket counts.
SELECT try('author operator', 'SELECT atomic_enable_citus()');
SELECT outcome('SELECT atomic_enable_citus()');
SET atomic.ticket = 'anything';
SELECT try('author nobody', 'SELECT count(*) FROM atomic.folders');
SELECT (SELECT count(*) FROM atomic.outbox), (SELECT count(*) FROM atomic.change_counts), to_regnamespace('atomic_citus');
