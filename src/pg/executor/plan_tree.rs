//! The nodes of a statement that the executor has started, and has yet to run.

use std::ffi::{c_int, c_void};
use std::marker::PhantomData;
use std::ptr::from_mut;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, NodeTag, PlanState, QueryDesc};
use pgrx::{PgMemoryContexts, pg_guard};

use super::{Rehearsal, TableScan, custom_scan, recheck};
use crate::model::error::{Error, Result};
use crate::pg::errors::{internal, raise};
use crate::pg::node::cast;
use crate::pg::row::Row;
use crate::pg::table::Table;

pub struct Listener {
    /// Gets the top node of each statement that has opened a table with row security.
    pub on_start: fn(PlanNode<'_>),
    /// For [`TableScan::watch_end`]: runs each time that the scan has no more rows.
    pub on_scan_end: fn(Table<'_>) -> Result<()>,
    /// For the same: says what to evaluate the first time.
    pub rehearsal: fn(TableScan<'_>) -> Rehearsal,
    /// For [`TableScan::watch_filter`]: gives the error to raise if the row passes the scan's other filters.
    pub on_dropped_row: fn(Row<'_>) -> Result<Option<Error>>,
    /// For [`PlanNode::watch_rechecks`].
    pub on_failed_recheck: fn(Row<'_>) -> Result<()>,
}

static LISTENER: OnceLock<Listener> = OnceLock::new();
static EARLIER_HOOK: OnceLock<pg_sys::ExecutorStart_hook_type> = OnceLock::new();

/// Planning a policy loads the library, so the listener hears even of a connection's first statement.
pub fn listen(listener: Listener) {
    LISTENER.get_or_init(|| listener);
    // SAFETY: a backend has one thread, and the hook lives as long as it does.
    unsafe {
        EARLIER_HOOK.get_or_init(|| pg_sys::ExecutorStart_hook);
        pg_sys::ExecutorStart_hook = Some(on_start);
    }
}

pub(super) fn listener() -> &'static Listener {
    LISTENER.get().unwrap_or_else(|| raise(internal("the executor's listener")))
}

/// Unguarded, so that an error passes through as if the hook were not there.
unsafe extern "C-unwind" fn on_start(query: *mut QueryDesc, flags: c_int) {
    unsafe extern "C-unwind" {
        fn standard_ExecutorStart(query: *mut QueryDesc, flags: c_int);
    }
    #[pg_guard]
    unsafe extern "C-unwind" fn tell(query: *mut QueryDesc) {
        // SAFETY: the query was just started. What the listener adds lives as long as its nodes.
        unsafe {
            let top = PlanNode((*query).planstate, PhantomData);
            PgMemoryContexts::For((*(*query).estate).es_query_cxt)
                .switch_to(|_| (listener().on_start)(top));
        }
    }
    // SAFETY: the executor passes a valid query, and nothing in this frame needs dropping. A started query
    // has an entry for each table, which is null unless a node has opened it.
    unsafe {
        EARLIER_HOOK.get().copied().flatten().unwrap_or(standard_ExecutorStart)(query, flags);
        let executor = (*query).estate;
        let has_row_security = (0..(*executor).es_range_table_size as usize)
            .filter_map(|at| (*(*executor).es_relations.add(at)).as_ref())
            .any(|table| !table.rd_rsdesc.is_null());
        if has_row_security && flags & pg_sys::EXEC_FLAG_EXPLAIN_ONLY as c_int == 0 {
            tell(query);
        }
    }
}

#[derive(Clone, Copy)]
pub struct PlanNode<'query>(*mut PlanState, PhantomData<&'query ()>);

impl<'query> PlanNode<'query> {
    /// The nodes directly under it, and its subqueries', as `planstate_tree_walker` finds them.
    pub fn children(self) -> Vec<Self> {
        unsafe extern "C-unwind" fn collect(child: *mut PlanState, found: *mut c_void) -> bool {
            // SAFETY: `found` is the list below.
            unsafe { (*found.cast::<Vec<PlanNode<'_>>>()).push(PlanNode(child, PhantomData)) };
            false
        }
        let mut found = Vec::<Self>::new();
        // SAFETY: the node is a started one, and the list outlives the walk.
        unsafe {
            pg_sys::planstate_tree_walker(self.0, Some(collect), from_mut(&mut found).cast())
        };
        found
    }

    /// `None` unless it is one of Postgres's own scans of a table.
    pub fn as_table_scan(self) -> Option<TableScan<'query>> {
        // SAFETY: the node is a started one.
        unsafe { TableScan::new(self.0) }
    }

    pub fn is_our_scan(self) -> bool {
        // SAFETY: the tag is the type's.
        unsafe { cast(self.0, NodeTag::T_CustomScanState) }.is_some_and(custom_scan::is_ours)
    }

    /// The target of an UPDATE, a DELETE or a MERGE.
    pub fn changed_table(self) -> Option<Table<'query>> {
        // SAFETY: the tag is the type's, and such a node has its target open.
        unsafe {
            let write = cast::<pg_sys::ModifyTableState>(self.0, NodeTag::T_ModifyTableState)?;
            let is_insert = write.operation == pg_sys::CmdType::CMD_INSERT;
            (!is_insert).then(|| Table::new((*write.rootResultRelInfo).ri_RelationDesc))
        }
    }

    /// If the node locks or changes rows, the listener hears of each that it waits for and then passes over.
    pub fn watch_rechecks(self) {
        // SAFETY: each tag is checked before the node is cast, and the node has yet to run.
        unsafe {
            if (*self.0).type_ == NodeTag::T_LockRowsState {
                recheck::watch(&raw mut (*self.0.cast::<pg_sys::LockRowsState>()).lr_epqstate);
            } else if self.changed_table().is_some() {
                recheck::watch(&raw mut (*self.0.cast::<pg_sys::ModifyTableState>()).mt_epqstate);
            }
        }
    }
}
