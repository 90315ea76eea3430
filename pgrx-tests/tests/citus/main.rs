//! The extension on a Citus coordinator and its workers. `make test-citus` runs these.

mod audit;
mod fixture;
mod freshness;
mod identity;
mod nodes;
mod properties;
mod protection;
#[allow(dead_code)]
#[path = "../suite/tokens/signing.rs"]
mod signing;
mod statements;
