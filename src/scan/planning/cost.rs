//! What the scan's methods cost, in the units and the manner of `costsize.c`.

use super::access::Candidate;
use super::estimate::ScopeEstimate;
use crate::pg::planner::{self, BaseRelation, Cost, Filter};
use crate::scan::plan::RuleColumn;

#[derive(Clone, Copy)]
pub struct Prices<'plan> {
    relation: BaseRelation<'plan>,
    random_page: f64,
    next_page: f64,
    operator: f64,
    entry: f64,
    row: f64,
}

/// The work of reading one kind of scope through one index.
struct Work {
    descents: f64,
    index: f64,
    rows: f64,
}

impl<'plan> Prices<'plan> {
    pub fn of(relation: BaseRelation<'plan>, policy: Filter<'plan>) -> Self {
        let (settings, (random_page, next_page)) = (planner::settings(), relation.page_costs());
        // The scan applies the policy itself, for less than its call would cost.
        let other_filters = (relation.filter_cost().per_tuple - policy.cost_per_row()).max(0.0);
        Self {
            relation,
            random_page,
            next_page,
            operator: settings.cpu_operator_cost,
            entry: settings.cpu_index_tuple_cost,
            row: settings.cpu_tuple_cost + other_filters,
        }
    }

    fn work(self, candidate: &Candidate<'_>, estimate: ScopeEstimate) -> Work {
        let (ranges, share) = if candidate.access.starts_with(RuleColumn::Key) {
            (estimate.keys, estimate.visible_share)
        } else {
            (estimate.scopes, estimate.scopes_share)
        };
        let (tuples, pages) = (self.relation.tuples().max(2.0), candidate.index.pages());
        // As `btcostestimate` has it.
        let descent = (tuples.log2() + 50.0 * (candidate.index.height() + 1.0)) * self.operator;
        let (share, leaves) = (share * candidate.read, share * candidate.read * pages);
        // A range that is empty, or close to another, adds no page of its own.
        let jumps = ranges.min(share * tuples).min(pages);
        Work {
            descents: ranges * descent + jumps * self.page_among(jumps, pages),
            index: leaves * self.next_page + share * tuples * self.entry,
            rows: share / candidate.read.max(f64::MIN_POSITIVE) * candidate.kept * tuples,
        }
    }

    /// Pages that are read in order cost less, the larger their share of all: see `cost_bitmap_heap_scan`.
    fn page_among(self, pages: f64, all: f64) -> f64 {
        self.random_page
            - (self.random_page - self.next_page) * (pages / all.max(1.0)).min(1.0).sqrt()
    }

    fn pages_for(self, rows: f64) -> f64 {
        self.relation.pages_fetched(rows).min(rows)
    }

    pub fn ranges(self, candidate: &Candidate<'_>, estimate: ScopeEstimate) -> Cost {
        let Work { descents, index, rows } = self.work(candidate, estimate);
        let (visited, row) = if candidate.access.is_index_only {
            // An entry that repeats the last is not read again.
            (1.0 - self.relation.all_visible_share(), self.row - self.entry)
        } else {
            (1.0, self.row)
        };
        Cost {
            startup: 0.0,
            run: descents + index + self.pages_for(rows) * visited * self.random_page + rows * row,
        }
    }

    pub fn bitmap(self, candidate: &Candidate<'_>, estimate: ScopeEstimate) -> Cost {
        let Work { descents, index, rows } = self.work(candidate, estimate);
        let (pages, all) = (self.pages_for(rows), self.relation.pages().max(1.0));
        Cost {
            startup: descents + index,
            run: pages.min(all) * self.page_among(pages, all) + rows * (self.row + self.entry),
        }
    }

    /// Ranges that don't come in order, or are too many to keep open, are read and sorted first.
    pub fn merge(
        self,
        candidate: &Candidate<'_>,
        estimate: ScopeEstimate,
        is_ordered: bool,
    ) -> Cost {
        let Work { descents, index, rows } = self.work(candidate, estimate);
        // A page's first rows share fewer of the table's pages than all the rows would.
        let wanted = if is_ordered { self.relation.wanted_share() } else { 1.0 };
        let read =
            index + self.pages_for(rows * wanted) / wanted * self.random_page + rows * self.row;
        let compare = |among: f64| rows * among.max(2.0).log2() * 2.0 * self.operator;
        if is_ordered {
            Cost { startup: descents, run: read + compare(estimate.keys) }
        } else {
            Cost { startup: descents + read + compare(rows), run: rows * self.row }
        }
    }

    pub fn walk(self, candidate: &Candidate<'_>) -> Cost {
        self.ranges(candidate, ScopeEstimate::WHOLE_TABLE)
    }

    /// The workers that reading a share of the table is worth, and the share of the rows that each process
    /// then gets, by `get_parallel_divisor`.
    pub fn workers(self, candidate: &Candidate<'_>, share: f64) -> Option<(i32, f64)> {
        let table_pages = (!candidate.access.is_index_only)
            .then(|| self.pages_for(self.relation.tuples() * share));
        let workers = self.relation.parallel_workers(table_pages, candidate.index.pages() * share);
        let leader_helps = planner::settings().parallel_leader_participation;
        let leader = if leader_helps { (1.0 - 0.3 * f64::from(workers)).max(0.0) } else { 0.0 };
        (workers > 0).then(|| (workers, 1.0 / (f64::from(workers) + leader)))
    }

    /// What is divided among a parallel scan's processes: the work on rows, and not the reading.
    pub fn divisible(self) -> f64 {
        self.relation.rows() * self.row
    }

    /// What the plan's own expressions add.
    pub fn output(self) -> Cost {
        let (filters, output) = (self.relation.filter_cost(), self.relation.output_cost());
        Cost {
            startup: filters.startup + output.startup,
            run: output.per_tuple * self.relation.rows(),
        }
    }
}
