//! Offers the planner our scan, beside its own, and turns the chosen path into a plan.

use std::ffi::CString;
use std::ptr::{from_mut, null_mut};

use pgrx::pg_sys::{
    self, BitmapHeapScan, CustomPath, CustomScan, List, NodeTag, Path, Plan, PlannerInfo,
    RelOptInfo, RestrictInfo,
};
use pgrx::{PgBox, pg_guard};

use super::access::{Candidate, Candidates};
use super::cost::{Cost, Prices};
use super::estimate::{Part, Shares};
use super::nodes::{self, Planning, node};
use super::recipe::{Access, Indexes, PolicyColumn, Recipe, SortKey, Strategy};
use super::scan::{self, Methods};
use super::{replan, search};
use crate::pg::expression::items;
use crate::policy::call::Call;

/// A scan this cheap, such as one row by id, is not worth more planning.
const CHEAP_ENOUGH: f64 = 20.0;

/// Our walk is Postgres's with a way out, so it must win over it by more than the planner's fuzz.
const PREFERENCE: f64 = 0.95;

const TID_AND_TABLE: [i16; 2] =
    [pg_sys::SelfItemPointerAttributeNumber as i16, pg_sys::TableOidAttributeNumber as i16];

static METHODS: Methods<pg_sys::CustomPathMethods> = Methods(pg_sys::CustomPathMethods {
    CustomName: scan::NAME.as_ptr(),
    PlanCustomPath: Some(plan),
    ReparameterizeCustomPathByChild: None,
});

struct Offer<'a, 'plan> {
    planning: Planning<'plan>,
    prices: Prices<'plan>,
    shares: Shares,
    follows_flows: bool,
    columns: Vec<i16>,
    candidates: &'a Candidates<'plan>,
}

pub fn add<'plan>(planning: Planning<'plan>, policy: &'plan RestrictInfo, call: &Call<'_>) {
    if planning.paths().all(|path| path.total_cost >= CHEAP_ENOUGH)
        && !planning.rel().pathlist.is_null()
    {
        let Some((columns, wanted)) = columns_read(planning) else { return };
        let shares = Shares::of_caller(planning, call);
        replan::mark(planning, shares.member);
        let candidates = &Candidates::find(planning, policy, call, &wanted);
        let follows_flows = call.follows_flows();
        let offer = Offer {
            planning,
            prices: Prices::of(planning, policy),
            shares,
            follows_flows,
            columns,
            candidates,
        };
        offer.ordered();
        offer.unordered();
        offer.searches();
    }
}

/// The columns that the scan fills, and all that the plan wants of a row. `None` if that is more
/// than the scan can give: it reads heap tables, and knows only two of the system columns.
fn columns_read(planning: Planning<'_>) -> Option<(Vec<i16>, Vec<i16>)> {
    // SAFETY: each relation has its target.
    let output = unsafe { (*planning.rel().reltarget).exprs };
    let filters =
        planning.filters().chain(planning.join_filters()).map(|filter| filter.clause.cast());
    let wanted = planning.columns_in(filters.chain([output.cast()]));
    let is_read = |number: &i16| wanted.contains(&0) || wanted.contains(number);
    let columns = planning.with_table(|table| {
        table
            .is_heap()
            .then(|| table.columns().map(|column| column.attnum).filter(is_read).collect())
    })??;
    wanted
        .iter()
        .all(|number| *number >= 0 || TID_AND_TABLE.contains(number))
        .then_some((columns, wanted))
}

