//! Watches and amends one of Postgres's own scans. Its filters are named by their places in its plan.

use std::marker::PhantomData;
use std::ops::Range;
use std::ptr::null_mut;

use pgrx::pg_sys::{
    self, Datum, ExprContext, ExprState, List, NodeTag, NullTestType, Oid, PlanState, ScanState,
    SubPlanState, TupleTableSlot,
};
use pgrx::{PgBox, PgMemoryContexts, pg_guard};

use super::plan_tree::listener;
use super::{bitmap_plan, has_row};
use crate::pg::OrRaise;
use crate::pg::errors::raise;
use crate::pg::expression::Expression;
use crate::pg::node::{self, cast, new_node, pointers};
use crate::pg::saved::SavedRow;
use crate::pg::table::Table;

// Unguarded, so that an error is just what it would be for a row.
unsafe extern "C-unwind" {
    fn InstrStartNode(instrument: *mut pg_sys::Instrumentation);
    fn InstrStopNode(instrument: *mut pg_sys::Instrumentation, rows: f64);
    fn ExecSubPlan(node: *mut SubPlanState, context: *mut ExprContext, is_null: *mut bool)
    -> Datum;
}

#[derive(Clone, Copy)]
pub struct TableScan<'query>(*mut ScanState, PhantomData<&'query ()>);

/// What a scan that has ended must evaluate, whether or not any row got that far.
pub struct Rehearsal {
    /// The statement's parameters in so many of its first filters.
    pub parameters_in: usize,
    /// The subquery that this filter ends with, for a row of NULLs.
    pub subquery_in: Option<usize>,
}

impl<'query> TableScan<'query> {
    /// # Safety
    /// The node must have been started, and live for `'query`.
    pub(super) unsafe fn new(node: *mut PlanState) -> Option<Self> {
        use NodeTag::*;
        const SCANS: [NodeTag; 7] = [
            T_SeqScanState,
            T_SampleScanState,
            T_IndexScanState,
            T_IndexOnlyScanState,
            T_BitmapHeapScanState,
            T_TidScanState,
            T_TidRangeScanState,
        ];
        // SAFETY: the caller vouches for the node.
        SCANS.contains(&unsafe { (*node).type_ }).then_some(Self(node.cast(), PhantomData))
    }

    fn state(self) -> PlanState {
        // SAFETY: by the contract of `new`.
        unsafe { (*self.0).ps }
    }

    pub fn table(self) -> Table<'query> {
        // SAFETY: such a scan has its table open.
        unsafe { Table::new((*self.0).ss_currentRelation) }
    }

    /// In the order in which they run.
    pub fn filters(self) -> Vec<Expression<'query>> {
        // SAFETY: the plan lists them.
        unsafe { Expression::all_in((*self.state().plan).qual) }
    }

    fn compile(self, filters: &[Expression<'query>]) -> *mut ExprState {
        // SAFETY: they are expressions of this plan, and the state lives in the executor's memory.
        unsafe {
            let mut memory = PgMemoryContexts::For((*self.state().state).es_query_cxt);
            memory.switch_to(|_| pg_sys::ExecInitQual(Expression::list(filters), self.0.cast()))
        }
    }

    /// Where the scan keeps its index conditions compiled, and their expressions.
    fn recheck(self) -> Option<(*mut *mut ExprState, *mut List)> {
        let plan = self.state().plan;
        // SAFETY: the tag is checked before the node and its plan are cast.
        unsafe {
            Some(match self.state().type_ {
                NodeTag::T_IndexScanState => (
                    &raw mut (*self.0.cast::<pg_sys::IndexScanState>()).indexqualorig,
                    (*plan.cast::<pg_sys::IndexScan>()).indexqualorig,
                ),
                NodeTag::T_IndexOnlyScanState => (
                    &raw mut (*self.0.cast::<pg_sys::IndexOnlyScanState>()).recheckqual,
                    (*plan.cast::<pg_sys::IndexOnlyScan>()).recheckqual,
                ),
                NodeTag::T_BitmapHeapScanState => (
                    &raw mut (*self.0.cast::<pg_sys::BitmapHeapScanState>()).bitmapqualorig,
                    (*plan.cast::<pg_sys::BitmapHeapScan>()).bitmapqualorig,
                ),
                _ => return None,
            })
        }
    }

    /// What `IndexNext` and `BitmapHeapNext` test before any filter, on rows that the index is unsure of.
    pub fn rechecked_conditions(self) -> Vec<Expression<'query>> {
        // SAFETY: the list holds expressions of the plan.
        self.recheck()
            .map_or(Vec::new(), |(_, conditions)| unsafe { Expression::all_in(conditions) })
    }

    /// Has one of the filters run before those conditions too.
    pub fn run_before_recheck(self, filter: usize) {
        let Some((state, _)) = self.recheck() else { return };
        let all = [vec![self.filters()[filter]], self.rechecked_conditions()].concat();
        // SAFETY: the field is the node's.
        unsafe { *state = self.compile(&all) }
    }

    pub fn is_end_watched(self) -> bool {
        let watching: unsafe extern "C-unwind" fn(_) -> _ = next_row::<true>;
        self.state().ExecProcNode.is_some_and(|own| std::ptr::fn_addr_eq(own, watching))
    }

    /// Tells the listener when the scan ends.
    pub fn watch_end(self) {
        // SAFETY: the function does all that `ExecProcNodeFirst` and `ExecProcNodeInstr` would.
        unsafe { (*self.0).ps.ExecProcNode = Some(next_row::<true>) }
    }

    /// Tells the listener of each row that these filters drop. An index-only scan has no whole row to tell of.
    pub fn watch_filter(self, watched: Range<usize>) {
        if self.state().type_ == NodeTag::T_IndexOnlyScanState {
            return;
        }
        // Each filter is compiled once, because two states of one subquery would take each other's signal
        // to start again.
        let all = self.filters();
        let [before, watched, after] =
            [&all[..watched.start], &all[watched.clone()], &all[watched.end..]]
                .map(|some| self.compile(some));
        // SAFETY: `ExecQual` needs only the flag and the function of a state.
        unsafe {
            let filters = PgBox::<SplitFilters>::alloc().into_pg();
            filters.write(SplitFilters { table: self.table().oid(), before, watched, after });
            let state = new_node::<ExprState>(NodeTag::T_ExprState);
            ((*state).flags, (*state).evalfunc_private) =
                (pg_sys::EEO_FLAG_IS_QUAL as u8, filters.cast());
            (*state).evalfunc = Some(run_split_filters);
            (*self.0).ps.qual = state;
        }
    }
}

