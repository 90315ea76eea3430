//! What each open call of a changing function has written, so that its end can judge the outcome
//! without being told what to look at.

use std::cell::RefCell;

use pgrx::pg_sys::{CommandId, SubTransactionId};
use rustc_hash::FxHashSet;

use crate::model::error::{Error, Kind, Result};
use crate::model::id::MemberId;
use crate::pg::moment::Moment;
use crate::pg::transaction;

/// Who can have gained.
#[derive(Clone)]
pub enum Reach {
    Members(FxHashSet<MemberId>),
    Everyone,
}

pub struct OpenChange {
    pub since: CommandId,
    pub reach: Reach,
    /// A row was updated or deleted, so someone can have lost.
    pub may_take: bool,
    subtransaction: SubTransactionId,
}

thread_local!(static OPEN: RefCell<Vec<OpenChange>> = const { RefCell::new(Vec::new()) });

pub fn open() -> CommandId {
    let (since, subtransaction) = (Moment::now().command, transaction::subtransaction());
    let reach = Reach::Members(FxHashSet::default());
    OPEN.with_borrow_mut(|open| {
        open.push(OpenChange { since, reach, may_take: false, subtransaction })
    });
    since
}

pub fn close() -> Result<OpenChange> {
    OPEN.with_borrow_mut(Vec::pop).ok_or_else(|| Error::new(Kind::WrongState, "no change is open"))
}

/// A row was written that can give something: to one member, or to anyone.
pub(super) fn note_gift(member: Option<MemberId>) {
    OPEN.with_borrow_mut(|open| {
        for change in open {
            match (&mut change.reach, member) {
                (Reach::Members(members), Some(member)) => drop(members.insert(member)),
                (Reach::Members(_), None) | (Reach::Everyone, _) => change.reach = Reach::Everyone,
            }
        }
    });
}

pub(super) fn note_loss() {
    OPEN.with_borrow_mut(|open| open.iter_mut().for_each(|change| change.may_take = true));
}

pub fn is_open() -> bool {
    !OPEN.with_borrow(Vec::is_empty)
}

pub(super) fn refuse_unjudged() -> Result<()> {
    if !is_open() {
        return Ok(());
    }
    Err(Error::new(Kind::WrongState, "a change to permissions was never judged")
        .detail("A function called atomic.begin_change() and not atomic.end_change()."))
}

pub(super) fn forget(since: SubTransactionId) {
    OPEN.with_borrow_mut(|open| open.retain(|change| change.subtransaction < since));
}
