//! The scan behaves as Postgres's own nodes do: in what it opens, pins and frees, and whose rights it uses.

use atomic_permissions_tests::{Cluster, Sql, eventually};
use postgres::Client;

use super::plan;
use super::plans::crowded;

fn assert_planned(client: &mut Client, sql: &str, part: &str) {
    let plan = client.column(&format!("EXPLAIN {sql}")).join("\n");
    assert!(plan.contains(part), "{plan}");
}

/// A superuser's connection that acts as Femi through `app`, and can go back.
fn as_femi(cluster: &Cluster) -> Client {
    let mut client = cluster.connect();
    client.run("SET ROLE app; SET jit = off");
    client.act_as("femi");
    client
}

#[test]
fn an_index_can_not_be_dropped_under_a_cursor_that_has_yet_to_read_it() {
    let (cluster, _) = crowded();
    let mut femi = as_femi(&cluster);
    assert_planned(&mut femi, "DECLARE c CURSOR FOR TABLE events", "Permitted Rows");
    femi.run("BEGIN; DECLARE c CURSOR FOR TABLE events; RESET ROLE");
    assert_eq!(femi.outcome("DROP INDEX events_environment_id_folder_id_idx"), "55006");
}

#[test]
fn an_idle_cursor_does_not_hold_up_a_vacuum() {
    let (cluster, mut operator) = crowded();
    operator.run("UPDATE events SET kind = 'x'; CREATE INDEX ON events (id DESC, environment_id, folder_id); DELETE FROM events WHERE id = 20000");
    operator.run("ANALYZE events");
    let mut femi = as_femi(&cluster);
    femi.run("SET enable_bitmapscan = off; SET enable_sort = off");
    for query in ["TABLE events", "SELECT * FROM events ORDER BY id DESC"] {
        operator.run("DELETE FROM events WHERE id = (SELECT min(id) FROM events WHERE id > 20000)");
        assert_planned(&mut femi, &format!("DECLARE c CURSOR FOR {query}"), "Permitted Rows");
        femi.run(&format!("BEGIN; DECLARE c NO SCROLL CURSOR FOR {query}; MOVE c"));
        std::thread::scope(|scope| {
            let vacuum = scope
                .spawn(|| cluster.connect().run("VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) events"));
            let mut is_held_up = false;
            eventually("the vacuum ends or waits", || {
                let waits =
                    "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'BufferPin'";
                is_held_up = operator.value(waits) != "0";
                is_held_up || vacuum.is_finished()
            });
            femi.run("COMMIT");
            assert!(!is_held_up, "{query}");
        });
    }
}

#[test]
fn a_scan_that_starts_again_keeps_no_memory_from_its_last_run() {
    let (cluster, mut operator) = crowded();
    // Comparing text under ICU allocates memory, but not every Postgres is built with it.
    let collation = operator.value(
        "SELECT coalesce(min(collname), 'default') FROM pg_collation WHERE collname = 'und-x-icu'",
    );
    operator.run(&format!(
        "ALTER TABLE events ALTER kind TYPE text COLLATE \"{collation}\" USING md5(id::text); \
         CREATE INDEX ON events (environment_id, folder_id, kind); ANALYZE events; \
         CREATE FUNCTION blocks() RETURNS numeric SECURITY DEFINER \
         RETURN (SELECT sum(total_nblocks) FROM pg_backend_memory_contexts WHERE name IN ('ExecutorState', 'Permitted Rows'))",
    ));
    let mut femi = as_femi(&cluster);
    let lookups = "SELECT max(blocks) - min(blocks), count(id) FROM (\
        SELECT (SELECT id FROM events WHERE kind > left(md5(n::text), 1) ORDER BY kind LIMIT 1), \
               CASE WHEN n IN (1000, 5000) THEN blocks() END FROM generate_series(1, 5000) n) runs (id, blocks)";
    assert_planned(&mut femi, lookups, "Method: merge");
    let [grown, found] = femi.numbers(lookups)[0];
    assert!(grown == 0 && found > 4000, "{grown} more blocks after {found} rows");
}

#[test]
fn a_scan_keeps_no_memory_for_the_errors_that_its_statement_catches() {
    let (cluster, mut operator) = crowded();
    operator.run(
        "INSERT INTO events SELECT n, 1, 2 FROM generate_series(100001, 103000) n; \
         CREATE FUNCTION bytes() RETURNS numeric SECURITY DEFINER \
         RETURN (SELECT sum(used_bytes) FROM pg_backend_memory_contexts WHERE name = 'Permitted Rows'); \
         CREATE FUNCTION fails(id bigint) RETURNS boolean LANGUAGE plpgsql \
         AS 'BEGIN RETURN id / 0; EXCEPTION WHEN division_by_zero THEN RETURN true; END'",
    );
    let mut femi = as_femi(&cluster);
    femi.run("SET enable_seqscan = off; SET enable_indexscan = off");
    let sizes = "SELECT max(size) - min(size), count(*) FROM (SELECT bytes() FROM events WHERE fails(id) AND id % 500 = 0) s (size)";
    assert_planned(&mut femi, sizes, "Permitted Rows");
    let [grown, samples] = femi.numbers(sizes)[0];
    assert!(grown == 0 && samples > 4, "{grown} more bytes in {samples} samples");
}

