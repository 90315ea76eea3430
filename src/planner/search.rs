//! Has Postgres plan index searches for the filters that row security keeps from indexes.

use std::ptr::{from_mut, null_mut};

use pgrx::pg_sys::{
    self, BitmapHeapPath, IndexClause, IndexPath, Node, NodeTag, Oid, Path, RestrictInfo,
};

use super::nodes::Planning;
use super::safety;
use crate::pg::expression::{cast, items};

/// Bitmap paths that use such a filter. Only their index scans may run: their own reading of rows
/// would apply it before the policy.
pub fn paths<'plan>(planning: Planning<'plan>) -> Vec<&'plan mut Path> {
    let rel = planning.rel();
    let has_any = rel.has_eclass_joins
        && rel.baserestrict_min_security < planning.root().qual_security_level
        || planning
            .filters()
            .chain(planning.join_filters())
            .any(|filter| !planning.is_promotable(filter));
    // SAFETY: this reads a setting.
    if !has_any || !unsafe { pg_sys::enable_bitmapscan } || !safety::is_allowed() {
        return Vec::new();
    }
    let found = planning.index_paths_if(|rel| rel.baserestrict_min_security = u32::MAX);
    found.filter_map(|path| as_bitmap(planning, path)).collect()
}

fn as_bitmap<'plan>(planning: Planning<'plan>, path: &'plan mut Path) -> Option<&'plan mut Path> {
    // SAFETY: each tag is checked before it is cast, and all of it is the planner's.
    unsafe {
        let whole = cast::<BitmapHeapPath>(from_mut(path).cast(), NodeTag::T_BitmapHeapPath);
        let tree = whole.map_or(from_mut(path), |whole| whole.bitmapqual);
        let (mut is_needed, mut scans) = (false, Vec::new());
        collect_scans(tree, &mut scans)?;
        for scan in scans {
            let index = scan.indexinfo.as_ref().filter(|index| index.amhasgetbitmap)?;
            for clause in items::<IndexClause>(scan.indexclauses) {
                // An arm of an OR is judged by itself, so each is checked whatever the whole is.
                if !planning.is_promotable(&*clause.rinfo)
                    || !(*clause.rinfo).leakproof && (*clause.rinfo).security_level > 0
                {
                    let is_safe = |test: &mut RestrictInfo| {
                        operator_of(test.clause.cast()).is_some_and(|operator| {
                            safety::may_search(index, clause.indexcol as usize, operator)
                        })
                    };
                    is_needed = true;
                    items::<RestrictInfo>(clause.indexquals).all(is_safe).then_some(())?;
                }
            }
        }
        if !is_needed || whole.is_some() {
            return is_needed.then_some(path);
        }
        let outer = path.param_info.as_ref().map_or(null_mut(), |info| info.ppi_req_outer);
        pg_sys::create_bitmap_heap_path(planning.root, planning.rel, path, outer, 1.0, 0)
            .cast::<Path>()
            .as_mut()
    }
}

/// # Safety
/// `path` must be the planner's.
pub unsafe fn collect_scans(path: *mut Path, scans: &mut Vec<&IndexPath>) -> Option<()> {
    // SAFETY: each tag is checked before it is cast.
    unsafe {
        if let Some(scan) = cast::<IndexPath>(path.cast(), NodeTag::T_IndexPath) {
            scans.push(scan);
            return Some(());
        }
        let all = cast::<pg_sys::BitmapAndPath>(path.cast(), NodeTag::T_BitmapAndPath)
            .map(|all| all.bitmapquals);
        let any = cast::<pg_sys::BitmapOrPath>(path.cast(), NodeTag::T_BitmapOrPath)
            .map(|any| any.bitmapquals);
        items::<Path>(all.or(any)?).try_for_each(|part| collect_scans(part, scans))
    }
}

/// # Safety
/// `clause` must be an expression.
unsafe fn operator_of(clause: *mut Node) -> Option<Oid> {
    // SAFETY: each tag is checked before it is cast.
    unsafe {
        let any = cast::<pg_sys::ScalarArrayOpExpr>(clause, NodeTag::T_ScalarArrayOpExpr)
            .map(|test| test.opno);
        any.or(cast::<pg_sys::OpExpr>(clause, NodeTag::T_OpExpr).map(|test| test.opno))
    }
}

/// What a bitmap's rows were found by, as `create_bitmap_subplan` lists it. But here a partial index's
/// predicate comes first, because it may be what keeps the index's expression from failing.
///
/// # Safety
/// `path` must be a tree of the planner's bitmap paths.
pub unsafe fn conditions_of(path: *mut Path) -> *mut pg_sys::List {
    // SAFETY: each tag is checked before it is cast, and each list holds what it is read as.
    unsafe {
        if let Some(scan) = cast::<IndexPath>(path.cast(), NodeTag::T_IndexPath) {
            let clauses = items::<IndexClause>(scan.indexclauses).map(|own| (*own.rinfo).clause);
            return pg_sys::list_concat_copy(
                (*scan.indexinfo).indpred,
                super::nodes::list(clauses),
            );
        }
        if let Some(all) = cast::<pg_sys::BitmapAndPath>(path.cast(), NodeTag::T_BitmapAndPath) {
            let arms = items::<Path>(all.bitmapquals).map(|arm| conditions_of(arm));
            return arms.fold(null_mut(), |all, arm| pg_sys::list_concat_unique(all, arm));
        }
        let arms = items::<Path>((*path.cast::<pg_sys::BitmapOrPath>()).bitmapquals);
        let arms = arms.map(|arm| pg_sys::make_ands_explicit(conditions_of(arm)));
        super::nodes::list([pg_sys::make_orclause(super::nodes::list(arms))])
    }
}
