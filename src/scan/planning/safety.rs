//! Which operators may meet hidden values, in an index or in the statistics.
//!
//! Postgres allows only leakproof ones, because its scans also run them on rows. Ours runs nothing on
//! a row before the policy has passed it. What is left is the index's own comparing, which is safe
//! when it is compiled code, on a type whose values can all be compared without an error. An
//! error that the searched-for value causes is left to `pg/executor/bitmap_plan.rs`.

use pgrx::GucSetting;
use pgrx::pg_sys::{self, Oid};

use crate::pg::expression::Expression;
use crate::pg::lookup::{self, TypeClass, is_built_in, is_compiled};
use crate::pg::planner::{self, IndexColumn};
use crate::pg::value::base_type;

static ENABLED: GucSetting<bool> = GucSetting::<bool>::new(true);

/// Other kinds of index do more than compare. On geometry, for one, their arithmetic can overflow.
const SEARCHABLE: [Oid; 11] = [
    pg_sys::TEXTOID,
    pg_sys::VARCHAROID,
    pg_sys::BPCHAROID,
    pg_sys::TSVECTOROID,
    pg_sys::JSONBOID,
    pg_sys::ANYARRAYOID,
    pg_sys::ANYRANGEOID,
    pg_sys::ANYMULTIRANGEOID,
    pg_sys::NUMERICOID,
    pg_sys::ANYENUMOID,
    pg_sys::INETOID,
];

pub fn init() {
    planner::define_switch(
        c"atomic.index_search",
        c"Lets operators that are not leakproof use a protected table's indexes and statistics.",
        c"With it on, timing and EXPLAIN can tell whether a hidden value exists.",
        &ENABLED,
    );
}

pub fn is_allowed() -> bool {
    ENABLED.get()
}

/// Whether comparing its values can't reach a user's function, or fail.
fn is_plain(kind: Oid) -> bool {
    let kind = base_type(kind);
    match lookup::type_class(kind) {
        TypeClass::Array { element } => is_plain(element),
        TypeClass::Range => is_built_in(kind),
        TypeClass::Scalar { comparison } => comparison.is_none_or(is_compiled),
        TypeClass::Other => false,
    }
}

/// Whether an index may apply the operator to one of its key columns.
pub fn may_search(column: IndexColumn<'_>, operator: Oid) -> bool {
    let only_compares =
        [pg_sys::BTREE_AM_OID, pg_sys::HASH_AM_OID].contains(&column.index.access_method());
    is_allowed()
        && (only_compares || SEARCHABLE.contains(&column.input_type))
        && is_plain(column.value.kind())
        && lookup::operator(operator).is_some_and(|operator| is_compiled(operator.function))
        && lookup::support_functions(column.family).into_iter().all(is_compiled)
}

/// Whether a clause's estimate runs nothing but Postgres's own operators on the statistics.
pub fn may_estimate(clause: Expression<'_>) -> bool {
    let parts = clause.operands();
    if !parts.is_empty() {
        return parts.into_iter().all(may_estimate);
    }
    clause.as_operation().is_some_and(|test| {
        is_built_in(test.operator) && test.operands.iter().all(|operand| is_plain(operand.kind()))
    })
}
