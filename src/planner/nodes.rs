//! Reads the planner's nodes, and builds the few that are needed, in the planner's memory.

use std::marker::PhantomData;
use std::mem::take;
use std::ptr::{from_ref, null_mut};

use pgrx::PgList;
use pgrx::pg_sys::{
    self, IndexOptInfo, List, Node, Oid, Path, PlannerInfo, RelOptInfo, RestrictInfo,
};

use crate::pg::expression::items;
use crate::pg::relation;
use crate::pg::table::Table;

/// One table of a query that is being planned.
#[derive(Clone, Copy)]
pub struct Planning<'plan> {
    pub root: *mut PlannerInfo,
    pub rel: *mut RelOptInfo,
    plan: PhantomData<&'plan ()>,
}

impl<'plan> Planning<'plan> {
    /// # Safety
    /// `rel` must be a base relation of `root`, and both live for `'plan`.
    pub unsafe fn new(root: *mut PlannerInfo, rel: *mut RelOptInfo) -> Self {
        Self { root, rel, plan: PhantomData }
    }

    pub fn root(self) -> &'plan PlannerInfo {
        // SAFETY: by the contract of `new`.
        unsafe { &*self.root }
    }

    pub fn rel(self) -> &'plan RelOptInfo {
        // SAFETY: by the contract of `new`.
        unsafe { &*self.rel }
    }

    pub fn filters(self) -> impl Iterator<Item = &'plan RestrictInfo> {
        // SAFETY: the list holds the relation's filters.
        unsafe { items::<RestrictInfo>(self.rel().baserestrictinfo) }.map(|filter| &*filter)
    }

    pub fn indexes(self) -> impl Iterator<Item = &'plan IndexOptInfo> {
        // SAFETY: the list holds the relation's indexes.
        unsafe { items::<IndexOptInfo>(self.rel().indexlist) }.map(|index| &*index)
    }

    /// Those offered so far that need nothing from another table. Adding a path can free them.
    pub fn paths(self) -> impl Iterator<Item = &'plan Path> {
        // SAFETY: the list holds the relation's paths.
        unsafe { items::<Path>(self.rel().pathlist) }
            .map(|path| &*path)
            .filter(|path| path.param_info.is_null())
    }

    /// `None` if the relation is not a table.
    pub fn with_table<T>(self, read: impl FnOnce(Table<'_>) -> T) -> Option<T> {
        // SAFETY: each base relation has its entry.
        let entry = unsafe { &**self.root().simple_rte_array.add(self.rel().relid as usize) };
        let table = relation::try_open(Some(entry.relid).filter(|oid| *oid != Oid::INVALID)?)?;
        Some(read(Table::from(&table)))
    }

    /// How much of the scan's output the statement is expected to read.
    pub fn wanted_share(self) -> f64 {
        match self.root().tuple_fraction {
            rows @ 1.0.. => (rows / self.rel().rows).min(1.0),
            share if share > 0.0 => share,
            _ => 1.0,
        }
    }

    /// Whether it comes from a policy or a security barrier. `process_security_barrier_quals` gives
    /// those the levels below that of the statement's own filters.
    pub fn is_security(self, filter: &RestrictInfo) -> bool {
        filter.security_level < self.root().qual_security_level
    }

    pub fn join_filters(self) -> impl Iterator<Item = &'plan RestrictInfo> {
        // SAFETY: the list holds the relation's join clauses.
        unsafe { items::<RestrictInfo>(self.rel().joininfo) }.map(|filter| &*filter)
    }

    /// Whether the index has every row that passes the relation's own filters. `predOK` says less:
    /// `check_index_predicates` also reasons from join clauses, which run after the scan.
    pub fn is_complete(self, index: &IndexOptInfo) -> bool {
        // SAFETY: both lists are the planner's.
        index.indpred.is_null()
            || index.predOK
                && unsafe {
                    pg_sys::predicate_implied_by(index.indpred, self.rel().baserestrictinfo, false)
                }
    }

    /// Whether Postgres would let the filter see rows before the policies have.
    pub fn is_promotable(self, filter: &RestrictInfo) -> bool {
        // SAFETY: both are the planner's.
        unsafe { pg_sys::restriction_is_securely_promotable(from_ref(filter).cast_mut(), self.rel) }
    }

    /// The index paths that Postgres would make if the relation had other filters, or another
    /// `baserestrict_min_security`. It is left as it was.
    pub fn index_paths_if(
        self,
        suppose: impl FnOnce(&mut RelOptInfo),
    ) -> impl Iterator<Item = &'plan mut Path> {
        // SAFETY: the relation gets its fields back before anything else reads them. An error ends
        // the planning.
        unsafe {
            let rel = &mut *self.rel;
            let paths = (take(&mut rel.pathlist), take(&mut rel.partial_pathlist));
            let filters = (rel.baserestrictinfo, rel.baserestrict_min_security);
            suppose(rel);
            pg_sys::create_index_paths(self.root, self.rel);
            let rel = &mut *self.rel;
            let found = rel.pathlist;
            (rel.pathlist, rel.partial_pathlist) = paths;
            (rel.baserestrictinfo, rel.baserestrict_min_security) = filters;
            items::<Path>(found)
        }
    }

    pub fn selectivity(self, clause: *mut Node) -> f64 {
        // SAFETY: callers pass an expression over this relation, or one of its filters.
        unsafe {
            pg_sys::clause_selectivity(
                self.root,
                clause,
                0,
                pg_sys::JoinType::JOIN_INNER,
                null_mut(),
            )
        }
    }

    /// The numbers of the columns that the expressions read. The whole row is 0, and system columns are below.
    pub fn columns_in(self, expressions: impl IntoIterator<Item = *mut Node>) -> Vec<i16> {
        let (mut set, mut numbers, mut member) = (null_mut(), Vec::new(), -1);
        // SAFETY: callers pass expressions, or lists of them.
        unsafe {
            expressions
                .into_iter()
                .for_each(|node| pg_sys::pull_varattnos(node, self.rel().relid, &mut set));
            loop {
                member = pg_sys::bms_next_member(set, member);
                if member < 0 {
                    return numbers;
                }
                numbers.push((member + pg_sys::FirstLowInvalidHeapAttributeNumber) as i16);
            }
        }
    }
}

