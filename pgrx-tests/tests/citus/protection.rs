//! Whatever DDL or Citus does to a protected table, its shards are enforced or shut.

use atomic_permissions_tests::Sql;

use crate::fixture::{
    ALL, ANAS, DISTRIBUTE, ENABLE, NONE, SEEN, acme, answer, findings, run_each, shard,
    undistributed,
};

const PROTECT: &str = "SELECT atomic_protect('events', 'insights', folder_column => 'folder_id')";
const MOVE: &str = "UPDATE events SET folder_id = 2";

#[test]
fn without_enabling_a_distributed_table_is_shut() {
    let (citus, mut operator) = undistributed();
    assert!(format!("{:?}", operator.try_rows(DISTRIBUTE)).contains("because it has triggers"));
    operator.run("SET citus.enable_unsafe_triggers = on");
    operator.run(DISTRIBUTE);
    let mut ana = citus.member("ana");
    assert_eq!(
        [answer(&mut ana, SEEN), ana.outcome("INSERT INTO events VALUES (100, 1, 1)")],
        ["28000"; 2]
    );
    assert_eq!(findings(&mut operator), ["citus_not_enabled"]);
    operator.run(ENABLE);
    assert_eq!(ana.value(SEEN), ANAS);
    assert_eq!(findings(&mut operator), [""; 0]);
}

#[test]
fn an_operator_unprotects_and_protects_every_shard() {
    let (citus, mut operator) = acme();
    operator.run("CREATE ROLE admin LOGIN; SELECT atomic_grant_access('admin', 'operator')");
    let (mut admin, mut ana) = (citus.connect_to("postgres", "admin"), citus.member("ana"));
    assert_eq!(ana.outcome("SELECT atomic_unprotect('events')"), "42501");
    admin.run("SELECT atomic_unprotect('events')");
    assert_eq!([ana.value(SEEN), ana.outcome("UPDATE events SET kind = 'open'")], [ALL, "ok 40"]);
    let (mut on_worker, truncate) =
        (citus.workers[0].connect_to("postgres", "app"), format!("TRUNCATE {}", shard(&citus)));
    on_worker.run("SET citus.enable_manual_changes_to_shards = on");
    assert_eq!(ana.outcome("BEGIN; TRUNCATE events"), "ok 0");
    ana.run("ROLLBACK");
    admin.run(PROTECT);
    assert_eq!([ana.outcome("TRUNCATE events"), on_worker.outcome(&truncate)], ["42501"; 2]);
    assert_eq!([ana.value(SEEN), ana.outcome(MOVE)], [ANAS, "42704"]);
    assert_eq!(findings(&mut admin), [""; 0]);
}

#[test]
fn migrations_leave_it_enforced_or_shut() {
    let (citus, mut operator) = acme();
    let mut ana = citus.member("ana");
    for (migration, outcome, seen) in [
        ("ALTER TABLE events ADD COLUMN note text", "ok 0", ANAS),
        ("ALTER TABLE events RENAME environment_id TO env", "ok 0", ANAS),
        ("ALTER TABLE events RENAME env TO environment_id", "ok 0", ANAS),
        ("ALTER TABLE events DISABLE ROW LEVEL SECURITY", "42501", ANAS),
        ("ALTER POLICY atomic_permissions ON events USING (true)", "42501", ANAS),
        ("CREATE POLICY own ON events AS RESTRICTIVE USING (id > 10)", "0A000", ANAS),
        ("CREATE POLICY own ON events USING (true)", "0A000", ANAS),
        ("DROP POLICY atomic_permissions ON events", "ok 0", NONE),
        (PROTECT, "ok 1", ANAS),
        ("DROP TRIGGER \"~atomic_guard\" ON events", "ok 0", NONE),
        (PROTECT, "ok 1", ANAS),
        ("ALTER TABLE events DISABLE TRIGGER \"~atomic_guard\"", "ok 0", NONE),
        (PROTECT, "ok 1", ANAS),
        ("SELECT alter_distributed_table('events', shard_count => 6)", "ok 1", ANAS),
        ("SELECT undistribute_table('events')", "ok 1", ANAS),
        ("SELECT create_reference_table('events')", "ok 1", ANAS),
    ] {
        let result = operator.try_rows(migration).map(drop);
        let code = result.as_ref().map_or_else(|error| error.code().unwrap().code(), |()| "ok");
        assert!(outcome.starts_with(code), "{migration} gave {result:?}");
        assert_eq!(answer(&mut ana, SEEN), seen, "after {migration}");
        let insert = ana.outcome("INSERT INTO events (id, folder_id) VALUES (100, 1)");
        assert_eq!(insert, if seen == NONE { "55000" } else { "22023" }, "after {migration}");
        assert_eq!(findings(&mut operator).is_empty(), seen == ANAS, "after {migration}");
    }
}

