//! A change holds on every worker from the next statement.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use atomic_permissions_tests::{Citus, Sql};
use postgres::Client;

use crate::fixture::{ALL, ANAS, ENABLE, NONE, RESTORE, REVOKE, SEEN, acme, answer, findings};

/// Each copied table holds the same rows on every worker as on the coordinator.
fn assert_copies_are_exact(citus: &Citus, operator: &mut Client) {
    for table in operator.column("SELECT tbl FROM atomic.copied_tables()") {
        let rows = format!("SELECT t::text FROM {table} t ORDER BY 1");
        for worker in &citus.workers {
            assert!(worker.connect().column(&rows) == operator.column(&rows), "{table} differs");
        }
    }
}

#[test]
fn a_committed_revocation_holds_from_the_next_statement() {
    let (citus, mut operator) = acme();
    let (mut idle, mut open) = (citus.member("ana"), citus.member("ana"));
    open.run(&format!("BEGIN; PREPARE seen AS {SEEN}"));
    for (change, expected) in [(REVOKE, NONE), (RESTORE, ANAS)].repeat(150) {
        operator.run(change);
        assert_eq!([idle.value(SEEN), open.value("EXECUTE seen")], [expected; 2]);
    }
}

#[test]
fn readers_and_writers_at_once_meet_no_error_and_no_half_of_a_change() {
    let (citus, mut operator) = acme();
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let reader = scope.spawn(|| {
            let (mut ana, mut reads) = (citus.member("ana"), 0);
            while !is_over.load(Relaxed) {
                assert_eq!(ana.value(SEEN), ANAS);
                reads += 1;
            }
            reads
        });
        let writers = [
            format!("{REVOKE}; {RESTORE}"),
            "INSERT INTO atomic.action_flows (folder_id, name) VALUES (1, 'new')".to_owned(),
            "UPDATE atomic.action_flows SET folder_id = 3 - folder_id WHERE id = 2".to_owned(),
        ]
        .map(|sql| {
            let mut writer = citus.connect();
            scope.spawn(move || (0..60).for_each(|_| writer.run(&sql)))
        });
        let results = writers.map(|writer| writer.join());
        is_over.store(true, Relaxed);
        assert!(results.iter().all(Result::is_ok) && reader.join().unwrap() > 5);
    });
    assert_copies_are_exact(&citus, &mut operator);
}

#[test]
fn a_transaction_sees_its_own_changes_and_none_that_it_rolled_back() {
    let (citus, mut operator) = acme();
    let mut app = citus.member("ana");
    let as_olivia = |sql| {
        format!(
            "SELECT atomic_act_as('olivia@example.com'); {sql}; SELECT atomic_act_as('ana@example.com')"
        )
    };
    app.run("SET citus.multi_shard_modify_mode = sequential; BEGIN");
    for (step, expected) in [
        ("SAVEPOINT a".to_owned(), ANAS),
        (as_olivia(REVOKE), NONE),
        ("ROLLBACK TO a".to_owned(), ANAS),
        (as_olivia("SELECT atomic_grant_folder(2, 'Loans'); SAVEPOINT b"), ALL),
        ("ROLLBACK TO b; SELECT atomic_act_as('ana@example.com')".to_owned(), ALL),
        ("INSERT INTO atomic.folders (parent_id, name) VALUES (1, 'New'); INSERT INTO events VALUES (100, 1, 3)".to_owned(), "{1,2,3}41"),
        (as_olivia("SELECT atomic_revoke_folder(2, 'Loans')") + "; COMMIT", "{1,3}21"),
        (format!("BEGIN; {}; {SEEN}; ROLLBACK", as_olivia(REVOKE)), "{1,3}21"),
    ] {
        app.run(&step);
        assert_eq!(app.value(SEEN), expected, "after {step}");
    }
    assert_copies_are_exact(&citus, &mut operator);
}

#[test]
fn a_change_that_went_over_another_roles_connections_is_an_error_until_committed() {
    let (citus, mut operator) = acme();
    let as_ana = format!("SET LOCAL ROLE app; SELECT atomic_act_as('ana@example.com'); {SEEN}");
    assert_eq!(answer(&mut operator, &format!("{REVOKE}; {SEEN}; {as_ana}")), "55000");
    assert_eq!(answer(&mut operator, &format!("{REVOKE}; {as_ana}")), NONE);
    assert_copies_are_exact(&citus, &mut operator);
}

#[test]
fn a_change_after_shards_were_read_side_by_side_is_an_error_until_committed() {
    let (citus, _) = acme();
    let (mut ana, one_shard) = (citus.member("ana"), "SELECT count(*) FROM events WHERE id = 1");
    ana.run("SET citus.force_max_query_parallelization = on");
    let change = "UPDATE atomic.action_flows SET name = name || '.' WHERE id = 1";
    assert_eq!(answer(&mut ana, &format!("{SEEN}; {change}; {SEEN}")), "55000");
    ana.run("RESET citus.force_max_query_parallelization");
    assert_eq!(answer(&mut ana, &format!("{one_shard}; {change}; {SEEN}")), ANAS);
}

#[test]
fn every_way_of_writing_a_copied_table_reaches_the_workers() {
    let (citus, mut operator) = acme();
    for change in [
        "INSERT INTO atomic.action_flows (folder_id, name, definition) SELECT 1, repeat('n', 200) || n, 'null' FROM generate_series(1, 9000) n",
        "UPDATE atomic.folders SET name = 'x' WHERE id = 1; UPDATE atomic.folders SET name = 'Loans' WHERE id = 2; \
         UPDATE atomic.folders SET name = 'Fraud' WHERE id = 1",
        "SET DateStyle = 'SQL, DMY'; SELECT atomic_add_to_group('ana@example.com', 'Fraud', '2999-02-01'); RESET DateStyle",
        "SET session_replication_role = replica; UPDATE atomic.group_members SET group_id = 3 WHERE member_id = 1; \
         RESET session_replication_role",
        "SELECT atomic_define_resource('Ünits \"of\" work'), atomic_create_organization('other', 'omar@example.com')",
        "TRUNCATE atomic.folder_access",
        "SELECT atomic_delete_organization('acme')",
    ] {
        operator.run(change);
        assert_copies_are_exact(&citus, &mut operator);
    }
}

#[test]
fn a_change_with_the_triggers_off_shuts_the_shards_until_the_copies_are_made_again() {
    let (citus, mut operator) = acme();
    let mut ana = citus.member("ana");
    operator.run(
        "ALTER TABLE atomic.group_members DISABLE TRIGGER ALL; DELETE FROM atomic.group_members WHERE member_id = 2; \
         ALTER TABLE atomic.group_members ENABLE TRIGGER ALL",
    );
    assert_eq!(answer(&mut ana, SEEN), "55000");
    assert_eq!(findings(&mut operator), ["worker_out_of_date"]);
    operator.run(ENABLE);
    assert_eq!(ana.value(SEEN), NONE);
    assert_eq!(findings(&mut operator), [""; 0]);
}
