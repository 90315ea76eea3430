//! Guards judge what is committed, and the extension's DDL waits as Postgres's own does.

use atomic_permissions_tests::{Cluster, Sql, eventually};
use postgres::Client;

use crate::fixture::acme;

/// Ana edits card templates everywhere, and may publish only in test, which is environment 2.
const TABLES: &str = r#"
    SELECT atomic_update_role('Author', '{"card_template": "edit"}'), atomic_create_role('Publisher', '{"card_template": "admin"}');
    SELECT atomic_create_group('Publishers', '{Publisher}', '{test}'), atomic_add_to_group('ana@example.com', 'Publishers');
    CREATE TABLE cards (id int PRIMARY KEY, environment_id int, folder_id int, title text, slug text UNIQUE);
    CREATE TABLE variants (id int PRIMARY KEY, card_id int REFERENCES cards DEFERRABLE INITIALLY DEFERRED, votes int);
    CREATE TABLE sheets (id int PRIMARY KEY, environment_id int);
    CREATE TABLE rows (id int PRIMARY KEY, sheet_id int REFERENCES sheets);
    CREATE TABLE cells (row_id int REFERENCES rows, published boolean DEFAULT false);
    CREATE TABLE approvals (row_id int REFERENCES rows);
    INSERT INTO cards VALUES (1, 1, 1), (2, 1, 1), (3, 1, 2);
    INSERT INTO variants VALUES (1, 1, 0);
    INSERT INTO sheets VALUES (1, 2), (2, 2), (3, 2);
    INSERT INTO rows VALUES (1, 1), (3, 3);
    INSERT INTO cells VALUES (1, false), (3, true);
    SET CONSTRAINTS ALL IMMEDIATE;
    SELECT atomic_protect('cards', 'card_template', folder_column => 'folder_id'), atomic_protect('sheets', 'card_template'),
           atomic_protect('variants', rule => '{"parent_column": "card_id"}'), atomic_protect('rows', rule => '{"parent_column": "sheet_id"}'),
           atomic_protect('cells', rule => '{"parent_column": "row_id", "column_levels": {"published": "admin"}}'),
           atomic_protect('approvals', rule => '{"parent_column": "row_id", "levels": {"insert": "admin"}}');
    GRANT SELECT, INSERT, UPDATE, DELETE ON cards, variants, sheets, rows, cells, approvals TO app"#;

/// Has `second` take its snapshot, runs `first`, starts `second` until it waits or ends, and commits
/// both. Gives `second`'s outcome, and whether it waited. A new database keeps them apart.
fn race(cluster: &Cluster, level: &str, who: &str, [first, second]: [&str; 2]) -> (String, bool) {
    let mut server = cluster.connect_to("template1", "postgres");
    server.run("DROP DATABASE IF EXISTS race WITH (FORCE)");
    server.run("CREATE DATABASE race TEMPLATE postgres");
    let [mut a, mut b] = [who, "ana"].map(|member| {
        let mut client = cluster.connect_to("race", "app");
        client.act_as(member);
        client.run(&format!("BEGIN ISOLATION LEVEL {level}; SELECT 1"));
        client
    });
    a.run(first);
    std::thread::scope(|scope| {
        let second = scope.spawn(|| b.outcome(second));
        eventually("the second transaction waits or ends", || {
            second.is_finished() || is_waiting(&mut server)
        });
        let has_waited = !second.is_finished();
        a.run("COMMIT");
        (second.join().unwrap(), has_waited)
    })
}

fn is_waiting(watcher: &mut Client) -> bool {
    watcher.value("SELECT count(*) > 0 FROM pg_locks WHERE NOT granted") == "t"
}

/// Each case has its outcome under READ COMMITTED and under REPEATABLE READ, and whether it waits.
fn assert_races(who: &str, cases: &[([&str; 2], [&str; 2], bool)]) {
    let (cluster, mut operator) = acme();
    operator.run(TABLES);
    drop(operator);
    for (statements, outcomes, waits) in cases {
        for (level, outcome) in ["READ COMMITTED", "REPEATABLE READ"].into_iter().zip(outcomes) {
            let wanted = ((*outcome).to_owned(), *waits);
            assert_eq!(
                race(&cluster, level, who, *statements),
                wanted,
                "{statements:?} under {level}"
            );
        }
    }
}

