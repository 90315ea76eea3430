//! One range after another, through the index that serves each.

use super::cursor::{Cursor, OpenAccess, Step};
use super::parallel::{ParallelScanState, Reader};
use super::ranges::Range;
use super::rows::Rows;
use crate::pg::executor::{Reads, ScanContext};
use crate::scan::plan::RangeIndexes;

/// What going on to another range costs, as [`Step::Hidden`] counts.
const RANGE_COST: u64 = 15;

pub struct Sequence {
    ranges: Box<dyn Iterator<Item = Range>>,
    /// For whole scopes and for partial ones, once needed.
    cursors: [Option<Cursor>; 2],
    current: usize,
    parallel: Option<ParallelScanState>,
}

impl Sequence {
    pub fn new(ranges: impl Iterator<Item = Range> + 'static) -> Self {
        Self { ranges: Box::new(ranges), cursors: [None, None], current: 0, parallel: None }
    }

    /// It then divides the ranges with the other processes of a parallel scan.
    pub fn shared_if(self, is_parallel: bool) -> Self {
        Self { parallel: is_parallel.then(ParallelScanState::default), ..self }
    }

    /// Moves to the next range, and gives its cursor.
    pub fn advance(
        &mut self,
        rows: &mut Rows<'_>,
        indexes: &RangeIndexes<OpenAccess>,
    ) -> Option<&mut Cursor> {
        let (range, shared) = self.ranges.find_map(|range| {
            match self
                .parallel
                .as_mut()
                .map_or(Reader::This, |own| own.reader_of(&range, rows.context))
            {
                Reader::This => Some((range, None)),
                Reader::All { shared } => Some((range, Some(shared))),
                Reader::Another => None,
            }
        })?;
        let access = range.index_in(indexes);
        let reads = if access.plan.is_index_only { Reads::AllColumns } else { Reads::Keys };
        self.current = usize::from(range.is_partial);
        let cursor = self.cursors[self.current]
            .get_or_insert_with(|| Cursor::new(rows.context, access, reads));
        cursor.start(rows, access, range, shared);
        Some(cursor)
    }

    #[inline]
    pub fn step(&mut self, rows: &mut Rows<'_>, indexes: &RangeIndexes<OpenAccess>) -> Step {
        match self.cursors[self.current].as_mut().map(|cursor| cursor.step(rows)) {
            Some(Step::End) | None => {
                self.advance(rows, indexes).map_or(Step::End, |_| Step::Hidden(RANGE_COST))
            }
            Some(step) => step,
        }
    }

    #[inline]
    pub fn repeat(&mut self, context: &mut ScanContext) -> bool {
        self.cursors[self.current].as_mut().is_some_and(|cursor| cursor.repeat(context))
    }

    pub fn release_pages(&mut self, context: &ScanContext) {
        for cursor in self.cursors.iter_mut().flatten() {
            cursor.scan.release_page(context);
        }
    }

    pub fn close(self, context: &mut ScanContext) {
        for cursor in self.cursors.into_iter().flatten() {
            cursor.scan.close(context);
        }
    }
}
