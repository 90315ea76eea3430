//! When a transaction's changes go to the workers, and over whose connections.
//!
//! Citus keeps a connection to each worker for each role, and one can't see what another has not
//! committed. So changes that a distributed statement must see go over that statement's connections,
//! and the rest go as the extension's owner, at commit. `sql/citus/outbox.sql` writes the messages.

use std::cell::Cell;

use pgrx::pg_extern;
use pgrx::pg_sys::Oid;

use super::node;
use crate::pg::{Text, moment, roles, settings, sql};
use crate::store::change;

thread_local! {
    static IS_USED: Cell<bool> = const { Cell::new(false) };
    static IS_SENDING: Cell<bool> = const { Cell::new(false) };
    /// The role that sent the first message. Citus lets no other write the mailbox after that.
    static CARRIER: Cell<Option<Oid>> = const { Cell::new(None) };
    static NEXT_CARRIER: Cell<Option<Oid>> = const { Cell::new(None) };
}

#[pg_extern(sql = false)]
fn note_outbox() {
    IS_USED.set(true);
}

pub fn forget() {
    IS_USED.set(false);
    CARRIER.set(None);
    NEXT_CARRIER.set(None);
}

/// Sending runs distributed statements of its own, which must not start it again.
struct Sending {
    was: bool,
}

impl Sending {
    fn start() -> Self {
        Self { was: IS_SENDING.replace(true) }
    }
}

impl Drop for Sending {
    fn drop(&mut self) {
        IS_SENDING.set(self.was);
    }
}

pub fn is_sending() -> bool {
    IS_SENDING.get()
}

/// A change that has yet to be judged stays here, so no role ever carries what it may not do.
pub fn send_before_statement() {
    if IS_USED.get() && !change::is_open() {
        send(Some(roles::current()));
    }
}

pub fn send_at_commit() {
    if IS_USED.get() {
        moment::with_new_snapshot(|| send(None));
    }
}

fn send(carrier: Option<Oid>) {
    let _sending = Sending::start();
    NEXT_CARRIER.set(carrier);
    sql::run_as_owner("SELECT atomic.send_outbox()", &[]);
    if carrier.is_some() && CARRIER.get() == carrier {
        // The one connection to each worker that can see the changes.
        settings::set(c"citus.multi_shard_modify_mode", c"sequential", true);
    }
    NEXT_CARRIER.set(None);
}

/// Signs a message, and has each worker act on it as a part of this transaction.
#[pg_extern(sql = false)]
fn post(message: Text<'_>) {
    let _sending = Sending::start();
    let carrier = CARRIER.get().or(NEXT_CARRIER.get()).unwrap_or_else(roles::current);
    CARRIER.set(Some(carrier));
    let signature = node::this().and_then(|node| node.sign(&message));
    // The carrier's client may not read the rows, and could have asked to be shown what Citus sends.
    settings::with(&[(c"client_min_messages", c"error")], || {
        let insert = "INSERT INTO atomic_citus.mailbox (message, signature) VALUES ($1, $2)";
        sql::run_as(carrier, insert, &[message.0.into(), signature.into()]);
    });
}
