-- Two teams with a folder, a flow, a report and an event each. Folders 1 and 2 are Loans and Fraud.
SELECT atomic_create_organization('acme', 'olivia@example.com', '{production,test}');
SELECT atomic_create_role('Author', '{"action_flow": "edit", "workbench_folder": "edit", "insights": "edit"}');
SELECT atomic_create_group('Loans', '{Author}'), atomic_create_group('Fraud', '{Author}', '{production}');
SELECT atomic_add_member('ana@example.com', '{Loans}', external_id => 'user-ana');
SELECT atomic_add_member('femi@example.com', '{Fraud}');
SELECT atomic_set_secure_folders('production', true);

INSERT INTO atomic.folders (environment_id, name)
VALUES (atomic_environment_id('production'), 'Loans'), (atomic_environment_id('production'), 'Fraud');
SELECT atomic_set_folder_access(id, ARRAY[name]) FROM atomic.folders;
INSERT INTO atomic.action_flows (environment_id, folder_id, name) VALUES (1, 1, 'loan'), (1, 2, 'fraud'), (1, NULL, 'stray');
INSERT INTO atomic.saved_reports (name, folder_ids) SELECT name, ARRAY[id] FROM atomic.folders;

CREATE TABLE events (id int PRIMARY KEY, environment_id int, folder_id bigint, kind text) WITH (parallel_workers = 2);
INSERT INTO events VALUES (1, 1, 1, 'loan sent'), (2, 1, 2, 'fraud sent');
CREATE INDEX ON events (environment_id, folder_id);
GRANT ALL ON events TO app;
SELECT atomic_protect('events', 'insights', folder_column => 'folder_id');
-- Goes after fixture.sql, and gives every table of the extension a row.
CREATE ROLE analyst LOGIN;
SELECT atomic_grant_access('analyst', 'member'), atomic_link_login('analyst', 'femi@example.com');
SELECT atomic_invite('new@example.com', '{Editor}', 'Zoë');
SELECT atomic_add_to_group('femi@example.com', 'Editor', '2000-01-01 00:00Z');
SELECT atomic_trust_issuer('https://id.example.com', audience => 'workbench',
    jwks => '{"keys": [{"kty": "OKP", "crv": "Ed25519", "x": "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"}]}');

-- The child is stored before its parent.
INSERT INTO atomic.folders (parent_id, name) VALUES (1, 'Home');
UPDATE atomic.folders SET name = 'LOANS' WHERE id = 1;

SELECT atomic_define_resource('Note', '{view,edit}');
SELECT atomic_update_role('Author', '{"note": "view"}');
CREATE TABLE notes (dropped int, environment_id bigint, flow_id bigint, body text) PARTITION BY LIST (environment_id);
CREATE TABLE production_notes PARTITION OF notes FOR VALUES IN (1);
ALTER TABLE notes DROP dropped;
CREATE INDEX ON notes (environment_id, flow_id);
INSERT INTO notes VALUES (1, 1, 'on the loan'), (1, 2, 'on the fraud');
GRANT SELECT ON notes TO app, analyst;
SELECT atomic_protect('notes', 'note', flow_column => 'flow_id', levels => '{"delete": "admin"}');

SELECT atomic_configure_sign_in('{"groups_claim": "groups", "groups": {"lending": "Loans"}}');
INSERT INTO atomic.applied_tokens SELECT id, 1700000000, organization_id FROM atomic.members WHERE external_id = 'user-ana';
INSERT INTO atomic.former_subjects SELECT id, external_id, 'https://old.example.com', organization_id FROM atomic.members WHERE external_id = 'user-ana';
INSERT INTO atomic.chosen_names VALUES (1, '1');
SELECT atomic_set_external_id('tenant-1'), atomic_set_folder_level(1, 'Editor', 'view');

-- A table that follows another's rows.
CREATE TABLE remarks (event_id int REFERENCES events, body text);
CREATE INDEX ON remarks (event_id);
INSERT INTO remarks VALUES (1, 'on the loan'), (2, 'on the fraud');
GRANT SELECT ON remarks TO app;
SELECT atomic_protect('remarks', rule => '{"parent_column": "event_id"}');

-- One with each of the triggers that aid the guard.
CREATE TABLE drafts (environment_id bigint, published boolean);
CREATE INDEX ON drafts (environment_id);
ALTER TABLE drafts ENABLE ROW LEVEL SECURITY;
CREATE TRIGGER quiet BEFORE UPDATE ON drafts FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();
INSERT INTO drafts VALUES (1, false);
SELECT atomic_protect('drafts', rule => '{"resource": "card_template", "column_levels": {"published": "admin"}}');
