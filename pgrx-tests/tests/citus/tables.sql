-- A table for each way of placing a row, keyed as a Citus application would key them.
SELECT atomic_create_organization('other', 'omar@example.com', '{production}');
SELECT atomic_set_external_id('prod-key', 'production', 'acme');
UPDATE atomic.folders SET external_id = lower(name);
SELECT atomic_update_role('Author', '{"role": "edit"}', org => 'acme');
SELECT atomic_create_role('Reader', '{"insights": "view", "workbench_folder": "view"}', org => 'acme');
SELECT atomic_create_group('Readers', '{Reader}', '{production}', org => 'acme');
SELECT atomic_add_member('rita@example.com', '{Readers}', org => 'acme');
SELECT atomic_grant_folder(1, 'Readers');

CREATE TABLE bills (tenant int, id int, organization_id int, body text, PRIMARY KEY (tenant, id));
CREATE TABLE themes (tenant int, id int, environment_id int, body text, PRIMARY KEY (tenant, id));
CREATE TABLE memos (tenant int, id int, environment_id int, folder_id int, body text, pinned boolean DEFAULT false, PRIMARY KEY (tenant, id));
CREATE TABLE runs (tenant int, id int, environment_id int, flow_id int, body text, PRIMARY KEY (tenant, id));
CREATE TABLE pages (tenant int, id int, env text, folder text, body text, PRIMARY KEY (tenant, id));
CREATE TABLE replies (tenant int, id int, memo int, body text, PRIMARY KEY (tenant, id));
CREATE TABLE votes (tenant int, id int, reply int, body text, PRIMARY KEY (tenant, id));
CREATE TABLE logs (tenant int, id int, environment_id int, folder_id int, body text) PARTITION BY RANGE (id);
CREATE TABLE early_logs PARTITION OF logs FOR VALUES FROM (0) TO (10);
CREATE TABLE later_logs PARTITION OF logs DEFAULT;

-- This one stays local, as does events.
CREATE TABLE captions (event int REFERENCES events, dropped int, body text);
ALTER TABLE captions DROP dropped;
INSERT INTO captions SELECT id, kind FROM events;
GRANT SELECT, UPDATE ON captions TO app;

CREATE VIEW numbers AS SELECT n % 7 AS tenant, n AS id FROM generate_series(1, 42) n;
INSERT INTO bills SELECT *, 1 + id % 2 FROM numbers;
INSERT INTO themes SELECT *, 1 + id % 3 FROM numbers;
INSERT INTO memos SELECT *, 1, nullif(id % 3, 0) FROM numbers;
INSERT INTO runs SELECT *, 1, 1 + id % 3 FROM numbers;
INSERT INTO pages SELECT *, 'prod-key', ('{loans,fraud,gone}'::text[])[1 + id % 3] FROM numbers;
INSERT INTO replies SELECT *, id FROM numbers;
INSERT INTO votes SELECT *, id FROM numbers;
INSERT INTO logs SELECT *, 1, nullif(id % 3, 0) FROM numbers;
GRANT SELECT, INSERT, UPDATE, DELETE ON bills, themes, memos, runs, pages, replies, votes, logs, early_logs TO app;
GRANT SELECT ON numbers TO app;
