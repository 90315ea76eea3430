//! A setting that only a function's `SET` clause can switch on.
//!
//! Postgres applies such a clause on entry, after becoming the function's owner, and undoes it on
//! any way out. It records how each value was set and by which role, even before this library is
//! loaded. So the clause is all the record that a trusted function needs, and dumps keep it.

use std::ffi::CStr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::Relaxed};

use pgrx::pg_sys::{self, Oid, QueryDesc, config_generic};
use pgrx::{FromDatum, GucContext, GucFlags, GucRegistry, GucSetting, pg_guard};

use super::sql::{self, Snapshot};
use super::{commands, settings};

const NAME: &CStr = c"atomic.trusted";

static IS_ON: GucSetting<bool> = GucSetting::<bool>::new(false);

static RECORD: AtomicPtr<pg_sys::config_bool> = AtomicPtr::new(std::ptr::null_mut());

/// In a parallel worker, this means that the leader had not loaded the library.
static LOADED_LATE: AtomicBool = AtomicBool::new(false);

static EARLIER_HOOK: OnceLock<pg_sys::ExecutorRun_hook_type> = OnceLock::new();

pub fn init() {
    GucRegistry::define_bool_guc(
        NAME,
        c"Marks a function that atomic_trust_function() has trusted. Setting it in any other way does nothing.",
        c"",
        &IS_ON,
        GucContext::Userset,
        settings::flags(GucFlags::NO_SHOW_ALL | GucFlags::DISALLOW_IN_FILE),
    );
    // SAFETY: each record has its name.
    let is_ours = |record: &*mut config_generic| unsafe { CStr::from_ptr((**record).name) } == NAME;
    RECORD.store(settings::records().into_iter().find(is_ours).unwrap_or_default().cast(), Relaxed);
    // SAFETY: a backend has one thread, and the hook lives as long as it does.
    unsafe {
        LOADED_LATE.store(
            !pg_sys::InitializingParallelWorker
                && !pg_sys::process_shared_preload_libraries_in_progress,
            Relaxed,
        );
        EARLIER_HOOK.get_or_init(|| pg_sys::ExecutorRun_hook);
        pg_sys::ExecutorRun_hook = Some(on_run);
    }
}

/// The role under which a function's clause switched it on, while that function runs.
#[inline]
pub fn trusted_function_owner() -> Option<Oid> {
    // SAFETY: the record is null or the setting's own, and its stack is null or valid.
    unsafe {
        let record = RECORD.load(Relaxed).as_ref().filter(|record| *record.variable)?;
        // A role's default, which a clause can fall back to, is recorded as a superuser's.
        let is_by_clause = record.gen_.stack.as_ref()?.state == pg_sys::GucStackState::GUC_SAVE
            && record.gen_.source == pg_sys::GucSource::PGC_S_SESSION;
        is_by_clause.then_some(record.gen_.srole)
    }
}

/// Locks a function against being trusted, or with `is_exclusive` against getting a trigger, and says
/// whether it has the clause as that is committed.
pub fn lock_function(function: Oid, is_exclusive: bool) -> bool {
    let mode = if is_exclusive { pg_sys::ExclusiveLock } else { pg_sys::RowShareLock };
    let (cache, column) =
        (pg_sys::SysCacheIdentifier::PROCOID as i32, pg_sys::Anum_pg_proc_proconfig as i16);
    // SAFETY: the row is one of pg_proc, whose column is a text array, and is released once it has been read.
    unsafe {
        pg_sys::LockDatabaseObject(
            pg_sys::ProcedureRelationId,
            function,
            0,
            mode as pg_sys::LOCKMODE,
        );
        let Some(row) = pg_sys::SearchSysCache1(cache, function.into()).as_mut() else {
            return false;
        };
        let mut is_null = true;
        let clauses = pg_sys::SysCacheGetAttr(cache, row, column, &mut is_null);
        let clauses = pgrx::Array::<&[u8]>::from_datum(clauses, is_null);
        let is_marked = clauses.is_some_and(|all| {
            let names =
                all.iter().flatten().filter_map(|clause| clause.split(|byte| *byte == b'=').next());
            names.into_iter().any(|name| name.eq_ignore_ascii_case(NAME.to_bytes()))
        });
        pg_sys::ReleaseSysCache(row);
        is_marked
    }
}

