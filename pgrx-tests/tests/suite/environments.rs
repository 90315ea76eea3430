//! Databases and sessions that are set up in other ways.

use atomic_permissions_tests::{Cluster, Sql};
use postgres::NoTls;

use crate::fixture::*;

const INSTALL: &str =
    "CREATE EXTENSION atomic_permissions; SELECT atomic_grant_access('app', 'application')";

#[test]
fn reading_needs_no_transaction_id() {
    let (cluster, _) = acme();
    let mut app = cluster.connect_to("postgres", "app");
    app.run("BEGIN READ ONLY; SELECT atomic_act_as('ana@example.com')");
    assert_eq!(
        app.column(&format!(
            "{FLOWS}; {ANA_CAN}; SELECT name FROM atomic_search_flows('production', 'l')"
        )),
        ["loan", "t", "loan"]
    );
    assert_eq!(app.value("SELECT pg_current_xact_id_if_assigned() IS NULL"), "t");
}

#[test]
fn any_schema_will_do() {
    let cluster = Cluster::start();
    for (database, schema) in [("quoted", "\"My Extensions\""), ("same", "atomic")] {
        cluster.connect().run(&format!("CREATE DATABASE {database}"));
        let (mut operator, mut app) =
            (cluster.connect_to(database, "postgres"), cluster.connect_to(database, "app"));
        operator.run(&format!(
            "CREATE SCHEMA {schema}; CREATE EXTENSION atomic_permissions SCHEMA {schema}; SET search_path = public, {schema}; \
             SELECT atomic_grant_access('app', 'application'); {FIXTURE}; RESET search_path"
        ));
        assert_eq!(
            app.value(&format!("SELECT {schema}.atomic_act_as('ana@example.com'); {FLOWS}")),
            "loan"
        );
        let copy = format!(
            "SELECT {schema}.atomic_apply({schema}.atomic_export() || '{{\"organization\": \"copy\"}}')"
        );
        operator.run(&copy);
        let fix = operator.value(&format!(
            "SELECT fix FROM {schema}.atomic_doctor() WHERE code = 'unfiled_flows'"
        ));
        assert_eq!(operator.outcome(&fix), "ok 1");
    }
}

#[test]
fn names_match_in_every_locale() {
    let cluster = Cluster::start();
    let mut locales = vec![("c", "LOCALE 'C'"), ("ascii", "LOCALE 'C' ENCODING 'SQL_ASCII'")];
    let has_icu =
        cluster.connect().value("SELECT count(*) > 1 FROM pg_collation WHERE collprovider = 'i'")
            == "t";
    if has_icu {
        locales.push(("turkish", "LOCALE_PROVIDER icu ICU_LOCALE 'tr-TR'"));
        locales.push(("swedish", "LOCALE_PROVIDER icu ICU_LOCALE 'sv-SE'"));
    } else {
        locales.push(("libc", "LOCALE 'C.UTF-8'"));
    }
    if cluster.connect().value("SELECT current_setting('server_version_num')::int >= 170000") == "t"
    {
        locales.push(("unicode", "LOCALE_PROVIDER builtin BUILTIN_LOCALE 'C.UTF-8'"));
    }
    let mut exports = Vec::new();
    for (database, locale) in locales {
        cluster.connect().run(&format!("CREATE DATABASE {database} TEMPLATE template0 {locale}"));
        let mut client = cluster.connect_to(database, "postgres");
        client.run(&format!(
            "{INSTALL}; {FIXTURE}; SELECT atomic_create_group(name, '{{Author}}') FROM unnest('{{Ärger,zebra,_x,Équipe}}'::text[]) name; \
             SELECT atomic_add_member('Iris.Ölund@example.com', '{{E\u{301}QUIPE,LOANS}}')"
        ));
        exports.push(client.value("SELECT atomic_export()"));
        assert_eq!(
            client.outcome("SELECT atomic_add_member('iris.ölund@EXAMPLE.com')"),
            "23505",
            "{locale}"
        );
        client.run("SET ROLE app");
        client.act_as(" IRIS.O\u{308}LUND");
        assert_eq!(
            client.column(&format!("SELECT atomic_member(); {FLOWS}")),
            ["Iris.Ölund@example.com", "loan"]
        );
        client
            .run("INSERT INTO atomic.action_flows (folder_id, name) VALUES (1, 'Prêt Immobilier')");
        assert_eq!(
            client.outcome("SELECT * FROM atomic_search_flows('production', 'imm PRÊ')"),
            "ok 1",
            "{locale}"
        );
    }
    assert!(
        exports.iter().all(|export| *export == exports[0]),
        "an export's order does not depend on the locale"
    );
    let bad_bytes = "SELECT atomic_can(convert_from('\\xff', 'SQL_ASCII'), 'tag', 'view')";
    assert_eq!(cluster.connect_to("ascii", "postgres").outcome(bad_bytes), "22021");
}

#[test]
fn a_latin1_database_is_refused() {
    let cluster = Cluster::start();
    cluster.connect().run("CREATE DATABASE latin TEMPLATE template0 ENCODING 'LATIN1'");
    let error = cluster.connect_to("latin", "postgres").try_rows(INSTALL).unwrap_err();
    let error = error.as_db_error().unwrap();
    assert_eq!(
        (error.code().code(), error.message()),
        ("0A000", "atomic_permissions does not support the LATIN1 encoding")
    );
}

#[test]
fn default_privileges_give_nothing_away() {
    let cluster = Cluster::start();
    let mut operator = cluster.connect();
    for kind in ["TABLES", "FUNCTIONS", "TYPES", "SEQUENCES", "SCHEMAS"] {
        operator.run(&format!("ALTER DEFAULT PRIVILEGES GRANT ALL ON {kind} TO app"));
    }
    operator.run("CREATE EXTENSION atomic_permissions; SELECT atomic_create_organization('acme', 'olivia@example.com')");
    let mut app = cluster.connect_to("postgres", "app");
    assert_eq!(
        [app.outcome("SELECT atomic_export()"), app.outcome("TABLE atomic.members")],
        ["42501"; 2]
    );
}

#[test]
fn no_connection_option_or_stored_setting_forges_an_identity() {
    let (cluster, mut operator) = acme();
    let stolen = cluster.member("olivia").value("SHOW atomic.identity");
    let mut direct = cluster
        .config()
        .user("app")
        .options(&format!("-c atomic.identity={stolen}"))
        .connect(NoTls)
        .unwrap();
    let mut early = cluster.connect_to("postgres", "app");
    early.run(&format!("SET atomic.identity = '{stolen}'"));
    cluster.connect().run(&format!("ALTER ROLE app SET atomic.identity = '{stolen}'"));
    let mut stored = cluster.connect_to("postgres", "app");

    for client in [&mut direct, &mut early, &mut stored] {
        client.run(PARALLEL);
        assert_eq!(client.outcome("SELECT kind FROM events"), "28000");
        assert_eq!(
            client.outcome(&format!("SELECT set_config('atomic.identity', '{stolen}', false)")),
            "42501"
        );
        assert_eq!(client.outcome("RESET atomic.identity; SELECT kind FROM events"), "28000");
    }

    // With the library loaded beforehand, Postgres may refuse the connection itself.
    operator.run("ALTER ROLE app RESET ALL; ALTER ROLE app SET session_preload_libraries = atomic_permissions");
    let preloaded = cluster
        .config()
        .user("app")
        .options(&format!("-c atomic.identity={stolen}"))
        .connect(NoTls);
    assert!(
        preloaded.map_or(true, |mut client| client.outcome("SELECT kind FROM events") == "28000")
    );
}