pub fn node<T>(node: &T) -> *mut Node {
    from_ref(node).cast_mut().cast()
}

pub fn list<T>(items: impl IntoIterator<Item = *mut T>) -> *mut List {
    let mut list = PgList::new();
    items.into_iter().for_each(|item| list.push(item));
    list.into_pg()
}

/// A call that gives a boolean.
pub fn call(function: Oid, arguments: *mut List) -> *mut Node {
    let form = pg_sys::CoercionForm::COERCE_EXPLICIT_CALL;
    // SAFETY: this only fills in a node.
    unsafe {
        pg_sys::makeFuncExpr(function, pg_sys::BOOLOID, arguments, Oid::INVALID, Oid::INVALID, form)
            .cast()
    }
}

/// A filter of the relation that may run before any other.
///
/// # Safety
/// `clause` must be a planned expression over the relation.
pub unsafe fn filter(planning: Planning<'_>, clause: *mut Node) -> *mut RestrictInfo {
    let (root, clause, none) = (planning.root, clause.cast(), null_mut());
    // SAFETY: the caller vouches for the clause.
    unsafe {
        #[cfg(feature = "pg15")]
        return pg_sys::make_restrictinfo(root, clause, true, false, false, 0, none, none, none);
        #[cfg(not(feature = "pg15"))]
        return pg_sys::make_restrictinfo(
            root, clause, true, false, false, false, 0, none, none, none,
        );
    }
}