impl<'plan> Offer<'_, 'plan> {
    /// The cheapest index for each part, as `price` has it.
    fn indexes(
        &self,
        price: impl Fn(&Candidate<'_>, Part) -> Cost,
    ) -> Option<([&Candidate<'plan>; 2], Cost)> {
        let cheapest = |part: Part, fits: &dyn Fn(&Access) -> bool| {
            // A part that is empty for this member gets the index that would suit another.
            let typical = if part.share > 0.0 {
                part
            } else {
                Part { scopes: 1.0, keys: 1.0, scopes_share: 0.5, share: 0.001 }
            };
            let fitting = self.candidates.all.iter().filter(|candidate| fits(&candidate.access));
            let weigh = |candidate: &Candidate<'_>| {
                let cost = price(candidate, typical);
                cost.startup + cost.run * self.planning.wanted_share()
            };
            let best = fitting.min_by(|a, b| weigh(a).total_cmp(&weigh(b)))?;
            Some((best, price(best, part)))
        };
        let (open, one) = cheapest(self.shares.open, &|access| {
            access.prefix.len() == 1 && access.has(PolicyColumn::Scope)
        })?;
        let (listed, other) = cheapest(self.shares.listed, &|access| !access.prefix.is_empty())?;
        Some(([open, listed], one + other))
    }

    fn unordered(&self) {
        // SAFETY: these read settings.
        let (may_stream, may_map) =
            unsafe { (pg_sys::enable_indexscan, pg_sys::enable_bitmapscan) };
        let indexes = |[open, listed]: [&Candidate<'_>; 2]| {
            let [open, listed] = [open, listed]
                .map(|candidate| Access { backwards: None, ..candidate.access.clone() });
            Indexes { open, listed }
        };
        if self.shares.member.is_none() {
            return;
        }
        if let Some((chosen, cost)) =
            self.indexes(|index, part| self.prices.ranges(index, part)).filter(|_| may_stream)
        {
            self.add(Strategy::Ranges(indexes(chosen)), cost, null_mut());
            let larger = chosen[usize::from(self.shares.listed.share > self.shares.open.share)];
            self.add_parallel(Strategy::Ranges(indexes(chosen)), cost, larger);
        }
        if let Some((chosen, cost)) =
            self.indexes(|index, part| self.prices.bitmap(index, part)).filter(|_| may_map)
        {
            self.add(Strategy::Bitmap(indexes(chosen)), cost, null_mut());
        }
    }

    fn ordered(&self) {
        let all = || self.candidates.all.iter();
        let Some(order) = all().map(|candidate| &candidate.order).max_by_key(|order| order.len())
        else {
            return;
        };
        // SAFETY: this reads a setting.
        if order.is_empty() || !unsafe { pg_sys::enable_indexscan } {
            return;
        }
        // Two columns that a filter holds equal give the same order, and the merge compares only one.
        let is_ordered = |candidate: &Candidate<'_>| {
            let same = |(a, b): (&SortKey, &SortKey)| a.column == b.column;
            candidate.order.len() == order.len() && candidate.order.iter().zip(order).all(same)
        };
        let access = |candidate: &Candidate<'_>| {
            let backwards = candidate.access.backwards.filter(|_| is_ordered(candidate));
            Access { backwards, covers: false, ..candidate.access.clone() }
        };
        let merge = self.indexes(|candidate, part| {
            let has_keys = candidate.access.has(PolicyColumn::Key);
            let stays_open =
                !has_keys || !self.follows_flows && part.keys <= scan::max_cursors() as f64;
            self.prices.merge(candidate, part, is_ordered(candidate) && stays_open)
        });
        let walks =
            all().filter(|candidate| candidate.access.prefix.is_empty() && is_ordered(candidate));
        let mut walks: Vec<_> = walks.map(|walk| (walk, self.prices.walk(walk))).collect();
        walks.sort_by(|a, b| a.1.run.total_cmp(&b.1.run));
        let can_merge = merge.is_some() && self.shares.member.is_some();
        let offered = walks
            .iter()
            .find_map(|(walk, cost)| Some((*walk, self.walk_cost(walk, *cost, can_merge)?)));
        let walk = offered.or(walks.first().copied());
        // SAFETY: the list is the query's.
        let keys = unsafe {
            pg_sys::list_copy_head(self.planning.root().query_pathkeys, order.len() as i32)
        };
        let strategy = Strategy::Ordered {
            order: order.clone(),
            walk: walk.map(|(walk, _)| access(walk)),
            ranges: merge
                .map(|([open, listed], _)| Indexes { open: access(open), listed: access(listed) }),
        };
        let merge = merge.filter(|_| can_merge).map(|(_, cost)| cost);
        for cost in offered.map(|(_, cost)| cost).into_iter().chain(merge) {
            self.add(strategy.clone(), cost, keys);
        }
    }

    /// `None` where Postgres's own walk is all that ours would be.
    fn walk_cost(&self, walk: &Candidate<'_>, cost: Cost, can_merge: bool) -> Option<Cost> {
        let filter = |clause: usize| self.candidates.clauses[clause];
        if walk.access.conditions.iter().any(|own| !self.planning.is_promotable(filter(own.clause)))
        {
            return Some(cost);
        }
        // SAFETY: the tag is checked before the path is read as an index path.
        let is_same = |path: &&Path| unsafe {
            path.type_ == NodeTag::T_IndexPath
                && !path.pathkeys.is_null()
                && std::ptr::eq((*node(*path).cast::<pg_sys::IndexPath>()).indexinfo, walk.index)
        };
        let own = self
            .planning
            .paths()
            .find(is_same)
            .filter(|_| can_merge && self.planning.root().tuple_fraction > 0.0)?;
        Some(Cost {
            startup: own.startup_cost * PREFERENCE,
            run: (own.total_cost - own.startup_cost) * PREFERENCE,
        })
    }

    fn searches(&self) {
        for bitmap in search::paths(self.planning) {
            let path = self.path(Strategy::Search);
            (path.path.rows, path.path.param_info) = (bitmap.rows, bitmap.param_info);
            (path.path.startup_cost, path.path.total_cost) =
                (bitmap.startup_cost, bitmap.total_cost);
            path.path.parallel_safe &= bitmap.parallel_safe;
            path.custom_paths = nodes::list([from_mut(bitmap)]);
            // SAFETY: the path is complete, and of this relation.
            unsafe { pg_sys::add_path(self.planning.rel, &mut path.path) }
        }
    }

    fn add(&self, strategy: Strategy, cost: Cost, order: *mut List) {
        let (path, cost) = (&mut self.path(strategy).path, cost + self.prices.output());
        (path.startup_cost, path.total_cost, path.pathkeys) = (cost.startup, cost.total(), order);
        // SAFETY: the path is complete, and of this relation.
        unsafe { pg_sys::add_path(self.planning.rel, path) }
    }

    fn add_parallel(&self, strategy: Strategy, cost: Cost, index: &Candidate<'_>) {
        let workers = self.prices.workers(index, self.shares.visible() * index.read);
        let Some((workers, share)) = workers.filter(|_| self.planning.rel().consider_parallel)
        else {
            return;
        };
        let (path, cost) = (&mut self.path(strategy).path, cost + self.prices.output());
        (path.parallel_aware, path.parallel_workers, path.rows) =
            (true, workers, (path.rows * share).ceil());
        (path.startup_cost, path.total_cost) =
            (cost.startup, cost.total() - self.prices.divisible().min(cost.run) * (1.0 - share));
        // SAFETY: the path is complete, and of this relation.
        unsafe { pg_sys::add_partial_path(self.planning.rel, path) }
    }

    /// Its private list has the recipe, and then the clauses that the recipe counts.
    fn path(&self, strategy: Strategy) -> &'plan mut CustomPath {
        let (rel, recipe) =
            (self.planning.rel(), Recipe { columns: self.columns.clone(), strategy });
        let text =
            CString::new(serde_json::to_vec(&recipe).unwrap_or_default()).unwrap_or_default();
        // SAFETY: the node is zeroed and tagged, and lives in the planner's memory, as does the text.
        unsafe {
            let path = &mut *PgBox::<CustomPath>::alloc_node(NodeTag::T_CustomPath).into_pg();
            path.path.pathtype = NodeTag::T_CustomScan;
            (path.path.parent, path.path.pathtarget) = (self.planning.rel, rel.reltarget);
            (path.path.rows, path.path.parallel_safe) = (rel.rows, rel.consider_parallel);
            path.flags =
                pg_sys::CUSTOMPATH_SUPPORT_BACKWARD_SCAN | pg_sys::CUSTOMPATH_SUPPORT_PROJECTION;
            let clauses = self.candidates.clauses.iter().map(|filter| filter.clause.cast());
            let text = pg_sys::makeString(pg_sys::pstrdup(text.as_ptr()));
            path.custom_private =
                nodes::list::<pg_sys::Node>([text.cast()].into_iter().chain(clauses));
            path.methods = &METHODS.0;
            path
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn plan(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    path: *mut CustomPath,
    output: *mut List,
    filters: *mut List,
    children: *mut List,
) -> *mut Plan {
    // SAFETY: the path is one that `Offer::path` made, and the rest is the planner's.
    unsafe {
        let private = (*path).custom_private;
        let (recipe, clauses) = (scan::recipe_in(private), pg_sys::list_copy_tail(private, 1));
        let those = |is_wanted: &dyn Fn(usize) -> bool| {
            let all = items::<pg_sys::Node>(clauses).map(from_mut).enumerate();
            nodes::list(all.filter(|(at, _)| is_wanted(*at)).map(|(_, clause)| clause))
        };
        let applied = those(&|at| at == 0 || recipe.strategy.settles(at));

        let plan = &mut *PgBox::<CustomScan>::alloc_node(NodeTag::T_CustomScan).into_pg();
        plan.scan.scanrelid = (*rel).relid;
        plan.scan.plan.targetlist = output;
        let search = items::<Plan>(children).next().map(|child| bitmap_scan_of(child));
        let searched = match items::<pg_sys::BitmapHeapPath>((*path).custom_paths).next() {
            Some(bitmap) => search::conditions_of(bitmap.bitmapqual),
            None => those(&|at| recipe.strategy.uses(at)),
        };
        let filters = searched_first(Planning::new(root, rel), filters, searched);
        plan.scan.plan.qual = pg_sys::list_difference(filters, applied);
        (plan.flags, plan.methods) = ((*path).flags, &scan::PLAN_METHODS.0);
        (plan.custom_private, plan.custom_exprs) = (pg_sys::list_copy_head(private, 1), clauses);
        plan.custom_plans = nodes::list(search.map(|search| (*search).scan.plan.lefttree));

        let is_alone = pg_sys::bms_equal((*root).all_baserels, (*rel).relids);
        if is_alone && plan.scan.plan.qual.is_null() && recipe.strategy.suits_everyone() {
            replan::unmark(Planning::new(root, rel));
        }
        &mut plan.scan.plan
    }
}

/// # Safety
/// `plan` must be a bitmap heap scan, or nodes that lead to one.
unsafe fn bitmap_scan_of(plan: *mut Plan) -> *mut BitmapHeapScan {
    // SAFETY: the caller vouches for it.
    unsafe {
        if (*plan).type_ == NodeTag::T_BitmapHeapScan {
            plan.cast()
        } else {
            bitmap_scan_of((*plan).lefttree)
        }
    }
}

/// Hidden rows can make the scan find more: a bitmap then names a whole page, or the merge takes over.
/// So, as in `BitmapHeapNext`, what the indexes were `searched` for is checked again before the
/// statement's other filters meet a row. Policies stay first.
///
/// # Safety
/// `filters` must hold filters, in the order in which they would run, and `searched` expressions.
unsafe fn searched_first(
    planning: Planning<'_>,
    filters: *mut List,
    searched: *mut List,
) -> *mut List {
    // SAFETY: the caller vouches for the lists.
    unsafe {
        let (policies, others): (Vec<_>, Vec<_>) =
            items::<RestrictInfo>(filters).partition(|filter| planning.is_security(filter));
        let [policies, others] = [policies, others].map(|filters| {
            pg_sys::extract_actual_clauses(nodes::list(filters.into_iter().map(from_mut)), false)
        });
        let first = pg_sys::list_concat_unique(policies, searched);
        pg_sys::list_concat(first, pg_sys::list_difference(others, first))
    }
}
