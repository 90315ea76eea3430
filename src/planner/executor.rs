//! What a statement on a protected table needs of Postgres's own plan nodes.
//!
//! Planning a policy loads the library, so this hook sees even a connection's first statement.

use std::ffi::{c_int, c_void};
use std::ptr::from_mut;
use std::sync::OnceLock;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Node, NodeTag, PlanState, QueryDesc, ScanState, TupleTableSlot};

use super::{nodes, order, orphans, recheck, scan};
use crate::identity::Caller;
use crate::pg::expression::{Expression, cast, items};
use crate::pg::table::Table;
use crate::pg::{OrRaise, roles};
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
        let scans: unsafe extern "C-unwind" fn(_) -> _ = scan_then_demand_identity::<true>;
        // The partitions of a table share one subquery on its parent, which needs only one visit.
        if (*node).ExecProcNode.is_some_and(|own| std::ptr::fn_addr_eq(own, scans)) {
            *found.cast::<bool>() = true;
            return false;
        }
        let mut has_policy = false;
        pg_sys::planstate_tree_walker(node, Some(prepare), from_mut(&mut has_policy).cast());
        if let Some(scan) = scan_with_policy(node) {
            has_policy = true;
            scan.ps.ExecProcNode = Some(scans);
            pgrx::PgMemoryContexts::For((*scan.ps.state).es_query_cxt)
                .switch_to(|_| keep_recheck_from_hidden_rows(node));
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

/// The scan's filters up to the policy, and the policy.
unsafe fn first_filters(scan: *mut PlanState) -> (Vec<*mut Node>, Option<*mut Node>) {
    // SAFETY: the plan lists its filters.
    unsafe {
        let mut filters: Vec<_> = items::<Node>((*(*scan).plan).qual).map(from_mut).collect();
        let is_policy = |own: &*mut Node| Expression::new(*own).is_some_and(starts_with_predicate);
        let policy = filters.iter().position(is_policy).map(|at| filters.split_off(at)[0]);
        (filters, policy)
    }
}

/// An index scan checks its conditions again on some rows, values and all, before any filter.
unsafe fn keep_recheck_from_hidden_rows(node: *mut PlanState) {
    // SAFETY: the tag is checked before the node and its plan are cast.
    unsafe {
        let plan = (*node).plan;
        let (state, conditions) = match (*node).type_ {
            NodeTag::T_IndexScanState => (
                &raw mut (*node.cast::<pg_sys::IndexScanState>()).indexqualorig,
                (*plan.cast::<pg_sys::IndexScan>()).indexqualorig,
            ),
            NodeTag::T_IndexOnlyScanState => (
                &raw mut (*node.cast::<pg_sys::IndexOnlyScanState>()).recheckqual,
                (*plan.cast::<pg_sys::IndexOnlyScan>()).recheckqual,
            ),
            NodeTag::T_BitmapHeapScanState => (
                &raw mut (*node.cast::<pg_sys::BitmapHeapScanState>()).bitmapqualorig,
                (*plan.cast::<pg_sys::BitmapHeapScan>()).bitmapqualorig,
            ),
            _ => return,
        };
        if order::may_fail(conditions.cast(), std::ptr::null_mut()) {
            let all = pg_sys::list_concat(nodes::list(first_filters(node).1), conditions);
            *state = pg_sys::ExecInitQual(all, node);
        }
    }
}

/// The policy reads the parents only for a row that reaches it, and their own policies can fail.
unsafe fn look_for_no_parent(scan: *mut ScanState, policy: *mut Node) {
    unsafe extern "C-unwind" {
        fn ExecSubPlan(
            node: *mut pg_sys::SubPlanState,
            context: *mut pg_sys::ExprContext,
            is_null: *mut bool,
        ) -> pg_sys::Datum;
    }
    // SAFETY: the scan has ended, so its slot is free. The subquery reads only that row's columns.
    unsafe {
        let Some(exists) = Expression::new(policy).and_then(|own| own.operands().pop()) else {
            return;
        };
        let mut subqueries = items::<pg_sys::SubPlanState>((*scan).ps.subPlan);
        let Some(state) = subqueries.find(|own| own.subplan.cast() == exists.as_ptr()) else {
            return;
        };
        let context = (*scan).ps.ps_ExprContext;
        (*context).ecxt_scantuple = pg_sys::ExecStoreAllNullTuple((*scan).ss_ScanTupleSlot);
        pg_sys::ffi::pg_guard_ffi_boundary(|| ExecSubPlan(state, context, &mut false));
        pg_sys::ExecClearTuple((*scan).ss_ScanTupleSlot);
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
unsafe extern "C-unwind" fn scan_then_demand_identity<const IS_FIRST_RUN: bool>(
    node: *mut PlanState,
) -> *mut TupleTableSlot {
    #[pg_guard]
    unsafe extern "C-unwind" fn demand_identity(scan: *mut ScanState) {
        // SAFETY: the scan has its table open.
        let table = unsafe { Table::new((*scan).ss_currentRelation) };
        // An empty file tells its owner nothing, and Citus looks into each partition that it makes.
        let is_harmless = || table.is_unwritten() && roles::has_rights_of(table.owner());
        Caller::now().authority().err().filter(|_| !is_harmless()).map_or(Ok(()), Err).or_raise();
    }
    #[pg_guard]
    unsafe extern "C-unwind" fn do_what_a_row_would(scan: *mut ScanState) {
        // SAFETY: the scan is a started one.
        unsafe {
            let table = Table::new((*scan).ss_currentRelation);
            let (before, policy) = first_filters(scan.cast());
            if (*(*scan).ps.state)
                .es_param_list_info
                .as_ref()
                .is_some_and(|all| all.paramFetch.is_some())
            {
                read_parameters(nodes::list(before).cast(), scan.cast());
            }
            if let Some(policy) = policy.filter(|_| guard::follows_other_policies(table)) {
                look_for_no_parent(scan, policy);
            }
        }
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
            if IS_FIRST_RUN {
                do_what_a_row_would(node.cast());
                (*node).ExecProcNode = Some(scan_then_demand_identity::<false>);
            }
        }
        slot
    }
}
