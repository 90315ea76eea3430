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
