-- The checks around a change: src/api/changes.rs.

CREATE FUNCTION atomic.own_organization(org text) RETURNS bigint
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'own_organization_wrapper';
CREATE FUNCTION atomic.demand_access(deed text, kind text) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'demand_access_wrapper';
CREATE FUNCTION atomic.demand(deed text, resource text, level text, environment_id bigint DEFAULT NULL) RETURNS void
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'demand_wrapper';
CREATE FUNCTION atomic.demand_administrator(deed text) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'demand_administrator_wrapper';
CREATE FUNCTION atomic.demand_folder_admin(deed text, folder bigint) RETURNS bigint
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'demand_folder_admin_wrapper';
CREATE FUNCTION atomic.is_administrator(organization bigint, member text) RETURNS boolean
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'is_administrator_wrapper';
CREATE FUNCTION atomic.command_id() RETURNS bigint
    STABLE LANGUAGE c AS 'MODULE_PATHNAME', 'command_id_wrapper';
CREATE FUNCTION atomic.open_change() RETURNS bigint
    STABLE LANGUAGE c AS 'MODULE_PATHNAME', 'open_change_wrapper';
CREATE FUNCTION atomic.close_change(deed text, organization bigint) RETURNS void
    STABLE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'close_change_wrapper';
CREATE FUNCTION atomic.counting_memberships(organization bigint, environment bigint)
RETURNS TABLE (group_id bigint, email text)
    STABLE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'counting_memberships_wrapper';

-- Installing and restoring: src/api/install.rs and src/store/restore.rs.

CREATE FUNCTION atomic.run_outside_extension(statement text) RETURNS void
    STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'run_outside_extension_wrapper';
CREATE FUNCTION atomic.has_restore_settings() RETURNS boolean
    STABLE LANGUAGE c AS 'MODULE_PATHNAME', 'has_restore_settings_wrapper';
CREATE FUNCTION atomic.stand_aside_for_restore() RETURNS trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'stand_aside_for_restore';
CREATE FUNCTION atomic.resume_after_restore() RETURNS trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'resume_after_restore';

-- Documents: src/api/documents.rs.

CREATE FUNCTION atomic.document_organization(document text) RETURNS text
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'document_organization_wrapper';
CREATE FUNCTION atomic.document_has_external_id(document text) RETURNS boolean
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'document_has_external_id_wrapper';
CREATE FUNCTION atomic.plan(current text, wanted text, prune boolean)
RETURNS TABLE (change text, kind text, names text[], before text, after text)
    STABLE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'plan_wrapper';
CREATE FUNCTION atomic.differences_since(organization bigint, since bigint)
RETURNS TABLE (member text, environment text, target text, before atomic.level, after atomic.level)
    STABLE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'differences_since_wrapper';

-- History: src/api/history.rs.

CREATE FUNCTION atomic.holdings_in_text(state text, at timestamptz, only_folder bigint)
RETURNS TABLE (member text, environment text, target text, level atomic.level, environment_id bigint, folder_id bigint)
    STABLE LANGUAGE c AS 'MODULE_PATHNAME', 'holdings_wrapper';
CREATE FUNCTION atomic.holdings(state jsonb, at timestamptz, only_folder bigint)
RETURNS TABLE (member text, environment text, target text, level atomic.level, environment_id bigint, folder_id bigint)
    STABLE LANGUAGE sql AS $$ SELECT * FROM atomic.holdings_in_text(state::text, at, only_folder) $$;
