//! Gives the visible rows in order, by whichever of two ways turns out quicker for the caller.
//!
//! Walking an index of the whole table is best for someone who sees much of what comes first. Merging
//! their own ranges is best for everyone else. Statistics can't tell which, as they know nothing of
//! whose rows are recent. So the scan starts with the walk, and matches the time that it loses on hidden
//! rows with work on the merge, which takes over when it is ready. The total is at most about twice the
//! better of the two.

use rustc_hash::FxHashSet;

use super::cursor::{Cursor, OpenAccess, Step};
use super::ranges::{Range, Ranges};
use super::rows::Rows;
use super::sequence::Sequence;
use crate::model::id::MemberId;
use crate::pg::executor::{self, Head, Reads, RowId, ScanContext, SortKey, Sorter};
use crate::scan::plan::RangeIndexes;

// As [`Step::Hidden`] counts.
const CURSOR_COST: u64 = 20;
const SORTED_ROW_COST: u64 = 10;

/// A walk that has given this many rows is going well, and they would be too many to remember.
const MAX_GIVEN: usize = 10_000;

/// Each cursor uses about this much of the memory that it takes.
const CURSOR_KB: usize = 8;

/// Buffers are few, so few cursors may keep a pin each.
const MAX_PINNING_CURSORS: usize = 16;

pub fn max_cursors() -> usize {
    executor::work_mem() / CURSOR_KB
}

type Indexes = RangeIndexes<OpenAccess>;

pub struct Ordered {
    walk: Option<Cursor>,
    /// What the walk has wasted, less what the merge has cost.
    credit: i64,
    given: FxHashSet<RowId>,
    merge: Option<Merge>,
    /// Who was acting at the start. `None` for an operator.
    member: Option<MemberId>,
    /// Someone else has fetched since. The merge could give them a row that the walk has already passed.
    has_changed_hands: bool,
}

impl Ordered {
    pub fn new(rows: &mut Rows<'_>, walk: Option<&OpenAccess>, indexes: Option<&Indexes>) -> Self {
        let ranges = indexes.map_or(1, |indexes| Ranges::count(rows.check.filter(), indexes));
        let walk = walk.filter(|_| ranges > 0).map(|access| {
            let mut cursor = Cursor::new(rows.context, access, Reads::Keys);
            cursor.start(rows, access, Range::WHOLE_INDEX, None);
            cursor
        });
        Self {
            walk,
            credit: -((ranges as u64 * CURSOR_COST) as i64),
            given: FxHashSet::default(),
            merge: None,
            member: rows.check.filter().member(),
            has_changed_hands: false,
        }
    }

    pub fn has_merged(&self) -> bool {
        self.walk.is_none()
    }

    pub fn step(
        &mut self,
        rows: &mut Rows<'_>,
        order: &[SortKey],
        indexes: Option<&Indexes>,
    ) -> Step {
        let Some(walk) = &mut self.walk else {
            let Some(indexes) = indexes else { return Step::End };
            let merge = self.merge.get_or_insert_with(|| Merge::new(rows, order, indexes));
            while merge.prepare(rows, indexes).is_some() {}
            return merge.step(rows, &self.given);
        };
        let step = walk.step(rows);
        match (&step, indexes.filter(|_| self.given.len() < MAX_GIVEN)) {
            (Step::Found, Some(_)) => _ = self.given.insert(rows.context.row.id()),
            (Step::Hidden(waste), Some(indexes)) => {
                self.prepare_merge(*waste, rows, order, indexes)
            }
            (Step::Found | Step::Hidden(_), None) | (Step::End, _) => {}
        }
        step
    }

    fn prepare_merge(
        &mut self,
        waste: u64,
        rows: &mut Rows<'_>,
        order: &[SortKey],
        indexes: &Indexes,
    ) {
        self.has_changed_hands |= rows.check.filter().member() != self.member;
        self.credit += waste as i64;
        while self.credit > 0 && !self.has_changed_hands {
            let merge = self.merge.get_or_insert_with(|| Merge::new(rows, order, indexes));
            let Some(cost) = merge.prepare(rows, indexes) else {
                return self.end_walk(rows.context);
            };
            self.credit -= cost as i64;
        }
        // The walk may go on for long before the merge gets another turn.
        if let Some(unsorted) = self.merge.as_mut().and_then(|merge| merge.unsorted.as_mut()) {
            unsorted.release_pages(rows.context);
        }
    }

    fn end_walk(&mut self, context: &mut ScanContext) {
        if let Some(walk) = self.walk.take() {
            walk.scan.close(context);
        }
    }

