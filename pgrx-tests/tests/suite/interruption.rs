//! A cancel, a timeout or an error, wherever it lands, leaves the transaction as Postgres alone would.

use atomic_permissions_tests::{Cluster, Listener, Sql};
use postgres::Client;

use crate::fixture::acme;

/// `trip()` is called while planning, scanning and guarding. The call that `test.at` counts to goes wrong.
const TABLES: &str = r#"
    CREATE SEQUENCE calls;
    CREATE FUNCTION trip() RETURNS int STABLE LANGUAGE plpgsql AS $$ BEGIN
        IF nextval('calls')::text = current_setting('test.at', true) THEN
            IF current_setting('test.fault') = 'error' THEN RAISE EXCEPTION 'planted'; END IF;
            PERFORM pg_cancel_backend(pg_backend_pid());
            PERFORM pg_sleep(60);
        END IF;
        RETURN 1;
    END $$;
    CREATE FUNCTION on_write() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM trip(); RETURN coalesce(NEW, OLD); END $$;
    CREATE TABLE marks (name text);
    INSERT INTO events SELECT n, 1, CASE WHEN n < 6 THEN 1 ELSE 2 END, md5(n::text) FROM generate_series(3, 9000) n;
    CREATE INDEX ON events (kind);
    CREATE INDEX ON events (environment_id, folder_id, kind);
    CREATE TABLE cards (id int PRIMARY KEY, environment_id int);
    INSERT INTO cards VALUES (1, 1), (2, 2);
    CREATE TABLE remarks (card_id int REFERENCES cards DEFERRABLE, pinned int DEFAULT trip());
    INSERT INTO remarks VALUES (1), (2);
    SELECT atomic_protect('cards', 'insights'), atomic_protect('remarks', rule =>
        '{"parent_column": "card_id", "column_levels": {"pinned": "admin"}, "audit": true}');
    CREATE POLICY tripping ON cards AS RESTRICTIVE USING (id >= trip());
    CREATE TRIGGER before BEFORE INSERT OR UPDATE OR DELETE ON remarks FOR EACH ROW EXECUTE FUNCTION on_write();
    CREATE TRIGGER after AFTER INSERT OR UPDATE OR DELETE ON remarks FOR EACH ROW EXECUTE FUNCTION on_write();
    GRANT ALL ON marks, calls, cards, remarks TO app;
    SELECT atomic_link_login('app', 'ana@example.com');
    ANALYZE"#;

const STATEMENTS: [&str; 8] = [
    "SELECT FROM events WHERE kind LIKE trip() || '%'",
    "SELECT FROM events WHERE id + 0 >= trip() ORDER BY kind LIMIT 2",
    "SELECT FROM events WHERE folder_id >= trip() AND kind ~ trip()::text FOR UPDATE",
    "SELECT FROM remarks",
    "INSERT INTO remarks VALUES (1) ON CONFLICT DO NOTHING",
    "UPDATE remarks SET card_id = 2 WHERE card_id = 1",
    "UPDATE cards SET environment_id = 2 WHERE id = 1",
    "INSERT INTO atomic.folders (parent_id, name) VALUES (trip(), 'new') RETURNING trip()",
];

/// Each way to run a statement after a write, which must be undone with it.
fn frames(statement: &str) -> [Vec<String>; 3] {
    let work = format!("INSERT INTO marks VALUES ('undone'); {statement}; SELECT 1 / 0");
    let steps = |steps: &[&str]| steps.iter().map(|step| (*step).to_owned()).collect();
    [
        steps(&[&work]),
        steps(&["BEGIN; SAVEPOINT s", &work, "ROLLBACK TO s", "COMMIT"]),
        steps(&[&format!(
            "DO $do$ BEGIN EXECUTE $work${work}$work$; \
             EXCEPTION WHEN query_canceled OR OTHERS THEN RAISE INFO '%', SQLSTATE; END $do$"
        )]),
    ]
}

/// Gives the SQLSTATE that ended the work.
fn run(session: &mut Listener, steps: &[String]) -> String {
    let mut codes: Vec<String> = steps.iter().map(|step| session.client.outcome(step)).collect();
    codes.extend(session.heard());
    codes.retain(|code| !code.starts_with("ok"));
    assert_eq!(codes.len(), 1, "{steps:?} gave {codes:?}");
    codes.remove(0)
}

/// The session is who it was, its next write is committed, and nothing else is.
fn assert_is_sound(session: &mut Listener, operator: &mut Client, what: &str) {
    let who = "SELECT current_user, atomic_member(), (SELECT count(*) FROM events)";
    assert_eq!(session.client.value(who), "app|ana@example.com|4", "{what}");
    assert_eq!(session.client.outcome("INSERT INTO marks VALUES ('kept')"), "ok 1", "{what}");
    assert_eq!(operator.column("DELETE FROM marks RETURNING name"), ["kept"], "{what}");
    assert_eq!(session.heard(), [""; 0], "{what}");
}

fn tripwired() -> (Cluster, Client) {
    let (cluster, mut operator) = acme();
    operator.run(TABLES);
    (cluster, operator)
}

#[test]
fn a_cancel_or_an_error_at_each_call_of_a_function() {
    let (cluster, mut operator) = tripwired();
    let mut ana = cluster.listen("postgres", "app");
    for steps in STATEMENTS.into_iter().flat_map(frames) {
        for (fault, code) in [("cancel", "57014"), ("error", "P0001")] {
            for at in 1.. {
                operator.run("SELECT setval('calls', 1, false)");
                ana.client.run(&format!("SET test.fault = '{fault}'; SET test.at = {at}"));
                let (ended_by, what) =
                    (run(&mut ana, &steps), format!("{fault} at call {at} of {steps:?}"));
                let was_reached =
                    operator.value(&format!("SELECT is_called AND last_value >= {at} FROM calls"));
                assert_eq!(ended_by, if was_reached == "t" { code } else { "22012" }, "{what}");
                assert_is_sound(&mut ana, &mut operator, &what);
                if was_reached == "f" {
                    assert!(at > 2, "{what}");
                    break;
                }
            }
        }
    }
}

/// A new connection has cached nothing, so it stops at the first place where it reads the locked table.
#[test]
fn a_timeout_at_each_table_that_the_extension_reads() {
    let (cluster, mut operator) = tripwired();
    let tables = "pg_statistic cards atomic.revisions atomic.linked_logins atomic.environments atomic.members \
        atomic.group_members atomic.role_permissions atomic.folder_access atomic.folders atomic.turns atomic.audit_log";
    for table in tables.split(' ') {
        let mut timeouts = 0;
        for (n, statement) in STATEMENTS.into_iter().enumerate() {
            for steps in &frames(statement)[n % 2..][..2] {
                let mut ana = cluster.listen("postgres", "app");
                ana.client.run("SET lock_timeout = 1");
                operator.run(&format!("BEGIN; LOCK {table}"));
                let (ended_by, what) =
                    (run(&mut ana, steps), format!("{table} locked for {steps:?}"));
                operator.run("ROLLBACK");
                assert!(
                    ["55P03", "57014", "22012"].contains(&&*ended_by),
                    "{what} gave {ended_by}"
                );
                timeouts += usize::from(ended_by != "22012");
                ana.client.run("RESET lock_timeout");
                assert_is_sound(&mut ana, &mut operator, &what);
            }
        }
        assert!(timeouts > 0, "nothing read {table}");
    }
}
