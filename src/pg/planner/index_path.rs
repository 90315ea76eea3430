//! Has Postgres make index paths that it would not have made by itself.

use std::mem::take;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, BitmapHeapPath, IndexPath, NodeTag, Path, RelOptInfo};

use super::{BaseRelation, Filter, Index, IndexColumn};
use crate::pg::expression::Expression;
use crate::pg::node::{self, cast, pointers};

/// A bitmap scan that no relation has been offered. Offering it gives it up, as `add_path` may free it.
pub struct BitmapPath<'plan> {
    relation: BaseRelation<'plan>,
    pub(super) node: *mut BitmapHeapPath,
}

/// A filter that an index is searched by.
pub struct IndexClause<'plan> {
    pub filter: Filter<'plan>,
    pub column: IndexColumn<'plan>,
    /// What the index itself tests. For `LIKE 'a%'` on a b-tree, these are two inequalities.
    pub tests: Vec<Filter<'plan>>,
}

impl<'plan> BaseRelation<'plan> {
    /// The bitmap scans that Postgres would consider if every filter were leakproof. It would run those
    /// filters before the policies, so only their index scans may be used.
    pub fn bitmap_paths_without_security(self) -> Vec<BitmapPath<'plan>> {
        let paths = self.index_paths_if(|rel| rel.baserestrict_min_security = u32::MAX);
        // SAFETY: each tag is checked before its path is cast, and all of it is the planner's.
        let as_bitmap = |path: *mut Path| unsafe {
            let Some(scan) = cast::<IndexPath>(path, NodeTag::T_IndexPath) else {
                return BitmapPath::new(self, path);
            };
            if !(*scan.indexinfo).amhasgetbitmap {
                return None;
            }
            let outer = scan.path.param_info.as_ref().map_or(null_mut(), |info| info.ppi_req_outer);
            BitmapPath::new(
                self,
                pg_sys::create_bitmap_heap_path(self.root, self.rel, path, outer, 1.0, 0).cast(),
            )
        };
        paths.into_iter().filter_map(as_bitmap).collect()
    }

    /// The bitmap scans that Postgres would consider if the relation had one more filter.
    pub fn bitmap_paths_with(self, filter: Filter<'plan>) -> Vec<BitmapPath<'plan>> {
        let filters = self.filters().into_iter().chain([filter]);
        let filters = node::list(filters.map(|filter| filter.node));
        let paths = self.index_paths_if(|rel| rel.baserestrictinfo = filters);
        // SAFETY: they are paths that nothing else holds.
        paths.into_iter().filter_map(|path| unsafe { BitmapPath::new(self, path) }).collect()
    }

    /// Runs `create_index_paths` on a changed relation, which is then put back as it was.
    fn index_paths_if(self, suppose: impl FnOnce(&mut RelOptInfo)) -> Vec<*mut Path> {
        let before = self.info();
        // SAFETY: the relation gets its fields back before anything else reads them. An error ends the
        // planning.
        unsafe {
            ((*self.rel).pathlist, (*self.rel).partial_pathlist) = (null_mut(), null_mut());
            suppose(&mut *self.rel);
            pg_sys::create_index_paths(self.root, self.rel);
            let rel = &mut *self.rel;
            let found = take(&mut rel.pathlist);
            (rel.pathlist, rel.partial_pathlist) = (before.pathlist, before.partial_pathlist);
            rel.baserestrictinfo = before.baserestrictinfo;
            rel.baserestrict_min_security = before.baserestrict_min_security;
            pointers(found).collect()
        }
    }
}

impl<'plan> BitmapPath<'plan> {
    /// # Safety
    /// The path must be one of the relation's that nothing else holds.
    unsafe fn new(relation: BaseRelation<'plan>, path: *mut Path) -> Option<Self> {
        // SAFETY: the caller vouches for it.
        let is_bitmap = unsafe { (*path).type_ } == NodeTag::T_BitmapHeapPath;
        is_bitmap.then_some(Self { relation, node: path.cast() })
    }

