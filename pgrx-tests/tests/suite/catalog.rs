//! Rules that hold for every object, found from the catalog so that a new one can't be missed.

use atomic_permissions_tests::{Cluster, Sql};
use postgres::Client;

use crate::fixture::acme;

/// The extension's functions as `p`, and its relations as `c`.
pub const FUNCTIONS: &str = "pg_proc p JOIN pg_depend d ON d.objid = p.oid AND d.classid = 'pg_proc'::regclass \
    AND d.refobjid = (SELECT oid FROM pg_extension WHERE extname = 'atomic_permissions')";
const PUBLIC: &str = "p.proname LIKE 'atomic\\_%'";
const RELATIONS: &str = "pg_class c WHERE c.relnamespace = 'atomic'::regnamespace";

fn none(what: &str, offenders: &str) {
    assert_eq!(Cluster::with_extension().connect().column(offenders), [""; 0], "{what}");
}

#[test]
fn every_table_has_row_security_and_one_is_open() {
    none(
        "tables without row security",
        &format!("SELECT relname FROM {RELATIONS} AND relkind = 'r' AND NOT relrowsecurity"),
    );
    let open = "SELECT tablename FROM pg_policies GROUP BY 1 HAVING bool_and(qual = 'true')";
    assert_eq!(Cluster::with_extension().connect().column(open), ["custom_resources"]);
}

#[test]
fn every_view_runs_as_its_reader() {
    let offenders = format!(
        "SELECT relname FROM {RELATIONS} AND relkind = 'v' AND reloptions IS DISTINCT FROM '{{security_invoker=true}}'"
    );
    none("views that run as their owner", &offenders);
}

#[test]
fn every_security_definer_function_pins_its_search_path() {
    let pinned = "coalesce('search_path=pg_catalog, pg_temp' = ANY (proconfig), false)";
    none("unpinned", &format!("SELECT proname FROM {FUNCTIONS} WHERE prosecdef AND NOT {pinned}"));
}

#[test]
fn only_functions_of_their_arguments_alone_are_immutable() {
    let immutable = format!("SELECT proname FROM {FUNCTIONS} WHERE provolatile = 'i' ORDER BY 1");
    assert_eq!(
        Cluster::with_extension().connect().column(&immutable),
        [
            "fold",
            "follows",
            "installed_parts",
            "name_matches",
            "resources_in",
            "rule_in",
            "search_terms"
        ]
    );
}

#[test]
fn everything_public_has_a_comment() {
    let functions = format!(
        "SELECT proname FROM {FUNCTIONS} WHERE {PUBLIC} AND obj_description(p.oid, 'pg_proc') IS NULL"
    );
    let relations = format!(
        "SELECT relname FROM {RELATIONS} AND relkind IN ('r', 'v') AND obj_description(oid, 'pg_class') IS NULL"
    );
    none("no comment", &format!("{functions} UNION ALL {relations}"));
}

#[test]
fn every_table_but_the_local_ones_is_dumped_and_carries_its_organization() {
    let cluster = Cluster::with_extension();
    let mut client = cluster.connect();
    let undumped = format!(
        "SELECT relname FROM {RELATIONS} AND relkind IN ('r', 'S') \
         AND oid NOT IN (SELECT unnest(extconfig) FROM pg_extension) ORDER BY 1"
    );
    assert_eq!(
        client.column(&undumped),
        ["change_counts", "cluster_keys", "known_rules", "outbox", "revisions", "turns"]
    );
    let shared = format!(
        "SELECT relname FROM {RELATIONS} AND relkind = 'r' \
         AND oid NOT IN (SELECT attrelid FROM pg_attribute WHERE attname = 'organization_id') ORDER BY 1"
    );
    assert_eq!(
        client.column(&shared),
        ["cluster_keys", "custom_resources", "known_rules", "organizations"]
    );
}

