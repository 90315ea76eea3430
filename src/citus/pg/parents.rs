//! Citus refuses a policy with a subquery. So there `atomic.sees_parent(column)` stands for the EXISTS,
//! and this puts it back. A shard's foreign key leads to the parent's shard beside it.

use std::ffi::CString;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, ANYOID, Datum, List, Node, NodeTag, Query, RTEKind, RangeTblEntry};

use super::joins::levels_of;
use crate::enforce::call::{Protection, protection};
use crate::export;
use crate::model::error::{Error, Kind};
use crate::pg::errors::raise;
use crate::pg::expression::Expression;
use crate::pg::function::FunctionCall;
use crate::pg::lookup::function;
use crate::pg::node::{self, cast, items, pointers};
use crate::pg::relation;

fn sees_parent_support(call: FunctionCall<'_>) -> Datum {
    // SAFETY: the one argument is a support request, whose tag is checked before it is cast.
    let simplified = unsafe {
        let request = pgrx::pg_getarg_datum_raw(call.as_ptr(), 0).cast_mut_ptr::<Node>();
        cast::<pg_sys::SupportRequestSimplify>(request, NodeTag::T_SupportRequestSimplify).and_then(
            |asked| {
                parent_test(
                    Some(asked.root.as_ref()?.parse).filter(|query| !query.is_null())?,
                    asked.fcall.cast(),
                )
            },
        )
    };
    simplified.map_or(Datum::null(), Datum::from)
}

/// Does it early, for a statement that Citus will plan. Citus must meet every table at the start.
///
/// # Safety
/// The query must be the planner's to change.
pub unsafe fn expand_all(query: *mut Query) {
    // SAFETY: each list holds what it is read as.
    unsafe {
        for table in pointers::<RangeTblEntry>((*query).rtable) {
            (*table).securityQuals = expand_each(query, (*table).securityQuals);
        }
        for check in pointers::<pg_sys::WithCheckOption>((*query).withCheckOptions) {
            (*check).qual = expand(query, (*check).qual);
        }
    }
}

unsafe fn expand_each(query: *mut Query, tests: *mut List) -> *mut List {
    // SAFETY: the list holds expressions.
    unsafe { node::list(pointers::<Node>(tests).map(|test| expand(query, test))) }
}

unsafe fn expand(query: *mut Query, test: *mut Node) -> *mut Node {
    // SAFETY: the tag is checked before the node is cast, and the new subquery is the planner's.
    unsafe {
        if pgrx::is_a(test, NodeTag::T_BoolExpr) {
            let join = test.cast::<pg_sys::BoolExpr>();
            (*join).args = expand_each(query, (*join).args);
        }
        let Some(exists) = parent_test(query, test) else { return test };
        levels_of(exists).into_iter().for_each(|level| expand_all(level));
        exists
    }
}

/// What stands in for `call`, if that is `atomic.sees_parent` in a policy of one of the query's tables.
unsafe fn parent_test(query: *mut Query, call: *mut Node) -> Option<*mut Node> {
    // SAFETY: the nodes are the planner's. What is parsed here lives in its memory, and has the child
    // as its only table.
    unsafe {
        let (called, mut arguments) = Expression::new(call)?.as_call()?;
        let argument = arguments.pop().filter(|_| called == function(c"sees_parent", &[ANYOID]))?;
        // One that has a place in the statement's text is no policy's.
        let column = argument.as_column().filter(|column| !column.is_in_statement)?;
        let child =
            items::<RangeTblEntry>((*query).rtable).nth(usize::try_from(column.table - 1).ok()?)?;
        if child.rtekind != RTEKind::RTE_RELATION {
            return None;
        }
        let table = relation::try_open(child.relid)?;
        let Protection::Parent(_, reference) = protection((&table).into())? else { return None };
        let parent = relation::try_open(reference.table)?;
        // A distributed table's own plan is never run: each shard applies the policy.
        if [child.relid, reference.table].into_iter().any(super::is_distributed)
            || !(*parent.rd_rel).relrowsecurity
        {
            return None;
        }

        let text = CString::new(reference.test_in_sql(child.relid)?).ok()?;
        let raw = pointers::<pg_sys::RawStmt>(pg_sys::pg_parse_query(text.as_ptr())).next()?;
        let rewritten = pg_sys::pg_analyze_and_rewrite_fixedparams(
            raw,
            text.as_ptr(),
            null_mut(),
            0,
            null_mut(),
        );
        let select = items::<Query>(rewritten).next()?;
        let test = items::<pg_sys::TargetEntry>(select.targetList).next()?.expr.cast();
        pg_sys::ChangeVarNodes(test, 1, column.table, 0);
        (*query).hasSubLinks = true;
        Some(test)
    }
}

/// Runs only where the planner could not put the EXISTS in its place.
fn sees_parent(_: FunctionCall<'_>) -> Datum {
    raise(
        Error::new(Kind::WrongState, "the table can't find the parent that it follows")
            .detail("Its foreign key must lead to a protected table, and if that is distributed, it must be too.")
            .hint("An operator finds the fix with atomic_doctor()."),
    )
}

export!(sees_parent, sees_parent_support);