    /// Each clause of each of its index scans, with that scan's index.
    fn raw_clauses(&self) -> Vec<(Index<'plan>, *mut pg_sys::IndexClause)> {
        // SAFETY: each leaf of the tree is an index path, which lists its clauses.
        unsafe {
            let (mut unread, mut clauses) = (vec![(*self.node).bitmapqual], Vec::new());
            while let Some(path) = unread.pop() {
                match Tree::of(path) {
                    Tree::And(arms) | Tree::Or(arms) => unread.extend(arms),
                    Tree::Index(scan) => {
                        let index = Index::new(self.relation, scan.indexinfo);
                        clauses.extend(pointers(scan.indexclauses).map(|clause| (index, clause)));
                    }
                }
            }
            clauses
        }
    }

    pub fn clauses(&self) -> Vec<IndexClause<'plan>> {
        // SAFETY: each clause is of one of its index's key columns, and its filters are the query's.
        let read = |(index, clause): (Index<'plan>, *mut pg_sys::IndexClause)| unsafe {
            IndexClause {
                filter: Filter::new(self.relation, (*clause).rinfo),
                column: index.key_columns()[(*clause).indexcol as usize],
                tests: Filter::all_in(self.relation, (*clause).indexquals),
            }
        };
        self.raw_clauses().into_iter().map(read).collect()
    }

    /// Has the scan check `recheck` where it would check `searched` again. The index is searched as before.
    pub fn replace_recheck(&mut self, searched: Filter<'plan>, recheck: Filter<'plan>) {
        for (_, clause) in self.raw_clauses() {
            // SAFETY: no reference to the clause is held.
            let filter = unsafe { &mut (*clause).rinfo };
            if *filter == searched.node {
                *filter = recheck.node;
            }
        }
    }

    /// Offers it as it is, but dearer to start, and never to be run by a parallel worker.
    pub fn offer_in_leader(self, startup_cost: f64) {
        // SAFETY: the path is complete, and of this relation.
        unsafe {
            let path = &mut (*self.node).path;
            path.startup_cost += startup_cost;
            path.total_cost += startup_cost;
            path.parallel_safe = false;
            pg_sys::add_path(self.relation.rel, self.node.cast());
        }
    }
}

enum Tree {
    And(Vec<*mut Path>),
    Or(Vec<*mut Path>),
    Index(IndexPath),
}

impl Tree {
    /// # Safety
    /// The path must be a part of a bitmap path's `bitmapqual`.
    unsafe fn of(path: *mut Path) -> Self {
        // SAFETY: such a part is one of these three, and its tag says which.
        unsafe {
            match (*path).type_ {
                NodeTag::T_BitmapAndPath => Self::And(
                    pointers((*path.cast::<pg_sys::BitmapAndPath>()).bitmapquals).collect(),
                ),
                NodeTag::T_BitmapOrPath => {
                    Self::Or(pointers((*path.cast::<pg_sys::BitmapOrPath>()).bitmapquals).collect())
                }
                _ => Self::Index(*path.cast()),
            }
        }
    }
}

/// What a bitmap's rows are found by, as `create_bitmap_subplan` lists it. But here a partial index's
/// predicate comes first, because it may be what keeps the index's expression from failing.
///
/// # Safety
/// The path must be a part of a bitmap path's `bitmapqual`, and live for `'plan`.
pub(super) unsafe fn conditions_of<'plan>(path: *mut Path) -> Vec<Expression<'plan>> {
    // SAFETY: each list holds what it is read as.
    unsafe {
        match Tree::of(path) {
            Tree::Index(scan) => {
                let clauses = pointers::<pg_sys::IndexClause>(scan.indexclauses);
                let clauses =
                    clauses.filter_map(|clause| Expression::new((*(*clause).rinfo).clause));
                Expression::all_in((*scan.indexinfo).indpred).into_iter().chain(clauses).collect()
            }
            Tree::And(arms) => arms.into_iter().flat_map(|arm| conditions_of(arm)).collect(),
            Tree::Or(arms) => {
                let all = |arm| pg_sys::make_ands_explicit(Expression::list(&conditions_of(arm)));
                vec![Expression::of(pg_sys::make_orclause(node::list(arms.into_iter().map(all))))]
            }
        }
    }
}
