//! The rows that a scan has given, so that a cursor can go back over them.

use crate::pg::executor::RowId;

#[derive(Default)]
pub struct History {
    rows: Vec<RowId>,
    /// From 1. It is 0 before the first row, and one more than their number after the last.
    position: usize,
    is_whole: bool,
}

impl History {
    /// Moves by one, and gives the row there if it is known.
    pub fn step(&mut self, is_forward: bool) -> Option<RowId> {
        self.position = if is_forward {
            (self.position + 1).min(self.rows.len() + 1)
        } else {
            self.position.saturating_sub(1)
        };
        self.rows.get(self.position.checked_sub(1)?).copied()
    }

    /// Whether it stands past the rows that are known, and there may be more.
    pub fn wants_new_row(&self) -> bool {
        self.position > self.rows.len() && !self.is_whole
    }

    /// `None` says that there are no more.
    pub fn add(&mut self, row: Option<RowId>) {
        self.is_whole = row.is_none();
        self.rows.extend(row);
    }
}
