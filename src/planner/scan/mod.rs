//! The custom scan that reads only what the caller may see, and how the executor drives it.
//!
//! Whichever way it finds a row, it applies the policy first, and only then the statement's filters.

mod bitmap;
mod cursor;
mod explain;
mod ordered;
mod ranges;
mod rows;
mod search;
mod sequence;
mod shared;
mod sort;
mod state;

use std::ffi::{CStr, c_int, c_void};

use pgrx::pg_sys::{self, CustomScanState, List, Node, NodeTag, ScanState, TupleTableSlot};
use pgrx::{PgMemoryContexts, pg_guard};

pub use self::ordered::max_cursors;
pub use self::ranges::Wanted;
pub use self::search::compute_keys;
use self::shared::Share;
use self::state::Scan;
use super::recipe::{Recipe, Strategy};
use crate::model::error::{Error, Kind};
use crate::pg::errors::raise;

pub const NAME: &CStr = c"Permitted Rows";

/// A table of callbacks.
pub struct Methods<T>(pub T);

// SAFETY: a backend has one thread, and nothing writes to the table.
unsafe impl<T> Sync for Methods<T> {}

// SAFETY: each field is a pointer, for which zero is null.
pub const NO_METHODS: pg_sys::CustomExecMethods = unsafe { std::mem::zeroed() };

pub static PLAN_METHODS: Methods<pg_sys::CustomScanMethods> = Methods(pg_sys::CustomScanMethods {
    CustomName: NAME.as_ptr(),
    CreateCustomScanState: Some(create),
});

static METHODS: Methods<pg_sys::CustomExecMethods> = Methods(pg_sys::CustomExecMethods {
    CustomName: NAME.as_ptr(),
    BeginCustomScan: Some(begin),
    ExecCustomScan: Some(execute),
    EndCustomScan: Some(end),
    ReScanCustomScan: Some(rescan),
    ExplainCustomScan: Some(explain),
    EstimateDSMCustomScan: Some(shared_size),
    InitializeDSMCustomScan: Some(lead),
    ReInitializeDSMCustomScan: Some(lead),
    InitializeWorkerCustomScan: Some(follow),
    ..NO_METHODS
});

/// A parallel worker finds the scan by its name.
pub fn init() {
    // SAFETY: the table lives as long as the backend.
    unsafe { pg_sys::RegisterCustomScanMethods(&PLAN_METHODS.0) }
}

pub fn is_ours(node: &CustomScanState) -> bool {
    std::ptr::eq(node.methods, &METHODS.0)
}

/// # Safety
/// The list must be the private one of our path or plan.
pub unsafe fn recipe_in(private: *mut List) -> Recipe {
    // SAFETY: its first node is the recipe's text.
    let text =
        unsafe { CStr::from_ptr((*pg_sys::list_nth(private, 0).cast::<pg_sys::String>()).sval) };
    serde_json::from_slice(text.to_bytes())
        .unwrap_or_else(|_| raise(Error::new(Kind::WrongState, "the plan can't be read")))
}

#[repr(C)]
struct ScanNode {
    node: CustomScanState,
    scan: *mut Scan,
}

/// # Safety
/// The node must be one that `create` made, and that has been begun.
unsafe fn scan_of<'a, T>(node: *mut T) -> &'a mut Scan {
    // SAFETY: the caller vouches for it.
    unsafe { &mut *(*node.cast::<ScanNode>()).scan }
}

