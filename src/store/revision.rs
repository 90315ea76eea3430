//! Tells whether an organization's permissions are the same under two snapshots.
//!
//! A transaction that changes them adds one random stamp to `atomic.revisions`, and deletes the
//! stamps that it can see. The visible stamps then identify the committed changes: they follow
//! snapshots, rollbacks and replication as any rows do, are never reused, and make no one wait.

use std::cell::{Cell, RefCell};

use pgrx::pg_sys::SubTransactionId;
use rustc_hash::FxHashMap;

use super::tables::{CACHED, REVISIONS};
use crate::model::error::{Error, Kind, Result};
use crate::model::id::OrganizationId;
use crate::pg::moment::Moment;
use crate::pg::scan::Key;
use crate::pg::{relation, transaction};

pub type Revision = i64;

/// Stands for an organization in the revision of what belongs to none.
pub const GLOBALS: OrganizationId = OrganizationId(0);

thread_local! {
    /// The organizations that this transaction has changed, and the subtransaction that began to.
    static CHANGED: RefCell<FxHashMap<OrganizationId, SubTransactionId>> = RefCell::default();
    /// The first snapshot known to come after the last time that a stamping trigger was off.
    static TRIGGERS_ON_SINCE: Cell<Option<Moment>> = const { Cell::new(None) };
}

/// `None` when nothing can vouch for the state, as while this transaction is changing it.
pub fn current(organization: OrganizationId) -> Option<Revision> {
    if is_changed(organization) || !every_change_is_stamped() {
        return None;
    }
    let stamps = REVISIONS.all(&[Key::id(organization)], [c"stamp"], |[stamp]| stamp.int());
    stamps.into_iter().reduce(i64::wrapping_add)
}

/// A change made with the triggers off leaves no stamp. So stamps count only while the triggers
/// are on, and only for snapshots that see all that happened before they came on.
fn every_change_is_stamped() -> bool {
    let now = Moment::now();
    if let Some(since) = TRIGGERS_ON_SINCE.get() {
        return now.is_no_older_than(since);
    }
    let are_on = CACHED.iter().all(|table| relation::always_fires(table, c"z_announce"));
    TRIGGERS_ON_SINCE.set(are_on.then_some(now));
    are_on
}

pub(super) fn distrust_triggers() {
    TRIGGERS_ON_SINCE.set(None);
}

/// Gives the organization a new revision. False if this transaction already has.
pub(super) fn renew(organization: OrganizationId) -> Result<bool> {
    transaction::mark_command_used();
    if is_changed(organization) {
        return Ok(false);
    }
    for old in REVISIONS.locations(&[Key::id(organization)]) {
        relation::delete_if_free(REVISIONS.table, old);
    }
    let stamp = transaction::random_number()
        .ok_or_else(|| Error::new(Kind::WrongState, "could not generate a random number"))?;
    relation::insert_pair(REVISIONS.table, [organization.0, stamp]);
    CHANGED.with_borrow_mut(|changed| changed.insert(organization, transaction::subtransaction()));
    Ok(true)
}

fn is_changed(organization: OrganizationId) -> bool {
    CHANGED.with_borrow(|changed| changed.contains_key(&organization))
}

pub(super) fn forget_changes(since: SubTransactionId) {
    CHANGED.with_borrow_mut(|changed| changed.retain(|_, began| *began < since));
}