#[test]
fn a_table_with_a_policy_of_its_own_is_not_distributed() {
    let (_citus, mut operator) = undistributed();
    operator.run(&format!("{ENABLE}; CREATE POLICY own ON events AS RESTRICTIVE USING (id > 10)"));
    assert_eq!(operator.outcome(DISTRIBUTE), "0A000");
    operator.run("DROP POLICY own ON events");
    assert_eq!(operator.outcome(DISTRIBUTE), "ok 1");
}

#[test]
fn a_local_table_that_citus_takes_over_for_a_foreign_key_stays_enforced() {
    let (citus, mut operator) = undistributed();
    operator.run(ENABLE);
    operator
        .run("CREATE TABLE kinds (name text PRIMARY KEY); SELECT create_reference_table('kinds')");
    operator.run("INSERT INTO kinds SELECT DISTINCT kind FROM events");
    operator.run("ALTER TABLE events ADD FOREIGN KEY (kind) REFERENCES kinds");
    assert_eq!(
        operator.value(
            "SELECT count(*) FROM pg_dist_partition WHERE logicalrelid = 'events'::regclass"
        ),
        "1"
    );
    let mut ana = citus.member("ana");
    assert_eq!(
        [ana.value(SEEN), ana.outcome(MOVE), ana.outcome("TRUNCATE events")],
        [ANAS, "42704", "42501"]
    );
    assert_eq!(findings(&mut operator), [""; 0]);
    operator.run(DISTRIBUTE);
    assert_eq!([ana.value(SEEN), ana.outcome(MOVE)], [ANAS, "42704"]);
    assert_eq!(findings(&mut operator), [""; 0]);
}

#[test]
fn an_owner_adds_a_partition_and_can_open_no_shard() {
    let (citus, mut operator) = acme();
    run_each(
        &mut operator,
        "CREATE ROLE migrator LOGIN; GRANT CREATE ON SCHEMA public TO migrator; ALTER TABLE events OWNER TO migrator; \
         CREATE TABLE logs (LIKE events) PARTITION BY RANGE (id); ALTER TABLE logs OWNER TO migrator; GRANT SELECT ON logs TO app; \
         SELECT atomic_protect('logs', 'insights', folder_column => 'folder_id')",
    );
    let mut migrator = citus.connect_to("postgres", "migrator");
    migrator.run("SELECT create_distributed_table('logs', 'id')");
    migrator.run(
        "CREATE TABLE first_logs PARTITION OF logs DEFAULT; GRANT SELECT ON first_logs TO app",
    );
    migrator.run("CREATE INDEX ON logs (environment_id, folder_id)");
    operator.run("INSERT INTO logs TABLE events");
    let mut ana = citus.member("ana");
    for table in ["logs", "first_logs"] {
        assert_eq!(ana.value(&SEEN.replace("events", table)), ANAS);
    }

    let (shard, mut on_worker) =
        (shard(&citus), citus.workers[0].connect_to("postgres", "migrator"));
    on_worker.run("SET citus.enable_manual_changes_to_shards = on");
    let guard = shard.replace("events", "~atomic_guard");
    for change in [
        format!("ALTER TABLE {shard} DISABLE ROW LEVEL SECURITY"),
        format!("ALTER TABLE {shard} NO FORCE ROW LEVEL SECURITY"),
        format!("ALTER TABLE {shard} DISABLE TRIGGER USER"),
        format!("ALTER POLICY atomic_permissions ON {shard} USING (true)"),
        format!("DROP POLICY atomic_permissions ON {shard}"),
        format!("DROP TRIGGER \"{guard}\" ON {shard}"),
    ] {
        assert_eq!(on_worker.outcome(&change), "42501", "{change}");
    }
    assert_eq!(findings(&mut operator), [""; 0]);
}

