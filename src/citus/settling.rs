//! Puts off settling a distributed table until Citus has sent the command that called for it.
//!
//! An event trigger runs before that, so its DDL would reach the shards first.

use std::cell::RefCell;

use pgrx::pg_extern;
use pgrx::pg_sys::Oid;

use crate::pg::{moment, sql};

thread_local!(static WAITING: RefCell<Vec<Oid>> = const { RefCell::new(Vec::new()) });

#[pg_extern(sql = false)]
fn settle_later(table: Oid) {
    WAITING.with_borrow_mut(|waiting| waiting.push(table));
}

pub fn settle_waiting() {
    for table in WAITING.take() {
        moment::with_new_snapshot(|| {
            sql::run_as_owner("SELECT atomic.settle_distributed($1)", &[table.into()])
        });
    }
}

pub fn forget() {
    WAITING.take();
}
