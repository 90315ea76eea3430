//! A condition on a table's rows: a `RestrictInfo`.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, List, RestrictInfo};

use super::BaseRelation;
use crate::pg::expression::Expression;
use crate::pg::node::{self, pointers};

#[derive(Clone, Copy)]
pub struct Filter<'plan> {
    relation: BaseRelation<'plan>,
    pub(super) node: *mut RestrictInfo,
}

impl PartialEq for Filter<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.node == other.node
    }
}

impl<'plan> Filter<'plan> {
    /// # Safety
    /// The node must be one of the relation's query.
    pub(super) unsafe fn new(relation: BaseRelation<'plan>, node: *mut RestrictInfo) -> Self {
        Self { relation, node }
    }

    /// # Safety
    /// The list must hold filters of the relation's query.
    pub(super) unsafe fn all_in(relation: BaseRelation<'plan>, list: *mut List) -> Vec<Self> {
        // SAFETY: the caller vouches for the list.
        unsafe { pointers(list).map(|node| Self::new(relation, node)).collect() }
    }

    /// One that may run before any other. The relation does not get it.
    pub fn of(relation: BaseRelation<'plan>, clause: Expression<'plan>) -> Self {
        let (root, clause, none) = (relation.root, clause.as_ptr().cast(), null_mut());
        // SAFETY: the clause is an expression that lives as long as the planning.
        unsafe {
            #[cfg(feature = "pg15")]
            let node =
                pg_sys::make_restrictinfo(root, clause, true, false, false, 0, none, none, none);
            #[cfg(not(feature = "pg15"))]
            let node = pg_sys::make_restrictinfo(
                root, clause, true, false, false, false, 0, none, none, none,
            );
            Self::new(relation, node)
        }
    }

    fn info(self) -> RestrictInfo {
        // SAFETY: by the contract of `new`.
        unsafe { *self.node }
    }

    pub fn clause(self) -> Expression<'plan> {
        // SAFETY: a filter's clause lives as long as the filter.
        unsafe { Expression::of(self.info().clause) }
    }

    /// The clauses that a scan must test for each row, as `extract_actual_clauses` picks them.
    pub fn clauses_for_each_row(filters: &[Self]) -> Vec<Expression<'plan>> {
        let filters = node::list(filters.iter().map(|filter| filter.node));
        // SAFETY: the list holds filters, and the result their clauses.
        unsafe { Expression::all_in(pg_sys::extract_actual_clauses(filters, false)) }
    }

    /// The first arm of an OR, unless that is an AND.
    pub fn first_alternative(self) -> Option<Self> {
        // SAFETY: `make_sub_restrictinfos` has made each such arm a filter, and the tag is checked.
        unsafe {
            let arm = Expression::new(self.info().orclause)?.operands().into_iter().next()?;
            let is_filter = arm.tag() == pg_sys::NodeTag::T_RestrictInfo;
            is_filter.then(|| Self::new(self.relation, arm.as_ptr().cast()))
        }
    }

    /// Filters run in the order of their levels, and then of their costs: see `order_qual_clauses`.
    pub fn security_level(self) -> u32 {
        self.info().security_level
    }

    /// Whether it comes from a policy or a security barrier. `process_security_barrier_quals` gives
    /// those the levels below that of the statement's own filters.
    pub fn is_security(self) -> bool {
        self.security_level() < self.relation.query().qual_security_level
    }

    /// Postgres works this out only for a filter whose level is above 0.
    pub fn is_leakproof(self) -> bool {
        self.info().leakproof
    }

    /// Whether Postgres would let it see rows before the policies have.
    pub fn is_promotable(self) -> bool {
        // SAFETY: both are the planner's.
        unsafe { pg_sys::restriction_is_securely_promotable(self.node, self.relation.rel) }
    }

    pub fn cost_per_row(self) -> f64 {
        self.info().eval_cost.per_tuple
    }

    pub fn set_security_level(self, level: u32) {
        // SAFETY: no reference to the node is held.
        unsafe { (*self.node).security_level = level }
    }

    pub fn set_cost_per_row(self, cost: f64) {
        // SAFETY: no reference to the node is held.
        unsafe { (*self.node).eval_cost.per_tuple = cost }
    }

    /// The share of rows that pass it. `clause_selectivity` keeps the figure in the filter.
    pub fn selectivity(self) -> f64 {
        // SAFETY: the planner takes a filter wherever it takes its clause.
        unsafe { self.relation.selectivity_of(self.node.cast()) }
    }

    pub fn set_selectivity(self, share: f64) {
        // SAFETY: no reference to the node is held.
        unsafe { (*self.node).norm_selec = share }
    }
}
