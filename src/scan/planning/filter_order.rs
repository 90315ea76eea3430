//! Keeps Postgres's own scans from failing, or not, according to what a hidden row holds.
//!
//! Postgres calls a filter leakproof if no leaky function is given a column. It runs such filters
//! before the policy when they are cheap. But in `secret = 'guess' AND id = (SELECT 1 / 0)`, the
//! error then tells whether any row, hidden or not, passed the first test.

use pgrx::pg_sys::{self, NodeTag, Oid};

use crate::enforce::call::{leading_rule, protection};
use crate::pg::expression::{Expression, Parameter};
use crate::pg::lookup;
use crate::pg::planner::{self, BaseRelation, Filter};

/// Less than any real cost, and too little to change a sum.
const FIRST: f64 = -f64::MIN_POSITIVE;

/// `order_qual_clauses` runs a leakproof filter early only if it costs less than this many operators.
const CHEAP_FILTER: f64 = 10.0;

/// Puts the policy before every filter but those that are known to be harmless, and so also before the
/// join clauses that Postgres has yet to derive. It does so through their costs, so the relation's paths
/// must all have been priced.
pub fn keep_failures_from_hidden_rows(relation: BaseRelation<'_>) {
    let Some(policy) = own_policy(relation) else { return };
    let limit = policy.cost_per_row().min(CHEAP_FILTER * planner::settings().cpu_operator_cost);
    let is_on_demand = |parameter| relation.is_computed_on_demand(parameter);
    for filter in relation.filters() {
        if filter != policy
            && filter.cost_per_row() < limit
            && !may_fail(filter.clause(), &is_on_demand)
        {
            filter.set_cost_per_row(2.0 * FIRST);
        }
    }
    policy.set_security_level(0);
    policy.set_cost_per_row(FIRST);
}

/// The filter that is the table's rule. A security barrier view can imitate it, but the rewriter puts a
/// table's policies before any view's condition.
fn own_policy(relation: BaseRelation<'_>) -> Option<Filter<'_>> {
    let rule = relation.with_table(|table| Some(protection(table)?.rule().clone()))??;
    let is_policy = |filter: &Filter<'_>| {
        filter.is_security() && leading_rule(filter.clause()).as_ref() == Some(&rule)
    };
    let first =
        relation.filters().into_iter().filter(is_policy).min_by_key(|own| own.security_level());
    first.filter(|_| relation.has_row_security())
}

/// Whether evaluating an expression could do anything but give a value. `is_on_demand` says whether one
/// of the plan's parameters is worked out only when it is read.
pub fn may_fail(expression: Expression<'_>, is_on_demand: &dyn Fn(i32) -> bool) -> bool {
    use NodeTag::*;
    let is_leaky =
        |function: Oid| function != pg_sys::F_NOW.into() && !lookup::is_leakproof(function);
    let may_fail_itself = match expression.tag() {
        T_Var | T_Const | T_SQLValueFunction | T_CurrentOfExpr => false,
        T_NullTest | T_BooleanTest | T_RelabelType => false,
        // A parameter of the statement can fail too, so a scan that meets no row reads it anyway.
        T_Param => {
            matches!(expression.as_parameter(), Some(Parameter::OfPlan(id)) if is_on_demand(id))
        }
        // That would be wrong for one which an OR may never get to.
        T_BoolExpr => !expression.statement_parameters().is_empty(),
        T_ArrayExpr => expression.is_nested_array(),
        T_FuncExpr | T_OpExpr | T_DistinctExpr | T_ScalarArrayOpExpr => {
            expression.functions().into_iter().any(is_leaky)
                || has_conflicting_collations(expression)
        }
        _ => true,
    };
    may_fail_itself || expression.children().into_iter().any(|child| may_fail(child, is_on_demand))
}

/// Even a leakproof comparison fails on such text.
fn has_conflicting_collations(call: Expression<'_>) -> bool {
    call.input_collation() == Oid::INVALID
        && call.children().into_iter().any(|argument| lookup::is_collatable(argument.kind()))
}
