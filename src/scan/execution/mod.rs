//! The custom scan that reads only what the caller may see.
//!
//! Whichever way it finds a row, it applies the rule first, and only then do the statement's filters run.

mod cursor;
mod explain;
mod history;
mod ordered;
mod parallel;
mod ranges;
mod rows;
mod sequence;

use std::ffi::CStr;

use self::cursor::{OpenAccess, Step};
use self::history::History;
use self::ordered::Ordered;
pub use self::ordered::max_cursors;
use self::ranges::{Range, Ranges};
use self::rows::{Rows, RuleCheck};
use self::sequence::Sequence;
use super::plan::{Method, POLICY_CLAUSE, RangeIndexes, ScanPlan};
use crate::enforce::call::Call;
use crate::pg::errors::{internal, raise};
use crate::pg::executor::{BitmapScan, CustomScan, Explain, RowBitmap, ScanContext, ScanStart};

pub struct PermittedRows {
    method: Method<OpenAccess>,
    /// The places of the clauses that the indexes enforce.
    enforced: Vec<usize>,
    check: RuleCheck,
    /// `None` until the run's first row is asked for.
    source: Option<Source>,
    /// Only for a cursor that can go back.
    history: Option<History>,
    has_merged: bool,
}

/// Where one run gets its rows.
enum Source {
    Nothing,
    Ranges(Box<Sequence>),
    Bitmap(BitmapScan),
    Ordered(Box<Ordered>),
}

impl CustomScan for PermittedRows {
    const NAME: &'static CStr = c"Permitted Rows";

    type Plan = ScanPlan;

    fn begin(
        mut start: ScanStart<'_>,
        ScanPlan { columns, method }: ScanPlan,
    ) -> (Self, ScanContext) {
        let call = Call::recognize(start.clauses[POLICY_CLAUSE])
            .unwrap_or_else(|| raise(internal("the scan's policy")));
        let enforced: Vec<usize> = (POLICY_CLAUSE + 1..start.clauses.len())
            .filter(|at| method.index_enforces(*at))
            .collect();
        start.recheck_with(&enforced.iter().map(|at| start.clauses[*at]).collect::<Vec<_>>());
        let method = OpenAccess::open_all(method, &mut start);
        if let Method::Ranges(indexes) = &method {
            start.share(indexes.whole.index);
        }
        let history = start.may_go_back().then(History::default);
        let context = start.finish(&columns, &call.columns());
        (
            Self {
                method,
                enforced,
                check: RuleCheck::new(call),
                source: None,
                history,
                has_merged: false,
            },
            context,
        )
    }

    #[inline]
    fn next(&mut self, context: &mut ScanContext, is_forward: bool) -> bool {
        let Some(mut history) = self.history.take() else { return self.next_new(context) };
        let is_found = self.next_in(&mut history, context, is_forward);
        self.history = Some(history);
        is_found
    }

    #[inline]
    fn repeat(&mut self, context: &mut ScanContext) -> bool {
        let Some(Source::Ranges(ranges)) = &mut self.source else { return false };
        self.check.is_fresh() && ranges.repeat(context)
    }

    fn recheck(&mut self, context: &mut ScanContext) -> bool {
        self.check.refresh();
        Rows { context, check: &mut self.check }.admits(&Range::WHOLE_INDEX)
    }

    fn end_run(&mut self, context: &mut ScanContext) {
        match self.source.take() {
            Some(Source::Ranges(ranges)) => ranges.close(context),
            Some(Source::Bitmap(bitmap)) => bitmap.close(context),
            Some(Source::Ordered(ordered)) => ordered.close(context),
            Some(Source::Nothing) | None => {}
        }
        if let Some(history) = &mut self.history {
            *history = History::default();
        }
    }

    fn explain(&self, output: &mut Explain) {
        explain::explain(self, output);
    }
}

impl PermittedRows {
    /// A row that was given before is judged again, since who is asking may have changed.
    fn next_in(
        &mut self,
        history: &mut History,
        context: &mut ScanContext,
        is_forward: bool,
    ) -> bool {
        while let Some(id) = history.step(is_forward) {
            self.check.refresh();
            if (Rows { context, check: &mut self.check }).fetch(id) {
                return true;
            }
        }
        if !history.wants_new_row() {
            return false;
        }
        let is_found = self.next_new(context);
        history.add(is_found.then(|| context.row.id()));
        is_found
    }

    #[inline]
    fn next_new(&mut self, context: &mut ScanContext) -> bool {
        self.check.refresh();
        let rows = &mut Rows { context, check: &mut self.check };
        let source = self.source.get_or_insert_with(|| Source::start(&self.method, rows));
        loop {
            let step = match (&mut *source, &self.method) {
                (Source::Ranges(ranges), Method::Ranges(indexes)) => ranges.step(rows, indexes),
                (Source::Ordered(ordered), Method::Ordered { order, ranges, .. }) => {
                    self.has_merged |= ordered.has_merged();
                    ordered.step(rows, order, ranges.as_ref())
                }
                (Source::Bitmap(bitmap), _) => {
                    if !bitmap.load_next(rows.context) {
                        return false;
                    }
                    Step::found_if(rows.admits(&Range::WHOLE_INDEX), cursor::ROW_COST)
                }
                (Source::Nothing | Source::Ranges(_) | Source::Ordered(_), _) => Step::End,
            };
            match step {
                Step::Found => return true,
                Step::End => return false,
                Step::Hidden(_) => {}
            }
        }
    }
}

impl Source {
    #[cold]
    fn start(method: &Method<OpenAccess>, rows: &mut Rows<'_>) -> Self {
        if rows.check.filter().admits_nothing() {
            return Self::Nothing;
        }
        // Before any row is read, so that whether a value fails can't depend on the rows.
        rows.context.evaluate_values();
        match method {
            Method::Ranges(indexes) => {
                let ranges = Ranges::of(rows.check.filter(), indexes);
                Self::Ranges(Box::new(Sequence::new(ranges).shared_if(rows.context.is_parallel())))
            }
            Method::Bitmap(indexes) => {
                let bitmap = bitmap_of_ranges(rows, indexes);
                Self::Bitmap(BitmapScan::new(rows.context, bitmap))
            }
            Method::Ordered { walk, ranges, .. } => {
                Self::Ordered(Box::new(Ordered::new(rows, walk.as_ref(), ranges.as_ref())))
            }
            Method::Search => {
                let bitmap = RowBitmap::of_child(rows.context)
                    .unwrap_or_else(|| raise(internal("the scan's search")));
                Self::Bitmap(BitmapScan::new(rows.context, bitmap))
            }
        }
    }
}

fn bitmap_of_ranges(rows: &mut Rows<'_>, indexes: &RangeIndexes<OpenAccess>) -> RowBitmap {
    let mut ranges = Sequence::new(Ranges::of(rows.check.filter(), indexes));
    let mut bitmap = RowBitmap::new(rows.context);
    while let Some(cursor) = ranges.advance(rows, indexes) {
        while let Some(row) = cursor.scan.next_entry(rows.context) {
            bitmap.add(rows.context, row);
        }
    }
    ranges.close(rows.context);
    bitmap
}
