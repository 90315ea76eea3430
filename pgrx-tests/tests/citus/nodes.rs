//! Workers that come, go and come back.

use atomic_permissions_tests::{Citus, Sql};
use postgres::Client;

use crate::fixture::{
    ANAS, DISTRIBUTE, ENABLE, FEMIS, FILL, FIXTURE, NONE, RESTORE, REVOKE, SEEN, acme, answer,
    findings, run_each, undistributed,
};

fn move_shards(operator: &mut Client, from: u16, to: u16, mode: &str) {
    let shards = format!(
        "SELECT shardid FROM citus_shards WHERE table_name = 'events'::regclass AND nodeport = {from}"
    );
    let shards = operator.column(&shards);
    assert!(!shards.is_empty());
    for shard in shards {
        operator.run(&format!("SELECT citus_move_shard_placement({shard}, '127.0.0.1', {from}, '127.0.0.1', {to}, '{mode}')"));
    }
}

#[test]
fn shards_that_move_to_a_new_worker_keep_every_answer() {
    let (mut citus, mut operator) = acme();
    // Citus makes a moved shard as the table's owner.
    run_each(
        &mut operator,
        "CREATE ROLE migrator LOGIN; GRANT CREATE ON SCHEMA public TO migrator; ALTER TABLE events OWNER TO migrator",
    );
    operator.run("CREATE TABLE notes (event int PRIMARY KEY REFERENCES events); GRANT SELECT ON notes TO app");
    operator.run(r#"SELECT atomic_protect('notes', rule => '{"parent_column": "event"}')"#);
    operator.run("SELECT create_distributed_table('notes', 'event')");
    operator.run("INSERT INTO notes SELECT id FROM events");
    let new = citus.add_worker();
    assert_eq!(findings(&mut operator), ["worker_out_of_date"]);
    operator.run(ENABLE);

    let must_block = "SELECT object FROM atomic_doctor() WHERE code = 'moves_must_block'";
    assert_eq!(operator.column(must_block)[0], "public.events");

    let (mut ana, mut femi) = (citus.member("ana"), citus.member("femi"));
    for (from, mode) in [(0, "block_writes"), (1, "force_logical")] {
        move_shards(&mut operator, citus.workers[from].port, new, mode);
        assert_eq!([ana.value(SEEN), femi.value(SEEN)], [ANAS, FEMIS]);
        assert_eq!(ana.value("SELECT count(*), max(event) FROM notes"), "20|39");
        assert_eq!(ana.outcome("UPDATE events SET folder_id = 2"), "42704");
    }
    operator.run(REVOKE);
    assert_eq!(ana.value(SEEN), NONE);
    assert_eq!(findings(&mut operator), [""; 0]);
}

#[test]
fn shards_on_a_worker_with_no_copy_are_shut_until_it_has_one() {
    let (mut citus, mut operator) = acme();
    let new = citus.add_worker();
    operator.run("SELECT replicate_reference_tables('block_writes')");
    move_shards(&mut operator, citus.workers[0].port, new, "block_writes");
    let mut olivia = citus.member("olivia");
    olivia.run(REVOKE);
    let mut femi = citus.member("femi");
    assert_eq!([answer(&mut femi, SEEN), femi.outcome("DELETE FROM events")], ["28000"; 2]);
    operator.run(ENABLE);
    assert_eq!([femi.value(SEEN), citus.member("ana").value(SEEN)], [FEMIS, NONE]);
}

#[test]
fn while_a_worker_is_down_nothing_changes_and_statements_fail_or_are_right() {
    let (citus, mut operator) = acme();
    let mut ana = citus.member("ana");
    assert_eq!(ana.value(SEEN), ANAS);
    citus.workers[0].kill();
    assert!(operator.try_rows(REVOKE).is_err() && ana.try_rows(SEEN).is_err());
    let mut answers: Vec<String> = (1..=40)
        .map(|id| {
            answer(&mut ana, &format!("SELECT count(*) = {} FROM events WHERE id = {id}", id % 2))
        })
        .collect();
    answers.sort();
    answers.dedup();
    assert_eq!(answers, ["08006", "t"]);
    assert_eq!(findings(&mut operator), ["worker_unreachable"]);

    citus.workers[0].boot();
    assert_eq!(ana.value(SEEN), ANAS);
    operator.run(REVOKE);
    assert_eq!(ana.value(SEEN), NONE);
}

#[test]
fn a_worker_that_comes_back_from_a_backup_refuses_until_it_is_brought_up_to_date() {
    let (citus, mut operator) = acme();
    let (worker, mut ana) = (&citus.workers[1], citus.member("ana"));
    run_each(
        &mut operator,
        "CREATE ROLE admin LOGIN; GRANT SELECT ON events TO admin; SELECT atomic_grant_access('admin', 'operator')",
    );
    worker.run("pg_basebackup", &["-D", "backup", "-c", "fast", "--no-sync"]);
    operator.run(REVOKE);
    operator.run("SELECT atomic_revoke_access('admin')");
    worker.stop();
    std::fs::remove_dir_all(worker.path("data")).unwrap();
    std::fs::rename(worker.path("backup"), worker.path("data")).unwrap();
    worker.boot();
    let mut operator = citus.connect();
    assert_eq!(answer(&mut ana, SEEN), "55000");

    let mut former = citus.connect_to("postgres", "admin");
    assert!(
        (1..=4).all(|id| former.try_rows(&format!("SELECT FROM events WHERE id = {id}")).is_err())
    );

    // A later change that does reach it must not make it look whole.
    operator.run("SELECT atomic_create_group('Later')");
    assert_eq!(answer(&mut ana, SEEN), "55000");
    assert_eq!(findings(&mut operator), ["worker_out_of_date"]);
    operator.run(ENABLE);
    assert_eq!(ana.value(SEEN), NONE);
    operator.run(RESTORE);
    assert_eq!(ana.value(SEEN), ANAS);
}

#[test]
fn a_coordinator_that_holds_shards_itself_gives_the_same_answers() {
    let (citus, mut operator) = undistributed();
    operator.run(&format!(
        "SELECT citus_set_node_property('127.0.0.1', {}, 'shouldhaveshards', true)",
        citus.port
    ));
    operator.run(ENABLE);
    operator.run(DISTRIBUTE);
    assert_eq!(operator.value("SELECT count(DISTINCT nodeport) FROM citus_shards WHERE table_name = 'events'::regclass"), "3");
    let mut ana = citus.member("ana");
    for local in ["on", "off"] {
        ana.run(&format!("SET citus.enable_local_execution = {local}"));
        assert_eq!(
            [ana.value(SEEN), ana.outcome("UPDATE events SET folder_id = 2")],
            [ANAS, "42704"]
        );
    }
    assert_eq!(operator.column("SELECT tbl FROM atomic.protected_tables"), ["events"]);
    assert_eq!(findings(&mut operator), [""; 0]);
    assert_eq!(
        citus
            .member("olivia")
            .value(&format!("{REVOKE}; SELECT atomic_act_as('ana@example.com'); {SEEN}")),
        NONE
    );
}

#[test]
fn a_database_of_the_first_release_becomes_a_cluster() {
    let mut citus = Citus::start("");
    citus.install("0.1.0");
    let mut operator = citus.connect();
    for step in [FIXTURE, FILL, "ALTER EXTENSION atomic_permissions UPDATE", ENABLE, DISTRIBUTE] {
        operator.run(step);
    }
    let new = citus.add_worker();
    operator.run(ENABLE);
    move_shards(&mut operator, citus.workers[0].port, new, "block_writes");
    assert_eq!(citus.member("ana").value(SEEN), ANAS);
}

#[test]
fn a_server_with_its_roles_and_data_gains_citus_later() {
    let citus = Citus::start("");
    let mut operator = citus.connect();
    operator.run("SET citus.enable_ddl_propagation = off; CREATE ROLE elder LOGIN; CREATE EXTENSION atomic_permissions");
    operator.run(&format!("{FIXTURE} {FILL}; GRANT SELECT ON events TO elder; SELECT atomic_grant_access('elder', 'application')"));
    for step in ["RESET citus.enable_ddl_propagation", ENABLE, DISTRIBUTE] {
        operator.run(step);
    }
    let mut elder = citus.connect_to("postgres", "elder");
    elder.act_as("ana");
    assert_eq!(elder.value(SEEN), ANAS);
}

#[test]
fn a_dump_of_the_coordinator_restores_and_is_enabled_again() {
    let (citus, mut operator) = acme();
    operator.run("CREATE TABLE notes (event int REFERENCES events); GRANT SELECT ON notes TO app");
    operator.run("SELECT create_distributed_table('notes', 'event')");
    operator.run(r#"INSERT INTO notes SELECT id FROM events; SELECT atomic_protect('notes', rule => '{"parent_column": "event"}')"#);
    let (other, dump) = (Citus::start(""), citus.run("pg_dump", &[]).stdout);
    std::fs::write(other.path("dump.sql"), dump).unwrap();
    other.run("psql", &["-Xq", "-v", "ON_ERROR_STOP=1", "-f", "dump.sql"]);
    let seen = format!("{SEEN} JOIN notes ON event = id");
    assert_eq!(other.member("ana").value(&seen), ANAS);
    let mut operator = other.connect();
    for step in [ENABLE, DISTRIBUTE, "SELECT create_distributed_table('notes', 'event')"] {
        operator.run(step);
    }
    assert_eq!(other.member("ana").value(&seen), ANAS);
}

#[test]
fn only_a_superuser_on_the_coordinator_enables_citus() {
    let (citus, mut operator) = undistributed();
    operator.run("CREATE ROLE admin LOGIN; SELECT atomic_grant_access('admin', 'operator')");
    assert_eq!(citus.connect_to("postgres", "admin").outcome(ENABLE), "42501");
    assert_eq!(citus.workers[0].connect().outcome(ENABLE), "55000");
    assert_eq!(
        citus.connect().outcome(&format!("BEGIN ISOLATION LEVEL REPEATABLE READ; {ENABLE}")),
        "55000"
    );
    assert_eq!([operator.outcome(ENABLE), operator.outcome(ENABLE)], ["ok 1"; 2]);
}

#[test]
fn the_extension_is_dropped_created_and_enabled_again() {
    let (citus, mut operator) = acme();
    run_each(
        &mut operator,
        "DROP TABLE events; DROP EXTENSION atomic_permissions CASCADE; CREATE EXTENSION atomic_permissions",
    );
    operator.run(&format!("SELECT atomic_grant_access('app', 'application'); {FIXTURE} {FILL}"));
    for step in [ENABLE, DISTRIBUTE] {
        operator.run(step);
    }
    assert_eq!(citus.member("ana").value(SEEN), ANAS);
}
