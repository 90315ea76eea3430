//! Gives the visible rows in order, by whichever of two ways turns out quicker for the caller.
//!
//! Walking an index of the whole table is best for someone who sees much of what comes first. Merging
//! their own ranges is best for everyone else. Statistics can't tell which, as they know nothing of
//! whose rows are recent. So the scan walks, and each hidden row pays for as much work on the merge.
//! If that is ready first, it takes over. The total is at most about twice the better of the two.

use pgrx::pg_sys;
use rustc_hash::FxHashSet;

use super::cursor::{Cursor, Reads, Step};
use super::ranges::{Range, Ranges};
use super::rows::{Rows, packed};
use super::sequence::{Sequence, access};
use super::sort::{Head, Sorter};
use crate::planner::recipe::{Access, Indexes, SortKey};
use crate::policy::filter::RowFilter;

// In tenths of a microsecond, as [`Step::Hidden`] counts.
const CURSOR_COST: u64 = 20;
const POOLED_ROW_COST: u64 = 10;

/// A walk that has given this many rows is going well, and they would be too many to remember.
const MAX_GIVEN: usize = 10_000;

/// Each cursor uses about this much of the memory that it takes.
const CURSOR_KB: usize = 8;

pub fn max_cursors() -> usize {
    // SAFETY: this reads a setting.
    unsafe { pg_sys::work_mem as usize / CURSOR_KB }
}

pub struct Ordered {
    walk: Option<Cursor>,
    /// What the walk has wasted, less what the merge has cost.
    credit: i64,
    given: FxHashSet<u64>,
    merge: Option<Merge>,
}

impl Ordered {
    pub fn new(rows: &mut Rows, walk: Option<&Access>, indexes: Option<&Indexes>) -> Self {
        let ranges = indexes.map_or(1, |indexes| Ranges::count(rows.filter(), indexes));
        let walk = walk.filter(|_| ranges > 0).map(|access| {
            let mut cursor = Cursor::new(rows, access, Reads::IndexFirst);
            cursor.start(rows, access, Range::default());
            cursor
        });
        Self {
            walk,
            credit: -((ranges as u64 * CURSOR_COST) as i64),
            given: FxHashSet::default(),
            merge: None,
        }
    }

    pub fn has_merged(&self) -> bool {
        self.walk.is_none()
    }

    pub fn step(&mut self, rows: &mut Rows, order: &[SortKey], indexes: Option<&Indexes>) -> Step {
        let Some(walk) = &mut self.walk else {
            let Some(indexes) = indexes else { return Step::End };
            let merge = self.merge.get_or_insert_with(|| Merge::new(rows, order, indexes));
            while merge.prepare(rows, indexes).is_some() {}
            return merge.step(rows, &self.given);
        };
        let step = walk.step(rows, false);
        match (&step, indexes.filter(|_| self.given.len() < MAX_GIVEN)) {
            (Step::Found, Some(_)) => drop(self.given.insert(packed(rows.location()))),
            (Step::Hidden(waste), Some(indexes)) => {
                self.credit += *waste as i64;
                while self.credit > 0 {
                    let merge = self.merge.get_or_insert_with(|| Merge::new(rows, order, indexes));
                    let Some(cost) = merge.prepare(rows, indexes) else {
                        self.walk.take().into_iter().for_each(Cursor::close);
                        break;
                    };
                    self.credit -= cost as i64;
                }
                self.merge.iter_mut().for_each(Merge::rest);
            }
            (Step::Found | Step::Hidden(_), None) | (Step::End, _) => {}
        }
        step
    }

    pub fn close(self) {
        self.walk.into_iter().for_each(Cursor::close);
        self.merge.into_iter().for_each(Merge::close);
    }
}

/// Rows in order: those of one range, or with no cursor those of the pool.
struct Stream {
    cursor: Option<Cursor>,
    head: Head,
}

struct Merge {
    sorter: Sorter,
    /// The ranges that get a cursor each.
    unopened: Vec<Range>,
    /// The others, until they are all in the pool.
    unpooled: Option<(Sequence, Head)>,
    /// By their heads, with the first last.
    streams: Vec<Stream>,
}

