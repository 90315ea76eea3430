//! The statement that a trigger is firing for, which Postgres does not tell it.

use std::ffi::{CStr, c_int, c_void};
use std::sync::OnceLock;

use pgrx::PgList;
use pgrx::pg_sys::{self, CmdType, ModifyTable, NodeTag, PlannedStmt, QueryDesc};

use super::node::{cast, items, pointers};
use super::table::{Table, owned};

static EARLIER_HOOK: OnceLock<pg_sys::ExecutorStart_hook_type> = OnceLock::new();
static EARLIER_FINISH: OnceLock<pg_sys::ExecutorFinish_hook_type> = OnceLock::new();
static ON_FINISH: OnceLock<fn(StatementId, Stage)> = OnceLock::new();

// Unguarded, so that an error passes through the hook as if it were not there.
unsafe extern "C-unwind" {
    fn standard_ExecutorStart(query: *mut QueryDesc, flags: c_int);
    fn standard_ExecutorFinish(query: *mut QueryDesc);
    fn MemoryContextAllocZero(context: pg_sys::MemoryContext, size: usize) -> *mut c_void;
    fn MemoryContextRegisterResetCallback(
        context: pg_sys::MemoryContext,
        callback: *mut pg_sys::MemoryContextCallback,
    );
}

pub fn init() {
    // SAFETY: a backend has one thread, and the hook lives as long as it does.
    unsafe {
        EARLIER_HOOK.get_or_init(|| pg_sys::ExecutorStart_hook);
        pg_sys::ExecutorStart_hook = Some(on_start);
    }
}

/// Tells a writing statement from the others that are running.
#[derive(Clone, Copy, PartialEq)]
pub struct StatementId(*const QueryDesc);

impl StatementId {
    pub fn running() -> Option<Self> {
        noted_query().map(Self)
    }
}

#[derive(Clone, Copy, PartialEq)]
#[repr(u8)]
pub enum Stage {
    /// Its AFTER triggers, and the writes in a WITH that nothing reads, are still to come.
    Ran,
    Finished,
}

/// Has `listener` hear how each writing statement, other than a COPY, gets on.
pub fn listen(listener: fn(StatementId, Stage)) {
    ON_FINISH.get_or_init(|| listener);
    // SAFETY: a backend has one thread, and the hook lives as long as it does.
    unsafe {
        EARLIER_FINISH.get_or_init(|| pg_sys::ExecutorFinish_hook);
        pg_sys::ExecutorFinish_hook = Some(on_finish);
    }
}

unsafe extern "C-unwind" fn on_finish(query: *mut QueryDesc) {
    #[pgrx::pg_guard]
    extern "C-unwind" fn tell(query: *mut QueryDesc, stage: Stage) {
        ON_FINISH.get().inspect(|listener| listener(StatementId(query), stage));
    }
    // SAFETY: the executor passes a valid query, and nothing in this frame needs dropping.
    unsafe {
        if writes(&*query) {
            tell(query, Stage::Ran);
        }
        EARLIER_FINISH.get().copied().flatten().unwrap_or(standard_ExecutorFinish)(query);
        if writes(&*query) {
            tell(query, Stage::Finished);
        }
    }
}

/// # Safety
/// The query must have its plan.
unsafe fn writes(query: &QueryDesc) -> bool {
    // SAFETY: the caller vouches for it.
    query.operation != CmdType::CMD_SELECT || unsafe { (*query.plannedstmt).hasModifyingCTE }
}

/// A writing statement leaves a note on its own memory, under which its triggers run. The note goes
/// with that memory, so there is no stack to unwind after an error.
#[repr(C)]
struct Note {
    callback: pg_sys::MemoryContextCallback,
    query: *mut QueryDesc,
}

/// Its address tells a [`Note`] from other callbacks.
static NOTE: u8 = 0;

unsafe extern "C-unwind" fn on_start(query: *mut QueryDesc, flags: c_int) {
    extern "C-unwind" fn nothing(_: *mut c_void) {}
    // SAFETY: the executor passes a valid query, and nothing in this frame needs dropping.
    unsafe {
        EARLIER_HOOK.get().copied().flatten().unwrap_or(standard_ExecutorStart)(query, flags);
        if writes(&*query) {
            let memory = (*(*query).estate).es_query_cxt;
            let note = &mut *MemoryContextAllocZero(memory, size_of::<Note>()).cast::<Note>();
            note.callback.func = Some(nothing);
            note.callback.arg = (&raw const NOTE).cast_mut().cast();
            note.query = query;
            MemoryContextRegisterResetCallback(memory, &mut note.callback);
        }
    }
}

/// The noted query whose memory is current. A statement that loaded the library has no note.
fn noted_query() -> Option<*const QueryDesc> {
    // SAFETY: contexts and their callbacks are valid while a child is current, and a query outlives
    // its executor's memory.
    unsafe {
        let mut memory = pg_sys::CurrentMemoryContext.as_ref()?;
        while CStr::from_ptr(memory.name) != c"ExecutorState" {
            memory = memory.parent.as_ref()?;
        }
        std::iter::successors(memory.reset_cbs.as_ref(), |callback| callback.next.as_ref())
            .find(|callback| std::ptr::eq(callback.arg.cast(), &raw const NOTE))
            .map(|callback| (*std::ptr::from_ref(callback).cast::<Note>()).query.cast_const())
    }
}

