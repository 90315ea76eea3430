//! A signed note of who is asking, which goes to the workers ahead of a statement.
//!
//! It names roles and an identity, and grants nothing: the worker works out the caller from them, as
//! the coordinator did. So a ticket that someone has kept is worth only what its holder is now. It
//! also says how many changes the coordinator has seen, and a worker that has seen fewer refuses.

use std::cell::RefCell;
use std::ffi::{CStr, CString};
use std::time::Duration;

use pgrx::pg_sys::Oid;
use serde::{Deserialize, Serialize};

use super::node::{self, Node};
use super::pg::{self as citus, ticket as setting};
use crate::cluster::Session;
use crate::identity::{self, Caller};
use crate::model::error::{Error, Kind, Result};
use crate::model::id::OrganizationId;
use crate::model::identity::{Identity, Proof};
use crate::pg::{moment, roles};
use crate::store::revision::GLOBALS;

/// A change commits on the coordinator a moment before it does on the workers.
const WAITS: usize = 2000;
const WAIT: Duration = Duration::from_millis(1);

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Ticket {
    /// The role that Citus connects as, which in a SECURITY DEFINER function is its owner.
    holder: String,
    role: String,
    login: Option<String>,
    /// A worker may still be running the last release's library.
    #[serde(rename = "vouching_role")]
    trusted_function_owner: Option<String>,
    taken: Option<Identity>,
    counts: Vec<(OrganizationId, i64)>,
}

thread_local! {
    /// The last ticket in both forms, since the next statement often has the same.
    static LAST: RefCell<Option<(Node, Ticket, String)>> = const { RefCell::new(None) };
}

impl Ticket {
    /// `None` for a superuser who is just that. A worker may have missed a change to any other role's access.
    pub fn of_caller() -> Option<Self> {
        let (session, identity, holder) =
            (identity::session(), Caller::now().identity(), roles::current());
        let is_plain =
            [session.role, session.login] == [holder; 2] && roles::bypasses_row_security(holder);
        if is_plain && identity.is_none() && session.trusted_function_owner.is_none() {
            return None;
        }
        let is_linked = identity.is_some_and(|identity| identity.proof == Proof::Login);
        let counted = [GLOBALS].into_iter().chain(identity.map(|identity| identity.organization));
        // The outbox has only just been counted, after the statement took its snapshot.
        let count = |id| (id, moment::with_own_writes(|| node::count(id)));
        Some(Self {
            holder: roles::name(holder),
            role: roles::name(session.role),
            login: is_linked.then(|| roles::name(session.login)),
            trusted_function_owner: session.trusted_function_owner.map(roles::name),
            taken: identity.filter(|_| !is_linked),
            counts: counted.map(count).collect(),
        })
    }

    /// What can't be signed is sent as something that no worker accepts.
    pub fn seal(self, node: &Node) -> String {
        let last = LAST.take().filter(|(signer, ticket, _)| signer == node && *ticket == self);
        let sealed = last.map(|(.., sealed)| sealed).or_else(|| node.seal(&self));
        LAST.set(sealed.clone().map(|sealed| (node.clone(), self, sealed)));
        sealed.unwrap_or_else(|| "?".into())
    }

    fn unseal(node: &Node, sealed: &CStr) -> Option<Self> {
        let sealed = sealed.to_str().ok()?;
        let last = LAST.take().filter(|(signer, _, text)| signer == node && text == sealed);
        let ticket: Self = last.map(|(_, ticket, _)| ticket).or_else(|| node.unseal(sealed))?;
        LAST.set(Some((node.clone(), ticket.clone(), sealed.to_owned())));
        Some(ticket)
    }

    /// Citus sends each ticket over all of a transaction's connections, whoever they are for.
    fn is_for_this_connection(&self) -> bool {
        self.holder == roles::name(roles::login())
    }

    fn is_ahead_of(&self, count: fn(OrganizationId) -> i64) -> bool {
        self.counts.iter().any(|&(organization, seen)| count(organization) < seen)
    }
}

/// Runs as a ticket arrives, which is before its statement takes a snapshot.
pub fn await_counts(sealed: &CStr) {
    let ticket = node::this().and_then(|node| Ticket::unseal(&node, sealed));
    let Some(ticket) = ticket.filter(Ticket::is_for_this_connection) else { return };
    for _ in (0..WAITS).take_while(|_| ticket.is_ahead_of(node::latest_count)) {
        crate::pg::check_for_interrupts();
        std::thread::sleep(WAIT);
    }
}

/// The session on the coordinator that this connection works for, or else its own.
pub fn session(own: Session) -> Result<Session> {
    let node = node::this();
    let Some(ticket) = received(node.as_ref(), setting::get())? else {
        // Citus logs in as whichever role was SET, so a login proves nothing on a worker.
        let is_worker = node.is_some_and(|node| node.is_worker);
        return Ok(Session { login: if is_worker { Oid::INVALID } else { own.login }, ..own });
    };
    if ticket.is_ahead_of(node::count) {
        return Err(Error::new(Kind::WrongState, "this worker's permissions are out of date")
            .detail("It has missed a change, or this transaction made one over another connection.")
            .hint("Commit the change first. If it was committed, a superuser runs atomic_enable_citus()."));
    }
    Ok(Session {
        role: roles::named(&ticket.role),
        login: ticket.login.as_deref().map_or(Oid::INVALID, roles::named),
        trusted_function_owner: own
            .trusted_function_owner
            .or(ticket.trusted_function_owner.as_deref().map(roles::named)),
        taken: ticket.taken,
    })
}

/// An identity that was taken here would be passed over for the ticket, or outlive the caller's own.
pub fn refuse_for_coordinator() -> Result<()> {
    if !citus::is_internal_connection() {
        return Ok(());
    }
    Err(Error::new(
        Kind::WrongState,
        "who is acting can't be changed in work that Citus has sent to a worker",
    )
    .hint("Do it in a statement of its own, which runs on the coordinator."))
}

fn received(node: Option<&Node>, sealed: Option<CString>) -> Result<Option<Ticket>> {
    let Some(sealed) = sealed.filter(|sealed| !sealed.is_empty()) else { return Ok(None) };
    let ticket = node.and_then(|node| Ticket::unseal(node, &sealed)).ok_or_else(|| {
        Error::new(Kind::NoIdentity, "this node can't tell who is acting")
            .detail("It does not have the key that atomic.ticket was signed with.")
            .hint("After adding a node, a superuser runs atomic_enable_citus() on the coordinator.")
    })?;
    if !ticket.is_for_this_connection() {
        return Err(Error::new(Kind::NoIdentity, "this node can't tell who is acting")
            .detail("The ticket is another role's."));
    }
    Ok(Some(ticket))
}
