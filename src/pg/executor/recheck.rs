//! Tells of the rows that a statement has waited for, and then passes over.
//!
//! `EvalPlanQual` runs a copy of the plan on the newest version of such a row. This puts a node of our own
//! on top of that copy, to see whether the row comes through.

use std::ffi::{CStr, c_int};

use pgrx::pg_guard;
use pgrx::pg_sys::{self, CustomScan, CustomScanState, Node, NodeTag, PlanState, TupleTableSlot};

use super::custom_scan::{Methods, NO_METHODS};
use super::has_row;
use super::plan_tree::listener;
use crate::pg::OrRaise;
use crate::pg::node::{self, cast, new_node};
use crate::pg::saved::SavedRow;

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
/// The state must be that of a node which has been started and has not yet run, and the executor's memory
/// must be current.
pub unsafe fn watch(state: *mut pg_sys::EPQState) {
    // SAFETY: the caller vouches for the state, and each tag is its type's.
    unsafe {
        let own = cast::<CustomScan>((*state).plan, NodeTag::T_CustomScan);
        if !own.is_some_and(|plan| std::ptr::eq(plan.methods, &PLAN_METHODS.0)) {
            let plan = new_node::<CustomScan>(NodeTag::T_CustomScan);
            ((*plan).methods, (*plan).custom_plans) =
                (&PLAN_METHODS.0, node::list([(*state).plan]));
            (*state).plan = plan.cast();
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn create(_plan: *mut CustomScan) -> *mut Node {
    // SAFETY: the node is zeroed and tagged.
    unsafe {
        let node = new_node::<CustomScanState>(NodeTag::T_CustomScanState);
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
        (*node).custom_ps = node::list([pg_sys::ExecInitNode(child.cast(), executor, flags)]);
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
                row.with(listener().on_failed_recheck).transpose().or_raise();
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
