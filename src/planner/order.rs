//! Keeps Postgres's own scans from failing, or not, according to what a hidden row holds.
//!
//! Postgres calls a filter leakproof if no leaky function is given a column. It runs such filters
//! before the policy when they are cheap. But in `secret = 'guess' AND id = (SELECT 1 / 0)`, the
//! error then tells whether any row, hidden or not, passed the first test.

use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Node, NodeTag, Oid, PlannerInfo, RestrictInfo};

use super::nodes::{self, Planning};
use super::parents::RLS_ENABLED;
use crate::pg::expression::{Expression, items};
use crate::policy::call::{leading_rule, protection};

/// Less than any real cost, and too little to change a sum.
const FIRST: f64 = -f64::MIN_POSITIVE;

/// Puts the policy before every filter but those that are known to be harmless, and so also before the
/// join clauses that Postgres has yet to derive. `order_qual_clauses` sorts by security level and then
/// by cost, so this must run when the relation's paths have all been priced.
pub fn keep_failures_from_hidden_rows(planning: Planning<'_>) {
    let Some(policy) = own_policy(planning) else { return };
    let others = planning.filters().filter(|filter| !std::ptr::eq(*filter, policy));
    // SAFETY: the filters are the relation's own, and no other reference to them is in use.
    unsafe {
        let limit = policy.eval_cost.per_tuple.min(10.0 * pg_sys::cpu_operator_cost);
        let change = |filter: &RestrictInfo| &mut *nodes::node(filter).cast::<RestrictInfo>();
        for filter in others {
            if filter.eval_cost.per_tuple < limit
                && !may_fail(filter.clause.cast(), planning.root.cast())
            {
                change(filter).eval_cost.per_tuple = 2.0 * FIRST;
            }
        }
        let policy = change(policy);
        (policy.security_level, policy.eval_cost.per_tuple) = (0, FIRST);
    }
}

/// The filter that is the table's rule. A security barrier view can imitate it, but the rewriter puts a
/// table's policies before any view's condition.
fn own_policy(planning: Planning<'_>) -> Option<&RestrictInfo> {
    let (oid, rule) =
        planning.with_table(|table| Some((table.oid(), protection(table)?.rule().clone())))??;
    // SAFETY: any table and role may be asked about.
    let status = unsafe { pg_sys::check_enable_rls(oid, planning.rel().userid, true) };
    let is_policy = |filter: &&RestrictInfo| {
        // SAFETY: a filter's clause lives as long as the filter.
        let clause = unsafe { Expression::new(filter.clause) };
        planning.is_security(filter) && clause.and_then(leading_rule).as_ref() == Some(&rule)
    };
    let candidates = planning.filters().filter(is_policy).filter(|_| status == RLS_ENABLED);
    candidates.min_by_key(|filter| filter.security_level)
}

/// Whether evaluating an expression could do anything but give a value. `root` is the planner's state.
#[pg_guard]
pub unsafe extern "C-unwind" fn may_fail(node: *mut Node, root: *mut c_void) -> bool {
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
            // It may never read a parameter, so `executor::read_parameters` must not.
            Some(T_BoolExpr) => has_statement_parameter(node, null_mut()),
            Some(T_List | T_NullTest | T_BooleanTest | T_RelabelType) => false,
            Some(T_FuncExpr | T_OpExpr | T_DistinctExpr | T_ScalarArrayOpExpr) => {
                pg_sys::check_functions_in_node(node, Some(is_leaky), null_mut())
                    || pg_sys::exprInputCollation(node) == Oid::INVALID
                        && pg_sys::expression_tree_walker(node, Some(is_collatable), null_mut())
            }
            Some(_) => true,
        };
        may_fail_itself || pg_sys::expression_tree_walker(node, Some(may_fail), root)
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn has_statement_parameter(
    node: *mut Node,
    _context: *mut c_void,
) -> bool {
    // SAFETY: the node is null or an expression, and its tag is checked before it is cast.
    unsafe {
        crate::pg::expression::cast::<pg_sys::Param>(node, NodeTag::T_Param)
            .is_some_and(|parameter| parameter.paramkind == pg_sys::ParamKind::PARAM_EXTERN)
            || pg_sys::expression_tree_walker(node, Some(has_statement_parameter), null_mut())
    }
}

/// Even a leakproof comparison fails on text whose collations conflict.
#[pg_guard]
unsafe extern "C-unwind" fn is_collatable(argument: *mut Node, _context: *mut c_void) -> bool {
    // SAFETY: the node is an expression, or a list of them.
    unsafe {
        if pgrx::is_a(argument, NodeTag::T_List) {
            return pg_sys::expression_tree_walker(argument, Some(is_collatable), null_mut());
        }
        !argument.is_null() && pg_sys::type_is_collatable(pg_sys::exprType(argument))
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
