//! pg_dump, and each way to restore.

use atomic_permissions_tests::{Cluster, Sql};
use postgres::Client;

use crate::fixture::*;

/// Adds a row to each table that the fixture leaves empty, a partitioned table, and a child table.
pub const EXTRAS: &str = include_str!("extras.sql");

/// Every stored row, sequence, grant, policy and trigger.
pub fn contents(client: &mut Client) -> Vec<String> {
    let tables = client.column(
        "SELECT oid::regclass FROM pg_class WHERE relnamespace IN ('atomic'::regnamespace, 'public'::regnamespace) \
         AND relkind = 'r' AND relname NOT IN ('revisions', 'turns', 'known_rules', 'cluster_keys', 'change_counts', 'outbox') ORDER BY relname",
    );
    let mut contents = client.column(
        "SELECT sequencename, last_value FROM pg_sequences ORDER BY 1; \
         SELECT * FROM atomic.access_grants ORDER BY db_role::text; SELECT * FROM atomic.protected_tables ORDER BY tbl::text; \
         SELECT * FROM pg_policies ORDER BY tablename, policyname; \
         SELECT pg_get_triggerdef(oid), tgenabled FROM pg_trigger WHERE NOT tgisinternal ORDER BY 1; \
         SELECT grantee, table_name, privilege_type FROM information_schema.table_privileges \
         WHERE table_schema = 'atomic' ORDER BY 1, 2, 3; \
         SELECT grantee, routine_name FROM information_schema.routine_privileges \
         WHERE routine_schema IN ('atomic', 'public') ORDER BY 1, 2",
    );
    for table in tables {
        let rows = client.column(&format!("SELECT '{table}', t FROM {table} t ORDER BY t::text"));
        assert!(!rows.is_empty(), "{table} is empty, so the test says nothing about it");
        contents.extend(rows);
    }
    contents
}

#[test]
fn every_kind_of_restore_gives_back_everything() {
    let (cluster, mut operator) = acme();
    operator.run(EXTRAS);
    operator.run("CREATE ROLE backup LOGIN BYPASSRLS IN ROLE pg_read_all_data");
    let (stored, answered) =
        (contents(&mut operator), answers(&mut cluster.connect_to("postgres", "app")));

    let quietly = |program, arguments: &[&str]| {
        assert_eq!(
            String::from_utf8_lossy(&cluster.run(program, arguments).stderr),
            "",
            "{program} {arguments:?}"
        );
    };
    quietly("pg_dump", &["-U", "backup", "-f", "plain.sql"]);
    quietly("pg_dump", &["-U", "backup", "--inserts", "-f", "inserts.sql"]);
    quietly("pg_dump", &["-U", "backup", "-Fc", "-f", "custom.dump"]);
    let restores: [(&str, &[&str]); 5] = [
        ("psql", &["-X", "-f", "plain.sql"]),
        ("psql", &["-X", "-f", "inserts.sql"]),
        ("pg_restore", &["custom.dump"]),
        ("pg_restore", &["--single-transaction", "custom.dump"]),
        ("pg_restore", &["-j4", "custom.dump"]),
    ];
    for (program, arguments) in restores {
        operator.run("CREATE DATABASE restored");
        quietly(program, &[&["-d", "restored"], arguments].concat());
        let (mut restored, mut app) =
            (cluster.connect_to("restored", "postgres"), cluster.connect_to("restored", "app"));
        assert_eq!(contents(&mut restored), stored, "{program} {arguments:?}");
        assert_eq!(answers(&mut app), answered);

        assert_eq!(
            app.outcome("INSERT INTO atomic.folders (parent_id, name) VALUES (2, 'New')"),
            "ok 1"
        );
        restored.run("SELECT atomic_disable_member('femi@example.com', 'acme'); CREATE TABLE late PARTITION OF notes DEFAULT");
        assert_eq!(app.value(FLOWS), "");
        assert_eq!(
            restored
                .value("SELECT resource FROM atomic.protected_tables WHERE tbl = 'late'::regclass"),
            "note"
        );
        operator.run("DROP DATABASE restored WITH (FORCE)");
    }
}

#[test]
fn a_dropped_login_is_left_out_of_the_dump() {
    let (cluster, mut operator) = acme();
    operator.run(
        "CREATE ROLE gone; SELECT atomic_link_login('gone', 'ana@example.com'); DROP ROLE gone",
    );
    operator.run("CREATE DATABASE restored");
    cluster.run("pg_dump", &["-Fc", "-f", "dump"]);
    cluster.run("pg_restore", &["-d", "restored", "dump"]);
    assert_eq!(
        cluster
            .connect_to("restored", "postgres")
            .value("SELECT count(*) FROM atomic.linked_logins"),
        "0"
    );
}

#[test]
fn only_a_superuser_passes_for_a_restore() {
    let cluster: Cluster = acme().0;
    cluster.connect().run(
        "CREATE FUNCTION add_folder() RETURNS void SECURITY DEFINER LANGUAGE sql \
         AS $$ INSERT INTO atomic.folders (environment_id, name) VALUES (1, 'Mine') $$",
    );
    let preamble = "SET search_path = ''; SET row_security = off; SET check_function_bodies = off";
    let mut ana = cluster.member("ana");
    ana.run(&format!("{preamble}; SELECT pg_catalog.set_config('search_path', '', false)"));
    assert_eq!(ana.outcome("SELECT public.add_folder()"), "42501");
}

#[test]
fn a_restore_keeps_a_function_trusted_and_trusts_no_other() {
    let (cluster, mut operator) = acme();
    for name in ["trusted", "plain"] {
        operator.run(&format!(
            "CREATE FUNCTION {name}() RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE plpgsql \
             AS $$ BEGIN PERFORM atomic_add_member('{name}@example.com', org => 'acme'); END $$"
        ));
    }
    operator.run("SELECT atomic_trust_function('trusted()')");
    operator.run("CREATE DATABASE restored");
    cluster.run("pg_dump", &["-Fc", "-f", "trusted.dump"]);
    cluster.run("pg_restore", &["--exit-on-error", "-d", "restored", "trusted.dump"]);

    let mut app = cluster.connect_to("restored", "app");
    app.act_as("femi");
    assert_eq!(
        ["SELECT trusted()", "SELECT plain()"].map(|call| app.outcome(call)),
        ["ok 1", "42501"]
    );
}
