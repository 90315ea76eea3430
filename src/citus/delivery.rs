//! Sees that the workers hold the ticket of the statement that Citus is sending.

use std::cell::{Cell, RefCell};
use std::ffi::CStr;

use pgrx::pg_sys::SubTransactionId;

use super::node::Node;
use super::pg::ticket as setting;
use super::ticket::{self, Ticket};
use crate::pg::{settings, transaction};

const OPENS_BLOCK: &CStr = c"citus.select_opens_transaction_block";

thread_local! {
    /// What the workers hold, if that is known. Citus forgets a SET when its subtransaction ends.
    static SENT: RefCell<Option<(String, SubTransactionId)>> = const { RefCell::new(None) };
    static HAS_SENT: Cell<bool> = const { Cell::new(false) };
    /// The distributed statements that are running, each with its ticket once it has one.
    static RUNNING: RefCell<Vec<(Option<String>, SubTransactionId)>> = const { RefCell::new(Vec::new()) };
}

pub fn define_setting() {
    setting::define(ticket::await_counts, || drop(SENT.take()));
}

pub fn forget(since: SubTransactionId) {
    RUNNING.with_borrow_mut(|running| running.retain(|(_, began)| *began < since));
    if since == 0 {
        SENT.take();
        HAS_SENT.set(false);
    }
}

pub fn is_needed() -> bool {
    HAS_SENT.get() || Ticket::of_caller().is_some()
}

pub fn enter() {
    RUNNING.with_borrow_mut(|running| running.push((None, transaction::subtransaction())));
}

/// Gives the workers the caller's ticket, for the statement that has just entered. False if none is needed.
pub fn send(node: &Node) -> bool {
    let sealed = Ticket::of_caller().map(|ticket| ticket.seal(node)).unwrap_or_default();
    RUNNING
        .with_borrow_mut(|running| running.last_mut().map(|(own, _)| own.replace(sealed.clone())));
    deliver(sealed)
}

/// A statement can run inside another, for another caller, before the outer one has been sent.
pub fn leave() {
    let outer = RUNNING.with_borrow_mut(|running| {
        running.pop()?.0?;
        running.iter().rev().find_map(|(sealed, _)| sealed.clone())
    });
    outer.map(deliver);
}

fn deliver(sealed: String) -> bool {
    if sealed.is_empty() && !HAS_SENT.get() {
        return false;
    }
    // Without a block, a read would go with no ticket, and so as the role that Citus connects as.
    if !settings::is(OPENS_BLOCK, c"on") {
        settings::set(OPENS_BLOCK, c"on", true);
    }
    let wanted = (sealed, transaction::subtransaction());
    if SENT.with_borrow(|sent| sent.as_ref() != Some(&wanted)) {
        HAS_SENT.set(true);
        setting::propagate(&wanted.0);
        SENT.set(Some(wanted));
    }
    true
}
