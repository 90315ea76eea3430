//! Reads the visible rows of one index range.

use rustc_hash::FxHashMap;

use super::ranges::Range;
use super::rows::Rows;
use crate::pg::errors::{internal, raise};
use crate::pg::executor::{Entry, IndexHandle, IndexScan, Reads, ScanContext, ScanStart};
use crate::pg::statement::is_in_cursor;
use crate::scan::plan::{Access, Condition, Direction, Method};

// What passing over a hidden row costs, in tenths of a microsecond, by where it was judged.
const ENTRY_COST: u64 = 1;
pub const ROW_COST: u64 = 8;

pub enum Step {
    /// A visible row is now the current one.
    Found,
    /// A hidden one was passed over, at about this many tenths of a microsecond.
    Hidden(u64),
    End,
}

impl Step {
    #[inline]
    pub fn found_if(is_visible: bool, cost: u64) -> Self {
        if is_visible { Self::Found } else { Self::Hidden(cost) }
    }
}

pub struct OpenAccess {
    pub plan: Access,
    pub index: IndexHandle,
}

impl OpenAccess {
    pub fn open_all(method: Method, start: &mut ScanStart<'_>) -> Method<Self> {
        // Several indexes can be searched by one clause, whose value is worked out once.
        let mut values = FxHashMap::default();
        method.map(|mut plan| {
            let mut with_value = |Condition { clause, operand, comparison, .. }: &Condition| {
                let test = start.clauses[*clause]
                    .as_operation()
                    .unwrap_or_else(|| raise(internal("an index condition")));
                (
                    *comparison,
                    *values
                        .entry(*clause)
                        .or_insert_with(|| start.compile(test.operands[*operand])),
                )
            };
            let conditions: Vec<_> = plan.conditions.iter().map(&mut with_value).collect();
            let prefix: Vec<_> = plan.prefix.iter().map(|(_, comparison)| *comparison).collect();
            // Going back needs each row's own id, and an entry has only that of the row's first version.
            plan.is_index_only &= !start.may_go_back();
            Self { index: start.open_index(plan.index, &prefix, &conditions), plan }
        })
    }
}

pub struct Cursor {
    pub scan: IndexScan,
    range: Range,
    /// Whether the last entry was visible, and which version of the filter said so.
    verdict: (bool, u64),
}

impl Cursor {
    pub fn new(context: &ScanContext, access: &OpenAccess, reads: Reads) -> Self {
        // A scan that can lie idle must not keep a pin on the index only to pass over rows faster.
        let reads = if reads == Reads::Keys && is_in_cursor() { Reads::Nothing } else { reads };
        let is_backward = access.plan.direction == Some(Direction::Backward);
        Self {
            scan: IndexScan::new(context, access.index, is_backward, reads),
            range: Range::WHOLE_INDEX,
            verdict: (false, 0),
        }
    }

    /// With `shared`, other processes read some of the range's pages.
    pub fn start(
        &mut self,
        rows: &mut Rows<'_>,
        access: &OpenAccess,
        range: Range,
        shared: Option<usize>,
    ) {
        let prefix: Vec<_> =
            access.plan.prefix.iter().map_while(|(column, _)| range.value_in(*column)).collect();
        rows.check.ranges_read += u64::from(self.scan.start(rows.context, &prefix, shared));
        self.range = range;
    }

    #[inline]
    pub fn step(&mut self, rows: &mut Rows<'_>) -> Step {
        if self.scan.reads() == Reads::AllColumns {
            return self.step_in_index(rows);
        }
        while self.scan.next_entry(rows.context).is_some() {
            if self.scan.reads() == Reads::Keys {
                self.scan.load_keys(rows.context);
                if !rows.admits(&self.range) {
                    return Step::Hidden(ENTRY_COST);
                }
            }
            if self.scan.load_row(rows.context) {
                return Step::found_if(rows.admits(&self.range), ROW_COST);
            }
        }
        Step::End
    }

    #[inline]
    fn step_in_index(&mut self, rows: &mut Rows<'_>) -> Step {
        let Some(entry) = self.scan.load_next(rows.context) else { return Step::End };
        if entry == Entry::New || self.verdict.1 != rows.check.version {
            self.verdict = (rows.admits(&self.range), rows.check.version);
        }
        Step::found_if(self.verdict.0, ENTRY_COST)
    }

    /// Takes the next entry if it repeats the visible one before it.
    #[inline]
    pub fn repeat(&mut self, context: &mut ScanContext) -> bool {
        self.verdict.0 && self.scan.repeat(context)
    }
}