#[test]
fn a_parent_that_was_judged_stays_until_the_commit() {
    let insert = "INSERT INTO rows VALUES (2, 2)";
    let delete = "DELETE FROM sheets WHERE id = 2";
    let replace = "DELETE FROM sheets WHERE id = 2; INSERT INTO sheets VALUES (2, 1)";
    assert_races(
        "olivia",
        &[
            ([insert, delete], ["23503"; 2], true),
            ([delete, insert], ["42704", "40001"], true),
            ([replace, insert], ["42704", "40001"], true),
            // Other changes to a parent don't hold its children up, and a hidden parent holds up nobody.
            (["UPDATE sheets SET environment_id = 2", insert], ["ok 1"; 2], false),
            ([insert, "UPDATE sheets SET environment_id = 2"], ["ok 3"; 2], false),
            (
                ["DELETE FROM cards WHERE id = 3", "INSERT INTO variants VALUES (2, 3)"],
                ["42704"; 2],
                false,
            ),
        ],
    );
}

#[test]
fn under_a_deferred_key_a_parent_is_locked_and_judged_again_at_the_commit() {
    let insert = "INSERT INTO variants VALUES (2, 2)";
    let many = "INSERT INTO cards SELECT n, 1, 1 FROM generate_series(10, 1010) n; \
        INSERT INTO variants SELECT id, id FROM cards WHERE id >= 10";
    // As in Postgres alone, two transactions can each add a child and then lock the parent.
    let lock = "SELECT FROM cards WHERE id = 2 FOR UPDATE";
    let upsert = "INSERT INTO variants VALUES (1, 2) ON CONFLICT (id) DO UPDATE SET votes = 1";
    assert_races(
        "olivia",
        &[
            (
                ["INSERT INTO variants VALUES (3, 2)", &format!("{insert}; {lock}; COMMIT")],
                ["ok 0"; 2],
                false,
            ),
            ([&format!("{many}; {insert}"), lock], ["ok 1"; 2], true),
            // Nor does an ordinary change of another parent lock it, or an upsert that only updates.
            (
                [
                    &format!("{insert}; UPDATE cards SET title = '', slug = 'a' WHERE id = 1"),
                    &format!("{lock}; COMMIT"),
                ],
                ["ok 0"; 2],
                false,
            ),
            ([lock, &format!("{upsert}; COMMIT")], ["ok 0"; 2], false),
            // The same goes for an upsert under a key that can't be deferred.
            (
                [
                    "SELECT FROM sheets WHERE id = 1 FOR UPDATE",
                    "INSERT INTO rows VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET id = 1; COMMIT",
                ],
                ["ok 0"; 2],
                false,
            ),
        ],
    );

    let (cluster, mut operator) = acme();
    operator.run(TABLES);
    operator.run(
        "INSERT INTO atomic.folders (id, parent_id, name) VALUES (9, 1, 'read-only'); \
         SELECT atomic_set_folder_level(9, group_name, 'view') FROM atomic.folder_groups WHERE folder_id = 9",
    );
    let mut ana = cluster.member("ana");
    let own_change = "UPDATE cards SET id = 7 WHERE id = 1";
    let undone = &*format!("SAVEPOINT s; {own_change}; ROLLBACK TO s");
    for (first, folder, last, outcome) in [
        ("", 2, "COMMIT", "40001"),
        ("", 2, own_change, "40001"),
        (undone, 2, "COMMIT", "40001"),
        ("", 9, "COMMIT", "40001"),
        ("", 1, "COMMIT", "ok 0"),
    ] {
        ana.run(&format!("BEGIN; {insert}; {first}"));
        operator.run(&format!(
            "DELETE FROM cards WHERE id = 2; INSERT INTO cards VALUES (2, 1, {folder})"
        ));
        assert_eq!(ana.outcome(last), outcome, "{first}; {last} in folder {folder}");
        ana.run("ROLLBACK");
        operator.run("UPDATE cards SET folder_id = 1 WHERE id = 2");
    }

    // A second child can't be judged in another scope, from which the parent could be back by the commit.
    ana.run("BEGIN; INSERT INTO rows VALUES (1, 1) ON CONFLICT DO NOTHING");
    operator.run("UPDATE sheets SET environment_id = 1 WHERE id = 1");
    assert_eq!(ana.outcome("INSERT INTO rows VALUES (9, 1) ON CONFLICT DO NOTHING"), "40001");
}

