//! Input that is within the limits ends in a result or an error, and can be cancelled.

use atomic_permissions_tests::Sql;
use postgres::Client;

use crate::fixture::acme;

/// Leaves a session 300 MB more. A failed allocation in Rust would end its process, and with it every session.
fn cap_memory(superuser: &mut Client) {
    let pid = superuser.value("SELECT pg_backend_pid()");
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let kilobytes: u64 =
        status.split("VmSize:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap();
    let cap = format!("--as={}", (kilobytes << 10) + (300 << 20));
    superuser.run(&format!("COPY (SELECT WHERE false) TO PROGRAM 'prlimit --pid {pid} {cap}'"));
}

#[test]
fn long_paths_and_long_numbers_do_not_end_the_process() {
    let (_cluster, mut operator) = acme();
    operator.run(
        "DO $$ DECLARE parent bigint; BEGIN FOR n IN 1..31 LOOP \
           INSERT INTO atomic.folders (environment_id, parent_id, name) VALUES (1, parent, repeat(chr(128512), 255)) RETURNING id INTO parent; \
         END LOOP; INSERT INTO atomic.folders (environment_id, parent_id, name) SELECT 1, parent, n FROM generate_series(1, 11000) n; END $$",
    );
    cap_memory(&mut operator);
    let paths = "SELECT count(*) FROM (SELECT atomic_folder_tree('production') LIMIT 9) nodes";
    assert_eq!(operator.value(paths), "9");
    assert_eq!(operator.outcome("SELECT atomic_access(folder => 1)")[..2], *"ok");

    operator.run("SELECT atomic_create_organization('globex', 'gus@example.com')");
    for count in [300, 500, 700] {
        operator.run(&format!(
            "SELECT atomic_update_organization(preferences => ('{{\"a\": [' || repeat('1e131000,', {count}) || '0]}}')::jsonb, org => 'globex')"
        ));
        let outcome = operator.outcome(r#"SELECT atomic_apply('{"organization": "globex"}')"#);
        assert!(["ok 0", "53200"].contains(&outcome.as_str()), "{outcome}");
    }
}

#[test]
fn a_long_document_can_be_cancelled() {
    let (_cluster, mut operator) = acme();
    operator.run(
        r#"CREATE TABLE long AS SELECT '{"organization": "acme", "resources": [' || string_agg(format('{"name": "r%s"}', n), ',') || ', 0]}' AS text
           FROM generate_series(1, 100000) n;
           SET statement_timeout = 1000"#,
    );
    assert_eq!(operator.outcome("SELECT atomic_apply(text) FROM long"), "57014");
}

#[test]
fn a_document_that_does_not_fit_in_memory_is_an_error() {
    let (_cluster, mut operator) = acme();
    let pid = operator.value("SELECT pg_backend_pid()");
    cap_memory(&mut operator);

    let list = |item: &str, count| {
        format!("(SELECT string_agg(format('{item}', n), ',') FROM generate_series(1, {count}) n)")
    };
    let zeros = "repeat('0,', 8000000) || '0'";
    let documents = [
        (r#"{"organization": "acme", "members": [%s]}"#, zeros.to_owned(), "22023"),
        (
            r#"{"organization": "acme", "settings": {"preferences": {"a": [%s, "\u0000"]}}}"#,
            zeros.to_owned(),
            "22023",
        ),
        (
            r#"{"organization": "acme", "roles": [{"name": "r", "permissions": {%s}}]}"#,
            list(r#""%s":0"#, 1_500_000),
            "22023",
        ),
        (
            r#"{"organization": "acme", "roles": [%s, 0]}"#,
            list(r#"{"name":"%s"}"#, 900_000),
            "53200",
        ),
    ];
    for (frame, items, code) in documents {
        assert_eq!(
            operator.outcome(&format!("SELECT atomic_apply(format('{frame}', {items}))")),
            code,
            "{frame}"
        );
    }
    assert_eq!(operator.value("SELECT pg_backend_pid()"), pid);
}

#[test]
fn the_guards_keep_no_large_values() {
    let (_cluster, mut session) = acme();
    session.run(
        r#"CREATE TABLE cards (id int PRIMARY KEY, environment_id int, body text);
           CREATE TABLE files (card_id int REFERENCES cards DEFERRABLE INITIALLY DEFERRED, body text);
           ALTER TABLE files ALTER body SET STORAGE EXTERNAL;
           INSERT INTO cards SELECT n, 1 FROM generate_series(1, 400) n;
           SELECT atomic_protect('cards', 'card_template'), atomic_protect('files', rule => '{"parent_column": "card_id"}');
           GRANT ALL ON cards, files TO app"#,
    );
    cap_memory(&mut session);
    session.run("SET ROLE app");
    session.act_as("olivia");
    assert_eq!(
        session.outcome("INSERT INTO files SELECT id, repeat('x', 900000 + id) FROM cards"),
        "ok 400"
    );
    assert_eq!(session.outcome("UPDATE files SET card_id = 1"), "ok 400");
    assert_eq!(session.outcome("DELETE FROM cards WHERE id = 1"), "23503");
}
