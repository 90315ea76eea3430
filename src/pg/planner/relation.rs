//! One table of a query that is being planned: a `RelOptInfo` with its `PlannerInfo`.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, NodeTag, Oid, Path, PlannerInfo, RangeTblEntry, RelOptInfo};

use super::{Filter, Index, SortOrder};
use crate::pg::expression::Expression;
use crate::pg::node::{cast, items, pointers};
use crate::pg::table::Table;
use crate::pg::{relation, roles};

#[derive(Clone, Copy)]
pub struct BaseRelation<'plan> {
    pub(super) root: *mut PlannerInfo,
    pub(super) rel: *mut RelOptInfo,
    plan: PhantomData<&'plan ()>,
}

#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub startup: f64,
    /// Of all the rows, after the startup.
    pub run: f64,
}

impl Cost {
    pub fn total(self) -> f64 {
        self.startup + self.run
    }

    pub(super) fn of(path: &Path) -> Self {
        Self { startup: path.startup_cost, run: path.total_cost - path.startup_cost }
    }
}

impl std::ops::Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { startup: self.startup + other.startup, run: self.run + other.run }
    }
}

/// What is known of a path that was offered. `add_path` may free the path itself at any time.
pub struct PathSummary {
    pub cost: Cost,
    /// The index, if the path scans one in an order that the query can use.
    pub ordered_by_index: Option<Oid>,
}

impl<'plan> BaseRelation<'plan> {
    /// # Safety
    /// `rel` must be a base relation of `root`, and both must live for `'plan`.
    pub(super) unsafe fn new(root: *mut PlannerInfo, rel: *mut RelOptInfo) -> Self {
        Self { root, rel, plan: PhantomData }
    }

    pub(super) fn query(self) -> PlannerInfo {
        // SAFETY: by the contract of `new`.
        unsafe { *self.root }
    }

    pub(super) fn info(self) -> RelOptInfo {
        // SAFETY: by the contract of `new`.
        unsafe { *self.rel }
    }

    pub(super) fn entry(self) -> RangeTblEntry {
        // SAFETY: each base relation has its entry.
        unsafe { **self.query().simple_rte_array.add(self.info().relid as usize) }
    }

    /// `None` if the relation is not a table.
    pub fn with_table<T>(self, read: impl FnOnce(Table<'_>) -> T) -> Option<T> {
        let table =
            relation::try_open(Some(self.entry().relid).filter(|oid| *oid != Oid::INVALID)?)?;
        Some(read(Table::from(&table)))
    }

    /// Whether row security applies to whoever reads it: the current role, or a view's owner.
    pub fn has_row_security(self) -> bool {
        roles::is_filtered(self.entry().relid, self.info().userid)
    }

    pub fn is_read_as_view_owner(self) -> bool {
        self.info().userid != Oid::INVALID
    }

    /// Whether the query names it, and not a table that it is a partition or an heir of.
    pub fn is_named_by_query(self) -> bool {
        self.info().reloptkind == pg_sys::RelOptKind::RELOPT_BASEREL
    }

    pub fn is_alone_in_query(self) -> bool {
        // SAFETY: both sets are the planner's.
        unsafe { pg_sys::bms_equal(self.query().all_baserels, self.info().relids) }
    }

    pub fn is_sampled(self) -> bool {
        !self.entry().tablesample.is_null()
    }

    /// Whether every path must take parameters from another table.
    pub fn is_lateral(self) -> bool {
        !self.info().lateral_relids.is_null()
    }

    pub fn may_be_parallel(self) -> bool {
        self.info().consider_parallel
    }

    /// How many rows are expected to pass its filters.
    pub fn rows(self) -> f64 {
        self.info().rows
    }

    /// How many rows the table has.
    pub fn tuples(self) -> f64 {
        self.info().tuples
    }

    pub fn pages(self) -> f64 {
        self.info().pages.into()
    }

    /// The share of its pages that an index-only scan need not visit.
    pub fn all_visible_share(self) -> f64 {
        self.info().allvisfrac
    }

    /// Whether the query is expected to stop before its last row.
    pub fn stops_early(self) -> bool {
        self.query().tuple_fraction > 0.0
    }

    /// How much of the scan's output the query is expected to read.
    pub fn wanted_share(self) -> f64 {
        match self.query().tuple_fraction {
            rows @ 1.0.. => (rows / self.rows()).min(1.0),
            share if share > 0.0 => share,
            _ => 1.0,
        }
    }

    pub fn filters(self) -> Vec<Filter<'plan>> {
        // SAFETY: the list holds the relation's filters.
        unsafe { Filter::all_in(self, self.info().baserestrictinfo) }
    }

