//! Makes policies fit for Citus's planner, which knows nothing of row security.

use std::ffi::{CString, c_char, c_int};
use std::ptr::null_mut;
use std::sync::OnceLock;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Datum, Node, NodeTag, Query, RTEKind, RangeTblEntry, Var};

use super::nodes;
use crate::export;
use crate::model::error::{Error, Kind};
use crate::pg::errors::raise;
use crate::pg::expression::{Expression, cast, items};
use crate::pg::function::FunctionCall;
use crate::pg::{citus, relation};
use crate::policy::call::{Protection, protection};

static EARLIER_HOOK: OnceLock<pg_sys::planner_hook_type> = OnceLock::new();

pub fn init() {
    // SAFETY: a backend has one thread, and the hook lives as long as it does.
    unsafe {
        EARLIER_HOOK.get_or_init(|| pg_sys::planner_hook);
        pg_sys::planner_hook = Some(on_plan);
    }
}

/// Unguarded, so that an error passes through the hook as if it were not there.
unsafe extern "C-unwind" fn on_plan(
    query: *mut Query,
    text: *const c_char,
    options: c_int,
    parameters: pg_sys::ParamListInfo,
) -> *mut pg_sys::PlannedStmt {
    // SAFETY: the planner passes a valid query, and there is an earlier hook, since Citus has set it.
    unsafe {
        renumber_policies(query);
        let has_stand_in = keep_from_copying(query);
        let planner = EARLIER_HOOK.get().copied().flatten();
        let plan = planner.map_or(null_mut(), |planner| planner(query, text, options, parameters));
        if has_stand_in {
            (*plan).hasReturning = false;
        }
        plan
    }
}

/// To join a local table to a distributed one, Citus moves one of them to a query of its own. It
/// leaves the policies naming the table by its old number, on which the planner would crash.
#[pg_guard]
unsafe extern "C-unwind" fn renumber_policies(query: *mut Query) {
    // SAFETY: the query is the planner's to change, and each list holds what it is read as.
    unsafe {
        if (*query).rtable.as_ref().is_none_or(|tables| tables.length != 1) {
            return;
        }
        for table in items::<RangeTblEntry>((*query).rtable) {
            for column in items::<Node>(pg_sys::pull_vars_of_level(table.securityQuals.cast(), 0)) {
                let column = &mut *std::ptr::from_mut(column).cast::<Var>();
                (column.varno, column.varnosyn) = (1, 1);
            }
            (*query).hasSubLinks |= pg_sys::checkExprHasSubLink(table.securityQuals.cast());
        }
    }
}

/// Citus sends the rows of an INSERT ... SELECT by COPY, which row security forbids, unless the
/// statement returns something. So this gives it a RETURNING clause that no one will read.
#[pg_guard]
unsafe extern "C-unwind" fn keep_from_copying(query: *mut Query) -> bool {
    // SAFETY: the query is the planner's to change, and an INSERT names one of its tables.
    unsafe {
        let query = &mut *query;
        let would_fail = query.commandType == pg_sys::CmdType::CMD_INSERT
            && !query.withCheckOptions.is_null()
            && query.returningList.is_null()
            && query.onConflict.is_null()
            && items::<RangeTblEntry>(query.rtable)
                .any(|entry| entry.rtekind == RTEKind::RTE_SUBQUERY)
            && citus::is_distributed(
                (*pg_sys::rt_fetch(query.resultRelation as u32, query.rtable)).relid,
            );
        if would_fail {
            let name = pg_sys::pstrdup(c"inserted".as_ptr());
            let column =
                pg_sys::makeTargetEntry(pg_sys::makeBoolConst(true, false).cast(), 1, name, false);
            query.returningList = nodes::list([column]);
        }
        would_fail
    }
}

/// Citus refuses a policy with a subquery. So there `atomic.sees_parent(column)` stands for the
/// EXISTS, and this puts it back. A shard's foreign key leads to the parent's shard beside it.
fn sees_parent_support(call: FunctionCall<'_>) -> Datum {
    // SAFETY: the one argument is a support request, whose tag is checked before it is cast.
    let simplified = unsafe {
        let request = pgrx::pg_getarg_datum_raw(call.as_ptr(), 0).cast_mut_ptr::<Node>();
        cast(request, NodeTag::T_SupportRequestSimplify).and_then(|asked| parent_test(asked))
    };
    simplified.map_or(Datum::null(), Datum::from)
}

/// # Safety
/// The request must be the planner's.
unsafe fn parent_test(asked: &pg_sys::SupportRequestSimplify) -> Option<*mut Node> {
    // SAFETY: the nodes are the planner's. What is parsed here lives in its memory, and has the child
    // as its only table.
    unsafe {
        let query = asked.root.as_ref()?.parse.as_mut()?;
        let argument = Expression::new(asked.fcall)?.as_call()?.1.pop()?;
        // One that has a place in the statement's text is no policy's.
        let column = argument.as_column().filter(|column| column.location < 0)?;
        let child =
            items::<RangeTblEntry>(query.rtable).nth(usize::try_from(column.varno - 1).ok()?)?;
        // Citus plans these only to learn of their filters, and each shard then applies its own policy.
        if child.rtekind != RTEKind::RTE_RELATION || citus::is_distributed(child.relid) {
            return Some(pg_sys::makeBoolConst(true, false));
        }
        let table = relation::try_open(child.relid)?;
        let Protection::Parent(_, reference) = protection((&table).into())? else { return None };
        let parent = relation::try_open(reference.table)?;
        if citus::is_distributed(reference.table) || !(*parent.rd_rel).relrowsecurity {
            return None;
        }

        let text = CString::new(reference.test_in_sql(child.relid)?).ok()?;
        let raw = items::<pg_sys::RawStmt>(pg_sys::pg_parse_query(text.as_ptr())).next()?;
        let rewritten = pg_sys::pg_analyze_and_rewrite_fixedparams(
            raw,
            text.as_ptr(),
            null_mut(),
            0,
            null_mut(),
        );
        let select = items::<Query>(rewritten).next()?;
        let test = nodes::node(&*items::<pg_sys::TargetEntry>(select.targetList).next()?.expr);
        pg_sys::ChangeVarNodes(test, 1, column.varno, 0);
        query.hasSubLinks = true;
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