#[pg_guard]
unsafe extern "C-unwind" fn create(_plan: *mut pg_sys::CustomScan) -> *mut Node {
    // SAFETY: the block is zeroed, and large enough.
    unsafe {
        let state = &mut *pg_sys::palloc0(size_of::<ScanNode>()).cast::<CustomScanState>();
        (state.ss.ps.type_, state.methods) = (NodeTag::T_CustomScanState, &METHODS.0);
        std::ptr::from_mut(state).cast()
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn begin(
    node: *mut CustomScanState,
    executor: *mut pg_sys::EState,
    flags: c_int,
) {
    // SAFETY: `create` made the node. The scan is dropped with the executor's memory.
    unsafe {
        let scan = Scan::new(&mut *node, flags);
        (*node.cast::<ScanNode>()).scan =
            PgMemoryContexts::For((*executor).es_query_cxt).leak_and_drop_on_delete(scan);
    }
}

/// Unguarded, as it runs for each row and holds nothing: an error passes through as if it were not there.
unsafe extern "C-unwind" fn execute(node: *mut CustomScanState) -> *mut TupleTableSlot {
    unsafe extern "C-unwind" {
        fn ExecScan(
            node: *mut ScanState,
            next: pg_sys::ExecScanAccessMtd,
            recheck: pg_sys::ExecScanRecheckMtd,
        ) -> *mut TupleTableSlot;
    }
    // SAFETY: a custom scan's state starts with a scan's.
    unsafe { ExecScan(node.cast(), Some(next), Some(recheck)) }
}

/// Most rows of a count repeat the last, and a guard would cost more than they do.
unsafe extern "C-unwind" fn next(node: *mut ScanState) -> *mut TupleTableSlot {
    // SAFETY: the node is ours, and running.
    unsafe { scan_of(node).repeat().unwrap_or_else(|| find_next(node)) }
}

#[pg_guard]
unsafe extern "C-unwind" fn find_next(node: *mut ScanState) -> *mut TupleTableSlot {
    // SAFETY: the node is ours, and running.
    unsafe {
        scan_of(node)
            .next((*(*node).ps.state).es_direction != pg_sys::ScanDirection::BackwardScanDirection)
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn recheck(node: *mut ScanState, slot: *mut TupleTableSlot) -> bool {
    // SAFETY: the node is ours, and the slot holds a row of its table.
    unsafe { scan_of(node).recheck(slot, (*node).ps.ps_ExprContext) }
}

#[pg_guard]
unsafe extern "C-unwind" fn rescan(node: *mut CustomScanState) {
    // SAFETY: the node is ours. A child whose parameters have changed starts again by itself.
    unsafe {
        let scan = scan_of(node);
        scan.stop();
        if let Some(search) = scan.search() {
            if !(*node).ss.ps.chgParam.is_null() {
                pg_sys::UpdateChangedParamSet(search, (*node).ss.ps.chgParam);
            }
            if (*search).chgParam.is_null() {
                pg_sys::ExecReScan(search);
            }
        }
        pg_sys::ExecScanReScan(node.cast());
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn shared_size(
    node: *mut CustomScanState,
    _context: *mut pg_sys::ParallelContext,
) -> usize {
    // SAFETY: the node is ours.
    let scan = unsafe { scan_of(node) };
    let Strategy::Ranges(indexes) = &scan.strategy else { return 0 };
    shared::size(&scan.rows, &indexes.open)
}

#[pg_guard]
unsafe extern "C-unwind" fn lead(
    node: *mut CustomScanState,
    _context: *mut pg_sys::ParallelContext,
    memory: *mut c_void,
) {
    // SAFETY: the node is ours, the memory has the size that it asked for, and no worker has started.
    unsafe {
        let scan = scan_of(node);
        if let Strategy::Ranges(indexes) = &scan.strategy {
            scan.share.insert(Share::of(memory)).lay_out(&scan.rows, &indexes.open);
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn follow(
    node: *mut CustomScanState,
    _contents: *mut pg_sys::shm_toc,
    memory: *mut c_void,
) {
    // SAFETY: the node is ours, and the leader has laid the memory out.
    unsafe { scan_of(node).share = Some(Share::of(memory)) }
}

#[pg_guard]
unsafe extern "C-unwind" fn end(node: *mut CustomScanState) {
    // SAFETY: the node is ours.
    unsafe {
        let scan = scan_of(node);
        scan.close();
        scan.search().into_iter().for_each(|search| pg_sys::ExecEndNode(search));
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn explain(
    node: *mut CustomScanState,
    ancestors: *mut List,
    output: *mut pg_sys::ExplainState,
) {
    // SAFETY: the node is ours, and the rest is EXPLAIN's.
    unsafe { explain::explain(scan_of(node), (*node).ss.ps.plan.cast(), ancestors, output) }
}
