//! The planner changes speed and nothing else.

mod children;
mod conduct;
mod differential;
mod leaks;
mod locking;
mod plans;
mod statements;

use atomic_permissions_tests::Sql;
use postgres::Client;

fn plan(client: &mut Client, sql: &str) -> String {
    client.column(&format!("EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF) {sql}")).join("\n")
}

/// The sum of the figures that follow a label in a plan.
fn total(plan: &str, label: &str) -> u32 {
    let figures = plan.lines().filter_map(|line| line.trim().strip_prefix(label));
    figures.map(|figure| figure.trim_start_matches(": ").parse::<u32>().unwrap()).sum()
}
