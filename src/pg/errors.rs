//! Turns the model's errors into Postgres errors.

use pgrx::PgSqlErrorCode::{self, *};
use pgrx::pg_sys::panic::ErrorReport;

use crate::model::error::{Error, Kind, Result};

fn sqlstate(kind: Kind) -> PgSqlErrorCode {
    match kind {
        Kind::Denied => ERRCODE_INSUFFICIENT_PRIVILEGE,
        Kind::NoIdentity => ERRCODE_INVALID_AUTHORIZATION_SPECIFICATION,
        Kind::NotFound => ERRCODE_UNDEFINED_OBJECT,
        Kind::BadValue => ERRCODE_INVALID_PARAMETER_VALUE,
        Kind::BadEncoding => ERRCODE_CHARACTER_NOT_IN_REPERTOIRE,
        Kind::NameTaken => ERRCODE_UNIQUE_VIOLATION,
        Kind::BadLink => ERRCODE_CHECK_VIOLATION,
        Kind::LastAdministrator => ERRCODE_RESTRICT_VIOLATION,
        Kind::PastLimit => ERRCODE_PROGRAM_LIMIT_EXCEEDED,
        Kind::OutOfMemory => ERRCODE_OUT_OF_MEMORY,
        Kind::Retry => ERRCODE_T_R_SERIALIZATION_FAILURE,
        Kind::Unsupported => ERRCODE_FEATURE_NOT_SUPPORTED,
        Kind::WrongState => ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
    }
}

/// Unwinds to the nearest pgrx guard, which reports the error. No panic hook runs, so no
/// backtrace is captured or shown.
pub fn raise(error: Error) -> ! {
    let mut report = ErrorReport::new(sqlstate(error.kind), error.message, "atomic_permissions");
    if let Some(detail) = error.detail {
        report = report.set_detail(detail);
    }
    if let Some(hint) = error.hint {
        report = report.set_hint(hint);
    }
    std::panic::resume_unwind(Box::new(report))
}

/// For what should be impossible. `what` is the thing that was not as it should be.
#[cold]
pub fn internal(what: &str) -> Error {
    Error::new(Kind::WrongState, format!("{what} is not as atomic_permissions expects"))
        .hint("This is a fault in the extension. Please report it.")
}

pub trait OrRaise<T> {
    fn or_raise(self) -> T;
}

impl<T> OrRaise<T> for Result<T> {
    fn or_raise(self) -> T {
        self.unwrap_or_else(|error| raise(error))
    }
}

/// Runs the body of a SQL function, so that it can use `?`.
pub fn answer<T>(body: impl FnOnce() -> Result<T>) -> T {
    body().or_raise()
}
