//! Keeps policies out of the way of Citus's joins.
//!
//! To join a local table to a distributed one, Citus moves one of them into a subquery. It leaves the
//! table's policies naming it by its old number, on which the planner crashes.

use std::ffi::c_void;
use std::ptr::{from_mut, null_mut};

use pgrx::pg_sys::{self, Node, NodeTag, Query, RTEKind, RangeTblEntry};
use pgrx::{PgBox, pg_guard};

use super::parents;
use crate::model::error::{Error, Kind};
use crate::pg::errors::raise;
use crate::pg::node::{self, items, pointers};
use crate::pg::relation;
use crate::pg::table::Table;

/// # Safety
/// The statement must be the planner's to change.
pub unsafe fn prepare(statement: *mut Query) {
    // SAFETY: each level is a query of the statement, and no other reference to it is in use.
    unsafe {
        let levels = levels_of(statement.cast());
        let tables = || levels.iter().flat_map(|level| items::<RangeTblEntry>((**level).rtable));
        if !tables().any(|table| !table.securityQuals.is_null()) || !tables().any(is_distributed) {
            return;
        }
        for level in levels {
            parents::expand_all(level);
            separate(level);
        }
    }
}

/// The queries in a tree, itself included.
///
/// # Safety
/// The tree must be null or the planner's.
pub unsafe fn levels_of(tree: *mut Node) -> Vec<*mut Query> {
    #[pg_guard]
    unsafe extern "C-unwind" fn visit(node: *mut Node, found: *mut c_void) -> bool {
        // SAFETY: the tag is checked before the node is cast, and `found` is the list below.
        unsafe {
            if !pgrx::is_a(node, NodeTag::T_Query) {
                return pg_sys::expression_tree_walker(node, Some(visit), found);
            }
            (*found.cast::<Vec<*mut Query>>()).push(node.cast());
            pg_sys::query_tree_walker(node.cast(), Some(visit), found, 0)
        }
    }
    let mut found: Vec<*mut Query> = Vec::new();
    // SAFETY: the list outlives the walk.
    unsafe { visit(tree, from_mut(&mut found).cast()) };
    found
}

fn is_distributed(table: &RangeTblEntry) -> bool {
    table.rtekind == RTEKind::RTE_RELATION && super::is_distributed(table.relid)
}

/// Citus never moves the table that is being written, nor one that is alone.
unsafe fn separate(level: *mut Query) {
    // SAFETY: the list holds what it is read as, and each entry is changed through one reference.
    unsafe {
        let tables = || pointers::<RangeTblEntry>((*level).rtable);
        if tables().len() < 2 || !tables().any(|table| is_distributed(&*table)) {
            return;
        }
        for (number, table) in (1..).zip(tables()) {
            if (*table).securityQuals.is_null() || number == (*level).resultRelation {
                continue;
            }
            if is_distributed(&*table) {
                // Citus sends no policy along with the statement. Each shard applies its own.
                (*table).securityQuals = null_mut();
            } else {
                wrap(level, number, &mut *table);
            }
        }
    }
}

/// Turns a local table into `(SELECT its columns FROM it)`, which Citus runs here as it stands.
unsafe fn wrap(level: *mut Query, number: i32, table: &mut RangeTblEntry) {
    // SAFETY: each new node is zeroed and tagged, and lives in the planner's memory.
    unsafe {
        let select = &mut *PgBox::<Query>::alloc_node(NodeTag::T_Query).into_pg();
        let inner = &mut *pg_sys::copyObjectImpl(from_mut(table).cast()).cast::<RangeTblEntry>();
        #[cfg(feature = "pg15")]
        let selected = {
            table.requiredPerms = 0;
            inner.selectedCols
        };
        #[cfg(not(feature = "pg15"))]
        let selected = {
            let privileges = pg_sys::getRTEPermissionInfo((*level).rteperminfos, table);
            select.rteperminfos = node::list([pg_sys::copyObjectImpl(privileges.cast())]);
            (table.perminfoindex, inner.perminfoindex) = (0, 1);
            (*privileges).selectedCols
        };
        let first = pg_sys::FirstLowInvalidHeapAttributeNumber;
        let is_selected = |column: i32| pg_sys::bms_is_member(column - first, selected);
        if (first + 1..0).any(is_selected)
            || !pg_sys::get_parse_rowmark(level, number as u32).is_null()
        {
            raise(
                Error::new(Kind::Unsupported, "a local table with row security can't be locked, or give a system column, in a join with a distributed table")
                    .hint("Read it in a subquery of its own."),
            );
        }

        let Some(opened) = relation::try_open(table.relid) else { return };
        let columns = (1..).map_while(|number| Table::from(&opened).column(number));
        select.targetList = node::list(columns.map(|column| {
            let (kind, modifier, collation) =
                (column.atttypid, column.atttypmod, column.attcollation);
            let value: *mut pg_sys::Expr = if column.attisdropped {
                pg_sys::makeNullConst(pg_sys::INT4OID, -1, pg_sys::Oid::INVALID).cast()
            } else if is_selected(0) || is_selected(column.attnum.into()) {
                pg_sys::makeVar(1, column.attnum, kind, modifier, collation, 0).cast()
            } else {
                pg_sys::makeNullConst(kind, modifier, collation).cast()
            };
            pg_sys::makeTargetEntry(
                value,
                column.attnum,
                pg_sys::pstrdup(column.attname.data.as_ptr()),
                false,
            )
        }));
        let source = PgBox::<pg_sys::RangeTblRef>::alloc_node(NodeTag::T_RangeTblRef).into_pg();
        (*source).rtindex = 1;
        pg_sys::ChangeVarNodes(inner.securityQuals.cast(), number, 1, 0);
        (select.commandType, select.canSetTag, select.hasRowSecurity) =
            (pg_sys::CmdType::CMD_SELECT, true, true);
        select.hasSubLinks = pg_sys::checkExprHasSubLink(inner.securityQuals.cast());
        select.rtable = node::list([from_mut(inner)]);
        select.jointree = pg_sys::makeFromExpr(node::list([source]), null_mut());

        (table.rtekind, table.subquery, table.securityQuals) =
            (RTEKind::RTE_SUBQUERY, select, null_mut());
        (table.relid, table.relkind, table.rellockmode) = (pg_sys::Oid::INVALID, 0, 0);
        (table.inh, table.tablesample) = (false, null_mut());
    }
}