#[test]
fn a_parent_that_has_been_moved_out_of_sight_takes_no_write() {
    let hide = "UPDATE cards SET folder_id = 2; COMMIT; BEGIN";
    assert_races(
        "olivia",
        &[
            ([hide, "INSERT INTO variants VALUES (2, 2)"], ["42704"; 2], false),
            ([hide, "UPDATE variants SET votes = 1"], ["ok 0", "40001"], false),
        ],
    );
}

#[test]
fn no_published_row_reaches_production_with_a_parent_that_moves_meanwhile() {
    let travel = "UPDATE sheets SET environment_id = 1 WHERE id = 1";
    // Under REPEATABLE READ, the move can't lock a row that has changed since its snapshot.
    for (publish, under_old_snapshot) in [
        ("INSERT INTO cells VALUES (1, true)", "42501"),
        ("INSERT INTO approvals VALUES (1)", "42501"),
        ("UPDATE cells SET published = true", "40001"),
        ("UPDATE cells SET row_id = 1", "42501"),
        ("UPDATE rows SET sheet_id = 1", "42501"),
    ] {
        assert_races(
            "ana",
            &[
                ([publish, travel], ["42501", under_old_snapshot], true),
                ([travel, publish], ["42501", "42501"], true),
            ],
        );
    }
}

#[test]
fn a_write_locks_no_more_than_its_own_parent() {
    let publish = "INSERT INTO cells VALUES (1, true)";
    assert_races(
        "ana",
        &[
            ([publish, "SELECT FROM sheets FOR UPDATE"], ["ok 3"; 2], false),
            ([publish, "UPDATE rows SET sheet_id = 2 WHERE id = 1"], ["ok 1"; 2], false),
        ],
    );
}

#[test]
fn a_row_that_is_moved_to_a_newer_place_is_not_passed_over_in_silence() {
    let vote = "UPDATE variants SET votes = votes + 1";
    let to_new_card = |folder| {
        format!("INSERT INTO cards VALUES (9, 1, {folder}); UPDATE variants SET card_id = 9")
    };
    let merge = "MERGE INTO variants USING (VALUES (1), (7)) s (n) ON id = n \
        WHEN MATCHED THEN UPDATE SET votes = 1 WHEN NOT MATCHED THEN INSERT VALUES (n + 10, 1)";
    let to_new_folder = "INSERT INTO atomic.folders (parent_id, name) VALUES (1, 'new'); \
        UPDATE cards SET folder_id = atomic_folder_id('production', 'Loans/new') WHERE id = 1";
    assert_races(
        "olivia",
        &[
            ([&to_new_card(1), vote], ["40001"; 2], true),
            ([&to_new_card(1), "SELECT FROM variants FOR UPDATE"], ["40001"; 2], true),
            (
                [
                    &to_new_card(1),
                    "MERGE INTO variants USING (SELECT) s ON id = 1 WHEN MATCHED THEN DELETE",
                ],
                ["40001"; 2],
                true,
            ),
            ([&to_new_card(1), merge], ["40001"; 2], true),
            ([to_new_folder, "DELETE FROM cards WHERE id = 1"], ["40001"; 2], true),
            // One that is hidden now, or has an older parent, fares as it always has.
            ([&to_new_card(2), vote], ["ok 0", "40001"], true),
            (["UPDATE variants SET card_id = 2", vote], ["ok 1", "40001"], true),
        ],
    );
}

