//! Estimates a protected table's rows, and offers the planner better ways to read them.
//!
//! Whoever is acting at planning time steers the estimates alone. The scan works out what to read when it
//! starts, so any plan gives the right rows to whoever runs it.

mod access;
mod cost;
mod estimate;
mod filter_order;
mod parents;
mod paths;
mod replan;
mod safety;
mod search;

use pgrx::pg_sys::{Datum, NodeTag};

use self::estimate::Selectivity;
pub use self::filter_order::may_fail;
pub use self::replan::drop_plans_unless_for;
use crate::enforce::call::{Call, POLICY};
use crate::export;
use crate::pg::function::FunctionCall;
use crate::pg::planner::{self, BaseRelation, Filter, SupportRequest};

/// Looking a row's key up in another table takes about as long as this many operators.
const LOOKUP_COST: f64 = 8.0;

/// Estimating the predicate loads the library, which is before the hook's turn. So nothing needs
/// to be preloaded.
pub fn init() {
    replan::init();
    safety::init();
    planner::on_filtered_table(add_paths);
    planner::on_chosen_path(paths::filters_of_plan);
}

/// Tells the planner what the predicate costs, and what share of a table the caller sees.
fn permits_support(call: FunctionCall<'_>) -> Datum {
    SupportRequest::answer(call, |request| match request {
        SupportRequest::Cost { call } => {
            let has_lookups = Call::recognize(call)?.takes_keys_from_table();
            has_lookups.then(|| LOOKUP_COST * planner::settings().cpu_operator_cost)
        }
        SupportRequest::Selectivity { call, relation } => {
            let call = Call::recognize(call).filter(|call| is_policy(relation, call))?;
            // The policy's clause is the first to be estimated, so the rest can still be helped.
            estimate::estimate_searches(relation);
            Some(Selectivity::of_caller(relation, &call).visible())
        }
    })
}

export!(permits_support);

fn is_policy(relation: BaseRelation<'_>, call: &Call) -> bool {
    relation.with_table(|table| call.is_policy_of(table)) == Some(true)
}

fn add_paths(relation: BaseRelation<'_>) {
    let filters = relation.filters();
    let is_protected = relation.with_table(|table| table.policy(POLICY).is_some()) == Some(true);
    if !is_protected || !filters.iter().any(|filter| filter.is_security()) {
        return;
    }
    let takes_our_paths = !relation.indexes().is_empty()
        && !relation.is_sampled()
        && !relation.is_lateral()
        && !filters.iter().any(|filter| filter.clause().tag() == NodeTag::T_CurrentOfExpr);
    if takes_our_paths {
        match policy_by_columns(relation) {
            Some((filter, call)) => paths::add(relation, filter, &call),
            None => parents::add(relation),
        }
    }
    filter_order::keep_failures_from_hidden_rows(relation);
}

/// The filter that row security has added for the table's own rule, if that goes by columns.
fn policy_by_columns(relation: BaseRelation<'_>) -> Option<(Filter<'_>, Call)> {
    let from_policies = relation.filters().into_iter().filter(|filter| filter.is_security());
    let mut calls =
        from_policies.filter_map(|filter| Some((filter, Call::recognize(filter.clause())?)));
    calls.find(|(_, call)| is_policy(relation, call))
}