/// Whether the row is being written by a foreign key's action itself, and not by a trigger under one.
pub fn is_cascade() -> bool {
    // SAFETY: these read variables, and a started query has its executor state.
    unsafe {
        // Only a foreign key's own statements leave their AFTER triggers to the outer one.
        let skips = |query: *const QueryDesc| {
            (*(*query).estate).es_top_eflags & pg_sys::EXEC_FLAG_SKIP_TRIGGERS as i32 != 0
        };
        is_under_cascade() && noted_query().map_or_else(reads_like_a_cascade, skips)
    }
}

/// For the statement that loaded the library, whose text is all that is known of it. That is the first
/// line of the error context, and `ri_triggers.c` writes it in a manner of its own.
fn reads_like_a_cascade() -> bool {
    // SAFETY: the result is a C string, or null if there is no context.
    let context = unsafe { owned(pg_sys::GetErrorContextStack()) };
    let innermost = context.lines().next().unwrap_or_default();
    ["DELETE FROM ", "UPDATE "].iter().any(|verb| innermost.contains(verb))
        && innermost.contains(" WHERE $")
        && innermost.contains(" OPERATOR(")
}

/// Whether the client, or a function, can leave the running statement idle between two of its rows.
pub fn is_in_cursor() -> bool {
    // SAFETY: the active portal is null or valid, and has its name.
    unsafe {
        pg_sys::ActivePortal.as_ref().is_some_and(|portal| portal.visible && *portal.name != 0)
    }
}

fn is_under_cascade() -> bool {
    // SAFETY: this reads a variable.
    unsafe { pg_sys::InNoForceRLSOperation() }
}

#[derive(Clone, Copy)]
pub struct Statement<'a>(&'a PlannedStmt);

impl<'a> Statement<'a> {
    /// Whether the statement that is writing passes a test.
    pub fn is_running(test: impl FnOnce(Statement<'_>) -> bool) -> bool {
        match noted_query() {
            // SAFETY: a started query has its plan, and stays while anything runs under it.
            Some(query) => test(Statement(unsafe { &*(*query).plannedstmt })),
            None => Self::is_from_client(test),
        }
    }

    /// The same for the one that the client sent.
    pub fn is_from_client(test: impl FnOnce(Statement<'_>) -> bool) -> bool {
        // SAFETY: the active portal keeps its statements while they run.
        let first =
            unsafe { pg_sys::ActivePortal.as_ref().and_then(|portal| items(portal.stmts).next()) };
        first.is_some_and(|statement| test(Statement(statement)))
    }

    fn writes_to(self, table: Table<'_>) -> impl Iterator<Item = &'a ModifyTable> {
        let oid = table.oid();
        // SAFETY: a statement's plans are nodes, whose tags are checked, and each names an entry.
        unsafe {
            let subplans = pointers::<pg_sys::Plan>(self.0.subplans);
            let plans = subplans.chain([self.0.planTree]);
            plans.filter_map(|plan| cast::<ModifyTable>(plan, NodeTag::T_ModifyTable)).filter(
                move |write| {
                    let target = (*pg_sys::rt_fetch(write.nominalRelation, self.0.rtable)).relid;
                    target == oid || pg_sys::get_rel_relispartition(oid)
                },
            )
        }
    }

    /// Whether it inserts into the table with `ON CONFLICT`.
    pub fn is_upsert(self, table: Table<'_>) -> bool {
        let plain = pg_sys::OnConflictAction::ONCONFLICT_NONE;
        self.writes_to(table).any(|write| write.onConflictAction != plain)
    }

    /// Whether it is a MERGE with an UPDATE clause that does not name the column.
    pub fn may_leave(self, table: Table<'_>, column: i16) -> bool {
        // SAFETY: the node has a list of actions for each table, and each a list of column numbers.
        unsafe {
            self.writes_to(table)
                .flat_map(|write| pointers::<pg_sys::List>(write.mergeActionLists))
                .flat_map(|actions| items::<pg_sys::MergeAction>(actions))
                .filter(|action| action.commandType == CmdType::CMD_UPDATE)
                .any(|action| !pg_sys::list_member_int(action.updateColnos, column.into()))
        }
    }

    /// The columns that it gives values for, if it is a COPY or an INSERT of values into the table.
    pub fn loaded_columns(self, table: Table<'_>) -> Option<Vec<i16>> {
        let all = || table.columns().map(|column| column.attnum);
        // SAFETY: each node's tag is checked before it is cast, and each list holds what it is read as.
        unsafe {
            if let Some(copy) = cast::<pg_sys::CopyStmt>(self.0.utilityStmt, NodeTag::T_CopyStmt) {
                if !copy.is_from || CStr::from_ptr(copy.relation.as_ref()?.relname) != table.name()
                {
                    return None;
                }
                let named = items::<pg_sys::String>(copy.attlist)
                    .filter_map(|name| table.find_column(CStr::from_ptr(name.sval)));
                return Some(named.map(|column| column.attnum).collect());
            }
            let entries = || items::<pg_sys::RangeTblEntry>(self.0.rtable);
            let reads_a_table =
                entries().any(|entry| ![pg_sys::Oid::INVALID, table.oid()].contains(&entry.relid));
            if self.0.commandType != CmdType::CMD_INSERT || reads_a_table {
                return None;
            }
            let target = PgList::<()>::from_pg(self.0.resultRelations).get_int(0)?;
            let entry = pg_sys::rt_fetch(target as u32, self.0.rtable);
            #[cfg(not(feature = "pg15"))]
            let entry = pg_sys::getRTEPermissionInfo(self.0.permInfos, entry);
            let is_named = |number: &i16| {
                let member = i32::from(*number) - pg_sys::FirstLowInvalidHeapAttributeNumber;
                pg_sys::bms_is_member(member, (*entry).insertedCols)
            };
            ((*entry).relid == table.oid()).then(|| all().filter(is_named).collect())
        }
    }
}