#[test]
fn a_flow_that_is_newer_than_the_snapshot_is_missing_for_the_guard_as_for_the_scan() {
    let (cluster, mut operator) = acme();
    operator.run(
        "CREATE TABLE runs (environment_id int, flow_id int); GRANT SELECT, INSERT ON runs TO app; \
         SELECT atomic_protect('runs', 'insights', flow_column => 'flow_id')",
    );
    let mut ana = cluster.member("ana");
    ana.run("BEGIN ISOLATION LEVEL REPEATABLE READ; TABLE runs");
    operator.run("INSERT INTO atomic.action_flows (id, folder_id, name) VALUES (50, 1, 'newer')");
    let own = "WITH f AS (INSERT INTO atomic.action_flows (folder_id, name) VALUES (1, 'own') RETURNING id) \
        INSERT INTO runs SELECT 1, id FROM f RETURNING flow_id";
    assert_eq!(ana.outcome(own), "ok 1");
    assert_eq!(ana.outcome("INSERT INTO runs VALUES (1, 50)"), "42704");
}

#[test]
fn ddl_on_a_partition_or_a_child_takes_no_lock_on_its_parent() {
    let (cluster, mut operator) = acme();
    operator.run(TABLES);
    operator.run(
        "CREATE TABLE days (environment_id int, day int) PARTITION BY LIST (day); \
         CREATE TABLE day_1 PARTITION OF days FOR VALUES IN (1); SELECT atomic_protect('days', 'insights')",
    );
    let mut migration = cluster.connect();
    operator.run("BEGIN; LOCK ONLY days, ONLY cards");
    for table in ["day_1", "variants"] {
        for level in ["READ COMMITTED", "REPEATABLE READ"] {
            migration.run(&format!(
                "BEGIN ISOLATION LEVEL {level}; SET LOCAL lock_timeout = 1; \
                 ALTER TABLE {table} SET (fillfactor = 90); CREATE POLICY own ON {table} AS RESTRICTIVE USING (true); \
                 CREATE TRIGGER own BEFORE UPDATE ON {table} FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger(); \
                 DROP TRIGGER own ON {table}; ROLLBACK"
            ));
        }
    }
    assert_eq!(migration.outcome("SET lock_timeout = 1; TABLE days"), "55P03");
}

#[test]
fn a_partition_that_is_added_while_its_table_is_being_protected_is_protected() {
    let (cluster, mut operator) = acme();
    operator.run("CREATE TABLE days (environment_id int, day int) PARTITION BY LIST (day)");
    operator.run("BEGIN; CREATE TABLE day_1 PARTITION OF days FOR VALUES IN (1)");
    std::thread::scope(|scope| {
        scope.spawn(|| cluster.connect().run("SELECT atomic_protect('days', 'insights')"));
        eventually("atomic_protect waits", || is_waiting(&mut operator));
        operator.run("COMMIT");
    });
    assert_eq!(
        operator
            .value("SELECT count(*) FROM atomic.protected_tables WHERE tbl = 'day_1'::regclass"),
        "1"
    );
}

#[test]
fn a_function_is_not_trusted_while_a_lesser_role_is_giving_it_a_trigger() {
    let (cluster, mut operator) = acme();
    operator.run(
        "GRANT CREATE ON SCHEMA public TO app; CREATE FUNCTION sync() RETURNS trigger SECURITY DEFINER \
         SET search_path = public LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'",
    );
    let mut app = cluster.member("ana");
    app.run("BEGIN; CREATE TABLE mine (); CREATE TRIGGER sync AFTER INSERT ON mine EXECUTE FUNCTION sync()");
    std::thread::scope(|scope| {
        let trusting =
            scope.spawn(|| cluster.connect().outcome("SELECT atomic_trust_function('sync()')"));
        eventually("it waits or ends", || trusting.is_finished() || is_waiting(&mut operator));
        app.run("COMMIT");
        assert_eq!(trusting.join().unwrap(), "22023");
    });

    app.run("DROP TABLE mine");
    operator.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    app.run(
        "CREATE TABLE mine (); CREATE TRIGGER sync AFTER INSERT ON mine EXECUTE FUNCTION sync()",
    );
    assert_eq!(operator.outcome("SELECT atomic_trust_function('sync()')"), "40001");
}
