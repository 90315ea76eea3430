//! Protected tables that Citus has spread over workers. None of this runs on a server without Citus.
//!
//! Each worker holds a copy of the permissions, and judges its shards with the same code as any
//! server. `sql/citus` keeps the copies and the shards' parts.
//!
//! | Module | Job |
//! |---|---|
//! | `node` | The cluster's key, and how many changes this node has seen |
//! | `outbox` | Sends a transaction's changes to the workers |
//! | `ticket` | Who is asking, as a worker is told it |
//! | `delivery` | Sends the ticket |
//! | `settling` | Keeps DDL in the same order on a table and its shards |
//! | `collector` | Fetches the audit entries that workers have written |
//! | `pg` | The hooks in front of Citus's planner and executor, and its catalog |

mod collector;
mod delivery;
mod node;
mod outbox;
#[allow(unsafe_code)]
mod pg;
mod settling;
mod ticket;

use std::ffi::CStr;

use pgrx::pg_sys::Oid;

use self::pg::hooks;
use self::pg::hooks::Work;
use crate::cluster::{self, Cluster, Session};
use crate::model::error::{Error, Kind, Result};
use crate::pg::errors::raise;
use crate::pg::transaction::{self, Event};
use crate::pg::{moment, sql};

struct Citus;

impl Cluster for Citus {
    fn session(&self, own: Session) -> Result<Session> {
        ticket::session(own)
    }

    fn check_identity_can_change(&self) -> Result<()> {
        ticket::refuse_for_coordinator()
    }

    fn whole_table(&self, table: Oid, name: &CStr) -> Oid {
        pg::whole_table(table, name)
    }
}

pub fn init() {
    // Functions name the setting in their SET clauses, so it exists on any server.
    delivery::define_setting();
    if !pg::is_loaded() {
        return;
    }
    cluster::join(&Citus);
    hooks::init(hooks::Listener {
        before_work,
        after_work: delivery::leave,
        after_command: settling::settle_waiting,
        keeps_calls: || node::this().is_some() && moment::with_new_snapshot(delivery::is_needed),
    });
    pg::planner::init();
    transaction::listen(|event| match event {
        Event::Committing => {
            // For a command that loaded the library, and so began without the hooks.
            settling::settle_waiting();
            outbox::send_at_commit();
            collector::start_if_needed();
        }
        Event::Ended { since: 0 } => {
            settling::forget();
            outbox::forget();
            delivery::forget(0);
            collector::forget();
        }
        Event::Ended { since } => delivery::forget(since),
    });
}

/// Brings the workers up to date with this transaction. True if they then hold a ticket.
fn before_work(work: Work) -> bool {
    delivery::enter();
    let Some(node) = node::this().filter(|_| !outbox::is_sending()) else { return false };
    // No setting can change in parallel mode.
    if transaction::is_parallel() && delivery::is_needed() {
        let refusal = Error::new(
            Kind::Unsupported,
            "a function can't use a distributed table inside a parallel query",
        );
        raise(refusal.hint("Mark the function PARALLEL UNSAFE."));
    } else if transaction::is_parallel() {
        return false;
    }
    if work == Work::Write {
        collector::note_write();
    }
    outbox::send_before_statement();
    let has_ticket = delivery::send(&node);
    // It sends BEGIN, and with that the ticket, only in a distributed transaction, which this starts.
    if has_ticket && work == Work::CopyOut {
        sql::run_as_owner("SELECT pg_catalog.create_intermediate_result('atomic', 'SELECT')", &[]);
    }
    has_ticket
}
