//! Offers the planner each method of our scan, beside its own paths, and finishes the one that it chooses.

use pgrx::pg_sys;

use super::access::{Candidate, Candidates};
use super::cost::Prices;
use super::estimate::{ScopeEstimate, Selectivity};
use super::{replan, search};
use crate::enforce::call::Call;
use crate::pg::executor::SortKey;
use crate::pg::expression::Expression;
use crate::pg::planner::{self, BaseRelation, ChosenPath, Cost, CustomPath, Filter};
use crate::scan::execution::max_cursors;
use crate::scan::plan::{Access, Method, POLICY_CLAUSE, RangeIndexes, RuleColumn, ScanPlan};

/// A scan this cheap, such as one row by id, is not worth more planning.
const CHEAP_ENOUGH: f64 = 20.0;

/// Our walk is Postgres's with a way out, so it must win over it by more than the planner's fuzz.
const PREFERENCE: f64 = 0.95;

/// Chooses the index for a kind of scope that this member has none of, since the next may.
const TYPICAL: ScopeEstimate =
    ScopeEstimate { scopes: 1.0, keys: 1.0, scopes_share: 0.5, visible_share: 0.001 };

const WHOLE_ROW: i16 = 0;

/// The system columns that the scan fills: `ctid` and `tableoid`.
const SYSTEM_COLUMNS: [i16; 2] =
    [pg_sys::SelfItemPointerAttributeNumber as i16, pg_sys::TableOidAttributeNumber as i16];

struct Offers<'plan> {
    relation: BaseRelation<'plan>,
    prices: Prices<'plan>,
    selectivity: Selectivity,
    /// Such keys come a batch at a time, so their ranges can't all be open at once.
    takes_keys_from_table: bool,
    columns: Vec<i16>,
    candidates: Candidates<'plan>,
}

pub fn add<'plan>(relation: BaseRelation<'plan>, policy: Filter<'plan>, call: &Call) {
    if !relation.has_paths() || relation.paths().iter().any(|path| path.cost.total() < CHEAP_ENOUGH)
    {
        return;
    }
    let wanted = relation.columns_read();
    let Some(columns) = columns_to_fill(relation, &wanted) else { return };
    let selectivity = Selectivity::of_caller(relation, call);
    replan::mark(relation, selectivity.member);
    let offers = Offers {
        relation,
        prices: Prices::of(relation, policy),
        selectivity,
        takes_keys_from_table: call.takes_keys_from_table(),
        columns,
        candidates: Candidates::find(relation, policy, call, &wanted),
    };
    offers.ordered();
    offers.unordered();
    for bitmap in search::paths(relation) {
        offers.path(Method::Search).reading(bitmap).offer();
    }
}

/// `None` if the query wants more than the scan can give, which reads only heap tables.
fn columns_to_fill(relation: BaseRelation<'_>, wanted: &[i16]) -> Option<Vec<i16>> {
    if wanted.iter().any(|number| *number < WHOLE_ROW && !SYSTEM_COLUMNS.contains(number)) {
        return None;
    }
    let is_read = |number: &i16| wanted.contains(&WHOLE_ROW) || wanted.contains(number);
    relation.with_table(|table| {
        table
            .is_heap()
            .then(|| table.columns().map(|column| column.attnum).filter(is_read).collect())
    })?
}

impl<'plan> Offers<'plan> {
    /// The cheapest index for each kind of scope, as `price` has it.
    fn cheapest(
        &self,
        price: impl Fn(&Candidate<'_>, ScopeEstimate) -> Cost,
    ) -> Option<(RangeIndexes<&Candidate<'plan>>, Cost)> {
        let cheapest = |estimate: ScopeEstimate, fits: fn(&Access) -> bool| {
            let weigh = |candidate: &Candidate<'_>| {
                let cost =
                    price(candidate, if estimate.visible_share > 0.0 { estimate } else { TYPICAL });
                cost.startup + cost.run * self.relation.wanted_share()
            };
            let fitting = self.candidates.all.iter().filter(|candidate| fits(&candidate.access));
            let best = fitting.min_by(|a, b| weigh(a).total_cmp(&weigh(b)))?;
            Some((best, price(best, estimate)))
        };
        let by_scope_alone =
            |access: &Access| access.prefix.len() == 1 && access.starts_with(RuleColumn::Scope);
        let (whole, one) = cheapest(self.selectivity.whole, by_scope_alone)?;
        let (partial, other) =
            cheapest(self.selectivity.partial, |access| !access.prefix.is_empty())?;
        Some((RangeIndexes { whole, partial }, one + other))
    }

    fn unordered(&self) {
        if self.selectivity.member.is_none() {
            return;
        }
        let (settings, prices) = (planner::settings(), self.prices);
        let access =
            |candidate: &Candidate<'_>| Access { direction: None, ..candidate.access.clone() };
        let ranges = self.cheapest(|candidate, estimate| prices.ranges(candidate, estimate));
        if let Some((chosen, cost)) = ranges.filter(|_| settings.enable_indexscan) {
            let Selectivity { whole, partial, .. } = self.selectivity;
            let busiest = if partial.visible_share > whole.visible_share {
                chosen.partial
            } else {
                chosen.whole
            };
            let (method, cost) = (Method::Ranges(chosen).map(access), cost + prices.output());
            self.path(method.clone()).costing(cost).offer();
            self.offer_in_parallel(method, cost, busiest);
        }
        let bitmap = self.cheapest(|candidate, estimate| prices.bitmap(candidate, estimate));
        if let Some((chosen, cost)) = bitmap.filter(|_| settings.enable_bitmapscan) {
            self.path(Method::Bitmap(chosen).map(access)).costing(cost + prices.output()).offer();
        }
    }

