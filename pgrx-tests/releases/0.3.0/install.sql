-- What a fresh install does first. All of these scripts hold ASCII only.

DO $$
BEGIN
    IF getdatabaseencoding() NOT IN ('UTF8', 'SQL_ASCII') THEN
        RAISE feature_not_supported USING
            MESSAGE = format('atomic_permissions does not support the %s encoding', getdatabaseencoding()),
            HINT = 'Use a database created with ENCODING ''UTF8''.';
    END IF;
    IF current_schema() <> 'atomic' THEN
        CREATE SCHEMA atomic;
        COMMENT ON SCHEMA atomic IS 'The tables and views of atomic_permissions.';
    END IF;
END $$;
-- The types that everything else needs.

CREATE TYPE atomic.level AS ENUM ('view', 'edit', 'admin');
COMMENT ON TYPE atomic.level IS 'A level of permission. Each includes those before it.';

-- A role has a kind of access when it has USAGE on that kind's type. Types are used because no
-- GRANT ... ON ALL reaches them by accident.
CREATE TYPE atomic.member_access AS ENUM ();
CREATE TYPE atomic.application_access AS ENUM ();
CREATE TYPE atomic.operator_access AS ENUM ();

-- A row of atomic_doctor.
CREATE TYPE atomic.finding AS (severity text, code text, object text, problem text, fix text);

-- A change in progress. `deed` completes "permission denied to", and `since` is its first command.
CREATE TYPE atomic.change AS (deed text, organization bigint, since bigint);
-- The checks around a change: src/api/changes.rs.

CREATE FUNCTION atomic.own_organization(org text) RETURNS bigint
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'own_organization_wrapper';
CREATE FUNCTION atomic.demand_access(deed text, kind text) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'demand_access_wrapper';
CREATE FUNCTION atomic.demand(deed text, resource text, level text, environment_id bigint DEFAULT NULL) RETURNS void
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'demand_wrapper';
CREATE FUNCTION atomic.demand_administrator(deed text) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'demand_administrator_wrapper';
CREATE FUNCTION atomic.demand_folder_admin(deed text, folder bigint) RETURNS bigint
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'demand_folder_admin_wrapper';
CREATE FUNCTION atomic.is_administrator(organization bigint, member text) RETURNS boolean
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'is_administrator_wrapper';
CREATE FUNCTION atomic.command_id() RETURNS bigint
    STABLE LANGUAGE c AS '$libdir/atomic_permissions', 'command_id_wrapper';
CREATE FUNCTION atomic.open_change() RETURNS bigint
    STABLE LANGUAGE c AS '$libdir/atomic_permissions', 'open_change_wrapper';
CREATE FUNCTION atomic.close_change(deed text, organization bigint) RETURNS void
    STABLE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'close_change_wrapper';
CREATE FUNCTION atomic.counting_memberships(organization bigint, environment bigint)
RETURNS TABLE (group_id bigint, email text)
    STABLE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'counting_memberships_wrapper';

-- Installing and restoring: src/api/install.rs and src/store/restore.rs.

CREATE FUNCTION atomic.run_outside_extension(statement text) RETURNS void
    STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'run_outside_extension_wrapper';
CREATE FUNCTION atomic.has_restore_settings() RETURNS boolean
    STABLE LANGUAGE c AS '$libdir/atomic_permissions', 'has_restore_settings_wrapper';
CREATE FUNCTION atomic.stand_aside_for_restore() RETURNS trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'stand_aside_for_restore';
CREATE FUNCTION atomic.resume_after_restore() RETURNS trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'resume_after_restore';

-- Documents: src/api/documents.rs.

CREATE FUNCTION atomic.document_organization(document text) RETURNS text
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'document_organization_wrapper';
CREATE FUNCTION atomic.document_has_external_id(document text) RETURNS boolean
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'document_has_external_id_wrapper';
CREATE FUNCTION atomic.plan(current text, wanted text, prune boolean)
RETURNS TABLE (change text, kind text, names text[], before text, after text)
    STABLE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'plan_wrapper';
CREATE FUNCTION atomic.differences_since(organization bigint, since bigint)
RETURNS TABLE (member text, environment text, target text, before atomic.level, after atomic.level)
    STABLE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'differences_since_wrapper';

-- History: src/api/history.rs.

CREATE FUNCTION atomic.holdings_in_text(state text, at timestamptz, only_folder bigint)
RETURNS TABLE (member text, environment text, target text, level atomic.level, environment_id bigint, folder_id bigint)
    STABLE LANGUAGE c AS '$libdir/atomic_permissions', 'holdings_wrapper';
CREATE FUNCTION atomic.holdings(state jsonb, at timestamptz, only_folder bigint)
RETURNS TABLE (member text, environment text, target text, level atomic.level, environment_id bigint, folder_id bigint)
    STABLE LANGUAGE sql AS $$ SELECT * FROM atomic.holdings_in_text(state::text, at, only_folder) $$;
-- Citus: src/citus.

CREATE FUNCTION atomic.note_outbox() RETURNS void
    LANGUAGE c AS '$libdir/atomic_permissions', 'note_outbox_wrapper';
CREATE FUNCTION atomic.settle_later(tbl oid) RETURNS void
    STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'settle_later_wrapper';
CREATE FUNCTION atomic.post(message text) RETURNS void
    STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'post_wrapper';
CREATE FUNCTION atomic.is_signed(message text, signature text) RETURNS boolean
    STABLE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'is_signed_wrapper';

CREATE FUNCTION atomic.sees_parent_support(internal) RETURNS internal
    STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'sees_parent_support';
-- Dumps of protected tables name this function.
CREATE FUNCTION atomic.sees_parent(value "any") RETURNS boolean
    STABLE PARALLEL SAFE SUPPORT atomic.sees_parent_support LANGUAGE c AS '$libdir/atomic_permissions', 'sees_parent';
-- Row-level security: src/enforce.

CREATE FUNCTION atomic.permits_support(internal) RETURNS internal
    STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'permits_support';

-- Dumps of protected tables name this function, so its arguments can never change.
CREATE FUNCTION atomic.permits(resource text, level text, follows text, scope_id bigint, key bigint) RETURNS boolean
    STABLE PARALLEL SAFE COST 1 SUPPORT atomic.permits_support LANGUAGE c AS '$libdir/atomic_permissions', 'permits';
-- The same holds for these two. src/rule has the rule's format.
CREATE FUNCTION atomic.permits_by(rule text, scope "any", key "any") RETURNS boolean
    STABLE PARALLEL SAFE COST 1 SUPPORT atomic.permits_support LANGUAGE c AS '$libdir/atomic_permissions', 'permits_by';
CREATE FUNCTION atomic.column_level(level text, value "any") RETURNS boolean
    STABLE PARALLEL SAFE COST 1 LANGUAGE c AS '$libdir/atomic_permissions', 'column_level';

CREATE FUNCTION atomic.hides_none(environment_id bigint, folders bigint[]) RETURNS boolean
    STABLE PARALLEL SAFE COST 50 LANGUAGE c AS '$libdir/atomic_permissions', 'hides_none_wrapper';
CREATE FUNCTION atomic.is_operator() RETURNS boolean
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'is_operator_wrapper';
-- See src/enforce/parent_keys.rs.
CREATE FUNCTION atomic.parent_keys(
    is_operator boolean, child regclass, child_column int2, parent regclass, parent_key int2, kind anyelement,
    reader oid DEFAULT NULL
) RETURNS anyarray STABLE LANGUAGE c AS '$libdir/atomic_permissions', 'visible_parent_keys';

-- Triggers. Dumps name the first four.
CREATE FUNCTION atomic.guard_protected_row() RETURNS trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'guard_protected_row';
CREATE FUNCTION atomic.guard_before_triggers() RETURNS trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'guard_before_triggers';
CREATE FUNCTION atomic.guard_inserted_row() RETURNS trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'guard_inserted_row';
CREATE FUNCTION atomic.audit_protected_row() RETURNS trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'audit_protected_row';
CREATE FUNCTION atomic.guard_folder() RETURNS trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'guard_folder';
CREATE FUNCTION atomic.guard_flow() RETURNS trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'guard_flow';
CREATE FUNCTION atomic.guard_report() RETURNS trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'guard_report';
CREATE FUNCTION atomic.remember_folder() RETURNS trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'remember_folder';
CREATE FUNCTION atomic.number_row() RETURNS trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'number_row';
CREATE FUNCTION atomic.complete_row() RETURNS trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'complete_row';
CREATE FUNCTION atomic.announce_row() RETURNS trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'announce_row';
-- Names and keywords: src/api/values.rs.

CREATE FUNCTION atomic.fold(name text) RETURNS text
    IMMUTABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'fold_wrapper';
CREATE FUNCTION atomic.search_terms(environment_id bigint, words text) RETURNS text[]
    IMMUTABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'search_terms_wrapper';
CREATE FUNCTION atomic.checked_name(what text, name text) RETURNS text
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'checked_name_wrapper';
CREATE FUNCTION atomic.checked_email(email text) RETURNS text
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'checked_email_wrapper';
CREATE FUNCTION atomic.check_length(what text, value text) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'check_length_wrapper';
CREATE FUNCTION atomic.check_entries(what text, count bigint) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'check_entries_wrapper';
CREATE FUNCTION atomic.check_depth(depth int) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'check_depth_wrapper';
CREATE FUNCTION atomic.choose(what text, word text, choices text[]) RETURNS text
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'choose_wrapper';
CREATE FUNCTION atomic.nearest(word text, candidates text[]) RETURNS text
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'nearest_wrapper';
CREATE FUNCTION atomic.find_id(kind text, organization bigint, name text) RETURNS bigint
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'find_id_wrapper';
CREATE FUNCTION atomic.is_ambiguous(organization bigint, member bigint, email text, external_id text) RETURNS boolean
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'is_ambiguous_wrapper';
CREATE FUNCTION atomic.resource_key(resource text) RETURNS text
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'resource_key_wrapper';
CREATE FUNCTION atomic.custom_resource_key(name text) RETURNS text
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'custom_resource_key_wrapper';
CREATE FUNCTION atomic.grantable_level(resource text, level text) RETURNS text
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'grantable_level_wrapper';
CREATE FUNCTION atomic.catalogue() RETURNS text
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'built_ins_wrapper';
CREATE FUNCTION atomic.protection(tbl oid)
RETURNS TABLE (resource text, level text, follows text, scope_column int2, key_column int2)
    STABLE STRICT ROWS 1 LANGUAGE c AS '$libdir/atomic_permissions', 'protection_wrapper';
CREATE FUNCTION atomic.protection_details(tbl oid) RETURNS jsonb
    STABLE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'protection_details_wrapper';
CREATE FUNCTION atomic.committed_policy(tbl oid) RETURNS oid
    STABLE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'committed_policy_wrapper';

-- Identity: src/api/identity.rs.

CREATE FUNCTION atomic.acting_member_id() RETURNS bigint
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'acting_member_id_wrapper';
CREATE FUNCTION atomic.acting_role() RETURNS oid
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'acting_role_wrapper';
CREATE FUNCTION atomic.access_of(db_role oid) RETURNS text
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'access_of_wrapper';
CREATE FUNCTION atomic.check_can_act(db_role oid) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'check_can_act_wrapper';
CREATE FUNCTION atomic.note_materialized_view() RETURNS event_trigger
    LANGUAGE c AS '$libdir/atomic_permissions', 'note_materialized_view';
CREATE FUNCTION atomic.lock_function(fn oid, is_exclusive boolean) RETURNS boolean
    STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'lock_function_wrapper';
CREATE FUNCTION atomic.check_key_set(jwks text) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS '$libdir/atomic_permissions', 'check_key_set_wrapper';
CREATE FUNCTION atomic.verified_token(token text, org text) RETURNS jsonb
    STABLE LANGUAGE c AS '$libdir/atomic_permissions', 'verified_token_wrapper';
CREATE FUNCTION atomic.start_token_identity(organization bigint, member bigint, expires float8, is_local boolean)
RETURNS void LANGUAGE c AS '$libdir/atomic_permissions', 'start_token_identity_wrapper';
-- How a table of the extension is described. Each has an atomic.describe beside its definition, and
-- its triggers, policies, grants and dump registration all follow from that.

CREATE TYPE atomic.own_table AS (
    affects text, logged_as text, readable_if text, guard text, derives text, dumped_if text,
    first_release_columns int);

-- The first two have no default, so that neither can be forgotten.
CREATE FUNCTION atomic.own_table(
    -- Whose cached permissions a write changes: the column with the organization's id, `globals`, or both.
    affects text,
    -- What the audit log calls a row.
    logged_as text,
    readable_if text DEFAULT 'atomic.is_operator()',
    -- The trigger function that judges plain SQL. Without one, only the API's functions write.
    guard text DEFAULT NULL,
    -- In threes: a column, the table to copy it from, and the column with that table's id.
    derives text DEFAULT NULL,
    -- NULL for a table that describes this server alone. It gets no triggers either.
    dumped_if text DEFAULT 'true',
    -- For a table that has gained columns: how many its oldest dumps name, so that they count as restores.
    first_release_columns int DEFAULT NULL
) RETURNS atomic.own_table LANGUAGE sql
RETURN (affects, logged_as, readable_if, guard, derives, dumped_if, first_release_columns)::atomic.own_table;

CREATE FUNCTION atomic.members_of_extension(catalog regclass) RETURNS SETOF oid
STABLE LANGUAGE sql AS $$
    SELECT d.objid FROM pg_depend d JOIN pg_extension e ON e.oid = d.refobjid
    WHERE e.extname = 'atomic_permissions' AND d.deptype = 'e' AND d.classid = catalog
$$;

-- The extension's owner, as whom its SECURITY DEFINER functions run.
CREATE FUNCTION atomic.installer() RETURNS regrole
STABLE LANGUAGE sql
RETURN (SELECT extowner FROM pg_extension WHERE extname = 'atomic_permissions');

-- Fails if a table has no description, and so does installing.
CREATE FUNCTION atomic.own_tables() RETURNS TABLE (tbl regclass, described atomic.own_table)
STABLE LANGUAGE plpgsql AS $$
BEGIN
    FOR tbl IN
        SELECT oid FROM pg_class
        WHERE relkind = 'r' AND oid IN (SELECT atomic.members_of_extension('pg_class')) ORDER BY oid
    LOOP
        EXECUTE format('SELECT * FROM atomic.describe(NULL::%s)', tbl) INTO described;
        RETURN NEXT;
    END LOOP;
END $$;
-- Organizations, and the environments and members in them.
--
-- Every row carries its organization, and every foreign key stays inside one. The Rust store opens
-- indexes by name (src/store/tables.rs). text_pattern_ops keeps them free of the locale.

CREATE TABLE atomic.organizations (
    id bigint GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY CHECK (id > 0),
    name text NOT NULL,
    preferences jsonb NOT NULL DEFAULT '{}',
    prevent_escalation boolean NOT NULL DEFAULT false
);
ALTER TABLE atomic.organizations ADD COLUMN external_id text;
CREATE UNIQUE INDEX organizations_external_id ON atomic.organizations (external_id text_pattern_ops);
CREATE INDEX organizations_folded_external_id ON atomic.organizations (atomic.fold(external_id) text_pattern_ops);
CREATE UNIQUE INDEX organizations_name ON atomic.organizations (atomic.fold(name) text_pattern_ops);
COMMENT ON TABLE atomic.organizations IS 'The tenants. Readable with organization view.';
CREATE FUNCTION atomic.describe(atomic.organizations) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'id, globals', logged_as => 'organization', first_release_columns => 4,
    readable_if => $$atomic.permits('organization', 'view', 'nothing', id, NULL)$$);

CREATE TABLE atomic.chosen_names (
    organization_id bigint PRIMARY KEY REFERENCES atomic.organizations ON DELETE CASCADE,
    -- The transaction that created the organization under this name, and so knows which it is.
    created_in xid8
);
COMMENT ON TABLE atomic.chosen_names IS 'Internal: the organizations whose name was not given by an operator.';
CREATE FUNCTION atomic.describe(atomic.chosen_names) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL);

CREATE TABLE atomic.environments (
    id bigint GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY,
    organization_id bigint NOT NULL REFERENCES atomic.organizations ON DELETE CASCADE,
    name text NOT NULL,
    active boolean NOT NULL DEFAULT true,
    secure_folders boolean NOT NULL DEFAULT false,
    custom_fields jsonb NOT NULL DEFAULT '{}',
    UNIQUE (id, organization_id)
);
ALTER TABLE atomic.environments ADD COLUMN external_id text;
CREATE UNIQUE INDEX environments_external_id ON atomic.environments (external_id text_pattern_ops);
CREATE UNIQUE INDEX environments_name ON atomic.environments (organization_id, atomic.fold(name) text_pattern_ops);
COMMENT ON TABLE atomic.environments IS 'Separate spaces in an organization. Readable with environment view there.';
CREATE FUNCTION atomic.describe(atomic.environments) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'organization_id', logged_as => 'environment', first_release_columns => 6,
    readable_if => $$atomic.permits('environment', 'view', 'nothing', id, NULL)$$);

CREATE TABLE atomic.members (
    id bigint GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY,
    organization_id bigint NOT NULL REFERENCES atomic.organizations ON DELETE CASCADE,
    email text NOT NULL,
    external_id text,
    first_name text,
    last_name text,
    status text NOT NULL DEFAULT 'active' CHECK (status IN ('invited', 'active', 'disabled')),
    UNIQUE (id, organization_id)
);
CREATE UNIQUE INDEX members_email ON atomic.members (organization_id, atomic.fold(email) text_pattern_ops);
CREATE UNIQUE INDEX members_external_id ON atomic.members (organization_id, external_id text_pattern_ops)
    WHERE external_id IS NOT NULL;
CREATE INDEX members_folded_external_id ON atomic.members (organization_id, atomic.fold(external_id) text_pattern_ops)
    WHERE external_id IS NOT NULL;
COMMENT ON TABLE atomic.members IS
    'The people in an organization. Readable with workbench_member view, or one''s own row.';
CREATE FUNCTION atomic.describe(atomic.members) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'organization_id', logged_as => 'member',
    readable_if => $$atomic.permits('workbench_member', 'view', 'member', organization_id, id)$$);
-- The chain from a member to a level: memberships, groups, roles, resources.

CREATE TABLE atomic.custom_resources (
    key text COLLATE "C" PRIMARY KEY,
    name text NOT NULL,
    scope text NOT NULL CHECK (scope IN ('environment', 'organization')),
    levels atomic.level[] NOT NULL,
    description text
);
COMMENT ON TABLE atomic.custom_resources IS 'The resources of atomic_define_resource, which all organizations share.';
CREATE FUNCTION atomic.describe(atomic.custom_resources) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'globals', logged_as => 'resource', readable_if => 'true');

CREATE TABLE atomic.roles (
    id bigint GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY,
    organization_id bigint NOT NULL REFERENCES atomic.organizations ON DELETE CASCADE,
    name text NOT NULL,
    description text,
    UNIQUE (id, organization_id)
);
CREATE UNIQUE INDEX roles_name ON atomic.roles (organization_id, atomic.fold(name) text_pattern_ops);
COMMENT ON TABLE atomic.roles IS 'Named sets of permissions. Readable with role view.';
CREATE FUNCTION atomic.describe(atomic.roles) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'organization_id', logged_as => 'role',
    readable_if => $$atomic.permits('role', 'view', 'nothing', organization_id, NULL)$$);

CREATE TABLE atomic.role_permissions (
    role_id bigint,
    resource text COLLATE "C",
    level atomic.level NOT NULL,
    organization_id bigint NOT NULL,
    PRIMARY KEY (role_id, resource),
    FOREIGN KEY (role_id, organization_id) REFERENCES atomic.roles (id, organization_id) ON DELETE CASCADE
);
CREATE INDEX role_permissions_resource ON atomic.role_permissions (organization_id, resource);
COMMENT ON TABLE atomic.role_permissions IS 'The level that a role gives on a resource. Readable with role view.';
CREATE FUNCTION atomic.describe(atomic.role_permissions) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'organization_id', logged_as => 'permission',
    readable_if => $$atomic.permits('role', 'view', 'nothing', organization_id, NULL)$$,
    derives => 'organization_id, roles, role_id');

CREATE TABLE atomic.groups (
    id bigint GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY,
    organization_id bigint NOT NULL REFERENCES atomic.organizations ON DELETE CASCADE,
    name text NOT NULL,
    -- Stored, and not inferred from an empty list, so that losing an environment never widens a group.
    all_environments boolean NOT NULL DEFAULT true,
    description text,
    UNIQUE (id, organization_id)
);
CREATE UNIQUE INDEX groups_name ON atomic.groups (organization_id, atomic.fold(name) text_pattern_ops);
COMMENT ON TABLE atomic.groups IS 'Sets of members who share roles. Readable with workbench_member_group view.';
CREATE FUNCTION atomic.describe(atomic.groups) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'organization_id', logged_as => 'group',
    readable_if => $$atomic.permits('workbench_member_group', 'view', 'nothing', organization_id, NULL)$$);

CREATE TABLE atomic.group_roles (
    group_id bigint,
    role_id bigint,
    organization_id bigint NOT NULL,
    PRIMARY KEY (group_id, role_id),
    FOREIGN KEY (group_id, organization_id) REFERENCES atomic.groups (id, organization_id) ON DELETE CASCADE,
    FOREIGN KEY (role_id, organization_id) REFERENCES atomic.roles (id, organization_id)
);
CREATE INDEX group_roles_role ON atomic.group_roles (role_id);
COMMENT ON TABLE atomic.group_roles IS 'The roles of each group. Readable with workbench_member_group view.';
CREATE FUNCTION atomic.describe(atomic.group_roles) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'organization_id', logged_as => 'group_role',
    readable_if => $$atomic.permits('workbench_member_group', 'view', 'nothing', organization_id, NULL)$$,
    derives => 'organization_id, groups, group_id');

CREATE TABLE atomic.group_environments (
    group_id bigint,
    environment_id bigint,
    organization_id bigint NOT NULL,
    PRIMARY KEY (group_id, environment_id),
    FOREIGN KEY (group_id, organization_id) REFERENCES atomic.groups (id, organization_id) ON DELETE CASCADE,
    FOREIGN KEY (environment_id, organization_id) REFERENCES atomic.environments (id, organization_id) ON DELETE CASCADE
);
COMMENT ON TABLE atomic.group_environments IS
    'Where a group applies, unless it has all_environments. Readable with workbench_member_group view.';
CREATE FUNCTION atomic.describe(atomic.group_environments) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'organization_id', logged_as => 'group_environment',
    readable_if => $$atomic.permits('workbench_member_group', 'view', 'nothing', organization_id, NULL)$$,
    derives => 'organization_id, groups, group_id');

CREATE TABLE atomic.group_members (
    group_id bigint,
    member_id bigint,
    expires_at timestamptz,
    organization_id bigint NOT NULL,
    PRIMARY KEY (group_id, member_id),
    FOREIGN KEY (group_id, organization_id) REFERENCES atomic.groups (id, organization_id) ON DELETE CASCADE,
    FOREIGN KEY (member_id, organization_id) REFERENCES atomic.members (id, organization_id) ON DELETE CASCADE
);
CREATE INDEX group_members_member ON atomic.group_members (member_id);
CREATE INDEX group_members_organization ON atomic.group_members (organization_id);
COMMENT ON TABLE atomic.group_members IS
    'Memberships. Readable with workbench_member_group_assignment view, or one''s own rows.';
CREATE FUNCTION atomic.describe(atomic.group_members) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'organization_id', logged_as => 'membership',
    readable_if => $$atomic.permits('workbench_member_group_assignment', 'view', 'member', organization_id, member_id)$$,
    derives => 'organization_id, groups, group_id');
-- What members write with plain SQL: folders, flows and reports. Triggers fill in the ids.

CREATE TABLE atomic.folders (
    id bigint PRIMARY KEY,
    environment_id bigint NOT NULL,
    -- Triggers keep this valid. A foreign key to the same table would make pg_dump warn.
    parent_id bigint,
    name text NOT NULL,
    organization_id bigint NOT NULL,
    CONSTRAINT folders_environment UNIQUE (environment_id, id),
    FOREIGN KEY (environment_id, organization_id) REFERENCES atomic.environments (id, organization_id) ON DELETE CASCADE
);
ALTER TABLE atomic.folders ADD COLUMN external_id text CHECK (external_id <> '');
CREATE UNIQUE INDEX folders_external_id ON atomic.folders (environment_id, external_id text_pattern_ops);
CREATE SEQUENCE atomic.folders_id_seq OWNED BY atomic.folders.id;
-- Its name is all that the error for a clash says: a trigger's check would break ON CONFLICT.
CREATE UNIQUE INDEX folder_names_are_unique_in_their_parent
    ON atomic.folders (environment_id, atomic.fold(name) text_pattern_ops, parent_id) NULLS NOT DISTINCT;
CREATE INDEX folders_parent ON atomic.folders (parent_id);
COMMENT ON TABLE atomic.folders IS 'The folders of each environment, filtered by secure folder mode.';
CREATE FUNCTION atomic.describe(atomic.folders) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'organization_id', logged_as => 'folder', first_release_columns => 5, guard => 'guard_folder',
    readable_if => $$atomic.permits('workbench_folder', 'view', 'itself', environment_id, id)$$,
    derives => 'environment_id, folders, parent_id, organization_id, environments, environment_id');

CREATE TABLE atomic.folder_access (
    folder_id bigint,
    group_id bigint,
    environment_id bigint NOT NULL,
    organization_id bigint NOT NULL,
    PRIMARY KEY (folder_id, group_id),
    FOREIGN KEY (environment_id, folder_id) REFERENCES atomic.folders (environment_id, id) ON DELETE CASCADE,
    FOREIGN KEY (group_id, organization_id) REFERENCES atomic.groups (id, organization_id) ON DELETE CASCADE
);
ALTER TABLE atomic.folder_access ADD COLUMN level atomic.level NOT NULL DEFAULT 'edit' CHECK (level <= 'edit');
CREATE INDEX folder_access_group ON atomic.folder_access (group_id, environment_id);
COMMENT ON TABLE atomic.folder_access IS 'The groups on each folder''s access list. Readable by folder admins.';
CREATE FUNCTION atomic.describe(atomic.folder_access) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'organization_id', logged_as => 'folder_access', first_release_columns => 4,
    readable_if => $$atomic.permits('workbench_folder', 'admin', 'nothing', environment_id, NULL)$$,
    derives => 'environment_id, folders, folder_id, organization_id, folders, folder_id');

CREATE TABLE atomic.action_flows (
    id bigint PRIMARY KEY,
    environment_id bigint NOT NULL,
    folder_id bigint,
    name text NOT NULL,
    definition jsonb NOT NULL DEFAULT '{}',
    created_at timestamptz NOT NULL DEFAULT now(),
    updated_at timestamptz NOT NULL DEFAULT now(),
    organization_id bigint NOT NULL,
    FOREIGN KEY (environment_id, organization_id) REFERENCES atomic.environments (id, organization_id)
        ON DELETE CASCADE,
    FOREIGN KEY (environment_id, folder_id) REFERENCES atomic.folders (environment_id, id)
);
CREATE SEQUENCE atomic.action_flows_id_seq OWNED BY atomic.action_flows.id;
-- The first two hold both of the policy's columns, so that a count need not visit the table.
CREATE INDEX action_flows_environment ON atomic.action_flows (environment_id, folder_id);
CREATE INDEX action_flows_folder ON atomic.action_flows (folder_id, updated_at) INCLUDE (environment_id);
CREATE INDEX action_flows_recent ON atomic.action_flows (updated_at) INCLUDE (environment_id, folder_id);
CREATE INDEX action_flows_environment_recent ON atomic.action_flows (environment_id, updated_at) INCLUDE (folder_id);
CREATE INDEX action_flows_ids ON atomic.action_flows (environment_id, folder_id, id);
CREATE INDEX action_flows_unfiled ON atomic.action_flows (environment_id) WHERE folder_id IS NULL;
CREATE INDEX action_flows_search ON atomic.action_flows
    USING gin (array_to_tsvector(atomic.search_terms(environment_id, name)));
COMMENT ON TABLE atomic.action_flows IS 'Action Flows. Each is visible with action_flow view, where its folder is.';
CREATE FUNCTION atomic.describe(atomic.action_flows) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL, guard => 'guard_flow',
    readable_if => $$atomic.permits('action_flow', 'view', 'folder', environment_id, folder_id)$$,
    derives => 'environment_id, folders, folder_id, organization_id, environments, environment_id');

CREATE TABLE atomic.saved_reports (
    id bigint PRIMARY KEY,
    environment_id bigint NOT NULL,
    name text NOT NULL,
    folder_ids bigint[] NOT NULL DEFAULT '{}',
    definition jsonb NOT NULL DEFAULT '{}',
    refreshed_at timestamptz,
    organization_id bigint NOT NULL,
    FOREIGN KEY (environment_id, organization_id) REFERENCES atomic.environments (id, organization_id) ON DELETE CASCADE
);
CREATE SEQUENCE atomic.saved_reports_id_seq OWNED BY atomic.saved_reports.id;
CREATE INDEX saved_reports_environment ON atomic.saved_reports (environment_id);
COMMENT ON TABLE atomic.saved_reports IS
    'Insights reports. Each is visible with insights view, if every folder in its filter is.';
CREATE FUNCTION atomic.describe(atomic.saved_reports) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => 'saved_report', guard => 'guard_report',
    readable_if => $$atomic.permits('insights', 'view', 'nothing', environment_id, NULL)
                     AND atomic.hides_none(environment_id, folder_ids)$$,
    derives => 'organization_id, environments, environment_id');

CREATE TABLE atomic.report_folders (
    report_id bigint REFERENCES atomic.saved_reports ON DELETE CASCADE,
    folder_id bigint REFERENCES atomic.folders,
    organization_id bigint NOT NULL,
    PRIMARY KEY (report_id, folder_id)
);
CREATE INDEX report_folders_folder ON atomic.report_folders (folder_id);
COMMENT ON TABLE atomic.report_folders IS 'Internal: each report''s filter as rows, so that a foreign key guards it.';
CREATE FUNCTION atomic.describe(atomic.report_folders) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL);
-- Ways to prove who one is.

CREATE TABLE atomic.issuers (
    organization_id bigint PRIMARY KEY REFERENCES atomic.organizations ON DELETE CASCADE,
    issuer text NOT NULL,
    audience text NOT NULL,
    jwks text NOT NULL,
    -- An identity from a token lasts only while this number does.
    trust bigint GENERATED BY DEFAULT AS IDENTITY
);
COMMENT ON TABLE atomic.issuers IS 'Whose tokens each organization accepts. Readable by operators.';
CREATE FUNCTION atomic.describe(atomic.issuers) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'organization_id', logged_as => 'issuer');

CREATE TABLE atomic.linked_logins (
    db_role regrole PRIMARY KEY,
    member_id bigint NOT NULL,
    organization_id bigint NOT NULL,
    FOREIGN KEY (member_id, organization_id) REFERENCES atomic.members (id, organization_id) ON DELETE CASCADE
);
COMMENT ON TABLE atomic.linked_logins IS 'Database logins that are a member. Readable by operators.';
CREATE FUNCTION atomic.describe(atomic.linked_logins) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'globals', logged_as => 'linked_login',
    derives => 'organization_id, members, member_id',
    -- A dropped role would be dumped as a number, which could name another role where it is restored.
    dumped_if => 'db_role::oid IN (SELECT oid FROM pg_catalog.pg_roles)');

CREATE TABLE atomic.invitations (
    member_id bigint PRIMARY KEY,
    token_hash bytea NOT NULL UNIQUE,
    expires_at timestamptz NOT NULL,
    organization_id bigint NOT NULL,
    FOREIGN KEY (member_id, organization_id) REFERENCES atomic.members (id, organization_id) ON DELETE CASCADE
);
COMMENT ON TABLE atomic.invitations IS 'Open invitations, by the SHA-256 of their token. Readable by operators.';
CREATE FUNCTION atomic.describe(atomic.invitations) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => 'invitation');

CREATE TABLE atomic.sign_in_options (
    organization_id bigint PRIMARY KEY REFERENCES atomic.organizations ON DELETE CASCADE,
    -- `groups` has each group's id, so that no rename can capture a place in it. `group_ids` lists them.
    options jsonb NOT NULL
);
COMMENT ON TABLE atomic.sign_in_options IS 'What atomic_configure_sign_in was given. Readable by operators.';
CREATE FUNCTION atomic.describe(atomic.sign_in_options) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => 'organization_id', logged_as => 'sign_in_options');

CREATE TABLE atomic.applied_tokens (
    member_id bigint PRIMARY KEY,
    -- The token's `iat`: seconds since 1970, on the provider's clock.
    issued_at numeric NOT NULL,
    organization_id bigint NOT NULL,
    FOREIGN KEY (member_id, organization_id) REFERENCES atomic.members (id, organization_id) ON DELETE CASCADE
);
COMMENT ON TABLE atomic.applied_tokens IS 'Internal: the last token that changed each member, so that no older one does.';
CREATE FUNCTION atomic.describe(atomic.applied_tokens) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL);

CREATE TABLE atomic.former_subjects (
    member_id bigint PRIMARY KEY,
    subject text NOT NULL,
    issuer text NOT NULL,
    organization_id bigint NOT NULL,
    FOREIGN KEY (member_id, organization_id) REFERENCES atomic.members (id, organization_id) ON DELETE CASCADE
);
COMMENT ON TABLE atomic.former_subjects IS 'Internal: the external ids that members had when an issuer ceased to be trusted.';
CREATE FUNCTION atomic.describe(atomic.former_subjects) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL);
-- The audit log, and two tables that describe this server alone and are never dumped.

-- It has no foreign keys, because entries outlive what they are about.
CREATE TABLE atomic.audit_log (
    id bigint GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY,
    organization_id bigint,
    at timestamptz NOT NULL DEFAULT statement_timestamp(),
    member_id bigint DEFAULT atomic.acting_member_id(),
    db_role text NOT NULL DEFAULT pg_get_userbyid(atomic.acting_role()),
    action text NOT NULL,
    details jsonb NOT NULL DEFAULT '{}',
    environment_id bigint,
    -- The folders that the entry mentions. A NULL element stands for what only folder admins see.
    folder_ids bigint[]
);
CREATE INDEX audit_log_organization ON atomic.audit_log (organization_id, at);
CREATE INDEX audit_log_recent ON atomic.audit_log (at);
-- For atomic.former_rows, which must repeat its expressions.
CREATE INDEX audit_log_former ON atomic.audit_log
    (split_part(action, '.', 1) COLLATE "C", ((details #>> '{before,id}')::bigint), id)
    WHERE action = ANY ('{member.update,member.delete,group.update,group.delete,role.update,role.delete,folder.update,folder.delete,environment.update,environment.delete}');
COMMENT ON TABLE atomic.audit_log IS
    'Every change. With audit_log view one reads one''s own entries, and with admin all.';
CREATE FUNCTION atomic.describe(atomic.audit_log) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL,
    readable_if => $$atomic.permits('audit_log', 'view', 'nothing', organization_id, NULL)
                     AND (member_id = atomic.acting_member_id() AND NOT (action LIKE 'row.%' AND details ? 'hidden_from')
                          OR atomic.permits('audit_log', 'admin', 'nothing', organization_id, NULL)
                             AND atomic.hides_none(environment_id, folder_ids)
                             AND (action NOT LIKE 'row.%' OR NOT details @> '{"hidden_from": "organization"}'
                                  OR atomic.is_operator()))$$);

-- See src/store/revision.rs.
CREATE TABLE atomic.revisions (
    organization_id bigint,
    stamp bigint,
    PRIMARY KEY (organization_id, stamp)
);
COMMENT ON TABLE atomic.revisions IS 'Internal: tells each connection whether its cache is still exact.';
CREATE FUNCTION atomic.describe(atomic.revisions) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL, dumped_if => NULL);

CREATE TABLE atomic.turns (
    organization_id bigint PRIMARY KEY,
    holder xid8 NOT NULL
);
COMMENT ON TABLE atomic.turns IS 'Internal: the row that transactions update to change an organization one at a time.';
CREATE FUNCTION atomic.describe(atomic.turns) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL, dumped_if => NULL);
-- What a node of a Citus cluster keeps. On any other server these stay empty. src/citus has the rest.

CREATE TABLE atomic.cluster_keys (
    key text PRIMARY KEY,
    is_worker boolean NOT NULL
);
COMMENT ON TABLE atomic.cluster_keys IS 'Internal: the key that a Citus coordinator signs with. One row, or none.';
CREATE FUNCTION atomic.describe(atomic.cluster_keys) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL, dumped_if => NULL);

CREATE TABLE atomic.change_counts (
    -- 0 stands for what belongs to no organization.
    organization_id bigint PRIMARY KEY,
    count bigint NOT NULL
);
COMMENT ON TABLE atomic.change_counts IS 'Internal: how many messages about each organization this Citus node has seen.';
CREATE FUNCTION atomic.describe(atomic.change_counts) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL, dumped_if => NULL);

-- A transaction deletes its rows before it commits.
CREATE UNLOGGED TABLE IF NOT EXISTS atomic.outbox (
    holder xid8 NOT NULL DEFAULT pg_current_xact_id(),
    organization_id bigint NOT NULL,
    -- NULL for the roles' access.
    tbl oid,
    -- NULL for the whole table.
    key jsonb
);
CREATE INDEX outbox_holder ON atomic.outbox (holder);
COMMENT ON TABLE atomic.outbox IS 'Internal: the rows that a transaction has yet to send to Citus workers.';
CREATE FUNCTION atomic.describe(atomic.outbox) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL, dumped_if => NULL);

CREATE FUNCTION atomic.has_citus() RETURNS boolean
STABLE LANGUAGE sql
RETURN to_regclass('pg_catalog.pg_dist_partition') IS NOT NULL;

CREATE FUNCTION atomic.is_citus_enabled() RETURNS boolean
STABLE LANGUAGE sql
RETURN atomic.has_citus() AND EXISTS (SELECT FROM atomic.cluster_keys);

-- The tables that workers hold a copy of: those that a check reads, and those that members write.
CREATE FUNCTION atomic.copied_tables()
RETURNS TABLE (tbl regclass, key_columns text[], organization_column text, copied_if text)
STABLE LANGUAGE sql AS $$
    SELECT tbl, ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = tbl AND attnum = ANY (conkey)),
           split_part(coalesce((described).affects, 'organization_id'), ',', 1), (described).dumped_if
    FROM atomic.own_tables() JOIN pg_constraint ON conrelid = tbl AND contype = 'p'
    WHERE coalesce((described).affects, (described).guard) IS NOT NULL
$$;
-- The frame of every function that changes an organization: begin_change, the writes, end_change.
-- A transaction that begins a change and does not end it can't commit.

-- Waits for the transactions that are changing the organization. It is an update, and not a mere
-- lock, so that under REPEATABLE READ a change that one can't see gives 40001.
CREATE FUNCTION atomic.take_turn(organization bigint) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO atomic.turns AS turn VALUES (organization, pg_current_xact_id())
    ON CONFLICT (organization_id) DO UPDATE SET holder = excluded.holder WHERE turn.holder <> excluded.holder;
END $$;

-- `deed` completes "permission denied to". With a resource, the member needs edit on it.
CREATE FUNCTION atomic.begin_change(deed text, org text, resource text DEFAULT NULL) RETURNS atomic.change
LANGUAGE plpgsql AS $$
DECLARE
    organization bigint := atomic.own_organization(org);
BEGIN
    PERFORM atomic.take_turn(organization);
    IF resource IS NOT NULL THEN
        PERFORM atomic.demand(deed, resource, 'edit');
    END IF;
    RETURN (deed, organization, atomic.open_change());
END $$;

CREATE FUNCTION atomic.begin_operator_change(deed text, org text) RETURNS atomic.change
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access(deed, 'operator');
    RETURN atomic.begin_change(deed, org);
END $$;

-- The folder tells which organization. The permission is judged again after any wait.
CREATE FUNCTION atomic.begin_access_change(folder bigint) RETURNS atomic.change
LANGUAGE plpgsql AS $$
DECLARE
    deed CONSTANT text := 'change an access list';
BEGIN
    PERFORM atomic.take_turn(atomic.demand_folder_admin(deed, folder));
    RETURN (deed, atomic.demand_folder_admin(deed, folder), atomic.open_change());
END $$;

-- Judges the outcome by the rows that were written: has anyone gained what the member lacks, and is
-- there still an administrator?
CREATE FUNCTION atomic.end_change(change atomic.change) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.close_change(change.deed, change.organization);
END $$;
-- From arguments to checked values and ids.
--
-- Functions of schema atomic that are not SECURITY DEFINER are for the API's own use. They rely on
-- its search_path, and users can't execute them.

-- The nearest name of a group, role or environment whose row the caller could read.
CREATE FUNCTION atomic.nearest_known(kind text, organization bigint, name text) RETURNS text
STABLE LANGUAGE plpgsql AS $$
DECLARE
    readable_if text;
    known text[];
BEGIN
    IF kind IN ('group', 'role', 'environment') AND (atomic.is_operator() OR atomic.acting_member_id() IS NOT NULL) THEN
        EXECUTE format('SELECT readable_if FROM atomic.describe(NULL::atomic.%I)', kind || 's') INTO readable_if;
        EXECUTE format('SELECT array_agg(name ORDER BY id) FROM atomic.%I WHERE organization_id = $1 AND (%s)',
                       kind || 's', readable_if) INTO known USING organization;
    END IF;
    RETURN atomic.nearest(name, known);
END $$;

CREATE FUNCTION atomic.id_of(kind text, organization bigint, name text) RETURNS bigint
STABLE LANGUAGE plpgsql AS $$
DECLARE
    id bigint := atomic.find_id(kind, organization, name);
    message text;
    nearest text;
BEGIN
    IF id IS NOT NULL THEN
        RETURN id;
    END IF;
    message := format('%s "%s" does not exist', kind, left(name, 255));
    nearest := atomic.nearest_known(kind, organization, name);
    IF nearest IS NULL THEN
        RAISE undefined_object USING MESSAGE = message;
    END IF;
    RAISE undefined_object USING MESSAGE = message, HINT = format('Did you mean "%s"?', nearest);
END $$;

-- NULL is the empty list.
CREATE FUNCTION atomic.ids_of(kind text, organization bigint, names text[]) RETURNS bigint[]
STABLE LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.check_entries(format('the list of %ss', kind), cardinality(names));
    RETURN ARRAY(SELECT DISTINCT atomic.id_of(kind, organization, name) FROM unnest(names) name);
END $$;

-- The name to store, which nothing but the row `own_id` may have already.
CREATE FUNCTION atomic.free_name(kind text, organization bigint, name text, own_id bigint DEFAULT NULL) RETURNS text
STABLE LANGUAGE plpgsql AS $$
BEGIN
    name := CASE kind WHEN 'member' THEN atomic.checked_email(name) ELSE atomic.checked_name(kind || ' name', name) END;
    IF atomic.find_id(kind, organization, name) <> coalesce(own_id, 0) THEN
        RAISE unique_violation USING MESSAGE = format('%s "%s" already exists', kind, name);
    END IF;
    RETURN name;
END $$;

-- For an optional name: NULL leaves it as it was, and '' clears it.
CREATE FUNCTION atomic.optional_name(what text, name text, was text DEFAULT NULL) RETURNS text
STABLE LANGUAGE sql
RETURN CASE WHEN name IS NULL THEN was
            WHEN atomic.fold(left(name, 1000)) <> '' THEN atomic.checked_name(what, name) END;

CREATE FUNCTION atomic.required(what text, value anyelement) RETURNS anyelement
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF value IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%s must not be null', what);
    END IF;
    RETURN value;
END $$;

CREATE FUNCTION atomic.checked_object(what text, value jsonb) RETURNS jsonb
STABLE STRICT LANGUAGE plpgsql AS $$
BEGIN
    IF jsonb_typeof(value) <> 'object' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s must be a JSON object', what), HINT = 'Write it as {"key": "value"}.';
    END IF;
    RETURN value;
END $$;

-- Another session's temporary table can be neither read nor changed.
CREATE FUNCTION atomic.is_reachable(tbl regclass) RETURNS boolean
STABLE LANGUAGE sql
RETURN NOT pg_is_other_temp_schema((SELECT relnamespace FROM pg_class WHERE oid = tbl));

-- Fails for a role that was dropped, which a regrole can still hold as a number.
CREATE FUNCTION atomic.existing_role(db_role regrole) RETURNS regrole
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_roles WHERE oid = atomic.required('db_role', db_role)) THEN
        RAISE undefined_object USING MESSAGE = format('database role %s does not exist', db_role);
    END IF;
    RETURN db_role;
END $$;
-- What a sign-in has to change. It only reads, so one that changes nothing waits for nobody.
-- `token` is what atomic.verified_token gives.

-- `member` is NULL for someone new. `enrols` says that their own row is to be written, and `spared` that
-- they keep groups because they are the last administrator.
CREATE TYPE atomic.sign_in_plan AS (
    member bigint, email text, enrols boolean, joins bigint[], leaves bigint[], spared boolean);

CREATE FUNCTION atomic.refuse_sign_in(detail text, hint text) RETURNS void
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RAISE invalid_authorization_specification USING MESSAGE = 'the token can''t sign in', DETAIL = detail, HINT = hint;
END $$;

-- The ids of the groups that the claims ask for. A mapped group may have been deleted since.
CREATE FUNCTION atomic.claimed_groups(claims jsonb, options jsonb) RETURNS bigint[]
STABLE LANGUAGE plpgsql AS $$
DECLARE
    path CONSTANT jsonb := options -> 'groups_claim';
    names jsonb := claims;
    ids bigint[];
BEGIN
    IF path IS NULL THEN
        RETURN '{}';
    ELSIF claims -> '_claim_names' ? (path ->> 0) OR path = '["groups"]' AND claims ->> 'hasgroups' = 'true' THEN
        PERFORM atomic.refuse_sign_in(
            'It says that its groups were left out, as when a person has too many.',
            'Have the provider send only the groups that are assigned to the application, or roles in their place.');
    END IF;
    FOR step IN 0 .. jsonb_array_length(path) - 1 LOOP
        names := names -> (path ->> step);
    END LOOP;
    -- Some providers send a lone group without its list.
    names := '[]'::jsonb || coalesce(nullif(names, 'null'), '[]');
    IF names @? 'strict $[*] ? (@.type() != "string")' THEN
        PERFORM atomic.refuse_sign_in(
            format('Its claim %s is not a list of names.', path), 'Correct groups_claim with atomic_configure_sign_in().');
    END IF;
    FOR n IN 0 .. jsonb_array_length(names) - 1 LOOP
        ids := ids || (options -> 'groups' -> (names ->> n))::bigint;
    END LOOP;
    RETURN coalesce(array_remove(ids, NULL), '{}');
END $$;

CREATE FUNCTION atomic.is_mapped(group_id bigint, options jsonb) RETURNS boolean
STABLE LANGUAGE sql RETURN options -> 'group_ids' @> to_jsonb(group_id);

-- Who a token with an unknown `sub` is: a member with its e-mail, or NULL for someone to be created.
CREATE FUNCTION atomic.member_by_email(organization bigint, email text, may_create boolean) RETURNS atomic.members
STABLE LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    member atomic.members;
BEGIN
    SELECT * INTO member FROM atomic.members m
    WHERE m.organization_id = organization AND atomic.fold(m.email) = atomic.fold(email);
    IF email IS NULL THEN
        PERFORM atomic.refuse_sign_in(
            'Its sub is no member''s external id, and it has no verified e-mail.',
            'Set the member''s external id to the sub, or have the provider send email and email_verified.');
    ELSIF NOT FOUND AND may_create IS NOT TRUE THEN
        PERFORM atomic.refuse_sign_in(
            format('%s is not a member.', left(email, 255)),
            'Invite them, or turn on create_members with atomic_configure_sign_in().');
    -- Unicode folding would let a look-alike address at the provider pass for the member's.
    ELSIF lower(member.email COLLATE "C") <> lower(email COLLATE "C") THEN
        PERFORM atomic.refuse_sign_in(
            'Its e-mail looks like a member''s, but is spelt with other characters.',
            'If they are the same person, correct the member''s e-mail with atomic_update_member().');
    ELSIF member.external_id IS NOT NULL THEN
        PERFORM atomic.refuse_sign_in(
            format('Member %s has another external id.', member.email),
            'If they are the same person, clear it with atomic_update_member().');
    END IF;
    RETURN member;
END $$;

-- Whether the plan would leave the organization with no administrator.
CREATE FUNCTION atomic.ousts_last_administrator(organization bigint, plan atomic.sign_in_plan) RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
DECLARE
    present CONSTANT atomic.past := (organization, NULL, '{}');
    memberships jsonb;
BEGIN
    IF NOT atomic.is_administrator(organization, plan.email) OR EXISTS (
        SELECT FROM atomic.members
        WHERE organization_id = organization AND id <> plan.member AND atomic.is_administrator(organization, email))
    THEN
        RETURN false;
    END IF;
    memberships := coalesce(jsonb_agg(kept), '[]') FROM (
        SELECT group_id, member_id, expires_at FROM atomic.group_members
        WHERE member_id = plan.member AND expires_at IS NULL AND group_id <> ALL (plan.leaves)
        UNION ALL SELECT unnest(plan.joins), plan.member, NULL) kept;
    RETURN EXISTS (
        SELECT jsonb_array_elements_text(atomic.catalogue()::jsonb -> 'administration')
        EXCEPT
        SELECT target FROM atomic.holdings(
            atomic.grants_at(present) || jsonb_build_object(
                'members', atomic.rows_at(present, 'members', 'id', ARRAY[plan.member]), 'group_members', memberships),
            statement_timestamp(), NULL)
        WHERE level >= 'edit');
END $$;

CREATE FUNCTION atomic.issued_at(token jsonb) RETURNS numeric
STABLE LANGUAGE sql RETURN (token ->> 'iat')::numeric;

CREATE FUNCTION atomic.plan_sign_in(token jsonb) RETURNS atomic.sign_in_plan
STABLE LANGUAGE plpgsql AS $$
DECLARE
    organization CONSTANT bigint := (token -> 'organization')::bigint;
    sub CONSTANT text := nullif(token #>> '{claims,sub}', '');
    options CONSTANT jsonb := o.options FROM atomic.sign_in_options o WHERE o.organization_id = organization;
    claimed bigint[];
    member atomic.members;
    plan atomic.sign_in_plan;
BEGIN
    SELECT * INTO member FROM atomic.members WHERE organization_id = organization AND external_id = sub;
    IF NOT FOUND THEN
        member := atomic.member_by_email(organization, token ->> 'email', (options -> 'create_members')::boolean);
    END IF;
    IF member.status = 'disabled' THEN
        PERFORM atomic.refuse_sign_in(
            format('Member %s is disabled.', member.email), 'An administrator can call atomic_enable_member().');
    END IF;
    claimed := atomic.claimed_groups(token -> 'claims', options);
    plan := (member.id, coalesce(member.email, token ->> 'email'), false, '{}', '{}', false);
    -- 0.2.0 stored times from the future, which would make every later token an older one.
    IF EXISTS (SELECT FROM atomic.applied_tokens
               WHERE member_id = member.id AND issued_at <= (token -> 'latest_iat')::numeric
                 AND (atomic.issued_at(token) >= issued_at) IS NOT TRUE) THEN
        RETURN plan;
    END IF;

    plan.enrols := (member.status, member.external_id) IS DISTINCT FROM ('active', sub);
    plan.joins := ARRAY(
        SELECT id FROM atomic.groups WHERE id = ANY (claimed)
        EXCEPT SELECT group_id FROM atomic.group_members WHERE member_id = member.id AND expires_at IS NULL ORDER BY 1);
    plan.leaves := ARRAY(
        SELECT group_id FROM atomic.group_members
        WHERE member_id = member.id AND group_id <> ALL (claimed) AND atomic.is_mapped(group_id, options));
    IF plan.leaves <> '{}' AND atomic.ousts_last_administrator(organization, plan) THEN
        plan.leaves := '{}';
        plan.spared := true;
    END IF;
    RETURN plan;
END $$;

CREATE FUNCTION atomic.changes_anything(plan atomic.sign_in_plan) RETURNS boolean
STABLE LANGUAGE sql RETURN plan.enrols OR cardinality(plan.joins) + cardinality(plan.leaves) > 0;
-- The single writes that applying a document is made of. src/document plans them.

-- The id of the folder at `names`, which are an environment and a path.
CREATE FUNCTION atomic.folder_at(organization bigint, names text[]) RETURNS bigint
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN @extschema@.atomic_folder_id(
        names[1], names[2], (SELECT name FROM atomic.organizations WHERE id = organization));
END $$;

-- Creates or updates one thing. `fields` holds all of its values.
CREATE FUNCTION atomic.write_step(organization bigint, kind text, names text[], fields jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    target bigint;
    parent text;
    place bigint;
    above bigint;
BEGIN
    CASE kind
    WHEN 'resource' THEN
        PERFORM @extschema@.atomic_define_resource(
            fields ->> 'name', ARRAY(SELECT jsonb_array_elements_text(fields -> 'levels')), fields ->> 'scope',
            fields ->> 'description');
    WHEN 'organization' THEN
        UPDATE atomic.organizations
        SET preferences = fields -> 'preferences', prevent_escalation = (fields -> 'prevent_escalation')::boolean,
            external_id = fields ->> 'external_id'
        WHERE id = organization;
    WHEN 'environment' THEN
        INSERT INTO atomic.environments (organization_id, name, active, secure_folders, custom_fields, external_id)
        VALUES (organization, names[1], (fields -> 'active')::boolean, (fields -> 'secure_folders')::boolean,
                fields -> 'custom_fields', fields ->> 'external_id')
        ON CONFLICT (organization_id, atomic.fold(name)) DO UPDATE
        SET (active, secure_folders, custom_fields, external_id) =
            (excluded.active, excluded.secure_folders, excluded.custom_fields, excluded.external_id);
    WHEN 'role' THEN
        INSERT INTO atomic.roles (organization_id, name, description)
        VALUES (organization, names[1], fields ->> 'description')
        ON CONFLICT (organization_id, atomic.fold(name)) DO UPDATE SET description = excluded.description;
    WHEN 'permission' THEN
        PERFORM atomic.merge_permissions(
            atomic.id_of('role', organization, names[1]), jsonb_build_object(names[2], fields -> 'level'));
    WHEN 'group' THEN
        INSERT INTO atomic.groups (organization_id, name, all_environments, description)
        VALUES (organization, names[1], fields -> 'environments' = '"all"', fields ->> 'description')
        ON CONFLICT (organization_id, atomic.fold(name)) DO UPDATE
        SET (all_environments, description) = (excluded.all_environments, excluded.description)
        RETURNING id INTO target;
        PERFORM atomic.set_group_environments(
            organization, target, ARRAY(SELECT jsonb_array_elements_text(nullif(fields -> 'environments', '"all"'))));
    WHEN 'group_role' THEN
        INSERT INTO atomic.group_roles
        VALUES (atomic.id_of('group', organization, names[1]), atomic.id_of('role', organization, names[2]));
    WHEN 'member' THEN
        target := atomic.find_id('member', organization, names[1]);
        -- Whoever has this external id now gets another in a later step.
        UPDATE atomic.members SET external_id = NULL
        WHERE organization_id = organization AND external_id = fields ->> 'external_id' AND id IS DISTINCT FROM target;
        UPDATE atomic.members
        SET (external_id, first_name, last_name, status) =
            (fields ->> 'external_id', fields ->> 'first_name', fields ->> 'last_name', fields ->> 'status')
        WHERE id = target AND atomic.fold(email) = atomic.fold(names[1]);
        IF NOT FOUND THEN
            INSERT INTO atomic.members (organization_id, email, external_id, first_name, last_name, status)
            VALUES (organization, names[1], fields ->> 'external_id', fields ->> 'first_name', fields ->> 'last_name',
                    fields ->> 'status');
        END IF;
    WHEN 'membership' THEN
        INSERT INTO atomic.group_members
        VALUES (atomic.id_of('group', organization, names[2]), atomic.id_of('member', organization, names[1]),
                (fields ->> 'expires_at')::timestamptz)
        ON CONFLICT (group_id, member_id) DO UPDATE SET expires_at = excluded.expires_at;
    WHEN 'folder' THEN
        parent := substring(names[2] FROM '^(.*)/');
        place := atomic.id_of('environment', organization, names[1]);
        above := CASE WHEN parent IS NOT NULL THEN atomic.folder_at(organization, ARRAY[names[1], parent]) END;
        UPDATE atomic.folders SET external_id = fields ->> 'external_id'
        WHERE environment_id = place AND atomic.fold(name) = atomic.fold(split_part(names[2], '/', -1))
          AND parent_id IS NOT DISTINCT FROM above AND fields ? 'external_id';
        IF NOT FOUND THEN
            INSERT INTO atomic.folders (environment_id, parent_id, name, external_id)
            VALUES (place, above, split_part(names[2], '/', -1), fields ->> 'external_id') RETURNING id INTO target;
            -- The document gives the whole list, so the copy of the parent's goes.
            DELETE FROM atomic.folder_access WHERE folder_id = target;
        END IF;
    WHEN 'folder_access' THEN
        INSERT INTO atomic.folder_access (folder_id, group_id, level)
        VALUES (atomic.folder_at(organization, names), atomic.id_of('group', organization, names[3]),
                coalesce(fields ->> 'level', 'edit')::atomic.level)
        ON CONFLICT (folder_id, group_id) DO UPDATE SET level = excluded.level;
    END CASE;
END $$;

-- Pruning never deletes a folder or an environment that holds anything, in any table.
CREATE FUNCTION atomic.check_unused(kind text, target bigint, name text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    place bigint := CASE kind WHEN 'folder' THEN (SELECT environment_id FROM atomic.folders WHERE id = target) ELSE target END;
    place_key text := external_id FROM atomic.environments WHERE id = place;
    folder_key text := external_id FROM atomic.folders WHERE id = target AND kind = 'folder';
    holder record;
    used boolean;
BEGIN
    FOR holder IN
        SELECT t.tbl, CASE
            WHEN NOT rule ? 'keys' THEN format('%I = $1', CASE kind WHEN 'folder' THEN folder_column ELSE scope_column END)
            WHEN kind = 'folder' THEN format('%I::text = $2 AND %I::text = $3', scope_column, folder_column)
            ELSE format('%I::text = $2', scope_column) END AS is_in
        FROM atomic.protected_tables t JOIN atomic.resources r ON r.key = t.resource AND r.scope = 'environment'
        WHERE CASE kind WHEN 'folder' THEN folder_column ELSE scope_column END IS NOT NULL AND atomic.is_reachable(t.tbl)
        UNION ALL
        SELECT unnest('{atomic.action_flows,atomic.saved_reports}'::regclass[]), 'environment_id = $1'
        WHERE kind = 'environment'
    LOOP
        EXECUTE format('SELECT EXISTS (SELECT FROM %s WHERE %s)', holder.tbl, holder.is_in)
        INTO used USING target, place_key, folder_key;
        IF used THEN
            RAISE foreign_key_violation USING
                MESSAGE = format('%s "%s" can''t be deleted, because %s has rows in it', kind, name, holder.tbl);
        END IF;
    END LOOP;
END $$;

CREATE FUNCTION atomic.delete_step(organization bigint, kind text, names text[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    target bigint := CASE
        WHEN kind IN ('folder', 'folder_access') THEN atomic.folder_at(organization, names)
        ELSE atomic.id_of(
            CASE kind WHEN 'permission' THEN 'role' WHEN 'group_role' THEN 'group' WHEN 'membership' THEN 'member'
                      ELSE kind END,
            organization, names[1]) END;
    other bigint := CASE
        WHEN kind IN ('membership', 'folder_access') THEN atomic.id_of('group', organization, names[cardinality(names)])
        WHEN kind = 'group_role' THEN atomic.id_of('role', organization, names[2]) END;
BEGIN
    IF kind IN ('environment', 'folder') THEN
        PERFORM atomic.check_unused(kind, target, names[cardinality(names)]);
    END IF;
    CASE kind
    WHEN 'environment' THEN DELETE FROM atomic.environments WHERE id = target;
    WHEN 'role' THEN DELETE FROM atomic.roles WHERE id = target;
    WHEN 'permission' THEN DELETE FROM atomic.role_permissions WHERE role_id = target AND resource = names[2];
    WHEN 'group' THEN DELETE FROM atomic.groups WHERE id = target;
    WHEN 'group_role' THEN DELETE FROM atomic.group_roles WHERE group_id = target AND role_id = other;
    WHEN 'member' THEN DELETE FROM atomic.members WHERE id = target;
    WHEN 'membership' THEN DELETE FROM atomic.group_members WHERE member_id = target AND group_id = other;
    WHEN 'folder' THEN DELETE FROM atomic.folders WHERE id = target;
    WHEN 'folder_access' THEN DELETE FROM atomic.folder_access WHERE folder_id = target AND group_id = other;
    END CASE;
END $$;
-- Keeps the folders a tree, and nothing pointing at a folder that is gone.

CREATE FUNCTION atomic.await_turn() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.take_turn(coalesce(NEW.organization_id, OLD.organization_id));
    RETURN coalesce(NEW, OLD);
END $$;

-- Runs after the statement, in the organization's turn, so it sees every other change to the tree.
CREATE FUNCTION atomic.check_placement() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    ancestor bigint := NEW.parent_id;
    passed bigint[] := ARRAY[NEW.id];
    below bigint[] := ARRAY[NEW.id];
    depth int;
BEGIN
    WHILE ancestor IS NOT NULL LOOP
        IF ancestor = ANY (passed) THEN
            RAISE check_violation USING MESSAGE = 'a folder can''t be moved into itself or its own sub-folder';
        END IF;
        passed := passed || ancestor;
        SELECT f.parent_id INTO ancestor FROM atomic.folders f WHERE f.id = ancestor;
        IF NOT FOUND THEN
            RAISE foreign_key_violation USING MESSAGE = format('folder %s has just been deleted', NEW.parent_id);
        END IF;
    END LOOP;

    depth := cardinality(passed);
    LOOP
        PERFORM atomic.check_depth(depth);
        EXIT WHEN TG_OP = 'INSERT';
        below := ARRAY(SELECT f.id FROM atomic.folders f WHERE f.parent_id = ANY (below));
        EXIT WHEN below = '{}';
        depth := depth + 1;
    END LOOP;
    RETURN NULL;
END $$;

CREATE FUNCTION atomic.inherit_access_list() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO atomic.folder_access (folder_id, group_id, level)
    SELECT NEW.id, a.group_id, a.level FROM atomic.folder_access a WHERE a.folder_id = NEW.parent_id
    ON CONFLICT DO NOTHING;
    RETURN NULL;
END $$;

-- Foreign keys also guard the flows and reports, against races. This gives the plainer message.
CREATE FUNCTION atomic.check_folder_empty() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    held text := CASE
        WHEN EXISTS (SELECT FROM atomic.folders WHERE parent_id = OLD.id) THEN 'has sub-folders'
        WHEN EXISTS (SELECT FROM atomic.action_flows WHERE folder_id = OLD.id) THEN 'has Action Flows'
        WHEN EXISTS (SELECT FROM atomic.report_folders WHERE folder_id = OLD.id) THEN 'is in a saved report''s filter'
    END;
BEGIN
    IF held IS NOT NULL THEN
        RAISE foreign_key_violation USING
            MESSAGE = format('folder "%s" can''t be deleted, because it %s', OLD.name, held);
    END IF;
    RETURN NULL;
END $$;

CREATE FUNCTION atomic.mirror_report_filter() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM atomic.report_folders WHERE report_id = NEW.id;
    INSERT INTO atomic.report_folders SELECT DISTINCT NEW.id, unnest(NEW.folder_ids), NEW.organization_id;
    RETURN NULL;
END $$;

CREATE TRIGGER d_await_turn BEFORE INSERT OR UPDATE OF parent_id OR DELETE ON atomic.folders
FOR EACH ROW EXECUTE FUNCTION atomic.await_turn();

CREATE TRIGGER e_remember BEFORE INSERT ON atomic.folders
FOR EACH ROW EXECUTE FUNCTION atomic.remember_folder();

-- Triggers fire in the order of their names. A capital comes before the foreign keys' "RI_".
CREATE TRIGGER "Check_empty" AFTER DELETE ON atomic.folders
FOR EACH ROW EXECUTE FUNCTION atomic.check_folder_empty();

CREATE TRIGGER check_new AFTER INSERT ON atomic.folders
FOR EACH ROW WHEN (NEW.parent_id IS NOT NULL) EXECUTE FUNCTION atomic.check_placement();

CREATE TRIGGER check_moved AFTER UPDATE ON atomic.folders
FOR EACH ROW WHEN (NEW.parent_id IS DISTINCT FROM OLD.parent_id) EXECUTE FUNCTION atomic.check_placement();

CREATE TRIGGER inherit_access_list AFTER INSERT ON atomic.folders
FOR EACH ROW WHEN (NEW.parent_id IS NOT NULL) EXECUTE FUNCTION atomic.inherit_access_list();

CREATE TRIGGER mirror_new AFTER INSERT ON atomic.saved_reports
FOR EACH ROW EXECUTE FUNCTION atomic.mirror_report_filter();

CREATE TRIGGER mirror_changed AFTER UPDATE ON atomic.saved_reports
FOR EACH ROW WHEN (NEW.folder_ids <> OLD.folder_ids) EXECUTE FUNCTION atomic.mirror_report_filter();
-- The guards that are written in SQL. src/enforce/guard has the rest.

-- Row security does not apply to TRUNCATE. Dumps of protected tables name this function.
CREATE FUNCTION atomic.guard_truncate() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access(format('truncate table "%s"', TG_TABLE_NAME), 'operator');
    RETURN NULL;
END $$;

-- Replica mode skips a table's guard, its foreign keys and its audit entries. This trigger is for
-- statements, so a subscription doesn't fire it.
CREATE FUNCTION atomic.guard_replica_mode() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access(
        format('write table "%s" while session_replication_role is replica', TG_TABLE_NAME), 'operator');
    RETURN NULL;
END $$;

-- The guard lets a member name a visible row's id, for ON CONFLICT. The lock makes sure that it does
-- conflict: a row put in a deleted one's place would take along whatever refers to it.
CREATE FUNCTION atomic.hold_named_row() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    held boolean;
BEGIN
    EXECUTE format('SELECT true FROM atomic.%I WHERE id = $1 FOR NO KEY UPDATE', TG_TABLE_NAME) INTO held USING NEW.id;
    IF held IS NULL THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to reuse the id of a deleted row',
            DETAIL = 'Only an operator can choose an id.', HINT = 'Leave the id out, and read it with RETURNING.';
    END IF;
    RETURN NEW;
END $$;
-- No text may name two members of one organization. Unique indexes see to the rest of that.

CREATE FUNCTION atomic.check_member_names() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.check_length('external id', NEW.external_id);
    IF atomic.is_ambiguous(NEW.organization_id, NEW.id, NEW.email, NEW.external_id)
        OR atomic.find_id('member', NEW.organization_id, coalesce(NEW.external_id, NEW.email)) <> NEW.id
    THEN
        RAISE unique_violation USING
            MESSAGE = format('the e-mail or external id of "%s" already names another member', NEW.email);
    END IF;
    RETURN NEW;
END $$;

CREATE TRIGGER check_names BEFORE INSERT OR UPDATE OF email, external_id ON atomic.members
FOR EACH ROW EXECUTE FUNCTION atomic.check_member_names();
-- Writes the audit log. Triggers do it, so no route goes unrecorded.

-- The entry for one changed row. `before` is NULL for an insert, and `after` for a delete.
CREATE FUNCTION atomic.log_row(subject text, before jsonb, after jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    unlogged CONSTANT text[] := '{definition,token_hash}';
    latest jsonb := coalesce(after, before);
    earliest jsonb := coalesce(before, after);
    details jsonb := jsonb_build_object('before', before - unlogged, 'after', after - unlogged);
    folders bigint[];
BEGIN
    IF before = after THEN
        RETURN;
    -- Only members and operators write these, and this runs when their statement has ended.
    ELSIF subject IN ('folder', 'action_flow', 'saved_report') AND atomic.acting_member_id() IS NULL AND NOT atomic.is_operator() THEN
        RAISE invalid_authorization_specification USING
            MESSAGE = 'no member is acting', DETAIL = 'The identity that made a change ended before its statement did.';
    ELSIF before -> 'definition' <> after -> 'definition' THEN
        details := details || '{"definition_changed": true}';
    END IF;

    IF subject IN ('action_flow', 'folder_access') THEN
        folders := ARRAY[earliest ->> 'folder_id', latest ->> 'folder_id'];
    ELSIF subject = 'folder' THEN
        folders := array_remove(ARRAY[latest ->> 'id', earliest ->> 'parent_id', latest ->> 'parent_id'], NULL);
    ELSIF subject = 'saved_report' THEN
        folders := ARRAY(
            SELECT DISTINCT jsonb_path_query(filter, 'strict $.** ? (@.type() == "number")')::bigint
            FROM (VALUES (earliest -> 'folder_ids'), (latest -> 'folder_ids')) filters (filter));
    END IF;

    INSERT INTO atomic.audit_log (organization_id, action, details, environment_id, folder_ids)
    VALUES (
        (latest -> CASE subject WHEN 'organization' THEN 'id' ELSE 'organization_id' END)::bigint,
        subject || CASE WHEN before IS NULL THEN '.create' WHEN after IS NULL THEN '.delete' ELSE '.update' END,
        details,
        (latest -> 'environment_id')::bigint,
        folders);
END $$;

-- The argument is what the log calls a row of the table.
CREATE FUNCTION atomic.audit_row() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.log_row(TG_ARGV[0], to_jsonb(OLD), to_jsonb(NEW));
    RETURN NULL;
END $$;

-- As audit_row, but an operator's bulk statement is one entry for each environment.
CREATE FUNCTION atomic.audit_flows() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off LANGUAGE plpgsql AS $$
BEGIN
    IF atomic.acting_member_id() IS NULL AND atomic.is_operator() AND EXISTS (SELECT FROM written OFFSET 1000) THEN
        INSERT INTO atomic.audit_log (organization_id, action, details, environment_id, folder_ids)
        SELECT organization_id, 'action_flow.bulk_' || replace(lower(TG_OP), 'insert', 'create'),
               jsonb_build_object('rows', count(*)), environment_id, '{NULL}'
        FROM written GROUP BY organization_id, environment_id;
    ELSIF TG_OP = 'INSERT' THEN
        PERFORM atomic.log_row('action_flow', NULL, to_jsonb(written)) FROM written;
    ELSIF TG_OP = 'DELETE' THEN
        PERFORM atomic.log_row('action_flow', to_jsonb(written), NULL) FROM written;
    ELSE
        -- A full join can't be a nested loop, so a plan cached for one row stays linear for many.
        PERFORM atomic.log_row('action_flow', to_jsonb(replaced), to_jsonb(written))
        FROM written FULL JOIN replaced USING (id);
    END IF;
    RETURN NULL;
END $$;

CREATE FUNCTION atomic.audit_truncate() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO atomic.audit_log (action, details)
    VALUES ('table.truncate', jsonb_build_object('table', TG_TABLE_NAME));
    RETURN NULL;
END $$;

CREATE TRIGGER audit_insert AFTER INSERT ON atomic.action_flows
REFERENCING NEW TABLE written EXECUTE FUNCTION atomic.audit_flows();

CREATE TRIGGER audit_update AFTER UPDATE ON atomic.action_flows
REFERENCING OLD TABLE replaced NEW TABLE written EXECUTE FUNCTION atomic.audit_flows();

CREATE TRIGGER audit_delete AFTER DELETE ON atomic.action_flows
REFERENCING OLD TABLE written EXECUTE FUNCTION atomic.audit_flows();
-- An organization's rows at an earlier time: the current ones, with the later entries undone.

-- With no `at`, it is the present. `actions` are the kinds of entry made since, so that a table
-- which has not changed costs no pass over the log.
CREATE TYPE atomic.past AS (organization bigint, at timestamptz, actions text[]);

-- Undoing needs every entry after `at`, and every change to have made one.
CREATE FUNCTION atomic.check_log_reaches(past atomic.past) RETURNS void
STABLE LANGUAGE plpgsql AS $$
DECLARE
    first_entry timestamptz := min(at) FROM atomic.audit_log WHERE organization_id = past.organization;
    purged timestamptz := max(least((details ->> 'older_than')::timestamptz, at)) FROM atomic.audit_log
        WHERE 'audit_log.purge' = ANY (past.actions)
          AND organization_id = past.organization AND at > past.at AND action = 'audit_log.purge';
    emptied timestamptz;
    truncated timestamptz;
    reach timestamptz;
BEGIN
    SELECT max(at) FILTER (WHERE details ->> 'table' = 'audit_log'), max(at) INTO emptied, truncated
    FROM atomic.audit_log
    WHERE organization_id IS NULL AND action = 'table.truncate' AND details ->> 'table' IN (
        'audit_log', 'custom_resources', 'environments', 'members', 'roles', 'role_permissions', 'groups', 'group_roles',
        'group_environments', 'group_members', 'folders', 'folder_access');
    reach := greatest(coalesce(purged, least(emptied, first_entry), statement_timestamp()), truncated);
    IF past.at < reach THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('the audit log reaches back only to %s', reach),
            DETAIL = CASE reach WHEN truncated THEN 'A table was truncated then.'
                                WHEN purged THEN 'Older entries were purged.' ELSE 'It has no earlier entry.' END,
            HINT = 'Ask about that time or a later one.';
    END IF;
END $$;

CREATE FUNCTION atomic.look_back(organization bigint, since timestamptz) RETURNS atomic.past
STABLE LANGUAGE plpgsql AS $$
DECLARE
    past atomic.past := (organization, since, ARRAY(
        SELECT action FROM atomic.audit_log WHERE organization_id = organization AND at > since GROUP BY action
        UNION SELECT action FROM atomic.audit_log WHERE organization_id IS NULL AND at > since));
BEGIN
    PERFORM atomic.check_log_reaches(past);
    RETURN past;
END $$;

-- The rows of one of the extension's tables, as an array. With `ids`, only those that have one in `id_column`.
CREATE FUNCTION atomic.rows_at(past atomic.past, tbl text, id_column text DEFAULT NULL, ids bigint[] DEFAULT NULL)
RETURNS jsonb STABLE LANGUAGE plpgsql AS $$
DECLARE
    is_shared CONSTANT boolean := tbl = 'custom_resources';
    subject text;
    logged_key text;
    current_key text;
    result jsonb;
BEGIN
    EXECUTE format('SELECT (atomic.describe(NULL::atomic.%I)).logged_as', tbl) INTO subject;
    SELECT string_agg(format('(fields ->> %L)', attname), $s$ || ' ' || $s$), string_agg(format('t.%I::text', attname), $s$ || ' ' || $s$)
    INTO logged_key, current_key
    FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY (conkey)
    WHERE conrelid = format('atomic.%I', tbl)::regclass AND contype = 'p';
    -- The first later entry to mention a key tells how its row stood: as `before`, or else absent.
    -- The ids are tested on the whole entry first, which is cheaper than taking it apart.
    EXECUTE format($sql$
        WITH touched AS MATERIALIZED (
            SELECT DISTINCT ON (key) (%2$s) COLLATE "C" AS key, CASE WHEN existed THEN fields END AS fields
            FROM atomic.audit_log l,
                 LATERAL (VALUES (true, details -> 'before'), (false, details -> 'after')) sides (existed, fields)
            WHERE $3 <> '{}' AND l.organization_id %4$s AND l.at > $2 AND l.action = ANY ($3)
              AND ($4 IS NULL OR (details #> ARRAY['before', %6$L])::bigint = ANY ($4)
                              OR (details #> ARRAY['after', %6$L])::bigint = ANY ($4))
              AND ($4 IS NULL OR (fields -> %6$L)::bigint = ANY ($4)) AND fields <> 'null'
            ORDER BY key, l.id, existed DESC)
        SELECT coalesce(jsonb_agg(fields), '[]') FROM (
            SELECT fields FROM touched WHERE fields IS NOT NULL
            UNION ALL
            SELECT to_jsonb(t) FROM atomic.%1$I t
            WHERE %5$s AND %7$s AND NOT EXISTS (SELECT FROM touched WHERE key = (%3$s) COLLATE "C")) rows
        $sql$,
        tbl, logged_key, current_key,
        CASE WHEN is_shared THEN 'IS NULL' ELSE '= $1' END,
        CASE WHEN is_shared THEN 'true' ELSE 't.organization_id = $1' END,
        coalesce(id_column, ''),
        CASE WHEN ids IS NULL THEN 'true' ELSE format('t.%I = ANY ($4)', id_column) END)
    INTO result
    USING past.organization, past.at, ARRAY(SELECT a FROM unnest(past.actions) a WHERE split_part(a, '.', 1) = subject), ids;
    RETURN result;
END $$;

-- The parts of atomic.holdings's state that are the same for every member and folder.
CREATE FUNCTION atomic.grants_at(past atomic.past) RETURNS jsonb
STABLE LANGUAGE sql AS $$
    SELECT jsonb_object_agg(tbl, atomic.rows_at(past, tbl))
    FROM unnest('{custom_resources,environments,roles,role_permissions,groups,group_roles,group_environments}'::text[]) tbl
$$;

-- The folders that the caller sees now: all of them, or one and its ancestors.
CREATE FUNCTION atomic.folders_at(past atomic.past, folder bigint) RETURNS jsonb
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE found (fields) AS (
        SELECT jsonb_array_elements(atomic.rows_at(past, 'folders', 'id', nullif(ARRAY[folder], '{NULL}')))
        UNION
        SELECT jsonb_array_elements(atomic.rows_at(past, 'folders', 'id', ARRAY[(fields ->> 'parent_id')::bigint]))
        FROM found WHERE folder IS NOT NULL AND fields -> 'parent_id' <> 'null')
    SELECT coalesce(jsonb_agg(fields), '[]') FROM found
    WHERE atomic.permits('workbench_folder', 'view', 'itself', (fields -> 'environment_id')::bigint, (fields -> 'id')::bigint)
$$;

-- Spares the evaluation most members, for a state with one folder's access list: in secure mode, only
-- those in a listed group or in one of folder admins can have seen it. NULL stands for everyone.
CREATE FUNCTION atomic.possible_viewers(past atomic.past, state jsonb) RETURNS bigint[]
STABLE LANGUAGE sql AS $$
    SELECT ARRAY(
        SELECT DISTINCT member_id FROM jsonb_to_recordset(atomic.rows_at(past, 'group_members', 'group_id', ARRAY(
            SELECT group_id FROM jsonb_to_recordset(state -> 'folder_access') listed (group_id bigint)
            UNION
            SELECT group_id FROM jsonb_to_recordset(state -> 'group_roles') held (group_id bigint, role_id bigint)
            JOIN jsonb_to_recordset(state -> 'role_permissions') given (role_id bigint, resource text, level text) USING (role_id)
            WHERE (resource, level) = ('workbench_folder', 'admin')))) memberships (member_id bigint))
    WHERE state -> 'environments' @> jsonb_build_array(
        jsonb_build_object('id', state #> '{folders,0,environment_id}', 'secure_folders', true))
$$;

-- Whoever had the e-mail or external id at the time, or else has it now, or else had it last.
CREATE FUNCTION atomic.member_known_as(past atomic.past, name text) RETURNS bigint
STABLE LANGUAGE plpgsql AS $$
DECLARE
    present bigint := atomic.find_id('member', past.organization, name);
    chosen bigint;
BEGIN
    SELECT id INTO chosen FROM (
        SELECT present, 0 WHERE present IS NOT NULL
        UNION ALL
        SELECT id, max(entry_id) FROM atomic.former_rows('member')
        WHERE organization_id = past.organization
          AND (atomic.fold(fields ->> 'email') = atomic.fold(name) OR fields ->> 'external_id' = name)
        GROUP BY id) candidates (id, last_entry)
    ORDER BY (SELECT atomic.fold(fields ->> 'email') = atomic.fold(name) OR fields ->> 'external_id' = name
              FROM jsonb_array_elements(atomic.rows_at(past, 'members', 'id', ARRAY[id])) fields) IS TRUE DESC,
             last_entry = 0 DESC, last_entry DESC
    LIMIT 1;
    RETURN coalesce(chosen, atomic.id_of('member', past.organization, name));
END $$;
-- What things were called at the time of an entry. No entry stores that: the next entry about a
-- thing has its name in `before`, and a purge takes only older ones. So writing costs nothing more.

-- The rows that named things had before each update or delete. It matches the index audit_log_former.
CREATE FUNCTION atomic.former_rows(kind text)
RETURNS TABLE (entry_id bigint, organization_id bigint, id bigint, fields jsonb) STABLE LANGUAGE sql AS $$
    SELECT l.id, l.organization_id, (l.details #>> '{before,id}')::bigint, l.details -> 'before'
    FROM atomic.audit_log l
    WHERE split_part(l.action, '.', 1) COLLATE "C" = kind
      AND l.action = ANY ('{member.update,member.delete,group.update,group.delete,role.update,role.delete,folder.update,folder.delete,environment.update,environment.delete}')
$$;

-- With no `entry`, the name that it has now, or had last.
CREATE FUNCTION atomic.name_at(entry bigint, organization bigint, kind text, thing bigint) RETURNS text
STABLE LANGUAGE plpgsql AS $$
DECLARE
    field CONSTANT text := CASE kind WHEN 'member' THEN 'email' ELSE 'name' END;
    found_name text;
BEGIN
    IF entry IS NOT NULL THEN
        found_name := fields ->> field FROM atomic.former_rows(kind)
        WHERE id = thing AND entry_id > entry AND organization_id = organization ORDER BY entry_id LIMIT 1;
    END IF;
    IF found_name IS NULL THEN
        found_name := name FROM (
            SELECT id, organization_id, email FROM atomic.members WHERE kind = 'member'
            UNION ALL SELECT id, organization_id, name FROM atomic.groups WHERE kind = 'group'
            UNION ALL SELECT id, organization_id, name FROM atomic.roles WHERE kind = 'role'
            UNION ALL SELECT id, organization_id, name FROM atomic.folders WHERE kind = 'folder'
            UNION ALL SELECT id, organization_id, name FROM atomic.environments WHERE kind = 'environment'
        ) things (id, organization_id, name) WHERE id = thing AND organization_id = organization;
    END IF;
    -- A delete can be logged before its cascades.
    IF found_name IS NULL THEN
        found_name := fields ->> field FROM atomic.former_rows(kind)
        WHERE id = thing AND organization_id = organization ORDER BY entry_id DESC LIMIT 1;
    END IF;
    RETURN found_name;
END $$;

-- Whether the caller reads the log with no member's limits, as an operator or a backup role does.
CREATE FUNCTION atomic.reads_whole_log() RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF atomic.acting_member_id() IS NOT NULL OR atomic.is_operator() THEN
        RETURN atomic.is_operator();
    END IF;
    RETURN rolbypassrls AND has_table_privilege(oid, 'atomic.audit_log', 'SELECT')
    FROM pg_roles WHERE oid = atomic.acting_role();
END $$;

-- The entry, if the caller may read it. The condition is the policy's own.
DO $do$ BEGIN EXECUTE format($sql$
    CREATE OR REPLACE FUNCTION atomic.readable_entry(entry bigint) RETURNS atomic.audit_log
    STABLE LANGUAGE plpgsql AS $$
    BEGIN
        IF atomic.reads_whole_log() THEN
            RETURN (SELECT l FROM atomic.audit_log l WHERE id = entry);
        ELSIF atomic.acting_member_id() IS NOT NULL THEN
            RETURN (SELECT l FROM atomic.audit_log l WHERE id = entry AND %s);
        END IF;
        RETURN NULL;
    END $$
$sql$, (atomic.describe(NULL::atomic.audit_log)).readable_if); END $do$;

-- One's own entries include side effects: the access lists that a deleted group was on, or the list
-- that a new folder copied. Those must not name what is kept from the reader everywhere else.
CREATE FUNCTION atomic.may_name(entry atomic.audit_log, kind text, thing bigint) RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN CASE
        WHEN atomic.reads_whole_log() THEN true
        WHEN atomic.permits('audit_log', 'admin', 'nothing', entry.organization_id, NULL)
            THEN kind <> 'folder' OR atomic.hides_none(entry.environment_id, ARRAY[thing])
        WHEN kind = 'folder' THEN atomic.permits('workbench_folder', 'view', 'itself', entry.environment_id, thing)
        WHEN entry.action LIKE 'folder_access.%'
            THEN atomic.permits('workbench_folder', 'admin', 'nothing', entry.environment_id, NULL)
        WHEN entry.action = 'membership.delete'
            THEN atomic.permits('workbench_member_group_assignment', 'view', 'nothing', entry.organization_id, NULL)
        ELSE true END;
END $$;

-- As `group "Loans"`, or as `group 7` where the name is lost or withheld. NULL for no id.
CREATE FUNCTION atomic.label(entry atomic.audit_log, kind text, id text) RETURNS text
STABLE STRICT LANGUAGE plpgsql AS $$
DECLARE
    name text := CASE WHEN atomic.may_name(entry, kind, id::bigint)
                      THEN atomic.name_at(entry.id, entry.organization_id, kind, id::bigint) END;
BEGIN
    RETURN CASE WHEN name IS NULL THEN kind || ' ' || id WHEN kind = 'member' THEN name
                ELSE format('%s "%s"', kind, name) END;
END $$;
-- Each kind of entry, in words.

-- What an update did to a thing that has a name of its own. `it` is what the thing was called before.
CREATE FUNCTION atomic.update_in_words(entry atomic.audit_log, it text) RETURNS text
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN coalesce(string_agg(CASE
        WHEN key = 'name' THEN format('renamed %s to "%s"', it, value)
        WHEN key = 'email' THEN format('changed the e-mail of %s to %s', it, value)
        WHEN key = 'status' THEN
            CASE WHEN value = 'disabled' THEN 'disabled ' WHEN was = 'disabled' THEN 'enabled '
                 WHEN value = 'active' THEN 'activated ' ELSE 'changed the status of ' END || it
        WHEN key = 'active' THEN CASE value WHEN 'true' THEN 'reactivated ' ELSE 'deactivated ' END || it
        WHEN key IN ('secure_folders', 'prevent_escalation') THEN
            format('turned %s %s in %s', CASE value WHEN 'true' THEN 'on' ELSE 'off' END,
                   replace(key, 'secure_folders', 'secure folder mode'), it)
        WHEN key = 'all_environments' THEN
            format(CASE value WHEN 'true' THEN 'widened %s to all environments'
                              ELSE 'limited %s to its listed environments' END, it)
        WHEN key = 'parent_id' THEN format('moved %s to %s', it, coalesce(atomic.label(entry, 'folder', value), 'the top level'))
        WHEN key = 'folder_id' THEN
            format('moved %s from %s to %s', it, coalesce(atomic.label(entry, 'folder', was), 'no folder'),
                   coalesce(atomic.label(entry, 'folder', value), 'no folder'))
        WHEN key = 'external_id' THEN
            CASE WHEN value IS NULL THEN 'cleared the external id of ' || it
                 ELSE format('set the external id of %s to "%s"', it, value) END
        WHEN key = 'refreshed_at' THEN 'refreshed ' || it
        ELSE format('changed the %s of %s',
                    CASE key WHEN 'folder_ids' THEN 'folder filter' WHEN 'jwks' THEN 'keys' ELSE replace(key, '_', ' ') END, it)
        END, '; ' ORDER BY key COLLATE "C"), 'updated ' || it)
    FROM (SELECT key, value, entry.details -> 'before' ->> key FROM jsonb_each_text(entry.details -> 'after')
          UNION ALL
          SELECT 'definition', '', NULL WHERE entry.details ? 'definition_changed') fields (key, value, was)
    WHERE value IS DISTINCT FROM was AND key <> 'updated_at';
END $$;

CREATE FUNCTION atomic.entry_in_words(entry atomic.audit_log) RETURNS text
STABLE LANGUAGE plpgsql AS $$
DECLARE
    subject CONSTANT text := split_part(entry.action, '.', 1);
    verb CONSTANT text := split_part(entry.action, '.', 2);
    past CONSTANT text := replace(verb, 'bulk_', '') || 'd';
    details CONSTANT jsonb := entry.details;
    earliest CONSTANT jsonb := coalesce(nullif(details -> 'before', 'null'), details -> 'after');
    latest CONSTANT jsonb := coalesce(nullif(details -> 'after', 'null'), earliest);
    it text;
BEGIN
    CASE
    WHEN subject = 'app' THEN
        RETURN concat(format('logged "%s"', substr(entry.action, 5)), ' in ' || coalesce(
            atomic.label(entry, 'folder', entry.folder_ids[1]::text),
            atomic.label(entry, 'environment', entry.environment_id::text)));
    WHEN subject = 'row' THEN
        RETURN concat(
            past, ' ', (SELECT string_agg(name, ', ') || ' of ' FROM jsonb_array_elements_text(details -> 'columns') name
                        WHERE verb = 'update'),
            coalesce('row ' || nullif(details ->> 'key', '{}'), 'a row'), ' in table ', details ->> 'table');
    WHEN subject = 'action_flow' AND verb LIKE 'bulk%' THEN
        RETURN format('%s %s flows in %s', past, details -> 'rows', atomic.label(entry, 'environment', entry.environment_id::text));
    WHEN subject IN ('organization', 'environment', 'member', 'role', 'group', 'folder', 'action_flow', 'saved_report',
                     'resource', 'issuer') THEN
        it := CASE subject WHEN 'member' THEN earliest ->> 'email' ELSE format(
            '%s "%s"', regexp_replace(subject, '.*_', ''), coalesce(earliest ->> 'name', earliest ->> 'issuer')) END;
        RETURN CASE
            WHEN verb = 'update' THEN atomic.update_in_words(entry, it)
            WHEN subject = 'member' THEN CASE verb WHEN 'create' THEN 'added member ' ELSE 'removed member ' END || it
            WHEN subject = 'issuer' THEN CASE verb WHEN 'create' THEN 'trusted ' ELSE 'distrusted ' END || it
            ELSE concat(past, ' ', it, ' in ' || coalesce(
                atomic.label(entry, 'folder', coalesce(latest ->> 'folder_id', latest ->> 'parent_id')),
                atomic.label(entry, 'environment', latest ->> 'environment_id'))) END;
    WHEN subject = 'membership' THEN
        RETURN format(
            CASE verb WHEN 'create' THEN 'added %s to %s%s' WHEN 'delete' THEN 'removed %s from %s'
                      ELSE 'kept %s in %s%s' END,
            atomic.label(entry, 'member', latest ->> 'member_id'), atomic.label(entry, 'group', latest ->> 'group_id'),
            coalesce(to_char((latest ->> 'expires_at')::timestamptz AT TIME ZONE 'UTC', '" until "YYYY-MM-DD HH24:MI" UTC"'),
                     CASE verb WHEN 'update' THEN ' with no expiry' END));
    WHEN subject = 'permission' THEN
        RETURN format(
            CASE verb WHEN 'create' THEN 'gave %1$s %2$s to %3$s' WHEN 'delete' THEN 'took %1$s %2$s from %3$s'
                      ELSE 'changed %1$s from %4$s to %2$s in %3$s' END,
            latest ->> 'resource', latest ->> 'level', atomic.label(entry, 'role', latest ->> 'role_id'), earliest ->> 'level');
    WHEN subject IN ('group_role', 'group_environment') THEN
        it := substr(subject, 7);
        RETURN format(CASE verb WHEN 'delete' THEN 'removed %s from %s' ELSE 'added %s to %s' END,
                      atomic.label(entry, it, latest ->> (it || '_id')), atomic.label(entry, 'group', latest ->> 'group_id'));
    WHEN subject = 'folder_access' THEN
        RETURN format(
            CASE WHEN verb = 'delete' THEN 'removed %s from the access list of %s'
                 WHEN verb = 'update' THEN 'set %1$s to %3$s on the access list of %2$s'
                 WHEN latest ->> 'level' = 'view' THEN 'added %s to the access list of %s, to view only'
                 ELSE 'added %s to the access list of %s' END,
            atomic.label(entry, 'group', latest ->> 'group_id'), atomic.label(entry, 'folder', latest ->> 'folder_id'),
            latest ->> 'level');
    WHEN subject = 'invitation' THEN
        RETURN format(
            CASE verb WHEN 'create' THEN 'invited %s' WHEN 'update' THEN 'invited %s again' ELSE 'closed the invitation of %s' END,
            atomic.label(entry, 'member', latest ->> 'member_id'));
    WHEN subject = 'linked_login' THEN
        RETURN format(CASE verb WHEN 'delete' THEN 'unlinked login %s from %s' ELSE 'linked login %s to %s' END,
                      latest ->> 'db_role', atomic.label(entry, 'member', latest ->> 'member_id'));
    WHEN subject = 'sign_in_options' THEN
        RETURN CASE verb WHEN 'delete' THEN 'removed the sign-in options' ELSE 'set the sign-in options' END;
    WHEN subject = 'access' THEN
        RETURN CASE WHEN details ->> 'after' IS NULL THEN format('revoked the access of database role %s', details ->> 'db_role')
                    ELSE format('gave %s access to database role %s', details ->> 'after', details ->> 'db_role') END;
    WHEN entry.action = 'table.truncate' THEN
        RETURN 'truncated table atomic.' || (details ->> 'table');
    WHEN entry.action IN ('table.protect', 'table.unprotect') THEN
        RETURN format('%sed table %s', verb, details ->> 'tbl');
    WHEN subject = 'function' THEN
        RETURN format('%sed function %s', verb, details ->> 'function');
    WHEN entry.action = 'audit_log.purge' THEN
        RETURN format('purged the log before %s, which took %s of its entries',
                      coalesce(to_char((details ->> 'older_than')::timestamptz AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI" UTC"'),
                               details ->> 'older_than'),
                      details -> 'rows');
    ELSE
        RETURN entry.action;
    END CASE;
END $$;
-- The audit log as people read it. Anyone can call the two functions, so each checks the entry itself.

CREATE FUNCTION atomic.entry_author(entry bigint) RETURNS text
STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
COST 1000 LANGUAGE plpgsql AS $$
DECLARE
    e atomic.audit_log := atomic.readable_entry(entry);
BEGIN
    RETURN atomic.name_at(NULL, e.organization_id, 'member', e.member_id);
END $$;

CREATE FUNCTION atomic.entry_summary(entry bigint) RETURNS text
STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
COST 1000 LANGUAGE plpgsql AS $$
DECLARE
    e atomic.audit_log := atomic.readable_entry(entry);
    is_providers boolean := e.action NOT LIKE 'app.%' AND e.details ? 'provider';
BEGIN
    -- A name can hold a line break.
    RETURN regexp_replace(
        atomic.entry_in_words(e) || CASE WHEN is_providers THEN ' (by the identity provider)' ELSE '' END,
        '[[:cntrl:]]', ' ', 'g');
END $$;

-- It has no join, so that only the rows that are returned are looked up.
CREATE VIEW atomic.audit_trail WITH (security_invoker) AS
SELECT l.id, l.organization_id, l.at,
       CASE WHEN l.member_id IS NOT NULL THEN
           coalesce((SELECT m.email FROM atomic.members m WHERE m.id = l.member_id), atomic.entry_author(l.id))
       END AS member,
       l.db_role, l.action, l.details, atomic.entry_summary(l.id) AS summary
FROM atomic.audit_log l;
COMMENT ON VIEW atomic.audit_trail IS 'The audit log, with who acted and what they did in words.';
-- The catalogue, and the tables joined up by name. Each view shows what its reader may read.

CREATE VIEW atomic.resources WITH (security_invoker) AS
SELECT r.key, r.name, r.scope,
       ARRAY(SELECT l.level FROM unnest(enum_range(NULL::atomic.level), r.allows) l (level, allowed)
             WHERE l.allowed IS NOT NULL) AS levels,
       r.allows[1] AS view_allows, r.allows[2] AS edit_allows, r.allows[3] AS admin_allows,
       NULL::text AS description, true AS built_in
FROM jsonb_to_recordset(atomic.catalogue()::jsonb -> 'resources') r (key text, name text, scope text, allows text[])
UNION ALL
SELECT key COLLATE "default", name, scope, levels, NULL, NULL, NULL, description, false FROM atomic.custom_resources;
COMMENT ON VIEW atomic.resources IS 'Everything that a role can grant a level on, and what each level allows.';

CREATE VIEW atomic.actions WITH (security_invoker) AS
SELECT * FROM jsonb_to_recordset(atomic.catalogue()::jsonb -> 'actions')
    AS actions (name text, resources text[], level atomic.level, description text);
COMMENT ON VIEW atomic.actions IS 'What atomic_can_do knows. The level on any one of the resources allows an action.';

CREATE VIEW atomic.member_groups WITH (security_invoker) AS
SELECT m.organization_id, m.email AS member, m.status, g.name AS group_name, gm.expires_at
FROM atomic.group_members gm
JOIN atomic.members m ON m.id = gm.member_id
JOIN atomic.groups g ON g.id = gm.group_id;
COMMENT ON VIEW atomic.member_groups IS 'Who is in which group.';

CREATE VIEW atomic.group_permissions WITH (security_invoker) AS
SELECT g.organization_id, g.name AS group_name, r.name AS role_name, p.resource, p.level, g.all_environments,
       ARRAY(SELECT e.name FROM atomic.group_environments ge JOIN atomic.environments e ON e.id = ge.environment_id
             WHERE ge.group_id = g.id ORDER BY e.name) AS environments
FROM atomic.groups g
JOIN atomic.group_roles gr ON gr.group_id = g.id
JOIN atomic.roles r ON r.id = gr.role_id
JOIN atomic.role_permissions p ON p.role_id = r.id;
COMMENT ON VIEW atomic.group_permissions IS 'What each group gives, through which role, and where.';

CREATE VIEW atomic.folder_groups WITH (security_invoker) AS
SELECT f.organization_id, e.name AS environment, f.id AS folder_id, f.name AS folder, g.name AS group_name, a.level
FROM atomic.folder_access a
JOIN atomic.folders f ON f.id = a.folder_id
JOIN atomic.groups g ON g.id = a.group_id
LEFT JOIN atomic.environments e ON e.id = f.environment_id;
COMMENT ON VIEW atomic.folder_groups IS 'Each folder''s access list.';

CREATE VIEW atomic.access_grants WITH (security_invoker) AS
SELECT a.grantee::regrole AS db_role, replace(t.typname, '_access', '') COLLATE "default" AS kind
FROM pg_type t, aclexplode(t.typacl) a
WHERE t.typnamespace = 'atomic'::regnamespace AND t.typname LIKE '%\_access' AND t.typtype = 'e'
  AND a.grantee <> t.typowner;
COMMENT ON VIEW atomic.access_grants IS 'The database roles that atomic_grant_access has named.';
-- Shards, and the empty tables that stand for them on workers. Citus copies a table's parts to these, so
-- they are not settled as other tables are: the coordinator's table is, and they follow it.

CREATE FUNCTION atomic.is_distributed(tbl regclass) RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF NOT atomic.has_citus() THEN
        RETURN false;
    END IF;
    RETURN EXISTS (SELECT FROM pg_catalog.pg_dist_partition WHERE logicalrelid = tbl);
END $$;

-- One that has been moved or split counts until Citus drops it.
CREATE FUNCTION atomic.is_shard(tbl regclass) RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF NOT atomic.has_citus() THEN
        RETURN false;
    END IF;
    RETURN pg_catalog.relation_is_a_known_shard(tbl) IS TRUE
        OR EXISTS (SELECT FROM pg_catalog.pg_dist_cleanup WHERE object_type = 1 AND object_name = (pg_identify_object('pg_class'::regclass, tbl, 0)).identity);
END $$;

-- On the coordinator, a shard is known only by its name until Citus has finished making it: over a
-- connection to itself, or out of a local table.
CREATE FUNCTION atomic.is_copy(tbl regclass) RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    shard_id text := substring(tbl::text FROM '_(\d+)"?$');
BEGIN
    IF NOT atomic.has_citus() OR atomic.is_own(tbl) THEN
        RETURN false;
    ELSIF atomic.node_group() <> 0 OR atomic.is_shard(tbl) THEN
        RETURN true;
    ELSIF shard_id IS NULL THEN
        RETURN false;
    ELSIF current_setting('application_name') LIKE 'citus\_internal%' THEN
        RETURN NOT EXISTS (SELECT FROM atomic.known_rules k WHERE k.tbl = tbl);
    END IF;
    BEGIN
        RETURN atomic.is_operator() AND shard_id = currval('pg_catalog.pg_dist_shardid_seq')::text;
    EXCEPTION WHEN object_not_in_prerequisite_state THEN
        RETURN false;
    END;
END $$;

-- See src/citus/settling.rs.
CREATE FUNCTION atomic.settle_distributed(tbl oid) RETURNS void
SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET jit = off LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.settle(tbl) WHERE atomic.is_covered(tbl);
END $$;

-- Citus writes every policy as permissive.
CREATE FUNCTION atomic.restore_restriction(tbl regclass) RETURNS void
SET citus.enable_ddl_propagation = off LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.put_policy(tbl, name, 'AS RESTRICTIVE', reads, writes)
    FROM atomic.policies_of(tbl) WHERE is_permissive AND purpose IN ('permissions', 'shut');
END $$;

-- Citus copies triggers on TRUNCATE when it makes a shard, and passes on no later change to them.
CREATE FUNCTION atomic.align_truncate_triggers(tbl regclass) RETURNS void
SET citus.enable_ddl_propagation = off LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.drop_part(tbl, 'TRIGGER', t.name) FROM atomic.triggers_of(tbl) t
    WHERE kind IN ('atomic_truncate', 'atomic_shut') AND NOT EXISTS (
        SELECT FROM atomic.policies_of(tbl) p WHERE p.purpose = CASE kind WHEN 'atomic_shut' THEN 'shut' ELSE p.purpose END);
    PERFORM atomic.add_triggers(tbl, 'guard', arguments) FROM atomic.triggers_of(tbl)
    WHERE kind = '~atomic_guard' AND EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose IS NOT NULL);
END $$;

-- A restrictive one would lose its force, and a permissive one needs atomic_anchor, which has a subquery.
CREATE FUNCTION atomic.refuse_own_policies(tbl regclass) RETURNS void
STABLE LANGUAGE plpgsql AS $$
DECLARE
    own name := min(name) FROM atomic.policies_of(tbl) WHERE purpose IS NULL;
BEGIN
    IF own IS NOT NULL THEN
        RAISE feature_not_supported USING
            MESSAGE = 'a distributed table can''t have both protection and policies of its own',
            DETAIL = 'Citus does not copy policies faithfully.', HINT = format('Drop policy "%s".', own);
    END IF;
END $$;

-- An operator may take parts away, because atomic_protect does so through the same connections.
CREATE FUNCTION atomic.judge_copy(tbl regclass, takes_a_part boolean) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF NOT takes_a_part AND NOT EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose IS NOT NULL) THEN
        RETURN;
    ELSIF NOT atomic.is_operator() AND (
        takes_a_part OR EXISTS (SELECT FROM atomic.triggers_of(tbl) WHERE enabled IN ('D', 'R') OR kind IS NULL)
        OR NOT (SELECT relrowsecurity AND relforcerowsecurity FROM pg_class WHERE oid = tbl))
    THEN
        PERFORM atomic.refuse_opening(format('change the protection of %s', tbl), 'It is a part of a distributed table.');
    END IF;
    PERFORM atomic.refuse_own_policies(tbl), atomic.restore_restriction(tbl);
    PERFORM atomic.align_truncate_triggers(tbl) WHERE NOT atomic.is_distributed(tbl);
END $$;

-- Citus hides shards from queries on pg_class, unless told not to.
CREATE FUNCTION atomic.keep_copies() RETURNS event_trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET jit = off
SET citus.override_table_visibility = off SET atomic.ticket = '' LANGUAGE plpgsql AS $$
DECLARE
    c record;
    touched refcursor;
BEGIN
    IF NOT atomic.has_citus() OR TG_TAG IN ('CREATE EXTENSION', 'ALTER EXTENSION') OR atomic.is_changing_parts() THEN
        RETURN;
    ELSIF TG_EVENT = 'sql_drop' THEN
        OPEN touched FOR
        SELECT atomic.table_at(address_names) AS tbl,
               bool_or(address_names[3] ~ '^atomic_(permissions|base|shut|audit|truncate|guard_inserted)|[~!]atomic_guard') AS takes_a_part
        FROM pg_event_trigger_dropped_objects() WHERE object_type IN ('policy', 'trigger') GROUP BY 1;
    ELSE
        OPEN touched FOR
        SELECT tbl, bool_or(TG_TAG = 'ALTER POLICY' AND EXISTS (SELECT FROM atomic.triggers_of(tbl))) AS takes_a_part
        FROM atomic.touched_parts() GROUP BY 1;
    END IF;
    LOOP
        FETCH touched INTO c;
        EXIT WHEN NOT FOUND;
        PERFORM CASE WHEN atomic.is_own(c.tbl) THEN atomic.distrust_copies_if_unwatched(c.tbl)
                     WHEN atomic.is_copy(c.tbl) THEN atomic.judge_copy(c.tbl, c.takes_a_part) END
        WHERE c.tbl IS NOT NULL;
    END LOOP;
    CLOSE touched;
END $$;

-- Whether a table's policy should say atomic.sees_parent in place of its EXISTS: see src/citus/pg/parents.rs.
CREATE FUNCTION atomic.follows_by_foreign_key(tbl regclass, column_name text) RETURNS boolean
STABLE LANGUAGE sql AS $$
    SELECT atomic.is_citus_enabled() AND count(*) = 1 AND NOT bool_or(atomic.is_own(parent))
    FROM atomic.foreign_keys() WHERE child = tbl AND name = column_name
$$;

CREATE FUNCTION atomic.says_sees_parent(tbl regclass) RETURNS boolean
STABLE LANGUAGE sql
RETURN EXISTS (SELECT FROM pg_policy p JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = p.oid
               WHERE polrelid = tbl AND polname = 'atomic_permissions'
                 AND refclassid = 'pg_proc'::regclass AND refobjid = 'atomic.sees_parent'::regproc);

-- Citus drops foreign keys while it rewrites a table. Such a policy needs no shutting meanwhile: it and
-- the guard refuse every member.
CREATE FUNCTION atomic.awaits_foreign_key(tbl regclass) RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN atomic.says_sees_parent(tbl) AND atomic.policy_rule(tbl) IS NULL
       AND EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose = 'permissions' AND NOT is_permissive);
END $$;
-- What the catalog says about protected tables. sql/protection/parts.sql makes what is read here.

-- The tables whose policy looks for a parent row, and the number of the column that it finds it by.
CREATE FUNCTION atomic.parent_links() RETURNS TABLE (child regclass, parent regclass, parent_key int)
STABLE LANGUAGE sql BEGIN ATOMIC
    SELECT polrelid::regclass, refobjid::regclass, refobjsubid
    FROM pg_policy p JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = p.oid
    WHERE polname = 'atomic_permissions' AND refclassid = 'pg_class'::regclass AND refobjid <> polrelid AND refobjsubid > 0
    UNION ALL
    SELECT polrelid::regclass, (more ->> 'parent')::oid::regclass, (more ->> 'parent_key')::int
    FROM pg_policy p JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = p.oid, atomic.protection_details(polrelid) more
    WHERE polname = 'atomic_permissions' AND refclassid = 'pg_proc'::regclass AND refobjid = 'atomic.sees_parent'::regproc
      AND more ? 'parent' AND NOT atomic.is_shard(polrelid);
END;

-- What a table's policy says, in the keys of atomic_protect's rule and without those that say nothing.
-- `level` is the one for SELECT, and `parent` and `parent_key` are as in atomic.parent_links.
CREATE FUNCTION atomic.policy_rule(tbl regclass) RETURNS jsonb
STABLE LANGUAGE sql RETURN (
    SELECT jsonb_strip_nulls(jsonb_build_object(
        'resource', CASE jsonb_array_length(more -> 'resources') WHEN 1 THEN to_jsonb(p.resource) ELSE more -> 'resources' END,
        'level', p.level, 'scope_column', scope.attname, p.follows || '_column', key.attname,
        'keys', CASE more -> 'external' WHEN 'true' THEN 'external' END,
        'shared_rows', nullif(more -> 'shared_rows', 'false'), 'column_levels', nullif(more -> 'column_levels', '{}'),
        'parent', more -> 'parent', 'parent_key', more -> 'parent_key'))
    FROM atomic.protection(tbl) p CROSS JOIN atomic.protection_details(tbl) more
    LEFT JOIN pg_attribute scope ON scope.attrelid = tbl AND scope.attnum = p.scope_column
    LEFT JOIN pg_attribute key ON key.attrelid = tbl AND key.attnum = p.key_column);

CREATE VIEW atomic.protected_tables WITH (security_invoker) AS
SELECT tgrelid::regclass AS tbl, policy -> 'resource' ->> 0 AS resource, policy ->> 'scope_column' AS scope_column,
       policy ->> 'folder_column' AS folder_column, policy ->> 'flow_column' AS flow_column, levels,
       policy - '{level,parent,parent_key}'::text[] || jsonb_strip_nulls(jsonb_build_object(
           'levels', CASE WHEN policy ? 'parent' THEN levels - 'select' ELSE levels END,
           'audit', nullif(arguments[4] = 'audit', false))) AS rule
FROM pg_trigger, string_to_array(encode(tgargs, 'escape'), '\000') arguments, atomic.policy_rule(tgrelid) policy,
     jsonb_build_object('select', policy -> 'level', 'insert', arguments[1], 'update', arguments[2], 'delete', arguments[3]) levels
WHERE tgfoid = 'atomic.guard_truncate()'::regprocedure AND tgnargs > 0 AND NOT atomic.is_shard(tgrelid);
COMMENT ON VIEW atomic.protected_tables IS
    'The tables under atomic_protect, read from the catalog. The resource is NULL if the policy is missing.';

-- All that a table's parts are made from: its atomic.policy_rule, and the guards' arguments. Those
-- are the levels for INSERT, UPDATE and DELETE, and then "audit" if writes are logged.
CREATE TYPE atomic.table_rule AS (policy jsonb, arguments text[]);

-- The triggers that protection uses. `bits` is pg_trigger.tgtype, of which 1 means FOR EACH ROW and 2 BEFORE.
CREATE FUNCTION atomic.trigger_kinds(tbl regclass)
RETURNS TABLE (purpose text, name text, function regproc, bits int, events text)
STABLE LANGUAGE sql AS $$
    SELECT * FROM (VALUES
        ('guard', 'atomic_truncate', 'atomic.guard_truncate'::regproc, 34, 'TRUNCATE'),
        ('guard', '~atomic_guard', 'atomic.guard_protected_row', 31, 'INSERT OR UPDATE OR DELETE'),
        -- sql/protection/triggers.sql adds these two where a table needs them.
        ('aid', '!atomic_guard', 'atomic.guard_before_triggers', 31, 'INSERT OR UPDATE OR DELETE'),
        ('aid', 'atomic_guard_inserted', 'atomic.guard_inserted_row', 5, 'INSERT'),
        ('shut', 'atomic_shut', 'atomic.refuse_while_shut', 62, 'INSERT OR UPDATE OR DELETE OR TRUNCATE'),
        ('audit', 'atomic_audit', 'atomic.audit_protected_row', 29, 'INSERT OR UPDATE OR DELETE'),
        -- A write through the parent meets neither the policies nor the statement triggers of a partition.
        ('shut', 'atomic_shut_row', 'atomic.refuse_while_shut', 31, 'INSERT OR UPDATE OR DELETE')
    ) kinds (purpose, name, function, bits, events)
    WHERE bits & 1 = 0 OR (SELECT relkind FROM pg_class WHERE oid = tbl) = 'r'
$$;

-- A table's triggers of those kinds, whatever they are called. `kind` is NULL for one that was changed.
CREATE FUNCTION atomic.triggers_of(tbl regclass)
RETURNS TABLE (name name, purpose text, kind text, enabled "char", arguments text[])
STABLE LANGUAGE sql AS $$
    SELECT tgname, k.purpose,
           min(k.name) FILTER (WHERE tgtype = k.bits AND tgattr = '' AND (tgqual IS NULL OR k.purpose = 'shut')),
           tgenabled,
           ARRAY(SELECT convert_from(decode(hex[1], 'hex'), getdatabaseencoding())
                 FROM regexp_matches(encode(tgargs, 'hex'), '((?:..)*?)00', 'g') hex)
    FROM pg_trigger JOIN atomic.trigger_kinds(tbl) k ON k.function = tgfoid
    WHERE tgrelid = tbl AND tgparentid = 0
    GROUP BY tgname, k.purpose, tgenabled, tgargs
$$;

-- A table's policies. `purpose` is NULL for its own, and `is_general` means for all commands and roles.
-- Reading the last two columns locks each table that a policy names.
CREATE FUNCTION atomic.policies_of(tbl regclass)
RETURNS TABLE (name name, purpose text, is_permissive boolean, is_general boolean, reads text, writes text)
STABLE LANGUAGE sql AS $$
    SELECT polname,
           coalesce(substring(polname FROM '^atomic_(permissions|base)$'),
                    substring(polname FROM '^atomic_(anchor|shut|shut_base)(?:_[0-9a-f]{8})?$')) COLLATE "default",
           polpermissive, polcmd = '*' AND polroles = '{0}',
           pg_get_expr(polqual, polrelid), pg_get_expr(coalesce(polwithcheck, polqual), polrelid)
    FROM pg_policy WHERE polrelid = tbl
$$;

-- A policy's two expressions as Postgres stores them, less their places in the statement that made them.
CREATE FUNCTION atomic.policy_trees(tbl regclass, name text) RETURNS text[]
STABLE LANGUAGE sql AS $$
    SELECT ARRAY(SELECT regexp_replace(tree::text, ' :(stmt_)?location -?\d+', '', 'g')
                 FROM (VALUES (polqual), (coalesce(polwithcheck, polqual))) trees (tree))
    FROM pg_policy WHERE polrelid = tbl AND polname = name
$$;

CREATE FUNCTION atomic.is_own(tbl regclass) RETURNS boolean
STABLE LANGUAGE sql
RETURN EXISTS (SELECT FROM pg_depend d JOIN pg_extension e ON e.oid = d.refobjid
               WHERE d.classid = 'pg_class'::regclass AND d.objid = tbl AND d.deptype = 'e'
                 AND e.extname = 'atomic_permissions');

-- Whether a table of the application has any part of the protection, and so must be enforced or shut.
CREATE FUNCTION atomic.is_covered(tbl regclass) RETURNS boolean
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN (EXISTS (SELECT FROM atomic.triggers_of(tbl))
            OR EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose IS NOT NULL))
       AND (SELECT relkind IN ('r', 'p') FROM pg_class WHERE oid = tbl) AND NOT atomic.is_own(tbl);
END $$;

CREATE FUNCTION atomic.covered_tables() RETURNS SETOF regclass
STABLE LANGUAGE sql AS $$
    SELECT tbl FROM (SELECT polrelid FROM pg_policy UNION SELECT tgrelid FROM pg_trigger WHERE NOT tgisinternal) t (tbl)
    WHERE atomic.is_covered(tbl) AND NOT atomic.is_copy(tbl) ORDER BY tbl
$$;

-- Either half is NULL if the parts that hold it are missing or were changed.
CREATE FUNCTION atomic.rule_of(tbl regclass) RETURNS atomic.table_rule
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN ((SELECT atomic.policy_rule(tbl) FROM atomic.policies_of(tbl)
             WHERE purpose = 'permissions' AND is_general AND NOT is_permissive),
            (SELECT min(arguments) FROM atomic.triggers_of(tbl) WHERE purpose = 'guard'
             HAVING count(DISTINCT arguments) = 1 AND min(arguments[1:3]) <@ '{view,edit,admin}'
                AND min(cardinality(arguments)) >= 3));
END $$;

-- A table, and its partitions and children at every depth.
CREATE FUNCTION atomic.family(root regclass) RETURNS SETOF regclass
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE family (tbl) AS (
        SELECT root::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = tbl)
    SELECT tbl::regclass FROM family
$$;

-- A table, and its parents at every height.
CREATE FUNCTION atomic.lineage(part regclass) RETURNS SETOF regclass
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE lineage (tbl) AS (
        SELECT part::oid UNION SELECT inhparent FROM pg_inherits JOIN lineage ON inhrelid = tbl)
    SELECT tbl::regclass FROM lineage
$$;

-- Why a covered table can't be enforced, or NULL if it can.
CREATE FUNCTION atomic.flaw(tbl regclass) RETURNS text
STABLE LANGUAGE plpgsql AS $$
DECLARE
    rule atomic.table_rule := atomic.rule_of(tbl);
BEGIN
    RETURN coalesce(
        CASE WHEN rule.policy IS NULL AND NOT atomic.awaits_foreign_key(tbl) THEN 'Policy atomic_permissions is missing or was changed.' END,
        (SELECT format(CASE WHEN t.name IS NULL THEN 'Trigger %I is missing or was changed.'
                            ELSE 'Trigger %I does not fire when it should.' END, coalesce(t.name, k.name))
         FROM atomic.trigger_kinds(tbl) k LEFT JOIN atomic.triggers_of(tbl) t ON t.kind = k.name
         WHERE k.purpose IN ('guard', rule.arguments[4]) AND t.enabled IS DISTINCT FROM 'A' ORDER BY k.purpose DESC, k.bits LIMIT 1),
        CASE WHEN rule.arguments IS NULL THEN 'The arguments of its guards were changed.' END,
        'Trigger ' || quote_ident(atomic.trigger_after_guard(tbl)) || ' could change a row after it was judged.',
        'Trigger ' || quote_ident(atomic.trigger_before_guard(tbl)) || ' could run for a row before it was judged.',
        (SELECT 'Policy atomic_base is missing.' FROM atomic.policies_of(tbl)
         HAVING count(*) FILTER (WHERE is_permissive AND purpose IS DISTINCT FROM 'shut_base') = 0),
        (SELECT format('Its rule is not that of %s.', inhparent::regclass)
         FROM pg_inherits, atomic.rule_of(inhparent) parent
         WHERE inhrelid = tbl AND (parent.policy <> rule.policy OR parent.arguments <> rule.arguments)
         ORDER BY inhseqno LIMIT 1));
END $$;
-- After any DDL, refuses what would open a protected table, and settles what is left.
-- sql/setup/finish.sql makes the event triggers.

-- The functions that policies and triggers call stay as the extension made them, and stay its own. Trust
-- stays where an operator has put it.
CREATE FUNCTION atomic.keep_functions() RETURNS event_trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET atomic.ticket = '' LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.refuse_opening(format('change function %s', p.oid::regproc), 'Protected tables depend on it.')
    FROM pg_event_trigger_ddl_commands() c JOIN pg_proc p ON p.oid = c.objid
    WHERE c.classid = 'pg_proc'::regclass AND NOT c.in_extension
      AND p.oid IN (SELECT atomic.members_of_extension('pg_proc')) AND p.proname NOT LIKE 'atomic\_%'
      AND EXISTS (SELECT FROM pg_depend WHERE refclassid = c.classid AND refobjid = p.oid
                  AND classid = ANY ('{pg_policy,pg_trigger,pg_event_trigger}'::regclass[]));
    PERFORM atomic.keep_trust_to_operators(objid)
    FROM pg_event_trigger_ddl_commands() WHERE classid = 'pg_proc'::regclass AND NOT in_extension;
    PERFORM atomic.keep_trusted_triggers_to_operators(objid)
    FROM pg_event_trigger_ddl_commands() WHERE classid = 'pg_trigger'::regclass;
    IF TG_TAG = 'ALTER EXTENSION' THEN
        PERFORM atomic.refuse_opening(format('take %s out of the extension', f), 'Protected tables depend on it.')
        FROM (SELECT function FROM atomic.trigger_kinds('atomic.known_rules')
              UNION SELECT oid FROM pg_proc WHERE pronamespace = 'atomic'::regnamespace AND proname ~ '^(permits|is_operator|sees_parent|column_level$)') used (f)
        WHERE f NOT IN (SELECT atomic.members_of_extension('pg_proc'));
        PERFORM atomic.refuse_opening(format('add %s to the extension', tbl::regclass), 'It is a protected table.')
        FROM atomic.known_rules WHERE tbl IN (SELECT atomic.members_of_extension('pg_class'));
    END IF;
END $$;

-- Under REPEATABLE READ, queries on the catalog miss protection that came after the snapshot.
CREATE FUNCTION atomic.refuse_old_snapshot(tbl regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    policy oid := atomic.committed_policy(tbl);
BEGIN
    IF policy IS NOT NULL AND NOT EXISTS (SELECT FROM pg_policy WHERE oid = policy) THEN
        RAISE serialization_failure USING
            MESSAGE = format('table %s was protected after this transaction began', tbl), HINT = 'Run it again.';
    END IF;
END $$;

-- The table that a dropped policy or trigger was on, unless that is gone too. to_regclass sees the catalog
-- as it is, but needs a privilege on the schema, which an owner who is no superuser may lack.
CREATE FUNCTION atomic.table_at(address text[]) RETURNS regclass
STABLE LANGUAGE sql AS $$
    SELECT CASE WHEN NOT has_schema_privilege(home, 'USAGE')
                THEN (SELECT oid::regclass FROM pg_class WHERE relnamespace = home AND relname = address[2])
                ELSE to_regclass(format('%I.%I', address[1], address[2])) END
    FROM to_regnamespace(quote_ident(address[1])) home
$$;

-- The tables that the command has made or altered, each with the policy or trigger concerned, if any.
CREATE FUNCTION atomic.touched_parts() RETURNS TABLE (tbl regclass, polname name, tgname name)
STABLE LANGUAGE sql AS $$
    SELECT DISTINCT coalesce(polrelid, tgrelid, r.oid)::regclass, polname, tgname
    FROM pg_event_trigger_ddl_commands()
    LEFT JOIN pg_policy p ON classid = 'pg_policy'::regclass AND p.oid = objid
    LEFT JOIN pg_trigger t ON classid = 'pg_trigger'::regclass AND t.oid = objid
    LEFT JOIN pg_class r ON classid = 'pg_class'::regclass AND r.oid = objid AND relkind IN ('r', 'p', 'f')
    WHERE coalesce(polrelid, tgrelid, r.oid) IS NOT NULL
$$;

CREATE FUNCTION atomic.settle_touched(tables regclass[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM CASE WHEN atomic.is_own(tbl) THEN atomic.settle_own(tbl)
                 WHEN atomic.is_covered(tbl) AND atomic.is_distributed(tbl) THEN atomic.settle_later(tbl)
                 WHEN atomic.is_covered(tbl) THEN atomic.settle(tbl) END
    FROM (SELECT DISTINCT unnest(tables)) touched (tbl) WHERE tbl IS NOT NULL AND NOT atomic.is_copy(tbl);
END $$;

CREATE FUNCTION atomic.keep_protection() RETURNS event_trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET jit = off
LANGUAGE plpgsql AS $$
DECLARE
    touched regclass[] := '{}';
    c record;
BEGIN
    -- The commands of a script were each judged as they ran, unless the script is this extension's.
    -- A comment changes nothing, and holds too weak a lock to settle under.
    IF TG_TAG IN ('CREATE EXTENSION', 'ALTER EXTENSION', 'COMMENT') OR atomic.is_changing_parts() THEN
        RETURN;
    END IF;
    FOR c IN SELECT * FROM atomic.touched_parts() WHERE NOT atomic.is_copy(tbl) LOOP
        touched := touched || c.tbl;
        IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
            PERFORM atomic.refuse_old_snapshot(tbl) FROM (
                SELECT atomic.lineage(c.tbl)
                UNION SELECT inhrelid FROM pg_inherits WHERE inhparent = c.tbl AND age(xmin) <= 0) near (tbl);
        END IF;
        IF c.polname IS NOT NULL THEN
            PERFORM atomic.judge_policy(c.tbl, c.polname, TG_TAG = 'CREATE POLICY');
        ELSIF c.tgname IS NOT NULL THEN
            PERFORM atomic.judge_trigger(c.tbl, c.tgname, lower(split_part(TG_TAG, ' ', 1)));
        ELSE
            PERFORM atomic.refuse_opening(format('switch off row security on %s', c.tbl), 'It is a protected table.')
            FROM pg_class WHERE oid = c.tbl
              AND (NOT relrowsecurity AND atomic.is_own(oid)
                   OR NOT (relrowsecurity AND relforcerowsecurity) AND atomic.is_covered(oid));
            PERFORM atomic.judge_link(child, parent) FROM atomic.new_links(c.tbl);
            -- A table that is attached gets a copy of its parent's row triggers.
            PERFORM atomic.order_triggers(part) FROM pg_inherits, atomic.family(inhrelid) part
            WHERE inhparent = c.tbl AND age(xmin) <= 0 AND atomic.first_own_trigger(c.tbl) IS NOT NULL;
            PERFORM atomic.judge_parent(c.tbl);
            -- A column that is renamed or retyped in a parent is in its children too.
            PERFORM atomic.remember_rule(part) FROM atomic.known_rules k, atomic.family(c.tbl) part
            WHERE k.tbl = c.tbl AND k.policy <> (atomic.rule_of(c.tbl)).policy;
        END IF;
    END LOOP;
    PERFORM atomic.settle_touched(touched);
END $$;

-- Dropping a part is let pass, because pg_restore --clean drops them one by one before the table.
CREATE FUNCTION atomic.keep_protection_after_drop() RETURNS event_trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET jit = off
LANGUAGE plpgsql AS $$
DECLARE
    touched regclass[];
BEGIN
    IF atomic.is_changing_parts() THEN
        RETURN;
    END IF;
    DELETE FROM atomic.known_rules USING pg_event_trigger_dropped_objects()
    WHERE object_type = 'table' AND tbl = objid AND (described IS NULL OR is_temporary);
    UPDATE atomic.known_rules SET policy = NULL, arguments = NULL FROM pg_event_trigger_dropped_objects()
    WHERE object_type = 'table' AND tbl = objid;
    touched := ARRAY(
        SELECT atomic.table_at(address_names) FROM pg_event_trigger_dropped_objects() WHERE object_type IN ('policy', 'trigger'));
    PERFORM atomic.refuse_old_snapshot(tbl) FROM unnest(touched) tbl;
    PERFORM atomic.settle_touched(touched);
END $$;
-- Writes a rule's policy half as expressions. src/enforce/call.rs reads them back.

CREATE FUNCTION atomic.resources_in(resource jsonb) RETURNS text[]
IMMUTABLE LANGUAGE sql
RETURN ARRAY(SELECT jsonb_array_elements_text('[]' || resource));

CREATE FUNCTION atomic.scope_of(resource jsonb) RETURNS text
STABLE LANGUAGE sql
RETURN (SELECT scope FROM atomic.resources WHERE key = resource ->> 0);

CREATE FUNCTION atomic.follows(policy jsonb) RETURNS text
IMMUTABLE LANGUAGE sql
RETURN coalesce((SELECT min(what) FROM unnest('{folder,flow,parent}'::text[]) what WHERE policy ? (what || '_column')), 'nothing');

-- The type under any domains.
CREATE FUNCTION atomic.base_type(type regtype) RETURNS regtype
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE layers (layer, under) AS (
        SELECT 0::oid, type::oid UNION ALL SELECT oid, typbasetype FROM layers JOIN pg_type ON oid = under)
    SELECT layer FROM layers WHERE under = 0
$$;

-- A type of another extension, such as citext, has its "=" outside pg_catalog.
CREATE FUNCTION atomic.equality(type regtype) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT coalesce(min(format('OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname)), '=')
    FROM pg_opclass JOIN pg_am am ON am.oid = opcmethod
    JOIN pg_amop ON (amopfamily, amoplefttype, amoprighttype) = (opcfamily, opcintype, opcintype)
    JOIN pg_operator o ON o.oid = amopopr
    WHERE opcintype = atomic.base_type(type) AND opcdefault AND amname = 'btree' AND amopstrategy = 3
$$;

-- Whether a row is within reach at a level. What 0.1.0 could say is said as it did.
CREATE FUNCTION atomic.permits_call(policy jsonb, level text) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT CASE WHEN policy ?| '{keys,shared_rows,parent}' OR jsonb_typeof(policy -> 'resource') = 'array'
        THEN format('atomic.permits_by(%L, %s)', jsonb_build_object(
            'resources', atomic.resources_in(policy -> 'resource'), 'level', level, 'follows', atomic.follows(policy),
            'external', policy ? 'keys', 'shared_rows', policy ? 'shared_rows'), columns)
        ELSE format('atomic.permits(%L, %L, %L, %s)', policy ->> 'resource', level, atomic.follows(policy), columns) END
    FROM concat(coalesce(quote_ident(policy ->> 'scope_column'), 'NULL::bigint'), ', ',
                coalesce(quote_ident(coalesce(policy ->> 'folder_column', policy ->> 'flow_column')), 'NULL::bigint')) columns
$$;

-- A foreign key doesn't reach the tables that inherit from the parent, whose keys may repeat its own.
CREATE FUNCTION atomic.parent_test(tbl regclass, policy jsonb) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT CASE WHEN atomic.follows_by_foreign_key(tbl, policy ->> 'parent_column')
        THEN format('atomic.sees_parent(%I)', policy ->> 'parent_column')
        ELSE format('EXISTS (SELECT FROM %1$s %2$s %3$I WHERE %3$I.%4$I %5$s %6$I.%7$I)',
                    CASE parent.relkind WHEN 'r' THEN 'ONLY' END, parent.oid::regclass,
                    CASE child.relname WHEN 'parent' THEN 'its_parent' ELSE 'parent' END,
                    attname, atomic.equality(atttypid), child.relname, policy ->> 'parent_column') END
    FROM pg_class child, pg_class parent JOIN pg_attribute ON attrelid = parent.oid
    WHERE child.oid = tbl AND parent.oid = (policy ->> 'parent')::oid AND attnum = (policy ->> 'parent_key')::int
$$;

CREATE FUNCTION atomic.read_predicate(tbl regclass, policy jsonb) RETURNS text
STABLE LANGUAGE sql
RETURN concat_ws(' OR ', atomic.permits_call(policy, policy ->> 'level'), atomic.parent_test(tbl, policy));

-- What a written row must pass: the predicate, at the insert level if that is the lower. A parent is left
-- to the guard, which also sees one that the same statement has inserted. Citus fails on IS NOT NULL.
CREATE FUNCTION atomic.write_predicate(rule atomic.table_rule) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT concat(
        atomic.permits_call(rule.policy, least(rule.arguments[1]::atomic.level, (rule.policy ->> 'level')::atomic.level)::text),
        CASE WHEN rule.policy ? 'parent' THEN ' IS DISTINCT FROM NULL' END,
        string_agg(format(' AND atomic.column_level(%L, %I)', value, key), ''))
    FROM jsonb_each_text(rule.policy -> 'column_levels')
$$;
-- What the event triggers make of a new or altered policy, trigger or link between tables.

CREATE FUNCTION atomic.refuse_opening(deed text, detail text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    RAISE insufficient_privilege USING
        MESSAGE = 'permission denied to ' || deed, DETAIL = detail,
        HINT = 'An operator changes a table''s protection with atomic_protect(), and ends it with atomic_unprotect().';
END $$;

CREATE FUNCTION atomic.refuse_rule(message text, hint text, detail text DEFAULT NULL) RETURNS void
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF detail IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = message, HINT = hint;
    END IF;
    RAISE invalid_parameter_value USING MESSAGE = message, DETAIL = detail, HINT = hint;
END $$;

CREATE FUNCTION atomic.refuse_open_parent(child regclass, parent regclass) RETURNS void
LANGUAGE sql
RETURN atomic.refuse_opening(
    format('make %s a part of %s', child, parent), format('Table %s would show its rows unfiltered.', parent));

CREATE FUNCTION atomic.judge_policy(target regclass, policy_name name, is_new boolean) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    known jsonb := policy FROM atomic.known_rules WHERE tbl = target;
    p record;
    arrived jsonb;
BEGIN
    SELECT * INTO p FROM atomic.policies_of(target) WHERE name = policy_name;
    IF NOT is_new THEN
        -- One that has just been renamed is known by what it says.
        IF p.purpose IS NOT NULL OR known IS NOT NULL AND p.reads ~ '^\(?atomic\.permits'
           OR atomic.is_own(target) AND (SELECT count(purpose) FROM atomic.policies_of(target)) < 2
        THEN
            PERFORM atomic.refuse_opening(format('alter policy "%s"', policy_name), format('It protects table %s.', target));
        END IF;
    ELSIF atomic.is_own(target) THEN
        -- Whatever it says, it becomes what the table's description calls for.
        PERFORM atomic.equip(target) WHERE p.purpose IS NOT NULL;
    ELSIF p.purpose IN ('anchor', 'shut', 'shut_base') THEN
        PERFORM atomic.put_fixed_policy(target, p.purpose, policy_name);
    ELSIF p.purpose = 'permissions' AND p.is_permissive THEN
        -- A copy that has lost AS RESTRICTIVE is let in, and the table is shut, unless Citus is rewriting it.
        PERFORM atomic.restore_restriction(target) WHERE atomic.is_citus_enabled() AND atomic.is_operator();
    ELSIF p.purpose = 'permissions' THEN
        PERFORM atomic.force_row_security(target);
        arrived := (atomic.rule_of(target)).policy;
        IF arrived IS NULL OR NOT coalesce(arrived = known, atomic.is_operator()) THEN
            PERFORM atomic.refuse_opening(
                format('create policy "%s"', policy_name), format('It is not the one that protected table %s.', target));
        END IF;
        -- A restore may bring it before any part of the table that it follows, which is shut until then.
        PERFORM CASE WHEN atomic.is_operator() THEN atomic.settle(parent) ELSE atomic.refuse_opening(
            format('create policy "%s"', policy_name), format('It follows %s, which is not protected.', parent)) END
        FROM atomic.parent_links() WHERE child = target AND NOT atomic.can_be_followed(parent);
    ELSIF p.purpose IS NULL THEN
        PERFORM atomic.warn(f) FROM atomic.idle_policies(target, policy_name) f;
    END IF;
END $$;

-- A policy that says atomic.sees_parent goes by the foreign key, which the table's owner could replace.
CREATE FUNCTION atomic.judge_parent(target regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.refuse_opening(format('give %s another parent', target), 'It is a protected table.')
    FROM atomic.known_rules WHERE tbl = target AND policy ? 'parent' AND NOT atomic.is_operator()
      AND policy -> 'parent' <> atomic.policy_rule(target) -> 'parent';
END $$;

-- CREATE OR REPLACE TRIGGER needs only the TRIGGER privilege, which GRANT ALL includes.
CREATE FUNCTION atomic.judge_trigger(target regclass, trigger name, verb text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    known text[] := arguments FROM atomic.known_rules WHERE tbl = target;
    deed text := format('%s trigger "%s"', verb, trigger);
    t record;
BEGIN
    IF atomic.is_own(target) THEN
        PERFORM atomic.equip(target) FROM atomic.own_triggers() WHERE tbl = target AND name = trigger;
        RETURN;
    END IF;
    SELECT * INTO t FROM atomic.triggers_of(target) WHERE name = trigger;
    IF (FOUND OR trigger ~ '~atomic_guard$|^atomic_(truncate|audit)$|(^atomic_(shut|shut_row|guard_inserted)|!atomic_guard)(_[0-9a-f]{8})?$')
       AND (t.kind IS NULL OR t.purpose = 'guard' AND t.arguments <> known)
    THEN
        PERFORM atomic.refuse_opening(deed, 'It would take the place of a guard of atomic_protect.');
    END IF;
    -- Partitions get a copy of their parent's row triggers.
    IF EXISTS (SELECT FROM atomic.family(target) part WHERE NOT atomic.put_guard_last(part)) THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to ' || deed, HINT = 'Choose a name that sorts earlier.',
            DETAIL = 'It would fire after the guard of atomic_protect, and could change a row that was judged.';
    ELSIF EXISTS (SELECT FROM atomic.family(target) part WHERE NOT atomic.put_guard_first(part)) THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to ' || deed, HINT = 'Choose a name that sorts later.',
            DETAIL = 'It would fire before any guard of atomic_protect, and so for a row that the member may not write.';
    END IF;
END $$;

-- A table's links to parents and children that may need judging. Postgres doesn't say which one a command
-- made. Older transactions' are left out, so that the workers of a restore don't lock each other's tables.
CREATE FUNCTION atomic.new_links(target regclass) RETURNS TABLE (child regclass, parent regclass)
STABLE LANGUAGE sql AS $$
    SELECT inhrelid, inhparent FROM pg_inherits
    WHERE (inhrelid = target OR inhparent = target) AND age(xmin) <= 0
      AND (EXISTS (SELECT FROM pg_policy WHERE polrelid = inhrelid) OR EXISTS (SELECT FROM pg_policy WHERE polrelid = inhparent))
      AND NOT EXISTS (SELECT FROM atomic.known_rules c JOIN atomic.known_rules p USING (policy, arguments)
                      WHERE c.tbl = inhrelid AND p.tbl = inhparent)
    ORDER BY inhrelid, inhseqno
$$;

-- Gives a new partition or child its parent's protection.
--
-- A dump's settings only choose between two safe outcomes: where a restore may still bring a table's
-- parts, the table is shut until it has.
CREATE FUNCTION atomic.judge_link(child regclass, parent regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    rule atomic.table_rule := atomic.rule_of(parent);
    own atomic.table_rule := atomic.rule_of(child);
    is_arriving boolean := atomic.has_restore_settings() AND NOT own IS NOT NULL
        AND (SELECT relforcerowsecurity FROM pg_class WHERE oid = child);
BEGIN
    IF atomic.is_own(child) THEN
        PERFORM atomic.refuse_open_parent(child, parent);
    ELSIF atomic.is_covered(parent) THEN
        PERFORM atomic.refuse_foreign_tables(child);
        IF rule IS NOT NULL AND own IS DISTINCT FROM rule AND NOT is_arriving THEN
            PERFORM atomic.refuse_opening(format('make %s a part of %s', child, parent), 'It has another rule.')
            FROM atomic.known_rules k
            WHERE tbl IN (SELECT atomic.family(child)) AND NOT atomic.is_operator()
              AND (k.policy <> rule.policy OR k.arguments <> rule.arguments);
            PERFORM atomic.refuse_open_parent(inhrelid, inhparent) FROM pg_inherits
            WHERE inhrelid = child AND NOT atomic.is_covered(inhparent) AND NOT atomic.has_restore_settings();
            PERFORM atomic.enforce(child, rule);
        ELSIF own IS DISTINCT FROM rule OR NOT atomic.is_covered(child) THEN
            PERFORM atomic.settle_with_parents(ARRAY(SELECT atomic.family(child)));
        END IF;
    ELSIF atomic.has_restore_settings() AND atomic.is_covered(child) THEN
        PERFORM atomic.settle_with_parents(ARRAY[child]);
    ELSIF atomic.is_covered(child) THEN
        PERFORM atomic.refuse_open_parent(child, parent);
    END IF;
END $$;
-- What a table's rule was, for when the parts that held it are gone.

-- Unlogged, so that no publication carries these OIDs to another server. Protection holds without
-- its rows: only an operator can then put a dropped policy back.
CREATE UNLOGGED TABLE IF NOT EXISTS atomic.known_rules (
    -- NULL in the row that atomic.change_parts holds while it runs.
    tbl oid UNIQUE,
    policy jsonb,
    arguments text[],
    -- Its row of atomic.protected_tables, unless it has a parent. This outlives the table.
    described jsonb
);
COMMENT ON TABLE atomic.known_rules IS 'Internal: how each protected table was last seen to be protected.';
CREATE FUNCTION atomic.describe(atomic.known_rules) RETURNS atomic.own_table RETURN atomic.own_table(
    affects => NULL, logged_as => NULL, dumped_if => NULL);

-- Runs DDL of the extension's own, which the event triggers let pass. They know it by a row that no
-- other transaction ever sees, because anyone could imitate a setting.
CREATE FUNCTION atomic.change_parts(statement text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO atomic.known_rules DEFAULT VALUES;
    EXECUTE statement;
    DELETE FROM atomic.known_rules WHERE tbl IS NULL;
END $$;

CREATE FUNCTION atomic.is_changing_parts() RETURNS boolean
STABLE LANGUAGE sql
RETURN EXISTS (SELECT FROM atomic.known_rules WHERE tbl IS NULL);

CREATE FUNCTION atomic.remember_rule(target regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO atomic.known_rules AS known
    SELECT target, policy, arguments,
           (SELECT to_jsonb(t) FROM atomic.protected_tables t WHERE t.tbl = target AND resource IS NOT NULL
              AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhrelid = target) LIMIT 1)
    FROM atomic.rule_of(target)
    ON CONFLICT (tbl) DO UPDATE
    SET policy = coalesce(excluded.policy, known.policy),
        arguments = coalesce(excluded.arguments, known.arguments),
        described = coalesce(excluded.described, known.described);
END $$;

-- How this table, or else the last one of its name, was protected, as a row of atomic.protected_tables.
CREATE FUNCTION atomic.last_protection(target regclass) RETURNS jsonb
STABLE LANGUAGE plpgsql AS $$
DECLARE
    how jsonb;
BEGIN
    -- A standby can't read an unlogged table.
    IF NOT pg_is_in_recovery() THEN
        SELECT described INTO how FROM atomic.known_rules
        WHERE described IS NOT NULL AND (tbl = target OR described ->> 'tbl' = target::text)
        ORDER BY tbl = target DESC, tbl DESC LIMIT 1;
    END IF;
    RETURN coalesce(how, (
        SELECT CASE action WHEN 'table.protect' THEN details END FROM atomic.audit_log
        WHERE organization_id IS NULL AND action IN ('table.protect', 'table.unprotect')
          AND details ->> 'tbl' = target::text
        ORDER BY id DESC LIMIT 1));
END $$;
-- Tables whose rows follow a row of another table, by a rule's parent_column.

CREATE FUNCTION atomic.is_unique(tbl regclass, column_number int) RETURNS boolean
STABLE LANGUAGE sql
RETURN EXISTS (SELECT FROM pg_index WHERE indrelid = tbl AND indnkeyatts = 1 AND indkey[0] = column_number
                 AND indisunique AND indimmediate AND indisvalid AND indpred IS NULL);

-- The foreign keys' columns. `is_unique` means that the one referred to identifies a row by itself.
CREATE FUNCTION atomic.foreign_keys()
RETURNS TABLE (child regclass, name text, parent regclass, parent_key int2, is_unique boolean, id oid)
STABLE LANGUAGE sql AS $$
    SELECT conrelid::regclass, attname::text COLLATE "default", confrelid::regclass, referenced,
           atomic.is_unique(confrelid, referenced), c.oid
    FROM pg_constraint c, unnest(conkey, confkey) k (source, referenced), pg_attribute
    WHERE contype = 'f' AND conparentid = 0 AND (attrelid, attnum) = (conrelid, source) AND attgenerated = ''
$$;

-- Whether a plain "=" compares a foreign key's column as the parent's unique index does. If it were
-- looser, a member could insert a parent whose key matches the children of another's.
CREATE FUNCTION atomic.compares_alike(foreign_key oid, name text) RETURNS boolean
STABLE LANGUAGE sql AS $$
    SELECT (kind IN (atomic.base_type(p.atttypid), oprright)
            OR EXISTS (SELECT FROM pg_cast WHERE (castsource, casttarget, castmethod) = (kind, oprright, 'b')))
       AND (c.attcollation IN (0, p.attcollation, usual)
            OR p.attcollation = usual AND (SELECT collisdeterministic FROM pg_collation WHERE oid = c.attcollation))
    FROM pg_constraint k, unnest(conkey, confkey, conpfeqop) columns (source, referenced, equals), pg_operator o,
         pg_attribute c, pg_attribute p, atomic.base_type(c.atttypid) kind, CAST('"default"' AS regcollation) usual
    WHERE k.oid = foreign_key AND o.oid = equals AND c.attname = name
      AND (c.attrelid, c.attnum, p.attrelid, p.attnum) = (conrelid, source, confrelid, referenced)
$$;

CREATE FUNCTION atomic.can_be_followed(tbl regclass) RETURNS boolean
STABLE LANGUAGE sql
RETURN tbl = 'atomic.action_flows'::regclass OR atomic.is_covered(tbl);

-- A table, the one that it follows, and so on up to the one that has a scope column.
CREATE FUNCTION atomic.followed(tbl regclass) RETURNS SETOF regclass
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE chain (link) AS (
        SELECT tbl UNION SELECT parent FROM chain JOIN atomic.parent_links() ON child = link)
    TABLE chain
$$;

CREATE FUNCTION atomic.followers(tbl regclass) RETURNS SETOF regclass
STABLE LANGUAGE sql AS $$
    SELECT child FROM atomic.parent_links()
    WHERE parent IN (SELECT atomic.family(tbl)) AND child NOT IN (SELECT inhrelid FROM pg_inherits) ORDER BY child
$$;

CREATE FUNCTION atomic.parent_key(tbl regclass, column_name text, OUT parent regclass, OUT parent_key int2)
STABLE LANGUAGE plpgsql AS $$
DECLARE
    refusal text := format('table %s can''t follow its column "%s"', tbl, column_name);
    key record;
BEGIN
    PERFORM atomic.check_column(
        tbl, column_name, ARRAY(SELECT name FROM atomic.foreign_keys() WHERE child = tbl), 'that has a foreign key');
    SELECT k.*, is_followable, count(*) FILTER (WHERE is_followable AND is_unique) OVER () AS choices INTO key
    FROM (SELECT DISTINCT k.parent, k.parent_key, is_unique FROM atomic.foreign_keys() k WHERE child = tbl AND name = column_name) k,
         atomic.can_be_followed(k.parent) is_followable
    ORDER BY is_followable DESC, is_unique DESC, k.parent LIMIT 1;
    PERFORM atomic.refuse_cycle(tbl, key.parent);
    IF atomic.is_own(key.parent) AND NOT key.is_followable THEN
        PERFORM atomic.refuse_rule(refusal, 'Use scope_column and folder_column.',
            format('It refers to %s. Of the extension''s tables, only atomic.action_flows can be followed.', key.parent));
    ELSIF NOT key.is_followable THEN
        PERFORM atomic.refuse_rule(refusal, 'Protect that table first.', format('It refers to %s, which is not protected.', key.parent));
    ELSIF NOT key.is_unique AND NOT atomic.follows_by_foreign_key(tbl, column_name) THEN
        PERFORM atomic.refuse_rule(refusal, 'Add a unique index on the column that it refers to, or use scope_column.',
            format('It is one part of a foreign key, and alone does not identify a row of %s.', key.parent));
    ELSIF key.choices > 1 THEN
        PERFORM atomic.refuse_rule(refusal, 'Choose a column that has one parent.', 'It refers to more than one protected table.');
    ELSIF EXISTS (SELECT FROM atomic.foreign_keys() k
                  JOIN atomic.foreign_keys() compared ON compared.id = k.id
                      AND (compared.name = k.name OR atomic.follows_by_foreign_key(tbl, column_name))
                  WHERE (k.child, k.name, k.parent) = (tbl, column_name, key.parent) AND NOT atomic.compares_alike(k.id, compared.name))
    THEN
        PERFORM atomic.refuse_rule(refusal, 'Give both columns one type and one collation.',
                                   'It does not compare as the parent''s key does.');
    END IF;
    SELECT key.parent, key.parent_key INTO parent, parent_key;
END $$;

CREATE FUNCTION atomic.refuse_cycle(tbl regclass, parent regclass) RETURNS void
STABLE LANGUAGE sql AS $$
    SELECT atomic.refuse_rule(
        format('table %s can''t follow %s', tbl, parent), 'One of the tables needs a scope_column, or another parent.',
        'It would be its own parent, directly or through others.')
    WHERE EXISTS (SELECT atomic.followed(parent) INTERSECT SELECT atomic.family(tbl));
    SELECT atomic.refuse_rule(
        format('table %s can''t follow %s', tbl, parent), 'Give it a scope_column.',
        format('Policy %I of %s reads it, so each would need the other.', polname, polrelid::regclass))
    FROM pg_policy p JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = p.oid AND refclassid = 'pg_class'::regclass
    WHERE polrelid IN (SELECT atomic.followed(parent)) AND polcmd IN ('*', 'r') AND refobjid IN (SELECT atomic.family(tbl))
$$;

-- Completes a rule whose rows are where their parents are.
CREATE FUNCTION atomic.rule_by_parent(tbl regclass, rule jsonb) RETURNS jsonb
STABLE LANGUAGE plpgsql AS $$
DECLARE
    levels jsonb := atomic.checked_levels(rule -> 'levels');
    key record;
    inherited record;
BEGIN
    PERFORM atomic.refuse_rule(format('a rule can''t have both parent_column and %s', other), 'The parent says where the row is.')
    FROM unnest('{scope_column,folder_column,flow_column,keys,shared_rows}'::text[]) other WHERE rule ? other;
    key := atomic.parent_key(tbl, rule ->> 'parent_column');
    SELECT t.rule -> 'resource' AS resource, t.levels INTO inherited
    FROM atomic.protected_tables t WHERE t.tbl = key.parent AND t.rule IS NOT NULL
    UNION ALL
    SELECT '"action_flow"', '{"select": "view"}' WHERE atomic.is_own(key.parent);
    IF NOT FOUND AND NOT rule ?& '{resource,levels}' THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('the protection of table %s is incomplete', key.parent),
            HINT = 'An operator finds the fix with atomic_doctor().';
    ELSIF (levels ->> 'select')::atomic.level > (inherited.levels ->> 'select')::atomic.level THEN
        PERFORM atomic.refuse_rule('a table that follows a parent can''t have a select level of its own',
            'Leave it out, or use scope_column.', 'Its rows are visible exactly when their parents are.');
    END IF;
    RETURN rule || jsonb_build_object(
        'resource', atomic.checked_resources(coalesce(rule -> 'resource', inherited.resource)),
        'levels', coalesce(inherited.levels, '{}') || levels || '{"select": "view"}',
        'parent', key.parent::oid::bigint, 'parent_key', key.parent_key);
END $$;

-- For a child that has just got its policy, and with it a lock that keeps the parent as it is.
CREATE FUNCTION atomic.hold_parent(child regclass, parent regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF NOT atomic.can_be_followed(parent) THEN
        RAISE serialization_failure USING MESSAGE = format('table %s has just been unprotected', parent);
    ELSIF atomic.policy_rule(child) IS NULL THEN
        PERFORM atomic.refuse_rule(format('table %s can''t follow %s', child, parent), 'Give both columns one type.',
                                   'Its column can''t be compared with the parent''s without a cast.');
    END IF;
    -- So that an atomic_unprotect whose snapshot is too old to show the child fails.
    UPDATE atomic.known_rules SET tbl = parent WHERE tbl = parent;
END $$;

-- A level that is held by environment can't be judged for rows that have none.
CREATE FUNCTION atomic.check_scopes_fit(changed regclass) RETURNS void
STABLE LANGUAGE sql AS $$
    SELECT atomic.refuse_rule(
        format('table %s can''t follow organization-wide rows with resource "%s"', child, own -> 'resource' ->> 0),
        'Give it an organization-wide resource.',
        format('The resource is scoped by environment, and the rows of %s have none.', root))
    FROM atomic.parent_links(), atomic.policy_rule(child) own, atomic.followed(child) root, atomic.policy_rule(root) top
    WHERE atomic.scope_of(own -> 'resource') = 'environment'
      AND top ? 'scope_column' AND atomic.scope_of(top -> 'resource') = 'organization'
      AND EXISTS (SELECT atomic.followed(child) INTERSECT SELECT atomic.family(changed))
    ORDER BY child
$$;
-- Makes and removes the parts that protect a table. Each partition has its own set, so it is
-- protected when read directly, and stays so when detached.
--
--   atomic_permissions   The predicate. It is restrictive, so that no other policy can widen it.
--   atomic_base          The permissive policy without which nothing shows, unless the table has its own.
--                        It repeats the predicate, so it is safe alone. Postgres evaluates the two once.
--   atomic_anchor        Beside permissive policies of the table's own: denies once the predicate is gone.
--   the triggers         See atomic.trigger_kinds.
--   atomic_shut...       Leave the table to operators while atomic.flaw finds something.

CREATE FUNCTION atomic.refuse_while_shut() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    RAISE object_not_in_prerequisite_state USING
        MESSAGE = format('the protection of table "%s" is incomplete', TG_TABLE_NAME),
        DETAIL = 'It is shut to members until it is whole.', HINT = 'An operator finds the fix with atomic_doctor().';
END $$;

-- The name for a part that nobody asked for. A restore may yet bring one of the plain name. The update
-- script has a restore's settings too, and is known by the one that sql/update/begin.sql adds.
CREATE FUNCTION atomic.spare_name(name text) RETURNS text
LANGUAGE sql
RETURN name || CASE WHEN atomic.has_restore_settings() AND coalesce(current_setting('atomic_update.additions', true), '') = ''
                    THEN '_' || left(gen_random_uuid()::text, 8) ELSE '' END;

-- Citus repeats it on each shard, which may have lost the part.
CREATE FUNCTION atomic.drop_part(tbl regclass, kind text, name text) RETURNS void
LANGUAGE sql
RETURN atomic.change_parts(format('DROP %s IF EXISTS %I ON %s', kind, name, tbl));

-- Makes a policy, in place of any of that name.
CREATE FUNCTION atomic.put_policy(tbl regclass, name text, options text, reads text, writes text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.drop_part(tbl, 'POLICY', name) FROM pg_policy WHERE polrelid = tbl AND polname = name;
    PERFORM atomic.change_parts(format('CREATE POLICY %I ON %s %s USING (%s) %s',
                                       name, tbl, options, reads, 'WITH CHECK (' || nullif(writes, reads) || ')'));
END $$;

CREATE FUNCTION atomic.put_rule_policy(tbl regclass, name text, rule atomic.table_rule) RETURNS void
LANGUAGE sql
RETURN atomic.put_policy(tbl, name, CASE name WHEN 'atomic_base' THEN 'AS PERMISSIVE' ELSE 'AS RESTRICTIVE' END,
                         atomic.read_predicate(tbl, (rule).policy), atomic.write_predicate(rule));

-- The policies that don't depend on the rule. The anchor names nothing of the extension, so it outlives it.
CREATE FUNCTION atomic.put_fixed_policy(tbl regclass, purpose text, name text) RETURNS void
LANGUAGE sql
RETURN atomic.put_policy(tbl, name, CASE purpose WHEN 'shut_base' THEN 'AS PERMISSIVE' ELSE 'AS RESTRICTIVE' END,
    CASE purpose WHEN 'anchor' THEN format(
        $$EXISTS (SELECT FROM pg_catalog.pg_policy WHERE polrelid = %L::regclass::oid AND NOT polpermissive
                  AND (polname = 'atomic_permissions' OR polname ~ '^atomic_shut'))$$, tbl)
    ELSE 'atomic.is_operator()' END);

-- Makes those triggers for a purpose that the table lacks.
CREATE FUNCTION atomic.add_triggers(tbl regclass, wanted text, arguments text[] DEFAULT '{}', only_kind text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    k record;
BEGIN
    FOR k IN
        SELECT *, CASE WHEN wanted IN ('shut', 'aid') THEN atomic.spare_name(name) ELSE name END AS given
        FROM atomic.trigger_kinds(tbl) kinds
        WHERE purpose = wanted AND name = coalesce(only_kind, name)
          AND NOT EXISTS (SELECT FROM atomic.triggers_of(tbl) t WHERE t.kind = kinds.name)
    LOOP
        PERFORM atomic.change_parts(format(
            'CREATE OR REPLACE TRIGGER %I %s %s ON %s FOR EACH %s %s EXECUTE FUNCTION %s(%s)',
            k.given, CASE k.bits & 2 WHEN 2 THEN 'BEFORE' ELSE 'AFTER' END, k.events, tbl,
            CASE k.bits & 1 WHEN 1 THEN 'ROW' ELSE 'STATEMENT' END,
            CASE wanted WHEN 'shut' THEN 'WHEN (NOT atomic.is_operator())' END, k.function,
            (SELECT string_agg(quote_literal(argument), ', ') FROM unnest(arguments) argument)));
        PERFORM atomic.change_parts(format('ALTER TABLE ONLY %s ENABLE ALWAYS TRIGGER %I', tbl, k.given));
    END LOOP;
END $$;

CREATE FUNCTION atomic.drop_parts(tbl regclass, purposes text[] DEFAULT NULL) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.drop_part(tbl, kind, name)
    FROM (SELECT 'POLICY', name, purpose FROM atomic.policies_of(tbl)
          UNION ALL SELECT 'TRIGGER', name, purpose FROM atomic.triggers_of(tbl)) parts (kind, name, purpose)
    WHERE purpose = ANY (coalesce(purposes, ARRAY[purpose]));
END $$;

CREATE FUNCTION atomic.refuse_foreign_tables(root regclass) RETURNS void
STABLE LANGUAGE plpgsql AS $$
DECLARE
    remote regclass := min(oid) FROM atomic.family(root) tbl JOIN pg_class ON oid = tbl WHERE relkind = 'f';
BEGIN
    IF remote IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s can''t be protected', remote), DETAIL = 'A foreign table has no row security.';
    END IF;
END $$;

-- Locks a table and then its family, as Postgres's own DDL does, so that no partition is added meanwhile.
CREATE FUNCTION atomic.lock_family(root regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    -- Citus takes its own locks, on every node.
    IF NOT atomic.is_distributed(root) THEN
        EXECUTE format('LOCK TABLE %s', root);
    END IF;
END $$;

-- How a table's row security was before it was protected. The note is kept as the comment of both its
-- guards, so that it goes through dumps and outlives either. NULL means that it was off, with no permissive policy.
CREATE FUNCTION atomic.earlier_row_security(tbl regclass) RETURNS text
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF atomic.is_covered(tbl) THEN
        RETURN min(note) FROM pg_trigger, obj_description(oid, 'pg_trigger') note
        WHERE tgrelid = tbl AND note LIKE 'Before atomic\_protect,%';
    END IF;
    RETURN format('Before atomic_protect, row security was %s and %s.',
                  CASE WHEN relrowsecurity THEN 'on' ELSE 'off' END, CASE WHEN relforcerowsecurity THEN 'forced' ELSE 'not forced' END)
    FROM pg_class WHERE oid = tbl
      AND (relrowsecurity OR relforcerowsecurity OR EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE is_permissive));
END $$;

-- Gives a table and its family the parts for a rule, in place of those that they have.
CREATE FUNCTION atomic.enforce(root regclass, rule atomic.table_rule) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    tables regclass[] := ARRAY(SELECT atomic.family(root));
    tbl regclass;
    needs_base boolean;
    note text;
BEGIN
    PERFORM atomic.refuse_foreign_tables(root), atomic.refuse_cycle(root, (rule.policy ->> 'parent')::oid);
    FOREACH tbl IN ARRAY tables LOOP
        note := atomic.earlier_row_security(tbl);
        PERFORM atomic.force_row_security(tbl, again => atomic.is_distributed(tbl));
        SELECT coalesce(bool_or(purpose IS NOT NULL), true) INTO needs_base
        FROM atomic.policies_of(tbl) WHERE is_permissive AND (purpose IS NULL OR purpose = 'base');
        PERFORM atomic.drop_parts(tbl);
        PERFORM atomic.put_rule_policy(tbl, 'atomic_permissions', rule);
        PERFORM atomic.put_rule_policy(tbl, 'atomic_base', rule) WHERE needs_base;
        PERFORM atomic.add_triggers(tbl, 'guard', rule.arguments);
        PERFORM atomic.add_triggers(tbl, 'audit') WHERE rule.arguments[4] = 'audit';
        PERFORM atomic.change_parts(format('COMMENT ON TRIGGER %I ON %s IS %L', name, tbl, note))
        FROM atomic.triggers_of(tbl) WHERE purpose = 'guard' AND note IS NOT NULL;
    END LOOP;
    PERFORM atomic.settle_with_parents(tables);
END $$;

-- Puts a covered table's row security back as it was.
CREATE FUNCTION atomic.restore_row_security(tbl regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    note text := CASE WHEN atomic.is_covered(tbl) THEN atomic.earlier_row_security(tbl) END;
    -- With no note, a permissive policy came after the protection, or the note was never made or is lost.
    has_own boolean := EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose IS NULL AND is_permissive);
    came_later boolean := EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose = 'base');
    is_on boolean := coalesce(note LIKE '% was on %', has_own);
    is_forced boolean := coalesce(note LIKE '% and forced.', has_own AND NOT came_later);
BEGIN
    PERFORM atomic.change_parts(format('ALTER TABLE %s %s ROW LEVEL SECURITY, %s ROW LEVEL SECURITY', tbl,
        CASE WHEN is_on THEN 'ENABLE' ELSE 'DISABLE' END, CASE WHEN is_forced THEN 'FORCE' ELSE 'NO FORCE' END));
    IF NOT is_on AND EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose IS NULL) THEN
        RAISE NOTICE 'row security on % is off again, so its own policies do not apply', tbl;
    END IF;
END $$;

-- Takes every part from a table and its family.
CREATE FUNCTION atomic.release(root regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    part regclass;
BEGIN
    FOR part IN SELECT atomic.family(root) LOOP
        IF atomic.is_covered(part) THEN
            PERFORM atomic.restore_row_security(part);
        -- One that has outlived the extension has no part left to be known by, and is still forced.
        ELSIF (SELECT relforcerowsecurity FROM pg_class WHERE oid = part) AND NOT EXISTS (SELECT FROM atomic.policies_of(part)) THEN
            PERFORM atomic.restore_row_security(part);
            RAISE WARNING 'row security on % is now off', part
            USING DETAIL = 'It was forced with no policy, as on a protected table whose extension was dropped.';
        END IF;
        PERFORM atomic.drop_parts(part);
        DELETE FROM atomic.known_rules WHERE tbl = part OR described ->> 'tbl' = part::text;
    END LOOP;
END $$;
-- From the rule that atomic_protect is given to the one that a table's parts are made from.

-- The rule with each key known and of its type, and without those that are null or false.
CREATE FUNCTION atomic.well_formed_rule(rule jsonb) RETURNS jsonb
STABLE LANGUAGE plpgsql AS $$
DECLARE
    types constant jsonb := '{
        "resource": "string or array", "scope_column": "string", "folder_column": "string", "flow_column": "string",
        "parent_column": "string", "keys": "string", "levels": "object", "column_levels": "object",
        "shared_rows": "boolean", "audit": "boolean"}';
    formed jsonb := '{}';
    key text;
    value jsonb;
BEGIN
    FOR key, value IN SELECT * FROM jsonb_each(atomic.checked_object('rule', atomic.required('rule', rule))) LOOP
        key := atomic.choose('rule key', key, ARRAY(SELECT jsonb_object_keys(types)));
        IF value <> 'null' AND position(jsonb_typeof(value) IN types ->> key) = 0 THEN
            RAISE invalid_parameter_value USING MESSAGE = format('%s must be a JSON %s', key, types ->> key);
        ELSIF value NOT IN ('null', 'false') THEN
            formed := formed || jsonb_build_object(key, value);
        END IF;
    END LOOP;
    RETURN formed;
END $$;

-- The key of a resource, or a list of several that have one scope.
CREATE FUNCTION atomic.checked_resources(resource jsonb) RETURNS jsonb
STABLE LANGUAGE plpgsql AS $$
DECLARE
    keys text[] := ARRAY(
        SELECT atomic.resource_key(name) FROM unnest(atomic.resources_in(resource)) WITH ORDINALITY r (name, n)
        GROUP BY 1 ORDER BY min(n));
BEGIN
    IF keys = '{}' THEN
        PERFORM atomic.refuse_rule('a rule needs a resource', 'Give "resource", or "parent_column" to take the parent''s.');
    ELSIF (SELECT count(DISTINCT scope) FROM atomic.resources WHERE key = ANY (keys)) > 1 THEN
        PERFORM atomic.refuse_rule(
            'the resources of a rule must have one scope', 'List only resources of one scope.',
            (SELECT string_agg(format('%s is scoped by %s.', key, scope), ' ' ORDER BY key)
             FROM atomic.resources WHERE key = ANY (keys)));
    END IF;
    RETURN CASE cardinality(keys) WHEN 1 THEN to_jsonb(keys[1]) ELSE to_jsonb(keys) END;
END $$;

CREATE FUNCTION atomic.checked_levels(levels jsonb) RETURNS jsonb
STABLE LANGUAGE sql AS $$
    SELECT coalesce(jsonb_object_agg(atomic.choose('command', key, '{select,insert,update,delete}'),
                                     atomic.choose('level', value, '{view,edit,admin}')), '{}')
    FROM jsonb_each_text(levels)
$$;

-- Refuses a column that isn't one of the `usable`. `needed` says what those are.
CREATE FUNCTION atomic.check_column(tbl regclass, name text, usable text[], needed text, likely text DEFAULT NULL)
RETURNS void STABLE LANGUAGE sql AS $$
    SELECT atomic.refuse_rule(
        format('table %s needs a column "%s" %s', tbl, left(name, 255), needed),
        coalesce('Did you mean "' || coalesce(atomic.nearest(name, usable), atomic.nearest(likely, usable)) || '"?',
                 'Name another column, or add one.'),
        coalesce((SELECT format('The column is %s%s.', format_type(atttypid, atttypmod),
                                CASE WHEN attgenerated <> '' THEN ' and generated' END)
                  FROM pg_attribute WHERE attrelid = tbl AND attname::text = name AND NOT attisdropped),
                 'There is no such column.'))
    WHERE name IS NOT NULL AND name <> ALL (usable)
$$;

-- The columns that can name a scope, folder or flow. The guard runs before generated ones have a value.
CREATE FUNCTION atomic.key_columns(tbl regclass) RETURNS TABLE (name text, is_integer boolean)
STABLE LANGUAGE sql AS $$
    SELECT attname::text, base = ANY ('{int2,int4,int8}'::regtype[])
    FROM pg_attribute, atomic.base_type(atttypid) base
    WHERE attrelid = tbl AND attnum > 0 AND attgenerated = '' AND base = ANY ('{int2,int4,int8,uuid,text,varchar}'::regtype[])
$$;

-- Completes a rule whose rows say where they are in columns of their own.
CREATE FUNCTION atomic.rule_by_columns(tbl regclass, rule jsonb) RETURNS jsonb
STABLE LANGUAGE plpgsql AS $$
DECLARE
    resource jsonb := atomic.checked_resources(rule -> 'resource');
    scope text := atomic.scope_of(resource);
    scope_column text := coalesce(rule ->> 'scope_column', scope || '_id');
    follows text := atomic.follows(rule);
    keys text := CASE WHEN rule ? 'keys' THEN atomic.choose('kind of keys', rule ->> 'keys', '{atomic,external}') END;
    integers text[] := ARRAY(SELECT name FROM atomic.key_columns(tbl) WHERE is_integer);
    usable text[] := ARRAY(SELECT name FROM atomic.key_columns(tbl) WHERE is_integer OR keys IS DISTINCT FROM 'atomic');
    types text := CASE keys WHEN 'atomic' THEN 'an integer' ELSE 'an integer, uuid or text' END;
BEGIN
    IF rule ?& '{folder_column,flow_column}' THEN
        PERFORM atomic.refuse_rule(
            'a row can follow a folder or a flow, but not both', 'Pass only one of folder_column and flow_column.');
    ELSIF scope_column IN (rule ->> 'folder_column', rule ->> 'flow_column') THEN
        PERFORM atomic.refuse_rule(
            format('column "%s" can''t name both the %s and the %s', left(scope_column, 255), scope, follows), 'Name two columns.');
    ELSIF follows <> 'nothing' AND scope = 'organization' THEN
        PERFORM atomic.refuse_rule(
            format('resource "%s" is organization-wide, so its rows can''t follow a %s', (atomic.resources_in(resource))[1], follows),
            'Use a resource that is scoped by environment.');
    END IF;
    PERFORM atomic.check_column(tbl, scope_column, usable, format('that names an %s by %s', scope, types), scope),
            atomic.check_column(tbl, rule ->> 'folder_column', usable, 'that names a folder by ' || types, 'folder'),
            atomic.check_column(tbl, rule ->> 'flow_column', integers, 'that names a flow by an integer', 'flow');
    IF keys IS NULL AND (scope_column = ANY (integers)) <> (rule ->> 'folder_column' = ANY (integers)) THEN
        PERFORM atomic.refuse_rule(
            'the scope and folder columns must hold one kind of keys',
            'If both hold external ids, say so in a rule with "keys": "external".',
            'One is an integer, which means the extension''s ids, and the other can only hold external ids.');
    END IF;
    RETURN rule || jsonb_build_object(
        'resource', resource, 'scope_column', scope_column,
        'keys', CASE WHEN keys = 'external' OR scope_column <> ALL (integers) THEN 'external' END);
END $$;

-- The guard tells whether an INSERT has set a column by computing the default again.
CREATE FUNCTION atomic.has_volatile_default(tbl regclass, name text) RETURNS boolean
STABLE LANGUAGE sql AS $$
    SELECT attidentity <> '' OR EXISTS (
        SELECT FROM regexp_matches(coalesce(adbin, typdefaultbin)::text, ':(?:op)?funcid (\d+)', 'g') called
        JOIN pg_proc p ON p.oid = called[1]::oid WHERE provolatile = 'v')
    FROM pg_attribute JOIN pg_type t ON t.oid = atttypid LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    WHERE attrelid = tbl AND attname::text = name
$$;

CREATE FUNCTION atomic.checked_column_levels(tbl regclass, levels jsonb) RETURNS jsonb
STABLE LANGUAGE plpgsql AS $$
DECLARE
    usable text[] := ARRAY(SELECT attname::text FROM pg_attribute
                           WHERE attrelid = tbl AND attnum > 0 AND attgenerated = '' AND NOT attisdropped);
BEGIN
    PERFORM atomic.check_column(tbl, name, usable, 'that can be written') FROM jsonb_object_keys(levels) name;
    PERFORM atomic.refuse_rule(
        format('column "%s" can''t have a level', name), 'Give it a constant default, or none.',
        'Its default differs from call to call, so a value that was inserted can''t be told from it.')
    FROM jsonb_object_keys(levels) name WHERE atomic.has_volatile_default(tbl, name);
    RETURN (SELECT jsonb_object_agg(key, atomic.choose('level', value, '{view,edit,admin}')) FROM jsonb_each_text(levels));
END $$;

CREATE FUNCTION atomic.checked_rule(tbl regclass, given jsonb) RETURNS atomic.table_rule
STABLE LANGUAGE plpgsql AS $$
DECLARE
    rule jsonb := atomic.well_formed_rule(given);
    levels jsonb;
BEGIN
    rule := CASE WHEN rule ? 'parent_column' THEN atomic.rule_by_parent(tbl, rule) ELSE atomic.rule_by_columns(tbl, rule) END;
    levels := '{"select": "view", "insert": "edit", "update": "edit", "delete": "edit"}' || atomic.checked_levels(rule -> 'levels');
    RETURN (jsonb_strip_nulls(rule - '{levels,audit}'::text[] || jsonb_build_object(
                'level', levels -> 'select', 'column_levels', atomic.checked_column_levels(tbl, rule -> 'column_levels'))),
            ARRAY[levels ->> 'insert', levels ->> 'update', levels ->> 'delete']
                || CASE WHEN rule ? 'audit' THEN '{audit}'::text[] END);
END $$;
-- Leaves a table enforced or shut, whatever state it is found in. Every step can be repeated, and
-- none makes a part that a restore could still bring.

-- `again` is for the shards of a table that has it already.
CREATE FUNCTION atomic.force_row_security(tbl regclass, again boolean DEFAULT false) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF again OR NOT (SELECT relrowsecurity AND relforcerowsecurity FROM pg_class WHERE oid = tbl) THEN
        PERFORM atomic.change_parts(format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY', tbl));
    END IF;
END $$;

-- Writes the policy afresh if it may have been replaced while the table was shut, since src/enforce/call.rs
-- reads only a part of it, or if it lacks its WITH CHECK, as in 0.1.0.
CREATE FUNCTION atomic.align_permissions(tbl regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    rule atomic.table_rule := atomic.rule_of(tbl);
    trees text[] := atomic.policy_trees(tbl, 'atomic_permissions');
BEGIN
    PERFORM atomic.put_rule_policy(tbl, name, rule) FROM atomic.policies_of(tbl)
    WHERE purpose = 'permissions' AND rule IS NOT NULL
      AND (EXISTS (SELECT FROM atomic.triggers_of(tbl) WHERE purpose = 'shut')
           OR trees[1] = trees[2] AND atomic.read_predicate(tbl, rule.policy) <> atomic.write_predicate(rule));
END $$;

-- Makes atomic_base say what the other policy does. In 0.1.0 and its dumps, it is USING (true).
CREATE FUNCTION atomic.align_base(tbl regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    rule atomic.table_rule := atomic.rule_of(tbl);
    base record;
BEGIN
    -- The usual case is told without a lock on the parent that the table follows.
    IF rule IS NOT NULL AND atomic.policy_trees(tbl, 'atomic_base') = atomic.policy_trees(tbl, 'atomic_permissions')
       AND EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose = 'base' AND is_general AND is_permissive)
    THEN
        RETURN;
    END IF;
    SELECT * INTO base FROM atomic.policies_of(tbl) WHERE purpose = 'base';
    IF NOT FOUND THEN
        RETURN;
    ELSIF (base.is_general AND base.is_permissive AND base.reads ~ '^true$|atomic\.') IS NOT TRUE THEN
        -- Someone has narrowed it, so it is the table's own.
        PERFORM atomic.change_parts(format('ALTER POLICY atomic_base ON %s RENAME TO former_atomic_base', tbl));
    ELSIF rule IS NOT NULL THEN
        PERFORM atomic.put_rule_policy(tbl, 'atomic_base', rule) FROM atomic.policies_of(tbl)
        WHERE purpose = 'permissions' AND (reads, writes) <> (base.reads, base.writes);
    ELSIF 'true' IN (base.reads, base.writes) THEN
        PERFORM atomic.put_policy(tbl, 'atomic_base', NULL, 'atomic.is_operator()');
    END IF;
END $$;

CREATE FUNCTION atomic.ensure_policy(tbl regclass, wanted text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose = wanted) THEN
        PERFORM atomic.put_fixed_policy(tbl, wanted, atomic.spare_name('atomic_' || wanted));
    END IF;
    -- One is enough, and the plain name sorts first.
    PERFORM atomic.drop_part(tbl, 'POLICY', name)
    FROM (SELECT name FROM atomic.policies_of(tbl) WHERE purpose = wanted ORDER BY name COLLATE "C" OFFSET 1) spare;
END $$;

CREATE FUNCTION atomic.shut(tbl regclass, flaw text) RETURNS void
LANGUAGE plpgsql AS $$
#variable_conflict use_variable
BEGIN
    -- A restore shuts each table for as long as its parts are arriving, and so does a rewrite by Citus.
    IF NOT atomic.has_restore_settings() AND NOT EXISTS (SELECT FROM atomic.triggers_of(tbl) WHERE purpose = 'shut')
       AND (NOT atomic.is_citus_enabled() OR tbl IN (SELECT k.tbl FROM atomic.known_rules k))
    THEN
        RAISE WARNING USING
            MESSAGE = format('table %s is shut to members', tbl), DETAIL = flaw,
            HINT = 'Put the part back or call atomic_protect() again. Only atomic_unprotect() opens the table to all.';
    END IF;
    PERFORM atomic.add_triggers(tbl, 'shut');
    PERFORM atomic.ensure_policy(tbl, 'shut');
    IF NOT EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE is_permissive) THEN
        PERFORM atomic.ensure_policy(tbl, 'shut_base');
    END IF;
END $$;

CREATE FUNCTION atomic.settle(tbl regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    flaw text;
BEGIN
    PERFORM atomic.refuse_own_policies(tbl) WHERE atomic.is_distributed(tbl);
    PERFORM atomic.force_row_security(tbl);
    PERFORM atomic.order_triggers(tbl);
    PERFORM atomic.ensure_aid(tbl, 'atomic_guard_inserted') WHERE atomic.policy_rule(tbl) ? 'column_levels';
    PERFORM atomic.fire_always(tbl, ARRAY(SELECT name FROM atomic.triggers_of(tbl)));
    PERFORM atomic.align_permissions(tbl);
    PERFORM atomic.align_base(tbl);
    IF EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE is_permissive AND coalesce(purpose, '') !~ 'base') THEN
        PERFORM atomic.ensure_policy(tbl, 'anchor');
    END IF;
    flaw := atomic.flaw(tbl);
    IF flaw IS NULL THEN
        PERFORM atomic.drop_parts(tbl, '{shut,shut_base}');
    ELSE
        PERFORM atomic.shut(tbl, flaw);
    END IF;
    PERFORM atomic.remember_rule(tbl);
END $$;

-- A parent shows its children's rows under its own policies, so one that has none is shut.
CREATE FUNCTION atomic.settle_with_parents(tables regclass[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.settle(oid) FROM pg_class
    WHERE oid IN (SELECT atomic.lineage(tbl) FROM unnest(tables) tbl) AND relkind IN ('r', 'p')
      AND (oid = ANY (tables::oid[]) OR NOT atomic.is_covered(oid) AND NOT atomic.is_own(oid));
END $$;

-- The extension's own policies are safe alone, so only writes are shut, and only while a guard is off.
CREATE FUNCTION atomic.settle_own(target regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM atomic.own_triggers() o LEFT JOIN pg_trigger ON tgrelid = tbl AND tgname = name
               WHERE tbl = target AND name = 'a_guard' AND coalesce(tgenabled, 'D') NOT IN ('O', 'A'))
    THEN
        PERFORM atomic.add_triggers(target, 'shut');
    ELSE
        PERFORM atomic.drop_parts(target, '{shut}');
    END IF;
    PERFORM atomic.fire_always(target, ARRAY(
        SELECT name::name FROM atomic.own_triggers() WHERE tbl = target AND always
        UNION ALL SELECT name FROM atomic.triggers_of(target) WHERE purpose = 'shut'));
END $$;
-- Keeps the guards around a table's own BEFORE triggers, which fire in name order.

-- The last trigger that could change a row after the guard has judged it. They fire in name order.
CREATE FUNCTION atomic.trigger_after_guard(tbl regclass) RETURNS name
STABLE LANGUAGE sql AS $$
    SELECT later.tgname FROM pg_trigger guard JOIN pg_trigger later USING (tgrelid)
    WHERE tgrelid = tbl AND guard.tgfoid = 'atomic.guard_protected_row'::regproc
      AND later.tgname > guard.tgname AND later.tgtype & 3 = 3 AND later.tgtype & 20 <> 0
    ORDER BY 1 DESC LIMIT 1
$$;

-- The first row trigger of the table's own that fires before a write.
CREATE FUNCTION atomic.first_own_trigger(tbl regclass) RETURNS name
STABLE LANGUAGE sql AS $$
    SELECT tgname FROM pg_trigger
    WHERE tgrelid = tbl AND tgtype & 3 = 3 AND tgfoid NOT IN (SELECT function FROM atomic.trigger_kinds('atomic.known_rules'))
    ORDER BY 1 LIMIT 1
$$;

-- That trigger, if the table has a guard and nothing judges a row before the trigger runs.
CREATE FUNCTION atomic.trigger_before_guard(tbl regclass) RETURNS name
STABLE LANGUAGE sql AS $$
    SELECT own FROM atomic.first_own_trigger(tbl) own
    WHERE EXISTS (SELECT FROM pg_trigger WHERE tgrelid = tbl AND tgfoid = 'atomic.guard_protected_row'::regproc)
      AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = tbl AND tgfoid = 'atomic.guard_before_triggers'::regproc AND tgname < own)
$$;

-- Puts U+10FFFF before the guard's name until it sorts last. False if no name is long enough.
CREATE FUNCTION atomic.put_guard_last(tbl regclass) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    rival name := atomic.trigger_after_guard(tbl);
BEGIN
    IF rival IS NULL THEN
        RETURN true;
    END IF;
    PERFORM atomic.change_parts(format('ALTER TRIGGER %I ON %s RENAME TO %I', t.name, tbl, later))
    FROM atomic.triggers_of(tbl) t, LATERAL (
        SELECT later FROM generate_series(0, 12) n, concat(repeat(convert_from(decode('f48fbfbf', 'hex'), 'UTF8'), n), t.kind) later
        WHERE later::name > rival AND later::name NOT IN (SELECT tgname FROM pg_trigger WHERE tgrelid = tbl)
        ORDER BY n LIMIT 1) names
    WHERE t.kind = '~atomic_guard';
    RETURN FOUND;
END $$;

-- So that session_replication_role can't skip them. A guard that was disabled stays so, and the table is shut.
CREATE FUNCTION atomic.fire_always(tbl regclass, names name[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.change_parts(format('ALTER TABLE ONLY %s ENABLE ALWAYS TRIGGER %I', tbl, tgname))
    FROM pg_trigger WHERE tgrelid = tbl AND tgname = ANY (names) AND tgenabled <> 'A'
      AND (tgenabled = 'O' OR tgfoid IN (SELECT function FROM atomic.trigger_kinds(tbl) WHERE purpose IN ('shut', 'aid')));
END $$;

-- Makes a trigger that aids the guard, unless the table has it. It is never taken from a table that no
-- longer needs it, because a restore may yet bring what does.
CREATE FUNCTION atomic.ensure_aid(tbl regclass, wanted text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.add_triggers(tbl, 'aid', only_kind => wanted);
    -- One is enough, and a restore goes on to use the name of the one that it has brought.
    PERFORM atomic.drop_part(tbl, 'TRIGGER', name) FROM (
        SELECT t.name FROM atomic.triggers_of(tbl) t JOIN pg_trigger g ON (tgrelid, tgname) = (tbl, t.name)
        WHERE kind = wanted ORDER BY g.oid DESC OFFSET 1) spare;
END $$;

-- Puts U+0001 before the first guard's name until it sorts first. False if no name does.
CREATE FUNCTION atomic.put_guard_first(tbl regclass) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    rival name := atomic.first_own_trigger(tbl);
BEGIN
    IF rival IS NULL OR NOT EXISTS (SELECT FROM atomic.triggers_of(tbl) WHERE kind = '~atomic_guard') THEN
        RETURN true;
    END IF;
    PERFORM atomic.ensure_aid(tbl, '!atomic_guard');
    PERFORM atomic.change_parts(format('ALTER TRIGGER %I ON %s RENAME TO %I', t.name, tbl, earlier))
    FROM atomic.triggers_of(tbl) t, LATERAL (
        SELECT earlier FROM generate_series(0, 12) n, concat(repeat(chr(1), n), atomic.spare_name(t.kind)) earlier
        WHERE earlier::name < rival AND earlier::name NOT IN (SELECT tgname FROM pg_trigger WHERE tgrelid = tbl)
        ORDER BY n LIMIT 1) names
    WHERE t.kind = '!atomic_guard' AND t.name > rival;
    RETURN atomic.trigger_before_guard(tbl) IS NULL;
END $$;

CREATE FUNCTION atomic.order_triggers(tbl regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.put_guard_first(tbl), atomic.put_guard_last(tbl);
END $$;
-- Mistakes that are warned of as they are made, and that the doctor goes on reporting.

CREATE FUNCTION atomic.warn(finding atomic.finding) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    RAISE WARNING USING
        MESSAGE = format('%s on table %s', replace(finding.code, '_', ' '), finding.object),
        DETAIL = finding.problem, HINT = 'To fix it, run: ' || finding.fix;
END $$;

-- The call that gives a table a rule, in the shorter of the two forms that can say it.
CREATE FUNCTION atomic.protect_call(tbl regclass, rule jsonb) RETURNS text
STABLE LANGUAGE sql
RETURN CASE WHEN rule - '{resource,scope_column,folder_column,flow_column,levels}'::text[] = '{}'
                 AND jsonb_typeof(rule -> 'resource') = 'string'
    THEN format('SELECT @extschema@.atomic_protect(%L, %L, %L, %L, %L, %L)', tbl, rule ->> 'resource',
                rule ->> 'scope_column', rule ->> 'folder_column', rule ->> 'flow_column', rule -> 'levels')
    ELSE format('SELECT @extschema@.atomic_protect(%L, rule => %L)', tbl, rule) END;

-- The rule in a row of atomic.protected_tables, which the log of 0.1.0 has without that column.
CREATE FUNCTION atomic.rule_in(how jsonb) RETURNS jsonb
IMMUTABLE LANGUAGE sql
RETURN jsonb_strip_nulls(coalesce(how -> 'rule', how - 'tbl'));

-- What protects a table that may have lost parts of its rule. A missing column is added, and a missing
-- parent gives way to a new scope column. Being empty, they show no member more than before.
CREATE FUNCTION atomic.protect_statement(tbl regclass, rule jsonb) RETURNS text
STABLE LANGUAGE plpgsql AS $$
DECLARE
    columns text[] := ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = tbl);
BEGIN
    IF rule ? 'parent_column' AND NOT EXISTS (
        SELECT FROM atomic.foreign_keys() WHERE child = tbl AND name = rule ->> 'parent_column')
    THEN
        rule := rule - 'parent_column' || '{"scope_column": "atomic_scope_id"}';
    END IF;
    rule := jsonb_strip_nulls(rule || jsonb_build_object('column_levels', (
        SELECT jsonb_object_agg(key, value) FROM jsonb_each(rule -> 'column_levels') WHERE key = ANY (columns))));
    RETURN (SELECT concat(string_agg(format('ALTER TABLE %s ADD COLUMN %I bigint; ', tbl, value), ''),
                          atomic.protect_call(tbl, rule), ';')
            FROM jsonb_each_text(rule) WHERE key LIKE '%\_column' AND value <> ALL (columns));
END $$;

-- Permissive policies are ORed, and atomic_base already admits all that the predicate does.
CREATE FUNCTION atomic.idle_policies(tbl regclass, only_named name DEFAULT NULL) RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    SELECT 'warning', 'ineffective_policy', tbl::text,
           format('Permissive policy %I has no effect beside atomic_base. Make it AS RESTRICTIVE, '
                  'or let the table''s own policies decide.', name),
           format('DROP POLICY atomic_base ON %s;', tbl)
    FROM atomic.policies_of(tbl)
    WHERE purpose IS NULL AND is_permissive AND name = coalesce(only_named, name) AND NOT atomic.is_own(tbl)
      AND EXISTS (SELECT FROM atomic.policies_of(tbl) WHERE purpose = 'base')
$$;

-- The columns that protected tables read as ids of the extension's table `home`.
CREATE FUNCTION atomic.id_columns() RETURNS TABLE (tbl regclass, argument text, name text, what text, home regclass)
STABLE LANGUAGE sql AS $$
    SELECT tbl, argument, c.name, what, format('atomic.%ss', CASE what WHEN 'flow' THEN 'action_flow' ELSE what END)::regclass
    FROM atomic.protected_tables t JOIN atomic.resources r ON r.key = t.resource, LATERAL (VALUES
        ('scope_column', scope_column, r.scope), ('folder_column', folder_column, 'folder'),
        ('flow_column', flow_column, 'flow')) c (argument, name, what)
    WHERE c.name IS NOT NULL AND (what = 'flow' OR NOT rule ? 'keys')
$$;

-- A foreign key may lead to those ids through other tables, or to a column that is read the same way.
CREATE FUNCTION atomic.foreign_ids(target regclass) RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE keys AS (
        SELECT conrelid AS source, s.attname AS source_column, confrelid AS referenced, r.attname AS referenced_column
        FROM pg_constraint, unnest(conkey, confkey) k (source_number, referenced_number), pg_attribute s, pg_attribute r
        WHERE contype = 'f' AND conparentid = 0 AND (s.attrelid, s.attnum) = (conrelid, source_number)
          AND (r.attrelid, r.attnum) = (confrelid, referenced_number)),
    leads AS (
        SELECT c.*, referenced AS first, referenced, referenced_column
        FROM atomic.id_columns() c JOIN keys ON source = tbl AND source_column = name WHERE tbl = target
        UNION
        SELECT tbl, argument, name, what, home, first, keys.referenced, keys.referenced_column
        FROM leads JOIN keys ON source = leads.referenced AND source_column = leads.referenced_column)
    SELECT 'warning', 'foreign_ids', tbl::text,
           format('Column %I is read as ids of %s, but its foreign key leads to %s.', name, home, first::regclass)
           || CASE what WHEN 'flow' THEN '' ELSE ' If those are external ids, give the rule "keys": "external".' END,
           atomic.protect_statement(tbl, (SELECT rule FROM atomic.protected_tables t WHERE t.tbl = target)
                                         || jsonb_build_object(argument, format('atomic_%s_id', what)))
    FROM leads GROUP BY tbl, argument, name, what, home, first
    HAVING NOT bool_or(
        referenced = home AND referenced_column = 'id' OR atomic.is_own(referenced) AND referenced_column = what || '_id'
        OR referenced <> tbl AND (referenced, referenced_column::text COLLATE "default", what)
                                 IN (SELECT c.tbl, c.name, c.what FROM atomic.id_columns() c))
$$;
-- Gives database roles their kind of access.

-- Gives or takes USAGE on the schema of the public functions. Says whose USAGE a role with new access
-- has, for the audit log, so that only what was given here is ever taken.
CREATE FUNCTION atomic.set_schema_usage(db_role regrole, was text, kind text) RETURNS text
LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    home regnamespace := extnamespace FROM pg_extension WHERE extname = 'atomic_permissions';
    is_open boolean := has_schema_privilege('public', home::oid, 'USAGE');
    origin text;
BEGIN
    IF kind IS NOT NULL AND NOT has_schema_privilege(db_role::oid, home::oid, 'USAGE') THEN
        EXECUTE format('GRANT USAGE ON SCHEMA %s TO %s', home, db_role);
        RETURN 'granted';
    ELSIF kind IS NOT NULL THEN
        RETURN CASE WHEN was IS NULL AND NOT is_open AND home <> 'atomic'::regnamespace THEN 'own' END;
    END IF;
    SELECT details ->> 'schema_usage' INTO origin FROM atomic.audit_log
    WHERE organization_id IS NULL AND action = 'access.update' AND details ->> 'db_role' = db_role::text
      AND (details ? 'schema_usage' OR details ->> 'before' IS NULL)
    ORDER BY id DESC LIMIT 1;
    -- 0.1.0 kept no such record.
    IF was IS NOT NULL AND coalesce(origin = 'granted', NOT is_open)
       AND db_role <> (SELECT nspowner FROM pg_namespace WHERE oid = home)
    THEN
        EXECUTE format('REVOKE USAGE ON SCHEMA %s FROM %s', home, db_role);
    END IF;
    RETURN NULL;
END $$;

-- With no kind, the role is left with nothing.
CREATE FUNCTION atomic.set_access(db_role regrole, kind text) RETURNS void
LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    was text := min(g.kind) FROM atomic.access_grants g WHERE g.db_role = db_role;
    usage text;
BEGIN
    -- Its owner has every privilege already, and a REVOKE would take them.
    IF db_role = atomic.installer() THEN
        RETURN;
    END IF;
    -- Two concurrent GRANTs on one object fail with an internal error. This lock holds up no write.
    LOCK atomic.turns IN SHARE UPDATE EXCLUSIVE MODE;
    PERFORM atomic.grant_privileges(db_role, kind);
    usage := atomic.set_schema_usage(db_role, was, kind);
    IF was IS DISTINCT FROM kind THEN
        INSERT INTO atomic.audit_log (action, details)
        VALUES ('access.update', jsonb_build_object('db_role', db_role, 'before', was, 'after', kind)
                                 || jsonb_strip_nulls(jsonb_build_object('schema_usage', usage)));
    END IF;
END $$;

CREATE FUNCTION atomic_grant_access(db_role regrole, kind text) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('grant access', 'operator');
    PERFORM atomic.set_access(
        atomic.existing_role(db_role), atomic.choose('kind of access', kind, '{member,application,operator}'));
END $$;
COMMENT ON FUNCTION atomic_grant_access IS
    'Gives a database role, and those that inherit from it, member, application or operator access.';

CREATE FUNCTION atomic_revoke_access(db_role regrole) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('revoke access', 'operator');
    PERFORM atomic.set_access(atomic.existing_role(db_role), NULL);
END $$;
COMMENT ON FUNCTION atomic_revoke_access IS 'Undoes atomic_grant_access.';
-- Makes an organization match a document, or shows what that would do.

CREATE FUNCTION atomic.organization_named_in(document text) RETURNS bigint
STABLE LANGUAGE plpgsql AS $$
DECLARE
    wanted text := atomic.fold(atomic.document_organization(document));
BEGIN
    RETURN id FROM atomic.organizations WHERE atomic.fold(name) = wanted;
END $$;

-- Runs the plan. Sequential scans are off because its statements are planned while the tables are
-- small, and keep their plans as the tables grow.
CREATE FUNCTION atomic.take_steps(document text, prune boolean)
RETURNS TABLE (change text, kind text, name text, details jsonb)
SET enable_seqscan = off SET jit = off LANGUAGE plpgsql AS $$
DECLARE
    organization bigint := atomic.organization_named_in(document);
    is_new boolean := organization IS NULL;
    held_keys text[];
    since bigint;
    step record;
    kept bigint := 0;
BEGIN
    IF organization IS NOT NULL THEN
        PERFORM atomic.take_turn(organization);
        held_keys := ARRAY(SELECT external_id FROM atomic.environments WHERE organization_id = organization AND external_id IS NOT NULL);
    END IF;
    since := atomic.open_change();
    FOR step IN
        WITH plan AS (
            SELECT p.change, p.kind, p.names, p.before::jsonb, p.after::jsonb, ordinality
            FROM atomic.plan(atomic.document(organization, all_resources => true)::text, document,
                             atomic.required('prune', prune)) WITH ORDINALITY p)
        -- An external id that passes from one thing to another is let go of first.
        SELECT 'release' AS change, p.kind, names, before, before || '{"external_id": null}' AS after, 0 AS ordinality
        FROM plan p
        WHERE p.kind IN ('environment', 'folder') AND before -> 'external_id' <> after -> 'external_id'
          AND before -> 'external_id' IN (SELECT after -> 'external_id' FROM plan)
        UNION ALL TABLE plan ORDER BY ordinality
    LOOP
        -- The plan compares text, and one JSON value has many spellings.
        CONTINUE WHEN step.before = step.after;
        IF step.change = 'keep' THEN
            kept := kept + 1;
            CONTINUE;
        ELSIF step.change = 'delete' THEN
            PERFORM atomic.delete_step(organization, step.kind, step.names);
        ELSE
            IF organization IS NULL AND step.kind = 'organization' THEN
                INSERT INTO atomic.organizations (name) VALUES (step.names[1]) RETURNING id INTO organization;
            ELSIF step.kind = 'organization' THEN
                PERFORM atomic.refuse_captured_key(organization, step.after ->> 'external_id');
            ELSIF step.kind = 'environment' AND NOT is_new AND step.after ->> 'external_id' <> ALL (held_keys) THEN
                PERFORM atomic.refuse_captured_environment_key(organization, step.after ->> 'external_id', document);
            END IF;
            PERFORM atomic.write_step(organization, step.kind, step.names, step.after);
            CONTINUE WHEN step.change = 'release';
        END IF;
        change := step.change;
        kind := step.kind;
        name := array_to_string(step.names, ': ');
        details := jsonb_build_object('before', step.before, 'after', step.after);
        RETURN NEXT;
    END LOOP;
    PERFORM atomic.end_change(('apply a document', organization, since));
    IF kept > 0 THEN
        RAISE NOTICE 'kept % that the document leaves out', CASE kept WHEN 1 THEN '1 thing' ELSE kept || ' things' END
        USING HINT = 'Pass prune => true to remove them.';
    END IF;
END $$;

-- A dry run and a preview do the real thing and roll it back, so they can't disagree with it. The
-- rows that were returned survive the rollback.
CREATE FUNCTION atomic_apply(document text, dry_run boolean DEFAULT false, prune boolean DEFAULT false)
RETURNS TABLE (change text, kind text, name text, details jsonb)
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('apply a document', 'operator');
    PERFORM atomic.required('dry_run', dry_run);
    RETURN QUERY SELECT * FROM atomic.take_steps(document, prune);
    IF dry_run THEN
        RAISE SQLSTATE 'APRBK';
    END IF;
EXCEPTION WHEN SQLSTATE 'APRBK' THEN
    RETURN;
END $$;
COMMENT ON FUNCTION atomic_apply(text, boolean, boolean) IS
    'Makes an organization match a document, all or nothing, and lists the changes. Only prune removes anything.';

CREATE FUNCTION atomic_preview(document text, prune boolean DEFAULT false)
RETURNS TABLE (member text, environment text, target text, before atomic.level, after atomic.level)
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    since bigint := atomic.command_id();
BEGIN
    PERFORM atomic.demand_access('preview a document', 'operator');
    PERFORM FROM atomic.take_steps(document, prune);
    RETURN QUERY SELECT * FROM atomic.differences_since(atomic.organization_named_in(document), since);
    RAISE SQLSTATE 'APRBK';
EXCEPTION WHEN SQLSTATE 'APRBK' THEN
    RETURN;
END $$;
COMMENT ON FUNCTION atomic_preview(text, boolean) IS
    'Who would gain or lose which permission or folder if the document were applied. It changes nothing.';

CREATE FUNCTION atomic_apply(document jsonb, dry_run boolean DEFAULT false, prune boolean DEFAULT false)
RETURNS TABLE (change text, kind text, name text, details jsonb) LANGUAGE sql
BEGIN ATOMIC
    SELECT * FROM atomic_apply(document::text, dry_run, prune);
END;
COMMENT ON FUNCTION atomic_apply(jsonb, boolean, boolean) IS
    'As atomic_apply of text, which also gives errors a line number.';

CREATE FUNCTION atomic_preview(document jsonb, prune boolean DEFAULT false)
RETURNS TABLE (member text, environment text, target text, before atomic.level, after atomic.level) LANGUAGE sql
BEGIN ATOMIC
    SELECT * FROM atomic_preview(document::text, prune);
END;
COMMENT ON FUNCTION atomic_preview(jsonb, boolean) IS 'As atomic_preview of text.';
-- Adding to the audit log, and asking it who held what.

-- Where a folder is, or with `even_deleted` where it was. A hidden one is as one that never existed.
CREATE FUNCTION atomic.locate_folder(folder bigint, org text, even_deleted boolean, OUT organization bigint, OUT environment bigint)
STABLE LANGUAGE plpgsql AS $$
DECLARE
    -- For an operator, the folder can tell which.
    asked bigint := CASE WHEN org IS NOT NULL OR NOT atomic.is_operator() THEN atomic.own_organization(org) END;
BEGIN
    SELECT organization_id, environment_id INTO organization, environment FROM atomic.folders WHERE id = folder;
    IF NOT FOUND AND even_deleted THEN
        SELECT organization_id, fields ->> 'environment_id' INTO organization, environment
        FROM atomic.former_rows('folder') WHERE id = folder ORDER BY entry_id DESC LIMIT 1;
    END IF;
    IF NOT FOUND OR organization <> asked OR NOT atomic.permits('workbench_folder', 'view', 'itself', environment, folder) THEN
        RAISE undefined_object USING MESSAGE = format('folder %s does not exist', folder);
    END IF;
END $$;

CREATE FUNCTION atomic_log(action text, details jsonb DEFAULT NULL, env text DEFAULT NULL, folder bigint DEFAULT NULL)
RETURNS void SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    organization bigint;
    environment bigint;
BEGIN
    PERFORM atomic.demand_access('add to the audit log', 'member');
    IF folder IS NULL THEN
        organization := atomic.own_organization(NULL);
        environment := CASE WHEN env IS NOT NULL THEN @extschema@.atomic_environment_id(env) END;
    ELSE
        SELECT * INTO organization, environment FROM atomic.locate_folder(folder, NULL, even_deleted => false);
        IF env IS NOT NULL AND atomic.find_id('environment', organization, env) IS DISTINCT FROM environment THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('folder %s is not in environment "%s"', folder, env),
                HINT = 'The folder alone is enough.';
        END IF;
    END IF;
    IF atomic.acting_member_id() IS NOT NULL
        AND NOT EXISTS (SELECT FROM atomic.members WHERE id = atomic.acting_member_id() AND status = 'active')
    THEN
        RAISE invalid_authorization_specification USING MESSAGE = 'the acting member is no longer active';
    ELSIF octet_length(atomic.checked_object('details', details)::text) > 65536 THEN
        RAISE program_limit_exceeded USING MESSAGE = 'details is longer than 64 kB';
    END IF;
    INSERT INTO atomic.audit_log (organization_id, action, details, environment_id, folder_ids)
    VALUES (organization, 'app.' || atomic.checked_name('action', action), coalesce(details, '{}'), environment,
            CASE WHEN folder IS NOT NULL THEN ARRAY[folder] END);
END $$;
COMMENT ON FUNCTION atomic_log IS 'Adds an entry app.ACTION to the audit log, in the acting member''s name.';

-- The rows that the caller's question is about, as they were.
CREATE FUNCTION atomic.audited_state(at timestamptz, member text, folder bigint, org text) RETURNS jsonb
STABLE SET jit = off SET work_mem = '64MB' SET plan_cache_mode = force_custom_plan LANGUAGE plpgsql AS $$
DECLARE
    deed CONSTANT text := 'list who holds what';
    past atomic.past;
    state jsonb;
    members bigint[];
BEGIN
    PERFORM atomic.demand_access(deed, 'member');
    PERFORM atomic.demand(deed, 'audit_log', 'admin');
    PERFORM atomic.demand(deed, resource, 'view')
    FROM unnest('{role,workbench_member,workbench_member_group,workbench_member_group_assignment}'::text[]) resource;
    past := atomic.look_back(
        CASE WHEN folder IS NULL THEN atomic.own_organization(org)
             ELSE (atomic.locate_folder(folder, org, even_deleted => true)).organization END, at);
    state := atomic.grants_at(past) || jsonb_build_object(
        'folders', atomic.folders_at(past, folder),
        'folder_access', atomic.rows_at(past, 'folder_access', 'folder_id', nullif(ARRAY[folder], '{NULL}')));
    IF member IS NOT NULL THEN
        members := ARRAY[atomic.member_known_as(past, member)];
    ELSIF folder IS NOT NULL THEN
        members := atomic.possible_viewers(past, state);
    END IF;
    RETURN state || jsonb_build_object(
        'members', atomic.rows_at(past, 'members', 'id', members),
        'group_members', atomic.rows_at(past, 'group_members', 'member_id', members));
END $$;

CREATE FUNCTION atomic_access(
    at timestamptz DEFAULT NULL, member text DEFAULT NULL, folder bigint DEFAULT NULL, org text DEFAULT NULL
) RETURNS TABLE (member text, environment text, target text, level atomic.level)
STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE sql AS $$
    SELECT h.member, h.environment, h.target, h.level
    FROM atomic.holdings(atomic.audited_state(at, member, folder, org), coalesce(at, statement_timestamp()), folder) h
$$;
COMMENT ON FUNCTION atomic_access IS
    'Who holds which permission and sees which folder, now or at an earlier time. A member or a folder narrows it.';
-- Questions, answered in Rust: src/api.

CREATE FUNCTION atomic_can(member text, resource text, level text, env text DEFAULT NULL, org text DEFAULT NULL)
RETURNS boolean
    STABLE PARALLEL SAFE COST 50 LANGUAGE c AS '$libdir/atomic_permissions', 'can_wrapper';
COMMENT ON FUNCTION atomic_can IS
    'Whether the member holds the level on the resource in the environment, or with none, in all of them.';

CREATE FUNCTION atomic_require(member text, resource text, level text, env text DEFAULT NULL, org text DEFAULT NULL)
RETURNS void
    PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'require_wrapper';
COMMENT ON FUNCTION atomic_require IS
    'Raises 42501 where atomic_can is false.';

CREATE FUNCTION atomic_can_do(member text, action text, env text DEFAULT NULL, org text DEFAULT NULL) RETURNS boolean
    STABLE PARALLEL SAFE COST 50 LANGUAGE c AS '$libdir/atomic_permissions', 'can_do_wrapper';
COMMENT ON FUNCTION atomic_can_do IS
    'Whether the member may do one of atomic.actions.';

CREATE FUNCTION atomic_can_approve(member text, group_name text, env text, org text DEFAULT NULL) RETURNS boolean
    STABLE PARALLEL SAFE COST 50 LANGUAGE c AS '$libdir/atomic_permissions', 'can_approve_wrapper';
COMMENT ON FUNCTION atomic_can_approve IS
    'Whether the member can approve a card for an approval group.';

CREATE FUNCTION atomic_can_folder(member text, folder bigint, level text DEFAULT 'view') RETURNS boolean
    STABLE PARALLEL SAFE COST 50 LANGUAGE c AS '$libdir/atomic_permissions', 'can_folder_wrapper';
COMMENT ON FUNCTION atomic_can_folder IS
    'Whether the member sees the folder and, above view, holds that workbench_folder level.';

CREATE FUNCTION atomic_permissions(member text, env text DEFAULT NULL, org text DEFAULT NULL)
RETURNS TABLE (resource text, level atomic.level)
    STABLE PARALLEL SAFE ROWS 30 LANGUAGE c AS '$libdir/atomic_permissions', 'permissions_wrapper';
COMMENT ON FUNCTION atomic_permissions IS
    'The level that the member holds on each resource.';

CREATE FUNCTION atomic_explain(member text, resource text, level text, env text DEFAULT NULL, org text DEFAULT NULL)
RETURNS TABLE (granted boolean, group_name text, role_name text, reason text)
    STABLE PARALLEL SAFE ROWS 3 LANGUAGE c AS '$libdir/atomic_permissions', 'explain_wrapper';
COMMENT ON FUNCTION atomic_explain IS
    'Each group and role that makes atomic_can true, or else each near miss.';

CREATE FUNCTION atomic_explain_folder(member text, folder bigint)
RETURNS TABLE (granted boolean, group_name text, role_name text, reason text)
    STABLE PARALLEL SAFE ROWS 3 LANGUAGE c AS '$libdir/atomic_permissions', 'explain_folder_wrapper';
COMMENT ON FUNCTION atomic_explain_folder IS
    'Why the member sees the folder, or does not.';

CREATE FUNCTION atomic_who_can(resource text, level text, env text DEFAULT NULL, org text DEFAULT NULL)
RETURNS TABLE (member text, groups text[])
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'who_can_wrapper';
COMMENT ON FUNCTION atomic_who_can IS
    'Every member who holds the level, and the groups that give it.';

CREATE FUNCTION atomic_who_sees(folder bigint) RETURNS TABLE (member text, groups text[])
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'who_sees_wrapper';
COMMENT ON FUNCTION atomic_who_sees IS
    'Every member who sees the folder, and the groups that show it.';

CREATE FUNCTION atomic_environment_id(env text, org text DEFAULT NULL) RETURNS bigint
    STABLE PARALLEL SAFE COST 50 LANGUAGE c AS '$libdir/atomic_permissions', 'environment_id_wrapper';
COMMENT ON FUNCTION atomic_environment_id IS
    'An environment''s id. A member gets it only where they hold something.';

CREATE FUNCTION atomic_folder_id(env text, path text, org text DEFAULT NULL) RETURNS bigint
    STABLE PARALLEL SAFE COST 1000 LANGUAGE c AS '$libdir/atomic_permissions', 'folder_id_wrapper';
COMMENT ON FUNCTION atomic_folder_id IS
    'The id of the folder at a path, as atomic_folder_tree shows paths.';

CREATE FUNCTION atomic_folder_tree(env text, member text DEFAULT NULL, org text DEFAULT NULL)
RETURNS TABLE (id bigint, parent_id bigint, name text, path text, depth int)
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'folder_tree_wrapper';
COMMENT ON FUNCTION atomic_folder_tree IS
    'The folders that the member sees, in tree order. A child of a hidden parent is a root, at depth 1.';

CREATE FUNCTION atomic_insights_folders(env text, member text DEFAULT NULL, org text DEFAULT NULL) RETURNS bigint[]
    STABLE PARALLEL SAFE COST 1000 LANGUAGE c AS '$libdir/atomic_permissions', 'insights_folders_wrapper';
COMMENT ON FUNCTION atomic_insights_folders IS
    'The ids of the folders that the member sees: where the Insights dashboard''s filter starts.';

CREATE FUNCTION atomic_dashboard(
    env text, folder bigint DEFAULT NULL, member text DEFAULT NULL, org text DEFAULT NULL
) RETURNS TABLE (secure boolean, show_uncategorized boolean, unfiled_flows bigint, create_folder text, show_stats boolean)
    STABLE PARALLEL SAFE ROWS 1 LANGUAGE c AS '$libdir/atomic_permissions', 'dashboard_wrapper';
COMMENT ON FUNCTION atomic_dashboard IS
    'One row that says what the Action Flows page shows, at the top or inside a folder.';

CREATE FUNCTION atomic_preview_secure_folders(env text, enabled boolean, org text DEFAULT NULL)
RETURNS TABLE (member text, environment text, target text, before atomic.level, after atomic.level)
    STABLE PARALLEL SAFE LANGUAGE c AS '$libdir/atomic_permissions', 'preview_secure_folders_wrapper';
COMMENT ON FUNCTION atomic_preview_secure_folders IS
    'Who would gain or lose which folder if secure folder mode were switched. It changes nothing.';
-- Finds what weakens or surprises, each with a statement that fixes it. sql/doctor has the checks.

CREATE FUNCTION atomic_doctor() RETURNS TABLE (severity text, code text, object text, problem text, fix text)
STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off SET quote_all_identifiers = off
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('run the doctor', 'operator');
    RETURN QUERY SELECT * FROM atomic.demoted_installer();
    IF FOUND THEN
        RETURN;
    END IF;
    RETURN QUERY
    SELECT * FROM (
        SELECT * FROM atomic.bypass_findings()
        UNION ALL SELECT * FROM atomic.table_findings()
        UNION ALL SELECT * FROM atomic.own_table_findings()
        UNION ALL SELECT * FROM atomic.rule_findings()
        UNION ALL SELECT * FROM atomic.unworkable_findings()
        UNION ALL SELECT * FROM atomic.child_findings()
        UNION ALL SELECT * FROM atomic.trust_findings()
        UNION ALL SELECT * FROM atomic.access_findings()
        UNION ALL SELECT * FROM atomic.sign_in_findings()
        UNION ALL SELECT * FROM atomic.installer_findings()
        UNION ALL SELECT * FROM atomic.citus_findings()
        UNION ALL SELECT f.* FROM atomic.organizations o, atomic.organization_findings(o.id, o.name) f) found
    ORDER BY array_position('{error,warning,info}', found.severity), found.code COLLATE "C", found.object COLLATE "C",
             found.problem COLLATE "C";
END $$;
COMMENT ON FUNCTION atomic_doctor IS
    'What in this database bypasses, weakens or voids permissions, with a fix for each.';
-- Environments, and secure folder mode.

CREATE FUNCTION atomic_create_environment(env text, org text DEFAULT NULL) RETURNS bigint
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_change('create an environment', org, 'environment');
    created bigint;
BEGIN
    INSERT INTO atomic.environments (organization_id, name)
    VALUES (change.organization, atomic.free_name('environment', change.organization, env)) RETURNING id INTO created;
    PERFORM atomic.end_change(change);
    RETURN created;
END $$;
COMMENT ON FUNCTION atomic_create_environment IS 'Creates an environment, with secure folder mode off.';

CREATE FUNCTION atomic_update_environment(
    env text, name text DEFAULT NULL, active boolean DEFAULT NULL, custom_fields jsonb DEFAULT NULL,
    org text DEFAULT NULL
) RETURNS void SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_change('change an environment', org);
    target bigint := atomic.id_of('environment', change.organization, env);
BEGIN
    PERFORM atomic.demand(change.deed, 'environment',
                          CASE num_nonnulls(active, custom_fields) WHEN 0 THEN 'edit' ELSE 'admin' END, target);
    UPDATE atomic.environments e
    SET name = atomic.free_name('environment', change.organization, coalesce(name, e.name), target),
        active = coalesce(active, e.active),
        custom_fields = coalesce(atomic.checked_object('custom_fields', custom_fields), e.custom_fields)
    WHERE e.id = target;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_update_environment IS
    'Renames, deactivates or reactivates an environment, or replaces its custom fields.';

CREATE FUNCTION atomic_set_secure_folders(env text, enabled boolean, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_change('switch secure folder mode', org);
    target bigint := atomic.id_of('environment', change.organization, env);
BEGIN
    PERFORM atomic.demand(change.deed, 'environment', 'admin', target);
    UPDATE atomic.environments SET secure_folders = atomic.required('enabled', enabled) WHERE id = target;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_set_secure_folders IS 'Switches secure folder mode. It changes no access list.';
-- An organization as a document: names only, and every list in the order of its folded names.

CREATE FUNCTION atomic.sort_key(name text) RETURNS bytea
STABLE LANGUAGE sql RETURN convert_to(atomic.fold(name), getdatabaseencoding());

CREATE FUNCTION atomic.exported_key(external_id text) RETURNS jsonb
STABLE LANGUAGE sql RETURN jsonb_strip_nulls(jsonb_build_object('external_id', external_id));

CREATE FUNCTION atomic.exported_folders(env bigint) RETURNS jsonb
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE tree (id, external_id, path, position) AS (
        SELECT id, external_id, name, ARRAY[atomic.sort_key(name)] FROM atomic.folders
        WHERE environment_id = env AND parent_id IS NULL
        UNION ALL
        SELECT f.id, f.external_id, t.path || '/' || f.name, t.position || atomic.sort_key(f.name)
        FROM tree t JOIN atomic.folders f ON f.parent_id = t.id)
    SELECT to_jsonb(ARRAY(
        SELECT atomic.exported_key(external_id) || jsonb_build_object('path', path, 'access', ARRAY(
            SELECT CASE a.level WHEN 'edit' THEN to_jsonb(g.name)
                                ELSE jsonb_build_object('group', g.name, 'level', a.level) END
            FROM atomic.folder_access a JOIN atomic.groups g ON g.id = a.group_id
            WHERE a.folder_id = tree.id ORDER BY atomic.sort_key(g.name)))
        FROM tree ORDER BY position))
$$;

-- An organization that does not exist has only resources.
CREATE FUNCTION atomic.document(organization bigint, all_resources boolean) RETURNS jsonb
STABLE SET jit = off LANGUAGE sql AS $$
    SELECT jsonb_build_object(
        'version', 1,
        'organization', (SELECT name FROM atomic.organizations WHERE id = organization),
        'settings', (
            SELECT jsonb_build_object('preferences', preferences, 'prevent_escalation', prevent_escalation)
                   || atomic.exported_key(external_id)
            FROM atomic.organizations WHERE id = organization),
        'resources', ARRAY(
            SELECT jsonb_strip_nulls(to_jsonb(r) - 'key') FROM atomic.custom_resources r
            WHERE all_resources
                OR key IN (SELECT resource FROM atomic.role_permissions WHERE organization_id = organization)
            ORDER BY key),
        'environments', ARRAY(
            SELECT jsonb_build_object('name', name, 'active', active, 'secure_folders', secure_folders,
                                      'custom_fields', custom_fields, 'folders', atomic.exported_folders(id))
                   || atomic.exported_key(external_id)
            FROM atomic.environments WHERE organization_id = organization ORDER BY atomic.sort_key(name)),
        'roles', ARRAY(
            SELECT jsonb_strip_nulls(jsonb_build_object('name', name, 'description', description, 'permissions', (
                SELECT coalesce(jsonb_object_agg(resource, level), '{}') FROM atomic.role_permissions
                WHERE role_id = r.id)))
            FROM atomic.roles r WHERE organization_id = organization ORDER BY atomic.sort_key(name)),
        'groups', ARRAY(
            SELECT jsonb_strip_nulls(jsonb_build_object(
                'name', name, 'description', description,
                'environments', CASE WHEN all_environments THEN '"all"' ELSE to_jsonb(ARRAY(
                    SELECT e.name FROM atomic.group_environments JOIN atomic.environments e ON e.id = environment_id
                    WHERE group_id = g.id ORDER BY atomic.sort_key(e.name))) END,
                'roles', ARRAY(
                    SELECT r.name FROM atomic.group_roles JOIN atomic.roles r ON r.id = role_id
                    WHERE group_id = g.id ORDER BY atomic.sort_key(r.name))))
            FROM atomic.groups g WHERE organization_id = organization ORDER BY atomic.sort_key(name)),
        'members', ARRAY(
            SELECT jsonb_strip_nulls(jsonb_build_object(
                'email', email, 'external_id', external_id, 'first_name', first_name, 'last_name', last_name,
                'status', status,
                'groups', ARRAY(
                    SELECT CASE WHEN expires_at IS NULL THEN to_jsonb(name) ELSE jsonb_build_object(
                        'name', name, 'expires_at', (to_jsonb(expires_at AT TIME ZONE 'UTC') #>> '{}') || 'Z') END
                    FROM (SELECT expires_at, (SELECT name FROM atomic.groups WHERE id = group_id)
                          FROM atomic.group_members WHERE member_id = m.id OFFSET 0) memberships
                    ORDER BY atomic.sort_key(name))))
            FROM atomic.members m WHERE organization_id = organization ORDER BY atomic.sort_key(email)))
$$;

CREATE FUNCTION atomic_export(org text DEFAULT NULL) RETURNS jsonb
STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('export an organization', 'operator');
    RETURN atomic.document(atomic.own_organization(org), all_resources => false);
END $$;
COMMENT ON FUNCTION atomic_export IS 'The organization''s permissions as a document with no ids, fit to keep in git.';
-- An application's own keys for organizations and environments.

-- No text may name two. Unique indexes see to the rest of that.
CREATE FUNCTION atomic.check_external_id() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    folded_name text := atomic.fold(NEW.name);
    folded_key text := atomic.fold(NEW.external_id);
    is_taken boolean;
BEGIN
    IF TG_TABLE_NAME = 'organizations' THEN
        -- Two organizations share no turn, so each text has one of its own, under a number that is no id.
        PERFORM atomic.take_turn(hashtextextended(claimed COLLATE "C", 0) | (1::bigint << 63))
        FROM (VALUES (folded_name), (folded_key)) texts (claimed) WHERE claimed IS NOT NULL ORDER BY claimed COLLATE "C";
        is_taken := EXISTS (
            SELECT FROM atomic.organizations o
            WHERE o.id <> NEW.id AND (atomic.fold(o.external_id) = folded_name OR atomic.fold(o.name) = folded_key));
    ELSE
        is_taken := EXISTS (
            SELECT FROM atomic.environments e
            WHERE e.id <> NEW.id AND e.organization_id = NEW.organization_id
              AND (atomic.fold(e.external_id) = folded_name OR atomic.fold(e.name) = folded_key));
    END IF;
    IF is_taken THEN
        RAISE unique_violation USING MESSAGE = format(
            'the name or external id of "%s" already names another %s', NEW.name, rtrim(TG_TABLE_NAME, 's'));
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER check_external_id AFTER INSERT OR UPDATE OF name, external_id ON atomic.organizations
FOR EACH ROW EXECUTE FUNCTION atomic.check_external_id();

CREATE TRIGGER check_external_id AFTER INSERT OR UPDATE OF name, external_id ON atomic.environments
FOR EACH ROW EXECUTE FUNCTION atomic.check_external_id();

CREATE FUNCTION atomic.note_who_named() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    IF atomic.fold(NEW.name) = atomic.fold(OLD.name) THEN
        RETURN NULL;
    -- A trusted function passes on what its caller has chosen.
    ELSIF atomic.access_of(atomic.acting_role()) = 'operator' THEN
        DELETE FROM atomic.chosen_names WHERE organization_id = NEW.id;
    ELSE
        INSERT INTO atomic.chosen_names VALUES (NEW.id, CASE TG_OP WHEN 'INSERT' THEN pg_current_xact_id() END)
        ON CONFLICT (organization_id) DO UPDATE SET created_in = NULL;
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER note_who_named AFTER INSERT OR UPDATE OF name ON atomic.organizations
FOR EACH ROW EXECUTE FUNCTION atomic.note_who_named();

-- Only the audit log knows who gave a name under a release that had no atomic.chosen_names.
CREATE FUNCTION atomic.has_chosen_name(organization bigint) RETURNS boolean
LANGUAGE sql AS $$
    SELECT coalesce(
        (SELECT created_in IS DISTINCT FROM pg_current_xact_id() FROM atomic.chosen_names WHERE organization_id = organization),
        (SELECT member_id IS NOT NULL OR EXISTS (
                    SELECT FROM pg_roles WHERE rolname = db_role AND atomic.access_of(oid) IS DISTINCT FROM 'operator')
         FROM atomic.audit_log
         WHERE organization_id = organization AND action IN ('organization.create', 'organization.update')
           AND atomic.fold(details #>> '{before,name}') IS DISTINCT FROM atomic.fold(details #>> '{after,name}')
         ORDER BY id DESC LIMIT 1),
        false)
$$;

CREATE FUNCTION atomic.refuse_taken_name(o atomic.organizations, lack text, hint text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    RAISE unique_violation USING
        MESSAGE = format('organization "%s" already exists, and %s', o.name, lack),
        DETAIL = 'It could be another tenant, which has taken that name.',
        HINT = format('If it is the one that you mean, %s. Otherwise, give the document another name.', hint);
END $$;

-- A document finds its organization by name, and a tenant can take the name that is meant for another.
-- The unique indexes see to a key that is in use.
CREATE FUNCTION atomic.refuse_captured_key(organization bigint, wanted text) RETURNS void
LANGUAGE sql AS $$
    SELECT atomic.refuse_taken_name(o, format('does not have external id "%s"', wanted), 'call atomic_set_external_id() first')
    FROM atomic.organizations o
    WHERE id = organization AND wanted IS NOT NULL AND NOT EXISTS (SELECT FROM atomic.organizations WHERE external_id = wanted)
      AND CASE WHEN external_id IS NULL THEN atomic.has_chosen_name(id) ELSE true END
$$;

CREATE FUNCTION atomic.refuse_captured_environment_key(organization bigint, wanted text, document text) RETURNS void
LANGUAGE sql AS $$
    SELECT atomic.refuse_taken_name(o, format('has no environment with external id "%s"', wanted),
        'call atomic_set_external_id() first, or put the organization''s own external id in the document')
    FROM atomic.organizations o
    WHERE id = organization AND CASE
        WHEN wanted IS NULL OR EXISTS (SELECT FROM atomic.environments WHERE external_id = wanted) THEN false
        WHEN atomic.has_chosen_name(id) THEN NOT atomic.document_has_external_id(document) END
$$;

CREATE FUNCTION atomic_set_external_id(external_id text, env text DEFAULT NULL, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_operator_change('set an external id', org);
    wanted text := nullif(external_id, '');
    target bigint;
BEGIN
    PERFORM atomic.check_length('external id', wanted);
    IF env IS NULL THEN
        UPDATE atomic.organizations SET external_id = wanted WHERE id = change.organization;
    ELSE
        target := atomic.id_of('environment', change.organization, env);
        UPDATE atomic.environments SET external_id = wanted WHERE id = target;
    END IF;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_set_external_id IS
    'Sets the application''s key for the environment, or with none for the organization. NULL clears it.';
-- Access lists, and search.

CREATE FUNCTION atomic_set_folder_access(folder bigint, groups text[]) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_access_change(folder);
    ids bigint[] := atomic.ids_of('group', change.organization, atomic.required('groups', groups));
BEGIN
    DELETE FROM atomic.folder_access WHERE folder_id = folder AND group_id <> ALL (ids);
    INSERT INTO atomic.folder_access SELECT folder, unnest(ids) ON CONFLICT DO NOTHING;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_set_folder_access IS 'Replaces a folder''s access list.';

CREATE FUNCTION atomic_add_all_groups(folder bigint) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_access_change(folder);
BEGIN
    INSERT INTO atomic.folder_access
    SELECT folder, id FROM atomic.groups WHERE organization_id = change.organization ON CONFLICT DO NOTHING;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_add_all_groups IS 'Puts every group that exists now on a folder''s access list.';

CREATE FUNCTION atomic_grant_folder(folder bigint, group_name text) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_access_change(folder);
BEGIN
    INSERT INTO atomic.folder_access VALUES (folder, atomic.id_of('group', change.organization, group_name))
    ON CONFLICT DO NOTHING;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_grant_folder IS 'Puts a group on a folder''s access list.';

CREATE FUNCTION atomic_set_folder_level(folder bigint, group_name text, level text) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_access_change(folder);
    wanted atomic.level := atomic.choose('level', level, '{view,edit}');
BEGIN
    INSERT INTO atomic.folder_access (folder_id, group_id, level)
    VALUES (folder, atomic.id_of('group', change.organization, group_name), wanted)
    ON CONFLICT ON CONSTRAINT folder_access_pkey DO UPDATE SET level = wanted;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_set_folder_level IS
    'Lists a group on a folder with level edit, or with view, which makes the folder read-only through it.';

CREATE FUNCTION atomic_revoke_folder(folder bigint, group_name text) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_access_change(folder);
    target bigint := atomic.id_of('group', change.organization, group_name);
BEGIN
    DELETE FROM atomic.folder_access WHERE folder_id = folder AND group_id = target;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_revoke_folder IS 'Takes a group off a folder''s access list, if it is on it.';

CREATE FUNCTION atomic_folder_access(folder bigint) RETURNS TABLE (group_name text, granted boolean)
STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    organization bigint := atomic.demand_folder_admin('read an access list', folder);
BEGIN
    RETURN QUERY
    SELECT g.name, EXISTS (SELECT FROM atomic.folder_access a WHERE a.folder_id = folder AND a.group_id = g.id)
    FROM atomic.groups g WHERE g.organization_id = organization
    ORDER BY atomic.fold(g.name) COLLATE "C";
END $$;
COMMENT ON FUNCTION atomic_folder_access IS
    'Every group, and whether it is on the folder''s access list: the Access panel.';
-- Groups, and who is in them.

CREATE FUNCTION atomic.set_group_roles(organization bigint, target bigint, names text[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    ids bigint[] := atomic.ids_of('role', organization, names);
BEGIN
    DELETE FROM atomic.group_roles WHERE group_id = target AND role_id <> ALL (ids);
    INSERT INTO atomic.group_roles SELECT target, unnest(ids) ON CONFLICT DO NOTHING;
END $$;

CREATE FUNCTION atomic.set_group_environments(organization bigint, target bigint, names text[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    ids bigint[] := atomic.ids_of('environment', organization, names);
BEGIN
    DELETE FROM atomic.group_environments WHERE group_id = target AND environment_id <> ALL (ids);
    INSERT INTO atomic.group_environments SELECT target, unnest(ids) ON CONFLICT DO NOTHING;
END $$;

CREATE FUNCTION atomic_create_group(
    group_name text, roles text[] DEFAULT NULL, environments text[] DEFAULT NULL, description text DEFAULT NULL,
    org text DEFAULT NULL
) RETURNS bigint SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_change('create a group', org, 'workbench_member_group');
    created bigint;
BEGIN
    INSERT INTO atomic.groups (organization_id, name, all_environments, description)
    VALUES (change.organization, atomic.free_name('group', change.organization, group_name),
            coalesce(cardinality(environments), 0) = 0, nullif(description, ''))
    RETURNING id INTO created;
    PERFORM atomic.set_group_roles(change.organization, created, roles);
    PERFORM atomic.set_group_environments(change.organization, created, environments);
    PERFORM atomic.end_change(change);
    RETURN created;
END $$;
COMMENT ON FUNCTION atomic_create_group IS 'Creates a group. With no environments it applies in all, later ones too.';

CREATE FUNCTION atomic_update_group(
    group_name text, roles text[] DEFAULT NULL, environments text[] DEFAULT NULL, description text DEFAULT NULL,
    name text DEFAULT NULL, all_environments boolean DEFAULT NULL, org text DEFAULT NULL
) RETURNS void SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_change('change a group', org, 'workbench_member_group');
    target bigint := atomic.id_of('group', change.organization, group_name);
    had_all boolean := g.all_environments FROM atomic.groups g WHERE g.id = target;
BEGIN
    IF cardinality(environments) = 0 OR had_all AND NOT all_environments AND environments IS NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'a scoped group needs at least one environment',
            HINT = 'Name its environments, or pass all_environments => true.';
    ELSIF all_environments AND environments IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'a group can''t have both a list of environments and all of them',
            HINT = 'Pass only one of the two.';
    END IF;

    UPDATE atomic.groups g
    SET name = atomic.free_name('group', change.organization, coalesce(name, g.name), target),
        description = nullif(coalesce(description, g.description), ''),
        all_environments = coalesce(all_environments, had_all AND environments IS NULL)
    WHERE g.id = target;
    IF roles IS NOT NULL THEN
        PERFORM atomic.set_group_roles(change.organization, target, roles);
    END IF;
    IF all_environments OR environments IS NOT NULL THEN
        PERFORM atomic.set_group_environments(change.organization, target, environments);
    END IF;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_update_group IS
    'Replaces a group''s roles or environments, or renames it. Only all_environments => true widens it to all.';

CREATE FUNCTION atomic_delete_group(group_name text, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_change('delete a group', org, 'workbench_member_group');
    target bigint := atomic.id_of('group', change.organization, group_name);
BEGIN
    DELETE FROM atomic.groups WHERE id = target;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_delete_group IS 'Deletes a group, with its memberships and its places on access lists.';

CREATE FUNCTION atomic_add_to_group(
    member text, group_name text, expires_at timestamptz DEFAULT NULL, org text DEFAULT NULL
) RETURNS void SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_change('add a member to a group', org, 'workbench_member_group_assignment');
    target bigint := atomic.id_of('member', change.organization, member);
BEGIN
    expires_at := nullif(expires_at, 'infinity');
    -- An export writes the year with four digits.
    IF expires_at < '0001-01-01 00:00Z' OR expires_at >= '10000-01-01 00:00Z' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'expires_at is not between the years 1 and 9999', HINT = 'Pass NULL for no expiry.';
    END IF;
    INSERT INTO atomic.group_members VALUES (atomic.id_of('group', change.organization, group_name), target, expires_at)
    ON CONFLICT ON CONSTRAINT group_members_pkey DO UPDATE SET expires_at = excluded.expires_at;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_add_to_group IS
    'Puts a member in a group, for good or until a time. It replaces an earlier expiry.';

CREATE FUNCTION atomic_remove_from_group(member text, group_name text, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change :=
        atomic.begin_change('remove a member from a group', org, 'workbench_member_group_assignment');
    target bigint := atomic.id_of('member', change.organization, member);
    from_group bigint := atomic.id_of('group', change.organization, group_name);
BEGIN
    DELETE FROM atomic.group_members WHERE group_id = from_group AND member_id = target;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_remove_from_group IS 'Takes a member out of a group, if they are in it.';
-- Who is asking.

CREATE FUNCTION atomic_act_as(member text, org text DEFAULT NULL, is_local boolean DEFAULT true) RETURNS void
    LANGUAGE c AS '$libdir/atomic_permissions', 'act_as_wrapper';
COMMENT ON FUNCTION atomic_act_as IS
    'Acts as a member, on the word of an application role, until the transaction ends.';

CREATE FUNCTION atomic_login(token text, org text DEFAULT NULL, is_local boolean DEFAULT true) RETURNS void
    LANGUAGE c AS '$libdir/atomic_permissions', 'login_wrapper';
COMMENT ON FUNCTION atomic_login IS
    'Acts as the member whom a signed JWT proves, until the transaction ends or the token expires.';

CREATE FUNCTION atomic_logout() RETURNS void
    LANGUAGE c AS '$libdir/atomic_permissions', 'logout_wrapper';
COMMENT ON FUNCTION atomic_logout IS
    'Gives up the identity that atomic_act_as or atomic_login took.';

CREATE FUNCTION atomic_member() RETURNS text
    STABLE PARALLEL SAFE COST 50 LANGUAGE c AS '$libdir/atomic_permissions', 'member_wrapper';
COMMENT ON FUNCTION atomic_member IS
    'The acting member''s e-mail, or NULL.';

-- For an issuer that is going. The next may give one of these subjects to someone else.
CREATE FUNCTION atomic.remember_subjects(organization bigint, former_issuer text) RETURNS void
LANGUAGE sql AS $$
    INSERT INTO atomic.former_subjects AS former
    SELECT id, external_id, former_issuer, organization FROM atomic.members WHERE organization_id = organization AND external_id IS NOT NULL
    -- Each row is written, so that no sign-in under the issuer that is going can delete it.
    ON CONFLICT (member_id) DO UPDATE
    SET subject = excluded.subject, issuer = CASE former.subject WHEN excluded.subject THEN former.issuer ELSE excluded.issuer END
$$;

CREATE FUNCTION atomic_trust_issuer(issuer text, jwks jsonb, audience text, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_operator_change('trust an issuer', org);
    replaced text := i.issuer FROM atomic.issuers i WHERE i.organization_id = change.organization;
BEGIN
    issuer := atomic.checked_name('issuer', issuer);
    audience := atomic.checked_name('audience', audience);
    PERFORM atomic.check_key_set(atomic.required('jwks', jwks)::text);
    DELETE FROM atomic.issuers i
    WHERE i.organization_id = change.organization AND (i.issuer, i.audience) <> (issuer, audience);
    INSERT INTO atomic.issuers VALUES (change.organization, issuer, audience, jwks::text)
    ON CONFLICT ON CONSTRAINT issuers_pkey DO UPDATE SET jwks = excluded.jwks;
    IF replaced <> issuer THEN
        PERFORM atomic.remember_subjects(change.organization, replaced);
        RAISE NOTICE 'issuer "%" replaces "%"', issuer, replaced USING
            DETAIL = 'An organization trusts one issuer, so tokens from the earlier one no longer work.',
            HINT = 'Members keep their external ids. Check that the new issuer gives each person the same sub.';
    END IF;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_trust_issuer IS
    'Accepts tokens from this issuer, in place of any other. Call it again with new keys to rotate them.';

CREATE FUNCTION atomic_distrust_issuer(issuer text, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_operator_change('distrust an issuer', org);
BEGIN
    issuer := atomic.checked_name('issuer', issuer);
    DELETE FROM atomic.issuers i WHERE i.organization_id = change.organization AND i.issuer = issuer;
    IF FOUND THEN
        PERFORM atomic.remember_subjects(change.organization, issuer);
    END IF;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_distrust_issuer IS
    'Stops accepting an issuer''s tokens, and ends the identities that they gave.';

CREATE FUNCTION atomic_link_login(db_role regrole, member text, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_operator_change('link a login', org);
BEGIN
    PERFORM atomic.check_can_act(atomic.existing_role(db_role));
    INSERT INTO atomic.linked_logins VALUES (db_role, atomic.id_of('member', change.organization, member))
    ON CONFLICT ON CONSTRAINT linked_logins_pkey
    DO UPDATE SET member_id = excluded.member_id, organization_id = excluded.organization_id;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_link_login IS 'Makes every session of a database login act as a member.';

CREATE FUNCTION atomic_unlink_login(db_role regrole) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
BEGIN
    PERFORM atomic.demand_access('unlink a login', 'operator');
    PERFORM atomic.required('db_role', db_role);
    DELETE FROM atomic.linked_logins l WHERE l.db_role = db_role;
END $$;
COMMENT ON FUNCTION atomic_unlink_login IS 'Undoes atomic_link_login.';
-- Invitations.

CREATE FUNCTION atomic.token_hash(token text) RETURNS bytea
STABLE LANGUAGE sql RETURN sha256(convert_to(token, getdatabaseencoding()));

-- Gives the token, which replaces any earlier one.
CREATE FUNCTION atomic.open_invitation(organization bigint, member bigint) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    -- 244 random bits.
    token text := replace(gen_random_uuid()::text || gen_random_uuid()::text, '-', '');
BEGIN
    INSERT INTO atomic.invitations
    VALUES (member, atomic.token_hash(token), statement_timestamp() + interval '168 hours', organization)
    ON CONFLICT (member_id) DO UPDATE SET token_hash = excluded.token_hash, expires_at = excluded.expires_at;
    RETURN token;
END $$;

CREATE FUNCTION atomic_invite(
    email text, groups text[] DEFAULT NULL, first_name text DEFAULT NULL, last_name text DEFAULT NULL,
    org text DEFAULT NULL
) RETURNS text SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_change('invite a member', org, 'workbench_member');
    invited bigint := atomic.insert_member(change, 'invited', email, groups, first_name, last_name, NULL);
    token text := atomic.open_invitation(change.organization, invited);
BEGIN
    PERFORM atomic.end_change(change);
    RETURN token;
END $$;
COMMENT ON FUNCTION atomic_invite IS
    'Adds a member who holds nothing yet, and gives the token to mail them. It is good for 7 days.';

-- Whoever has an invitation's token gets its groups. So this judges the acting member as if they gave
-- those afresh, by taking them away, giving them back as a change, and rolling both back.
CREATE FUNCTION atomic.check_could_invite(change atomic.change, member bigint) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    memberships atomic.group_members[] := ARRAY(SELECT gm FROM atomic.group_members gm WHERE member_id = member);
BEGIN
    IF cardinality(memberships) > 0 AND NOT atomic.is_operator() THEN
        PERFORM atomic.demand('invite a member who has groups', 'workbench_member_group_assignment', 'edit');
        DELETE FROM atomic.group_members WHERE member_id = member;
        change := atomic.begin_change(change.deed, NULL);
        INSERT INTO atomic.group_members SELECT * FROM unnest(memberships);
        PERFORM atomic.end_change(change);
        RAISE SQLSTATE 'APRBK';
    END IF;
EXCEPTION WHEN SQLSTATE 'APRBK' THEN
    RETURN;
END $$;

CREATE FUNCTION atomic_resend_invite(email text, org text DEFAULT NULL) RETURNS text
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_change('invite a member again', org, 'workbench_member');
    target bigint := atomic.id_of('member', change.organization, email);
    token text;
BEGIN
    IF NOT EXISTS (SELECT FROM atomic.members WHERE id = target AND status = 'invited') THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('member "%s" has no open invitation', email), DETAIL = 'They have already joined.';
    END IF;
    PERFORM atomic.check_could_invite(change, target);
    token := atomic.open_invitation(change.organization, target);
    PERFORM atomic.end_change(change);
    RETURN token;
END $$;
COMMENT ON FUNCTION atomic_resend_invite IS
    'Gives an invited member a new token for 7 days, and voids the old one. They keep their groups.';

CREATE FUNCTION atomic_invitations(org text DEFAULT NULL) RETURNS TABLE (member text, expires_at timestamptz)
STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    organization bigint := atomic.own_organization(org);
BEGIN
    PERFORM atomic.demand('list invitations', 'workbench_member', 'edit');
    RETURN QUERY
    SELECT m.email, i.expires_at FROM atomic.members m LEFT JOIN atomic.invitations i ON i.member_id = m.id
    WHERE m.organization_id = organization AND m.status = 'invited' ORDER BY atomic.fold(m.email) COLLATE "C";
END $$;
COMMENT ON FUNCTION atomic_invitations IS 'Each invited member, and when their token expires. NULL means that they have none.';

CREATE FUNCTION atomic_revoke_invite(email text, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_change('revoke an invitation', org, 'workbench_member');
    target bigint := atomic.id_of('member', change.organization, email);
BEGIN
    DELETE FROM atomic.members WHERE id = target AND status = 'invited';
    IF NOT FOUND THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('member "%s" has no open invitation', email), HINT = 'Use atomic_remove_member().';
    END IF;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_revoke_invite IS 'Deletes a member who has not accepted their invitation.';

CREATE FUNCTION atomic_accept_invite(token text, external_id text DEFAULT NULL) RETURNS text
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    invitation atomic.invitations;
    change atomic.change;
    accepted text;
BEGIN
    PERFORM atomic.demand_access('accept an invitation', 'application');
    IF octet_length(token) > 16384 THEN
        RAISE program_limit_exceeded USING MESSAGE = 'the token is longer than 16 kB';
    END IF;
    SELECT * INTO invitation FROM atomic.invitations
    WHERE token_hash = atomic.token_hash(btrim(token, E' \t\r\n')) AND expires_at > statement_timestamp();
    IF FOUND THEN
        IF atomic.acting_member_id() IS NOT NULL AND NOT atomic.is_operator()
            AND atomic.own_organization(NULL) <> invitation.organization_id
        THEN
            RAISE insufficient_privilege USING
                MESSAGE = 'permission denied to accept an invitation',
                DETAIL = 'A member of another organization is acting.', HINT = 'Call atomic_logout() first.';
        END IF;
        PERFORM atomic.take_turn(invitation.organization_id);
        change := ('accept an invitation', invitation.organization_id, atomic.open_change());
        DELETE FROM atomic.invitations WHERE token_hash = invitation.token_hash;
    END IF;
    IF FOUND THEN
        UPDATE atomic.members m SET status = 'active', external_id = coalesce(nullif(external_id, ''), m.external_id)
        WHERE m.id = invitation.member_id AND m.status = 'invited' RETURNING m.email INTO accepted;
    END IF;
    IF accepted IS NULL THEN
        RAISE invalid_authorization_specification USING
            MESSAGE = 'the invitation is unknown, used or expired', HINT = 'Ask for a new invitation.';
    END IF;
    PERFORM atomic.end_change(change);
    RETURN accepted;
END $$;
COMMENT ON FUNCTION atomic_accept_invite IS
    'Uses up an invitation''s token, activates its member, and gives their e-mail.';
-- Members.

CREATE FUNCTION atomic.insert_member(
    change atomic.change, status text, email text, groups text[], first_name text, last_name text, external_id text
) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    created bigint;
BEGIN
    IF cardinality(groups) > 0 THEN
        PERFORM atomic.demand('put a new member in a group', 'workbench_member_group_assignment', 'edit');
    END IF;
    INSERT INTO atomic.members (organization_id, status, email, first_name, last_name, external_id)
    VALUES (change.organization, status, atomic.free_name('member', change.organization, email),
            atomic.optional_name('first name', first_name), atomic.optional_name('last name', last_name),
            nullif(external_id, ''))
    RETURNING id INTO created;
    INSERT INTO atomic.group_members SELECT unnest(atomic.ids_of('group', change.organization, groups)), created;
    RETURN created;
END $$;

CREATE FUNCTION atomic_add_member(
    email text, groups text[] DEFAULT NULL, first_name text DEFAULT NULL, last_name text DEFAULT NULL,
    external_id text DEFAULT NULL, org text DEFAULT NULL
) RETURNS bigint SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_change('add a member', org, 'workbench_member');
    created bigint := atomic.insert_member(change, 'active', email, groups, first_name, last_name, external_id);
BEGIN
    PERFORM atomic.end_change(change);
    RETURN created;
END $$;
COMMENT ON FUNCTION atomic_add_member IS 'Adds a member who is active at once.';

CREATE FUNCTION atomic_update_member(
    member text, first_name text DEFAULT NULL, last_name text DEFAULT NULL, email text DEFAULT NULL,
    external_id text DEFAULT NULL, org text DEFAULT NULL
) RETURNS void SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_change('change a member', org, 'workbench_member');
    target bigint := atomic.id_of('member', change.organization, member);
    was atomic.members;
BEGIN
    -- Whoever sets these decides who can log in as the member, and so who gets their groups.
    IF num_nonnulls(email, external_id) > 0 THEN
        PERFORM atomic.demand('change a member''s e-mail or external id', 'workbench_member_group_assignment', 'edit');
    END IF;
    SELECT * INTO was FROM atomic.members WHERE id = target;
    email := atomic.checked_email(coalesce(email, was.email));
    external_id := nullif(coalesce(external_id, was.external_id), '');
    UPDATE atomic.members m
    SET first_name = atomic.optional_name('first name', first_name, was.first_name),
        last_name = atomic.optional_name('last name', last_name, was.last_name),
        email = atomic.free_name('member', change.organization, email, target),
        external_id = external_id
    WHERE m.id = target;
    -- The token went to the old address.
    DELETE FROM atomic.invitations WHERE member_id = target AND atomic.fold(email) <> atomic.fold(was.email);
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_update_member IS
    'Changes a member''s names, e-mail or external id. '''' clears an optional one.';

CREATE FUNCTION atomic.set_status(deed text, member text, wanted text, org text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_change(deed, org, 'workbench_member');
    target bigint := atomic.id_of('member', change.organization, member);
BEGIN
    IF EXISTS (SELECT FROM atomic.members WHERE id = target AND status = 'invited') THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('member "%s" has not accepted their invitation', member),
            HINT = 'Use atomic_accept_invite() or atomic_revoke_invite().';
    END IF;
    UPDATE atomic.members SET status = wanted WHERE id = target AND status <> wanted;
    PERFORM atomic.end_change(change);
END $$;

CREATE FUNCTION atomic_disable_member(member text, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.set_status('disable a member', member, 'disabled', org);
END $$;
COMMENT ON FUNCTION atomic_disable_member IS 'Makes a member hold nothing. They keep their groups.';

CREATE FUNCTION atomic_enable_member(member text, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.set_status('enable a member', member, 'active', org);
END $$;
COMMENT ON FUNCTION atomic_enable_member IS 'Undoes atomic_disable_member.';

CREATE FUNCTION atomic_remove_member(member text, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_change('remove a member', org, 'workbench_member');
    target bigint := atomic.id_of('member', change.organization, member);
BEGIN
    DELETE FROM atomic.members WHERE id = target;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_remove_member IS 'Deletes a member and their memberships. Their audit entries stay.';
-- Organizations.

CREATE FUNCTION atomic.free_organization_name(name text, own_id bigint DEFAULT NULL) RETURNS text
STABLE LANGUAGE plpgsql AS $$
#variable_conflict use_variable
BEGIN
    name := atomic.checked_name('organization name', name);
    IF EXISTS (SELECT FROM atomic.organizations o
               WHERE atomic.fold(o.name) = atomic.fold(name) AND o.id IS DISTINCT FROM own_id)
    THEN
        RAISE unique_violation USING MESSAGE = format('organization "%s" already exists', name);
    END IF;
    RETURN name;
END $$;

CREATE FUNCTION atomic_create_organization(name text, owner text, environments text[] DEFAULT '{production}')
RETURNS bigint SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change;
    organization bigint;
    env text;
    standard record;
    new_role bigint;
    new_group bigint;
    first_member bigint;
BEGIN
    PERFORM atomic.demand_access('create an organization', 'application');
    IF atomic.acting_member_id() IS NOT NULL AND NOT atomic.is_operator() THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to create an organization',
            DETAIL = 'A member is acting, and holds nothing outside their own.', HINT = 'Call atomic_logout() first.';
    END IF;
    PERFORM atomic.check_entries('the list of environments', cardinality(environments));

    INSERT INTO atomic.organizations (name) VALUES (atomic.free_organization_name(name)) RETURNING id INTO organization;
    change := ('create an organization', organization, atomic.open_change());
    INSERT INTO atomic.members (organization_id, email) VALUES (organization, atomic.checked_email(owner))
    RETURNING id INTO first_member;
    FOREACH env IN ARRAY coalesce(environments, '{production}') LOOP
        INSERT INTO atomic.environments (organization_id, name)
        VALUES (organization, atomic.free_name('environment', organization, env));
    END LOOP;

    FOR standard IN
        SELECT * FROM jsonb_to_recordset(atomic.catalogue()::jsonb -> 'default_roles') roles (title text, permissions jsonb)
    LOOP
        INSERT INTO atomic.roles (organization_id, name) VALUES (organization, standard.title)
        RETURNING id INTO new_role;
        INSERT INTO atomic.role_permissions (role_id, resource, level)
        SELECT new_role, key, value::atomic.level FROM jsonb_each_text(standard.permissions) ORDER BY key COLLATE "C";
        INSERT INTO atomic.groups (organization_id, name) VALUES (organization, standard.title)
        RETURNING id INTO new_group;
        INSERT INTO atomic.group_roles VALUES (new_group, new_role);
    END LOOP;
    INSERT INTO atomic.group_members VALUES (atomic.id_of('group', organization, 'Owner'), first_member);
    PERFORM atomic.end_change(change);
    RETURN organization;
END $$;
COMMENT ON FUNCTION atomic_create_organization IS
    'Creates an organization with the roles and groups Owner, Admin and Editor, and its first member in Owner.';

CREATE FUNCTION atomic_update_organization(
    name text DEFAULT NULL, preferences jsonb DEFAULT NULL, prevent_escalation boolean DEFAULT NULL,
    org text DEFAULT NULL
) RETURNS void SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_change('change the organization', org);
BEGIN
    IF prevent_escalation IS NOT NULL THEN
        PERFORM atomic.demand_administrator('change prevent_escalation');
    END IF;
    IF prevent_escalation IS NULL OR num_nonnulls(name, preferences) > 0 THEN
        PERFORM atomic.demand(change.deed, 'organization', 'edit');
    END IF;
    UPDATE atomic.organizations o
    SET name = atomic.free_organization_name(coalesce(name, o.name), o.id),
        preferences = coalesce(atomic.checked_object('preferences', preferences), o.preferences),
        prevent_escalation = coalesce(prevent_escalation, o.prevent_escalation)
    WHERE o.id = change.organization;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_update_organization IS
    'Renames the organization, or replaces its preferences or prevent_escalation.';

CREATE FUNCTION atomic_delete_organization(name text) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change;
    organization bigint;
    envs bigint[];
BEGIN
    PERFORM atomic.demand_access('delete an organization', 'operator');
    change := atomic.begin_change('delete an organization', atomic.required('name', name));
    organization := change.organization;
    envs := ARRAY(SELECT id FROM atomic.environments WHERE organization_id = organization);
    -- These refer to rows that the cascade might reach first.
    DELETE FROM atomic.saved_reports WHERE environment_id = ANY (envs);
    DELETE FROM atomic.action_flows WHERE environment_id = ANY (envs);
    DELETE FROM atomic.groups WHERE organization_id = organization;
    DELETE FROM atomic.organizations WHERE id = organization;
    DELETE FROM atomic.audit_log WHERE organization_id = organization AND action <> 'organization.delete';
    DELETE FROM atomic.revisions WHERE organization_id = organization;
    DELETE FROM atomic.turns WHERE organization_id = organization;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_delete_organization IS
    'Deletes an organization with all that it holds, its audit log too. One entry says that it happened.';

CREATE FUNCTION atomic_purge_audit_log(before timestamptz, org text DEFAULT NULL) RETURNS bigint
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    organization bigint;
    purged bigint;
BEGIN
    PERFORM atomic.demand_access('purge the audit log', 'operator');
    PERFORM atomic.required('before', before);
    organization := atomic.own_organization(org);
    DELETE FROM atomic.audit_log WHERE organization_id = organization AND at < before;
    GET DIAGNOSTICS purged = ROW_COUNT;
    INSERT INTO atomic.audit_log (organization_id, action, details)
    SELECT organization, 'audit_log.purge', jsonb_build_object('older_than', before, 'rows', purged) WHERE purged > 0;
    RETURN purged;
END $$;
COMMENT ON FUNCTION atomic_purge_audit_log IS
    'Deletes the organization''s entries from before a time, and says how many.';
-- Puts an application's own tables under the same enforcement. sql/protection has how.

CREATE FUNCTION atomic.check_protectable(tbl regclass) RETURNS void
STABLE LANGUAGE plpgsql AS $$
DECLARE
    relation pg_class;
    parent regclass := min(inhparent) FROM pg_inherits WHERE inhrelid = tbl;
BEGIN
    SELECT * INTO relation FROM pg_class WHERE oid = atomic.required('tbl', tbl);
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('table %s does not exist', tbl);
    ELSIF relation.relkind NOT IN ('r', 'p')
        OR relation.relnamespace::regnamespace::text IN ('pg_catalog', 'information_schema')
        OR atomic.is_own(tbl)
    THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s is not a table of the application', tbl),
            HINT = 'For a view, protect its tables and make it security_invoker.';
    ELSIF parent IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s is part of %s, and is protected with it', tbl, parent),
            HINT = format('Did you mean %s?', parent);
    END IF;
END $$;

CREATE FUNCTION atomic.protect(target regclass, given jsonb) RETURNS void
SET quote_all_identifiers = off SET jit = off LANGUAGE plpgsql AS $$
DECLARE
    rule atomic.table_rule := atomic.checked_rule(target, given);
    parent regclass := (rule.policy ->> 'parent')::oid;
    was jsonb := t.rule FROM atomic.protected_tables t WHERE tbl = target LIMIT 1;
    notice text;
BEGIN
    PERFORM atomic.lock_family(target);
    PERFORM atomic.enforce(target, rule);
    IF parent IS NOT NULL THEN
        PERFORM atomic.hold_parent(target, parent);
    END IF;
    PERFORM atomic.check_scopes_fit(target);
    INSERT INTO atomic.audit_log (action, details)
    SELECT 'table.protect', to_jsonb(t) FROM atomic.protected_tables t WHERE tbl = target;

    PERFORM atomic.warn(f) FROM atomic.family(target) part, atomic.idle_policies(part) f;
    PERFORM atomic.warn(f) FROM atomic.foreign_ids(target) f;
    PERFORM atomic.warn(f) FROM atomic.shared_on_delete(target) f;
    PERFORM atomic.warn(f) FROM atomic.recursive_policies(target) f;
    FOR notice IN
        SELECT 'for fast listings, run: ' || fix FROM atomic.missing_index(target) fix WHERE fix IS NOT NULL
        UNION ALL
        SELECT 'for fast pages, run: ' || fix FROM atomic.page_indexes(target) fix
        UNION ALL
        SELECT format('table %s follows this one, and keeps its own resource and levels for writes', child)
        FROM atomic.followers(target) child, atomic.protected_tables t
        WHERE tbl = target AND (t.rule -> 'resource', t.rule -> 'levels') <> (was -> 'resource', was -> 'levels')
    LOOP
        RAISE NOTICE '%', notice;
    END LOOP;
END $$;

CREATE FUNCTION atomic_protect(
    tbl regclass, resource text, scope_column text DEFAULT NULL, folder_column text DEFAULT NULL,
    flow_column text DEFAULT NULL, levels jsonb DEFAULT NULL
) RETURNS void SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('protect a table', 'operator');
    PERFORM atomic.check_protectable(tbl);
    IF resource ~ '^\s*\{' THEN
        PERFORM atomic.refuse_rule('a rule was given in place of a resource',
                                   format('Name the argument: atomic_protect(%L, rule => ''{...}'').', tbl));
    END IF;
    PERFORM atomic.protect(tbl, jsonb_build_object(
        'resource', atomic.resource_key(resource), 'scope_column', scope_column, 'folder_column', folder_column,
        'flow_column', flow_column, 'levels', atomic.checked_object('levels', levels)));
END $$;
COMMENT ON FUNCTION atomic_protect(regclass, text, text, text, text, jsonb) IS
    'Puts a table and its partitions under a resource''s permissions, or updates how.';

CREATE FUNCTION atomic_protect(tbl regclass, rule jsonb) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('protect a table', 'operator');
    PERFORM atomic.check_protectable(tbl);
    PERFORM atomic.protect(tbl, rule);
END $$;
COMMENT ON FUNCTION atomic_protect(regclass, jsonb) IS
    'Puts a table and its partitions under a rule, in place of any that it has.';

CREATE FUNCTION atomic_unprotect(tbl regclass) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    how jsonb;
    followers text;
BEGIN
    PERFORM atomic.demand_access('unprotect a table', 'operator');
    PERFORM atomic.check_protectable(tbl);
    PERFORM atomic.lock_family(tbl);
    how := coalesce((SELECT to_jsonb(t) FROM atomic.protected_tables t WHERE t.tbl = tbl LIMIT 1),
                    atomic.last_protection(tbl) || jsonb_build_object('tbl', tbl));
    INSERT INTO atomic.audit_log (action, details) SELECT 'table.unprotect', how WHERE how IS NOT NULL;
    PERFORM atomic.release(tbl);
    followers := string_agg(child::text, ', ' ORDER BY child::text COLLATE "C") FROM atomic.followers(tbl) child;
    IF followers IS NOT NULL THEN
        RAISE dependent_objects_still_exist USING
            MESSAGE = format('table %s can''t be unprotected while others follow it', tbl),
            DETAIL = format('It decides who sees the rows of %s.', followers),
            HINT = 'Unprotect those first, or give them another rule.';
    END IF;
    PERFORM atomic.refuse_opening(
        format('unprotect %s', tbl), format('%s is also a part of %s.', inhrelid::regclass, inhparent::regclass))
    FROM pg_inherits WHERE inhrelid IN (SELECT atomic.family(tbl)) AND atomic.is_covered(inhparent);
END $$;
COMMENT ON FUNCTION atomic_unprotect IS 'Undoes atomic_protect, and leaves row security and the table''s own policies as they were.';
-- An application's own resources.

CREATE FUNCTION atomic_define_resource(
    resource text, levels text[] DEFAULT '{view,edit,admin}', scope text DEFAULT 'environment',
    description text DEFAULT NULL
) RETURNS void SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    target text;
    offered atomic.level[];
    was atomic.custom_resources;
BEGIN
    PERFORM atomic.demand_access('define a resource', 'operator');
    resource := atomic.checked_name('resource name', resource);
    target := atomic.custom_resource_key(resource);
    scope := atomic.choose('scope', scope, '{environment,organization}');
    PERFORM atomic.check_entries('the list of levels', cardinality(levels));
    offered := ARRAY(
        SELECT DISTINCT atomic.choose('level', l, '{view,edit,admin}')::atomic.level FROM unnest(levels) l ORDER BY 1);
    IF offered = '{}' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'a resource needs a level', HINT = 'Use some of view, edit and admin.';
    END IF;

    SELECT * INTO was FROM atomic.custom_resources r WHERE r.key = target FOR UPDATE;
    IF was.scope <> scope OR NOT was.levels <@ offered THEN
        -- Waits for any transaction that is granting what is about to go.
        LOCK atomic.role_permissions IN SHARE MODE;
        IF EXISTS (SELECT FROM atomic.role_permissions p
                   WHERE p.resource = target AND (p.level <> ALL (offered) OR was.scope <> scope))
            OR was.scope <> scope AND EXISTS (SELECT FROM atomic.protected_tables t WHERE t.rule -> 'resource' ? target)
        THEN
            RAISE foreign_key_violation USING
                MESSAGE = format(
                    'resource "%s" is in use, so it can''t change its scope or lose a granted level', target),
                HINT = 'Take it from its roles and unprotect its tables first.';
        END IF;
    END IF;
    INSERT INTO atomic.custom_resources AS r VALUES (target, resource, scope, offered, nullif(description, ''))
    ON CONFLICT ON CONSTRAINT custom_resources_pkey DO UPDATE
    SET scope = scope, levels = offered, description = nullif(coalesce(description, r.description), '');
END $$;
COMMENT ON FUNCTION atomic_define_resource IS
    'Adds a resource that roles can grant, in every organization, or updates one.';
-- Roles.

-- Merges {"resource": "level"} into a role. JSON null removes a resource.
CREATE FUNCTION atomic.merge_permissions(role bigint, permissions jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    entry record;
    target text;
    seen text[] := '{}';
BEGIN
    FOR entry IN SELECT * FROM jsonb_each_text(atomic.checked_object('permissions', permissions)) LOOP
        target := atomic.resource_key(entry.key);
        IF target = ANY (seen) THEN
            RAISE invalid_parameter_value USING MESSAGE = format('resource "%s" is given twice', target);
        END IF;
        seen := seen || target;
        IF entry.value IS NULL THEN
            DELETE FROM atomic.role_permissions WHERE role_id = role AND resource = target;
        ELSE
            INSERT INTO atomic.role_permissions
            VALUES (role, target, atomic.grantable_level(target, entry.value)::atomic.level)
            ON CONFLICT (role_id, resource) DO UPDATE SET level = excluded.level;
        END IF;
    END LOOP;
END $$;

CREATE FUNCTION atomic_create_role(
    role_name text, permissions jsonb, description text DEFAULT NULL, org text DEFAULT NULL
) RETURNS bigint SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_change('create a role', org, 'role');
    created bigint;
BEGIN
    INSERT INTO atomic.roles (organization_id, name, description)
    VALUES (change.organization, atomic.free_name('role', change.organization, role_name), nullif(description, ''))
    RETURNING id INTO created;
    PERFORM atomic.merge_permissions(created, atomic.required('permissions', permissions));
    PERFORM atomic.end_change(change);
    RETURN created;
END $$;
COMMENT ON FUNCTION atomic_create_role IS 'Creates a role from {"resource": "level", ...}.';

CREATE FUNCTION atomic_update_role(
    role_name text, permissions jsonb DEFAULT NULL, description text DEFAULT NULL, name text DEFAULT NULL,
    org text DEFAULT NULL
) RETURNS void SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_change('change a role', org, 'role');
    target bigint := atomic.id_of('role', change.organization, role_name);
BEGIN
    UPDATE atomic.roles r
    SET name = atomic.free_name('role', change.organization, coalesce(name, r.name), target),
        description = nullif(coalesce(description, r.description), '')
    WHERE r.id = target;
    PERFORM atomic.merge_permissions(target, permissions);
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_update_role IS 'Merges permissions into a role, where JSON null removes one, or renames it.';

CREATE FUNCTION atomic_delete_role(role_name text, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    change atomic.change := atomic.begin_change('delete a role', org, 'role');
    target bigint := atomic.id_of('role', change.organization, role_name);
BEGIN
    IF EXISTS (SELECT FROM atomic.group_roles WHERE role_id = target) THEN
        RAISE foreign_key_violation USING
            MESSAGE = format('role "%s" can''t be deleted, because a group has it', role_name),
            HINT = 'Take it from its groups with atomic_update_group() first.';
    END IF;
    DELETE FROM atomic.roles WHERE id = target;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_delete_role IS 'Deletes a role that no group has.';
-- Searching flows by name. A rare word is looked up in the index. A common one would bring most of
-- the index, so it is looked for among the caller's newest flows first.

CREATE FUNCTION atomic.name_matches(flow atomic.action_flows, words tsquery) RETURNS boolean
IMMUTABLE PARALLEL SAFE RETURN array_to_tsvector(atomic.search_terms((flow).environment_id, (flow).name)) @@ words;

-- NULL if the caller's newest flows hold too few.
CREATE FUNCTION atomic.newest_matches(environment bigint, words tsquery, wanted int) RETURNS atomic.action_flows[]
STABLE SET search_path = pg_catalog, pg_temp SET enable_sort = off LANGUAGE plpgsql AS $$
DECLARE
    budget bigint := 200 + 20 * wanted::bigint;
BEGIN
    RETURN (
        SELECT CASE WHEN max(place) = budget THEN NULL ELSE coalesce(array_agg(flow), '{}') END
        FROM (
            SELECT * FROM (
                SELECT flow, row_number() OVER (ROWS UNBOUNDED PRECEDING) AS place FROM (
                    SELECT f AS flow FROM atomic.action_flows f
                    WHERE environment_id = environment AND atomic.permits('action_flow', 'view', 'folder', environment_id, folder_id)
                    ORDER BY updated_at DESC, id LIMIT budget) newest) numbered
            WHERE place = budget OR atomic.name_matches(flow, words) LIMIT wanted) matches);
END $$;

-- It reads past row security and applies the predicate itself, so that the index always serves.
CREATE FUNCTION atomic_search_flows(env text, query text, max_rows int DEFAULT 50, org text DEFAULT NULL)
RETURNS SETOF atomic.action_flows
STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET plan_cache_mode = force_generic_plan SET jit = off LANGUAGE plpgsql AS $$
DECLARE
    target bigint := atomic.id_of('environment', atomic.own_organization(org), env);
    terms text[];
    words tsquery;
    newest atomic.action_flows[];
BEGIN
    PERFORM atomic.check_length('query', atomic.required('query', query));
    IF atomic.required('max_rows', max_rows) < 0 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'max_rows must not be negative';
    END IF;
    terms := atomic.search_terms(target, query);
    IF terms = '{}' THEN
        RETURN;
    END IF;
    words := (SELECT string_agg(quote_literal(term) || ':*', ' & ') FROM unnest(terms) term);
    -- The sample may hold hidden flows. It chooses the way, and both ways give the same rows.
    IF (SELECT count(*) >= 2 FROM (
            SELECT f FROM atomic.action_flows f WHERE environment_id = target ORDER BY updated_at DESC LIMIT 10) sample
        WHERE atomic.name_matches(f, words)) THEN
        newest := atomic.newest_matches(target, words, max_rows);
    END IF;
    IF cardinality(newest) IS NOT NULL THEN
        RETURN QUERY SELECT * FROM unnest(newest);
        RETURN;
    END IF;
    -- OFFSET 0 keeps the planner from walking another index in the hope of an early match.
    RETURN QUERY
    SELECT * FROM (SELECT * FROM atomic.action_flows f WHERE atomic.name_matches(f, words) OFFSET 0) matches
    WHERE atomic.permits('action_flow', 'view', 'folder', environment_id, folder_id)
    ORDER BY updated_at DESC, id LIMIT max_rows;
END $$;
COMMENT ON FUNCTION atomic_search_flows IS
    'The visible flows with a word in their name that starts with each word of the query, newest first.';
-- Single sign-on: brings a member up to date with their token, and logs them in.

-- Creates or activates the member, gives them the token's `sub`, and returns their id.
CREATE FUNCTION atomic.enrol(token jsonb, member bigint) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    claims CONSTANT jsonb := token -> 'claims';
BEGIN
    IF member IS NULL THEN
        INSERT INTO atomic.members (organization_id, email, external_id, first_name, last_name)
        VALUES ((token -> 'organization')::bigint, atomic.checked_email(token ->> 'email'), nullif(claims ->> 'sub', ''),
                atomic.optional_name('first name', left(claims ->> 'given_name', 255)),
                atomic.optional_name('last name', left(claims ->> 'family_name', 255)))
        RETURNING id INTO member;
    ELSE
        UPDATE atomic.members SET status = 'active', external_id = nullif(claims ->> 'sub', '') WHERE id = member;
        DELETE FROM atomic.invitations WHERE member_id = member;
    END IF;
    RETURN member;
EXCEPTION WHEN unique_violation OR invalid_parameter_value OR program_limit_exceeded THEN
    PERFORM atomic.refuse_sign_in(
        format('Its sub or e-mail can''t be stored: %s.', SQLERRM), 'Correct it at the provider, or correct the other member.');
END $$;

-- The changes are the provider's, on an operator's word. They go without end_change, which would judge
-- them as whoever happens to be acting. The plan has already seen to the last administrator.
CREATE FUNCTION atomic.apply_sign_in(token jsonb, plan atomic.sign_in_plan) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    organization CONSTANT bigint := token -> 'organization';
    last_entry CONSTANT bigint := coalesce(max(id), 0) FROM atomic.audit_log;
    member CONSTANT bigint := CASE WHEN plan.enrols THEN atomic.enrol(token, plan.member) ELSE plan.member END;
BEGIN
    INSERT INTO atomic.group_members SELECT unnest(plan.joins), member
    ON CONFLICT (group_id, member_id) DO UPDATE SET expires_at = NULL;
    DELETE FROM atomic.group_members WHERE member_id = member AND group_id = ANY (plan.leaves);
    INSERT INTO atomic.applied_tokens
    SELECT member, issued_at, organization FROM atomic.issued_at(token) WHERE issued_at IS NOT NULL
    ON CONFLICT (member_id) DO UPDATE SET issued_at = excluded.issued_at;
    -- Marked afterwards, because anyone could forge a setting for the trigger to read. In the
    -- organization's turn, nobody else writes such entries.
    UPDATE atomic.audit_log SET member_id = NULL, details = details || jsonb_build_object('provider', token #> '{claims,iss}')
    WHERE id > last_entry AND organization_id = organization AND at = statement_timestamp()
      AND split_part(action, '.', 1) IN ('member', 'membership', 'invitation');
    RETURN member;
END $$;

CREATE FUNCTION atomic.bring_up_to_date(jwt text, org text, token jsonb, OUT member bigint, OUT email text)
LANGUAGE plpgsql AS $$
DECLARE
    plan atomic.sign_in_plan := atomic.plan_sign_in(token);
BEGIN
    IF atomic.changes_anything(plan) THEN
        PERFORM atomic.take_turn((token -> 'organization')::bigint);
        -- Anything may have changed during the wait, the issuer too.
        plan := atomic.plan_sign_in(atomic.verified_token(jwt, org));
    END IF;
    IF plan.spared THEN
        RAISE WARNING 'member "%" keeps groups that the token does not list', plan.email USING
            DETAIL = 'Without them the organization would have no administrator.',
            HINT = 'Make someone else an administrator, and they go at the next sign-in.';
    END IF;
    member := CASE WHEN atomic.changes_anything(plan) THEN atomic.apply_sign_in(token, plan) ELSE plan.member END;
    email := m.email FROM atomic.members m WHERE m.id = member;
END $$;

CREATE FUNCTION atomic_sign_in(token text, org text DEFAULT NULL, is_local boolean DEFAULT true) RETURNS text
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan LANGUAGE plpgsql AS $$
DECLARE
    verified CONSTANT jsonb := atomic.verified_token(token, org);
    member bigint;
    email text;
    claimed bigint[];
    held bigint[];
BEGIN
    -- Most sign-ins are by a known member who has just the claimed groups, and this query alone shows it.
    -- With the folded id as well, either index on external ids finds the one row. An expiry never matches.
    SELECT m.id, m.email, atomic.claimed_groups(verified -> 'claims', o.options),
           ARRAY(SELECT CASE WHEN expires_at IS NULL THEN group_id END FROM atomic.group_members
                 WHERE member_id = m.id AND atomic.is_mapped(group_id, o.options))
    INTO member, email, claimed, held
    FROM atomic.members m LEFT JOIN LATERAL (
        -- The empty path unpacks large options once, and not at each use.
        SELECT options #> '{}' AS options FROM atomic.sign_in_options WHERE organization_id = m.organization_id OFFSET 0) o ON true
    WHERE m.organization_id = (verified -> 'organization')::bigint AND m.status = 'active'
      AND m.external_id = verified #>> '{claims,sub}' AND atomic.fold(m.external_id) = atomic.fold(verified #>> '{claims,sub}');
    IF (held @> claimed AND held <@ claimed) IS NOT TRUE THEN
        SELECT * INTO member, email FROM atomic.bring_up_to_date(token, org, verified);
    END IF;
    IF verified ->> 'confirmed_member' IS NOT NULL AND NOT current_setting('transaction_read_only')::boolean THEN
        -- The subject is now known to be the member's under this issuer too. A row that is locked is being
        -- written by a transaction that replaces this issuer in turn, and must stay.
        DELETE FROM atomic.former_subjects WHERE ctid = (
            SELECT f.ctid FROM atomic.former_subjects f JOIN atomic.issuers i USING (organization_id)
            WHERE f.member_id = (verified -> 'confirmed_member')::bigint AND i.issuer = verified #>> '{claims,iss}'
            FOR UPDATE OF f SKIP LOCKED);
    END IF;
    PERFORM atomic.start_token_identity((verified -> 'organization')::bigint, member, (verified #> '{claims,exp}')::float8, is_local);
    RETURN email;
END $$;
COMMENT ON FUNCTION atomic_sign_in IS
    'Checks a token from the identity provider, brings its member up to date, logs them in, and gives their e-mail.';
-- The options of single sign-on.

CREATE FUNCTION atomic.is_list_of_names(value jsonb) RETURNS boolean
STABLE LANGUAGE sql
RETURN CASE WHEN jsonb_typeof(value) = 'array'
            THEN NOT value @? 'strict $[*] ? (@.type() != "string" || @ == "")' ELSE false END;

-- The value to store. It is NULL if `value` has the wrong shape.
CREATE FUNCTION atomic.stored_option(organization bigint, option text, value jsonb) RETURNS jsonb
STABLE LANGUAGE plpgsql AS $$
BEGIN
    CASE option
    WHEN 'audiences' THEN
        RETURN CASE WHEN atomic.is_list_of_names(value) THEN value END;
    WHEN 'create_members' THEN
        RETURN CASE WHEN jsonb_typeof(value) = 'boolean' THEN value END;
    WHEN 'require' THEN
        RETURN CASE WHEN jsonb_typeof(value) = 'object'
                     AND NOT EXISTS (SELECT FROM jsonb_each(CASE jsonb_typeof(value) WHEN 'object' THEN value END) claims (name, own)
                                     -- Other numbers would be compared only roughly.
                                     WHERE jsonb_typeof(own) NOT IN ('string', 'boolean') AND own::text !~ '^-?[0-9]{1,18}$')
                    THEN value END;
    WHEN 'groups_claim' THEN
        value := CASE jsonb_typeof(value) WHEN 'string' THEN jsonb_build_array(value) ELSE value END;
        RETURN CASE WHEN atomic.is_list_of_names(value) AND value <> '[]' THEN value END;
    WHEN 'groups' THEN
        IF jsonb_typeof(value) <> 'object' OR value @? 'strict $.* ? (@.type() != "string")' THEN
            RETURN NULL;
        END IF;
        RETURN coalesce(jsonb_object_agg(theirs, atomic.id_of('group', organization, ours)), '{}')
        FROM jsonb_each_text(value) names (theirs, ours);
    END CASE;
END $$;

CREATE FUNCTION atomic_configure_sign_in(options jsonb, org text DEFAULT NULL) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    change atomic.change := atomic.begin_operator_change('configure sign-in', org);
    shapes CONSTANT jsonb := jsonb_build_object(
        'audiences', 'a list of names, as ["api"]',
        'create_members', 'true or false',
        'require', 'an object of strings, integers or booleans, as {"org_id": "acme"}',
        'groups_claim', 'a name or a path, as "groups" or ["realm_access", "roles"]',
        'groups', 'an object, as {"the provider''s name": "your group"}');
    option text;
    value jsonb;
    stored jsonb := '{}';
BEGIN
    IF octet_length(options::text) > 4 << 20 THEN
        RAISE program_limit_exceeded USING MESSAGE = 'the options are larger than 4 MB';
    END IF;
    FOR option, value IN SELECT * FROM jsonb_each(atomic.checked_object('options', atomic.required('options', options))) LOOP
        option := atomic.choose('option', option, ARRAY(SELECT jsonb_object_keys(shapes)));
        CONTINUE WHEN value = 'null';
        value := atomic.stored_option(change.organization, option, value);
        IF value IS NULL THEN
            RAISE invalid_parameter_value USING MESSAGE = format('option "%s" must be %s', option, shapes ->> option);
        END IF;
        stored := stored || jsonb_build_object(option, value);
    END LOOP;
    IF stored -> 'groups' <> '{}' AND NOT stored ? 'groups_claim' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'option "groups" needs "groups_claim"',
            HINT = 'Name the claim that lists a person''s groups, as "groups_claim": "groups".';
    END IF;
    stored := stored || jsonb_build_object('group_ids', jsonb_path_query_array(stored, '$.groups.*'));
    INSERT INTO atomic.sign_in_options VALUES (change.organization, stored)
    ON CONFLICT (organization_id) DO UPDATE SET options = excluded.options;
    PERFORM atomic.end_change(change);
END $$;
COMMENT ON FUNCTION atomic_configure_sign_in IS
    'Replaces the options of single sign-on: more audiences, required claims, whether to create members, and the provider''s groups.';
-- Trusted functions. The mark is a clause of the function itself: see src/pg/trust.rs.

-- The schemas of a function's SET search_path clause, or NULL if it has none.
CREATE FUNCTION atomic.fixed_schemas(fn regprocedure) RETURNS text[]
STABLE LANGUAGE sql AS $$
    SELECT ARRAY(SELECT coalesce(replace(name[1], '""', '"'), lower(name[2]))
                 FROM regexp_matches(option_value, '"((?:[^"]|"")+)"|([^",[:space:]]+)', 'g') name)
    FROM pg_proc, pg_options_to_table(proconfig) WHERE oid = fn AND option_name = 'search_path'
$$;

-- Unless the path names it, the caller's temporary schema comes first, and could stand in for any table.
CREATE FUNCTION atomic.searches_temp_last(fn regprocedure) RETURNS boolean
STABLE LANGUAGE sql
RETURN array_position(atomic.fixed_schemas(fn), 'pg_temp') IS NOT DISTINCT FROM cardinality(atomic.fixed_schemas(fn));

-- Why the function can't be trusted, or NULL if it can.
CREATE FUNCTION atomic.bar_to_trust(fn regprocedure) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT CASE
        WHEN oid IN (SELECT atomic.members_of_extension('pg_proc')) THEN 'It belongs to the extension.'
        WHEN NOT prosecdef THEN 'It is not SECURITY DEFINER.'
        WHEN atomic.fixed_schemas(fn) IS NULL THEN 'It has no SET search_path clause.'
        WHEN atomic.access_of(proowner) IS DISTINCT FROM 'operator'
            THEN format('Its owner, %s, is not an operator.', proowner::regrole) END
    FROM pg_proc WHERE oid = fn
$$;

CREATE FUNCTION atomic.existing_function(fn regprocedure) RETURNS regprocedure
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_proc WHERE oid = atomic.required('fn', fn)) THEN
        RAISE undefined_object USING MESSAGE = format('function %s does not exist', fn);
    END IF;
    RETURN fn;
END $$;

CREATE FUNCTION atomic.marked_functions() RETURNS SETOF regprocedure
STABLE LANGUAGE sql AS $$
    SELECT oid FROM pg_proc, pg_options_to_table(proconfig)
    WHERE proconfig IS NOT NULL AND lower(option_name) = 'atomic.trusted' AND oid <> 'atomic.act_on'::regproc
$$;

-- The triggers that run a function on a table whose owner is no operator, and so chooses its rows.
CREATE FUNCTION atomic.lesser_triggers(fn regprocedure) RETURNS TABLE (name name, tbl regclass, owner regrole, is_inherited boolean)
STABLE LANGUAGE sql AS $$
    SELECT tgname, tgrelid::regclass, relowner::regrole, tgparentid <> 0 FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid
    WHERE tgfoid = fn AND atomic.access_of(relowner) IS DISTINCT FROM 'operator' AND NOT atomic.is_shard(tgrelid)
$$;

-- Postgres lets anyone write the clause. It gives nothing while its function is theirs, but would once
-- an operator took the function over, as with REASSIGN OWNED.
CREATE FUNCTION atomic.keep_trust_to_operators(fn regprocedure) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    earlier record;
BEGIN
    IF fn NOT IN (SELECT atomic.marked_functions()) THEN
        RETURN;
    ELSIF NOT atomic.is_operator() THEN
        EXECUTE format('ALTER ROUTINE %s RESET atomic.trusted', fn);
        RAISE WARNING USING
            MESSAGE = format('function %s is not trusted', fn), DETAIL = 'A role that is not an operator has written it.',
            HINT = 'An operator trusts it with atomic_trust_function().';
        RETURN;
    END IF;
    PERFORM atomic.lock_function(fn, is_exclusive => true);
    FOR earlier IN SELECT * FROM atomic.lesser_triggers(fn) LOOP
        RAISE invalid_parameter_value USING
            MESSAGE = format('function %s can''t be trusted', fn),
            DETAIL = format('Trigger %I runs it on %s, whose owner, %s, is not an operator.', earlier.name, earlier.tbl, earlier.owner),
            HINT = 'Drop the trigger, or give the table to an operator.';
    END LOOP;
END $$;

-- A trigger needs only EXECUTE on its function, which every role has by default, and any table will do.
CREATE FUNCTION atomic.keep_trusted_triggers_to_operators(trigger oid) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    fn regprocedure := tgfoid FROM pg_trigger WHERE oid = trigger;
BEGIN
    IF atomic.lock_function(fn, is_exclusive => false) THEN
        PERFORM atomic.demand_access(format('create a trigger that runs trusted function %s', fn), 'operator');
    END IF;
END $$;

CREATE FUNCTION atomic_trust_function(fn regprocedure) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    bar text;
BEGIN
    PERFORM atomic.demand_access('trust a function', 'operator');
    bar := atomic.bar_to_trust(atomic.existing_function(fn));
    IF bar IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('function %s can''t be trusted', fn), DETAIL = bar,
            HINT = 'It must be SECURITY DEFINER, have a fixed search_path, and belong to an operator.';
    END IF;
    IF NOT atomic.searches_temp_last(fn) THEN
        EXECUTE format('ALTER ROUTINE %s SET search_path = %s', fn, (
            SELECT string_agg(quote_literal(name), ', ')
            FROM unnest(array_remove(atomic.fixed_schemas(fn), 'pg_temp') || 'pg_temp'::text) name));
    END IF;
    EXECUTE format('ALTER ROUTINE %s SET atomic.trusted = on', fn);
    INSERT INTO atomic.audit_log (action, details) VALUES ('function.trust', jsonb_build_object('function', fn));
END $$;
COMMENT ON FUNCTION atomic_trust_function IS
    'Makes a SECURITY DEFINER function, and what it calls, run with operator access.';

CREATE FUNCTION atomic_distrust_function(fn regprocedure) RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    PERFORM atomic.demand_access('distrust a function', 'operator');
    IF atomic.existing_function(fn) IN (SELECT atomic.marked_functions()) THEN
        EXECUTE format('ALTER ROUTINE %s RESET atomic.trusted', fn);
        INSERT INTO atomic.audit_log (action, details) VALUES ('function.distrust', jsonb_build_object('function', fn));
    END IF;
END $$;
COMMENT ON FUNCTION atomic_distrust_function IS 'Undoes atomic_trust_function.';
-- A dump grants only the functions that its release had, so after a restore a role can lack the newer ones.

CREATE FUNCTION atomic.access_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    SELECT 'warning', 'access_incomplete', db_role::text,
           format('The role has %s access, but may not call %s of its functions, such as %s.',
                  kind, count(*), min(proname)),
           format('SELECT @extschema@.atomic_grant_access(%L, %L);', db_role, kind)
    FROM atomic.access_grants JOIN atomic.privileges() p ON kind = ANY (p.kinds) AND p.privilege = 'EXECUTE'
    JOIN pg_proc f ON f.oid = p.id
    WHERE db_role <> 0::oid AND NOT has_function_privilege(db_role::oid, f.oid, 'EXECUTE')
    GROUP BY db_role, kind
$$;
-- Findings about views and database roles that get around the policies.

CREATE FUNCTION atomic.member_roles() RETURNS SETOF oid
STABLE LANGUAGE sql AS $$ SELECT oid FROM pg_roles WHERE atomic.access_of(oid) IN ('member', 'application') $$;

CREATE FUNCTION atomic.bypass_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE guarded AS (
        SELECT c.oid, c.relowner, c.relforcerowsecurity FROM pg_policy p JOIN pg_class c ON c.oid = p.polrelid
        WHERE p.polname = 'atomic_permissions' AND c.oid <> 'atomic.custom_resources'::regclass),
    reads AS (
        SELECT DISTINCT r.ev_class AS reader, d.refobjid AS source FROM pg_rewrite r
        JOIN pg_depend d
            ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid AND d.refclassid = 'pg_class'::regclass
        WHERE d.refobjid <> r.ev_class),
    downstream (reader) AS (
        SELECT reader FROM reads WHERE source IN (SELECT oid FROM guarded)
        UNION SELECT reads.reader FROM reads JOIN downstream ON source = downstream.reader),
    users AS (SELECT * FROM pg_roles WHERE oid IN (SELECT atomic.member_roles()))

    SELECT DISTINCT 'error', 'view_bypasses_policies', v.oid::regclass::text,
           format('The view reads as its owner, %I, to whom row security does not apply.', owner.rolname),
           format('ALTER VIEW %s SET (security_invoker = true);', v.oid::regclass)
    FROM reads JOIN guarded g ON g.oid = source
    JOIN pg_class v ON v.oid = reader AND v.relkind = 'v'
    JOIN pg_roles owner ON owner.oid = v.relowner
    WHERE (owner.rolsuper OR owner.rolbypassrls
           OR NOT g.relforcerowsecurity AND pg_has_role(owner.oid, g.relowner, 'USAGE'))
      AND NOT EXISTS (SELECT FROM pg_options_to_table(v.reloptions)
                      WHERE CASE option_name WHEN 'security_invoker' THEN option_value::boolean END)
    UNION ALL
    SELECT 'error', 'materialized_view_bypasses_policies', oid::regclass::text,
           'The materialized view holds a copy of protected rows, and no policy filters it.',
           format('DROP MATERIALIZED VIEW %s;', oid::regclass)
    FROM downstream JOIN pg_class ON oid = reader AND relkind = 'm'
    UNION ALL
    SELECT 'error', 'role_bypasses_row_security', quote_ident(rolname),
           'The role is meant to act as members, but row security does not apply to it.',
           format('ALTER ROLE %I NOSUPERUSER NOBYPASSRLS;', rolname)
    FROM pg_roles
    WHERE (rolsuper OR rolbypassrls)
      AND (oid IN (SELECT oid FROM users) OR oid IN (SELECT db_role FROM atomic.access_grants WHERE kind <> 'operator'))
    UNION ALL
    SELECT 'error', 'role_owns_protected_table', t.tbl::text,
           format('Role %s can shut the table, or read it through a constraint or trigger, as its owner.',
                  string_agg(quote_ident(u.rolname), ', ')),
           format('ALTER TABLE %s OWNER TO %s;', t.tbl, atomic.installer())
    FROM atomic.protected_tables t JOIN pg_class c ON c.oid = t.tbl
    JOIN users u ON pg_has_role(u.oid, c.relowner, 'MEMBER')
    GROUP BY t.tbl
    UNION ALL
    SELECT 'warning', 'role_can_add_triggers', t.tbl::text,
           format('%s can add a trigger, which would see the rows that others write.', holder),
           format('REVOKE TRIGGER ON %s FROM %s;', t.tbl, holder)
    FROM atomic.protected_tables t JOIN pg_class c ON c.oid = t.tbl, aclexplode(c.relacl) a,
         coalesce(nullif(a.grantee, 0)::regrole::text, 'PUBLIC') holder
    WHERE a.privilege_type = 'TRIGGER' AND a.grantee <> c.relowner
      AND (a.grantee = 0 OR EXISTS (SELECT FROM users u WHERE pg_has_role(u.oid, a.grantee, 'USAGE')))
$$;
-- Findings about tables that hang from protected ones.

-- The unprotected tables that members can read, with each foreign key that leads to another table. `obstacle` says
-- why it can't be followed, and `preparation` gives the table a key that only a partition has.
CREATE FUNCTION atomic.open_references()
RETURNS TABLE (child regclass, name text, parent regclass, obstacle text, preparation text, is_owned boolean, is_required boolean)
STABLE LANGUAGE sql AS $$
    SELECT child, attname::text COLLATE "default", confrelid::regclass,
           CASE WHEN NOT atomic.is_unique(confrelid, referenced) THEN 'That key has several columns'
                WHEN attgenerated <> '' THEN 'That key has a generated column'
                WHEN NOT atomic.compares_alike(c.oid, attname) THEN 'That key''s columns differ in type or collation' END,
           CASE WHEN child <> conrelid THEN format(
               'ALTER TABLE %s ADD %s; ', child, regexp_replace(pg_get_constraintdef(c.oid), ' NOT VALID$', '')) END,
           confdeltype = 'c', attnotnull
    FROM pg_constraint c, coalesce(pg_partition_root(conrelid), conrelid::regclass) child,
         unnest(conkey, confkey) k (source, referenced), pg_attribute
    WHERE contype = 'f' AND conparentid = 0 AND (attrelid, attnum) = (conrelid, source)
      AND child <> confrelid AND child NOT IN (SELECT inhrelid FROM pg_inherits)
      AND NOT atomic.is_covered(child) AND NOT atomic.is_own(child)
      AND EXISTS (SELECT FROM atomic.member_roles() r
                  WHERE has_any_column_privilege(r, child, 'SELECT') OR has_any_column_privilege(r, conrelid, 'SELECT'))
$$;

-- How finely a protected table divides its rows.
CREATE FUNCTION atomic.fineness(tbl regclass) RETURNS bigint
STABLE LANGUAGE sql
RETURN (SELECT count(*) + count(*) FILTER (WHERE atomic.policy_rule(link) ?| '{folder_column,flow_column}')
        FROM atomic.followed(tbl) link);

-- For a key that can't be followed. It serves if it carries the parent's place.
CREATE FUNCTION atomic.protect_like(tbl regclass, model regclass) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT rtrim(atomic.protect_statement(tbl, jsonb_strip_nulls(jsonb_build_object(
        'resource', rule -> 'resource', 'keys', rule -> 'keys') || (
            SELECT jsonb_object_agg(key, coalesce((
                SELECT min(name) FROM atomic.foreign_keys() JOIN pg_attribute ON (attrelid, attnum) = (parent, parent_key)
                WHERE child = tbl AND parent = model AND attname = value), 'atomic_' || replace(key, 'column', 'id')))
            FROM jsonb_each_text('{"scope_column": null}' || (rule - 'parent_column')) WHERE key LIKE '%\_column'))), ';')
    FROM atomic.policy_rule(model) rule
$$;

-- A comment refers to its author and to its document, and belongs to the second. So the key to follow is
-- one that is always set, then one that deletes the row with its parent, then the one to the finest table.
-- If that table is itself reported, the fix protects it first.
CREATE FUNCTION atomic.unprotected_children() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE keys AS MATERIALIZED (SELECT * FROM atomic.open_references()),
    ready AS (
        SELECT *, atomic.fineness(parent) AS fineness,
               concat(preparation, CASE WHEN obstacle IS NULL THEN atomic.protect_call(child, jsonb_build_object('parent_column', name))
                                        ELSE atomic.protect_like(child, parent) END) AS call
        FROM keys WHERE atomic.policy_rule(parent) IS NOT NULL AND atomic.can_be_followed(parent)),
    best AS (
        SELECT DISTINCT ON (child) * FROM ready
        ORDER BY child, obstacle NULLS FIRST, preparation NULLS FIRST, is_required DESC, is_owned DESC, fineness DESC, name COLLATE "C"),
    reaches (child, parent) AS (
        SELECT child, parent FROM keys UNION SELECT r.child, k.parent FROM reaches r JOIN keys k ON k.child = r.parent),
    choices AS (
        TABLE best
        UNION ALL
        SELECT k.*, b.fineness + 1,
               format('%s WHERE NOT EXISTS (SELECT FROM atomic.protected_tables WHERE tbl = %L::regclass); %s%s',
                      b.call, k.parent, k.preparation, atomic.protect_call(k.child, jsonb_build_object('parent_column', k.name)))
        FROM keys k JOIN best b ON b.child = k.parent
        WHERE k.obstacle IS NULL AND b.preparation IS NULL AND k.child IN (SELECT child FROM best) AND (k.parent, k.child) NOT IN (TABLE reaches))

    SELECT DISTINCT ON (child) 'warning', 'unprotected_child', child::text,
           format('Members can read all of the table, and its column %I refers to %s.', name, parent)
           || CASE WHEN obstacle IS NOT NULL THEN format(' %s, so the fix uses the table''s own, and adds any that it lacks.', obstacle)
                   WHEN NOT is_required THEN ' After the fix, no member sees a row where that is NULL.' ELSE '' END,
           call || ';'
    FROM choices WHERE atomic.last_protection(child) IS NULL
    ORDER BY child, obstacle NULLS FIRST, preparation NULLS FIRST, is_required DESC, is_owned DESC, fineness DESC, name COLLATE "C"
$$;

-- Why a row of `child` could lack its parent, and the statement that rules it out. No row if a foreign key does.
CREATE FUNCTION atomic.parent_key_gap(child regclass, name text, parent regclass, parent_key int)
RETURNS TABLE (gap text, fix text) STABLE LANGUAGE sql AS $$
    WITH keys AS (
        SELECT conname, convalidated,
               -- A NULL in another of the key's columns lets a row pass, unless the policy compares those too.
               confmatchtype = 'f' OR atomic.says_sees_parent($1) OR NOT EXISTS (
                   SELECT FROM pg_attribute WHERE attrelid = child AND attnum = ANY (conkey) AND attname <> name AND NOT attnotnull)
                   AS is_whole
        FROM atomic.foreign_keys() k JOIN pg_constraint c ON c.oid = id
        WHERE (k.child, k.name, k.parent, k.parent_key) = ($1, $2, $3, $4) AND (is_unique OR atomic.says_sees_parent($1))
          -- One that is NOT ENFORCED has no triggers.
          AND EXISTS (SELECT FROM pg_trigger WHERE tgconstraint = c.oid))
    SELECT CASE WHEN bool_or(is_whole) THEN 'has an unvalidated foreign key'
                WHEN count(conname) > 0 THEN 'has only a partly nullable foreign key'
                WHEN child IN (SELECT inhrelid FROM pg_inherits) THEN 'inherits no foreign key'
                ELSE 'has lost its foreign key' END,
           CASE WHEN bool_or(is_whole)
                THEN format('ALTER TABLE %s VALIDATE CONSTRAINT %I;', child, min(conname) FILTER (WHERE is_whole))
                ELSE concat(CASE WHEN NOT atomic.is_unique(parent, parent_key) THEN format('CREATE UNIQUE INDEX ON %s (%I); ', parent, attname) END,
                            format('ALTER TABLE %s ADD FOREIGN KEY (%I) REFERENCES %s (%I);', child, name, parent, attname)) END
    FROM pg_attribute LEFT JOIN keys ON true WHERE (attrelid, attnum) = (parent, parent_key)
    GROUP BY attname HAVING bool_or(is_whole AND convalidated) IS NOT TRUE
$$;

CREATE FUNCTION atomic.child_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    -- A partition has its table's foreign keys, and a table that inherits has none of them.
    WITH links AS (
        SELECT l.*, atomic.policy_rule(child) ->> 'parent_column' AS name
        FROM atomic.parent_links() l JOIN pg_class c ON c.oid = child
        WHERE NOT relispartition AND atomic.policy_rule(child) ? 'parent')

    SELECT * FROM atomic.unprotected_children()
    UNION ALL
    SELECT 'warning', 'parent_not_readable', child::text,
           format('Role %s can''t use the table without %s, which it follows.', roles, needed), format('GRANT %s TO %s;', granted, roles)
    FROM links JOIN pg_class p ON p.oid = parent, LATERAL (VALUES
        (false, format('SELECT on %s', parent), format('SELECT ON %s', parent)),
        (true, format('USAGE on the schema of %s', parent), format('USAGE ON SCHEMA %s', relnamespace::regnamespace))
    ) needs (is_schema, needed, granted), LATERAL (
        SELECT string_agg(quote_ident(rolname), ', ' ORDER BY rolname) AS roles FROM pg_roles r
        WHERE atomic.access_of(r.oid) IS NOT NULL AND NOT rolbypassrls
          AND (has_any_column_privilege(r.oid, child, CASE WHEN is_schema THEN 'INSERT, UPDATE' ELSE 'SELECT, INSERT, UPDATE' END)
               OR has_table_privilege(r.oid, child, 'DELETE'))
          -- The guard looks a member's parent row up by the table's name.
          AND NOT CASE WHEN is_schema THEN atomic.access_of(r.oid) = 'operator' OR has_schema_privilege(r.oid, relnamespace, 'USAGE')
                       ELSE has_table_privilege(r.oid, parent, 'SELECT') END) lacking
    WHERE roles IS NOT NULL
    UNION ALL
    SELECT 'error', 'parent_key_missing', child::text,
           format('Column %I %s to %s, so a member can claim rows by inserting a parent with their key.', name, gap, parent), fix
    FROM links, atomic.parent_key_gap(child, name, parent, parent_key)
$$;
-- Findings about levels that don't work together in one environment's folders.

-- A statement that gives the member view on a resource in one environment, through a group of its own.
CREATE FUNCTION atomic.giving_view(org text, env text, member text, resource text) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT format('SELECT * FROM @extschema@.atomic_apply(%L); SELECT @extschema@.atomic_add_to_group(%L, %L, org => %L);',
                  jsonb_build_object(
                      'organization', org,
                      'roles', ARRAY[jsonb_build_object('name', role_name, 'permissions', jsonb_build_object(resource, 'view'))],
                      'groups', ARRAY[jsonb_build_object('name', group_name, 'roles', ARRAY[role_name], 'environments', ARRAY[env])]),
                  member, group_name, org)
    FROM atomic.resources, concat(name, ': view') role_name, left(role_name || ' in ' || env, 255) group_name
    WHERE key = resource
$$;

CREATE FUNCTION atomic.half_grant_findings(organization bigint, org text) RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH own_contents AS MATERIALIZED (
        SELECT DISTINCT key FROM atomic.protected_tables JOIN atomic.resources ON rule -> 'resource' ? key
        WHERE folder_column IS NOT NULL AND key <> 'workbench_folder')
    SELECT 'info', code, format('%s: %s', org, member), format(problem, e.name), atomic.giving_view(org, e.name, member, lacked)
    FROM atomic.environments e, LATERAL (VALUES
        ('folders_without_flows', true, 'workbench_folder', 'action_flow',
         'The member has workbench_folder but not action_flow in "%s", and so sees no flow in any folder.'),
        ('insights_without_folders', e.secure_folders, 'insights', 'workbench_folder',
         'The member has insights but not workbench_folder in "%s", and so sees no report that has a folder filter.')
    ) pairs (code, applies, held, lacked, problem), LATERAL (
        SELECT member FROM @extschema@.atomic_who_can(held, 'view', e.name, org)
        EXCEPT SELECT member FROM @extschema@.atomic_who_can(lacked, 'view', e.name, org)
        -- The folders may be there for the application's own rows.
        EXCEPT SELECT member FROM own_contents, @extschema@.atomic_who_can(key, 'view', e.name, org)
        WHERE lacked = 'action_flow') lacking
    WHERE e.organization_id = organization AND applies
$$;

CREATE FUNCTION atomic.viewer_findings(organization bigint, org text) RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH secure AS (SELECT * FROM atomic.environments WHERE organization_id = organization AND secure_folders),
    -- What can be changed in a folder.
    filed (resource) AS (
        VALUES ('action_flow'), ('workbench_folder')
        UNION
        SELECT key FROM atomic.protected_tables JOIN atomic.resources ON rule -> 'resource' ? key
        WHERE EXISTS (SELECT FROM atomic.followed(tbl) link WHERE atomic.policy_rule(link) ?| '{folder_column,flow_column}')),
    viewing_groups (group_id) AS MATERIALIZED (
        SELECT group_id FROM atomic.group_roles gr JOIN atomic.role_permissions USING (role_id)
        WHERE gr.organization_id = organization AND resource IN (TABLE filed)
        GROUP BY group_id HAVING max(level) = 'view'),
    -- Materialized, and tested as sets, because each function call reads the whole organization.
    writers AS MATERIALIZED (
        SELECT e.id AS environment_id, member FROM secure e, filed, @extschema@.atomic_who_can(resource, 'edit', e.name, org)
        EXCEPT
        SELECT e.id, member FROM secure e, @extschema@.atomic_who_can('workbench_folder', 'admin', e.name, org)),
    counted AS MATERIALIZED (
        SELECT e.id AS environment_id, e.name AS env, group_id, count(*) FILTER (WHERE (e.id, email) IN (TABLE writers)) AS writing
        FROM secure e, atomic.counting_memberships(organization, e.id) GROUP BY e.id, e.name, group_id)

    SELECT 'info', 'viewers_can_write', format('%s: %s', org, g.name),
           format('The group''s roles only view, but %s of its members can write in its folders in "%s" through another group.',
                  writing, env),
           format('SELECT @extschema@.atomic_set_folder_level(folder_id, %L, ''view'') FROM atomic.folder_access '
                  'WHERE group_id = %s AND environment_id = %s;', g.name, g.id, environment_id)
    FROM counted JOIN viewing_groups USING (group_id) JOIN atomic.groups g ON g.id = group_id
    WHERE writing > 0 AND (group_id, environment_id) IN (SELECT group_id, environment_id FROM atomic.folder_access WHERE level = 'edit')
$$;
-- The indexes that a protected table's plans want, as the statements that make them.

-- The key columns of each whole b-tree index. An expression is NULL.
CREATE FUNCTION atomic.index_keys(tbl regclass) RETURNS TABLE (keys text[])
STABLE LANGUAGE sql AS $$
    SELECT ARRAY(SELECT attname::text FROM generate_series(0, indnkeyatts - 1) n
                 LEFT JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[n] ORDER BY n)
    FROM pg_index JOIN pg_class c ON c.oid = indexrelid JOIN pg_am am ON am.oid = c.relam
    WHERE indrelid = tbl AND indisvalid AND indpred IS NULL AND am.amname = 'btree'
$$;

CREATE FUNCTION atomic.index_statement(tbl regclass, VARIADIC keys text[]) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT format('CREATE INDEX ON %s (%s);', tbl, string_agg(quote_ident(key), ', ')) FROM unnest(keys) key
$$;

-- The one that every listing needs, or NULL if the table has it.
CREATE FUNCTION atomic.missing_index(tbl regclass) RETURNS text
STABLE LANGUAGE sql AS $$
    WITH wanted AS (
        SELECT coalesce(scope_column, rule ->> 'parent_column') AS scope, coalesce(folder_column, flow_column) AS key
        FROM atomic.protected_tables t WHERE t.tbl = missing_index.tbl AND resource IS NOT NULL),
    present AS (SELECT * FROM atomic.index_keys(tbl))
    SELECT atomic.index_statement(tbl, scope, key) FROM wanted
    WHERE NOT EXISTS (SELECT FROM present WHERE keys[1] = scope)
       OR key IS NOT NULL AND NOT EXISTS (SELECT FROM present WHERE keys[1] = key OR keys[:2] = ARRAY[scope, key])
$$;

-- An index that starts with a time is taken to be for pages in that order. Their scan merges the
-- caller's folders or scopes, if an index has each of those in that order.
CREATE FUNCTION atomic.page_indexes(tbl regclass) RETURNS SETOF text
STABLE LANGUAGE sql AS $$
    WITH present AS (SELECT * FROM atomic.index_keys(tbl))
    SELECT atomic.index_statement(t.tbl, scope_column, folder_column, attname)
    FROM atomic.protected_tables t JOIN pg_attribute ON attrelid = t.tbl
    WHERE t.tbl = page_indexes.tbl AND scope_column IS NOT NULL
      AND atttypid = ANY ('{timestamptz,timestamp,date}'::regtype[])
      AND attname::text IN (SELECT keys[1] FROM present)
      AND NOT EXISTS (
          SELECT FROM present WHERE keys[:2] = ARRAY[coalesce(folder_column, scope_column), attname]::text[]
                                 OR keys[:3] = ARRAY[scope_column, folder_column, attname]::text[])
    ORDER BY attnum
$$;
-- Findings about the role that installed the extension.

-- Its functions and event triggers run as that role, and must reach every table.
CREATE FUNCTION atomic.demoted_installer() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    SELECT 'error', 'installer_not_superuser', installer::text,
           'The role owns the extension, and so is still an operator, but is no longer a superuser. Protecting a table and '
           'other DDL can fail, and the doctor can check nothing else. The fix also moves all else that the role owns.',
           format('REASSIGN OWNED BY %s TO %s;', installer, (SELECT min(oid)::regrole FROM pg_roles WHERE rolsuper))
    FROM atomic.installer() installer JOIN pg_roles ON oid = installer WHERE NOT rolsuper
$$;

-- Postgres records an extension's initial privileges under the role that installed it. Before 17 the
-- record outlives that role, and pg_dump then names it by a number that no restore accepts.

CREATE FUNCTION atomic.stale_privileges() RETURNS SETOF pg_init_privs
STABLE LANGUAGE sql AS $$
    SELECT * FROM pg_init_privs
    WHERE objoid IN (SELECT atomic.members_of_extension(classoid))
      AND EXISTS (SELECT FROM aclexplode(initprivs) WHERE grantor NOT IN (SELECT oid FROM pg_roles))
$$;

-- For a superuser: records them under the role that owns the extension's tables now.
CREATE FUNCTION atomic.replace_installer() RETURNS void
SET search_path = pg_catalog, pg_temp LANGUAGE sql AS $$
    UPDATE pg_init_privs p SET initprivs = ARRAY(
        SELECT regexp_replace(item::text, '\m' || split_part(item::text, '/', 2) || '\M',
                              (SELECT relowner::regrole::text FROM pg_class WHERE oid = 'atomic.members'::regclass), 'g')::aclitem
        FROM unnest(p.initprivs) item)
    FROM atomic.stale_privileges() stale WHERE (p.classoid, p.objoid, p.objsubid) = (stale.classoid, stale.objoid, stale.objsubid)
$$;

CREATE FUNCTION atomic.installer_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    SELECT 'warning', 'installer_dropped', 'atomic_permissions',
           'The role that installed the extension is gone, so a dump names it by number and restores with errors.',
           'SELECT atomic.replace_installer();'
    WHERE EXISTS (SELECT FROM atomic.stale_privileges())
$$;
-- Findings about one organization's permissions.

CREATE FUNCTION atomic.organization_findings(organization bigint, org text) RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH secure AS (
        SELECT * FROM atomic.environments WHERE organization_id = organization AND secure_folders AND active),
    -- Materialized, because each call reads the whole organization.
    counting AS MATERIALIZED (
        SELECT e.id AS environment_id, group_id, email FROM secure e, atomic.counting_memberships(organization, e.id)),
    -- Each group that is on an access list where it applies, and what its members hold there.
    listed AS MATERIALIZED (
        SELECT e.id AS environment_id, e.name AS env, g.id AS group_id, g.name,
               count(*) FILTER (WHERE NOT @extschema@.atomic_can(email, 'workbench_folder', 'view', e.name, org))
                   AS blind,
               count(*) FILTER (WHERE NOT @extschema@.atomic_can(email, 'workbench_folder', 'admin', e.name, org))
                   AS ordinary
        FROM counting s JOIN secure e ON e.id = s.environment_id JOIN atomic.groups g ON g.id = s.group_id
        WHERE (g.id, e.id) IN (SELECT group_id, environment_id FROM atomic.folder_access)
        GROUP BY e.id, e.name, g.id, g.name),
    powers (member, power) AS (
        SELECT member, resource || ' edit'
        FROM jsonb_array_elements_text(atomic.catalogue()::jsonb -> 'administration') resource,
             @extschema@.atomic_who_can(resource, 'edit', NULL, org)
        UNION ALL
        SELECT member, format('environment admin in "%s"', e.name)
        FROM secure e, @extschema@.atomic_who_can('environment', 'admin', e.name, org)
        WHERE NOT @extschema@.atomic_can(member, 'workbench_folder', 'admin', e.name, org))

    SELECT 'info', 'admin_only_folder', format('%s: %s: %s', org, e.name, f.path),
           'Only folder admins can reach the folder.',
           format('SELECT @extschema@.atomic_add_all_groups(%s); -- or name its groups with atomic_set_folder_access',
                  f.id)
    FROM secure e, @extschema@.atomic_folder_tree(e.name, NULL, org) f
    WHERE f.id NOT IN (
        SELECT folder_id FROM atomic.folder_access JOIN listed USING (group_id, environment_id) WHERE ordinary > blind)
    UNION ALL
    SELECT 'warning', 'unfiled_flows', format('%s: %s', org, e.name),
           format('Only folder admins see its unfiled Action Flows, of which there are %s.', d.unfiled_flows),
           format('INSERT INTO atomic.folders (environment_id, name) VALUES (%1$s, ''Unfiled'') ON CONFLICT DO NOTHING; '
                  'UPDATE atomic.action_flows SET folder_id = @extschema@.atomic_folder_id(%2$L, ''Unfiled'', %3$L) '
                  'WHERE environment_id = %1$s AND folder_id IS NULL;', e.id, e.name, org)
    FROM secure e, @extschema@.atomic_dashboard(e.name, org => org) d WHERE d.unfiled_flows > 0
    UNION ALL
    SELECT 'warning', 'void_permission', format('%s: %s', org, g.name),
           format('The group is scoped, so role "%s" gives it nothing on %s. Only a group for all environments can.',
                  r.name, string_agg(p.resource, ', ' ORDER BY p.resource) FILTER (WHERE scope = 'organization')),
           format('SELECT @extschema@.atomic_create_role(%1$L, %2$L, org => %3$L); '
                  'SELECT @extschema@.atomic_update_group(%4$L, roles => ARRAY('
                  'SELECT CASE id WHEN %5$s THEN %1$L ELSE name END FROM atomic.group_roles JOIN atomic.roles ON id = role_id '
                  'WHERE group_id = %6$s), org => %3$L);',
                  left(format('%s (%s)', r.name, g.name), 255),
                  coalesce(jsonb_object_agg(p.resource, p.level) FILTER (WHERE scope = 'environment'), '{}'), org,
                  g.name, r.id, g.id)
    FROM atomic.groups g JOIN atomic.group_roles gr ON gr.group_id = g.id JOIN atomic.roles r ON r.id = gr.role_id
    JOIN atomic.role_permissions p ON p.role_id = r.id JOIN atomic.resources ON key = p.resource COLLATE "C"
    WHERE g.organization_id = organization AND NOT g.all_environments
    GROUP BY g.id, r.id HAVING bool_or(scope = 'organization')
    UNION ALL
    SELECT 'warning', 'listed_without_view', format('%s: %s', org, name),
           format('The group is on an access list in "%s", but %s of its members lack workbench_folder view there.',
                  env, blind),
           format('SELECT * FROM @extschema@.atomic_apply(%L);', jsonb_build_object(
               'organization', org,
               'roles', '[{"name": "Workbench folder: view", "permissions": {"workbench_folder": "view"}}]'::jsonb,
               'groups', ARRAY[jsonb_build_object('name', name, 'roles', ARRAY['Workbench folder: view'])]))
    FROM listed WHERE blind > 0
    UNION ALL
    SELECT 'warning', 'can_escalate', format('%s: %s', org, member),
           format('The member is not an administrator, but can give themselves more with %s.',
                  string_agg(power, ' and ' ORDER BY power)),
           format('SELECT @extschema@.atomic_update_organization(prevent_escalation => true, org => %L);', org)
    FROM powers
    WHERE NOT atomic.is_administrator(organization, member)
      AND NOT (SELECT prevent_escalation FROM atomic.organizations WHERE id = organization)
    GROUP BY member
    UNION ALL SELECT * FROM atomic.half_grant_findings(organization, org)
    UNION ALL SELECT * FROM atomic.viewer_findings(organization, org)
$$;
-- Findings about what a protected table's rule refers to.
--
-- The two that read a table's rows are written so that Citus can run them, and leave a worker that is
-- down to atomic.citus_findings.

-- The protected tables that are part of no other, and that a fix could reach.
CREATE FUNCTION atomic.protected_roots() RETURNS SETOF atomic.protected_tables
STABLE LANGUAGE sql AS $$
    SELECT * FROM atomic.protected_tables WHERE tbl NOT IN (SELECT inhrelid FROM pg_inherits) AND atomic.is_reachable(tbl)
$$;

CREATE FUNCTION atomic.orphaned_rows(tbl regclass, scope_column text, scope text, home regclass)
RETURNS SETOF atomic.finding STABLE LANGUAGE plpgsql AS $$
DECLARE
    orphans text := format('FROM %1$s WHERE %2$I IN (SELECT %2$I FROM %1$s EXCEPT SELECT id FROM %3$s)', tbl, scope_column, home);
    rows bigint;
BEGIN
    EXECUTE 'SELECT count(*) ' || orphans INTO rows;
    RETURN QUERY
    SELECT 'warning', 'orphaned_rows', tbl::text,
           format('The %s of %s is gone, so no member sees %s.', scope, rows || CASE rows WHEN 1 THEN ' row' ELSE ' rows' END,
                  CASE rows WHEN 1 THEN 'it' ELSE 'them' END),
           format('DELETE %s;', orphans)
    WHERE rows > 0;
EXCEPTION WHEN connection_failure THEN
    RETURN;
END $$;

-- These may be rows of a tenant that has yet to be copied in, so the fix only lists their keys.
CREATE FUNCTION atomic.unknown_keys(tbl regclass, scope_column text, scope text)
RETURNS SETOF atomic.finding STABLE LANGUAGE plpgsql AS $$
DECLARE
    listing text := format(
        'WITH t AS MATERIALIZED (SELECT DISTINCT %2$I FROM %1$s WHERE %2$I IS NOT NULL) '
        'SELECT * FROM t WHERE NOT EXISTS (SELECT FROM atomic.%3$ss s WHERE s.external_id = t.%2$I::text COLLATE "C")', tbl, scope_column, scope);
    keys bigint;
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) unknown', listing) INTO keys;
    RETURN QUERY
    SELECT 'warning', 'unknown_keys', tbl::text,
           format('Column %I holds %s that no %s has as its external id, so no member sees those rows.',
                  scope_column, keys || CASE keys WHEN 1 THEN ' key' ELSE ' keys' END, scope),
           listing || ';'
    WHERE keys > 0;
EXCEPTION WHEN connection_failure THEN
    RETURN;
END $$;

-- The scope for a missing resource: that of the others where the table's rows are, or a guess by name.
CREATE FUNCTION atomic.likely_scope(tbl regclass) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT coalesce(
        (SELECT min(scope) FROM atomic.resources WHERE rule -> 'resource' ? key),
        CASE WHEN rule ->> 'scope_column' ~* '^org' AND atomic.follows(rule) = 'nothing' THEN 'organization' ELSE 'environment' END)
    FROM atomic.followed(tbl) link, atomic.policy_rule(link) rule WHERE rule ? 'scope_column'
$$;

CREATE FUNCTION atomic.rule_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH roots AS (SELECT * FROM atomic.protected_roots()),
    misread AS (SELECT f.* FROM roots, atomic.foreign_ids(tbl) f),
    external AS MATERIALIZED (
        SELECT tbl, scope_column, scope FROM roots JOIN atomic.resources ON key = resource WHERE rule ? 'keys'),
    -- Rows whose ids are another table's aren't orphans, and must not be deleted as such.
    scopes AS MATERIALIZED (
        SELECT c.* FROM roots JOIN atomic.id_columns() c USING (tbl)
        WHERE argument = 'scope_column' AND tbl::text NOT IN (SELECT object FROM misread))

    SELECT 'error', 'unknown_resource', tbl::text, format('Its policy names resource "%s", which does not exist.', named),
           -- Several tables may name it, and each has this fix.
           format('SELECT @extschema@.atomic_define_resource(%1$L, scope => %2$L) '
                  'WHERE NOT EXISTS (SELECT FROM atomic.resources WHERE key = %1$L);', named,
                  atomic.likely_scope(tbl))
    FROM roots, unnest(atomic.resources_in(rule -> 'resource')) named WHERE named NOT IN (SELECT key FROM atomic.resources)
    UNION ALL
    TABLE misread
    UNION ALL
    SELECT f.* FROM scopes, atomic.orphaned_rows(tbl, name, what, home) f
    UNION ALL
    SELECT f.* FROM external, atomic.unknown_keys(tbl, scope_column, scope) f
$$;
-- Findings about single sign-on.

-- Sign-in options as atomic_configure_sign_in takes them.
CREATE FUNCTION atomic.options_as_given(options jsonb) RETURNS jsonb
STABLE LANGUAGE sql
RETURN jsonb_strip_nulls(options - 'group_ids' || jsonb_build_object('groups', (
    SELECT jsonb_object_agg(key, name) FROM jsonb_each(options -> 'groups') JOIN atomic.groups ON id = value::bigint)));

-- An organization accepts another's tokens if the two have an issuer and an audience in common, and it
-- requires nothing that the other doesn't.
CREATE FUNCTION atomic.sign_in_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH accepted AS MATERIALIZED (
        SELECT organization_id, issuer, audiences.audience, options, coalesce(options -> 'require', '{}') AS required
        FROM atomic.issuers i LEFT JOIN atomic.sign_in_options USING (organization_id),
             LATERAL (SELECT i.audience UNION SELECT jsonb_array_elements_text(options -> 'audiences')) audiences (audience)),
    -- Many organizations can share an issuer, so they are compared by what they require.
    demands AS MATERIALIZED (
        SELECT issuer, audience, required, count(*) AS organizations, claims, max(claims) OVER (PARTITION BY issuer, audience) AS most
        FROM accepted, LATERAL (SELECT count(*) FROM jsonb_object_keys(required)) counted (claims) GROUP BY 1, 2, 3, 5),
    open AS (
        SELECT DISTINCT a.organization_id, a.options FROM accepted a JOIN demands d USING (issuer, audience, required)
        WHERE a.options -> 'create_members' = 'true' AND CASE WHEN d.organizations > 1 THEN true WHEN d.claims < d.most THEN EXISTS (
            SELECT FROM demands other
            WHERE (other.issuer, other.audience) = (d.issuer, d.audience) AND other.claims > d.claims AND other.required @> d.required) END)
    SELECT 'warning', 'shared_issuer', o.name,
           'Another organization accepts the same tokens, so create_members lets its people in. '
           'Turn that off, or add the sign-in option "require" with a claim that tells them apart.',
           format('SELECT @extschema@.atomic_configure_sign_in(%L, %L);', atomic.options_as_given(options) - 'create_members', o.name)
    FROM open JOIN atomic.organizations o ON o.id = organization_id
$$;
-- Findings about protection that is off, and about what pg_dump would lose.

-- Everything on the extension's tables that pg_dump takes to be part of the extension.
CREATE FUNCTION atomic.table_parts() RETURNS TABLE (part text, removal text)
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE sql AS $$
    SELECT format('%s %I on %s', kind, name, tbl), removal FROM atomic.own_tables(), LATERAL (
        SELECT 'column', attname, format('ALTER TABLE %s DROP COLUMN %I;', tbl, attname)
        FROM pg_attribute WHERE attrelid = tbl AND attnum > 0 AND NOT attisdropped
        UNION ALL
        SELECT 'constraint', conname, format('ALTER TABLE %s DROP CONSTRAINT %I;', tbl, conname)
        FROM pg_constraint WHERE conrelid = tbl AND contype <> 'n'
        UNION ALL
        SELECT 'index', relname, format('DROP INDEX %s;', indexrelid::regclass)
        FROM pg_index JOIN pg_class ON oid = indexrelid
        WHERE indrelid = tbl AND NOT EXISTS (SELECT FROM pg_constraint WHERE conindid = indexrelid AND conrelid = tbl)
        UNION ALL
        SELECT 'trigger', tgname, format('DROP TRIGGER %I ON %s;', tgname, tbl)
        FROM pg_trigger WHERE tgrelid = tbl AND NOT tgisinternal
          AND tgfoid::regproc::text NOT IN ('atomic.refuse_while_shut', 'atomic.note_write', 'atomic.refuse_on_worker')
        UNION ALL
        SELECT 'policy', polname, format('DROP POLICY %I ON %s;', polname, tbl) FROM pg_policy WHERE polrelid = tbl
        UNION ALL
        SELECT 'rule', rulename, format('DROP RULE %I ON %s;', rulename, tbl) FROM pg_rewrite WHERE ev_class = tbl
    ) parts (kind, name, removal)
$$;

-- What the catalog still says of a damaged table's root, or else what was last known of it.
CREATE FUNCTION atomic.protect_again(part regclass) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT atomic.protect_statement(root, atomic.rule_in(coalesce(
        (SELECT to_jsonb(t) FROM atomic.protected_tables t WHERE t.tbl = root AND resource IS NOT NULL LIMIT 1),
        atomic.last_protection(root),
        (SELECT to_jsonb(t) FROM atomic.protected_tables t JOIN atomic.family(root) child ON t.tbl = child
         WHERE resource IS NOT NULL LIMIT 1),
        '{"resource": "its resource"}')))
    FROM atomic.lineage(part) root WHERE root NOT IN (SELECT inhrelid FROM pg_inherits)
    ORDER BY atomic.is_covered(root) DESC, root LIMIT 1
$$;

CREATE FUNCTION atomic.table_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH covered AS (
        SELECT oid::regclass AS tbl, relrowsecurity AND relforcerowsecurity AS is_forced FROM pg_class
        WHERE relkind IN ('r', 'p') AND oid IN (SELECT atomic.family(tbl) FROM atomic.covered_tables() tbl))

    SELECT 'error', 'protection_off', tbl::text, 'Row security is off, or is not forced on the owner.',
           format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;', tbl)
    FROM covered WHERE NOT is_forced
    UNION ALL
    SELECT 'error', 'protection_off', tbl::text, flaw, atomic.protect_again(tbl)
    FROM covered, atomic.flaw(tbl) flaw WHERE is_forced AND flaw IS NOT NULL
    UNION ALL
    SELECT 'error', 'protection_off', tbl::text, 'Its parent_column needs exactly one foreign key.', atomic.protect_again(tbl)
    FROM covered WHERE atomic.awaits_foreign_key(tbl)
    UNION ALL
    SELECT 'error', 'protection_off', inhparent::regclass::text,
           format('The table shows the rows of %s unfiltered.', tbl), atomic.protect_again(inhparent)
    FROM covered JOIN pg_inherits ON inhrelid = tbl WHERE inhparent NOT IN (SELECT tbl FROM covered)
    UNION ALL
    SELECT 'error', 'protection_off', evtname, 'The event trigger that keeps tables protected is off.',
           format('ALTER EVENT TRIGGER %I ENABLE ALWAYS;', evtname)
    FROM pg_event_trigger JOIN pg_proc p ON p.oid = evtfoid
    WHERE p.pronamespace = 'atomic'::regnamespace AND evtenabled <> 'A'
    UNION ALL
    SELECT 'error', 'protection_lost', oid::regclass::text,
           'A table of this name was protected, and this one is not. If that is meant, call atomic_unprotect.',
           atomic.protect_statement(oid, atomic.rule_in(how))
    FROM (SELECT oid FROM pg_class
          WHERE relkind IN ('r', 'p') AND relnamespace <> 'pg_catalog'::regnamespace
          EXCEPT SELECT tbl FROM covered EXCEPT SELECT inhrelid FROM pg_inherits) unprotected,
         atomic.last_protection(oid) how
    -- A child's fix can run only after its parent's.
    WHERE how IS NOT NULL AND NOT atomic.is_shard(oid) AND NOT EXISTS (
        SELECT FROM atomic.foreign_keys() WHERE child = unprotected.oid AND name = how #>> '{rule,parent_column}'
          AND NOT atomic.can_be_followed(parent) AND atomic.last_protection(parent) IS NOT NULL)
    UNION ALL
    SELECT f.* FROM covered, atomic.idle_policies(tbl) f
    UNION ALL
    SELECT 'warning', 'missing_index', tbl::text,
           'Listings read the whole table for a member who sees little of it.', fix
    FROM atomic.protected_roots(), atomic.missing_index(tbl) fix WHERE fix IS NOT NULL
    UNION ALL
    SELECT 'info', 'page_index', tbl::text,
           'A page in order of time passes over hidden rows, or sorts all the visible ones.', fix
    FROM atomic.protected_roots(), atomic.page_indexes(tbl) fix
$$;

CREATE FUNCTION atomic.own_table_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    SELECT 'error', 'protection_off', tbl::text, 'Row security is off, or is not forced on the owner.',
           format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY;', tbl)
    FROM atomic.own_tables() JOIN pg_class ON oid = tbl WHERE NOT relrowsecurity
    UNION ALL
    SELECT 'error', 'protection_off', tbl::text, 'The table''s policy is missing or was changed.',
           format('SELECT atomic.equip(%L);', tbl)
    FROM atomic.own_tables()
    WHERE NOT EXISTS (
        SELECT FROM atomic.policies_of(tbl) p JOIN atomic.policies_of(tbl) base USING (reads)
        WHERE p.purpose = 'permissions' AND p.is_general AND NOT p.is_permissive AND base.purpose = 'base'
          AND (reads = (described).readable_if OR reads ~ 'atomic\.'))
    UNION ALL
    SELECT 'error', 'protection_off', tbl::text,
           format(CASE WHEN tgname IS NULL THEN 'Trigger %I is missing.' ELSE 'Trigger %I does not fire when it should.' END, name),
           CASE WHEN tgname IS NULL THEN format('SELECT atomic.equip(%L);', tbl)
                ELSE format('ALTER TABLE %s ENABLE %sTRIGGER %I;', tbl, CASE WHEN always THEN 'ALWAYS ' END, name) END
    FROM atomic.own_triggers() LEFT JOIN pg_trigger ON tgrelid = tbl AND tgname = name
    WHERE (tgenabled = 'A' OR tgenabled = 'O' AND NOT always) IS NOT TRUE
    UNION ALL
    SELECT 'warning', 'not_dumped', part, 'It was added to a table of the extension, so pg_dump leaves it out.', removal
    FROM atomic.table_parts() WHERE part <> ALL (atomic.installed_parts())
$$;
-- Findings about trusted functions, and about who could make one run code of their own.

-- Who holds a privilege and is no operator, in the words of REVOKE.
CREATE FUNCTION atomic.lesser_holders(acl aclitem[], privilege text) RETURNS SETOF text
STABLE LANGUAGE sql AS $$
    SELECT DISTINCT coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC') FROM aclexplode(acl)
    WHERE privilege_type = privilege AND (grantee = 0 OR atomic.access_of(grantee) IS DISTINCT FROM 'operator')
$$;

-- A body is text, so what a function uses is told by the names that it mentions.
CREATE FUNCTION atomic.words_of(fn regprocedure) RETURNS SETOF text
STABLE LANGUAGE sql AS $$
    SELECT DISTINCT lower(word[1])
    FROM pg_proc, regexp_matches(coalesce(pg_get_function_sqlbody(fn), prosrc), '[[:alnum:]_$]+', 'g') word WHERE oid = fn
$$;

CREATE FUNCTION atomic.trust_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH marked AS (SELECT fn, atomic.bar_to_trust(fn) AS bar, p.* FROM atomic.marked_functions() fn JOIN pg_proc p ON p.oid = fn),
    trusted AS (SELECT * FROM marked WHERE bar IS NULL),
    -- The role pg_database_owner stands for the database's owner.
    paths AS (
        SELECT fn, proowner, n.oid::regnamespace AS schema, nspowner, nspacl,
               CASE nspowner WHEN 'pg_database_owner'::regrole
                   THEN (SELECT datdba FROM pg_database WHERE datname = current_database()) ELSE nspowner END AS owner
        FROM trusted, unnest(atomic.fixed_schemas(fn)) name
        JOIN pg_namespace n ON true WHERE nspname = CASE name WHEN '$user' THEN pg_get_userbyid(proowner) ELSE name END),
    tables AS (
        SELECT fn, proowner, c.oid::regclass AS tbl, relowner, relacl FROM trusted, atomic.words_of(fn) word
        JOIN pg_class c ON lower(relname) = word AND relkind IN ('r', 'p', 'v') AND relpersistence <> 't')

    SELECT 'error', 'unfit_trusted_function', fn::text, 'It is marked as trusted, and no longer qualifies. ' || bar,
           format('SELECT @extschema@.atomic_distrust_function(%L);', fn)
    FROM marked WHERE bar IS NOT NULL
    UNION ALL
    SELECT 'warning', 'public_trusted_function', fn::text, 'Every role can call it, and it runs with operator access.',
           format('REVOKE EXECUTE ON ROUTINE %s FROM PUBLIC;', fn)
    FROM trusted WHERE has_function_privilege('public', fn, 'EXECUTE')
      AND prorettype <> ALL ('{trigger,event_trigger}'::regtype[])
    UNION ALL
    SELECT 'error', 'trusted_function_exposed', fn::text, problem, fix FROM (
        SELECT fn, 'Its search_path does not end in pg_temp, so a caller''s temporary table can stand in for one that it uses.',
               format('SELECT @extschema@.atomic_trust_function(%L);', fn)
        FROM trusted WHERE NOT atomic.searches_temp_last(fn)
        UNION ALL
        SELECT fn, format('%s can create objects in schema %s, which is in its search_path.', holder, schema),
               format('REVOKE CREATE ON SCHEMA %s FROM %s;', schema, holder)
        FROM paths, atomic.lesser_holders(nspacl, 'CREATE') holder WHERE holder <> nspowner::regrole::text
        UNION ALL
        SELECT fn, format('%s owns schema %s, which is in its search_path.', owner::regrole, schema),
               format('ALTER SCHEMA %s OWNER TO %s;', schema, proowner::regrole)
        FROM paths WHERE atomic.access_of(owner) IS DISTINCT FROM 'operator'
        UNION ALL
        SELECT fn, format('%s can add a trigger to %s, which it names.', holder, tbl),
               format('REVOKE TRIGGER ON %s FROM %s;', tbl, holder)
        FROM tables, atomic.lesser_holders(relacl, 'TRIGGER') holder WHERE holder <> relowner::regrole::text
        UNION ALL
        SELECT fn, format('%s owns %s, whose trigger %I runs it.', owner, tbl, name),
               CASE WHEN is_inherited THEN format('ALTER TABLE %s OWNER TO %s;', tbl, proowner::regrole)
                    ELSE format('DROP TRIGGER %I ON %s;', name, tbl) END
        FROM trusted, atomic.lesser_triggers(fn)
        UNION ALL
        SELECT fn, format('%s owns %s, which it names.', relowner::regrole, tbl),
               format('ALTER TABLE %s OWNER TO %s;', tbl, proowner::regrole)
        FROM tables WHERE atomic.access_of(relowner) IS DISTINCT FROM 'operator') ways (fn, problem, fix)
$$;
-- Findings about rules that can't work as they were meant to.

-- A foreign key's action can give a deleted tenant's rows another scope or parent.
CREATE FUNCTION atomic.shared_on_delete(target regclass) RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    SELECT DISTINCT 'error', 'shares_deleted_rows', target::text,
           format('Foreign key %I can set column %I to %s.', conname, attname,
                  CASE WHEN action = 'd' AND has_default THEN 'its default, which gives the rows to whoever that names'
                       ELSE 'NULL, which shares the rows with everyone' END),
           format('ALTER TABLE %1$s DROP CONSTRAINT %2$I, ADD CONSTRAINT %2$I %3$s;', conrelid::regclass, conname,
                  regexp_replace(pg_get_constraintdef(c.oid), ' ON (DELETE|UPDATE) SET (NULL|DEFAULT)( \([^)]*\))?', '', 'g'))
    FROM atomic.policy_rule(target) rule, atomic.family(target) part
    JOIN pg_constraint c ON conrelid = part AND contype = 'f' AND conparentid = 0
    JOIN pg_attribute ON attrelid = part AND attnum = ANY (conkey),
    LATERAL (SELECT atthasdef OR typdefaultbin IS NOT NULL FROM pg_type WHERE oid = atttypid) defaults (has_default),
    LATERAL (VALUES (confupdtype), (CASE WHEN attnum = ANY (coalesce(confdelsetcols, conkey)) THEN confdeltype END)) actions (action)
    WHERE attname IN (rule ->> 'scope_column', rule ->> 'parent_column')
      AND (action = 'd' AND has_default OR action IN ('n', 'd') AND rule ? 'shared_rows' AND NOT attnotnull)
$$;

-- The tables, views and functions that reading a table or a view, or calling a function, goes on to use.
-- `reader` is the role that reads, or NULL for any member's.
CREATE FUNCTION atomic.used_by(catalog regclass, object oid, reader oid) RETURNS TABLE (catalog regclass, object oid, reader oid)
STABLE LANGUAGE sql AS $$
    SELECT refclassid::regclass, refobjid, $3
    FROM pg_class c JOIN pg_policy p ON polrelid = c.oid JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = p.oid
    WHERE ($1, $2) = ('pg_class'::regclass, c.oid) AND refobjid <> c.oid AND relrowsecurity AND polcmd IN ('*', 'r')
      AND ($3 IS NULL OR (relforcerowsecurity OR NOT pg_has_role($3, relowner, 'USAGE'))
                         AND NOT (SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE oid = $3)
                         AND EXISTS (SELECT FROM unnest(polroles) r WHERE CASE r WHEN 0 THEN true ELSE pg_has_role($3, r, 'USAGE') END))
    UNION
    SELECT refclassid::regclass, refobjid,
           CASE WHEN refclassid = 'pg_proc'::regclass OR array_to_string(reloptions, ',') ~ 'security_invoker=(t|on|1|y)' THEN $3 ELSE relowner END
    FROM pg_class c JOIN pg_rewrite r ON ev_class = c.oid JOIN pg_depend ON classid = 'pg_rewrite'::regclass AND objid = r.oid
    WHERE ($1, $2) = ('pg_class'::regclass, c.oid) AND refobjid <> c.oid AND relkind = 'v'
    UNION
    SELECT named.catalog, named.oid, CASE WHEN f.prosecdef THEN f.proowner ELSE $3 END
    FROM pg_proc f, atomic.words_of(f.oid) word, LATERAL (
        SELECT 'pg_class'::regclass, oid FROM pg_class WHERE relname = word::name AND relkind IN ('r', 'p', 'v')
        UNION ALL
        SELECT 'pg_proc'::regclass, oid FROM pg_proc WHERE proname = word::name AND pronamespace <> 'pg_catalog'::regnamespace) named (catalog, oid)
    WHERE ($1, $2) = ('pg_proc'::regclass, f.oid) AND f.pronamespace <> 'atomic'::regnamespace
$$;

-- Protection forces row security on the table's owner. So a policy whose helper read the table as its
-- owner, and unfiltered, now meets itself.
CREATE FUNCTION atomic.recursive_policies(target regclass) RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH RECURSIVE steps (policy, helper, catalog, object, reader) AS (
        SELECT p.oid, CASE refclassid WHEN 'pg_proc'::regclass THEN refobjid END, refclassid::regclass, refobjid, NULL::oid
        FROM atomic.policies_of(target) own JOIN pg_policy p ON (polrelid, polname) = (target, own.name)
        JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = p.oid AND refobjid <> target
        WHERE own.purpose IS NULL AND polcmd IN ('*', 'r')
        UNION
        SELECT policy, helper, next.* FROM steps, atomic.used_by(steps.catalog, steps.object, steps.reader) next)
    SELECT DISTINCT 'error', 'recursive_policy', target::text,
           format('Policy %I reads the table again, through what it names, so a read may never end.', polname),
           CASE WHEN prosecdef THEN format('ALTER FUNCTION %s OWNER TO %s;', helper::regprocedure, atomic.installer())
                ELSE format('DROP POLICY %I ON %s;', polname, target) END
    FROM steps JOIN pg_policy p ON p.oid = policy LEFT JOIN pg_proc f ON f.oid = helper
    WHERE (catalog, object) = ('pg_class'::regclass, target)
      AND EXISTS (SELECT FROM atomic.used_by(catalog, object, reader) again
                  JOIN pg_depend ON classid = 'pg_policy'::regclass AND objid = policy AND refobjid = again.object)
$$;

-- The commands that Postgres lets some member's role run on a table.
CREATE FUNCTION atomic.members_commands(tbl regclass) RETURNS TABLE (command text, letter "char", db_role oid)
STABLE LANGUAGE sql AS $$
    SELECT command, letter::"char", r
    FROM (VALUES ('select', 'r'), ('insert', 'a'), ('update', 'w'), ('delete', 'd')) commands (command, letter), atomic.member_roles() r
    WHERE CASE command WHEN 'delete' THEN has_table_privilege(r, tbl, command) ELSE has_any_column_privilege(r, tbl, command) END
$$;

-- What keeps every member from a command that their role was granted.
CREATE FUNCTION atomic.refused_commands(t atomic.protected_tables) RETURNS TABLE (problem text, fix text)
STABLE LANGUAGE sql AS $$
    SELECT format('No role can give more than %s on its resource, and each write needs more.', highest),
           atomic.protect_call(t.tbl, t.rule || jsonb_build_object('levels', (
               SELECT jsonb_object_agg(key, least(value::atomic.level, highest)) FROM jsonb_each_text(t.rule -> 'levels')))) || ';'
    FROM (SELECT max(level) FROM atomic.resources, unnest(levels) level WHERE t.rule -> 'resource' ? key) offered (highest)
    WHERE (SELECT bool_and((t.levels ->> command)::atomic.level > highest)
           FROM atomic.members_commands(t.tbl) WHERE command <> 'select')
    UNION ALL
    SELECT format('Column %I has a level, and its value can''t be told from its default, so an insert always needs that level.', name),
           atomic.protect_call(t.tbl, jsonb_set(t.rule, '{column_levels}', (t.rule -> 'column_levels') - name)) || ';'
    FROM jsonb_object_keys(t.rule -> 'column_levels') name WHERE atomic.has_volatile_default(t.tbl, name)
    UNION ALL
    SELECT DISTINCT format('The table''s own permissive policies decide, and none lets role %s %s.', db_role::regrole, command),
           format('CREATE POLICY %I ON %s FOR %s TO %s %s (true);', format('%s_by_%s', command, pg_get_userbyid(db_role)), t.tbl,
                  upper(command), db_role::regrole, CASE command WHEN 'insert' THEN 'WITH CHECK' ELSE 'USING' END)
    FROM atomic.members_commands(t.tbl)
    WHERE atomic.flaw(t.tbl) IS NULL AND NOT EXISTS (
        SELECT FROM pg_policy, unnest(polroles) r
        WHERE polrelid = t.tbl AND polpermissive AND polcmd IN ('*', letter)
          AND CASE r WHEN 0 THEN true ELSE pg_has_role(db_role, r, 'USAGE') END)
$$;

-- The parts of a rule that change nothing.
CREATE FUNCTION atomic.idle_parts(t atomic.protected_tables) RETURNS TABLE (problem text, fix text)
STABLE LANGUAGE sql AS $$
    SELECT format('The level of column %I is no higher than an insert and an update need anyway.', key),
           atomic.protect_call(t.tbl, jsonb_set(t.rule, '{column_levels}', (t.rule -> 'column_levels') - key)) || ';'
    FROM jsonb_each_text(t.rule -> 'column_levels')
    WHERE value::atomic.level <= least((t.levels ->> 'insert')::atomic.level,
                                       greatest((t.levels ->> 'update')::atomic.level, (t.levels ->> 'select')::atomic.level))
    UNION ALL
    SELECT format('It has shared_rows, but column %I can''t be NULL.', attname), atomic.protect_call(t.tbl, t.rule - 'shared_rows') || ';'
    FROM pg_attribute WHERE attrelid = t.tbl AND attname = t.scope_column AND attnotnull AND t.rule ? 'shared_rows'
$$;

CREATE FUNCTION atomic.unworkable_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE sql AS $$
    WITH roots AS MATERIALIZED (SELECT t FROM atomic.protected_roots() t WHERE t.rule IS NOT NULL)
    SELECT f.* FROM roots, atomic.shared_on_delete((t).tbl) f
    UNION ALL
    SELECT f.* FROM roots, atomic.recursive_policies((t).tbl) f
    UNION ALL
    SELECT 'warning', 'refuses_members', (t).tbl::text, problem, fix FROM roots, atomic.refused_commands(t)
    UNION ALL
    SELECT 'warning', 'ineffective_rule', (t).tbl::text, problem, fix FROM roots, atomic.idle_parts(t)
$$;
-- The coordinator's half of keeping the copies: it notes which rows a transaction has touched, and
-- sends them as they are by then. src/citus/outbox.rs says when, and sql/citus/mailbox.sql applies them.
--
-- A message is {"counts": {organization: count}, "steps": [...]}. All deletions come before all rows, so
-- no unique index meets a state between two, and no part of a series gives more than the whole.

CREATE FUNCTION atomic.note(tbl oid, key jsonb DEFAULT NULL, organization bigint DEFAULT 0) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO atomic.outbox (tbl, key, organization_id) VALUES (tbl, key, organization);
    PERFORM atomic.note_outbox();
END $$;

-- The arguments are the column with the organization's id, and those of the key. With none, it notes
-- the whole table.
CREATE FUNCTION atomic.note_write() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    IF NOT atomic.has_citus() THEN
        RETURN NULL;
    ELSIF TG_NARGS = 0 THEN
        PERFORM atomic.note(nullif(TG_RELID, 'atomic.audit_log'::regclass));
    ELSE
        PERFORM atomic.note(TG_RELID, key, organization) FROM (
            SELECT DISTINCT (SELECT jsonb_object_agg(name, version -> name) FROM unnest(TG_ARGV[1:]) name),
                   coalesce((version ->> TG_ARGV[0])::bigint, 0)
            FROM unnest(ARRAY[to_jsonb(OLD), to_jsonb(NEW)]) version WHERE version IS NOT NULL) touched (key, organization);
    END IF;
    RETURN NULL;
END $$;

-- A table with rows that are left out, as those of dropped roles are, is sent whole.
CREATE FUNCTION atomic.outbox_triggers() RETURNS TABLE (tbl regclass, name text, definition text)
STABLE LANGUAGE sql AS $$
    SELECT tbl, name, format('CREATE OR REPLACE TRIGGER %I AFTER %s ON %s FOR EACH ROW %s EXECUTE FUNCTION atomic.note_write(%s)',
                             name, events, tbl, condition, arguments)
    FROM (SELECT tbl, 'INSERT OR UPDATE OR DELETE', NULL,
                 CASE copied_if WHEN 'true' THEN array_to_string(organization_column || key_columns, ', ') END
          FROM atomic.copied_tables()
          UNION ALL
          SELECT 'atomic.audit_log', 'INSERT', $when$WHEN (NEW.action = 'access.update')$when$, NULL
         ) t (tbl, events, condition, arguments), text('citus_outbox') name
    UNION ALL
    SELECT tbl, name, format('CREATE OR REPLACE TRIGGER %I AFTER TRUNCATE ON %s EXECUTE FUNCTION atomic.note_write()', name, tbl)
    FROM atomic.copied_tables(), text('citus_outbox_truncate') name
$$;

-- The row stays locked until the commit, so an organization's messages reach each worker in order.
CREATE FUNCTION atomic.count_change(organizations bigint[]) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    counts jsonb;
BEGIN
    WITH counted AS (
        INSERT INTO atomic.change_counts AS c SELECT id, 1 FROM unnest(organizations) id ORDER BY id
        ON CONFLICT (organization_id) DO UPDATE SET count = c.count + 1 RETURNING *)
    SELECT jsonb_object_agg(organization_id, count) INTO counts FROM counted;
    RETURN counts;
END $$;

-- Takes this transaction's notes, and gives the steps that they call for.
CREATE FUNCTION atomic.take_steps() RETURNS SETOF jsonb
LANGUAGE plpgsql AS $$
DECLARE
    batch CONSTANT int := 2000;
    t record;
    notes CONSTANT text := 'SELECT key FROM atomic.outbox WHERE holder = pg_current_xact_id() AND tbl = $1';
    tables refcursor;
BEGIN
    OPEN tables SCROLL FOR
        SELECT tbl::regclass, bool_or(key IS NULL) AS is_whole,
               (SELECT string_agg(format('t.%1$I = k.%1$I', name), ' AND ') FROM jsonb_object_keys(min(key::text)::jsonb) name) AS same_key
        FROM atomic.outbox WHERE holder = pg_current_xact_id() AND tbl IS NOT NULL GROUP BY tbl ORDER BY tbl;
    LOOP
        FETCH tables INTO t;
        EXIT WHEN NOT FOUND;
        IF t.is_whole THEN
            RETURN NEXT jsonb_build_object('table', t.tbl, 'clear', true);
        ELSE
            RETURN QUERY SELECT jsonb_build_object('table', t.tbl, 'delete', jsonb_agg(key))
            FROM (SELECT key, row_number() OVER () / batch AS part FROM atomic.outbox
                  WHERE holder = pg_current_xact_id() AND tbl = t.tbl) keys GROUP BY part;
        END IF;
    END LOOP;
    MOVE ABSOLUTE 0 IN tables;
    LOOP
        FETCH tables INTO t;
        EXIT WHEN NOT FOUND;
        RETURN QUERY EXECUTE format(
            'SELECT jsonb_build_object(''table'', $1, ''insert'', jsonb_agg(version))
             FROM (SELECT to_jsonb(t) AS version, row_number() OVER () / $2 AS part FROM %s) versions GROUP BY part ORDER BY part',
            CASE WHEN t.is_whole
                THEN format('%s t WHERE %s', t.tbl, (SELECT copied_if FROM atomic.copied_tables() WHERE tbl = t.tbl))
                ELSE format('(%s GROUP BY key) n, jsonb_populate_record(NULL::%2$s, n.key) k, %2$s t WHERE %3$s', notes, t.tbl, t.same_key) END)
        USING t.tbl, batch;
    END LOOP;
    CLOSE tables;
    RETURN QUERY SELECT jsonb_build_object('access', atomic.access_in_json())
    WHERE EXISTS (SELECT FROM atomic.outbox WHERE holder = pg_current_xact_id() AND tbl IS NULL);
    DELETE FROM atomic.outbox WHERE holder = pg_current_xact_id();
END $$;

CREATE FUNCTION atomic.access_in_json() RETURNS jsonb
STABLE LANGUAGE sql AS $$
    SELECT coalesce(jsonb_object_agg(db_role::text, kind), '{}')
    FROM (SELECT db_role, kind FROM atomic.access_grants WHERE db_role <> 0::oid ORDER BY 1, 2 DESC) grants
$$;

CREATE FUNCTION atomic.send_outbox() RETURNS void
SET search_path = pg_catalog, pg_temp SET jit = off SET quote_all_identifiers = off SET enable_seqscan = off
LANGUAGE plpgsql AS $$
DECLARE
    organizations bigint[] := ARRAY(SELECT DISTINCT organization_id FROM atomic.outbox WHERE holder = pg_current_xact_id());
    counts jsonb;
    steps jsonb := '[]';
    step jsonb;
BEGIN
    IF organizations = '{}' THEN
        RETURN;
    END IF;
    counts := atomic.count_change(organizations);
    FOR step IN SELECT atomic.take_steps() LOOP
        IF pg_column_size(steps) > 1000000 THEN
            PERFORM atomic.post(jsonb_build_object('counts', counts, 'steps', steps)::text);
            counts := atomic.count_change(organizations);
            steps := '[]';
        END IF;
        steps := steps || step;
    END LOOP;
    PERFORM atomic.post(jsonb_build_object('counts', counts, 'steps', steps)::text);
END $$;

-- A write may have gone unnoted while one of those triggers was off. A change that is counted and
-- never sent leaves every worker out of date.
CREATE FUNCTION atomic.distrust_copies_if_unwatched(target regclass) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM atomic.cluster_keys WHERE NOT is_worker) AND EXISTS (
        SELECT FROM atomic.outbox_triggers() LEFT JOIN pg_trigger ON tgrelid = tbl AND tgname = name
        WHERE tbl = target AND tgenabled IS DISTINCT FROM 'A')
    THEN
        PERFORM atomic.count_change('{0}');
        RAISE WARNING USING
            MESSAGE = 'distributed tables are shut to members', HINT = 'Run atomic_enable_citus() when you are done.',
            DETAIL = format('Changes to %s no longer reach the workers.', target);
    END IF;
END $$;
-- The workers' half of keeping the copies. atomic_citus.mailbox is a reference table, so Citus takes
-- each insert to every worker under two-phase commit. Its trigger acts on the row, and stores nothing.

-- A worker that has no key yet can check no signature, and heeds only a superuser.
CREATE FUNCTION atomic.receive() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    is_from_superuser boolean := rolsuper FROM pg_roles WHERE rolname = session_user;
BEGIN
    IF is_from_superuser OR atomic.is_signed(NEW.message, NEW.signature) THEN
        PERFORM atomic.act_on(NEW.message::jsonb, is_from_superuser) WHERE atomic.node_group() <> 0;
    ELSIF EXISTS (SELECT FROM atomic.cluster_keys) THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to write to the mailbox', DETAIL = 'The coordinator has not signed the message.';
    END IF;
    RETURN NULL;
END $$;

-- Replica mode leaves out the guards, foreign keys and audit entries, which the coordinator has seen to.
CREATE FUNCTION atomic.act_on(message jsonb, is_from_superuser boolean) RETURNS void
SET jit = off SET session_replication_role = replica SET atomic.trusted = on SET atomic.ticket = ''
SET atomic.notify = off SET citus.enable_ddl_propagation = off LANGUAGE plpgsql AS $$
BEGIN
    IF message ? 'key' AND is_from_superuser THEN
        PERFORM atomic.start_copy(message);
    ELSIF EXISTS (SELECT FROM atomic.cluster_keys) AND atomic.is_next(message -> 'counts', is_from_superuser) THEN
        PERFORM atomic.take_step(step) FROM jsonb_array_elements(message -> 'steps') step;
    END IF;
END $$;

-- 0 on the coordinator.
CREATE FUNCTION atomic.node_group() RETURNS int
STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT groupid FROM pg_catalog.pg_dist_local_group);
END $$;

-- Counts a message, unless this worker has missed one before it. It then stays out of date, and says so
-- to each ticket. A message that has been seen is a replay, unless the coordinator has gone back in time.
CREATE FUNCTION atomic.is_next(counts jsonb, is_from_superuser boolean) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    least_step bigint;
    greatest_step bigint;
BEGIN
    -- The update waits for the message before, whose commit may still be on its way.
    WITH held AS (
        INSERT INTO atomic.change_counts AS c SELECT key::bigint, 0 FROM jsonb_each(counts) ORDER BY 1
        ON CONFLICT (organization_id) DO UPDATE SET count = c.count
        RETURNING (counts ->> organization_id::text)::bigint - count AS step)
    SELECT min(step), max(step) INTO least_step, greatest_step FROM held;
    IF least_step < 1 AND NOT is_from_superuser THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to write to the mailbox', DETAIL = 'This worker has seen the message before.';
    ELSIF least_step < 1 THEN
        UPDATE atomic.change_counts SET count = -1 WHERE counts ? organization_id::text;
    ELSIF coalesce(greatest_step, 1) = 1 THEN
        UPDATE atomic.change_counts SET count = count + 1
        WHERE organization_id = ANY (ARRAY(SELECT jsonb_object_keys(counts)::bigint));
        RETURN true;
    END IF;
    RETURN false;
END $$;

CREATE FUNCTION atomic.take_step(step jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    tbl regclass := step ->> 'table';
BEGIN
    IF step ? 'access' THEN
        PERFORM atomic.copy_access(step -> 'access');
    ELSIF step ? 'collected' THEN
        DELETE FROM atomic.audit_log
        WHERE id = ANY (ARRAY(SELECT jsonb_array_elements(step -> 'collected' -> atomic.node_group()::text)::bigint));
    ELSIF NOT atomic.is_own(tbl) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('workers hold no copy of %s', tbl);
    ELSIF step ? 'clear' THEN
        EXECUTE format('DELETE FROM %s', tbl);
    ELSIF step ? 'delete' THEN
        EXECUTE format('DELETE FROM %1$s t USING jsonb_populate_recordset(NULL::%1$s, $1) k WHERE %2$s', tbl, (
            SELECT string_agg(format('t.%1$I = k.%1$I', name), ' AND ') FROM jsonb_object_keys(step #> '{delete,0}') name))
        USING step -> 'delete';
    ELSE
        -- JSON has one null for both kinds. A role that this worker lacks can't connect to it.
        EXECUTE format(
            'INSERT INTO %1$s SELECT %2$s FROM jsonb_array_elements($1) given, jsonb_populate_record(NULL::%1$s,
                 CASE WHEN NOT given ? ''db_role'' OR to_regrole(given ->> ''db_role'') IS NOT NULL THEN given END) r
             WHERE NOT r IS NULL', tbl, (
            SELECT string_agg(format(CASE WHEN atttypid = 'jsonb'::regtype THEN 'coalesce(r.%I, ''null'')' ELSE 'r.%I' END, attname),
                              ', ' ORDER BY attnum)
            FROM pg_attribute WHERE attrelid = tbl AND attnum > 0 AND NOT attisdropped))
        USING step -> 'insert';
    END IF;
END $$;

CREATE FUNCTION atomic.copy_access(wanted jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    held jsonb := atomic.access_in_json();
BEGIN
    PERFORM atomic.set_access(to_regrole(name), wanted ->> name) FROM jsonb_object_keys(held || wanted) name
    WHERE to_regrole(name) IS NOT NULL AND held -> name IS DISTINCT FROM wanted -> name;
END $$;

CREATE FUNCTION atomic.refuse_on_worker() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    RAISE object_not_in_prerequisite_state USING
        MESSAGE = format('table "%s" can''t be changed on a worker', TG_TABLE_NAME),
        DETAIL = 'It is a copy of the coordinator''s.', HINT = 'Make the change on the coordinator.';
END $$;

-- The first message of atomic_enable_citus. Those after it bring every row.
CREATE FUNCTION atomic.start_copy(message jsonb) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM atomic.cluster_keys;
    INSERT INTO atomic.cluster_keys VALUES (message ->> 'key', true);
    DELETE FROM atomic.change_counts;
    INSERT INTO atomic.change_counts SELECT key::bigint, value::bigint FROM jsonb_each(message -> 'counts');
    PERFORM atomic.change_parts(format(
        'CREATE TRIGGER citus_copy BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON %s EXECUTE FUNCTION atomic.refuse_on_worker()', tbl))
    FROM atomic.copied_tables() WHERE NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = tbl AND tgname = 'citus_copy');
    PERFORM atomic.prepare_node();
END $$;
-- Moves the audit entries that workers have written to the coordinator. src/citus/collector.rs says when.

CREATE FUNCTION atomic.audits_on_workers() RETURNS boolean
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
    RETURN atomic.node_group() = 0 AND EXISTS (
        SELECT FROM pg_depend d JOIN pg_trigger t ON t.oid = d.objid JOIN pg_dist_partition ON logicalrelid = tgrelid
        WHERE (d.refclassid, d.refobjid, d.classid)
              = ('pg_proc'::regclass, 'atomic.audit_protected_row'::regproc, 'pg_trigger'::regclass));
END $$;

-- On a worker. Entries that are locked have been collected by a transaction that has yet to end here.
CREATE FUNCTION atomic.waiting_entries() RETURNS jsonb
SET search_path = pg_catalog, pg_temp LANGUAGE sql AS $$
    SELECT jsonb_build_object('group', atomic.node_group(), 'entries', coalesce(jsonb_agg(entry), '[]'))
    FROM (SELECT * FROM atomic.audit_log WHERE organization_id IS NOT NULL ORDER BY id LIMIT 20000 FOR UPDATE SKIP LOCKED) entry
$$;

-- Says how many it found. The workers delete theirs in the same two-phase commit.
CREATE FUNCTION atomic.collect_entries() RETURNS bigint
SET search_path = pg_catalog, pg_temp SET jit = off LANGUAGE plpgsql AS $$
DECLARE
    answers jsonb[];
    collected bigint;
BEGIN
    LOCK atomic.outbox IN SHARE UPDATE EXCLUSIVE MODE;
    answers := ARRAY(SELECT result::jsonb FROM run_command_on_workers('SELECT atomic.waiting_entries()') WHERE success);
    INSERT INTO atomic.audit_log (organization_id, at, member_id, db_role, action, details, environment_id, folder_ids)
    SELECT organization_id, at, member_id, db_role, action, details, environment_id, folder_ids
    FROM unnest(answers) answer, jsonb_populate_recordset(NULL::atomic.audit_log, answer -> 'entries') ORDER BY at, id;
    GET DIAGNOSTICS collected = ROW_COUNT;
    PERFORM atomic.post(jsonb_build_object('counts', '{}'::jsonb, 'steps', jsonb_build_array(jsonb_build_object(
        'collected', jsonb_object_agg(answer ->> 'group', jsonb_path_query_array(answer, '$.entries[*].id')))))::text)
    FROM unnest(answers) answer HAVING collected > 0;
    RETURN collected;
END $$;
-- Makes a Citus cluster ready for protected tables. Every step can be repeated.

-- What the coordinator and each worker need alike.
CREATE FUNCTION atomic.prepare_node() RETURNS void
SET citus.enable_ddl_propagation = off LANGUAGE plpgsql AS $$
DECLARE
    libraries text[] := string_to_array(translate(current_setting('session_preload_libraries'), '" ', ''), ',');
BEGIN
    -- Citus makes a shard's policies and triggers as the table's owner, and only with this setting.
    GRANT USAGE ON SCHEMA atomic TO PUBLIC;
    GRANT EXECUTE ON FUNCTION atomic.guard_protected_row, atomic.audit_protected_row, atomic.guard_truncate,
        atomic.refuse_while_shut TO PUBLIC;
    EXECUTE format('ALTER DATABASE %I SET citus.enable_unsafe_triggers = on', current_database());
    -- A distributed statement can be planned without a look at the policies, and so without the library.
    IF NOT atomic.is_preloaded() THEN
        EXECUTE format('ALTER DATABASE %I SET session_preload_libraries = %s', current_database(),
                       (SELECT string_agg(quote_literal(name), ', ') FROM unnest(libraries || 'atomic_permissions'::text) name));
    END IF;
END $$;

CREATE FUNCTION atomic.is_preloaded() RETURNS boolean
STABLE LANGUAGE sql
RETURN concat_ws(',', current_setting('shared_preload_libraries'), current_setting('session_preload_libraries'))
       ~ '\matomic_permissions\M';

-- It is no part of the extension, because Citus expects each node to have its own copy of such a table.
CREATE FUNCTION atomic.open_mailbox() RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    roles text := string_agg(oid::regrole::text, ', ') FROM pg_roles
        WHERE oid IN (SELECT db_role FROM atomic.access_grants UNION SELECT db_role FROM atomic.linked_logins);
BEGIN
    IF to_regclass('atomic_citus.mailbox') IS NULL THEN
        CREATE SCHEMA atomic_citus;
        GRANT USAGE ON SCHEMA atomic_citus TO PUBLIC;
        -- Citus moves a table by logical replication only if it has a key.
        CREATE TABLE atomic_citus.mailbox (id int PRIMARY KEY, message text NOT NULL, signature text);
        COMMENT ON TABLE atomic_citus.mailbox IS 'Internal: carries changes of permissions to the workers. It is always empty.';
        GRANT INSERT ON atomic_citus.mailbox TO PUBLIC;
    END IF;
    -- DROP EXTENSION takes the trigger and leaves the table.
    IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = to_regclass('atomic_citus.mailbox') AND tgname = 'receive') THEN
        CREATE TRIGGER receive BEFORE INSERT ON atomic_citus.mailbox FOR EACH ROW EXECUTE FUNCTION atomic.receive();
    END IF;
    -- A restore brings it back as a local table.
    IF atomic.is_distributed(to_regclass('atomic_citus.mailbox')) THEN
        PERFORM replicate_reference_tables('block_writes');
        RETURN;
    END IF;
    -- Citus gives the workers a role that is older than itself only once a table depends on it.
    IF roles IS NOT NULL THEN
        EXECUTE format('GRANT INSERT ON atomic_citus.mailbox TO %s', roles);
    END IF;
    PERFORM create_reference_table('atomic_citus.mailbox');
    IF roles IS NOT NULL THEN
        EXECUTE format('REVOKE INSERT ON atomic_citus.mailbox FROM %s', roles);
    END IF;
END $$;

CREATE FUNCTION atomic.check_can_enable_citus() RETURNS void
STABLE LANGUAGE plpgsql AS $$
BEGIN
    IF NOT (SELECT rolsuper FROM pg_roles WHERE oid = atomic.acting_role()) THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied to enable Citus', DETAIL = 'Only a superuser can.';
    ELSIF NOT atomic.has_citus() THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'this database does not have Citus', HINT = 'Run CREATE EXTENSION citus first.';
    ELSIF atomic.node_group() <> 0 THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'this is a Citus worker', HINT = 'Run it on the coordinator.';
    ELSIF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'Citus can''t be enabled at this isolation level', HINT = 'Use READ COMMITTED.',
            DETAIL = 'The workers would miss what was changed after the transaction began.';
    END IF;
END $$;

CREATE FUNCTION atomic_enable_citus() RETURNS void
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off SET quote_all_identifiers = off LANGUAGE plpgsql AS $$
DECLARE
    wanted record;
BEGIN
    PERFORM atomic.check_can_enable_citus();
    IF NOT atomic.is_preloaded() THEN
        RAISE NOTICE 'have every other session on this database reconnect' USING
            DETAIL = 'From now on, each loads atomic_permissions as it starts.';
    END IF;
    PERFORM atomic.prepare_node(), set_config('citus.enable_unsafe_triggers', 'on', false);
    PERFORM atomic.open_mailbox();

    -- Making a trigger also keeps every other writer out until the commit.
    FOR wanted IN SELECT * FROM atomic.outbox_triggers() ORDER BY tbl LOOP
        PERFORM atomic.change_parts(wanted.definition);
        PERFORM atomic.change_parts(format('ALTER TABLE %s ENABLE ALWAYS TRIGGER %I', wanted.tbl, wanted.name));
    END LOOP;
    INSERT INTO atomic.cluster_keys SELECT concat(gen_random_uuid(), gen_random_uuid(), gen_random_uuid()), false
    WHERE NOT EXISTS (SELECT FROM atomic.cluster_keys);
    PERFORM atomic.post(jsonb_build_object(
        'key', key, 'counts', (SELECT coalesce(jsonb_object_agg(organization_id, count), '{}') FROM atomic.change_counts))::text)
    FROM atomic.cluster_keys;
    PERFORM atomic.note(tbl) FROM (SELECT tbl FROM atomic.copied_tables() UNION ALL SELECT NULL) everything;
    PERFORM atomic.send_outbox();

    PERFORM atomic.enforce(child, rule) FROM atomic.parent_links(), atomic.rule_of(child) rule
    WHERE child NOT IN (SELECT inhrelid FROM pg_inherits) AND rule IS NOT NULL AND atomic.flaw(child) IS NULL
      AND atomic.follows_by_foreign_key(child, rule.policy ->> 'parent_column')
      AND NOT atomic.says_sees_parent(child);
END $$;
COMMENT ON FUNCTION atomic_enable_citus IS
    'Gives each Citus worker a copy of the permissions, and keeps it exact. Call it again after adding a node.';
-- Findings about a Citus cluster.

-- Equal for two tables that have the same parts. Those on TRUNCATE follow from the rest.
CREATE FUNCTION atomic.parts_digest(tbl regclass) RETURNS text
STABLE LANGUAGE sql AS $$
    SELECT md5(concat(
        (SELECT (relrowsecurity, relforcerowsecurity) FROM pg_class WHERE oid = tbl),
        ARRAY(SELECT (purpose, is_permissive, is_general, reads, writes)::text FROM atomic.policies_of(tbl) ORDER BY 1),
        ARRAY(SELECT (kind, enabled, arguments)::text FROM atomic.triggers_of(tbl)
              WHERE coalesce(kind, '') NOT IN ('atomic_truncate', 'atomic_shut') ORDER BY 1)))
$$;

-- What a node says of itself, for the coordinator to compare.
CREATE FUNCTION atomic.node_state() RETURNS jsonb
STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET quote_all_identifiers = off
SET citus.override_table_visibility = off LANGUAGE sql AS $$
    SELECT jsonb_build_object(
        'key', (SELECT encode(sha256(convert_to(key, 'UTF8')), 'hex') FROM atomic.cluster_keys),
        'counts', (SELECT jsonb_object_agg(organization_id, count) FROM atomic.change_counts),
        'access', atomic.access_in_json(),
        'is_preloaded', atomic.is_preloaded(),
        'shown_text', (SELECT setting::int FROM pg_settings WHERE name = 'track_activity_query_size'),
        'has_old_entries', EXISTS (SELECT FROM atomic.audit_log WHERE organization_id IS NOT NULL AND at < now() - interval '1 minute'),
        'tables', (SELECT jsonb_object_agg(polrelid::regclass, atomic.parts_digest(polrelid))
                   FROM pg_policy WHERE polname = 'atomic_permissions'))
$$;

CREATE FUNCTION atomic.citus_findings() RETURNS SETOF atomic.finding
STABLE LANGUAGE plpgsql AS $$
DECLARE
    enable CONSTANT text := 'SELECT @extschema@.atomic_enable_citus();';
    own jsonb;
BEGIN
    IF NOT atomic.has_citus() THEN
        RETURN;
    ELSIF atomic.node_group() <> 0 THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'this is a Citus worker', HINT = 'Run the doctor on the coordinator.';
    ELSIF NOT atomic.is_citus_enabled() THEN
        RETURN QUERY SELECT 'error', 'citus_not_enabled', tbl::text, 'The table is distributed, and no worker knows who is acting.', enable
        FROM atomic.covered_tables() tbl WHERE atomic.is_distributed(tbl);
        RETURN;
    END IF;
    own := atomic.node_state();
    RETURN QUERY
    WITH nodes AS MATERIALIZED (
        SELECT n.groupid, format('%s:%s', nodename, nodeport) AS node, result, CASE WHEN success THEN result::jsonb END AS state
        FROM run_command_on_workers('SELECT atomic.node_state()') JOIN pg_dist_node n USING (nodename, nodeport)
        UNION ALL SELECT 0, 'the coordinator', NULL, own),
    workers AS (SELECT * FROM nodes WHERE groupid <> 0 AND state IS NOT NULL)

    SELECT 'error', 'worker_unreachable', node, 'It does not answer, so no permission can be changed: ' || result,
           'SELECT * FROM citus_check_cluster_node_health();'
    FROM nodes WHERE state IS NULL
    UNION ALL
    SELECT 'error', 'worker_out_of_date', node, problem, enable FROM workers, LATERAL (SELECT CASE
        WHEN state -> 'key' <> own -> 'key' THEN 'It has no copy of the permissions, so its shards are shut to members.'
        WHEN EXISTS (SELECT FROM jsonb_each_text(own -> 'counts') WHERE coalesce(state -> 'counts' ->> key, '0')::bigint < value::bigint)
            THEN 'It has missed a change, so its shards are shut to the members concerned.'
        WHEN state -> 'access' <> own -> 'access'
            THEN 'Its roles or their access differ from the coordinator''s. Create any role that it lacks.' END) p (problem)
    WHERE problem IS NOT NULL
    UNION ALL
    SELECT 'error', 'library_not_preloaded', node,
           'A session here can send a distributed statement without saying who is acting, or may have to reconnect.', enable
    FROM nodes WHERE state -> 'is_preloaded' = 'false' AND NOT EXISTS (
        SELECT FROM pg_db_role_setting JOIN pg_database d ON d.oid = setdatabase, unnest(setconfig) setting
        WHERE datname = current_database() AND setrole = 0 AND setting ~ '^session_preload_libraries=.*atomic_permissions')
    UNION ALL
    SELECT 'error', 'ticket_exposed', node,
           'It shows more of each statement than the coordinator does, so sessions of one role can read each other''s tickets.',
           format('SELECT run_command_on_workers(''ALTER SYSTEM SET track_activity_query_size = %s'');', own -> 'shown_text')
    FROM workers WHERE state -> 'shown_text' > own -> 'shown_text'
    UNION ALL
    SELECT 'warning', 'entries_waiting', node, 'It has audit entries that have not reached the coordinator.',
           'SELECT atomic.collect_entries();'
    FROM workers WHERE state -> 'has_old_entries' = 'true'
    UNION ALL
    SELECT 'error', 'protection_off', tbl::text,
           format('The parts of shard %s on %s are not the table''s.', min(shard), node), atomic.protect_again(tbl)
    FROM atomic.covered_tables() tbl JOIN pg_dist_shard ON logicalrelid = tbl JOIN pg_dist_placement USING (shardid)
    JOIN nodes USING (groupid), shard_name(tbl, shardid, skip_qualify_public => false) shard
    WHERE state IS NOT NULL AND state -> 'tables' -> shard IS DISTINCT FROM own -> 'tables' -> tbl::text GROUP BY tbl, node
    UNION ALL
    SELECT 'info', 'moves_must_block', tbl::text,
           'Row security stops logical replication into its shards, so a move ends only with shard_transfer_mode => ''block_writes''.',
           'SELECT * FROM get_rebalance_table_shards_plan();'
    FROM atomic.covered_tables() tbl JOIN pg_class c ON c.oid = tbl JOIN pg_roles r ON r.oid = relowner
    WHERE atomic.is_distributed(tbl) AND NOT relispartition
      AND (current_setting('server_version_num')::int < 160000 OR NOT (rolsuper OR rolbypassrls))
    UNION ALL
    SELECT 'error', 'parent_distributed', child::text,
           format('It follows %s, which is distributed, so it can show members no row until it is too.', parent),
           format('SELECT create_distributed_table(%L, %L, colocate_with => %L);', child, (
               SELECT min(name) FROM atomic.foreign_keys() k JOIN pg_attribute ON (attrelid, attnum) = (k.parent, k.parent_key)
               WHERE (k.child, k.parent) = (l.child, l.parent) AND attname = column_to_column_name(logicalrelid, partkey)), parent)
    FROM atomic.parent_links() l JOIN pg_dist_partition ON logicalrelid = parent
    WHERE NOT atomic.is_distributed(child) AND child NOT IN (SELECT inhrelid FROM pg_inherits);
END $$;
-- The triggers that a table's description calls for. BEFORE triggers fire in the order of their names.

-- `always` marks those that must fire in a restore and in replication too.
CREATE FUNCTION atomic.own_triggers() RETURNS TABLE (tbl regclass, name text, definition text, always boolean)
STABLE LANGUAGE sql AS $$
    SELECT tbl, name,
           format('CREATE OR REPLACE TRIGGER %I %s ON %s %s EXECUTE FUNCTION atomic.%s',
                  name, replace(event, 'WRITE', 'INSERT OR UPDATE OR DELETE'), tbl, options, call),
           always
    FROM atomic.own_tables(), LATERAL (SELECT (described).*) d, LATERAL (VALUES
        -- Nothing refers to the log, and each change writes to it, so it goes without these two.
        ('restore', tbl <> 'atomic.audit_log'::regclass, false, 'BEFORE INSERT', '',
            format('stand_aside_for_restore(%s)', first_release_columns)),
        ('restored', tbl <> 'atomic.audit_log'::regclass, true, 'AFTER INSERT', '', 'resume_after_restore()'),
        ('guard_truncate', true, false, 'BEFORE TRUNCATE', '', 'guard_truncate()'),
        ('audit_truncate', true, false, 'AFTER TRUNCATE', '', 'audit_truncate()'),
        ('audit', logged_as IS NOT NULL, false, 'AFTER WRITE', 'FOR EACH ROW', format('audit_row(%L)', logged_as)),
        ('a_guard', guard IS NOT NULL, false, 'BEFORE WRITE', 'FOR EACH ROW', guard || '()'),
        ('a_guard_replica', guard IS NOT NULL, true, 'BEFORE WRITE',
            $when$WHEN (current_setting('session_replication_role') = 'replica')$when$, 'guard_replica_mode()'),
        ('a_hold', guard IS NOT NULL, false, 'BEFORE INSERT',
            'FOR EACH ROW WHEN (NEW.id IS NOT NULL AND atomic.acting_member_id() IS NOT NULL AND NOT atomic.is_operator())', 'hold_named_row()'),
        ('b_number', guard IS NOT NULL, true, 'BEFORE INSERT', 'FOR EACH ROW', 'number_row()'),
        ('c_complete', derives IS NOT NULL, true, 'BEFORE INSERT OR UPDATE', 'FOR EACH ROW',
            format('complete_row(%s)', derives)),
        ('z_announce', affects IS NOT NULL, true, 'BEFORE WRITE', 'FOR EACH ROW', format('announce_row(%s)', affects))
    ) triggers (name, is_wanted, always, event, options, call)
    WHERE is_wanted AND dumped_if IS NOT NULL
$$;
-- What each kind of access may do with each object of the extension.

-- Each privilege, in the words of GRANT, and the kinds of access that have it. Functions check
-- the kind again themselves, so a stray GRANT gives nothing away.
CREATE FUNCTION atomic.privileges() RETURNS TABLE (id oid, privilege text, object text, kinds text[])
STABLE LANGUAGE sql AS $$
    WITH who (everyone, operators) AS (VALUES ('{member,application,operator}'::text[], '{operator}'::text[]))
    SELECT p.* FROM who, LATERAL (
        SELECT 'atomic'::regnamespace::oid, 'USAGE', 'SCHEMA atomic', everyone
        UNION ALL
        SELECT marker::regtype, 'USAGE', 'TYPE ' || marker, ARRAY[kind]
        FROM unnest(everyone) kind, format('atomic.%s_access', kind) marker
        UNION ALL
        SELECT oid, 'EXECUTE', 'FUNCTION ' || oid::regprocedure,
               CASE WHEN proname LIKE 'atomic\_%' THEN everyone
                    -- Indexes, policies and views call these as whoever runs the statement.
                    WHEN proname IN ('fold', 'search_terms', 'catalogue', 'hides_none', 'acting_member_id')
                        THEN everyone
                    -- Any role may meet these in a policy or a plan, and is then told that no member is acting.
                    -- Without access to the schema it can't call them by name.
                    WHEN proname IN ('permits', 'permits_by', 'column_level', 'is_operator', 'parent_keys', 'sees_parent') THEN '{public}'
                    -- A role that reads all data, as for backups, meets these in atomic.audit_trail.
                    WHEN proname IN ('entry_author', 'entry_summary') THEN '{public}'
                    WHEN proname IN ('protection', 'protection_details', 'policy_rule', 'parent_links', 'is_shard', 'has_citus') THEN operators END
        FROM pg_proc WHERE oid IN (SELECT atomic.members_of_extension('pg_proc'))
        UNION ALL
        SELECT tbl, CASE WHEN (described).guard IS NULL THEN 'SELECT' ELSE 'SELECT, INSERT, UPDATE, DELETE' END,
               'TABLE ' || tbl, CASE (described).readable_if WHEN 'atomic.is_operator()' THEN operators ELSE everyone END
        FROM atomic.own_tables()
        UNION ALL
        SELECT oid, CASE relkind WHEN 'S' THEN 'SELECT, UPDATE' ELSE 'SELECT' END,
               CASE relkind WHEN 'S' THEN 'SEQUENCE ' ELSE 'TABLE ' END || oid::regclass,
               CASE WHEN relkind = 'S' OR relname IN ('access_grants', 'protected_tables') THEN operators
                    ELSE everyone END
        FROM pg_class WHERE relkind IN ('v', 'S') AND oid IN (SELECT atomic.members_of_extension('pg_class'))) p
$$;

CREATE FUNCTION atomic.grant_privileges(db_role regrole, kind text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    p record;
BEGIN
    FOR p IN SELECT * FROM atomic.privileges() WHERE kinds <> '{public}' LOOP
        EXECUTE format(CASE WHEN kind = ANY (p.kinds) THEN 'GRANT %s ON %s TO %s' ELSE 'REVOKE %s ON %s FROM %s' END,
                       p.privilege, p.object, db_role);
    END LOOP;
END $$;

-- Takes back from each new object what Postgres grants to PUBLIC, and whatever ALTER DEFAULT
-- PRIVILEGES has added, and then gives each role with access its share of them.
--
-- Postgres takes the privileges that an extension's script leaves on an object for its initial ones,
-- and pg_dump omits those. So the older objects are left alone, and roles are served from outside.
CREATE FUNCTION atomic.set_privileges() RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    grantees text := concat_ws(', ', 'PUBLIC', (
        SELECT string_agg(DISTINCT a.grantee::regrole::text, ', ') FROM pg_default_acl, aclexplode(defaclacl) a
        WHERE a.grantee NOT IN (0, quote_ident(current_user)::regrole)));
    p record;
BEGIN
    FOR p IN SELECT * FROM atomic.privileges() WHERE id NOT IN (SELECT objoid FROM pg_init_privs WHERE privtype = 'e') LOOP
        EXECUTE format('REVOKE ALL ON %s FROM %s', p.object, grantees);
        IF p.kinds = '{public}' THEN
            EXECUTE format('GRANT %s ON %s TO PUBLIC', p.privilege, p.object);
        END IF;
    END LOOP;
    PERFORM atomic.run_outside_extension('SELECT atomic.grant_privileges(db_role, kind) FROM atomic.access_grants');
END $$;
-- The last step of an install and of an update. It can be repeated.

-- Gives one of the extension's tables the policies and triggers that its description calls for.
CREATE FUNCTION atomic.equip(target regclass) RETURNS void
SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    own atomic.own_table;
BEGIN
    SELECT (described).* INTO STRICT own FROM atomic.own_tables() WHERE tbl = target;
    PERFORM atomic.put_policy(target, 'atomic_permissions', 'AS RESTRICTIVE', own.readable_if);
    PERFORM atomic.put_policy(target, 'atomic_base', CASE WHEN own.guard IS NULL THEN 'FOR SELECT' END, own.readable_if);
    PERFORM atomic.change_parts(definition) FROM atomic.own_triggers() WHERE tbl = target;
    PERFORM atomic.change_parts(format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', target));
    PERFORM atomic.settle_own(target);
END $$;

CREATE FUNCTION atomic.finish_install() RETURNS void
SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET jit = off LANGUAGE plpgsql AS $$
DECLARE
    -- What users had added to the tables, as sql/update/begin.sql found it.
    additions text[] := coalesce(nullif(current_setting('atomic_update.additions', true), ''), '{}');
    dumped record;
BEGIN
    PERFORM atomic.equip(tbl) FROM atomic.own_tables();
    PERFORM atomic.settle_with_parents(ARRAY(SELECT atomic.family(tbl) FROM atomic.covered_tables() tbl));
    FOR dumped IN
        SELECT tbl, (described).dumped_if FROM atomic.own_tables() WHERE (described).dumped_if IS NOT NULL
        UNION ALL
        SELECT oid, 'true' FROM pg_class WHERE relkind = 'S' AND oid IN (SELECT atomic.members_of_extension('pg_class'))
    LOOP
        PERFORM pg_extension_config_dump(dumped.tbl, coalesce('WHERE ' || nullif(dumped.dumped_if, 'true'), ''));
    END LOOP;
    EXECUTE format(
        'CREATE OR REPLACE FUNCTION atomic.installed_parts() RETURNS text[] IMMUTABLE LANGUAGE sql RETURN %L::text[]',
        ARRAY(SELECT part FROM atomic.table_parts() WHERE part <> ALL (additions) ORDER BY part COLLATE "C"));
    PERFORM atomic.set_privileges();
END $$;

SELECT atomic.finish_install();

-- Last, so that they never meet a schema that is half made.
CREATE EVENT TRIGGER atomic_keep_protection ON ddl_command_end EXECUTE FUNCTION atomic.keep_protection();
CREATE EVENT TRIGGER atomic_keep_protection_after_drop ON sql_drop EXECUTE FUNCTION atomic.keep_protection_after_drop();
CREATE EVENT TRIGGER atomic_keep_functions ON ddl_command_end
WHEN TAG IN ('CREATE FUNCTION', 'ALTER FUNCTION', 'CREATE PROCEDURE', 'ALTER PROCEDURE', 'ALTER ROUTINE', 'ALTER EXTENSION',
             'CREATE TRIGGER', 'CREATE SCHEMA')
EXECUTE FUNCTION atomic.keep_functions();
CREATE EVENT TRIGGER atomic_note_materialized_view ON ddl_command_start
WHEN TAG IN ('CREATE MATERIALIZED VIEW', 'REFRESH MATERIALIZED VIEW') EXECUTE FUNCTION atomic.note_materialized_view();
CREATE EVENT TRIGGER atomic_keep_copies ON ddl_command_end EXECUTE FUNCTION atomic.keep_copies();
CREATE EVENT TRIGGER atomic_keep_copies_after_drop ON sql_drop EXECUTE FUNCTION atomic.keep_copies();
ALTER EVENT TRIGGER atomic_keep_copies ENABLE ALWAYS;
ALTER EVENT TRIGGER atomic_keep_copies_after_drop ENABLE ALWAYS;
ALTER EVENT TRIGGER atomic_keep_protection ENABLE ALWAYS;
ALTER EVENT TRIGGER atomic_keep_protection_after_drop ENABLE ALWAYS;
ALTER EVENT TRIGGER atomic_keep_functions ENABLE ALWAYS;
ALTER EVENT TRIGGER atomic_note_materialized_view ENABLE ALWAYS;
