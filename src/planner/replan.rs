//! Has a prepared statement planned again when another member comes to run it.
//!
//! Any plan gives the right rows, and a page's suits everyone. But a join's order, or whether a count
//! is parallel, depends on who asks, and `plan_cache_mode` has no say over a statement without parameters.

use std::cell::Cell;

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use super::nodes::Planning;
use crate::model::Id;
use crate::pg::expression::{function, items};
use crate::pg::settings;

static ENABLED: GucSetting<bool> = GucSetting::<bool>::new(true);

const FUNCTIONS: i32 = pg_sys::SysCacheIdentifier::PROCOID as i32;

thread_local! {
    /// Who steered the latest plan. The inner `None` is an operator, or no one.
    static PLANNED_FOR: Cell<Option<Option<Id>>> = const { Cell::new(None) };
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
    function(c"permits_support", &[pg_sys::INTERNALOID])
}

fn marker_hash() -> u32 {
    // SAFETY: the key has the type that this cache declares.
    unsafe {
        pg_sys::GetSysCacheHashValue(
            FUNCTIONS,
            marker().into(),
            Datum::null(),
            Datum::null(),
            Datum::null(),
        )
    }
}

pub(super) fn mark(planning: Planning<'_>, member: Option<Id>) {
    PLANNED_FOR.set(Some(member));
    // SAFETY: this adds to a list of the running planner.
    unsafe { pg_sys::record_plan_function_dependency(planning.root, marker()) }
}

/// Takes back one table's mark.
pub(super) fn unmark(planning: Planning<'_>) {
    let hash = marker_hash();
    // SAFETY: the list is the running planner's, and holds its dependencies.
    unsafe {
        let list = &mut (*planning.root().glob).invalItems;
        let mark = items::<pg_sys::PlanInvalItem>(*list)
            .find(|item| (item.cacheId, item.hashValue) == (FUNCTIONS, hash));
        *list = mark
            .map_or(*list, |mark| pg_sys::list_delete_ptr(*list, std::ptr::from_mut(mark).cast()));
    }
}

/// Tells this connection's plan cache, and no other, that the marking function has changed.
pub fn drop_plans_unless_for(member: Id) {
    if !ENABLED.get() || PLANNED_FOR.get().is_none_or(|planned| planned == Some(member)) {
        return;
    }
    PLANNED_FOR.set(None);
    // SAFETY: plans that are running stay as they are, as with any invalidation.
    unsafe { pg_sys::CallSyscacheCallbacks(FUNCTIONS, marker_hash()) }
}
