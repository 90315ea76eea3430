-- Row-level security: src/enforce.

CREATE FUNCTION atomic.permits_support(internal) RETURNS internal
    STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'permits_support';

-- Dumps of protected tables name this function, so its arguments can never change.
CREATE FUNCTION atomic.permits(resource text, level text, follows text, scope_id bigint, key bigint) RETURNS boolean
    STABLE PARALLEL SAFE COST 1 SUPPORT atomic.permits_support LANGUAGE c AS 'MODULE_PATHNAME', 'permits';
-- The same holds for these two. src/rule has the rule's format.
CREATE FUNCTION atomic.permits_by(rule text, scope "any", key "any") RETURNS boolean
    STABLE PARALLEL SAFE COST 1 SUPPORT atomic.permits_support LANGUAGE c AS 'MODULE_PATHNAME', 'permits_by';
CREATE FUNCTION atomic.column_level(level text, value "any") RETURNS boolean
    STABLE PARALLEL SAFE COST 1 LANGUAGE c AS 'MODULE_PATHNAME', 'column_level';

CREATE FUNCTION atomic.hides_none(environment_id bigint, folders bigint[]) RETURNS boolean
    STABLE PARALLEL SAFE COST 50 LANGUAGE c AS 'MODULE_PATHNAME', 'hides_none_wrapper';
CREATE FUNCTION atomic.is_operator() RETURNS boolean
    STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'is_operator_wrapper';
-- See src/enforce/parent_keys.rs.
CREATE FUNCTION atomic.parent_keys(
    is_operator boolean, child regclass, child_column int2, parent regclass, parent_key int2, kind anyelement,
    reader oid DEFAULT NULL
) RETURNS anyarray STABLE LANGUAGE c AS 'MODULE_PATHNAME', 'visible_parent_keys';

-- Triggers. Dumps name the first four.
CREATE FUNCTION atomic.guard_protected_row() RETURNS trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'guard_protected_row';
CREATE FUNCTION atomic.guard_before_triggers() RETURNS trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'guard_before_triggers';
CREATE FUNCTION atomic.guard_inserted_row() RETURNS trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'guard_inserted_row';
CREATE FUNCTION atomic.audit_protected_row() RETURNS trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'audit_protected_row';
CREATE FUNCTION atomic.guard_folder() RETURNS trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'guard_folder';
CREATE FUNCTION atomic.guard_flow() RETURNS trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'guard_flow';
CREATE FUNCTION atomic.guard_report() RETURNS trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'guard_report';
CREATE FUNCTION atomic.remember_folder() RETURNS trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'remember_folder';
CREATE FUNCTION atomic.number_row() RETURNS trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'number_row';
CREATE FUNCTION atomic.complete_row() RETURNS trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'complete_row';
CREATE FUNCTION atomic.announce_row() RETURNS trigger
    LANGUAGE c AS 'MODULE_PATHNAME', 'announce_row';
