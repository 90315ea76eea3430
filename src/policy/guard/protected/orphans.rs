//! Rows whose parent this transaction has deleted, or given another key, and which are still there.

use pgrx::pg_sys::{Oid, SubTransactionId};

use super::followers::{self, Follower};
use super::ledger::Ledger;
use super::location::lineage;
use crate::identity::{Caller, OrganizationMember};
use crate::model::error::{Error, Kind, Result};
use crate::model::text::quoted;
use crate::pg::saved::SavedRow;
use crate::pg::table::Table;
use crate::pg::trigger::Write;

struct Abandonment {
    parent: SavedRow,
    /// The children's table, and then the tables above it.
    lineage: Vec<Oid>,
    /// A deferred key lets the children stay. Otherwise a cascade is on its way to them.
    can_wait: bool,
}

thread_local!(static ABANDONED: Ledger<Abandonment> = const { Ledger::new() });

pub fn forget(since: SubTransactionId) {
    ABANDONED.with(|all| all.forget(since));
}

/// For a write that gives up a key.
pub fn note(write: Write<'_>) -> Result<()> {
    let Some(old) = write.old() else { return Ok(()) };
    let is_update = write.new_row().is_some();
    for key in old.table().incoming_keys(is_update).filter(|key| key.can_wait || is_update) {
        let Some(follower) = Follower::by(&key, old.table())? else { continue };
        let matters = key.can_wait || followers::have_column_levels(follower.table())?;
        if matters && follower.has_rows_under(old) {
            let (parent, lineage) = (SavedRow::of(old), lineage(follower.table()));
            ABANDONED.with(|all| all.open(Abandonment { parent, lineage, can_wait: key.can_wait }));
        }
    }
    Ok(())
}

/// Rows with no parent are hidden, so an UPDATE or DELETE of their table would miss them in silence.
pub fn refuse_while_orphaned(table: Table<'_>) -> Result<()> {
    if ABANDONED.with(Ledger::count) == 0 || Caller::now().is_operator() {
        return Ok(());
    }
    let above = lineage(table);
    let is_wanted = |noted: &Abandonment| {
        noted.can_wait && noted.lineage.first().is_some_and(|children| above.contains(children))
    };
    refuse_if(table, &Caller::now().member()?, is_wanted)
}

/// Rows that a cascade has yet to reach would move with a row of this table, and not be found under it.
pub fn refuse_during_cascade_below(table: Table<'_>, member: &OrganizationMember) -> Result<()> {
    let root = table.root();
    refuse_if(table, member, |noted| {
        !noted.can_wait && noted.lineage.iter().skip(2).any(|own| *own == root)
    })
}

fn refuse_if(
    table: Table<'_>,
    member: &OrganizationMember,
    is_wanted: impl Fn(&Abandonment) -> bool,
) -> Result<()> {
    let check = |noted: &Abandonment| {
        if !noted.is_unresolved(member)? {
            return Ok(());
        }
        Err(parent_is_gone(&format!("change table {}", quoted(&table.name_for_users()))))
    };
    ABANDONED.with(|all| all.settle(is_wanted, check))
}

impl Abandonment {
    fn is_unresolved(&self, member: &OrganizationMember) -> Result<bool> {
        let found = self.parent.with(|parent| {
            let mut followers = Follower::all_of(parent.table())?.into_iter();
            let follower = followers.find(|own| self.lineage.first() == Some(&own.table().root()));
            follower.map_or(Ok(false), |follower| follower.has_orphans_for(parent, member))
        });
        found.unwrap_or(Ok(false))
    }
}

pub fn parent_is_gone(deed: &str) -> Error {
    Error::new(Kind::WrongState, format!("can't {deed}: the row's parent is gone"))
        .hint("Change children before their parents.")
}
