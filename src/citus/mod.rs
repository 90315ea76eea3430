//! Protected tables that Citus has spread over workers. None of this runs on a server without Citus.
//!
//! Each worker holds a copy of the permissions, and judges its shards with the same code as any
//! server. `sql/citus` keeps the copies and the shards' parts.
//!
//! | Module | Job |
//! |---|---|
//! | `node` | The cluster's key, and how many changes this node has seen |
//! | `outbox` | Sends a transaction's changes to the workers |
//! | `ticket` | Tells a worker who is asking |
//! | `settling` | Keeps DDL in the same order on a table and its shards |
//! | `collector` | Fetches the audit entries that workers have written |

pub mod collector;
mod node;
mod outbox;
mod settling;
mod ticket;

pub use self::ticket::{refuse_for_coordinator, session};
use crate::pg::citus::hooks::Work;
use crate::pg::citus::{self, hooks};
use crate::pg::sql;
use crate::pg::transaction::{self, Event};

pub fn init() {
    ticket::init();
    if !citus::is_loaded() {
        return;
    }
    hooks::init(before_remote_work, settling::settle_waiting);
    crate::planner::citus::init();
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
            ticket::forget();
            collector::forget();
            hooks::forget_plan();
        }
        Event::Ended { .. } => hooks::forget_plan(),
    });
}

/// Brings the workers up to date with this transaction. True if they then hold a ticket.
fn before_remote_work(work: Work) -> bool {
    let Some(node) = node::this().filter(|_| !outbox::is_sending()) else { return false };
    if work == Work::Write {
        collector::note_write();
    }
    outbox::send_before_statement();
    let has_ticket = ticket::send(&node);
    // It sends BEGIN, and with that the ticket, only in a distributed transaction, which this starts.
    if has_ticket && work == Work::CopyOut {
        sql::run_as_owner("SELECT pg_catalog.create_intermediate_result('atomic', 'SELECT')", &[]);
    }
    has_ticket
}
