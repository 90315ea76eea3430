//! Row-level security: the predicate that policies call, and the triggers that judge writes.

// A new kind of row or of caller must not be admitted by a catch-all arm.
#![deny(clippy::wildcard_enum_match_arm)]

pub mod call;
pub mod filter;
pub mod guard;
pub mod parent_keys;
mod place;
mod predicate;
pub mod reach;