    fn offer_in_parallel(&self, method: Method, cost: Cost, index: &Candidate<'_>) {
        let workers = self.prices.workers(index, self.selectivity.visible() * index.read);
        if let Some((workers, share)) = workers.filter(|_| self.relation.may_be_parallel()) {
            let run = cost.run - self.prices.divisible().min(cost.run) * (1.0 - share);
            self.path(method).costing(Cost { run, ..cost }).offer_in_parallel(workers, share);
        }
    }

    /// One method, at the cost of its walk and again at that of its merge. The planner keeps whichever
    /// suits the number of rows that the query wants.
    fn ordered(&self) {
        let all = || self.candidates.all.iter();
        let longest = all().map(|candidate| &candidate.order).max_by_key(|order| order.len());
        let Some(order) =
            longest.filter(|order| !order.is_empty() && planner::settings().enable_indexscan)
        else {
            return;
        };
        // Two columns that a filter holds equal give the same order, and the merge compares only one.
        let is_ordered = |candidate: &Candidate<'_>| {
            let same = |(a, b): (&SortKey, &SortKey)| a.column == b.column;
            candidate.order.len() == order.len() && candidate.order.iter().zip(order).all(same)
        };
        let merge = self.cheapest(|candidate, estimate| {
            let stays_open = !candidate.access.starts_with(RuleColumn::Key)
                || !self.takes_keys_from_table && estimate.keys <= max_cursors() as f64;
            self.prices.merge(candidate, estimate, is_ordered(candidate) && stays_open)
        });
        let merge_cost =
            merge.as_ref().map(|(_, cost)| *cost).filter(|_| self.selectivity.member.is_some());

        let mut walks: Vec<_> =
            all().filter(|own| own.access.prefix.is_empty() && is_ordered(own)).collect();
        walks.sort_by(|a, b| self.prices.walk(a).run.total_cmp(&self.prices.walk(b).run));
        let offered = walks
            .iter()
            .find_map(|walk| Some((*walk, self.walk_cost(walk, merge_cost.is_some())?)));
        let walk = offered.map(|(walk, _)| walk).or(walks.first().copied());

        let method =
            Method::Ordered { order: order.clone(), walk, ranges: merge.map(|(chosen, _)| chosen) };
        let method = method.map(|candidate| {
            let direction = candidate.access.direction.filter(|_| is_ordered(candidate));
            Access { direction, is_index_only: false, ..candidate.access.clone() }
        });
        for cost in offered.map(|(_, cost)| cost).into_iter().chain(merge_cost) {
            self.path(method.clone())
                .costing(cost + self.prices.output())
                .ordered_by(order.len())
                .offer();
        }
    }

    /// `None` where Postgres's own walk is all that ours would be.
    fn walk_cost(&self, walk: &Candidate<'_>, can_merge: bool) -> Option<Cost> {
        if walk
            .access
            .conditions
            .iter()
            .any(|own| !self.candidates.clauses[own.clause].is_promotable())
        {
            return Some(self.prices.walk(walk));
        }
        if !can_merge || !self.relation.stops_early() {
            return None;
        }
        let mut paths = self.relation.paths().into_iter();
        let Cost { startup, run } =
            paths.find(|path| path.ordered_by_index == Some(walk.index.oid()))?.cost;
        Some(Cost { startup: startup * PREFERENCE, run: run * PREFERENCE })
    }

    fn path(&self, method: Method) -> CustomPath<'plan> {
        let plan = ScanPlan { columns: self.columns.clone(), method };
        CustomPath::new(self.relation, &plan, &self.candidates.clauses)
    }
}

/// The filters that Postgres runs on the scan's rows.
///
/// Hidden rows can make the scan find more: a bitmap then names a whole page, or the merge takes over. So,
/// as in `BitmapHeapNext`, what the indexes were searched for is checked again before the statement's other
/// filters meet a row. Policies stay first.
pub fn filters_of_plan<'plan>(path: &ChosenPath<'plan>) -> Vec<Expression<'plan>> {
    let ScanPlan { method, .. } = path.plan();
    let clauses_where = |is_wanted: &dyn Fn(usize) -> bool| -> Vec<_> {
        (0..path.clauses.len()).filter(|at| is_wanted(*at)).map(|at| path.clauses[at]).collect()
    };
    // The scan applies the rule to every row before it gives it, so that policy is left out too.
    let applied = clauses_where(&|at| at == POLICY_CLAUSE || method.index_enforces(at));
    let searched = path
        .bitmap_conditions
        .clone()
        .unwrap_or_else(|| clauses_where(&|at| method.searches_by(at)));
    let (policies, others): (Vec<_>, Vec<_>) =
        path.filters.iter().partition(|filter| filter.is_security());

    let is_among =
        |clause: Expression<'_>, some: &[Expression<'_>]| some.iter().any(|own| own.equals(clause));
    let mut filters = Filter::clauses_for_each_row(&policies);
    for clause in searched {
        if !is_among(clause, &filters) {
            filters.push(clause);
        }
    }
    let mut others = Filter::clauses_for_each_row(&others);
    others.retain(|clause| !is_among(*clause, &filters));
    filters.append(&mut others);
    filters.retain(|clause| !is_among(*clause, &applied));

    if path.relation.is_alone_in_query() && filters.is_empty() && method.suits_everyone() {
        replan::unmark(path.relation);
    }
    filters
}