    pub fn join_filters(self) -> Vec<Filter<'plan>> {
        // SAFETY: the list holds the relation's join clauses.
        unsafe { Filter::all_in(self, self.info().joininfo) }
    }

    /// Whether it is joined by equalities that Postgres has yet to derive, and would keep from its indexes
    /// if they were not leakproof.
    pub fn has_implied_joins_under_security(self) -> bool {
        self.info().has_eclass_joins
            && self.info().baserestrict_min_security < self.query().qual_security_level
    }

    pub fn indexes(self) -> Vec<Index<'plan>> {
        // SAFETY: the list holds the relation's indexes.
        unsafe { pointers(self.info().indexlist).map(|index| Index::new(self, index)).collect() }
    }

    /// The order in which the query would like its rows: its `query_pathkeys`.
    pub fn wanted_order(self) -> Vec<SortOrder<'plan>> {
        // SAFETY: the list holds the query's path keys.
        unsafe {
            pointers(self.query().query_pathkeys).map(|key| SortOrder::new(self, key)).collect()
        }
    }

    pub fn has_paths(self) -> bool {
        !self.info().pathlist.is_null()
    }

    /// Those offered so far that need nothing from another table.
    pub fn paths(self) -> Vec<PathSummary> {
        // SAFETY: the list holds paths, whose tags are checked, and none is kept.
        unsafe {
            let summary = |path: *mut Path| {
                let scan = cast::<pg_sys::IndexPath>(path, NodeTag::T_IndexPath);
                let ordered = scan.filter(|scan| !scan.path.pathkeys.is_null());
                let ordered_by_index = ordered.map(|scan| (*scan.indexinfo).indexoid);
                PathSummary { cost: Cost::of(&*path), ordered_by_index }
            };
            let paths = pointers::<Path>(self.info().pathlist);
            paths.filter(|path| (**path).param_info.is_null()).map(summary).collect()
        }
    }

    /// The numbers of the columns that the query reads. The whole row is 0, and system columns are below.
    pub fn columns_read(self) -> Vec<i16> {
        let filters = [self.filters(), self.join_filters()].concat();
        let clauses =
            Expression::list(&filters.into_iter().map(Filter::clause).collect::<Vec<_>>());
        let mut set = null_mut();
        // SAFETY: both lists hold expressions, and the set is the one that was just made.
        unsafe {
            pg_sys::pull_varattnos(clauses.cast(), self.info().relid, &mut set);
            pg_sys::pull_varattnos(
                (*self.info().reltarget).exprs.cast(),
                self.info().relid,
                &mut set,
            );
            let next = |member: &i32| {
                Some(pg_sys::bms_next_member(set, *member)).filter(|next| *next >= 0)
            };
            let members = std::iter::successors(next(&-1), next);
            members
                .map(|member| (member + pg_sys::FirstLowInvalidHeapAttributeNumber) as i16)
                .collect()
        }
    }

    /// Whether a plan's parameter is the result of a subquery that runs when it is first read, by
    /// `ExecSetParamPlan`.
    pub fn is_computed_on_demand(self, parameter: i32) -> bool {
        // SAFETY: the levels are the planner's, and each lists the subqueries that run once for it.
        unsafe {
            std::iter::successors(self.root.as_ref(), |level| level.parent_root.as_ref())
                .flat_map(|level| items::<pg_sys::SubPlan>(level.init_plans))
                .any(|subquery| pg_sys::list_member_int(subquery.setParam, parameter))
        }
    }

    /// The planner plans an `EXISTS` both for each row and as one hashed list. This gives the rows and the
    /// cost of making that list.
    pub fn hashed_subquery(self, exists: Expression<'plan>) -> Option<(f64, Cost)> {
        // SAFETY: the tag is checked, and a subplan's id counts from 1 in the planner's list.
        unsafe {
            let ways =
                cast::<pg_sys::AlternativeSubPlan>(exists.as_ptr(), NodeTag::T_AlternativeSubPlan)?;
            let hashed = items::<pg_sys::SubPlan>(ways.subplans).find(|way| way.useHashTable)?;
            let mut plans = pointers::<pg_sys::Plan>((*self.query().glob).subplans);
            let plan = plans.nth(hashed.plan_id as usize - 1)?.as_ref()?;
            Some((
                plan.plan_rows,
                Cost { startup: plan.startup_cost, run: plan.total_cost - plan.startup_cost },
            ))
        }
    }

    /// Multiplies its expected rows, and those of its paths.
    pub fn scale_rows(self, factor: f64) {
        let scale = |rows: &mut f64| *rows = (*rows * factor).round().max(1.0);
        // SAFETY: the lists are the relation's, and no reference to them is held.
        unsafe {
            scale(&mut (*self.rel).rows);
            pointers::<Path>(self.info().pathlist).for_each(|path| scale(&mut (*path).rows));
            pointers::<pg_sys::ParamPathInfo>(self.info().ppilist)
                .for_each(|own| scale(&mut (*own).ppi_rows));
        }
    }

    /// `random_page_cost` and `seq_page_cost` in its tablespace.
    pub fn page_costs(self) -> (f64, f64) {
        let (mut random, mut sequential) = (0.0, 0.0);
        // SAFETY: this reads settings.
        unsafe {
            pg_sys::get_tablespace_page_costs(
                self.info().reltablespace,
                &mut random,
                &mut sequential,
            )
        };
        (random, sequential)
    }

    /// What all its filters cost at the start, and then for each row.
    pub fn filter_cost(self) -> pg_sys::QualCost {
        self.info().baserestrictcost
    }

    /// The same for the expressions that it gives to the plan above.
    pub fn output_cost(self) -> pg_sys::QualCost {
        // SAFETY: each relation has its target.
        unsafe { (*self.info().reltarget).cost }
    }

    /// How many of its pages hold so many scattered rows, by `index_pages_fetched`.
    pub fn pages_fetched(self, rows: f64) -> f64 {
        // SAFETY: this is arithmetic on the planner's figures.
        unsafe { pg_sys::index_pages_fetched(rows, self.info().pages, 0.0, self.root) }
    }

    /// By `compute_parallel_worker`. An index-only scan gives `None` for the table's pages.
    pub fn parallel_workers(self, table_pages: Option<f64>, index_pages: f64) -> i32 {
        // SAFETY: this reads settings and the planner's figures.
        unsafe {
            let most = pg_sys::max_parallel_workers_per_gather;
            pg_sys::compute_parallel_worker(
                self.rel,
                table_pages.unwrap_or(-1.0),
                index_pages,
                most,
            )
        }
    }
}
