//! Drives a [`CustomScan`] from the callbacks of `nodeCustom.c`. The library has one.

use std::ffi::{CStr, c_int, c_void};
use std::ptr::null_mut;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, CustomScanState, List, Node, NodeTag, ScanState, TupleTableSlot};
use pgrx::{PgMemoryContexts, pg_guard};
use serde::de::DeserializeOwned;

use super::{Explain, ScanContext, ScanStart};
use crate::pg::errors::{internal, raise};

/// A scan of one table. Postgres runs the plan's filters on each row that it gives, and then projects it.
pub trait CustomScan: Sized + 'static {
    const NAME: &'static CStr;

    /// What its path was given.
    type Plan: DeserializeOwned;

    fn begin(start: ScanStart<'_>, plan: Self::Plan) -> (Self, ScanContext);

    /// Makes the next row the current one. False if there is none.
    fn next(&mut self, context: &mut ScanContext, is_forward: bool) -> bool;

    /// A shortcut that is tried before [`Self::next`], with no error guard. So it must not raise.
    fn repeat(&mut self, context: &mut ScanContext) -> bool;

    /// Whether it would give the current row, which is the new version of one that another transaction
    /// has changed.
    fn recheck(&mut self, context: &mut ScanContext) -> bool;

    /// Closes all that this run has opened.
    fn end_run(&mut self, context: &mut ScanContext);

    fn explain(&self, output: &mut Explain);
}

/// A table of callbacks.
pub struct Methods<T>(pub T);

// SAFETY: a backend has one thread, and nothing writes to the table.
unsafe impl<T> Sync for Methods<T> {}
// SAFETY: as above.
unsafe impl<T> Send for Methods<T> {}

// SAFETY: each field is a pointer, for which zero is null.
pub(super) const NO_METHODS: pg_sys::CustomExecMethods = unsafe { std::mem::zeroed() };

static METHODS: OnceLock<Methods<(pg_sys::CustomScanMethods, pg_sys::CustomExecMethods)>> =
    OnceLock::new();

/// A parallel worker finds the scan by its name.
pub fn register<S: CustomScan>() {
    let plan = pg_sys::CustomScanMethods {
        CustomName: S::NAME.as_ptr(),
        CreateCustomScanState: Some(create),
    };
    let state = pg_sys::CustomExecMethods {
        CustomName: S::NAME.as_ptr(),
        BeginCustomScan: Some(begin::<S>),
        ExecCustomScan: Some(execute::<S>),
        EndCustomScan: Some(end::<S>),
        ReScanCustomScan: Some(rescan::<S>),
        ExplainCustomScan: Some(explain::<S>),
        EstimateDSMCustomScan: Some(estimate_dsm::<S>),
        InitializeDSMCustomScan: Some(initialize_dsm::<S>),
        ReInitializeDSMCustomScan: Some(initialize_dsm::<S>),
        InitializeWorkerCustomScan: Some(initialize_worker::<S>),
        ..NO_METHODS
    };
    // SAFETY: the table lives as long as the backend.
    unsafe {
        pg_sys::RegisterCustomScanMethods(&METHODS.get_or_init(|| Methods((plan, state))).0.0)
    }
}

fn methods() -> &'static (pg_sys::CustomScanMethods, pg_sys::CustomExecMethods) {
    &METHODS.get().unwrap_or_else(|| raise(internal("the scan"))).0
}

pub fn plan_methods() -> &'static pg_sys::CustomScanMethods {
    &methods().0
}

pub(super) fn is_ours(node: &CustomScanState) -> bool {
    std::ptr::eq(node.methods, &methods().1)
}

/// # Safety
/// The list must be the private one of our path or plan.
pub unsafe fn plan_in<P: DeserializeOwned>(private: *mut List) -> P {
    // SAFETY: its first node is the JSON.
    let json =
        unsafe { CStr::from_ptr((*pg_sys::list_nth(private, 0).cast::<pg_sys::String>()).sval) };
    serde_json::from_slice(json.to_bytes()).unwrap_or_else(|_| raise(internal("the scan's plan")))
}

#[repr(C)]
struct ScanNode {
    node: CustomScanState,
    /// A scan with its context, once it has begun.
    state: *mut c_void,
}

