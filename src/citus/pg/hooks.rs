//! Tells a listener when Citus is about to send anything that can read or write rows.
//!
//! Citus must be loaded first, so these hooks are outside its own. They call on unguarded, so that an
//! error passes through as if they were not there.

use std::ffi::{CStr, c_char, c_void};
use std::ptr::null_mut;
use std::sync::OnceLock;

use pgrx::pg_sys::{
    self, CmdType, NodeTag, PlanState, PlannedStmt, ProcessUtilityContext, QueryDesc,
};
use pgrx::{PgBox, pg_guard};

use super::{is_distributed, ticket};
use crate::pg::node::{cast, items, pointers};

#[derive(Clone, Copy, PartialEq)]
#[repr(u8)]
pub enum Work {
    Local,
    Read,
    Write,
    /// `COPY table TO`, which Citus sends in a way of its own.
    CopyOut,
}

pub struct Listener {
    /// Says whether the work needs a transaction block on the workers.
    pub before_work: fn(Work) -> bool,
    /// Follows each `before_work`, unless the work fails.
    pub after_work: fn(),
    pub after_command: fn(),
    /// Whether a procedure must run here, and not be sent to a worker.
    pub keeps_calls: fn() -> bool,
}

static LISTENER: OnceLock<Listener> = OnceLock::new();
static EARLIER_RUN: OnceLock<pg_sys::ExecutorRun_hook_type> = OnceLock::new();
static EARLIER_UTILITY: OnceLock<pg_sys::ProcessUtility_hook_type> = OnceLock::new();

// These set or read a variable, and can't fail.
unsafe extern "C-unwind" {
    safe fn IsTransactionBlock() -> bool;
    safe fn BeginImplicitTransactionBlock();
    safe fn EndImplicitTransactionBlock();
}

pub fn init(listener: Listener) {
    LISTENER.get_or_init(|| listener);
    // SAFETY: a backend has one thread, and the hooks live as long as it does.
    unsafe {
        EARLIER_RUN.get_or_init(|| pg_sys::ExecutorRun_hook);
        EARLIER_UTILITY.get_or_init(|| pg_sys::ProcessUtility_hook);
        pg_sys::ExecutorRun_hook = Some(on_run);
        pg_sys::ProcessUtility_hook = Some(on_utility);
    }
}

#[pg_guard]
extern "C-unwind" fn before_work(work: Work) -> bool {
    LISTENER.get().is_some_and(|listener| (listener.before_work)(work))
}

#[pg_guard]
extern "C-unwind" fn after_work() {
    LISTENER.get().inspect(|listener| (listener.after_work)());
}

#[pg_guard]
extern "C-unwind" fn after_command() {
    LISTENER.get().inspect(|listener| (listener.after_command)());
}

#[pg_guard]
extern "C-unwind" fn keeps_calls() -> bool {
    LISTENER.get().is_some_and(|listener| (listener.keeps_calls)())
}

fn around(work: Work, run: impl FnOnce()) {
    if work == Work::Local {
        return run();
    }
    in_block_if(before_work(work), run);
    after_work();
}

