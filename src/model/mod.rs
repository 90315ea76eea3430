//! The permission rules as plain Rust. Nothing here knows about Postgres.

pub mod actions;
pub mod catalogue;
pub mod dashboard;
pub mod error;
pub mod escalation;
pub mod explain;
pub mod folders;
pub mod grants;
pub mod id;
pub mod identity;
pub mod key;
pub mod level;
pub mod names;
pub mod preview;
pub mod resource;
pub mod resources;
pub mod state;
#[cfg(test)]
mod tests;
pub mod text;
pub mod tree;
pub mod writes;

/// Microseconds since an epoch. The rules only compare them.
pub type Timestamp = i64;
