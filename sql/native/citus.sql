-- Citus: src/citus.

CREATE FUNCTION atomic.note_outbox() RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'note_outbox_wrapper';
CREATE FUNCTION atomic.settle_later(tbl oid) RETURNS void
    STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'settle_later_wrapper';
CREATE FUNCTION atomic.post(message text) RETURNS void
    STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'post_wrapper';
CREATE FUNCTION atomic.is_signed(message text, signature text) RETURNS boolean
    STABLE STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'is_signed_wrapper';

CREATE FUNCTION atomic.sees_parent_support(internal) RETURNS internal
    STRICT LANGUAGE c AS 'MODULE_PATHNAME', 'sees_parent_support';
-- Dumps of protected tables name this function.
CREATE FUNCTION atomic.sees_parent(value "any") RETURNS boolean
    STABLE PARALLEL SAFE SUPPORT atomic.sees_parent_support LANGUAGE c AS 'MODULE_PATHNAME', 'sees_parent';