#[test]
fn a_row_names_its_own_table_after_the_last_was_inserted_into_another() {
    let (cluster, mut operator) = crowded();
    operator.run(
        "CREATE TABLE archive (LIKE events) PARTITION BY RANGE (id); CREATE TABLE rest PARTITION OF archive DEFAULT; \
         GRANT INSERT ON archive TO app",
    );
    let mut femi = as_femi(&cluster);
    let copy = "INSERT INTO archive SELECT * FROM events WHERE tableoid <> 'rest'::regclass";
    assert_planned(&mut femi, copy, "Permitted Rows");
    assert_eq!(femi.outcome(copy), "ok 21");
}

#[test]
fn an_index_that_only_a_join_makes_usable_is_not_merged_with_another() {
    let (cluster, mut operator) = crate::fixture::acme();
    operator.run(
        "CREATE TABLE items AS SELECT 1 AS environment_id, CASE WHEN n < 100 THEN 2 ELSE 1 + n % 4 END AS folder_id, \
             n / 8 AS day, CASE WHEN n % 16 <> 1 THEN 5 END AS amount FROM generate_series(0, 99999) n; \
         CREATE INDEX ON items (day) WHERE amount IS NOT NULL; CREATE INDEX ON items (environment_id, folder_id, day); \
         CREATE TABLE days AS SELECT n AS day, 1 AS threshold FROM generate_series(0, 12500) n; CREATE INDEX ON days (day); \
         SELECT atomic_protect('items', 'insights', folder_column => 'folder_id'); GRANT SELECT ON items, days TO app",
    );
    operator.run("VACUUM ANALYZE");
    let page = "SELECT FROM items i JOIN days d ON d.day = i.day AND i.amount > d.threshold ORDER BY i.day LIMIT 200";
    assert_eq!(as_femi(&cluster).outcome(page), "ok 200");
}

#[test]
fn a_cursor_finds_parents_with_the_rights_of_whoever_opened_it() {
    let (cluster, mut operator) = crowded();
    operator.run(
        "CREATE TABLE notes AS SELECT id::int AS event_id, 'text' AS body FROM events; \
         ALTER TABLE notes ADD FOREIGN KEY (event_id) REFERENCES events; CREATE INDEX ON notes (event_id); ANALYZE notes; \
         SELECT atomic_protect('notes', rule => '{\"parent_column\": \"event_id\"}'); GRANT SELECT ON notes TO app; \
         CREATE ROLE client; SELECT atomic_grant_access('client', 'application')",
    );
    let mut femi = as_femi(&cluster);
    let count = "SELECT count(body) FROM notes";
    assert!(plan(&mut femi, count).contains("parent_keys"));
    let fetched =
        format!("BEGIN; DECLARE c CURSOR FOR {count}; SET LOCAL ROLE client; FETCH c; COMMIT");
    assert_eq!(femi.value(&fetched), "21", "by a role that may not read the parent");
    operator.run(
        "REVOKE USAGE ON SCHEMA public FROM PUBLIC, client; GRANT USAGE ON SCHEMA public TO app",
    );
    assert_eq!(as_femi(&cluster).value(&fetched), "21", "by a role that may not name it");
    operator.run("GRANT SELECT ON events TO client; CREATE POLICY none ON events AS RESTRICTIVE TO client USING (false)");
    assert_eq!(femi.value(&fetched), "21", "by a role that reads no parent");

    let as_superuser = "SELECT cardinality(atomic.parent_keys(false, 'notes', '1', 'events', '1', 0, 'postgres'::regrole))";
    assert_eq!(femi.value(as_superuser), "21", "a statement can't choose the role");
}

/// On a Postgres with assertions, a subquery checks the kind of slot that its argument is read from.
#[test]
fn a_row_that_changed_meanwhile_can_feed_a_subquery() {
    let (cluster, mut operator) = crowded();
    let mut femi = as_femi(&cluster);
    let update = "UPDATE events SET kind = (SELECT max(n) FROM generate_series(1, id % 3) n) \
        WHERE (SELECT count(*) FROM generate_series(1, id % 3)) >= 0";
    assert_planned(&mut femi, update, "Permitted Rows");
    operator.run("BEGIN; UPDATE events SET kind = 'changed' WHERE folder_id = 2");
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| femi.outcome(update));
        eventually("it waits", || {
            operator.value("SELECT count(*) FROM pg_locks WHERE NOT granted") == "1"
        });
        operator.run("COMMIT");
        assert_eq!(waiting.join().unwrap(), "ok 21");
    });
}
