//! The planner reads little for a member who sees little, and every plan is right for everyone.

use atomic_permissions_tests::{Cluster, Sql};
use postgres::Client;

use super::{plan, total};
use crate::fixture::*;

/// Ana sees 20 of 40,000 rows of each table in production, and all 30 in test.
pub fn crowded() -> (Cluster, Client) {
    let (cluster, mut operator) = acme();
    operator.run(
        "INSERT INTO atomic.folders (environment_id, name) SELECT 1, 'f' || n FROM generate_series(3, 2000) n; \
         INSERT INTO atomic.action_flows (environment_id, folder_id, name, updated_at) \
         SELECT 1, 1 + n % 2000, 'flow ' || n, now() - n * interval '1 minute' FROM generate_series(1, 40000) n \
         UNION ALL SELECT 2, NULL, 'unfiled', now() FROM generate_series(1, 30); \
         INSERT INTO events SELECT id, environment_id, folder_id FROM atomic.action_flows WHERE id > 2; \
         CREATE TABLE parted (LIKE events INCLUDING INDEXES) PARTITION BY HASH (id); \
         CREATE TABLE even PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0); \
         CREATE TABLE odd PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1); \
         INSERT INTO parted TABLE events; SELECT atomic_protect('parted', 'insights', folder_column => 'folder_id'); \
         CREATE TABLE by_flow AS SELECT id, environment_id, id AS flow_id FROM atomic.action_flows; \
         CREATE INDEX ON by_flow (environment_id, flow_id); SELECT atomic_protect('by_flow', 'insights', flow_column => 'flow_id'); \
         GRANT SELECT ON parted, by_flow TO app",
    );
    operator.run("VACUUM ANALYZE");
    (cluster, operator)
}

const TABLES: [&str; 4] = ["atomic.action_flows", "events", "parted", "by_flow"];

const EAGER_WORKERS: &str = "SET parallel_setup_cost = 10; SET min_parallel_table_scan_size = 0; SET min_parallel_index_scan_size = 0";

const OUR_SCAN: &str = "Custom Scan (Permitted Rows)";

#[test]
fn a_narrow_member_reads_only_their_rows_and_an_admin_reads_in_parallel() {
    let (cluster, _) = crowded();
    let (mut ana, mut olivia) = (cluster.member("ana"), cluster.member("olivia"));
    olivia.run(EAGER_WORKERS);
    for table in TABLES {
        for query in [
            "SELECT count(*) FROM $t",
            "SELECT * FROM $t WHERE environment_id = 1 ORDER BY id DESC LIMIT 50",
        ] {
            let plan = plan(&mut ana, &query.replace("$t", table));
            assert!(plan.contains(OUR_SCAN) && !plan.contains("Seq Scan"), "{plan}");
            assert!(
                total(&plan, "Rows Removed by Filter") + total(&plan, "Hidden Rows Read") <= 30,
                "{plan}"
            );
        }
        let plan = plan(&mut olivia, &format!("SELECT count(*) FROM {table}"));
        assert!(plan.contains("Parallel") && total(&plan, "Workers Launched") > 0, "{plan}");
    }

    let page =
        plan(&mut olivia, "SELECT * FROM atomic.action_flows ORDER BY updated_at DESC LIMIT 50");
    assert!(page.contains("action_flows_recent") && !page.contains("Sort"), "{page}");
    assert!(
        plan(&mut ana, "SELECT * FROM atomic.action_flows WHERE id = 1")
            .contains("action_flows_pkey")
    );

    let searches = "SELECT pg_stat_get_xact_numscans('atomic.action_flows_search'::regclass)";
    assert_eq!(ana.column(&format!("BEGIN; SELECT name FROM atomic_search_flows('production', '2000 fl') LIMIT 1; {searches}"))[1..], ["1"]);
}

