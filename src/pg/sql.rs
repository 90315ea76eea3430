//! The few statements that Rust runs, each planned once for the connection.

use std::cell::RefCell;
use std::ffi::CString;

use pgrx::datum::DatumWithOid;
use pgrx::pg_sys::{self, Datum, Oid, SPIPlanPtr};
use rustc_hash::FxHashMap;

use super::relation;
use super::table::Table;

thread_local! {
    /// By text and parameter types. Postgres plans them again whenever it must.
    static PLANS: RefCell<FxHashMap<(String, Vec<Oid>), SPIPlanPtr>> = RefCell::default();
}

/// Runs a statement that sees all that this transaction has written, and gives its rows to `read`.
///
/// # Safety
/// Each value must have its type.
pub(super) unsafe fn run<T>(
    statement: &str,
    values: &[(Oid, Option<Datum>)],
    read: impl FnOnce(&pg_sys::SPITupleTable, usize) -> Option<T>,
) -> Option<T> {
    let mut types: Vec<Oid> = values.iter().map(|(kind, _)| *kind).collect();
    let mut datums: Vec<Datum> =
        values.iter().map(|(_, value)| value.unwrap_or(Datum::null())).collect();
    let nulls: Vec<_> =
        values.iter().map(|(_, value)| if value.is_some() { b' ' } else { b'n' }).collect();
    let key = (statement.to_owned(), types.clone());
    // SAFETY: the three arrays are of one length, a kept plan lives as long as the backend, and on an
    // error the abort disconnects.
    unsafe {
        pg_sys::SPI_connect();
        let plan = PLANS.with_borrow(|plans| plans.get(&key).copied()).unwrap_or_else(|| {
            let text = CString::new(statement).unwrap_or_default();
            let plan = pg_sys::SPI_prepare(text.as_ptr(), types.len() as i32, types.as_mut_ptr());
            pg_sys::SPI_keepplan(plan);
            PLANS.with_borrow_mut(|plans| plans.insert(key, plan));
            plan
        });
        pg_sys::SPI_execute_plan(plan, datums.as_mut_ptr(), nulls.as_ptr().cast(), false, 0);
        let result = pg_sys::SPI_tuptable
            .as_ref()
            .and_then(|rows| read(rows, pg_sys::SPI_processed as usize));
        pg_sys::SPI_finish();
        result
    }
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
    as_role(role, || unsafe { run(statement, &values, |_, _| None::<()>) });
}

/// Whether a query, run as by [`run_as_owner`], gives a row.
pub fn finds_as_owner(query: &str) -> bool {
    // SAFETY: there are no values.
    as_owner(|| unsafe { run(query, &[], |_, count| (count > 0).then_some(())) }).is_some()
}

/// The extension's owner is a superuser, so no privilege or policy hides a row from `work`.
pub fn as_owner<T>(work: impl FnOnce() -> T) -> T {
    as_role(owner(), work)
}

fn owner() -> Oid {
    Table::from(&relation::open(c"audit_log", pg_sys::AccessShareLock)).owner()
}

fn as_role<T>(role: Oid, work: impl FnOnce() -> T) -> T {
    let (mut user, mut context) = (Oid::INVALID, 0);
    // SAFETY: on an error, the abort puts the user back.
    unsafe {
        pg_sys::GetUserIdAndSecContext(&mut user, &mut context);
        pg_sys::SetUserIdAndSecContext(role, context | pg_sys::SECURITY_LOCAL_USERID_CHANGE as i32);
        let result = work();
        pg_sys::SetUserIdAndSecContext(user, context);
        result
    }
}
