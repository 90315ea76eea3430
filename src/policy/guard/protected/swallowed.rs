//! New rows that never reach the guard, because a trigger of the table's own has returned NULL.
//!
//! A new row can't be judged before those triggers, which may fill in its scope. So it is held until the
//! guard meets it. If it never does, and a trusted function has run meanwhile, then that function has
//! acted in place of the write, and the row is judged as the member gave it.

use std::cell::RefCell;
use std::rc::Rc;

use pgrx::pg_sys::SubTransactionId;

use super::judge::Judge;
use crate::identity::{OrganizationMember, uses_of_trust};
use crate::model::error::Result;
use crate::pg::saved::SavedRow;
use crate::pg::table::Table;
use crate::pg::trigger::{self, Write};
use crate::pg::{moment, transaction};

struct Held {
    old: Option<SavedRow>,
    new: SavedRow,
    member: OrganizationMember,
    uses_of_trust: u64,
    /// Of the table's triggers. Their own statements' triggers are deeper.
    depth: i32,
    subtransaction: SubTransactionId,
}

thread_local!(static HELD: RefCell<Vec<Rc<Held>>> = const { RefCell::new(Vec::new()) });

pub fn hold(write: Write<'_>, member: OrganizationMember) {
    let Some(new) = write.new_row() else { return };
    let held = Held {
        old: write.old().map(SavedRow::of),
        new: SavedRow::of(new),
        member,
        uses_of_trust: uses_of_trust(),
        depth: trigger::depth(),
        subtransaction: transaction::subtransaction(),
    };
    HELD.with_borrow_mut(|all| all.push(Rc::new(held)));
}

/// The row has reached the guard.
pub fn release(table: Table<'_>) {
    if last().is_some_and(|held| held.depth == trigger::depth() && held.new.table() == table.oid())
    {
        HELD.with_borrow_mut(Vec::pop);
    }
}

/// For the first trigger of a row.
pub fn judge_earlier_rows() -> Result<()> {
    judge_while(|held| held.depth >= trigger::depth())
}

/// For the end of a statement, or of the transaction.
pub fn judge_finished() -> Result<()> {
    judge_while(|held| held.depth > trigger::depth())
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
    fn judge(&self) -> Result<()> {
        let judge =
            |write: Write<'_>| Judge::of(&self.member, write)?.write(write, || false).map(drop);
        let judged = self.new.with(|new| match &self.old {
            Some(old) => old.with(|old| judge(Write::Update { old, new })),
            None => Some(judge(Write::Insert { new })),
        });
        judged.flatten().unwrap_or(Ok(()))
    }
}