#[test]
fn a_plan_made_for_one_member_is_right_for_every_other() {
    let (cluster, mut operator) = crowded();
    // A row whose folder is gone is unfiled, and one that points into another environment is hidden.
    operator
        .run("INSERT INTO events VALUES (-1, 1, 99999), (-2, 2, 99999), (-3, 2, 1), (-4, NULL, 1)");
    let (mut prepared, mut plain) = (cluster.member("ana"), cluster.member("ana"));
    plain.run("SET enable_indexscan = off; SET enable_bitmapscan = off");
    prepared.run("SET plan_cache_mode = force_generic_plan; SET atomic.replan = off");
    let queries = TABLES.map(|table| format!("SELECT id FROM {table} WHERE id <> $1 ORDER BY id"));
    for (n, query) in queries.iter().enumerate() {
        prepared.run(&format!("PREPARE q{n} (int) AS {query}"));
        assert!(plan(&mut prepared, &format!("EXECUTE q{n} (0)")).contains(OUR_SCAN));
    }

    let turns = [
        ("", "ana", 52),
        ("", "femi", 21),
        ("", "olivia", 40035),
        (REVOKE, "ana", 0),
        ("SELECT atomic_set_secure_folders('production', false)", "femi", 40004),
    ];
    for (change, member, events) in turns {
        operator.run(change);
        prepared.act_as(member);
        plain.act_as(member);
        for (n, query) in queries.iter().enumerate() {
            assert_eq!(
                prepared.column(&format!("EXECUTE q{n} (0)")),
                plain.column(&query.replace("$1", "0")),
                "{member}: {query}"
            );
        }
        assert_eq!(prepared.column("EXECUTE q1 (0)").len(), events, "{member}");
    }
    assert_eq!(prepared.outcome("SELECT atomic_logout(); EXECUTE q0 (0)"), "28000");
}

#[test]
fn a_prepared_listing_is_planned_for_whoever_runs_it_unless_that_is_turned_off() {
    let (cluster, _) = crowded();
    let mut client = cluster.connect_to("postgres", "app");
    client.run(
        "SET plan_cache_mode = force_generic_plan; PREPARE fixed AS SELECT count(*) FROM events; \
         PREPARE bound (int) AS SELECT count(*) FROM events WHERE id <> $1",
    );
    client.run(EAGER_WORKERS);
    assert_eq!(client.outcome("EXECUTE fixed"), "28000");
    let turns = [
        ("on", "ana", true),
        ("on", "olivia", false),
        ("on", "ana", true),
        ("on", "olivia", false),
        ("off", "ana", false),
        ("on", "ana", true),
        ("off", "olivia", true),
    ];
    for (setting, member, is_serial) in turns {
        client.run(&format!("SET atomic.replan = {setting}"));
        client.act_as(member);
        for statement in ["EXECUTE fixed", "EXECUTE bound (0)"] {
            let plan = plan(&mut client, statement);
            assert_eq!(!plan.contains("Gather"), is_serial, "{setting}, {member}: {plan}");
        }
    }
}

#[test]
fn a_connection_that_has_read_all_the_folders_follows_their_changes() {
    let (cluster, mut operator) = crowded();
    let mut olivia = cluster.member("olivia");
    let sees_it = "SELECT count(*) FILTER (WHERE id = -1) FROM events";
    operator.run(
        "INSERT INTO atomic.folders (id, environment_id, name) VALUES (5000, 1, 'moves'); \
         INSERT INTO events VALUES (-1, 1, 5000)",
    );
    assert_eq!(olivia.column(sees_it), ["1"]);
    operator.run(
        "DELETE FROM atomic.folders WHERE id = 5000; \
         INSERT INTO atomic.folders (id, environment_id, name) VALUES (5000, 2, 'moves')",
    );
    assert_eq!(olivia.column(sees_it), ["0"]);
}

#[test]
fn a_plan_inside_a_function_is_right_for_an_operator_too() {
    let (_cluster, mut client) = crowded();
    client.run(
        "INSERT INTO events VALUES (-1, NULL, NULL), (-2, 99, 1); CREATE ROLE ops; SELECT atomic_grant_access('ops', 'operator'); \
         CREATE FUNCTION total() RETURNS bigint SECURITY DEFINER LANGUAGE plpgsql AS $$ BEGIN RETURN count(*) FROM events; END $$; \
         ALTER FUNCTION total OWNER TO app; SET ROLE app",
    );
    client.act_as("femi");
    assert_eq!(client.column("SELECT total(); SET ROLE ops; SELECT total()"), ["21", "40035"]);
}

