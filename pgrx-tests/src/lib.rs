//! Real servers and connections for the tests. Run them through `make test`, which builds the
//! extension into a private copy of Postgres and names it in ATOMIC_BINDIR.

mod citus;
mod cluster;
pub mod reference;
mod sql;

pub use citus::Citus;
pub use cluster::{Cluster, Listener};
pub use sql::{Sql, eventually};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");
