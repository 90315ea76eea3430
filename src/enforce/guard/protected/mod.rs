//! Writes to an application's own protected tables.
//!
//! One trigger judges each row as it will be stored, after the table's own triggers. Two more help it
//! where a table needs them: one before those triggers, and one after an insert.

mod audit;
mod columns;
mod departures;
mod followers;
mod judge;
mod location;
mod notes;
mod orphans;
mod swallowed;
mod unlocked;

use std::cell::Cell;

use pgrx::pg_sys::Datum;

pub use self::departures::note as note_departure;
use self::judge::Judge;
pub use self::location::follows_other_policies;
use self::location::{Location, Whereabouts, incomplete};
pub use self::orphans::{has_no_parent, has_orphans, is_orphan};
use super::explain_upsert;
use crate::enforce::call::{Protection, protection};
use crate::export;
use crate::identity::{Authority, Caller, OrganizationMember};
use crate::model::error::{Error, Kind, Result};
use crate::model::text::quoted;
use crate::pg::errors::answer;
use crate::pg::function::FunctionCall;
use crate::pg::row::Row;
use crate::pg::sql::Snapshot;
use crate::pg::statement::{self, Statement};
use crate::pg::table::Table;
use crate::pg::transaction::{self, Event};
use crate::pg::trigger::{Outcome, Tables, Trigger, Write, before_row};
use crate::pg::{OrRaise, moment};

thread_local! {
    /// Whether this transaction has left any row to [`guard_inserted_row`].
    static HAS_POSTPONED: Cell<bool> = const { Cell::new(false) };
}

pub fn init() {
    statement::listen(|statement, stage| swallowed::judge_rows_of(statement, stage).or_raise());
    transaction::listen(|event| match event {
        Event::Committing => {
            swallowed::judge_earlier_rows().and_then(|()| unlocked::judge_all()).or_raise()
        }
        Event::Ended { since } => {
            departures::forget(since);
            orphans::forget(since);
            swallowed::forget(since);
            unlocked::forget(since);
            HAS_POSTPONED.set(HAS_POSTPONED.get() && since > 0);
        }
    });
}

/// The arguments are the levels for INSERT, UPDATE and DELETE. The rest is in the policy.
fn guard_protected_row(call: FunctionCall<'_>) -> Datum {
    before_row(call, Tables::Any, |trigger| {
        let (write, caller) = (trigger.write(), Caller::now());
        let has_used_trust = swallowed::release(trigger.table());
        refuse_sharing_by_cascade(write)?;
        let (outcome, member) = match caller.authority()? {
            Authority::Operator => (Some(write.row()), caller.acting().ok().flatten()),
            Authority::Member(member) => {
                let outcome = guard(trigger, &member, has_used_trust)
                    .map_err(|error| explain_upsert(trigger, error));
                (outcome?, Some(member))
            }
        };
        if outcome.is_some() {
            departures::note(write, member.as_ref())?;
        }
        Ok(outcome)
    })
}

fn guard<'a>(
    trigger: Trigger<'a>,
    member: &OrganizationMember,
    has_used_trust: bool,
) -> Outcome<'a> {
    let write = trigger.write();
    let judge = Judge::new(member, write, &trigger.arguments())?;
    if trigger.is_followed() {
        return Err(incomplete(trigger.table())
            .detail("Another trigger could change a row after it was judged."));
    }
    if statement::is_cascade() {
        return judge.cascade(write).map(|()| Some(write.row()));
    }
    // What a trusted trigger has done for the row would stay, even if the row were never inserted.
    judge.write(write, || !has_used_trust && postpone(trigger.table()))
}

/// An upsert's row may turn out to be an update that leaves its columns as they are. True if
/// [`guard_inserted_row`] will judge them, should the row be inserted.
fn postpone(table: Table<'_>) -> bool {
    let can_wait = Statement::is_running(|running| running.is_upsert(table))
        && table.trigger_arguments(c"guard_inserted_row").is_some();
    HAS_POSTPONED.set(HAS_POSTPONED.get() || can_wait);
    can_wait
}

fn guard_inserted_row(call: FunctionCall<'_>) -> Datum {
    let write = Trigger::of(call).write();
    if HAS_POSTPONED.get() {
        answer(|| {
            Caller::now().authority()?.check(|member| Judge::of(member, write)?.inserted(write))
        });
    }
    Datum::null()
}

/// A table's own trigger can act in place of the write, with more rights than the member has. So it
/// must not run for a row that they may not change.
fn guard_before_triggers(call: FunctionCall<'_>) -> Datum {
    before_row(call, Tables::Any, |trigger| {
        swallowed::judge_earlier_rows()?;
        let write = trigger.write();
        let Authority::Member(member) = Caller::now().authority()? else {
            return Ok(Some(write.row()));
        };
        if statement::is_cascade() {
            return Judge::of(&member, write)?.cascade(write).map(|()| Some(write.row()));
        }
        let from = write.old().map_or(Ok(None), |_| Judge::of(&member, write)?.old_row(write))?;
        if write.old().is_some() && from.is_none() {
            return Ok(None);
        }
        swallowed::hold(write, from, member);
        Ok(Some(write.row()))
    })
}

export!(guard_protected_row, guard_inserted_row, guard_before_triggers);

/// `ON DELETE SET NULL` would give a deleted tenant's rows to every other. This binds operators too.
fn refuse_sharing_by_cascade(write: Write<'_>) -> Result<()> {
    let Write::Update { old, new } = write else { return Ok(()) };
    if !statement::is_cascade() {
        return Ok(());
    }
    let Some(Protection::Columns(call)) = protection(new.table()) else { return Ok(()) };
    let has_scope = |row: Row<'_>| !row.at(call.scope).is_null();
    if !call.rule.shared_rows || has_scope(new) || !has_scope(old) {
        return Ok(());
    }
    let table = quoted(&new.table().name_for_users());
    Err(Error::new(
        Kind::BadLink,
        format!("a foreign key would share rows of table {table} with everyone"),
    )
    .hint("Delete those rows first, or make the key ON DELETE CASCADE."))
}

/// For the newest version of a row that a statement has waited for, and is about to pass over. That is
/// wrong if the row is hidden only because its new parent or folder is newer than the statement.
pub fn refuse_if_moved_meanwhile(row: Row<'_>) -> Result<()> {
    let is_visible = || {
        let Authority::Member(member) = Caller::now().authority()? else { return Ok(true) };
        let found = Location::unfiltered(row, &member, Snapshot::Statement)?;
        Ok(matches!(found, Whereabouts::At(at) if at.is_visible_to(&member)))
    };
    if protection(row.table()).is_none() || is_visible()? || !moment::with_new_snapshot(is_visible)?
    {
        return Ok(());
    }
    Err(moved_meanwhile(row.table()))
}

fn moved_meanwhile(table: Table<'_>) -> Error {
    let table = quoted(&table.name_for_users());
    Error::new(Kind::Retry, format!("another transaction has moved a row of table {table}"))
        .hint("Run the transaction again.")
}
