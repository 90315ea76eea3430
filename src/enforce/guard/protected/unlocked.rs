//! Parents that were judged for a child, and that its key has yet to lock: it is deferred, or the child
//! comes from an upsert, which may only update.
//!
//! Locking them sooner would deadlock two transactions that each add a child and then lock the parent.
//! But by the commit the key could be another tenant's, so each is judged again then.

use std::rc::Rc;

use pgrx::pg_sys::{Oid, SubTransactionId};

use super::followers::Follower;
use super::location::{Location, lineage};
use super::moved_meanwhile;
use super::notes::Notes;
use crate::enforce::call::{placing_columns, protection};
use crate::identity::OrganizationMember;
use crate::model::error::Result;
use crate::pg::links::Reading;
use crate::pg::moment;
use crate::pg::reference::Reference;
use crate::pg::row::Row;
use crate::pg::saved::SavedRow;
use crate::pg::sql::Snapshot;
use crate::pg::trigger::Write;

/// A transaction with more parents than this locks the rest at once, which takes no memory.
const MAX_UNLOCKED: usize = 1000;

const LATEST: Reading = Reading::Unfiltered(Snapshot::Latest);

struct Judged {
    /// Only the columns that name its parent.
    child: SavedRow,
    /// The parent's table, and those above it.
    ancestors: Vec<Oid>,
    at: Location,
    member: OrganizationMember,
}

thread_local! {
    /// By the child's table and its parent's key.
    static JUDGED: Notes<(Oid, String), Rc<Judged>> = Notes::default();
    /// All their ancestors, so that a write to another table costs one lookup.
    static ANCESTORS: Notes<Oid, ()> = Notes::default();
}

pub fn forget(since: SubTransactionId) {
    JUDGED.with(|notes| notes.forget(since));
    ANCESTORS.with(|tables| tables.forget(since));
}

pub fn has_room() -> bool {
    JUDGED.with(Notes::count) < MAX_UNLOCKED
}

pub fn note(
    child: Row<'_>,
    parent: &Reference,
    at: &Location,
    member: &OrganizationMember,
) -> Result<()> {
    let key = (child.table().oid(), child.key_in_text(parent));
    if let Some(earlier) = JUDGED.with(|notes| notes.get(&key)) {
        // Only the first place is kept, and the parent could be back there by the commit.
        return if earlier.at.scope == at.scope {
            Ok(())
        } else {
            Err(moved_meanwhile(child.table()))
        };
    }
    let judged = Judged {
        child: SavedRow::of_columns(child, &placing_columns(child.table())),
        ancestors: lineage(child.table()).into_iter().skip(1).collect(),
        at: at.clone(),
        member: member.clone(),
    };
    ANCESTORS.with(|tables| judged.ancestors.iter().for_each(|table| tables.add(*table)));
    JUDGED.with(|notes| notes.set(key, Some(Rc::new(judged))));
    Ok(())
}

/// For the commit. By then the foreign key has locked the parent of each child that is still there.
pub fn judge_all() -> Result<()> {
    for (_, judged) in JUDGED.with(Notes::to_vec) {
        moment::with_new_snapshot(|| judged.check(LATEST))?;
    }
    Ok(())
}

/// Once this transaction has moved an ancestor, that can't be told from another's doing. So before
/// such a write, the parents under its table are locked and judged for good.
pub fn judge_before(write: Write<'_>) -> Result<()> {
    let table = write.row().table();
    let moves_a_row = || match write {
        Write::Insert { .. } => false,
        Write::Update { old, new } => {
            let new = new.with_generated_keys();
            placing_columns(table).into_iter().any(|column| old.differs(new, column))
                || !Follower::whose_key_changes(write).is_empty()
        }
        Write::Delete { .. } => true,
    };
    if JUDGED.with(Notes::count) == 0 {
        return Ok(());
    }
    let root = table.root();
    if !ANCESTORS.with(|tables| tables.has(root)) || !moves_a_row() {
        return Ok(());
    }
    for (key, judged) in JUDGED.with(Notes::to_vec) {
        if judged.ancestors.contains(&root) && judged.check(Reading::Locked)? {
            JUDGED.with(|notes| notes.set(key, None));
        }
    }
    Ok(())
}

impl Judged {
    /// Refuses a parent that is now somewhere else. False if there is none, which is for the foreign key
    /// to refuse.
    fn check(&self, reading: Reading) -> Result<bool> {
        let check = |child: Row<'_>| {
            if protection(child.table()).is_none() {
                return Ok(true);
            }
            match Location::find(child, &self.member, [reading, LATEST])?.location() {
                None => Ok(false),
                Some(now) if self.is_as_good(&now) => Ok(true),
                Some(_) => Err(moved_meanwhile(child.table())),
            }
        };
        self.child.with(check).unwrap_or(Ok(true))
    }

    fn is_as_good(&self, now: &Location) -> bool {
        let is_writable = || {
            let env =
                now.scope.environment().and_then(|id| self.member.organization.environment(id));
            env.zip(now.folder()).is_none_or(|(env, folder)| self.member.may_write_in(env, folder))
        };
        now.is_same(&self.at)
            || now.scope == self.at.scope && now.is_visible_to(&self.member) && is_writable()
    }
}
