//! The rule, which each row must pass before anything else sees it.

use super::ranges::Range;
use crate::enforce::call::Call;
use crate::enforce::filter::RowFilter;
use crate::pg::OrRaise;
use crate::pg::executor::{RowId, ScanContext};
use crate::pg::moment::Moment;
use crate::scan::plan::RuleColumn;

pub struct RuleCheck {
    pub call: Call,
    filter: Option<(Moment, RowFilter)>,
    /// It goes up with each new filter. A verdict holds only for the one that gave it.
    pub version: u64,
    pub hidden_rows: u64,
    pub ranges_read: u64,
}

impl RuleCheck {
    pub fn new(call: Call) -> Self {
        Self { call, filter: None, version: 0, hidden_rows: 0, ranges_read: 0 }
    }

    #[inline]
    pub fn is_fresh(&self) -> bool {
        self.filter.as_ref().is_some_and(|(moment, _)| moment.has_same_caller())
    }

    /// Works the filter out again if who is asking has changed, as it can between a cursor's fetches.
    #[inline]
    pub fn refresh(&mut self) {
        if !self.is_fresh() {
            self.filter = None;
            self.version += 1;
            self.filter();
        }
    }

    #[inline]
    pub fn filter(&mut self) -> &mut RowFilter {
        &mut self.filter.get_or_insert_with(|| filter_now(&self.call)).1
    }
}

/// The run's memory is emptied only when the scan starts again, and a cursor can need many filters.
#[cold]
fn filter_now(call: &Call) -> (Moment, RowFilter) {
    let make = |call: &Call| (Moment::now(), call.for_caller().or_raise());
    crate::pg::in_passing_memory(call, make)
}

/// The scan's current row, together with the rule.
pub struct Rows<'a> {
    pub context: &'a mut ScanContext,
    pub check: &'a mut RuleCheck,
}

impl Rows<'_> {
    /// Whether the current row is visible, and belongs to the range. A range that was found by its key
    /// alone, or by a collation that ignores case, can bring another's rows.
    #[inline]
    pub fn admits(&mut self, range: &Range) -> bool {
        let [scope, key] = [RuleColumn::Scope, RuleColumn::Key]
            .map(|column| self.context.row.key(column as usize));
        let is_admitted = range.scope.as_ref().is_none_or(|wanted| wanted.matches(scope.key()))
            && range.key.as_ref().is_none_or(|wanted| wanted.matches(key.key()))
            && self.check.filter().admits(scope, key);
        self.check.hidden_rows += u64::from(!is_admitted);
        is_admitted
    }

    /// Makes a row that was found earlier the current one again, if it is still visible.
    pub fn fetch(&mut self, id: RowId) -> bool {
        self.context.row.fetch(id) && self.admits(&Range::WHOLE_INDEX)
    }
}
