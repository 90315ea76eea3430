//! The cluster that most tests start from: the usual organization, with `events` distributed.

use atomic_permissions_tests::{Citus, Sql};
use postgres::Client;

pub const FIXTURE: &str = include_str!("../suite/fixture.sql");
pub const ENABLE: &str = "SELECT atomic_enable_citus()";

/// Forty rows, over all shards: the odd ones in Ana's folder, and the even ones in Femi's.
pub const FILL: &str =
    "INSERT INTO events SELECT n, 1, 2 - n % 2, 'sent' FROM generate_series(3, 40) n";
pub const DISTRIBUTE: &str = "SELECT create_distributed_table('events', 'id')";

/// The folders whose events the connection sees, and how many those are.
pub const SEEN: &str = "SELECT concat(array_agg(DISTINCT folder_id), count(*)) FROM events";
pub const ANAS: &str = "{1}20";
pub const FEMIS: &str = "{2}20";
pub const ALL: &str = "{1,2}40";
pub const NONE: &str = "0";

pub const REVOKE: &str = "SELECT atomic_remove_from_group('ana@example.com', 'Loans', 'acme')";
pub const RESTORE: &str = "SELECT atomic_add_to_group('ana@example.com', 'Loans', org => 'acme')";

/// The cluster, and a superuser's connection to its coordinator.
pub fn acme() -> (Citus, Client) {
    let (citus, mut operator) = undistributed();
    operator.run(ENABLE);
    operator.run(DISTRIBUTE);
    (citus, operator)
}

pub fn undistributed() -> (Citus, Client) {
    let citus = Citus::with_extension();
    let mut operator = citus.connect();
    operator.run(FIXTURE);
    operator.run(&format!("{FILL}; REVOKE TRIGGER ON events FROM app; DELETE FROM atomic.action_flows WHERE folder_id IS NULL"));
    (citus, operator)
}

/// Citus sends a worker the whole text that some DDL came in, so each statement goes by itself.
pub fn run_each(client: &mut Client, script: &str) {
    script.split("; ").for_each(|statement| client.run(statement));
}

/// The last row, or the SQLSTATE.
pub fn answer(client: &mut Client, sql: &str) -> String {
    match client.try_rows(sql) {
        Ok(mut rows) => rows.pop().unwrap_or_default().join("|"),
        Err(error) => error.code().map_or("disconnected", |code| code.code()).to_owned(),
    }
}

/// The codes of the doctor's errors and warnings.
pub fn findings(operator: &mut Client) -> Vec<String> {
    operator.column("SELECT DISTINCT code FROM atomic_doctor() WHERE severity <> 'info' ORDER BY 1")
}

/// A shard of `events` on the first worker.
pub fn shard(citus: &Citus) -> String {
    citus.connect().value(&format!(
        "SELECT min(shard_name) FROM citus_shards WHERE table_name = 'events'::regclass AND nodeport = {}",
        citus.workers[0].port
    ))
}