#[test]
fn narrowed_scans_work_in_joins_cursors_and_pruned_partitions() {
    let (cluster, _) = crowded();
    let (mut narrowed, mut plain) = (cluster.member("ana"), cluster.member("ana"));
    plain.run("SET enable_indexscan = off; SET enable_bitmapscan = off");
    let queries = [
        "SELECT f.id, e.id, d.name FROM atomic.action_flows f JOIN events e USING (id) LEFT JOIN atomic.folders d ON d.id = f.folder_id ORDER BY 1",
        "SELECT d.name, (SELECT count(*) FROM events e WHERE e.folder_id = d.id OR e.id = d.id) FROM atomic.folders d ORDER BY 1",
        "SELECT e, e.ctid, e.tableoid::regclass FROM parted e ORDER BY id",
        "SELECT e, e.ctid FROM parted e WHERE atomic_member() IS NOT NULL ORDER BY id",
        "SELECT id FROM events WHERE atomic_member() IS NULL UNION ALL SELECT 0",
        "SELECT id FROM parted WHERE id IN ((SELECT 2003), (SELECT 4003), (SELECT 5)) OR kind = 'loan sent' ORDER BY 1",
        "SELECT id FROM events UNION ALL SELECT id FROM parted ORDER BY 1 DESC LIMIT 70",
        "SELECT n, count(e) FROM generate_series(1, 3) n LEFT JOIN events e ON e.environment_id = n GROUP BY 1 ORDER BY 1",
        "BEGIN; DECLARE c SCROLL CURSOR FOR SELECT 1 FROM events; MOVE LAST IN c; FETCH BACKWARD ALL FROM c; COMMIT",
        "BEGIN; UPDATE events SET kind = 'x' WHERE id IN (SELECT id FROM parted); SELECT count(*) FROM events WHERE kind = 'x'; ROLLBACK",
    ];
    for query in queries {
        let rows = narrowed.column(query);
        assert!(!rows.is_empty(), "{query}");
        assert_eq!(rows, plain.column(query), "{query}");
    }
}

#[test]
fn one_plan_for_a_page_walks_for_an_admin_and_merges_for_a_narrow_member() {
    let (cluster, mut operator) = crowded();
    operator
        .run("UPDATE atomic.action_flows SET updated_at = '2000-01-01' WHERE environment_id = 2");
    let mut client = cluster.member("olivia");
    client.run(
        "PREPARE page AS SELECT name FROM atomic.action_flows ORDER BY updated_at DESC LIMIT 20",
    );
    for (member, ending, most_hidden) in [
        ("olivia", "walk", 0),
        ("femi", "merge", 100),
        ("olivia", "walk", 0),
        ("ana", "merge", 200),
    ] {
        client.act_as(member);
        let plan = plan(&mut client, "EXECUTE page");
        assert!(plan.contains(&format!("Ended By: {ending}")) && !plan.contains("Sort"), "{plan}");
        assert!(total(&plan, "Hidden Rows Read") <= most_hidden, "{plan}");
    }
}

#[test]
fn counts_stay_in_the_index_and_writes_are_narrowed_as_reads_are() {
    let (cluster, _) = crowded();
    let mut ana = cluster.member("ana");
    let count = plan(&mut ana, "SELECT count(*) FROM events WHERE environment_id = 1");
    assert!(
        count.contains("(index only)") && count.contains("Index Cond") && !count.contains("Filter"),
        "{count}"
    );
    let writes = [
        "UPDATE events SET kind = 'x'",
        "DELETE FROM events",
        "MERGE INTO events USING (SELECT 'x' AS k) s ON kind <> k WHEN MATCHED THEN DELETE",
        "SELECT FROM events FOR UPDATE",
    ];
    for write in writes {
        ana.run("BEGIN");
        let plan = plan(&mut ana, write);
        assert!(plan.contains(OUR_SCAN) && total(&plan, "Hidden Rows Read") == 0, "{plan}");
        ana.run("ROLLBACK");
    }
}

#[test]
fn partitions_are_pruned_when_the_plan_starts() {
    let (cluster, mut operator) = crowded();
    operator.run("ALTER TABLE parted DROP CONSTRAINT parted_pkey");
    let plan = plan(
        &mut cluster.member("ana"),
        "SELECT count(*) FROM parted WHERE id = length(now()::text)",
    );
    assert!(plan.contains("Subplans Removed: 1") && plan.contains(OUR_SCAN), "{plan}");
}

