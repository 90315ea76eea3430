//! The reference model's tests, unchanged, with their protected tables distributed.

#[path = "../suite/properties/answers.rs"]
mod answers;
#[path = "../suite/properties/changes.rs"]
mod changes;
#[path = "../suite/properties/listings.rs"]
mod listings;
#[path = "../suite/properties/rules.rs"]
mod rules;
#[path = "../suite/properties/writes.rs"]
mod writes;

use atomic_permissions_tests::{Citus, Sql};
use postgres::Client;

const MEMBERS: [i64; 6] = [1, 2, 3, 4, 5, 6];
const ENVIRONMENTS: [i64; 3] = [1, 2, 3];

/// The tests commit no write to these tables. So the model reads local copies, which the superuser's
/// connection finds first, and members read the shards.
fn spread(setup: &str, tables: &[(&str, &str)]) -> (Citus, Client) {
    let citus = Citus::with_extension();
    let mut operator = citus.connect();
    operator.run(include_str!("../suite/properties/world.sql"));
    operator.run("SELECT atomic_enable_citus(); CREATE SCHEMA plain");
    operator.run(setup);
    for (table, column) in tables {
        operator.run(&format!("CREATE TABLE plain.{table} AS TABLE {table}"));
        operator.run(&match *column {
            "" => format!("SELECT create_reference_table('{table}')"),
            _ => format!("SELECT create_distributed_table('{table}', '{column}')"),
        });
    }
    operator.run("VACUUM ANALYZE");
    operator.run("SET search_path = plain, public");
    (citus, operator)
}

fn world() -> (Citus, Client) {
    spread("", &[("by_folder", "id"), ("by_flow", "id")])
}

/// A child that moves between parents must stay in its shard. So one family shares a tenant, and the
/// other has a reference table for its parent.
fn world_with_rules() -> (Citus, Client) {
    let (tables, places) =
        include_str!("../suite/properties/rules.sql").split_once("CREATE VIEW places").unwrap();
    let (tables, protection) = tables.split_once("CREATE INDEX ON documents").unwrap();
    let keys = include_str!("tenant_keys.sql");
    let (citus, mut operator) = spread(
        &format!("{tables} {keys} CREATE INDEX ON documents {protection}"),
        &[
            ("documents", "tenant"),
            ("comments", "tenant"),
            ("reactions", "tenant"),
            ("pages", ""),
            ("sections", "id"),
            ("memos", "id"),
            ("runs", "id"),
        ],
    );
    operator.run(&format!("CREATE VIEW places {places}"));
    (citus, operator)
}
