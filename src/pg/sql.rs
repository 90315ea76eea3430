//! The few statements that Rust runs. Most are planned once for the connection.

use std::cell::RefCell;
use std::ffi::CString;
use std::ptr::{null, null_mut};

use pgrx::datum::DatumWithOid;
use pgrx::pg_sys::{self, Datum, Oid, SPIPlanPtr};
use rustc_hash::FxHashMap;

use super::table::Table;
use super::{moment, relation};

/// A type, and a value of it.
pub(super) type Parameter = (Oid, Option<Datum>);

/// Which rows a statement sees.
#[derive(Clone, Copy)]
pub enum Snapshot {
    /// Those that the running statement sees.
    Statement,
    /// Those that a new statement would see, with all that this transaction has written.
    Next,
    /// All that is committed as well, whatever the isolation level. Foreign keys read so.
    Latest,
}

type PlanKey = (String, Vec<Oid>, bool);

thread_local! {
    /// Postgres plans them again whenever it must, except for whether forced row security applies.
    /// So that is in the key, with the text and the parameters' types.
    static PLANS: RefCell<FxHashMap<PlanKey, SPIPlanPtr>> = RefCell::default();
}

/// Rows that a cursor fetches at a time, after a first fetch of one.
const BATCH: i64 = 1000;

struct Prepared {
    plan: SPIPlanPtr,
    datums: Vec<Datum>,
    nulls: Vec<std::ffi::c_char>,
}

/// Connects to SPI, and gives `work` the statement.
fn connected<T>(statement: &str, values: &[Parameter], work: impl FnOnce(Prepared) -> T) -> T {
    let mut types: Vec<Oid> = values.iter().map(|(kind, _)| *kind).collect();
    let datums = values.iter().map(|(_, value)| value.unwrap_or(Datum::null())).collect();
    let nulls = values.iter().map(|(_, value)| if value.is_some() { b' ' } else { b'n' } as _);
    // SAFETY: a kept plan lives as long as the backend, and on an error the abort disconnects.
    unsafe {
        let key = (statement.to_owned(), types.clone(), pg_sys::InNoForceRLSOperation());
        pg_sys::SPI_connect();
        let plan = PLANS.with_borrow(|plans| plans.get(&key).copied()).unwrap_or_else(|| {
            let text = CString::new(statement).unwrap_or_default();
            let plan = pg_sys::SPI_prepare(text.as_ptr(), types.len() as i32, types.as_mut_ptr());
            pg_sys::SPI_keepplan(plan);
            PLANS.with_borrow_mut(|plans| plans.insert(key, plan));
            plan
        });
        let result = work(Prepared { plan, datums, nulls: nulls.collect() });
        pg_sys::SPI_finish();
        result
    }
}

/// The first column of each row that SPI has just given.
///
/// # Safety
/// The last call must have been a query's, or a fetch.
unsafe fn first_column() -> impl Iterator<Item = Datum> {
    // SAFETY: the table has that many rows.
    unsafe {
        let (table, count) = (pg_sys::SPI_tuptable, pg_sys::SPI_processed as usize);
        (0..if table.is_null() { 0 } else { count }).map(move |at| {
            pg_sys::SPI_getbinval(*(*table).vals.add(at), (*table).tupdesc, 1, &mut false)
        })
    }
}

/// Runs a statement, and gives `read` the first value of its first row.
///
/// # Safety
/// Each value must have its type.
pub(super) unsafe fn run<T>(
    statement: &str,
    values: &[Parameter],
    snapshot: Snapshot,
    read: impl FnOnce(Datum) -> T,
) -> Option<T> {
    // SAFETY: there is a datum and a flag for each parameter. SPI copies the snapshot.
    connected(statement, values, |mut prepared| unsafe {
        let (given, is_read_only) = match snapshot {
            Snapshot::Statement => (moment::active_snapshot(), true),
            Snapshot::Next => (null_mut(), false),
            Snapshot::Latest => (pg_sys::GetLatestSnapshot(), false),
        };
        let (datums, nulls) = (prepared.datums.as_mut_ptr(), prepared.nulls.as_ptr());
        let (plan, fires_triggers) = (prepared.plan, true);
        pg_sys::SPI_execute_snapshot(
            plan,
            datums,
            nulls,
            given,
            null_mut(),
            is_read_only,
            fires_triggers,
            0,
        );
        first_column().next().map(read)
    })
}

