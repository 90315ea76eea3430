//! Protected tables on a coordinator and two workers, beside the same tables with no protection.

use anyhow::{Result, ensure};
use atomic_permissions_tests::{Citus, Cluster, Sql};
use postgres::{Client, NoTls};

use crate::report::{Report, figure, progress};
use crate::timing::{milliseconds, race, statement};

const SETTINGS: &str =
    "fsync = on\nshared_buffers = 1GB\nmax_wal_size = 4GB\ncitus.shard_count = 32";

const INDEXES: [&str; 3] = [
    "environment_id, folder_id",
    "environment_id, folder_id, updated_at",
    "environment_id, updated_at",
];

/// One is distributed by tenant. The other has a single tenant's rows, on every shard.
const TABLES: [(&str, &str, &str); 2] = [
    (
        "events",
        "environment_id",
        "SELECT id, environment_id, folder_id, name, updated_at FROM atomic.action_flows",
    ),
    (
        "spread",
        "id",
        "SELECT id * 8 + n AS id, environment_id, folder_id, name, updated_at \
         FROM atomic.action_flows, generate_series(1, 7) n WHERE environment_id = 1",
    ),
];

pub fn measure(scale: f64, report: &mut Report) -> Result<()> {
    let citus = Citus::start(SETTINGS);
    citus.install(atomic_permissions_tests::VERSION);
    progress("loading the cluster");
    std::fs::copy("tenants.sql", citus.path("tenants.sql"))?;
    citus.run(
        "psql",
        &["-Xq", "-v", "ON_ERROR_STOP=1", "-v", &format!("scale={scale}"), "-f", "tenants.sql"],
    );
    let mut operator = citus.connect();
    let before = measure_changes(&mut operator)?;
    let enabling = milliseconds(|| Ok(operator.batch_execute("SELECT atomic_enable_citus()")?))?;
    for (table, column, rows) in TABLES {
        for name in [table.to_owned(), format!("open_{table}")] {
            operator.run(&format!("CREATE TABLE {name} AS {rows} WITH NO DATA"));
            operator.run(&format!("SELECT create_distributed_table('{name}', '{column}')"));
            operator.run(&format!("INSERT INTO {name} {rows}"));
            for columns in INDEXES {
                operator.run(&format!("CREATE INDEX ON {name} ({columns})"));
            }
            operator.run(&format!("GRANT SELECT ON {name} TO app"));
            operator.run(&format!("VACUUM ANALYZE {name}"));
        }
        operator.run(&format!(
            "SELECT atomic_protect('{table}', 'action_flow', folder_column => 'folder_id')"
        ));
    }
    for node in citus.workers.iter().chain([&*citus]) {
        node.connect().run("VACUUM ANALYZE");
        node.connect().run("CHECKPOINT");
    }
    measure_reads(&citus, report)?;

    report
        .table("What a change costs under Citus", &["Change", "Before enabling, ms", "After, ms"]);
    let after = measure_changes(&mut operator)?;
    for (at, name) in ["Add to a group, or remove", "Insert a flow"].into_iter().enumerate() {
        report.row(&[name, &figure(before[at]), &figure(after[at])]);
    }
    let flows = operator.value("SELECT count(*) FROM atomic.action_flows");
    report.row(&[&format!("`atomic_enable_citus()`, with {flows} flows"), "", &figure(enabling)]);
    Ok(())
}

fn measure_reads(citus: &Citus, report: &mut Report) -> Result<()> {
    report.table(
        "Under Citus, where the limit is 1.5 times the unprotected time, plus three round trips",
        &[
            "Statement",
            "Who",
            "Protected, ms",
            "Unprotected, ms",
            "Round trip, ms",
            "Share of the limit",
        ],
    );
    let page = "SELECT * FROM $events WHERE environment_id = 1 ORDER BY updated_at DESC LIMIT 50";
    let mut worker = over_loopback(&citus.workers[0])?;
    // A superuser sends no ticket.
    let mut floor = citus.connect();
    for (name, sql) in [
        ("One tenant's first page", page),
        (
            "A count of all shards, one tenant's rows among a thousand's",
            "SELECT count(*) FROM $events",
        ),
        ("A count of all shards, all one tenant's", "SELECT count(*) FROM $spread"),
    ] {
        for who in ["owner", "member"] {
            let mut member = citus.connect_to("postgres", "app");
            member.run(&format!("SELECT atomic_act_as('{who}@example.com', 'tenant 1', false)"));
            let (ours, open) = (sql.replace('$', ""), sql.replace('$', "open_"));
            let folders = member.value("SELECT array_agg(id) FROM atomic.folders");
            let same = match open.split_once("WHERE") {
                Some((select, rest)) => {
                    format!("{select} WHERE folder_id = ANY ('{folders}') AND {rest}")
                }
                None => format!("{open} WHERE folder_id = ANY ('{folders}')"),
            };
            ensure!(member.rows(&ours) == floor.rows(&same), "wrong rows for {who}: {ours}");
            let [ours, open, trip] = race([
                statement(&mut member, ours),
                statement(&mut floor, open),
                statement(&mut worker, "SELECT 1"),
            ])?;
            let share = report.at_most(ours / (1.5 * open + 3.0 * trip), 1.0);
            report.row(&[name, who, &figure(ours), &figure(open), &figure(trip), &share]);
        }
    }
    Ok(())
}

fn measure_changes(operator: &mut Client) -> Result<[f64; 2]> {
    let mut is_in = false;
    let [membership] = race([Box::new(|| {
        is_in = !is_in;
        let verb = if is_in { "add_to" } else { "remove_from" };
        let sql =
            format!("SELECT atomic_{verb}_group('member@example.com', 'Admin', org => 'tenant 2')");
        milliseconds(|| Ok(operator.batch_execute(&sql)?))
    })])?;
    let insert = "INSERT INTO atomic.action_flows (environment_id, name) VALUES (2, 'new')";
    let [flow] = race([statement(operator, insert)])?;
    Ok([membership, flow])
}

fn over_loopback(node: &Cluster) -> Result<Client> {
    Ok(Client::configure().host("127.0.0.1").port(node.port).user("postgres").connect(NoTls)?)
}
