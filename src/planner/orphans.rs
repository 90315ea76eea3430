//! Keeps an UPDATE or a DELETE from passing over a row in silence, when its parent has gone first.
//!
//! A deferred key lets such a row stay, and the policy takes it for a hidden one. So while a table has
//! any, its scans ask the guards about each row that the policy drops.

use std::ffi::c_void;
use std::ptr::from_ref;

use pgrx::pg_sys::{self, Datum, ExprContext, ExprState, Node, NodeTag, Oid, PlanState, ScanState};
use pgrx::{PgBox, PgMemoryContexts, pg_guard};

use super::executor::scan_with_policy;
use super::nodes;
use crate::pg::OrRaise;
use crate::pg::errors::raise;
use crate::pg::expression::{Expression, items};
use crate::pg::saved::SavedRow;
use crate::pg::table::Table;
use crate::policy::call::starts_with_predicate;
use crate::policy::guard;

/// A scan's filters, in the order in which Postgres would run them. Any may be null, which passes.
#[derive(Clone, Copy)]
struct Filters {
    table: Oid,
    before: *mut ExprState,
    policy: *mut ExprState,
    after: *mut ExprState,
}

/// # Safety
/// The node must have been started, and not yet run.
pub unsafe fn watch(write: &mut pg_sys::ModifyTableState) {
    // SAFETY: a started node has its target open.
    unsafe {
        let target = Table::new((*write.rootResultRelInfo).ri_RelationDesc);
        if guard::has_orphans(target) {
            PgMemoryContexts::For((*write.ps.state).es_query_cxt).switch_to(|_| {
                watch_scans(&raw mut write.ps, from_ref(&target.root()).cast_mut().cast())
            });
        }
    }
}

/// `target` points to the id of the table that is written.
#[pg_guard]
unsafe extern "C-unwind" fn watch_scans(node: *mut PlanState, target: *mut c_void) -> bool {
    // SAFETY: the node is a started one of the executor's, and a scan has its table open.
    unsafe {
        pg_sys::planstate_tree_walker(node, Some(watch_scans), target);
        let Some(scan) = scan_with_policy(node) else { return false };
        let table = Table::new(scan.ss_currentRelation);
        // An index-only scan has too little of a row to find its parent by, and is never the one that
        // finds the rows to write.
        if table.root() == *target.cast::<Oid>() && scan.ps.type_ != NodeTag::T_IndexOnlyScanState {
            scan.ps.qual = watching_filter(scan, table.oid());
        }
        false
    }
}

/// # Safety
/// The scan must be a started one, and the current memory must last as long as it does.
unsafe fn watching_filter(scan: &mut ScanState, table: Oid) -> *mut ExprState {
    // SAFETY: the plan lists its filters. `ExecQual` needs only the flag and the function of a state.
    unsafe {
        let all: Vec<_> = items::<Node>((*scan.ps.plan).qual).map(std::ptr::from_mut).collect();
        let is_policy = |own: &*mut Node| Expression::new(*own).is_some_and(starts_with_predicate);
        let (before, rest) = all.split_at(all.iter().position(is_policy).unwrap_or(0));
        let (policy, after) = rest.split_at(rest.iter().take_while(|own| is_policy(own)).count());
        let [before, policy, after] = [before, policy, after]
            .map(|some| pg_sys::ExecInitQual(nodes::list(some.iter().copied()), &raw mut scan.ps));
        let filters = PgBox::<Filters>::alloc().into_pg();
        filters.write(Filters { table, before, policy, after });
        let mut state = PgBox::<ExprState>::alloc_node(NodeTag::T_ExprState);
        state.flags = pg_sys::EEO_FLAG_IS_QUAL as u8;
        state.evalfunc = Some(filter_or_refuse);
        state.evalfunc_private = filters.cast();
        state.into_pg()
    }
}

/// The later filters may leak what they read. They meet only an orphan that the member could see.
#[pg_guard]
unsafe extern "C-unwind" fn filter_or_refuse(
    state: *mut ExprState,
    context: *mut ExprContext,
    is_null: *mut bool,
) -> Datum {
    // SAFETY: `watching_filter` made the state, and `ExecScan` has put a whole row in the context.
    unsafe {
        *is_null = false;
        let Filters { table, before, policy, after } = *(*state).evalfunc_private.cast();
        if !pg_sys::ExecQual(before, context) {
            return false.into();
        }
        if pg_sys::ExecQual(policy, context) {
            return pg_sys::ExecQual(after, context).into();
        }
        SavedRow::of_slot(table, (*context).ecxt_scantuple).with(|row| {
            if guard::is_orphan(row).or_raise() && pg_sys::ExecQual(after, context) {
                raise(guard::has_no_parent(row.table()));
            }
        });
        false.into()
    }
}
