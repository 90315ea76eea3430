//! Safe wrappers over the planner.
//!
//! The planner changes its structures while we hold them. So a wrapper keeps a pointer and copies out
//! what it reads, and none hands out a reference. The lifetime `'plan` ties each to the hook that made it.

mod build;
mod custom_path;
mod dependency;
mod filter;
mod index;
mod index_path;
mod relation;
mod statistics;
mod support;

use std::sync::OnceLock;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, PlannerInfo, RangeTblEntry, RelOptInfo};

pub use self::build::Constant;
pub use self::custom_path::{ChosenPath, CustomPath, on_chosen_path};
pub use self::dependency::{define_switch, drop_plans_that_depend_on};
pub use self::filter::Filter;
pub use self::index::{Index, IndexColumn, SortOrder};
pub use self::index_path::{BitmapPath, IndexClause};
pub use self::relation::{BaseRelation, Cost};
pub use self::support::SupportRequest;

/// The planner's settings, by the names in `cost.h`.
pub struct Settings {
    pub enable_indexscan: bool,
    pub enable_indexonlyscan: bool,
    pub enable_bitmapscan: bool,
    pub parallel_leader_participation: bool,
    pub cpu_operator_cost: f64,
    pub cpu_index_tuple_cost: f64,
    pub cpu_tuple_cost: f64,
}

pub fn settings() -> Settings {
    // SAFETY: this reads variables.
    unsafe {
        Settings {
            enable_indexscan: pg_sys::enable_indexscan,
            enable_indexonlyscan: pg_sys::enable_indexonlyscan,
            enable_bitmapscan: pg_sys::enable_bitmapscan,
            parallel_leader_participation: pg_sys::parallel_leader_participation,
            cpu_operator_cost: pg_sys::cpu_operator_cost,
            cpu_index_tuple_cost: pg_sys::cpu_index_tuple_cost,
            cpu_tuple_cost: pg_sys::cpu_tuple_cost,
        }
    }
}

static EARLIER_HOOK: OnceLock<pg_sys::set_rel_pathlist_hook_type> = OnceLock::new();
static LISTENER: OnceLock<fn(BaseRelation<'_>)> = OnceLock::new();

/// Has `listener` run for each table that row security may filter, once Postgres has made its own paths.
/// A partitioned table is met as its partitions.
pub fn on_filtered_table(listener: fn(BaseRelation<'_>)) {
    LISTENER.get_or_init(|| listener);
    // SAFETY: a backend has one thread, and the hook lives as long as it does.
    unsafe {
        EARLIER_HOOK.get_or_init(|| pg_sys::set_rel_pathlist_hook);
        pg_sys::set_rel_pathlist_hook = Some(on_paths);
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn on_paths(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    index: pg_sys::Index,
    entry: *mut RangeTblEntry,
) {
    // SAFETY: the planner passes valid nodes, which live until it is done.
    unsafe {
        if let Some(Some(earlier)) = EARLIER_HOOK.get() {
            pg_sys::ffi::pg_guard_ffi_boundary(|| earlier(root, rel, index, entry));
        }
        // `expand_single_inheritance_child` leaves a partition's policies on its parent's entry.
        let may_be_filtered =
            !(*entry).securityQuals.is_null() || !(*rel).top_parent_relids.is_null();
        if let Some(listener) = LISTENER.get().filter(|_| may_be_filtered && !(*entry).inh) {
            listener(BaseRelation::new(root, rel));
        }
    }
}
