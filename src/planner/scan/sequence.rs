//! One range after another, through the index that serves each.

use pgrx::pg_sys::ItemPointerData;

use super::cursor::{Cursor, Reads, Step};
use super::ranges::{Range, Ranges};
use super::rows::Rows;
use super::shared::{Share, Turn};
use crate::planner::recipe::{Access, Indexes};

pub struct Sequence {
    ranges: Box<dyn Iterator<Item = Range>>,
    /// For the open part and for the listed one, once needed.
    cursors: [Option<Cursor>; 2],
    current: usize,
    pub share: Option<Share>,
}

pub fn access<'a>(indexes: &'a Indexes, range: &Range) -> &'a Access {
    if range.is_listed { &indexes.listed } else { &indexes.open }
}

impl Sequence {
    pub fn of_all(rows: &mut Rows, indexes: &Indexes) -> Self {
        Self::new(Ranges::of(rows.filter(), indexes))
    }

    pub fn new(ranges: impl Iterator<Item = Range> + 'static) -> Self {
        Self { ranges: Box::new(ranges), cursors: [None, None], current: 0, share: None }
    }

    /// Moves to the next range, and gives its cursor.
    pub fn advance(&mut self, rows: &mut Rows, indexes: &Indexes) -> Option<&mut Cursor> {
        let (range, together) = self.ranges.find_map(|range| {
            match self.share.as_mut().map_or(Turn::Mine, |share| share.turn(&range)) {
                Turn::Mine => Some((range, None)),
                Turn::Together(state) => Some((range, Some(state))),
                Turn::Another => None,
            }
        })?;
        let access = access(indexes, &range);
        self.current = usize::from(range.is_listed);
        let reads = if access.covers { Reads::IndexOnly } else { Reads::IndexFirst };
        let cursor =
            self.cursors[self.current].get_or_insert_with(|| Cursor::new(rows, access, reads));
        cursor.start_with(rows, access, range, together);
        Some(cursor)
    }

    /// Going on to another range counts as passing over a row.
    #[inline]
    pub fn step(&mut self, rows: &mut Rows, indexes: &Indexes, is_stale: bool) -> Step {
        match self.cursors[self.current].as_mut().map(|cursor| cursor.step(rows, is_stale)) {
            Some(Step::End) | None => {
                self.advance(rows, indexes).map_or(Step::End, |_| Step::Hidden(15))
            }
            Some(step) => step,
        }
    }

    #[inline]
    pub fn repeat(&mut self) -> Option<ItemPointerData> {
        self.cursors[self.current].as_mut()?.repeat()
    }

    pub fn rest(&mut self) {
        self.cursors.iter_mut().flatten().for_each(Cursor::rest);
    }

    pub fn close(self) {
        self.cursors.into_iter().flatten().for_each(Cursor::close);
    }
}
