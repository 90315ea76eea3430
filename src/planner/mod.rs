//! Makes statements on protected tables fast, and keeps their outcome from depending on hidden rows.
//!
//! The member who is acting at planning time steers the estimates alone. The scan works out what to
//! read when it starts, so whatever plan results gives the right rows to whoever runs it.

mod access;
pub mod citus;
mod cost;
mod estimate;
mod executor;
mod nodes;
mod order;
mod orphans;
mod parent_keys;
mod parents;
mod paths;
mod recheck;
mod recipe;
mod replan;
mod safety;
mod scan;
mod search;

use std::sync::OnceLock;

use pgrx::pg_guard;
use pgrx::pg_sys::{
    self, Datum, Node, NodeTag, PlannerInfo, RangeTblEntry, RelOptInfo, RestrictInfo,
};

use self::nodes::Planning;
pub use self::replan::drop_plans_unless_for;
use crate::export;
use crate::pg::expression::{Expression, cast};
use crate::pg::function::FunctionCall;
use crate::policy::call::{Call, POLICY};

static EARLIER_HOOK: OnceLock<pg_sys::set_rel_pathlist_hook_type> = OnceLock::new();

/// Estimating the predicate loads the library, which is before the hook's turn. So nothing needs
/// to be preloaded.
pub fn init() {
    executor::init();
    replan::init();
    safety::init();
    scan::init();
    // SAFETY: a backend has one thread, and the hook lives as long as it does.
    unsafe {
        EARLIER_HOOK.get_or_init(|| pg_sys::set_rel_pathlist_hook);
        pg_sys::set_rel_pathlist_hook = Some(on_paths);
    }
}

/// Finding where a row's flow is takes about as long as this many operators.
const FLOW_COST: f64 = 8.0;

/// Tells the planner what the predicate costs, and what share of a table the acting member sees.
fn permits_support(call: FunctionCall<'_>) -> Datum {
    // SAFETY: the one argument is a support request, whose tag is checked before it is cast. The call
    // node is made of the request's own arguments, whose columns are of one of the query's relations.
    unsafe {
        let request = pgrx::pg_getarg_datum_raw(call.as_ptr(), 0).cast_mut_ptr::<Node>();
        if let Some(asked) =
            cast::<pg_sys::SupportRequestCost>(request, NodeTag::T_SupportRequestCost)
        {
            let call = Expression::new(asked.node).and_then(Call::recognize);
            if !call.is_some_and(|call| call.follows_flows()) {
                return Datum::null();
            }
            let answer = &mut *request.cast::<pg_sys::SupportRequestCost>();
            (answer.startup, answer.per_tuple) = (0.0, FLOW_COST * pg_sys::cpu_operator_cost);
            return request.into();
        }
        let tag = NodeTag::T_SupportRequestSelectivity;
        let Some(asked) = cast::<pg_sys::SupportRequestSelectivity>(request, tag) else {
            return Datum::null();
        };
        let node = Expression::new(nodes::call(asked.funcid, asked.args));
        let Some(call) = node.and_then(Call::recognize).filter(|_| !asked.is_join) else {
            return Datum::null();
        };
        let planning =
            Planning::new(asked.root, pg_sys::find_base_rel(asked.root, call.scope.varno));
        if planning.with_table(|table| call.is_policy_of(table)) != Some(true) {
            return Datum::null();
        }
        // The policy's clause is the first to be estimated, so the rest can still be helped.
        estimate::estimate_searches(planning);
        let share = estimate::Shares::of_caller(planning, &call).visible();
        (*request.cast::<pg_sys::SupportRequestSelectivity>()).selectivity = share;
        request.into()
    }
}

export!(permits_support);

#[pg_guard]
unsafe extern "C-unwind" fn on_paths(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    index: pg_sys::Index,
    entry: *mut RangeTblEntry,
) {
    // SAFETY: the planner passes valid nodes, which live until it is done.
    unsafe {
        if let Some(Some(earlier)) = EARLIER_HOOK.get() {
            pg_sys::ffi::pg_guard_ffi_boundary(|| earlier(root, rel, index, entry));
        }
        if (*entry).securityQuals.is_null() && (*rel).top_parent_relids.is_null() {
            return;
        }
        let planning = Planning::new(root, rel);
        let is_protected =
            planning.with_table(|table| table.policy(POLICY).is_some()) == Some(true);
        if (*entry).inh || !is_protected || !planning.filters().any(|own| planning.is_security(own))
        {
            return;
        }
        let is_current_of =
            |filter: &RestrictInfo| pgrx::is_a(filter.clause.cast(), NodeTag::T_CurrentOfExpr);
        let takes_our_paths = !(*rel).indexlist.is_null()
            && (*entry).tablesample.is_null()
            && (*rel).lateral_relids.is_null()
            && !planning.filters().any(is_current_of);
        if takes_our_paths {
            match policy_call(planning) {
                Some((filter, call)) => paths::add(planning, filter, &call),
                None => drop(parents::add(planning)),
            }
        }
        order::keep_failures_from_hidden_rows(planning);
    }
}

/// The filter that row security has added for the table's own rule, if that goes by columns.
fn policy_call(planning: Planning<'_>) -> Option<(&RestrictInfo, Call<'_>)> {
    planning.filters().filter(|filter| planning.is_security(filter)).find_map(|filter| {
        // SAFETY: a filter's clause lives as long as the filter.
        let call = Call::recognize(unsafe { Expression::new(filter.clause) }?)?;
        planning.with_table(|table| call.is_policy_of(table))?.then_some((filter, call))
    })
}
