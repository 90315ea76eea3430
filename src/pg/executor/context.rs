//! All that a custom scan holds of the executor.
//!
//! A *run* is one pass over the rows, up to a rescan or the end. Index scans, bitmaps and sorts live in the
//! run's memory, and each checks that its run is still the current one before it touches that memory.

use std::cell::Cell;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, CustomScanState, ExprState, PlanState};

use super::index::{OpenIndex, RuntimeValue};
use super::parallel::SharedState;
use super::{IndexHandle, ScanRow};
use crate::pg::errors::{internal, raise};
use crate::pg::expression::Expression;
use crate::pg::node::{self, pointers};

/// No two runs in a backend have the same.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct RunId(u64);

impl RunId {
    fn next() -> Self {
        thread_local!(static LAST: Cell<u64> = const { Cell::new(0) });
        LAST.set(LAST.get() + 1);
        Self(LAST.get())
    }
}

pub struct ScanContext {
    pub row: ScanRow,
    pub(super) run: RunId,
    pub(super) memory: pg_sys::MemoryContext,
    /// Open from the start, as `ExecInitIndexScan` has them, so that DROP INDEX sees their use.
    pub(super) indexes: Vec<OpenIndex>,
    pub(super) values: Vec<RuntimeValue>,
    pub(super) values_context: *mut pg_sys::ExprContext,
    /// The run for which the values were last worked out.
    pub(super) evaluated_in: Option<RunId>,
    /// What the indexes have enforced, for a row that was changed while it was being locked.
    pub(super) recheck: *mut ExprState,
    /// The index scans of the bitmap that it reads, or null.
    pub(super) child: *mut PlanState,
    pub(super) shared_index: Option<IndexHandle>,
    pub(super) shared: Option<SharedState>,
}

impl ScanContext {
    #[inline]
    pub(super) fn check(&self, run: RunId) {
        if run != self.run {
            raise(internal("a scan that has ended"));
        }
    }

    pub(super) fn end_run(&mut self) {
        self.row.clear();
        self.run = RunId::next();
        // SAFETY: nothing that was made in the last run can be used now.
        unsafe { pg_sys::MemoryContextReset(self.memory) };
    }
}

/// A custom scan that the executor is starting.
pub struct ScanStart<'plan> {
    pub(super) node: *mut CustomScanState,
    /// Those that its path was given.
    pub clauses: Vec<Expression<'plan>>,
    flags: i32,
    pub(super) indexes: Vec<OpenIndex>,
    pub(super) values: Vec<RuntimeValue>,
    recheck: *mut ExprState,
    shared_index: Option<IndexHandle>,
}

impl<'plan> ScanStart<'plan> {
    /// # Safety
    /// The node must be in the middle of `ExecInitCustomScan`, and its plan must live for `'plan`.
    pub(super) unsafe fn new(node: *mut CustomScanState, flags: i32) -> Self {
        // SAFETY: the caller vouches for the node.
        let clauses = unsafe {
            if !(*(*node).ss.ps.state).es_epq_active.is_null() {
                accept_any_slot(node);
            }
            Expression::all_in((*(*node).ss.ps.plan.cast::<pg_sys::CustomScan>()).custom_exprs)
        };
        let (indexes, values) = (Vec::new(), Vec::new());
        Self { node, clauses, flags, indexes, values, recheck: null_mut(), shared_index: None }
    }

    /// Whether a cursor may ask for earlier rows.
    pub fn may_go_back(&self) -> bool {
        self.flags & pg_sys::EXEC_FLAG_BACKWARD as i32 != 0
    }

    /// Has EvalPlanQual test these on a changed row, as `IndexRecheck` tests the index's conditions.
    pub fn recheck_with(&mut self, clauses: &[Expression<'plan>]) {
        // SAFETY: they are expressions of this plan.
        self.recheck = unsafe { pg_sys::ExecInitQual(Expression::list(clauses), self.node.cast()) };
    }

    /// Lets the processes of a parallel scan read ranges of this index together.
    pub fn share(&mut self, index: IndexHandle) {
        self.shared_index = Some(index);
    }

    /// The scan gives the plan above its `columns`, and judges a row by its `keys`.
    pub fn finish(self, columns: &[i16], keys: &[i16]) -> ScanContext {
        let Self { node, flags, indexes, values, recheck, shared_index, .. } = self;
        // SAFETY: by the contract of `new`. What is made here goes with the executor's memory.
        unsafe {
            let (executor, plan) =
                ((*node).ss.ps.state, (*node).ss.ps.plan.cast::<pg_sys::CustomScan>());
            let forwards = flags & !(pg_sys::EXEC_FLAG_BACKWARD as i32);
            let child = pointers((*plan).custom_plans)
                .next()
                .map(|own| pg_sys::ExecInitNode(own, executor, forwards));
            (*node).custom_ps = node::list(child);
            ScanContext {
                row: ScanRow::new(node.cast(), columns, keys),
                run: RunId::next(),
                memory: crate::pg::new_memory_under((*executor).es_query_cxt),
                indexes,
                values,
                values_context: pg_sys::CreateExprContext(executor),
                evaluated_in: None,
                recheck,
                child: child.unwrap_or(null_mut()),
                shared_index,
                shared: None,
            }
        }
    }
}

/// `ExecInitCustomScan` has built the node's expressions for a virtual slot. But under EvalPlanQual,
/// `ExecScanFetch` hands them heap tuples, so they are built again with no such assumption.
///
/// # Safety
/// The node must be in the middle of being started.
unsafe fn accept_any_slot(node: *mut CustomScanState) {
    // SAFETY: the caller vouches for the node.
    unsafe {
        (*node).ss.ps.scanopsfixed = false;
        pg_sys::ExecAssignScanProjectionInfo(node.cast());
        (*node).ss.ps.qual = pg_sys::ExecInitQual((*(*node).ss.ps.plan).qual, node.cast());
    }
}
