//! What a statement on a protected table needs of Postgres's own plan nodes.
//!
//! Planning a policy loads the library, so this hook sees even a connection's first statement.

use std::ffi::{c_int, c_void};
use std::ptr::from_mut;
use std::sync::OnceLock;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Node, NodeTag, PlanState, QueryDesc, ScanState, TupleTableSlot};

use super::{recheck, scan};
use crate::identity::Caller;
use crate::pg::OrRaise;
use crate::pg::expression::{Expression, items};
use crate::pg::table::Table;
use crate::policy::call::{POLICY, starts_with_predicate};
use crate::policy::guard;

static EARLIER_HOOK: OnceLock<pg_sys::ExecutorStart_hook_type> = OnceLock::new();

// Unguarded, so that an error passes through as if the caller were not there.
unsafe extern "C-unwind" {
    fn standard_ExecutorStart(query: *mut QueryDesc, flags: c_int);
    fn InstrStartNode(instrument: *mut pg_sys::Instrumentation);
    fn InstrStopNode(instrument: *mut pg_sys::Instrumentation, rows: f64);
}

pub fn init() {
    // SAFETY: a backend has one thread, and the hook lives as long as it does.
    unsafe {
        EARLIER_HOOK.get_or_init(|| pg_sys::ExecutorStart_hook);
        pg_sys::ExecutorStart_hook = Some(on_start);
    }
}

unsafe extern "C-unwind" fn on_start(query: *mut QueryDesc, flags: c_int) {
    // SAFETY: the executor passes a valid query, and nothing in this frame needs dropping. A started
    // query has an entry for each table, which is null unless a node has opened it.
    unsafe {
        EARLIER_HOOK.get().copied().flatten().unwrap_or(standard_ExecutorStart)(query, flags);
        let executor = &*(*query).estate;
        let has_row_security = (0..executor.es_range_table_size as usize)
            .filter_map(|at| (*executor.es_relations.add(at)).as_ref())
            .any(|table| !table.rd_rsdesc.is_null());
        if has_row_security && flags & pg_sys::EXEC_FLAG_EXPLAIN_ONLY as c_int == 0 {
            prepare((*query).planstate, from_mut(&mut false).cast());
        }
    }
}

/// Prepares a node and all below it. `found` points to a flag, which is set if any applies our policy.
#[pg_guard]
unsafe extern "C-unwind" fn prepare(node: *mut PlanState, found: *mut c_void) -> bool {
    use NodeTag::*;
    // SAFETY: the node is a started one of the executor's, and its tag is checked before it is cast.
    unsafe {
        let mut has_policy = false;
        pg_sys::planstate_tree_walker(node, Some(prepare), from_mut(&mut has_policy).cast());
        match (*node).type_ {
            T_SeqScanState
            | T_SampleScanState
            | T_IndexScanState
            | T_IndexOnlyScanState
            | T_BitmapHeapScanState
            | T_TidScanState
            | T_TidRangeScanState
                if applies_policy(&*node.cast()) =>
            {
                has_policy = true;
                (*node).ExecProcNode = Some(scan_then_demand_identity);
            }
            T_CustomScanState => has_policy |= scan::is_ours(&*node.cast()),
            T_LockRowsState if has_policy => {
                recheck::watch(&mut (*node.cast::<pg_sys::LockRowsState>()).lr_epqstate);
            }
            T_ModifyTableState if has_policy => {
                let write = &mut *node.cast::<pg_sys::ModifyTableState>();
                if write.operation != pg_sys::CmdType::CMD_INSERT {
                    let target = Table::new((*write.rootResultRelInfo).ri_RelationDesc);
                    guard::refuse_while_orphaned(target).or_raise();
                    recheck::watch(&mut write.mt_epqstate);
                }
            }
            _ => {}
        }
        *found.cast::<bool>() |= has_policy;
        false
    }
}

/// # Safety
/// The scan must be a started one, of a table.
unsafe fn applies_policy(scan: &ScanState) -> bool {
    // SAFETY: such a scan has its table open, and its plan lists its filters.
    unsafe {
        Table::new(scan.ss_currentRelation).policy(POLICY).is_some()
            && items::<Node>((*scan.ps.plan).qual)
                .filter_map(|filter| Expression::new(filter))
                .any(starts_with_predicate)
    }
}

/// With nobody acting, the policy fails on the first row that it meets. So a scan that meets none must
/// fail too, or the error would tell which rows exist. This takes the place of `ExecProcNodeInstr`.
unsafe extern "C-unwind" fn scan_then_demand_identity(node: *mut PlanState) -> *mut TupleTableSlot {
    #[pg_guard]
    extern "C-unwind" fn demand_identity() {
        Caller::now().authority().or_raise();
    }
    // SAFETY: the executor passes a started node, and nothing in this frame needs dropping.
    unsafe {
        let instrument = (*node).instrument;
        if !instrument.is_null() {
            InstrStartNode(instrument);
        }
        let slot = (*node).ExecProcNodeReal.map_or(std::ptr::null_mut(), |next| next(node));
        let has_row = recheck::has_row(slot);
        if !instrument.is_null() {
            InstrStopNode(instrument, f64::from(u8::from(has_row)));
        }
        if !has_row {
            demand_identity();
        }
        slot
    }
}