/// Gives `visit` the first value of each row of a query, as of [`Snapshot::Latest`], until it gives
/// something. The query has the rights of `table`'s owner, and `visit` has the caller's.
///
/// # Safety
/// Each value must have its type.
pub(super) unsafe fn find_unfiltered<T>(
    table: Table<'_>,
    query: &str,
    values: &[Parameter],
    mut visit: impl FnMut(Datum) -> Option<T>,
) -> Option<T> {
    // SAFETY: there is a datum and a flag for each parameter. The cursor keeps the snapshot that was
    // active when it was opened, and each batch of rows is freed once it has been read.
    unsafe {
        let cursor = unfiltered(table, || {
            connected(query, values, |mut prepared| {
                pg_sys::CommandCounterIncrement();
                pg_sys::PushActiveSnapshot(pg_sys::GetLatestSnapshot());
                let (datums, nulls) = (prepared.datums.as_mut_ptr(), prepared.nulls.as_ptr());
                let cursor = pg_sys::SPI_cursor_open(null(), prepared.plan, datums, nulls, true);
                pg_sys::PopActiveSnapshot();
                cursor
            })
        });
        let (mut found, mut has_more, mut count) = (None, true, 1);
        while found.is_none() && has_more {
            pg_sys::SPI_connect();
            pg_sys::SPI_cursor_fetch(cursor, true, count);
            (has_more, count) = (pg_sys::SPI_processed == count as u64, BATCH);
            found = first_column().find_map(&mut visit);
            pg_sys::SPI_finish();
        }
        pg_sys::SPI_cursor_close(cursor);
        found
    }
}

/// The array that a query gives under the running statement's snapshot. As with a cursor, privileges
/// and policies are those of the role that opens it, and it runs as the current one.
pub fn array_opened_by(role: Oid, query: &str) -> Option<Datum> {
    // SAFETY: there are no parameters, and an array is passed by reference and has its own length.
    unsafe {
        let open =
            |query: Prepared| pg_sys::SPI_cursor_open(null(), query.plan, null_mut(), null(), true);
        let cursor = as_role(role, 0, || connected(query, &[], open));
        pg_sys::SPI_connect();
        pg_sys::SPI_cursor_fetch(cursor, true, 1);
        let array = first_column().next().map(|array| pg_sys::SPI_datumTransfer(array, false, -1));
        pg_sys::SPI_cursor_close(cursor);
        pg_sys::SPI_finish();
        array
    }
}

/// The array that a query gives under the running statement's snapshot, from all of a table's rows.
pub fn array_unfiltered(table: Table<'_>, query: &str) -> Option<Datum> {
    // SAFETY: there are no parameters, and an array is passed by reference and has its own length.
    unfiltered(table, || unsafe {
        run(query, &[], Snapshot::Statement, |array| pg_sys::SPI_datumTransfer(array, false, -1))
    })
}

/// Runs a statement with the privileges of the extension's owner. It must qualify every name.
pub fn run_as_owner(statement: &str, values: &[DatumWithOid<'_>]) {
    run_as(owner(), statement, values);
}

pub fn run_as(role: Oid, statement: &str, values: &[DatumWithOid<'_>]) {
    let values: Vec<_> = values
        .iter()
        .map(|value| (value.oid(), value.datum().map(|datum| datum.sans_lifetime())))
        .collect();
    // SAFETY: each value carries its type.
    as_role(role, 0, || unsafe { run(statement, &values, Snapshot::Next, drop) });
}

/// Whether a query, run as by [`run_as_owner`], gives a row.
pub fn finds_as_owner(query: &str) -> bool {
    // SAFETY: there are no values.
    as_role(owner(), 0, || unsafe { run(query, &[], Snapshot::Next, drop) }).is_some()
}

/// Lets `work` read all of a table. As in `ri_PerformCheck`, it runs as the table's owner, with row
/// security not forced. So it needs no superuser.
pub(super) fn unfiltered<T>(table: Table<'_>, work: impl FnOnce() -> T) -> T {
    as_role(table.owner(), pg_sys::SECURITY_NOFORCE_RLS, work)
}

fn owner() -> Oid {
    Table::from(&relation::open(c"audit_log", pg_sys::AccessShareLock)).owner()
}

fn as_role<T>(role: Oid, flags: u32, work: impl FnOnce() -> T) -> T {
    let (mut user, mut context) = (Oid::INVALID, 0);
    // SAFETY: on an error, the abort puts the user back.
    unsafe {
        pg_sys::GetUserIdAndSecContext(&mut user, &mut context);
        let flags = flags | pg_sys::SECURITY_LOCAL_USERID_CHANGE;
        pg_sys::SetUserIdAndSecContext(role, context | flags as i32);
        let result = work();
        pg_sys::SetUserIdAndSecContext(user, context);
        result
    }
}
