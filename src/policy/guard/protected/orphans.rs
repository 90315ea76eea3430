//! Rows whose parent this transaction has deleted, or given another key, and which are still there.

use pgrx::pg_sys::{Oid, SubTransactionId};
use rustc_hash::FxHashSet;

use super::departures::Sight;
use super::followers::{self, Follower};
use super::ledger::Ledger;
use super::location::{Location, Whereabouts, lineage};
use crate::identity::{Caller, OrganizationMember};
use crate::model::Id;
use crate::model::error::{Error, Kind, Result};
use crate::model::text::quoted;
use crate::pg::row::Row;
use crate::pg::saved::SavedRow;
use crate::pg::sql::Snapshot;
use crate::pg::table::Table;
use crate::pg::trigger::Write;

struct Abandonment {
    parent: SavedRow,
    /// The children's table, and then the tables above it.
    lineage: Vec<Oid>,
    fate: Fate,
}

enum Fate {
    /// A deferred key lets the children stay. `keys` is how they spell their parent's key.
    Waiting { seen_by: Id, keys: FxHashSet<String> },
    /// A cascade is on its way to them.
    Following,
}

thread_local!(static ABANDONED: Ledger<Abandonment> = const { Ledger::new() });

pub fn forget(since: SubTransactionId) {
    ABANDONED.with(|all| all.forget(since));
}

/// For a write that gives up a key. The children of a hidden parent were hidden, and stay so.
pub fn note(write: Write<'_>, member: &OrganizationMember, sight: Sight) -> Result<()> {
    let Some(old) = write.old() else { return Ok(()) };
    let is_update = write.new_row().is_some();
    for key in old.table().incoming_keys(is_update).filter(|key| key.can_wait || is_update) {
        let Some(follower) = Follower::by(&key, old.table())? else { continue };
        let fate = if key.can_wait {
            let keys = follower.keys_under(old);
            let matters = sight == Sight::Seen && !keys.is_empty();
            matters.then_some(Fate::Waiting { seen_by: member.record.id, keys })
        } else {
            let has_levels = followers::have_column_levels(follower.table())?;
            (has_levels && follower.has_rows_under(old)).then_some(Fate::Following)
        };
        if let Some(fate) = fate {
            let (parent, lineage) = (SavedRow::of(old), lineage(follower.table()));
            ABANDONED.with(|all| all.open(Abandonment { parent, lineage, fate }));
        }
    }
    Ok(())
}

/// Whether the acting member could meet an orphan in the table.
pub fn has_orphans(table: Table<'_>) -> Result<bool> {
    if ABANDONED.with(Ledger::count) == 0 || Caller::now().is_operator() {
        return Ok(false);
    }
    let above = lineage(table);
    any_unresolved(&Caller::now().member()?, |noted| {
        matches!(noted.fate, Fate::Waiting { .. })
            && noted.lineage.first().is_some_and(|children| above.contains(children))
    })
}

/// Whether the row is hidden from the acting member only because a row that it follows has gone.
pub fn is_orphan(row: Row<'_>) -> Result<bool> {
    let member = Caller::now().member()?;
    let found = Location::unfiltered(row, &member, Snapshot::Statement)?;
    let Whereabouts::Gone { children, key, .. } = found else { return Ok(false) };
    let has_row = |noted: &Abandonment| match &noted.fate {
        Fate::Waiting { seen_by, keys } => {
            *seen_by == member.record.id
                && noted.lineage.first() == Some(&children)
                && keys.contains(&key)
        }
        Fate::Following => false,
    };
    Ok(ABANDONED.with(|all| all.has_open(has_row)))
}

/// Rows that a cascade has yet to reach would move with a row of this table, and not be found under it.
pub fn refuse_during_cascade_below(table: Table<'_>, member: &OrganizationMember) -> Result<()> {
    let root = table.root();
    let is_below = |noted: &Abandonment| {
        matches!(noted.fate, Fate::Following)
            && noted.lineage.iter().skip(2).any(|own| *own == root)
    };
    if any_unresolved(member, is_below)? { Err(has_no_parent(table)) } else { Ok(()) }
}

fn any_unresolved(
    member: &OrganizationMember,
    is_wanted: impl Fn(&Abandonment) -> bool,
) -> Result<bool> {
    let is_resolved = |noted: &Abandonment| Ok(!noted.is_unresolved(member)?);
    Ok(!ABANDONED.with(|all| all.settle(is_wanted, is_resolved))?)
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

pub fn has_no_parent(table: Table<'_>) -> Error {
    parent_is_gone(&format!("change table {}", quoted(&table.name_for_users())))
}

pub fn parent_is_gone(deed: &str) -> Error {
    Error::new(Kind::WrongState, format!("can't {deed}: the row's parent is gone"))
        .hint("Change children before their parents.")
}
