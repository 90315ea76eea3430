//! The running transaction, and what must hear of its end.

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_void};
use std::panic::AssertUnwindSafe;

use pgrx::pg_sys::panic::CaughtError;
use pgrx::pg_sys::{self, SubTransactionId, SubXactEvent, XactEvent};
use pgrx::{PgSqlErrorCode, PgTryBuilder, pg_guard};

unsafe extern "C-unwind" {
    fn Async_Notify(channel: *const c_char, payload: *const c_char);
}

#[derive(Clone, Copy)]
pub enum Event {
    /// The last moment at which an error can stop a commit.
    Committing,
    /// What was done in this subtransaction and in all later ones is undone or over.
    Ended { since: SubTransactionId },
}

thread_local!(static LISTENERS: RefCell<Vec<fn(Event)>> = const { RefCell::new(Vec::new()) });

/// Listeners are told in the order in which they came.
pub fn listen(listener: fn(Event)) {
    LISTENERS.with_borrow_mut(|listeners| listeners.push(listener));
}

pub fn init() {
    // SAFETY: the callbacks are plain functions that live as long as the backend.
    unsafe {
        pg_sys::RegisterXactCallback(Some(on_transaction), std::ptr::null_mut());
        pg_sys::RegisterSubXactCallback(Some(on_subtransaction), std::ptr::null_mut());
    }
}

fn tell(event: Event) {
    if let Event::Ended { .. } = event {
        super::moment::advance();
    }
    LISTENERS.with_borrow(|listeners| listeners.iter().for_each(|listener| listener(event)));
}

#[pg_guard]
unsafe extern "C-unwind" fn on_transaction(event: XactEvent::Type, _argument: *mut c_void) {
    use XactEvent::*;
    match event {
        XACT_EVENT_PRE_COMMIT | XACT_EVENT_PRE_PREPARE => tell(Event::Committing),
        XACT_EVENT_COMMIT | XACT_EVENT_ABORT | XACT_EVENT_PREPARE => {
            tell(Event::Ended { since: 0 })
        }
        _ => {}
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn on_subtransaction(
    event: SubXactEvent::Type,
    ended: SubTransactionId,
    _parent: SubTransactionId,
    _argument: *mut c_void,
) {
    if event == SubXactEvent::SUBXACT_EVENT_ABORT_SUB {
        tell(Event::Ended { since: ended });
    }
}

pub fn is_parallel() -> bool {
    // SAFETY: this reads a variable.
    unsafe { pg_sys::IsInParallelMode() }
}

/// Whether every statement reads under the transaction's first snapshot.
pub fn keeps_its_snapshot() -> bool {
    // SAFETY: this reads a variable.
    unsafe { pg_sys::XactIsoLevel >= pg_sys::XACT_REPEATABLE_READ as i32 }
}

pub fn subtransaction() -> SubTransactionId {
    // SAFETY: this reads a variable.
    unsafe { pg_sys::GetCurrentSubTransactionId() }
}

/// Gives every later snapshot a new command id, and so a new moment.
pub fn mark_command_used() {
    // SAFETY: this is allowed in any transaction that may write.
    unsafe { pg_sys::GetCurrentCommandId(true) };
}

/// A `timestamptz`, to be stored.
pub fn start_time() -> pgrx::datum::TimestampWithTimeZone {
    pgrx::datum::datetime_support::now()
}

/// Postgres sends equal notifications of one transaction once.
pub fn notify(channel: &CStr, payload: &CStr) {
    // SAFETY: both are C strings, which Postgres copies, and the guard catches any error.
    unsafe {
        pg_sys::ffi::pg_guard_ffi_boundary(|| Async_Notify(channel.as_ptr(), payload.as_ptr()))
    }
}

pub fn random_number() -> Option<i64> {
    let mut number = 0_i64;
    // SAFETY: the buffer is as long as is said.
    unsafe { pg_sys::pg_strong_random((&raw mut number).cast(), size_of::<i64>()) }
        .then_some(number)
}

/// Runs `work` as if no extension's script were running.
pub fn outside_extension<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: a backend has one thread. After an error, the script's own handler clears the flag.
    unsafe {
        let was = std::ptr::replace(&raw mut pg_sys::creating_extension, false);
        let result = work();
        pg_sys::creating_extension = was;
        result
    }
}

/// Errors that come from outside the work in hand: a cancel, a timeout or another transaction.
const INTERRUPTIONS: [PgSqlErrorCode; 4] = [
    PgSqlErrorCode::ERRCODE_QUERY_CANCELED,
    PgSqlErrorCode::ERRCODE_LOCK_NOT_AVAILABLE,
    PgSqlErrorCode::ERRCODE_T_R_DEADLOCK_DETECTED,
    PgSqlErrorCode::ERRCODE_T_R_SERIALIZATION_FAILURE,
];

/// Runs `work` in a subtransaction, and gives `None` for any error but an interruption. In parallel
/// mode, where there can be no subtransaction, it does nothing.
pub fn attempt<T>(work: impl FnOnce() -> T) -> Option<T> {
    if is_parallel() {
        return None;
    }
    // SAFETY: the subtransaction is ended on every way out, and the memory and the resource owner that
    // were current are put back, as PL/pgSQL does for an exception block.
    unsafe {
        let (memory, owner) = (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner);
        let resume =
            || (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner) = (memory, owner);
        pg_sys::BeginInternalSubTransaction(std::ptr::null());
        pg_sys::CurrentMemoryContext = memory;
        // Whoever catches an error aborts one level, so ours must be gone before it is thrown on.
        let roll_back = AssertUnwindSafe(|| {
            pg_sys::RollbackAndReleaseCurrentSubTransaction();
            resume();
        });
        PgTryBuilder::new(AssertUnwindSafe(|| {
            let result = work();
            pg_sys::ReleaseCurrentSubTransaction();
            resume();
            Some(result)
        }))
        .catch_others(|error| {
            (*roll_back)();
            match &error {
                CaughtError::PostgresError(report)
                    if INTERRUPTIONS.contains(&report.sql_error_code()) =>
                {
                    error.rethrow()
                }
                _ => None,
            }
        })
        .execute()
    }
}
