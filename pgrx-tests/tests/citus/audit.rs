//! The coordinator's log has each change once, wherever it was made.

use atomic_permissions_tests::{Sql, eventually};

use crate::fixture::{REVOKE, acme, findings};

const AUDIT: &str = r#"SELECT atomic_protect('events', rule => '{"resource": "insights", "folder_column": "folder_id", "audit": true}')"#;
const ROWS: &str =
    "SELECT count(*), count(DISTINCT details) FROM atomic.audit_log WHERE action LIKE 'row.%'";
const COLLECTORS: &str = "SELECT count(*) FROM pg_stat_activity WHERE backend_type LIKE 'atomic%'";

#[test]
fn writes_on_workers_reach_the_log_with_their_author_and_folder() {
    let (citus, mut operator) = acme();
    operator.run(AUDIT);
    let mut ana = citus.member("ana");
    ana.run("BEGIN; DELETE FROM events; ROLLBACK");
    ana.run("UPDATE events SET kind = 'seen'");
    citus.member("olivia").run(REVOKE);
    eventually("the entries are collected", || operator.value(ROWS) == "20|20");
    eventually("the collector ends", || operator.value(COLLECTORS) == "0");

    assert_eq!(
        operator.column(
            "SELECT action, member_id, db_role, details ->> 'table', folder_ids, count(*) FROM atomic.audit_log \
             WHERE member_id IS NOT NULL GROUP BY 1, 2, 3, 4, 5 ORDER BY 1"
        ),
        ["membership.delete|1|app|||1", "row.update|2|app|public.events|{1,1}|20"]
    );
    assert_eq!(
        [citus.member("olivia").value(ROWS), citus.member("femi").value(ROWS)],
        ["20|20", "0|0"]
    );
    for worker in &citus.workers {
        assert_eq!(worker.connect().value(ROWS), "0|0");
    }
}

#[test]
fn entries_that_no_process_collected_wait_and_the_doctor_says_so() {
    let (citus, mut operator) = acme();
    operator.run(AUDIT);
    let worker = &citus.workers[0];
    let written =
        worker.member("ana").column("UPDATE events SET kind = 'seen' WHERE id = 1 RETURNING id");
    assert_eq!([written.len().to_string(), operator.value(ROWS)], ["1", "0|0"]);
    operator.run("SELECT run_command_on_workers('UPDATE atomic.audit_log SET at = at - interval ''1 hour''')");
    assert_eq!(findings(&mut operator), ["entries_waiting"]);
    let fix = operator.value("SELECT fix FROM atomic_doctor()");
    assert_eq!(
        [operator.value(&fix), operator.value(&fix), operator.value(ROWS)],
        ["1", "0", "1|1"]
    );
    assert_eq!(findings(&mut operator), [""; 0]);
}