/// The rows of calls.sql that pass the filter.
fn calls(operator: &mut Client, filter: &str) -> Vec<String> {
    operator.run(include_str!("calls.sql"));
    let incomplete = operator.column("SELECT call FROM calls WHERE is_public AND NOT is_complete");
    assert_eq!(incomplete, [""; 0], "add these arguments to calls.sql");
    operator.column(&format!("SELECT call FROM calls WHERE {filter} ORDER BY 1"))
}

#[test]
fn a_role_with_no_access_can_do_nothing() {
    let (cluster, mut operator) = acme();
    operator.run("CREATE ROLE stranger LOGIN; GRANT SELECT, INSERT ON events TO stranger");
    let mut stranger = cluster.connect_to("postgres", "stranger");
    let mut statements = calls(&mut operator, "true");
    statements.extend(operator.column(&format!(
        "SELECT 'TABLE ' || oid::regclass FROM {RELATIONS} AND relkind IN ('r', 'v')"
    )));
    assert!(statements.len() > 150);
    for statement in statements {
        assert_eq!(stranger.outcome(&statement), "42501", "{statement}");
    }
    assert_eq!(
        [stranger.outcome("TABLE events"), stranger.outcome("INSERT INTO events VALUES (3, 1, 1)")],
        ["28000"; 2]
    );
}

#[test]
fn a_stray_grant_on_the_public_functions_gives_nothing() {
    let (cluster, mut operator) = acme();
    operator.run(
        "CREATE ROLE stranger LOGIN; GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA public TO stranger",
    );
    let mut stranger = cluster.connect_to("postgres", "stranger");
    let guarded = "is_public AND proname NOT IN ('atomic_logout', 'atomic_member')";
    let calls = calls(&mut operator, guarded);
    assert!(calls.len() > 60);
    for call in calls {
        let outcome = stranger.outcome(&call);
        assert!(["42501", "28000"].contains(&&*outcome), "{call}: {outcome}");
    }
}

#[test]
fn a_member_who_only_sees_a_folder_can_change_nothing() {
    let (cluster, mut operator) = acme();
    operator.run(r#"SELECT atomic_update_role('Author', '{"workbench_folder": "view"}')"#);
    let mut ana = cluster.member("ana");
    // These say who is acting, check a permission, or write the application's own entry.
    let changing = "is_public AND provolatile = 'v' AND proname NOT IN ('atomic_act_as', 'atomic_login', \
        'atomic_sign_in', 'atomic_logout', 'atomic_accept_invite', 'atomic_require', 'atomic_log')";
    let calls = calls(&mut operator, changing);
    assert!(calls.len() > 40);
    for call in calls {
        assert_eq!(ana.outcome(&call), "42501", "{call}");
    }
}

#[test]
fn an_application_can_execute_only_the_harmless_internals() {
    let (cluster, mut operator) = acme();
    let mut internals = |role: &str| {
        let query = format!(
            "SELECT proname FROM {FUNCTIONS} WHERE NOT {PUBLIC} \
             AND has_function_privilege('{role}', p.oid, 'EXECUTE') ORDER BY 1"
        );
        operator.column(&query).join(" ")
    };
    assert_eq!(
        internals("public"),
        "column_level entry_author entry_summary is_operator parent_keys permits permits_by sees_parent"
    );
    assert_eq!(
        internals("app"),
        "acting_member_id catalogue column_level entry_author entry_summary fold hides_none \
         is_operator parent_keys permits permits_by search_terms sees_parent"
    );

    // Two of them run as their owner, and tell nothing of an entry to one who can't read it.
    cluster.member("olivia").run("SELECT atomic_create_group('Secret')");
    let entry = operator.value("SELECT max(id) FROM atomic.audit_log");
    let words =
        format!("SELECT num_nonnulls(atomic.entry_author({entry}), atomic.entry_summary({entry}))");
    let readers =
        [cluster.member("olivia"), cluster.member("ana"), cluster.connect_to("postgres", "app")];
    assert_eq!(readers.map(|mut reader| reader.value(&words)), ["2", "0", "0"]);
}