impl Merge {
    fn new(rows: &mut Rows, order: &[SortKey], indexes: &Indexes) -> Self {
        // Buffers are few, so few cursors may keep a pin each.
        let drops_pins =
            [&indexes.open, &indexes.listed].iter().all(|own| rows.drops_pins(own.index));
        let limit = if drops_pins { max_cursors() } else { max_cursors().min(16) };
        let filter = rows.filter();
        let (count, ranges) = (Ranges::count(filter, indexes), Ranges::of(filter, indexes));
        // An operator's one range spans every scope, so its index has it in no useful order.
        let may_open = matches!(filter, RowFilter::Member(_));
        let are_few = count <= limit && !ranges.has_flows();
        let gets_cursor = |range: &Range| {
            may_open
                && access(indexes, range).backwards.is_some()
                && (are_few || range.key.is_none())
        };
        let (ready, later) = ranges.split();
        let (unopened, pooled): (Vec<_>, Vec<_>) = ready.into_iter().partition(gets_cursor);
        let sorter = Sorter::new(rows, order);
        let unpooled = Some((Sequence::new(pooled.into_iter().chain(later)), sorter.head(false)));
        Self { sorter, unopened, unpooled, streams: Vec::new() }
    }

    /// Does a little of what must come before the first row, and says what that cost. `None` once ready.
    fn prepare(&mut self, rows: &mut Rows, indexes: &Indexes) -> Option<u64> {
        if let Some((ranges, head)) = &mut self.unpooled {
            match ranges.step(rows, indexes, false) {
                Step::Found => {
                    self.sorter.note(head, rows);
                    self.sorter.add_to_pool(head);
                    return Some(POOLED_ROW_COST);
                }
                Step::Hidden(cost) => return Some(cost),
                Step::End => self.close_pooling(),
            }
            if self.sorter.sort_pool() {
                self.enter(rows, Stream { cursor: None, head: self.sorter.head(true) });
            }
        }
        // These were paid for in advance.
        while let Some(range) = self.unopened.pop() {
            let access = access(indexes, &range);
            let mut cursor = Cursor::new(rows, access, Reads::Table);
            cursor.start(rows, access, range);
            self.enter(rows, Stream { cursor: Some(cursor), head: self.sorter.head(false) });
        }
        None
    }

    /// Moves a stream to its next row, and puts it in its place among the others.
    fn enter(&mut self, rows: &mut Rows, mut stream: Stream) {
        let has_row = match &mut stream.cursor {
            None => self.sorter.take_from_pool(&mut stream.head),
            Some(cursor) => loop {
                match cursor.step(rows, false) {
                    Step::Hidden(_) => {}
                    Step::End => break false,
                    Step::Found => {
                        self.sorter.note(&mut stream.head, rows);
                        cursor.rest();
                        break true;
                    }
                }
            },
        };
        if !has_row {
            return stream.close();
        }
        let at = self
            .streams
            .partition_point(|other| self.sorter.compare(&other.head, &stream.head).is_ge());
        self.streams.insert(at, stream);
    }

    /// Passes over what the walk has given already.
    fn step(&mut self, rows: &mut Rows, given: &FxHashSet<u64>) -> Step {
        let Some(first) = self.streams.pop() else { return Step::End };
        let location = self.sorter.location(&first.head);
        self.enter(rows, first);
        if !given.contains(&packed(location)) && rows.fetch(location) {
            Step::Found
        } else {
            Step::Hidden(0)
        }
    }

    /// The walk may go on for long before the merge gets another turn.
    fn rest(&mut self) {
        self.unpooled.iter_mut().for_each(|(ranges, _)| ranges.rest());
    }

    fn close_pooling(&mut self) {
        if let Some((ranges, head)) = self.unpooled.take() {
            ranges.close();
            head.close();
        }
    }

    fn close(mut self) {
        self.close_pooling();
        self.streams.into_iter().for_each(Stream::close);
        self.sorter.close();
    }
}

impl Stream {
    fn close(self) {
        self.cursor.into_iter().for_each(Cursor::close);
        self.head.close();
    }
}
