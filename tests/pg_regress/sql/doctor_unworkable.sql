\i fixture.sql
\i try.sql
\i teams.sql
\i documents.sql
-- A rule that can't work as it was meant to is reported, and each fix ends its finding.
CREATE VIEW findings AS SELECT * FROM atomic_doctor() WHERE code ~ '^(shares_deleted|recursive|refuses_members|ineffective_rule)';
GRANT CREATE ON SCHEMA public TO ops;

-- A deleted tenant's rows must not become everyone's.
CREATE TABLE templates (environment_id bigint REFERENCES atomic.environments ON DELETE SET NULL, body text);
INSERT INTO templates VALUES (NULL, 'built in'), (env('live'), 'private');
SELECT atomic_protect('templates', rule => '{"resource": "document", "shared_rows": true}');
SELECT try('operator', $$SELECT atomic_delete_organization('globex')$$);
SELECT try('operator', 'UPDATE templates SET environment_id = NULL');
CREATE TABLE defaulted (doc_id int DEFAULT 1 REFERENCES docs);
CREATE TABLE unshared (environment_id bigint REFERENCES atomic.environments ON DELETE SET NULL);
SELECT atomic_protect('defaulted', rule => '{"parent_column": "doc_id"}'), atomic_protect('unshared', 'document');
ALTER TABLE defaulted ADD CONSTRAINT later FOREIGN KEY (doc_id) REFERENCES docs ON DELETE SET DEFAULT;
CREATE DOMAIN doc AS int DEFAULT 1;
CREATE TABLE by_domain (doc_id doc REFERENCES docs ON DELETE SET DEFAULT);
SELECT atomic_protect('by_domain', rule => '{"parent_column": "doc_id"}');

-- A policy that meets itself: through a helper, through two and a view, or through a child.
SET ROLE ops;
CREATE TABLE crew (environment_id bigint, team int);
CREATE TABLE crews (LIKE crew);
CREATE TABLE calm (LIKE crew);
INSERT INTO crew VALUES (1, 1);
CREATE VIEW teams AS SELECT team FROM crews;
CREATE FUNCTION in_crew(int) RETURNS boolean SECURITY DEFINER LANGUAGE sql AS 'SELECT $1 IN (SELECT team FROM public.crew)';
CREATE FUNCTION inner_test(int) RETURNS boolean LANGUAGE sql AS 'SELECT $1 IN (TABLE public.teams)';
CREATE FUNCTION outer_test(int) RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RETURN public.inner_test($1); END';
CREATE FUNCTION in_calm(int) RETURNS boolean SECURITY DEFINER LANGUAGE sql AS 'SELECT $1 IN (SELECT team FROM public.calm)';
CREATE POLICY own ON crew USING (in_crew(team));
GRANT SELECT ON crew TO app;
SELECT count(atomic_protect(t, 'document')) FROM unnest('{crew,crews,calm}'::regclass[]) t;
CREATE POLICY own ON crews AS RESTRICTIVE USING (outer_test(team));
-- This one does not apply to its helper's owner.
CREATE POLICY own ON calm AS RESTRICTIVE TO app USING (in_calm(team));
RESET ROLE;
CREATE POLICY has_child ON docs AS RESTRICTIVE USING (EXISTS (SELECT FROM defaulted));

-- No member can write, or a part of the rule changes nothing.
SELECT atomic_define_resource('Digest', '{view}');
CREATE TABLE digests (environment_id bigint);
CREATE TABLE stamped (environment_id bigint NOT NULL, token uuid, title text);
CREATE TABLE readable (environment_id bigint);
CREATE POLICY reads ON readable FOR SELECT USING (true);
REVOKE UPDATE, DELETE ON readable FROM app;
SELECT atomic_protect('digests', 'digest'), atomic_protect('readable', 'document'),
       atomic_protect('stamped', rule => '{"resource": "document", "shared_rows": true, "column_levels": {"token": "admin", "title": "edit"}}');
ALTER TABLE stamped ALTER token SET DEFAULT gen_random_uuid();
SELECT try('operator', $$SELECT atomic_protect('digests', 'document', folder_column => 'environment_id')$$);

SELECT severity, code, object, problem FROM findings;
DO $$ BEGIN FOR n IN 1..12 LOOP EXECUTE coalesce((SELECT fix FROM findings ORDER BY code DESC LIMIT 1), 'SELECT'); END LOOP; END $$;
SELECT count(*) FROM findings;
SELECT try('author', 'TABLE crew');
