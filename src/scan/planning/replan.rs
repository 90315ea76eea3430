//! Has a prepared statement planned again when another member comes to run it.
//!
//! Any plan gives the right rows, and a page's suits everyone. But a join's order, or whether a count
//! is parallel, depends on who asks, and `plan_cache_mode` has no say over a statement without parameters.

use std::cell::Cell;

use pgrx::pg_sys::{self, Oid};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::model::id::MemberId;
use crate::pg::planner::{self, BaseRelation};
use crate::pg::{lookup, settings};

static ENABLED: GucSetting<bool> = GucSetting::<bool>::new(true);

thread_local! {
    /// Who steered the latest plan. The inner `None` is an operator, or no one.
    static PLANNED_FOR: Cell<Option<Option<MemberId>>> = const { Cell::new(None) };
}

pub fn init() {
    GucRegistry::define_bool_guc(
        c"atomic.replan",
        c"Plans prepared statements again when a different member starts to act.",
        c"With it off, they give the same rows, but a plan that suits one member can be slow for the next.",
        &ENABLED,
        GucContext::Userset,
        settings::flags(GucFlags::default()),
    );
}

/// A function that no query names, so that the plans which depend on it can be dropped alone.
fn marker() -> Oid {
    lookup::function(c"permits_support", &[pg_sys::INTERNALOID])
}

pub(super) fn mark(relation: BaseRelation<'_>, member: Option<MemberId>) {
    PLANNED_FOR.set(Some(member));
    relation.add_dependency(marker());
}

/// Takes back one table's mark.
pub(super) fn unmark(relation: BaseRelation<'_>) {
    relation.remove_dependency(marker());
}

pub fn drop_plans_unless_for(member: MemberId) {
    if ENABLED.get() && PLANNED_FOR.get().is_some_and(|planned| planned != Some(member)) {
        PLANNED_FOR.set(None);
        planner::drop_plans_that_depend_on(marker());
    }
}