    pub fn close(mut self, context: &mut ScanContext) {
        self.end_walk(context);
        if let Some(merge) = self.merge {
            merge.close(context);
        }
    }
}

/// Rows in order: those of one range, or with no cursor those that were sorted.
struct Stream {
    cursor: Option<Cursor>,
    head: Head,
}

struct Merge {
    sorter: Sorter,
    /// The ranges that get a cursor each.
    unopened: Vec<Range>,
    /// The others, until their rows have all gone into the sort.
    unsorted: Option<Sequence>,
    /// By their heads, with the first last.
    streams: Vec<Stream>,
}

impl Merge {
    fn new(rows: &mut Rows<'_>, order: &[SortKey], indexes: &Indexes) -> Self {
        let drops_pins =
            [&indexes.whole, &indexes.partial].iter().all(|own| rows.context.drops_pins(own.index));
        let limit = if drops_pins { max_cursors() } else { max_cursors().min(MAX_PINNING_CURSORS) };
        let filter = rows.check.filter();
        let (count, ranges) = (Ranges::count(filter, indexes), Ranges::of(filter, indexes));
        let are_few = count <= limit && ranges.are_all_known();
        // An operator's one range spans every scope, so its index has it in no useful order.
        let gets_cursor = |range: &Range| {
            range.scope.is_some()
                && range.index_in(indexes).plan.direction.is_some()
                && (are_few || range.key.is_none())
        };
        let (known, later) = ranges.split();
        let (unopened, others): (Vec<_>, Vec<_>) = known.into_iter().partition(gets_cursor);
        let unsorted = Some(Sequence::new(others.into_iter().chain(later)));
        Self { sorter: Sorter::new(rows.context, order), unopened, unsorted, streams: Vec::new() }
    }

    /// Does a little of what must come before the first row, and says what that cost. `None` once ready.
    fn prepare(&mut self, rows: &mut Rows<'_>, indexes: &Indexes) -> Option<u64> {
        if let Some(ranges) = &mut self.unsorted {
            match ranges.step(rows, indexes) {
                Step::Found => {
                    self.sorter.add_unsorted(rows.context);
                    return Some(SORTED_ROW_COST);
                }
                Step::Hidden(cost) => return Some(cost),
                Step::End => self.close_unsorted(rows.context),
            }
            if self.sorter.sort(rows.context) {
                self.enter(rows, Stream { cursor: None, head: Head::SORTED });
            }
        }
        // These were paid for in advance.
        while let Some(range) = self.unopened.pop() {
            let access = range.index_in(indexes);
            let mut cursor = Cursor::new(rows.context, access, Reads::Nothing);
            cursor.start(rows, access, range, None);
            let head = self.sorter.new_head(rows.context);
            self.enter(rows, Stream { cursor: Some(cursor), head });
        }
        None
    }

    /// Moves a stream to its next row, and puts it in its place among the others.
    fn enter(&mut self, rows: &mut Rows<'_>, mut stream: Stream) {
        let has_row = match &mut stream.cursor {
            None => self.sorter.next_sorted(rows.context),
            Some(cursor) => loop {
                match cursor.step(rows) {
                    Step::Hidden(_) => {}
                    Step::End => break false,
                    Step::Found => {
                        self.sorter.note(rows.context, stream.head);
                        cursor.scan.release_page(rows.context);
                        break true;
                    }
                }
            },
        };
        if !has_row {
            return stream.close(rows.context);
        }
        let at = self.streams.partition_point(|other| {
            self.sorter.compare(rows.context, other.head, stream.head).is_ge()
        });
        self.streams.insert(at, stream);
    }

    /// Passes over what the walk has given already.
    fn step(&mut self, rows: &mut Rows<'_>, given: &FxHashSet<RowId>) -> Step {
        let Some(first) = self.streams.pop() else { return Step::End };
        let id = self.sorter.id(rows.context, first.head);
        self.enter(rows, first);
        Step::found_if(!given.contains(&id) && rows.fetch(id), 0)
    }

    fn close_unsorted(&mut self, context: &mut ScanContext) {
        if let Some(ranges) = self.unsorted.take() {
            ranges.close(context);
        }
    }

    fn close(mut self, context: &mut ScanContext) {
        self.close_unsorted(context);
        for stream in self.streams {
            stream.close(context);
        }
        self.sorter.close(context);
    }
}

impl Stream {
    fn close(self, context: &mut ScanContext) {
        if let Some(cursor) = self.cursor {
            cursor.scan.close(context);
        }
    }
}