/// Outside a block, Citus would send a lone statement with no BEGIN, and so with no SET LOCAL. An
/// error ends the block with the transaction.
fn in_block_if(is_needed: bool, work: impl FnOnce()) {
    let opens = is_needed && !IsTransactionBlock();
    if opens {
        BeginImplicitTransactionBlock();
    }
    work();
    if opens {
        EndImplicitTransactionBlock();
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn has_citus_scan(state: *mut PlanState, context: *mut c_void) -> bool {
    // SAFETY: the state is null or the executor's, and its tag is checked before it is cast.
    unsafe {
        match cast::<pg_sys::CustomScanState>(state, NodeTag::T_CustomScanState) {
            Some(scan) => {
                let plan = &*scan.ss.ps.plan.cast::<pg_sys::CustomScan>();
                CStr::from_ptr((*plan.methods).CustomName).to_bytes().starts_with(b"Citus")
            }
            None => {
                !state.is_null()
                    && pg_sys::planstate_tree_walker(state, Some(has_citus_scan), context)
            }
        }
    }
}

/// # Safety
/// The query must be one that the executor has started.
unsafe fn around_run(query: *mut QueryDesc, run: impl FnOnce()) {
    // SAFETY: the caller vouches for it.
    let (is_remote, is_write) = unsafe {
        (has_citus_scan((*query).planstate, null_mut()), (*query).operation != CmdType::CMD_SELECT)
    };
    match (is_remote, is_write) {
        (false, _) => run(),
        (true, false) => around(Work::Read, run),
        (true, true) => around(Work::Write, run),
    }
}

#[cfg(not(feature = "pg18"))]
unsafe extern "C-unwind" fn on_run(
    query: *mut QueryDesc,
    way: pg_sys::ScanDirection::Type,
    count: u64,
    once: bool,
) {
    // SAFETY: the executor passes a valid query, and nothing in this frame needs dropping.
    unsafe {
        around_run(query, || earlier(&EARLIER_RUN).map_or((), |run| run(query, way, count, once)))
    }
}

#[cfg(feature = "pg18")]
unsafe extern "C-unwind" fn on_run(
    query: *mut QueryDesc,
    way: pg_sys::ScanDirection::Type,
    count: u64,
) {
    // SAFETY: the executor passes a valid query, and nothing in this frame needs dropping.
    unsafe { around_run(query, || earlier(&EARLIER_RUN).map_or((), |run| run(query, way, count))) }
}

/// There always is one, since Citus has set it.
fn earlier<F: Copy>(hook: &OnceLock<Option<F>>) -> Option<F> {
    hook.get().copied().flatten()
}

/// COPY, TRUNCATE and EXPLAIN reach shards without the executor.
#[pg_guard]
unsafe extern "C-unwind" fn work_of(statement: *mut pg_sys::Node) -> Work {
    // SAFETY: each tag is checked before it is cast, and each list holds what it is read as.
    unsafe {
        let is_remote = |name: *mut pg_sys::RangeVar| {
            let missing_ok = pg_sys::RVROption::RVR_MISSING_OK;
            is_distributed(pg_sys::RangeVarGetRelidExtended(name, 0, missing_ok, None, null_mut()))
        };
        let copy = cast::<pg_sys::CopyStmt>(statement, NodeTag::T_CopyStmt);
        let truncate = cast::<pg_sys::TruncateStmt>(statement, NodeTag::T_TruncateStmt);
        if let Some(copy) = copy.filter(|copy| !copy.relation.is_null() && is_remote(copy.relation))
        {
            if copy.is_from { Work::Write } else { Work::CopyOut }
        } else if truncate.is_some_and(|truncate| pointers(truncate.relations).any(is_remote)) {
            Work::Write
        } else if pgrx::is_a(statement, NodeTag::T_ExplainStmt) {
            Work::Read
        } else {
            Work::Local
        }
    }
}

unsafe extern "C-unwind" fn on_utility(
    plan: *mut PlannedStmt,
    text: *const c_char,
    is_read_only: bool,
    context: ProcessUtilityContext::Type,
    parameters: pg_sys::ParamListInfo,
    environment: *mut pg_sys::QueryEnvironment,
    receiver: *mut pg_sys::DestReceiver,
    completion: *mut pg_sys::QueryCompletion,
) {
    // SAFETY: Postgres passes a valid statement, and nothing in this frame needs dropping.
    unsafe {
        let statement = (*plan).utilityStmt;
        let set = cast::<pg_sys::VariableSetStmt>(statement, NodeTag::T_VariableSetStmt);
        // pg_stat_statements would keep the ticket, and passes over a statement with no id.
        if set.is_some_and(|set| !set.name.is_null() && CStr::from_ptr(set.name) == ticket::NAME) {
            (*plan).queryId = 0;
        }
        let is_ddl = !pgrx::is_a(statement, NodeTag::T_TransactionStmt)
            && context != ProcessUtilityContext::PROCESS_UTILITY_SUBCOMMAND;
        // Citus sends only a top-level CALL, and with no transaction that could carry a ticket.
        let is_top_call = pgrx::is_a(statement, NodeTag::T_CallStmt)
            && context == ProcessUtilityContext::PROCESS_UTILITY_TOPLEVEL;
        let context = if is_top_call && keeps_calls() {
            ProcessUtilityContext::PROCESS_UTILITY_QUERY_NONATOMIC
        } else {
            context
        };
        around(work_of(statement), || {
            if let Some(run) = earlier(&EARLIER_UTILITY) {
                run(
                    plan,
                    text,
                    is_read_only,
                    context,
                    parameters,
                    environment,
                    receiver,
                    completion,
                );
            }
        });
        if is_ddl {
            after_command();
        }
    }
}

/// Runs one utility statement, with no trace of its text in an error's context.
pub(super) fn run_through_citus(text: &CStr) {
    // SAFETY: the node is zeroed and tagged, the text outlives the call, and the guard catches any error.
    unsafe {
        let plan = PgBox::<PlannedStmt>::alloc_node(NodeTag::T_PlannedStmt).into_pg();
        for parsed in items::<pg_sys::RawStmt>(pg_sys::pg_parse_query(text.as_ptr())) {
            ((*plan).commandType, (*plan).utilityStmt) = (CmdType::CMD_UTILITY, parsed.stmt);
            in_block_if(true, || {
                let context = ProcessUtilityContext::PROCESS_UTILITY_QUERY;
                let nowhere = pg_sys::None_Receiver;
                pg_sys::ProcessUtility(
                    plan,
                    text.as_ptr(),
                    false,
                    context,
                    null_mut(),
                    null_mut(),
                    nowhere,
                    null_mut(),
                );
            });
        }
    }
}
