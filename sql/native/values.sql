-- Names and keywords: src/api/values.rs.

CREATE FUNCTION atomic.fold(name text) RETURNS text
    IMMUTABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'fold_wrapper';
CREATE FUNCTION atomic.search_terms(environment_id bigint, words text) RETURNS text[]
    IMMUTABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'search_terms_wrapper';
CREATE FUNCTION atomic.checked_name(what text, name text) RETURNS text
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'checked_name_wrapper';
CREATE FUNCTION atomic.checked_email(email text) RETURNS text
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'checked_email_wrapper';
CREATE FUNCTION atomic.check_length(what text, value text) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'check_length_wrapper';
CREATE FUNCTION atomic.check_entries(what text, count bigint) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'check_entries_wrapper';
CREATE FUNCTION atomic.check_depth(depth int) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'check_depth_wrapper';
CREATE FUNCTION atomic.choose(what text, word text, choices text[]) RETURNS text
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'choose_wrapper';
CREATE FUNCTION atomic.nearest(word text, candidates text[]) RETURNS text
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'nearest_wrapper';
CREATE FUNCTION atomic.find_id(kind text, organization bigint, name text) RETURNS bigint
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'find_id_wrapper';
CREATE FUNCTION atomic.is_ambiguous(organization bigint, member bigint, email text, external_id text) RETURNS boolean
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'is_ambiguous_wrapper';
CREATE FUNCTION atomic.resource_key(resource text) RETURNS text
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'resource_key_wrapper';
CREATE FUNCTION atomic.custom_resource_key(name text) RETURNS text
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'custom_resource_key_wrapper';
CREATE FUNCTION atomic.grantable_level(resource text, level text) RETURNS text
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'grantable_level_wrapper';
CREATE FUNCTION atomic.catalogue() RETURNS text
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'built_ins_wrapper';
CREATE FUNCTION atomic.protection(tbl oid)
RETURNS TABLE (resource text, level text, follows text, scope_column int2, key_column int2)
    STABLE STRICT ROWS 1 LANGUAGE c AS 'MODULE_PATHNAME', 'protection_wrapper';
CREATE FUNCTION atomic.protection_details(tbl oid) RETURNS jsonb
    STABLE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'protection_details_wrapper';
CREATE FUNCTION atomic.committed_policy(tbl oid) RETURNS oid
    STABLE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'committed_policy_wrapper';

-- Identity: src/api/identity.rs.

CREATE FUNCTION atomic.acting_member_id() RETURNS bigint
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'acting_member_id_wrapper';
CREATE FUNCTION atomic.acting_role() RETURNS oid
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'acting_role_wrapper';
CREATE FUNCTION atomic.access_of(db_role oid) RETURNS text
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'access_of_wrapper';
CREATE FUNCTION atomic.check_can_act(db_role oid) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'check_can_act_wrapper';
CREATE FUNCTION atomic.note_materialized_view() RETURNS event_trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'note_materialized_view';
CREATE FUNCTION atomic.lock_function(fn oid, is_exclusive boolean) RETURNS boolean
    STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'lock_function_wrapper';
CREATE FUNCTION atomic.check_key_set(jwks text) RETURNS void
    STABLE PARALLEL SAFE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'check_key_set_wrapper';
CREATE FUNCTION atomic.verified_token(token text, org text) RETURNS jsonb
    STABLE LANGUAGE c AS 'MODULE_PATHNAME', 'verified_token_wrapper';
CREATE FUNCTION atomic.start_token_identity(organization bigint, member bigint, expires float8, is_local boolean)
RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'start_token_identity_wrapper';