#[test]
fn an_owner_can_give_a_table_no_other_parent() {
    let (citus, mut operator) = undistributed();
    operator.run(&format!(
        r#"{ENABLE}; CREATE ROLE migrator LOGIN; CREATE TABLE anything AS SELECT id, 1 AS environment_id FROM events;
           ALTER TABLE anything ADD PRIMARY KEY (id); CREATE TABLE notes (event int CONSTRAINT link REFERENCES events);
           INSERT INTO notes SELECT id FROM events; GRANT SELECT, INSERT ON notes, anything TO app; ALTER TABLE notes OWNER TO migrator;
           GRANT REFERENCES ON events, anything TO migrator;
           SELECT atomic_protect('anything', 'insights'), atomic_protect('notes', rule => '{{"parent_column": "event"}}')"#
    ));
    let (mut migrator, mut ana) = (citus.connect_to("postgres", "migrator"), citus.member("ana"));
    let link =
        |table| format!("ALTER TABLE notes ADD FOREIGN KEY (event) REFERENCES {table} NOT VALID");
    migrator.run("ALTER TABLE notes DROP CONSTRAINT link");
    assert_eq!(
        [ana.outcome("TABLE notes"), ana.outcome("INSERT INTO notes VALUES (1)")],
        ["55000"; 2]
    );
    assert!(findings(&mut operator).contains(&"protection_off".to_owned()));
    assert_eq!(
        [migrator.outcome(&link("anything")), migrator.outcome(&link("events"))],
        ["42501", "ok 0"]
    );
    assert_eq!(ana.value("SELECT count(*) FROM notes"), "20");
}

#[test]
fn the_doctor_finds_and_mends_what_a_superuser_did_to_a_shard() {
    let (citus, mut operator) = acme();
    let shard = shard(&citus);
    for damage in [
        "ALTER TABLE $ DISABLE ROW LEVEL SECURITY",
        "ALTER TABLE $ DISABLE TRIGGER USER",
        "DROP POLICY atomic_permissions ON $",
    ] {
        let damage = damage.replace('$', &shard);
        citus.workers[0]
            .connect()
            .run(&format!("SET citus.enable_manual_changes_to_shards = on; {damage}"));
        assert_eq!(findings(&mut operator), ["protection_off"], "{damage}");
        let fix = operator.value("SELECT fix FROM atomic_doctor()");
        operator.run(&fix);
        assert_eq!(findings(&mut operator), [""; 0], "{damage}");
        assert_eq!(citus.member("ana").value(SEEN), ANAS);
    }
}

#[test]
fn the_doctor_finds_orphans_and_unsafe_settings() {
    let (citus, mut operator) = acme();
    operator.run("INSERT INTO events VALUES (100, 99)");
    operator.run("ALTER DATABASE postgres RESET session_preload_libraries");
    citus.workers[0].connect().run("ALTER SYSTEM SET track_activity_query_size = 4096");
    citus.workers[0].stop();
    citus.workers[0].boot();
    let mut operator = citus.connect();
    assert_eq!(
        findings(&mut operator),
        ["library_not_preloaded", "orphaned_rows", "ticket_exposed"]
    );
    for fix in operator.column("SELECT fix FROM atomic_doctor()") {
        operator.run(&fix);
    }
    citus.workers[0].stop();
    citus.workers[0].boot();
    assert_eq!(findings(&mut citus.connect()), [""; 0]);
    assert_eq!(citus.connect().value(SEEN), ALL);
}
