//! One background process for each database, which runs `citus::collector`.

use pgrx::bgworkers::{BackgroundWorker, BackgroundWorkerBuilder, SignalWakeFlags};
use pgrx::pg_guard;
use pgrx::pg_sys::{self, Datum, LOCKMODE, LOCKTAG, LockAcquireResult, Oid};

const RUNNING: LOCKMODE = pg_sys::ExclusiveLock as LOCKMODE;
const LOOKING: LOCKMODE = pg_sys::ShareLock as LOCKMODE;

/// An advisory lock of a class that SQL can't name, which the process holds while it runs.
fn lock() -> LOCKTAG {
    LOCKTAG {
        // SAFETY: this reads a variable.
        locktag_field1: unsafe { pg_sys::MyDatabaseId }.to_u32(),
        locktag_field2: 0,
        locktag_field3: 0,
        locktag_field4: u16::from_be_bytes(*b"ap"),
        locktag_type: pg_sys::LockTagType::LOCKTAG_ADVISORY as u8,
        locktag_lockmethodid: pg_sys::USER_LOCKMETHOD as u8,
    }
}

fn try_lock(mode: LOCKMODE) -> bool {
    // SAFETY: the tag is valid, and a session's lock needs no transaction.
    unsafe {
        pg_sys::LockAcquire(&lock(), mode, true, true) != LockAcquireResult::LOCKACQUIRE_NOT_AVAIL
    }
}

fn unlock(mode: LOCKMODE) {
    // SAFETY: as above.
    unsafe { pg_sys::LockRelease(&lock(), mode, true) };
}

pub fn is_running() -> bool {
    try_lock(LOOKING).then(|| unlock(LOOKING)).is_none()
}

/// With no free slot it does nothing, and the next writer tries again.
pub fn start() {
    // SAFETY: this reads a variable.
    let database = unsafe { pg_sys::MyDatabaseId };
    let _ = BackgroundWorkerBuilder::new("atomic_permissions audit collector")
        .set_library("atomic_permissions")
        .set_function("collector_main")
        .set_argument(Some(database.into()))
        .enable_spi_access()
        .load_dynamic();
}

pub fn step_down() {
    unlock(RUNNING);
}

#[pg_guard]
#[unsafe(no_mangle)]
pub extern "C-unwind" fn collector_main(database: Datum) {
    BackgroundWorker::attach_signal_handlers(SignalWakeFlags::SIGTERM);
    BackgroundWorker::connect_worker_to_spi_by_oid(Some(Oid::from(database.value() as u32)), None);
    if try_lock(RUNNING) {
        super::super::collector::run();
    }
}
