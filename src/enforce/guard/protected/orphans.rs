//! Rows that a deferred key lets stay after a member has removed their parent. The policy hides them.

use pgrx::pg_sys::{Oid, SubTransactionId};

use super::departures::{Departure, Sight};
use super::followers::Follower;
use super::location::{Location, lineage};
use super::notes::Notes;
use crate::identity::Caller;
use crate::model::error::{Error, Kind, Result};
use crate::model::text::quoted;
use crate::pg::row::Row;
use crate::pg::sql::Snapshot;
use crate::pg::table::Table;

thread_local! {
    /// The tables that have had any in this transaction.
    static TABLES: Notes<Oid, ()> = Notes::default();
}

pub fn forget(since: SubTransactionId) {
    TABLES.with(|notes| notes.forget(since));
}

fn is_noted(table: Oid) -> bool {
    TABLES.with(|notes| notes.has(table))
}

/// For a parent that is about to give up its key.
pub fn note(follower: &Follower, parent: Row<'_>) {
    let children = follower.table().root();
    if !is_noted(children) && follower.has_rows_under(parent) {
        TABLES.with(|notes| notes.add(children));
    }
}

/// Whether the acting member could meet an orphan, or a row under one, in the table.
pub fn has_orphans(table: Table<'_>) -> bool {
    TABLES.with(Notes::count) > 0
        && lineage(table).into_iter().any(is_noted)
        && !Caller::now().is_operator()
}

/// Whether the row is hidden from the acting member only because a row that it follows has gone.
pub fn is_orphan(row: Row<'_>) -> Result<bool> {
    let member = Caller::now().member()?;
    let parent = Departure::of(&Location::unfiltered(row, &member, Snapshot::Statement)?);
    Ok(parent.is_some_and(|gone| !gone.takes_children && gone.sight_of(&member) == Sight::Seen))
}

pub fn has_no_parent(table: Table<'_>) -> Error {
    parent_is_gone(&format!("change table {}", quoted(&table.name_for_users())))
}

pub fn parent_is_gone(deed: &str) -> Error {
    Error::new(Kind::WrongState, format!("can't {deed}: the row's parent is gone"))
        .hint("Change children before their parents.")
}
