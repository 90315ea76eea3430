//! Snapshots and clocks.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pgrx::pg_sys::{self, CommandId, Oid, Snapshot};

use super::errors::raise;
use super::maintenance::Maintenance;
use crate::model::Timestamp;
use crate::model::error::{Error, Kind};
use crate::model::text::quoted;

// These read a variable and can't fail. They run for each row, so they skip pgrx's error guard.
unsafe extern "C-unwind" {
    safe fn ActiveSnapshotSet() -> bool;
    fn GetActiveSnapshot() -> Snapshot;
    safe fn GetCurrentStatementStartTimestamp() -> Timestamp;
    safe fn GetCurrentTimestamp() -> Timestamp;
    safe fn GetCurrentTransactionStartTimestamp() -> Timestamp;
    safe fn GetOuterUserId() -> Oid;
    safe fn GetSessionUserId() -> Oid;
}

static EPOCH: AtomicU64 = AtomicU64::new(0);

/// Makes every later [`Moment`] differ from every earlier one.
pub fn advance() {
    EPOCH.fetch_add(1, Relaxed);
}

/// Two equal moments see the same rows, at the same time, as the same role.
///
/// Counts stand in for the lists of running transactions: below one `xmax` they only shrink.
/// What a snapshot does not show (a commit, a rollback, a new identity) calls [`advance`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Moment {
    epoch: u64,
    xmax: pg_sys::TransactionId,
    running: (u32, i32),
    pub command: CommandId,
    /// When the statement began, or in a procedure that has committed, the transaction.
    pub statement_time: Timestamp,
    /// Follows SET ROLE, and not SECURITY DEFINER.
    pub role: Oid,
    pub login: Oid,
    /// The owner of the trusted function that is running, if it is one.
    pub trusted_function_owner: Option<Oid>,
    pub maintenance: Option<Maintenance>,
}

impl Moment {
    #[inline]
    pub fn now() -> Self {
        // SAFETY: the active snapshot stays allocated while it is on the stack.
        let snapshot = unsafe { &*active_snapshot() };
        Self {
            epoch: EPOCH.load(Relaxed),
            xmax: snapshot.xmax,
            running: (snapshot.xcnt, snapshot.subxcnt),
            command: snapshot.curcid,
            statement_time: GetCurrentStatementStartTimestamp()
                .max(GetCurrentTransactionStartTimestamp()),
            role: GetOuterUserId(),
            login: GetSessionUserId(),
            trusted_function_owner: super::trust::trusted_function_owner(),
            maintenance: Maintenance::now(),
        }
    }

    /// Whether only the snapshot can differ now. It is cheaper than [`Self::now`], for a running scan.
    #[inline]
    pub fn has_same_caller(&self) -> bool {
        self.epoch == EPOCH.load(Relaxed)
            && self.statement_time >= GetCurrentStatementStartTimestamp()
            && self.role == GetOuterUserId()
            && self.login == GetSessionUserId()
            && self.trusted_function_owner == super::trust::trusted_function_owner()
            && self.maintenance == Maintenance::now()
    }

    /// Whether this snapshot sees every commit that the other does.
    pub fn is_no_older_than(self, other: Self) -> bool {
        let ahead = self.xmax.into_inner().wrapping_sub(other.xmax.into_inner()) as i32;
        ahead > 0
            || ahead == 0 && self.running.0 <= other.running.0 && self.running.1 <= other.running.1
    }
}

/// When the client sent the statement that is running.
pub fn statement_start() -> Timestamp {
    GetCurrentStatementStartTimestamp()
}

pub fn has_snapshot() -> bool {
    ActiveSnapshotSet()
}

#[inline]
pub fn active_snapshot() -> Snapshot {
    if !has_snapshot() {
        raise(Error::new(Kind::WrongState, "permissions can't be read without a snapshot"));
    }
    // SAFETY: there is one, as just checked.
    unsafe { GetActiveSnapshot() }
}

/// The wall clock, in seconds since 1970.
pub fn unix_time() -> f64 {
    const POSTGRES_EPOCH: f64 = 946_684_800.0;
    GetCurrentTimestamp() as f64 / 1e6 + POSTGRES_EPOCH
}

/// Reads as if this transaction had written nothing since `command`.
pub fn as_of<T>(command: CommandId, read: impl FnOnce() -> T) -> T {
    // SAFETY: the pushed snapshot is a private copy, so it may be changed. On an error, the abort
    // pops it.
    unsafe {
        pg_sys::PushCopiedSnapshot(active_snapshot());
        (*active_snapshot()).curcid = command;
        let result = read();
        pg_sys::PopActiveSnapshot();
        result
    }
}

/// Reads with all that this transaction has written, in the running statement too.
pub fn with_own_writes<T>(read: impl FnOnce() -> T) -> T {
    as_of(CommandId::MAX - 1, read)
}

/// For work outside any statement, as at commit.
pub fn with_new_snapshot<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: on an error, the abort pops it.
    unsafe {
        pg_sys::PushActiveSnapshot(pg_sys::GetTransactionSnapshot());
        let result = work();
        pg_sys::PopActiveSnapshot();
        result
    }
}

/// Reads a `timestamptz` as Postgres writes it.
pub fn parse_time(text: &str) -> Timestamp {
    text.parse::<pgrx::datum::TimestampWithTimeZone>()
        .unwrap_or_else(|_| raise(Error::bad_value(format!("{} is not a time", quoted(text)))))
        .into()
}
