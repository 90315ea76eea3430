//! Keeps Postgres's own scans from failing, or not, according to what a hidden row holds.
//!
//! Postgres calls a filter leakproof if no leaky function is given a column. It runs such filters
//! before the policy when they are cheap. But in `secret = 'guess' AND id = (SELECT 1 / 0)`, the
//! error then tells whether any row, hidden or not, passed the first test.

use std::ffi::c_void;
use std::ptr::{from_mut, from_ref, null_mut};

use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexClause, Node, NodeTag, Oid, Path, PlannerInfo, RestrictInfo};

use super::nodes::{self, Planning};
use crate::pg::expression::{cast, items};

/// It must run when the relation has all its paths, so that no filter loses its index.
pub fn keep_failures_from_hidden_rows(planning: Planning<'_>) {
    // SAFETY: the lists are the relation's, and each tag is checked before it is cast.
    unsafe {
        let rel = planning.rel();
        let from_joins = items::<pg_sys::ParamPathInfo>(rel.ppilist)
            .flat_map(|info| items::<RestrictInfo>(info.ppi_clauses))
            .map(|filter| &*filter);
        for filter in planning.filters().chain(planning.join_filters()).chain(from_joins) {
            // `order_qual_clauses` then leaves it behind the policy.
            if filter.leakproof && may_fail(filter.clause.cast(), planning.root.cast()) {
                (*from_ref(filter).cast_mut()).leakproof = false;
            }
        }
        for path in items::<Path>(rel.pathlist).chain(items(rel.partial_pathlist)) {
            let path = from_mut(path).cast();
            if let Some(scan) = cast::<pg_sys::BitmapHeapPath>(path, NodeTag::T_BitmapHeapPath) {
                fail_first(planning, scan.bitmapqual);
            }
        }
    }
}

/// `MultiExecBitmapAnd` stops at an empty bitmap, and never works out the later arms' values. So an
/// AND keeps one arm that may fail, and has it first. The filters of an arm that goes run on the rows.
/// True if the path may fail.
unsafe fn fail_first(planning: Planning<'_>, path: *mut Path) -> bool {
    // SAFETY: the path is a tree of the three kinds of node that make a bitmap.
    unsafe {
        let split = |arms| -> (Vec<_>, Vec<_>) {
            items::<Path>(arms).map(from_mut).partition(|arm| fail_first(planning, *arm))
        };
        match (*path).type_ {
            NodeTag::T_BitmapAndPath => {
                let all = &mut *path.cast::<pg_sys::BitmapAndPath>();
                let (fallible, others) = split(all.bitmapquals);
                all.bitmapquals = nodes::list(fallible.iter().copied().take(1).chain(others));
                !fallible.is_empty()
            }
            NodeTag::T_BitmapOrPath => {
                !split((*path.cast::<pg_sys::BitmapOrPath>()).bitmapquals).0.is_empty()
            }
            _ => items::<IndexClause>((*path.cast::<pg_sys::IndexPath>()).indexclauses)
                .any(|key| may_fail((*key.rinfo).clause.cast(), planning.root.cast())),
        }
    }
}

/// Whether evaluating an expression could do anything but give a value. `root` is the planner's state.
#[pg_guard]
unsafe extern "C-unwind" fn may_fail(node: *mut Node, root: *mut c_void) -> bool {
    #[pg_guard]
    unsafe extern "C-unwind" fn is_leaky(function: Oid, _context: *mut c_void) -> bool {
        // SAFETY: any function may be asked about.
        unsafe { function != pg_sys::F_NOW.into() && !pg_sys::get_func_leakproof(function) }
    }
    use NodeTag::*;
    // SAFETY: the node is null or an expression, and its tag is checked before it is cast.
    unsafe {
        let may_fail_itself = match node.as_ref().map(|node| node.type_) {
            None | Some(T_Var | T_Const | T_SQLValueFunction | T_CurrentOfExpr) => return false,
            Some(T_Param) => return is_computed_on_demand(&*node.cast(), root.cast()),
            Some(T_ArrayExpr) => (*node.cast::<pg_sys::ArrayExpr>()).multidims,
            Some(
                T_List | T_BoolExpr | T_NullTest | T_BooleanTest | T_RelabelType | T_CaseExpr
                | T_CaseTestExpr,
            ) => false,
            Some(
                T_FuncExpr | T_OpExpr | T_DistinctExpr | T_NullIfExpr | T_ScalarArrayOpExpr
                | T_RowCompareExpr,
            ) => pg_sys::check_functions_in_node(node, Some(is_leaky), null_mut()),
            Some(_) => true,
        };
        may_fail_itself || pg_sys::expression_tree_walker(node, Some(may_fail), root)
    }
}

/// A subquery's result, which `ExecSetParamPlan` works out when it is first read.
unsafe fn is_computed_on_demand(parameter: &pg_sys::Param, root: *mut PlannerInfo) -> bool {
    // SAFETY: the levels are the planner's, and each lists the subqueries that run once for it.
    unsafe {
        parameter.paramkind == pg_sys::ParamKind::PARAM_EXEC
            && std::iter::successors(root.as_ref(), |level| level.parent_root.as_ref())
                .flat_map(|level| items::<pg_sys::SubPlan>(level.init_plans))
                .any(|subquery| pg_sys::list_member_int(subquery.setParam, parameter.paramid))
    }
}
