//! The running transaction, and what must hear of its end.

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_void};
use std::panic::AssertUnwindSafe;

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

/// Runs `work` in a subtransaction, and swallows any error but a cancel. In parallel mode, where
/// there can be no subtransaction, it does nothing.
pub fn attempt<T>(work: impl FnOnce() -> T) {
    // SAFETY: the subtransaction is ended on both ways out, and the memory and the resource owner that
    // were current are put back, as PL/pgSQL does for an exception block.
    unsafe {
        if pg_sys::IsInParallelMode() {
            return;
        }
        let (memory, owner) = (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner);
        pg_sys::BeginInternalSubTransaction(std::ptr::null());
        pg_sys::CurrentMemoryContext = memory;
        let has_worked = PgTryBuilder::new(AssertUnwindSafe(|| {
            work();
            true
        }))
        .catch_when(PgSqlErrorCode::ERRCODE_QUERY_CANCELED, |cancel| cancel.rethrow())
        .catch_others(|_| false)
        .execute();
        if has_worked {
            pg_sys::ReleaseCurrentSubTransaction();
        } else {
            pg_sys::RollbackAndReleaseCurrentSubTransaction();
        }
        (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner) = (memory, owner);
    }
}
