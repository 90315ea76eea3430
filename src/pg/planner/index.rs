//! A table's indexes, and the orders that they can give: `IndexOptInfo` and `PathKey`.

use pgrx::pg_sys::{self, IndexOptInfo, Oid, PathKey};

use super::BaseRelation;
use crate::pg::expression::Expression;
use crate::pg::node::items;

#[derive(Clone, Copy)]
pub struct Index<'plan> {
    relation: BaseRelation<'plan>,
    node: *mut IndexOptInfo,
}

/// A key column of an index.
#[derive(Clone, Copy)]
pub struct IndexColumn<'plan> {
    pub index: Index<'plan>,
    /// In the index, from 1.
    pub position: i16,
    /// In the table, or 0 for an expression.
    pub number: i16,
    pub value: Expression<'plan>,
    pub family: Oid,
    /// The type that its operator class takes.
    pub input_type: Oid,
    pub collation: Oid,
    pub descends: bool,
    pub nulls_first: bool,
}

impl<'plan> Index<'plan> {
    /// # Safety
    /// The node must be one of the relation's.
    pub(super) unsafe fn new(relation: BaseRelation<'plan>, node: *mut IndexOptInfo) -> Self {
        Self { relation, node }
    }

    fn info(self) -> IndexOptInfo {
        // SAFETY: by the contract of `new`.
        unsafe { *self.node }
    }

    pub fn oid(self) -> Oid {
        self.info().indexoid
    }

    pub fn access_method(self) -> Oid {
        self.info().relam
    }

    /// Whether an adviser has only made it up.
    pub fn is_hypothetical(self) -> bool {
        self.info().hypothetical
    }

    pub fn pages(self) -> f64 {
        self.info().pages.into()
    }

    /// Of a b-tree, above its leaves.
    pub fn height(self) -> f64 {
        self.info().tree_height.into()
    }

    /// Whether it has every row that passes the relation's own filters. `predOK` says less:
    /// `check_index_predicates` also reasons from join clauses, which run after the scan.
    pub fn is_complete(self) -> bool {
        let (predicate, filters) = (self.info().indpred, self.relation.info().baserestrictinfo);
        // SAFETY: both lists are the planner's.
        let is_implied = || unsafe { pg_sys::predicate_implied_by(predicate, filters, false) };
        predicate.is_null() || self.info().predOK && is_implied()
    }

    /// Its columns and expressions, those that it only includes too.
    fn values(self) -> Vec<Expression<'plan>> {
        // SAFETY: the list has an entry for each column.
        unsafe {
            let entries = items::<pg_sys::TargetEntry>(self.info().indextlist);
            entries.filter_map(|entry| Expression::new(entry.expr)).collect()
        }
    }

    pub fn key_columns(self) -> Vec<IndexColumn<'plan>> {
        let info = self.info();
        // SAFETY: each array has an entry for each key column. The last two are null unless it is ordered.
        let column = |(at, value)| unsafe {
            let flag = |flags: *mut bool| !flags.is_null() && *flags.add(at);
            IndexColumn {
                index: self,
                position: at as i16 + 1,
                number: *info.indexkeys.add(at) as i16,
                value,
                family: *info.opfamily.add(at),
                input_type: *info.opcintype.add(at),
                collation: *info.indexcollations.add(at),
                descends: flag(info.reverse_sort),
                nulls_first: flag(info.nulls_first),
            }
        };
        self.values().into_iter().take(info.nkeycolumns as usize).enumerate().map(column).collect()
    }

    /// What an index-only scan can give, each with its number in the table or else 0.
    pub fn returned_columns(self) -> Vec<(i16, Expression<'plan>)> {
        let info = self.info();
        // SAFETY: both arrays have an entry for each column.
        let returned = |(at, value)| unsafe {
            (*info.canreturn.add(at)).then_some((*info.indexkeys.add(at) as i16, value))
        };
        self.values().into_iter().enumerate().filter_map(returned).collect()
    }
}

/// One key of the order that a query wants.
#[derive(Clone, Copy)]
pub struct SortOrder<'plan> {
    relation: BaseRelation<'plan>,
    class: *mut pg_sys::EquivalenceClass,
    family: Oid,
    pub descends: bool,
    pub nulls_first: bool,
}

impl<'plan> SortOrder<'plan> {
    /// # Safety
    /// The key must be one of the relation's query.
    pub(super) unsafe fn new(relation: BaseRelation<'plan>, key: *mut PathKey) -> Self {
        // SAFETY: the caller vouches for it.
        let key = unsafe { *key };
        #[cfg(not(feature = "pg18"))]
        let descends = key.pk_strategy == pg_sys::BTGreaterStrategyNumber as i32;
        #[cfg(feature = "pg18")]
        let descends = key.pk_cmptype == pg_sys::CompareType::COMPARE_GT;
        let (class, family, nulls_first) = (key.pk_eclass, key.pk_opfamily, key.pk_nulls_first);
        Self { relation, class, family, descends, nulls_first }
    }

    /// Whether it sorts by that column's values, and compares them as the index does.
    pub fn is_by(self, column: IndexColumn<'plan>) -> bool {
        let (value, table) = (column.value.as_ptr().cast(), self.relation.info().relids);
        // SAFETY: the class and the set are the planner's.
        unsafe {
            (self.family, (*self.class).ec_collation) == (column.family, column.collation)
                && !(*self.class).ec_has_volatile
                && !pg_sys::find_ec_member_matching_expr(self.class, value, table).is_null()
        }
    }
}