/// Runs `work` with the run's memory current, so that all it opens lives there.
///
/// # Safety
/// The node must be one that `create` made and `begin::<S>` has begun. The executor never enters a node
/// that is already running.
#[inline]
unsafe fn with_scan<S, T>(
    node: *mut impl Sized,
    work: impl FnOnce(&mut S, &mut ScanContext) -> T,
) -> T {
    // SAFETY: the caller vouches for the node. After an error, its handler chooses the memory.
    unsafe {
        let (scan, context) = &mut *(*node.cast::<ScanNode>()).state.cast::<(S, ScanContext)>();
        let outer = std::ptr::replace(&raw mut pg_sys::CurrentMemoryContext, context.memory);
        let result = work(scan, context);
        pg_sys::CurrentMemoryContext = outer;
        result
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn create(_plan: *mut pg_sys::CustomScan) -> *mut Node {
    // SAFETY: the block is zeroed, and large enough.
    unsafe {
        let node = pg_sys::palloc0(size_of::<ScanNode>()).cast::<CustomScanState>();
        ((*node).ss.ps.type_, (*node).methods) = (NodeTag::T_CustomScanState, &methods().1);
        node.cast()
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn begin<S: CustomScan>(
    node: *mut CustomScanState,
    executor: *mut pg_sys::EState,
    flags: c_int,
) {
    // SAFETY: `create` made the node for one of our plans. The scan is dropped with the executor's memory.
    unsafe {
        let plan = plan_in((*(*node).ss.ps.plan.cast::<pg_sys::CustomScan>()).custom_private);
        let state = S::begin(ScanStart::new(node, flags), plan);
        (*node.cast::<ScanNode>()).state =
            PgMemoryContexts::For((*executor).es_query_cxt).leak_and_drop_on_delete(state).cast();
    }
}

/// Unguarded, as it runs for each row and holds nothing: an error passes through as if it were not there.
unsafe extern "C-unwind" fn execute<S: CustomScan>(
    node: *mut CustomScanState,
) -> *mut TupleTableSlot {
    unsafe extern "C-unwind" {
        fn ExecScan(
            node: *mut ScanState,
            next: pg_sys::ExecScanAccessMtd,
            recheck: pg_sys::ExecScanRecheckMtd,
        ) -> *mut TupleTableSlot;
    }
    // SAFETY: a custom scan's state starts with a scan's.
    unsafe { ExecScan(node.cast(), Some(repeat_or_next::<S>), Some(recheck::<S>)) }
}

/// Most rows of a count repeat the last, and a guard would cost more than they do.
unsafe extern "C-unwind" fn repeat_or_next<S: CustomScan>(
    node: *mut ScanState,
) -> *mut TupleTableSlot {
    // SAFETY: the node is ours, and running.
    unsafe {
        let repeated = with_scan(node, |scan: &mut S, context| {
            scan.repeat(context).then(|| context.row.give())
        });
        repeated.unwrap_or_else(|| next::<S>(node))
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn next<S: CustomScan>(node: *mut ScanState) -> *mut TupleTableSlot {
    // SAFETY: the node is ours, and running.
    unsafe {
        let is_forward =
            (*(*node).ps.state).es_direction != pg_sys::ScanDirection::BackwardScanDirection;
        with_scan(node, |scan: &mut S, context| {
            if scan.next(context, is_forward) {
                return context.row.give();
            }
            context.row.clear();
            null_mut()
        })
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn recheck<S: CustomScan>(
    node: *mut ScanState,
    slot: *mut TupleTableSlot,
) -> bool {
    // SAFETY: the node is ours, and the slot holds a row of its table throughout.
    unsafe {
        let (is_given, enforced) = with_scan(node, |scan: &mut S, context| {
            context.row.fill_from(slot);
            let is_given = scan.recheck(context);
            context.row.forget();
            (is_given, context.recheck)
        });
        (*(*node).ps.ps_ExprContext).ecxt_scantuple = slot;
        is_given && pg_sys::ExecQual(enforced, (*node).ps.ps_ExprContext)
    }
}

/// Gives the node's child, or null.
///
/// # Safety
/// As for [`with_scan`].
unsafe fn end_run<S: CustomScan>(node: *mut CustomScanState) -> *mut pg_sys::PlanState {
    // SAFETY: the caller vouches for the node.
    unsafe {
        with_scan(node, |scan: &mut S, context| {
            scan.end_run(context);
            context.end_run();
            context.child
        })
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn rescan<S: CustomScan>(node: *mut CustomScanState) {
    // SAFETY: the node is ours. As in `ExecReScanBitmapHeapScan`, a child whose parameters have changed is
    // left to start again by itself.
    unsafe {
        let (child, changed) = (end_run::<S>(node), (*node).ss.ps.chgParam);
        if !child.is_null() && !changed.is_null() {
            pg_sys::UpdateChangedParamSet(child, changed);
        }
        if !child.is_null() && (*child).chgParam.is_null() {
            pg_sys::ExecReScan(child);
        }
        pg_sys::ExecScanReScan(node.cast());
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn end<S: CustomScan>(node: *mut CustomScanState) {
    // SAFETY: the node is ours, and `ExecEndNode` takes null.
    unsafe {
        // Gather may have let go of the shared memory already.
        with_scan(node, |_: &mut S, context| context.shared = None);
        pg_sys::ExecEndNode(end_run::<S>(node));
        with_scan(node, |_: &mut S, context| context.close_indexes());
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn estimate_dsm<S: CustomScan>(
    node: *mut CustomScanState,
    _parallel: *mut pg_sys::ParallelContext,
) -> usize {
    // SAFETY: the node is ours.
    unsafe { with_scan(node, |_: &mut S, context| context.estimate_dsm()) }
}

#[pg_guard]
unsafe extern "C-unwind" fn initialize_dsm<S: CustomScan>(
    node: *mut CustomScanState,
    _parallel: *mut pg_sys::ParallelContext,
    memory: *mut c_void,
) {
    // SAFETY: the node is ours, the memory has the size that it asked for, and no worker has started.
    unsafe { with_scan(node, |_: &mut S, context| context.initialize_dsm(memory)) }
}

#[pg_guard]
unsafe extern "C-unwind" fn initialize_worker<S: CustomScan>(
    node: *mut CustomScanState,
    _contents: *mut pg_sys::shm_toc,
    memory: *mut c_void,
) {
    // SAFETY: the node is ours, and the leader has laid the memory out.
    unsafe { with_scan(node, |_: &mut S, context| context.initialize_worker(memory)) }
}

#[pg_guard]
unsafe extern "C-unwind" fn explain<S: CustomScan>(
    node: *mut CustomScanState,
    ancestors: *mut List,
    output: *mut pg_sys::ExplainState,
) {
    // SAFETY: the node is ours, and the rest is EXPLAIN's.
    unsafe {
        let (scan, _) = &*(*node.cast::<ScanNode>()).state.cast::<(S, ScanContext)>();
        scan.explain(&mut Explain { plan: (*node).ss.ps.plan.cast(), ancestors, output });
    }
}
