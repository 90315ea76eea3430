//! Each test starts its own servers. They are one program, so that they link once.

mod backup;
mod bad_input;
mod catalog;
mod concurrent_writes;
mod crash;
mod environments;
mod first_statement;
mod fixture;
mod freshness;
mod interruption;
mod large_input;
mod manual;
mod planner;
mod properties;
mod races;
mod release;
mod replication;
mod staleness;
mod tokens;
