//! Brings the audit entries of distributed tables to the coordinator.
//!
//! A shard's trigger writes an entry on its worker, in the transaction that wrote the row. Citus gives
//! the coordinator no way to read it there before the commit, so a background process does afterwards.

use std::cell::Cell;
use std::time::Duration;

use pgrx::Spi;
use pgrx::bgworkers::BackgroundWorker;

use super::pg::background;
use crate::pg::{moment, sql};

const PAUSE: Duration = Duration::from_secs(1);
const IDLE_ROUNDS: u32 = 2;

thread_local!(static HAS_WRITTEN: Cell<bool> = const { Cell::new(false) });

pub fn note_write() {
    HAS_WRITTEN.set(true);
}

pub fn forget() {
    HAS_WRITTEN.set(false);
}

pub fn start_if_needed() {
    let is_needed = || sql::finds_as_owner("SELECT WHERE atomic.audits_on_workers()");
    if HAS_WRITTEN.get() && !background::is_running() && moment::with_new_snapshot(is_needed) {
        background::start();
    }
}

/// The process itself. It ends when the workers have been quiet for a while.
pub fn run() {
    let collect = || {
        let found = || Spi::get_one::<i64>("SELECT atomic.collect_entries()");
        matches!(BackgroundWorker::transaction(found), Ok(Some(1..)))
    };
    let mut idle = 0;
    while idle < IDLE_ROUNDS && BackgroundWorker::wait_latch(Some(PAUSE)) {
        idle = if collect() { 0 } else { idle + 1 };
    }
    // A writer that has just seen this process running has started no other.
    background::step_down();
    if BackgroundWorker::wait_latch(Some(PAUSE)) {
        collect();
    }
}