#[test]
fn a_cursor_follows_its_caller_from_fetch_to_fetch() {
    let (cluster, _) = crowded();
    let mut client = cluster.member("ana");
    assert!(plan(&mut client, "SELECT folder_id FROM events").contains(OUR_SCAN));
    client.run("BEGIN; DECLARE c NO SCROLL CURSOR FOR SELECT folder_id FROM events; FETCH c");
    client.act_as("femi");
    assert_eq!(
        client.outcome("FETCH ALL c"),
        "ok 0",
        "the rest of Ana's rows are hidden from Femi"
    );
    client.run("DECLARE d NO SCROLL CURSOR FOR SELECT folder_id FROM events; FETCH d; SELECT atomic_logout()");
    assert_eq!(client.outcome("FETCH d"), "28000");
}

#[test]
fn a_cursor_keeps_its_order_when_it_changes_hands() {
    let (cluster, mut operator) = crowded();
    // Femi's first row comes before all of Ana's, and her others after many that neither sees.
    operator.run(
        "CREATE TABLE queue AS SELECT id, 1::bigint AS environment_id, \
             CASE WHEN id IN (1, 19999) THEN 2 WHEN id <= 6 THEN 1 ELSE 900000 + id % 100 END::bigint AS folder_id \
             FROM generate_series(1, 20000) id; \
         CREATE INDEX ON queue (id); CREATE INDEX ON queue (environment_id, folder_id, id); \
         SELECT atomic_protect('queue', 'insights', folder_column => 'folder_id'); GRANT SELECT ON queue TO app; ANALYZE queue",
    );
    let (mut client, query) = (cluster.member("ana"), "SELECT id FROM queue ORDER BY id");
    client.run("SET enable_sort = off");
    assert!(plan(&mut client, query).contains("walk or merge"));
    client.run(&format!("BEGIN; DECLARE c NO SCROLL CURSOR FOR {query}"));
    assert_eq!(client.value("FETCH c"), "2");
    client.act_as("femi");
    assert_eq!(client.value("FETCH c"), "19999");
}

#[test]
fn workers_divide_folders_and_scopes_without_losing_or_repeating_a_row() {
    let (cluster, _) = crowded();
    let (mut divided, mut plain) = (cluster.member("olivia"), cluster.member("olivia"));
    divided.run(&format!("{EAGER_WORKERS}; SET atomic.replan = off; SET enable_seqscan = off; SET enable_material = off"));
    plain.run("SET enable_indexscan = off; SET enable_bitmapscan = off");
    let queries = [
        "SELECT sum(folder_id) + count(*) FROM events",
        "SELECT sum(flow_id) + count(*) FROM by_flow",
        "SELECT sum(folder_id) + count(*) FROM parted",
        // The workers start again for each outer row.
        "SELECT sum(n * c) FROM generate_series(1, 3) n LEFT JOIN (SELECT count(*) AS c FROM events) e ON c > -n",
    ];
    for (n, query) in queries.iter().enumerate() {
        divided.act_as("olivia");
        divided.run(&format!("PREPARE q{n} AS {query}"));
        for member in ["olivia", "ana", "femi"] {
            divided.act_as(member);
            plain.act_as(member);
            let plan = plan(&mut divided, &format!("EXECUTE q{n}"));
            assert!(plan.contains(&format!("Parallel {OUR_SCAN}")), "{plan}");
            assert_eq!(
                divided.value(&format!("EXECUTE q{n}")),
                plain.value(query),
                "{member}: {query}"
            );
        }
    }
}

#[test]
fn a_trigger_that_changes_one_row_does_not_change_the_next() {
    let (cluster, mut operator) = crowded();
    operator.run(
        "CREATE TABLE tallies AS SELECT environment_id, folder_id, 0 AS n FROM events; \
         CREATE INDEX ON tallies (environment_id, folder_id, n); SELECT atomic_protect('tallies', 'insights', folder_column => 'folder_id'); \
         CREATE TABLE copies (LIKE tallies) PARTITION BY LIST (environment_id); CREATE TABLE every_copy PARTITION OF copies DEFAULT; \
         CREATE FUNCTION add_one() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.n := NEW.n + 1; RETURN NEW; END $$; \
         CREATE TRIGGER add_one BEFORE INSERT ON copies FOR EACH ROW EXECUTE FUNCTION add_one(); GRANT SELECT, INSERT ON tallies, copies TO app",
    );
    operator.run("VACUUM ANALYZE tallies");
    let plan = plan(&mut cluster.member("femi"), "INSERT INTO copies TABLE tallies");
    assert!(plan.contains("(index only)"), "{plan}");
    assert_eq!(operator.rows("SELECT n, count(*) FROM copies GROUP BY 1"), [["1", "21"]]);
}
