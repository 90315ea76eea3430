//! Laws that hold after any sequence of changes. Every run uses the same seeds.

mod answers;
mod changes;
mod documents;
mod escalation;
mod history;
mod listings;
mod rules;
mod stress;
mod writes;

use atomic_permissions_tests::{Cluster, Sql};
use postgres::Client;

/// The server, and a superuser's connection to it.
fn world() -> (Cluster, Client) {
    let cluster = Cluster::with_extension();
    let mut operator = cluster.connect();
    operator.run(include_str!("world.sql"));
    operator.run("VACUUM ANALYZE");
    (cluster, operator)
}

fn world_with_rules() -> (Cluster, Client) {
    let (cluster, mut operator) = world();
    operator.run(include_str!("rules.sql"));
    (cluster, operator)
}

/// Ids 1 to 6 are the members of acme, and 1 to 3 its environments.
const MEMBERS: [i64; 6] = [1, 2, 3, 4, 5, 6];
const ENVIRONMENTS: [i64; 3] = [1, 2, 3];
