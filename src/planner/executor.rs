//! What a statement on a protected table needs of Postgres's own plan nodes.
//!
//! Planning a policy loads the library, so this hook sees even a connection's first statement.

use std::ffi::{c_int, c_void};
use std::ptr::from_mut;
use std::sync::OnceLock;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Node, NodeTag, PlanState, QueryDesc, ScanState, TupleTableSlot};

use super::{orphans, recheck, scan};
use crate::identity::Caller;
use crate::pg::expression::{Expression, cast, items};
use crate::pg::table::Table;
use crate::pg::{OrRaise, roles};
use crate::policy::call::{POLICY, starts_with_predicate};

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
        let scans: unsafe extern "C-unwind" fn(_) -> _ = scan_then_demand_identity;
        // The partitions of a table share one subquery on its parent, which needs only one visit.
        if (*node).ExecProcNode.is_some_and(|own| std::ptr::fn_addr_eq(own, scans)) {
            *found.cast::<bool>() = true;
            return false;
        }
        let mut has_policy = false;
        pg_sys::planstate_tree_walker(node, Some(prepare), from_mut(&mut has_policy).cast());
        if scan_with_policy(node).is_some() {
            has_policy = true;
            (*node).ExecProcNode = Some(scans);
            let parameters = (*(*node).state).es_param_list_info.as_ref();
            if parameters.is_some_and(|all| all.paramFetch.is_some()) {
                read_parameters((*(*node).plan).qual.cast(), node.cast());
            }
        }
        match (*node).type_ {
            T_CustomScanState => has_policy |= scan::is_ours(&*node.cast()),
            T_LockRowsState if has_policy => {
                recheck::watch(&mut (*node.cast::<pg_sys::LockRowsState>()).lr_epqstate);
            }
            T_ModifyTableState if has_policy => {
                let write = &mut *node.cast::<pg_sys::ModifyTableState>();
                if write.operation != pg_sys::CmdType::CMD_INSERT {
                    orphans::watch(write);
                    recheck::watch(&mut write.mt_epqstate);
                }
            }
            _ => {}
        }
        *found.cast::<bool>() |= has_policy;
        false
    }
}

/// The node, if it is one of Postgres's own scans and applies our policy.
///
/// # Safety
/// The node must have been started, and live for `'a`.
pub unsafe fn scan_with_policy<'a>(node: *mut PlanState) -> Option<&'a mut ScanState> {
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
    // SAFETY: the tag is checked. Such a scan has its table open, and its plan lists its filters.
    unsafe {
        let scan = SCANS.contains(&(*node).type_).then(|| &mut *node.cast::<ScanState>())?;
        let mut filters =
            items::<Node>((*scan.ps.plan).qual).filter_map(|own| Expression::new(own));
        let has_policy = Table::new(scan.ss_currentRelation).policy(POLICY).is_some()
            && filters.any(starts_with_predicate);
        has_policy.then_some(scan)
    }
}

/// PL/pgSQL looks a record's field up only when a row gets as far as reading it, which can then fail.
#[pg_guard]
unsafe extern "C-unwind" fn read_parameters(part: *mut Node, scan: *mut c_void) -> bool {
    // SAFETY: the part is null or an expression of the started scan, and its tag is checked.
    unsafe {
        if cast::<pg_sys::Param>(part, NodeTag::T_Param)
            .is_some_and(|parameter| parameter.paramkind == pg_sys::ParamKind::PARAM_EXTERN)
        {
            let (scan, mut is_null) = (scan.cast::<PlanState>(), false);
            pgrx::PgMemoryContexts::For((*(*scan).ps_ExprContext).ecxt_per_tuple_memory).switch_to(
                |_| {
                    let value = pg_sys::ExecInitExpr(part.cast(), scan);
                    pg_sys::ExecEvalExpr(value, (*scan).ps_ExprContext, &mut is_null);
                },
            );
        }
        pg_sys::expression_tree_walker(part, Some(read_parameters), scan)
    }
}

/// `MultiExecBitmapAnd` stops at an empty bitmap, so whether a later arm's values were worked out, and
/// failed, would depend on hidden rows. This works them all out first.
#[pg_guard]
unsafe extern "C-unwind" fn compute_keys(node: *mut PlanState, _context: *mut c_void) -> bool {
    // SAFETY: the node is part of a started bitmap, or a subquery of one, and its tag is checked.
    unsafe {
        match (*node).type_ {
            NodeTag::T_BitmapIndexScanState => _ = scan::compute_keys(node.cast()),
            NodeTag::T_BitmapAndState | NodeTag::T_BitmapOrState => {
                if !(*node).chgParam.is_null() {
                    pg_sys::ExecReScan(node);
                }
                pg_sys::planstate_tree_walker(node, Some(compute_keys), std::ptr::null_mut());
            }
            _ => {}
        }
        false
    }
}

/// With nobody acting, the policy fails on the first row that it meets. So a scan that meets none must
/// fail too, or the error would tell which rows exist. This takes the place of `ExecProcNodeInstr`.
unsafe extern "C-unwind" fn scan_then_demand_identity(node: *mut PlanState) -> *mut TupleTableSlot {
    #[pg_guard]
    unsafe extern "C-unwind" fn demand_identity(scan: *mut ScanState) {
        // SAFETY: the scan has its table open.
        let table = unsafe { Table::new((*scan).ss_currentRelation) };
        // A migration may look into a table that its role has just made, as Citus does for a partition.
        let is_harmless = || table.is_unwritten() && roles::has_rights_of(table.owner());
        Caller::now().authority().err().filter(|_| !is_harmless()).map_or(Ok(()), Err).or_raise();
    }
    // SAFETY: the executor passes a started node, and nothing in this frame needs dropping.
    unsafe {
        let instrument = (*node).instrument;
        if !instrument.is_null() {
            InstrStartNode(instrument);
        }
        if cast::<pg_sys::BitmapHeapScanState>(node.cast(), NodeTag::T_BitmapHeapScanState)
            .is_some_and(|scan| !scan.initialized)
        {
            compute_keys((*node).lefttree, std::ptr::null_mut());
        }
        let slot = (*node).ExecProcNodeReal.map_or(std::ptr::null_mut(), |next| next(node));
        let has_row = recheck::has_row(slot);
        if !instrument.is_null() {
            InstrStopNode(instrument, f64::from(u8::from(has_row)));
        }
        if !has_row {
            demand_identity(node.cast());
        }
        slot
    }
}
