//! Parents that were judged for a child, and that its deferred key will lock only at the commit.
//!
//! Locking them sooner would deadlock two transactions that each add a child and then lock the parent.
//! But by the commit the key could be another tenant's, so each is judged again then.

use pgrx::pg_sys::{Oid, SubTransactionId};

use super::ledger::Ledger;
use super::location::{Location, lineage};
use super::moved_meanwhile;
use crate::identity::OrganizationMember;
use crate::model::error::Result;
use crate::pg::links::Reading;
use crate::pg::moment;
use crate::pg::reference::Reference;
use crate::pg::row::Row;
use crate::pg::saved::SavedRow;
use crate::pg::sql::Snapshot;
use crate::pg::table::Table;
use crate::policy::call::protection;

/// A transaction with more parents than this locks the rest at once, which takes no memory.
const MAX_UNLOCKED: usize = 1000;

struct Judged {
    child: SavedRow,
    key: String,
    /// The child's table, and then the tables above it.
    lineage: Vec<Oid>,
    at: Location,
    member: OrganizationMember,
}

thread_local!(static JUDGED: Ledger<Judged> = const { Ledger::new() });

pub fn forget(since: SubTransactionId) {
    JUDGED.with(|all| all.forget(since));
}

pub fn has_room() -> bool {
    JUDGED.with(Ledger::count) < MAX_UNLOCKED
}

pub fn note(child: Row<'_>, parent: &Reference, at: &Location, member: &OrganizationMember) {
    let (table, key) = (child.table(), child.key_in_text(parent));
    if JUDGED.with(|all| all.has_open(|own| own.key == key && own.child.table() == table.oid())) {
        return;
    }
    let (child, lineage) = (SavedRow::of(child), lineage(table));
    JUDGED.with(|all| {
        all.open(Judged { child, key, lineage, at: at.clone(), member: member.clone() })
    });
}

/// For the commit, when the keys have been checked.
pub fn judge_all() -> Result<()> {
    JUDGED.with(|all| all.settle(|_| true, |own| moment::with_new_snapshot(|| own.judge(true))))?;
    Ok(())
}

/// For an update or a delete in a table, after which our own changes couldn't be told from another's.
pub fn judge_those_under(table: Table<'_>) -> Result<()> {
    if JUDGED.with(Ledger::count) == 0 {
        return Ok(());
    }
    let root = table.root();
    JUDGED.with(|all| {
        all.settle(|own| own.lineage.iter().skip(1).any(|own| *own == root), |own| own.judge(false))
    })?;
    Ok(())
}

impl Judged {
    /// It locks the parent. One that has gone is left to the foreign key, if that has had its turn.
    fn judge(&self, is_checked: bool) -> Result<bool> {
        let judge = |child: Row<'_>| {
            if protection(child.table()).is_none() {
                return Ok(());
            }
            let readings = [Reading::Locked, Reading::Unfiltered(Snapshot::Latest)];
            let is_as_good = |now: Location| {
                now.is_same(&self.at)
                    || now.scope == self.at.scope && now.is_visible_to(&self.member)
            };
            let now = Location::find(child, &self.member, readings)?.location();
            if now.map_or(is_checked, is_as_good) {
                Ok(())
            } else {
                Err(moved_meanwhile(child.table()))
            }
        };
        self.child.with(judge).transpose()?;
        Ok(true)
    }
}
