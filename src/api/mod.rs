//! The Rust half of the SQL functions. `sql/` declares them, with their defaults and comments.

// pgrx reads a set-returning function's columns from its signature, so they can't be aliased.
#![allow(clippy::type_complexity)]

mod asking;
pub mod changes;
mod checks;
mod documents;
mod explain;
mod folders;
mod history;
mod identity;
mod install;
mod tokens;
mod values;

use crate::pg::Text;

/// A text argument that may be NULL.
type Argument<'a> = Option<Text<'a>>;

fn text(argument: Argument<'_>) -> Option<&str> {
    argument.map(|text| text.0)
}
