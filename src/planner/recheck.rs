//! Keeps a statement from passing over a row in silence, when another transaction has just moved it.
//!
//! A statement that has waited for a row runs its plan again on the new version (`EvalPlanQual`), but
//! under its old snapshot. If the row's new parent or folder is newer than that, the policy takes the
//! row for a hidden one. So that plan is put under a node that asks the guards about each row it drops.

use std::ffi::{CStr, c_int};

use pgrx::pg_sys::{self, CustomScan, CustomScanState, Node, NodeTag, PlanState, TupleTableSlot};
use pgrx::{PgBox, pg_guard};

use super::nodes;
use super::scan::{Methods, NO_METHODS};
use crate::pg::OrRaise;
use crate::pg::expression::cast;
use crate::pg::saved::SavedRow;
use crate::policy::guard;

const NAME: &CStr = c"Recheck";

static PLAN_METHODS: Methods<pg_sys::CustomScanMethods> = Methods(pg_sys::CustomScanMethods {
    CustomName: NAME.as_ptr(),
    CreateCustomScanState: Some(create),
});

static METHODS: Methods<pg_sys::CustomExecMethods> = Methods(pg_sys::CustomExecMethods {
    CustomName: NAME.as_ptr(),
    BeginCustomScan: Some(begin),
    ExecCustomScan: Some(execute),
    EndCustomScan: Some(end),
    ReScanCustomScan: Some(rescan),
    ..NO_METHODS
});

/// # Safety
/// The state must be that of a node which has been started, and has not yet run.
pub unsafe fn watch(state: &mut pg_sys::EPQState) {
    // SAFETY: the new node is zeroed and tagged, and lives as long as the statement's executor.
    unsafe {
        let own = cast::<CustomScan>(state.plan.cast(), NodeTag::T_CustomScan);
        if own.is_some_and(|plan| std::ptr::eq(plan.methods, &PLAN_METHODS.0)) {
            return;
        }
        let plan =
            pgrx::PgMemoryContexts::For((*state.parentestate).es_query_cxt).switch_to(|_| {
                let plan = PgBox::<CustomScan>::alloc_node(NodeTag::T_CustomScan).into_pg();
                ((*plan).methods, (*plan).custom_plans) =
                    (&PLAN_METHODS.0, nodes::list([state.plan]));
                plan
            });
        state.plan = plan.cast();
    }
}

/// # Safety
/// The slot must be null or valid.
#[inline]
pub unsafe fn has_row(slot: *mut TupleTableSlot) -> bool {
    // SAFETY: the caller vouches for it.
    unsafe { slot.as_ref() }
        .is_some_and(|slot| u32::from(slot.tts_flags) & pg_sys::TTS_FLAG_EMPTY == 0)
}

#[pg_guard]
unsafe extern "C-unwind" fn create(_plan: *mut CustomScan) -> *mut Node {
    // SAFETY: the node is zeroed and tagged.
    unsafe {
        let node = PgBox::<CustomScanState>::alloc_node(NodeTag::T_CustomScanState).into_pg();
        (*node).methods = &METHODS.0;
        node.cast()
    }
}

/// # Safety
/// The node must be ours, and have been begun.
unsafe fn child_of(node: *mut CustomScanState) -> *mut PlanState {
    // SAFETY: `begin` has put it there.
    unsafe { pg_sys::list_nth((*node).custom_ps, 0).cast() }
}

#[pg_guard]
unsafe extern "C-unwind" fn begin(
    node: *mut CustomScanState,
    executor: *mut pg_sys::EState,
    flags: c_int,
) {
    // SAFETY: `watch` made the node's plan.
    unsafe {
        let child = pg_sys::list_nth((*(*node).ss.ps.plan.cast::<CustomScan>()).custom_plans, 0);
        (*node).custom_ps = nodes::list([pg_sys::ExecInitNode(child.cast(), executor, flags)]);
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn execute(node: *mut CustomScanState) -> *mut TupleTableSlot {
    // SAFETY: the node runs only under EvalPlanQual, which has a slot, or null, for each table. Those
    // that hold a row have the newest version of one that is locked.
    unsafe {
        let executor = &*(*node).ss.ps.state;
        let slots = (*executor.es_epq_active).relsubs_slot;
        // They are copied first, because `ExecScanFetch` clears a row that it rejects.
        let rows: Vec<SavedRow> = (0..executor.es_range_table_size as usize)
            .filter(|at| has_row(*slots.add(*at)))
            .map(|at| {
                let table = (*pg_sys::rt_fetch(at as u32 + 1, executor.es_range_table)).relid;
                SavedRow::of_slot(table, *slots.add(at))
            })
            .collect();
        let result = pg_sys::ExecProcNode(child_of(node));
        // MERGE gets a row that was dropped as one that its source does not match.
        if !has_row(result) || (*executor.es_plannedstmt).commandType == pg_sys::CmdType::CMD_MERGE
        {
            for row in rows {
                row.with(guard::refuse_if_moved_meanwhile).transpose().or_raise();
            }
        }
        result
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn rescan(node: *mut CustomScanState) {
    // SAFETY: the node is ours. `EvalPlanQualBegin` marks a parameter as changed, and a child whose
    // parameters have changed starts again by itself.
    unsafe {
        let child = child_of(node);
        (*child).chgParam = pg_sys::bms_add_members((*child).chgParam, (*node).ss.ps.chgParam);
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn end(node: *mut CustomScanState) {
    // SAFETY: the node is ours.
    unsafe { pg_sys::ExecEndNode(child_of(node)) }
}
