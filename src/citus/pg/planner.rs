//! Makes policies fit for Citus's planner, which knows nothing of row security.

use std::ffi::{c_char, c_int};
use std::ptr::null_mut;
use std::sync::OnceLock;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Query, RTEKind, RangeTblEntry};

use super::{is_distributed, joins};
use crate::pg::node::{self, items};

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
        prepare_joins(query);
        let has_stand_in = keep_from_copying(query);
        let planner = EARLIER_HOOK.get().copied().flatten();
        let plan = planner.map_or(null_mut(), |planner| planner(query, text, options, parameters));
        if has_stand_in {
            (*plan).hasReturning = false;
        }
        plan
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn prepare_joins(query: *mut Query) {
    // SAFETY: the query is the planner's to change.
    unsafe { joins::prepare(query) }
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
            && is_distributed((*pg_sys::rt_fetch(query.resultRelation as u32, query.rtable)).relid);
        if would_fail {
            let name = pg_sys::pstrdup(c"inserted".as_ptr());
            let column =
                pg_sys::makeTargetEntry(pg_sys::makeBoolConst(true, false).cast(), 1, name, false);
            query.returningList = node::list([column]);
        }
        would_fail
    }
}
