//! The utility commands that are running, which tell what maintenance is under way and for whom.

use std::cell::RefCell;
use std::ffi::{c_char, c_int};
use std::ptr::null_mut;
use std::sync::OnceLock;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Datum, NodeTag, Oid, PlannedStmt, SubTransactionId};

use super::function::FunctionCall;
use super::node::cast;
use super::transaction::{self, Event};
use super::{moment, roles, settings};
use crate::export;
use crate::model::Timestamp;

/// Whose materialized view is being filled.
#[derive(Clone, Copy)]
pub enum View {
    CreatedBy(Oid),
    /// The name was looked up before the command locked it, so it may have come to mean another.
    Refreshed(Oid),
}

#[derive(Clone, Copy)]
struct Command {
    view: Option<View>,
    /// The level at which settings were being saved when it began.
    nesting_level: c_int,
    subtransaction: SubTransactionId,
    /// A command that loaded the library began without the hook, and so is never taken off the list.
    statement_time: Timestamp,
}

thread_local!(static RUNNING: RefCell<Vec<Command>> = const { RefCell::new(Vec::new()) });

static EARLIER_HOOK: OnceLock<pg_sys::ProcessUtility_hook_type> = OnceLock::new();

pub fn init() {
    transaction::listen(|event| match event {
        Event::Ended { since } => {
            RUNNING.with_borrow_mut(|all| all.retain(|own| own.subtransaction < since))
        }
        Event::Committing => {}
    });
    // SAFETY: a backend has one thread, and the hook lives as long as it does.
    unsafe {
        EARLIER_HOOK.get_or_init(|| pg_sys::ProcessUtility_hook);
        pg_sys::ProcessUtility_hook = Some(on_utility);
    }
}

/// The view that the innermost command is filling, and the nesting level at which that began.
pub fn innermost_view() -> Option<(View, c_int)> {
    let last = RUNNING.with_borrow(|all| all.last().copied())?;
    let is_running = last.statement_time == moment::statement_start();
    last.view.filter(|_| is_running).map(|view| (view, last.nesting_level))
}

/// Gives how many were running before.
fn begin(view: Option<View>) -> usize {
    let command = Command {
        view,
        nesting_level: view.map_or(0, |_| settings::nesting_level()),
        subtransaction: transaction::subtransaction(),
        statement_time: moment::statement_start(),
    };
    RUNNING.with_borrow_mut(|all| {
        all.push(command);
        all.len() - 1
    })
}

/// An event trigger, so that it also loads the library in time for a connection's first statement.
fn note_materialized_view(call: FunctionCall<'_>) -> Datum {
    // SAFETY: each tag is checked before its node is cast.
    unsafe {
        let context = (*call.as_ptr()).context;
        let Some(event) = cast::<pg_sys::EventTriggerData>(context, NodeTag::T_EventTriggerData)
        else {
            return Datum::null();
        };
        let refresh =
            cast::<pg_sys::RefreshMatViewStmt>(event.parsetree, NodeTag::T_RefreshMatViewStmt);
        begin(Some(refresh.map_or(View::CreatedBy(roles::current()), |refresh| {
            let missing_ok = pg_sys::RVROption::RVR_MISSING_OK;
            View::Refreshed(pg_sys::RangeVarGetRelidExtended(
                refresh.relation,
                0,
                missing_ok,
                None,
                null_mut(),
            ))
        })));
    }
    Datum::null()
}

export!(note_materialized_view);

/// These only run queries. Any maintenance under them comes from a command of its own.
const RUN_QUERIES: [NodeTag; 6] = [
    NodeTag::T_CallStmt,
    NodeTag::T_DeclareCursorStmt,
    NodeTag::T_DoStmt,
    NodeTag::T_ExecuteStmt,
    NodeTag::T_FetchStmt,
    NodeTag::T_TransactionStmt,
];

/// Unguarded, so that an error passes through as if the hook were not there.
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
    unsafe extern "C-unwind" {
        fn standard_ProcessUtility(
            plan: *mut PlannedStmt,
            text: *const c_char,
            is_read_only: bool,
            context: pg_sys::ProcessUtilityContext::Type,
            parameters: pg_sys::ParamListInfo,
            environment: *mut pg_sys::QueryEnvironment,
            receiver: *mut pg_sys::DestReceiver,
            completion: *mut pg_sys::QueryCompletion,
        );
    }
    #[pg_guard]
    extern "C-unwind" fn begin_other() -> usize {
        begin(None)
    }
    // SAFETY: Postgres passes a valid statement, and nothing in this frame needs dropping.
    unsafe {
        let outer = (!RUN_QUERIES.contains(&(*(*plan).utilityStmt).type_)).then(|| begin_other());
        let run = EARLIER_HOOK.get().copied().flatten().unwrap_or(standard_ProcessUtility);
        run(plan, text, is_read_only, context, parameters, environment, receiver, completion);
        if let Some(outer) = outer {
            RUNNING.with_borrow_mut(|all| all.truncate(outer));
        }
    }
}
