//! Why something was refused, in the three parts of a Postgres error.

use super::text::{closest, nearest, quoted};

pub type Result<T> = std::result::Result<T, Error>;

/// Each kind is one SQLSTATE.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Denied,
    NoIdentity,
    NotFound,
    BadValue,
    BadEncoding,
    NameTaken,
    BadLink,
    LastAdministrator,
    PastLimit,
    OutOfMemory,
    /// A concurrent change got in the way, and the transaction should be tried again.
    Retry,
    WrongState,
    Unsupported,
}

#[derive(Clone, Debug)]
pub struct Error {
    pub kind: Kind,
    pub message: String,
    pub detail: Option<String>,
    pub hint: Option<String>,
}

impl Error {
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), detail: None, hint: None }
    }

    /// `deed` completes "permission denied to".
    pub fn denied(deed: &str, detail: impl Into<String>) -> Self {
        Self::new(Kind::Denied, format!("permission denied to {deed}")).detail(detail)
    }

    pub fn bad_value(message: impl Into<String>) -> Self {
        Self::new(Kind::BadValue, message)
    }

    pub fn no_such(what: &str, name: &str) -> Self {
        Self::new(Kind::NotFound, format!("{what} {} does not exist", quoted(name)))
    }

    /// The same words for a hidden row as for a missing one.
    pub fn no_such_id(what: &str, id: impl std::fmt::Display) -> Self {
        Self::new(Kind::NotFound, format!("{what} {id} does not exist or is not visible"))
    }

    /// A word that is none of `valid`, with the closest one as the hint.
    pub fn unknown<'a>(what: &str, given: &str, valid: impl IntoIterator<Item = &'a str>) -> Self {
        let mut error = Self::bad_value(format!("unknown {what} {}", quoted(given)));
        error.hint = closest(given, valid).map(|word| format!("Did you mean {}?", quoted(word)));
        error
    }

    /// Hints at the name that `given` is most like, if it is much like any.
    pub fn suggesting<'a>(self, given: &str, names: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(given, names) {
            Some(name) => self.hint(format!("Did you mean {}?", quoted(name))),
            None => self,
        }
    }

    pub fn detail(self, detail: impl Into<String>) -> Self {
        Self { detail: Some(detail.into()), ..self }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}

/// Unwraps an argument that has no meaning when NULL.
pub fn required<T>(what: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| Error::bad_value(format!("{what} must not be null")))
}
