//! Calls a listener before Citus sends anything that can read or write rows, and another after a command.
//!
//! Citus must be loaded first, so these hooks are outside its own. They call on unguarded, so that an
//! error passes through as if they were not there.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_void};
use std::ptr::null_mut;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, CmdType, NodeTag, PlanState, PlannedStmt, QueryDesc};
use pgrx::{PgBox, pg_guard};

use super::{is_distributed, ticket};
use crate::pg::expression::{cast, items};
use crate::pg::moment;

#[derive(Clone, Copy, PartialEq)]
#[repr(u8)]
pub enum Work {
    Read,
    Write,
    /// `COPY table TO`, which Citus sends in a way of its own.
    CopyOut,
}

/// Says whether the work needs a transaction block on the workers.
type Listener = fn(Work) -> bool;

static LISTENER: OnceLock<Listener> = OnceLock::new();
static AFTER_COMMAND: OnceLock<fn()> = OnceLock::new();
static EARLIER_RUN: OnceLock<pg_sys::ExecutorRun_hook_type> = OnceLock::new();
static EARLIER_UTILITY: OnceLock<pg_sys::ProcessUtility_hook_type> = OnceLock::new();

thread_local!(static IS_IN_CITUS_PLAN: Cell<bool> = const { Cell::new(false) });

// These set or read a variable, and can't fail.
unsafe extern "C-unwind" {
    safe fn IsTransactionBlock() -> bool;
    safe fn BeginImplicitTransactionBlock();
    safe fn EndImplicitTransactionBlock();
}

pub fn init(listener: Listener, after_command: fn()) {
    AFTER_COMMAND.get_or_init(|| after_command);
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
extern "C-unwind" fn tell(work: Work) -> bool {
    // SAFETY: this reads a variable.
    let can_tell = moment::has_snapshot() && unsafe { !pg_sys::IsInParallelMode() };
    can_tell && LISTENER.get().is_some_and(|listener| listener(work))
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
        match cast::<pg_sys::CustomScanState>(state.cast(), NodeTag::T_CustomScanState) {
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
    let is_subplan = IS_IN_CITUS_PLAN.replace(false);
    let needs_block = is_remote && tell(if is_write { Work::Write } else { Work::Read });
    IS_IN_CITUS_PLAN.set(is_remote);
    in_block_if(needs_block, run);
    IS_IN_CITUS_PLAN.set(false);
    // A function in it may have spoken for someone else, and the outer plan has yet to be sent.
    if is_subplan {
        tell(Work::Read);
    }
    IS_IN_CITUS_PLAN.set(is_subplan);
}

/// An error has left whatever plan was running.
pub fn forget_plan() {
    IS_IN_CITUS_PLAN.set(false);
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
unsafe extern "C-unwind" fn tell_of_utility(statement: *mut pg_sys::Node) -> bool {
    // SAFETY: each tag is checked before it is cast, and each list holds what it is read as.
    unsafe {
        let is_remote = |name: &mut pg_sys::RangeVar| {
            let missing_ok = pg_sys::RVROption::RVR_MISSING_OK;
            is_distributed(pg_sys::RangeVarGetRelidExtended(name, 0, missing_ok, None, null_mut()))
        };
        if let Some(copy) = cast::<pg_sys::CopyStmt>(statement, NodeTag::T_CopyStmt) {
            let work = if copy.is_from { Work::Write } else { Work::CopyOut };
            copy.relation.as_mut().is_some_and(is_remote) && tell(work)
        } else if let Some(truncate) =
            cast::<pg_sys::TruncateStmt>(statement, NodeTag::T_TruncateStmt)
        {
            items(truncate.relations).any(is_remote) && tell(Work::Write)
        } else {
            pgrx::is_a(statement, NodeTag::T_ExplainStmt) && tell(Work::Read)
        }
    }
}

unsafe extern "C-unwind" fn on_utility(
    plan: *mut PlannedStmt,
    text: *const c_char,
    is_read_only: bool,
    context: pg_sys::ProcessUtilityContext::Type,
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
            && context != pg_sys::ProcessUtilityContext::PROCESS_UTILITY_SUBCOMMAND;
        in_block_if(tell_of_utility(statement), || {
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

#[pg_guard]
extern "C-unwind" fn after_command() {
    AFTER_COMMAND.get().inspect(|after_command| after_command());
}

/// Runs one utility statement, with no trace of its text in an error's context.
pub(super) fn run_through_citus(text: &CStr) {
    // SAFETY: the node is zeroed and tagged, the text outlives the call, and the guard catches any error.
    unsafe {
        let plan = PgBox::<PlannedStmt>::alloc_node(NodeTag::T_PlannedStmt).into_pg();
        for parsed in items::<pg_sys::RawStmt>(pg_sys::pg_parse_query(text.as_ptr())) {
            ((*plan).commandType, (*plan).utilityStmt) = (CmdType::CMD_UTILITY, parsed.stmt);
            in_block_if(true, || {
                let context = pg_sys::ProcessUtilityContext::PROCESS_UTILITY_QUERY;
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
