//! New rows that never reach the guard, because a trigger of the table's own has returned NULL.
//!
//! A new row can't be judged before those triggers, which may fill in its scope. So it is held until the
//! guard meets it. If it never does, and a trusted function has run meanwhile, then that function has
//! acted in place of the write, and the row is judged as the member gave it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use pgrx::pg_sys::SubTransactionId;

use super::judge::Judge;
use super::location::{Location, Whereabouts};
use crate::enforce::place::ScopeId;
use crate::identity::{OrganizationMember, uses_of_trust};
use crate::model::error::Result;
use crate::pg::row::Row;
use crate::pg::saved::SavedRow;
use crate::pg::statement::{Stage, StatementId};
use crate::pg::table::Table;
use crate::pg::trigger::{self, Write};
use crate::pg::{moment, transaction};

struct Held {
    /// With where the first guard found it, as the member may have changed since.
    old: Option<(SavedRow, Location)>,
    new: SavedRow,
    member: OrganizationMember,
    uses_of_trust: u64,
    writes: u64,
    statement: Option<StatementId>,
    /// Of the table's triggers. Their own statements' triggers are deeper.
    depth: i32,
    subtransaction: SubTransactionId,
}

thread_local! {
    static HELD: RefCell<Vec<Rc<Held>>> = const { RefCell::new(Vec::new()) };
    /// How many writing statements have finished.
    static WRITES: Cell<u64> = const { Cell::new(0) };
}

pub fn hold(write: Write<'_>, from: Option<Location>, member: OrganizationMember) {
    let Some(new) = write.new_row() else { return };
    let held = Held {
        old: write.old().map(SavedRow::of).zip(from),
        new: SavedRow::of(new),
        member,
        uses_of_trust: uses_of_trust(),
        writes: WRITES.get(),
        statement: StatementId::running(),
        depth: trigger::depth(),
        subtransaction: transaction::subtransaction(),
    };
    HELD.with_borrow_mut(|all| all.push(Rc::new(held)));
}

/// The row has reached the guard. True if a trusted function has run on its way.
pub fn release(table: Table<'_>) -> bool {
    let is_it = |held: &Rc<Held>| held.depth == trigger::depth() && held.new.table() == table.oid();
    let Some(held) = last().filter(is_it) else { return false };
    HELD.with_borrow_mut(Vec::pop);
    held.uses_of_trust != uses_of_trust()
}

/// For the first trigger of a row, and for the commit.
pub fn judge_earlier_rows() -> Result<()> {
    judge_while(|held| held.depth >= trigger::depth())
}

/// A function in a trigger's WHEN clause runs statements of its own, outside any trigger.
pub fn judge_rows_of(statement: StatementId, stage: Stage) -> Result<()> {
    let is_its = |held: &Held| held.statement.is_none_or(|own| own == statement);
    judge_while(|held| held.depth > trigger::depth() && is_its(held))?;
    WRITES.set(WRITES.get() + u64::from(stage == Stage::Finished));
    Ok(())
}

pub fn forget(since: SubTransactionId) {
    HELD.with_borrow_mut(|all| all.retain(|held| held.subtransaction < since));
}

fn last() -> Option<Rc<Held>> {
    HELD.with_borrow(|all| all.last().cloned())
}

/// A refused row stays held, in case a function that the statement calls catches the error.
fn judge_while(is_swallowed: impl Fn(&Held) -> bool) -> Result<()> {
    while let Some(held) = last().filter(|held| is_swallowed(held)) {
        if held.uses_of_trust != uses_of_trust() {
            moment::with_new_snapshot(|| held.judge())?;
        }
        HELD.with_borrow_mut(Vec::pop);
    }
    Ok(())
}

impl Held {
    fn has_no_place(&self, new: Row<'_>) -> bool {
        match Location::filtered(new, &self.member) {
            Ok(Whereabouts::At(at)) => at.scope == ScopeId::Null,
            Ok(Whereabouts::Loose { .. }) => true,
            Ok(Whereabouts::Gone { .. }) | Err(_) => false,
        }
    }

    fn judge(&self) -> Result<()> {
        let judge = |write: Write<'_>, from| {
            Judge::of(&self.member, write)?.new_row(write, from, || false).map(drop)
        };
        let judged = self.new.with(|new| match &self.old {
            // The trigger was to fill in its place, and has dropped it with nothing written instead.
            None if self.writes == WRITES.get() && self.has_no_place(new) => None,
            Some((old, from)) => {
                old.with(|old| judge(Write::Update { old, new }, Some(from.clone())))
            }
            None => Some(judge(Write::Insert { new }, None)),
        });
        judged.flatten().unwrap_or(Ok(()))
    }
}