/// Any may be null, which passes.
#[derive(Clone, Copy)]
struct SplitFilters {
    table: Oid,
    before: *mut ExprState,
    watched: *mut ExprState,
    after: *mut ExprState,
}

#[pg_guard]
unsafe extern "C-unwind" fn run_split_filters(
    state: *mut ExprState,
    context: *mut ExprContext,
    is_null: *mut bool,
) -> Datum {
    // SAFETY: `watch_filter` made the state, and `ExecScan` has put a whole row in the context.
    unsafe {
        *is_null = false;
        let SplitFilters { table, before, watched, after } = *(*state).evalfunc_private.cast();
        if !pg_sys::ExecQual(before, context) {
            return false.into();
        }
        if pg_sys::ExecQual(watched, context) {
            return pg_sys::ExecQual(after, context).into();
        }
        let told =
            SavedRow::of_slot(table, (*context).ecxt_scantuple).with(listener().on_dropped_row);
        match told.transpose().or_raise().flatten() {
            Some(error) if pg_sys::ExecQual(after, context) => raise(error),
            Some(_) | None => false.into(),
        }
    }
}

/// Takes the place of `ExecProcNodeInstr`. It is unguarded, as it runs for each row and holds nothing.
unsafe extern "C-unwind" fn next_row<const IS_FIRST_RUN: bool>(
    node: *mut PlanState,
) -> *mut TupleTableSlot {
    #[pg_guard]
    unsafe extern "C-unwind" fn tell_end(scan: *mut ScanState) {
        (listener().on_scan_end)(TableScan(scan, PhantomData).table()).or_raise();
    }
    // SAFETY: the executor passes a started scan, and nothing in this frame needs dropping.
    unsafe {
        let instrument = (*node).instrument;
        if !instrument.is_null() {
            InstrStartNode(instrument);
        }
        if cast::<pg_sys::BitmapHeapScanState>(node, NodeTag::T_BitmapHeapScanState)
            .is_some_and(|scan| !scan.initialized)
        {
            bitmap_plan::compute_all_keys((*node).lefttree, null_mut());
        }
        let slot = (*node).ExecProcNodeReal.map_or(null_mut(), |next| next(node));
        if !instrument.is_null() {
            InstrStopNode(instrument, f64::from(u8::from(has_row(slot))));
        }
        if !has_row(slot) {
            tell_end(node.cast());
            if IS_FIRST_RUN {
                rehearse(node.cast());
                (*node).ExecProcNode = Some(next_row::<false>);
            }
        }
        slot
    }
}

/// # Safety
/// The scan must have ended. No frame between here and Postgres may hold anything that needs dropping.
unsafe fn rehearse(scan: *mut ScanState) {
    let (mut parameters, mut subquery) = (null_mut(), null_mut());
    // SAFETY: both states are the scan's. Its slot is free, and is left empty.
    unsafe {
        prepare_rehearsal(scan, &mut parameters, &mut subquery);
        let context = (*scan).ps.ps_ExprContext;
        if let Some(evaluate) = parameters.as_ref().and_then(|state| state.evalfunc) {
            evaluate(parameters, context, &mut false);
        }
        if !subquery.is_null() {
            (*context).ecxt_scantuple = pg_sys::ExecStoreAllNullTuple((*scan).ss_ScanTupleSlot);
            ExecSubPlan(subquery, context, &mut false);
            pg_sys::ExecClearTuple((*scan).ss_ScanTupleSlot);
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn prepare_rehearsal(
    scan: *mut ScanState,
    parameters: *mut *mut ExprState,
    subquery: *mut *mut SubPlanState,
) {
    let scan = TableScan(scan, PhantomData);
    let (Rehearsal { parameters_in, subquery_in }, filters) =
        ((listener().rehearsal)(scan), scan.filters());
    // SAFETY: the scan is a started one, and each test is true of any value.
    unsafe {
        // Only parameters that come through a hook, as PL/pgSQL's do, are looked up when they are read.
        if (*scan.state().state)
            .es_param_list_info
            .as_ref()
            .is_some_and(|all| all.paramFetch.is_some())
        {
            let read = |value: Expression<'_>| {
                let is_null = node::null_test(value.as_ptr(), NullTestType::IS_NULL);
                Expression::new(node::null_test(is_null, NullTestType::IS_NOT_NULL))
            };
            let values =
                filters[..parameters_in].iter().flat_map(|filter| filter.statement_parameters());
            *parameters = scan.compile(&values.filter_map(read).collect::<Vec<_>>());
        }
        if let Some(plan) = subquery_in.and_then(|at| filters[at].operands().pop()) {
            // The last is the one in use, if the filter has been compiled again.
            let mut states = pointers::<SubPlanState>(scan.state().subPlan);
            *subquery = states
                .rfind(|state| (**state).subplan.cast() == plan.as_ptr())
                .unwrap_or(null_mut());
        }
    }
}