/// Whether a query on the catalog would miss a trigger of the function's, as under REPEATABLE READ.
pub fn has_newer_triggers(function: Oid) -> bool {
    const SUM: &str = "SELECT pg_catalog.sum(pg_catalog.hashoid(oid)) FROM pg_catalog.pg_trigger \
                       WHERE tgfoid OPERATOR(pg_catalog.=) $1";
    let values = [(pg_sys::OIDOID, Some(function.into()))];
    // SAFETY: the value has its type, and the sum is passed by value.
    let sum = |snapshot| unsafe { sql::run(SUM, &values, snapshot, |sum| sum.value()) };
    sum(Snapshot::Next) != sum(Snapshot::Latest)
}

/// Whether the trusted function was called by the maintenance that is under way. If the function began
/// that maintenance itself, the code that is running is some table's and not its own.
///
/// `is_index_code_trusted` is asked when only an index's code can have come between.
pub fn is_called_by_maintenance(is_index_code_trusted: impl FnOnce() -> bool) -> bool {
    // SAFETY: the record is null or the setting's own, its stack is null or valid, and the rest is a variable.
    let (clause, is_worker) = unsafe {
        let clause = RECORD.load(Relaxed).as_ref().and_then(|record| record.gen_.stack.as_ref());
        (clause, pg_sys::ParallelWorkerNumber >= 0)
    };
    let Some(level) = clause.map(|clause| clause.nest_level) else { return false };
    // Maintenance saves settings at a level of its own, as do the function's clause and its blocks. A worker
    // can run no command.
    let has_run_no_command =
        is_worker || commands::innermost_view().is_some_and(|(_, began)| began < level);
    level == settings::nesting_level() || has_run_no_command && is_index_code_trusted()
}

/// Whether this is a parallel worker whose leader may be in a trusted function, and if so that
/// function's owner. A worker gets its leader's value, but not how it was set.
pub fn unproven_role() -> Option<Oid> {
    // SAFETY: the record is null or the setting's own, and the rest reads variables.
    unsafe {
        let record = RECORD.load(Relaxed).as_ref().filter(|record| *record.variable)?;
        let is_in_its_function =
            pg_sys::InLocalUserIdChange() && record.gen_.srole == pg_sys::GetUserId();
        let is_late_worker = pg_sys::ParallelWorkerNumber >= 0 && LOADED_LATE.load(Relaxed);
        (is_late_worker && is_in_its_function && trusted_function_owner().is_none())
            .then_some(record.gen_.srole)
    }
}

/// A trusted statement runs without workers. This is done when it runs, because a connection's first
/// statement may load the library only as it starts.
///
/// # Safety
/// The query must be one that the executor has started.
#[pg_guard]
unsafe extern "C-unwind" fn keep_from_workers(query: *mut QueryDesc) {
    // SAFETY: the plan may be cached, so a copy is changed, which lives as long as the query.
    unsafe {
        let memory = pg_sys::GetMemoryChunkContext(query.cast());
        let serial = pg_sys::PlannedStmt { parallelModeNeeded: false, ..*(*query).plannedstmt };
        (*query).plannedstmt = pg_sys::MemoryContextAlloc(memory, size_of_val(&serial)).cast();
        (*query).plannedstmt.write(serial);
    }
}

/// The hook is unguarded, so that an error passes through as if it were not there. Its arguments
/// depend on Postgres's version.
macro_rules! run_hook {
    ($($name:ident: $kind:ty),+) => {
        unsafe extern "C-unwind" fn on_run(query: *mut QueryDesc, $($name: $kind),+) {
            unsafe extern "C-unwind" {
                fn standard_ExecutorRun(query: *mut QueryDesc, $($name: $kind),+);
            }
            // SAFETY: the executor passes a started query, and nothing in this frame needs dropping.
            unsafe {
                if (*(*query).plannedstmt).parallelModeNeeded && trusted_function_owner().is_some() {
                    keep_from_workers(query);
                }
                EARLIER_HOOK.get().copied().flatten().unwrap_or(standard_ExecutorRun)(query, $($name),+);
            }
        }
    };
}

#[cfg(not(feature = "pg18"))]
run_hook!(way: pg_sys::ScanDirection::Type, count: u64, once: bool);
#[cfg(feature = "pg18")]
run_hook!(way: pg_sys::ScanDirection::Type, count: u64);
