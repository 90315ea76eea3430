//! Each way of being someone reaches the workers, and no other does.

use std::sync::{Arc, Mutex};

use atomic_permissions_tests::{Citus, Sql, eventually};
use postgres::{Client, NoTls};
use serde_json::json;

use crate::fixture::{
    ALL, ANAS, DISTRIBUTE, ENABLE, FEMIS, FILL, FIXTURE, SEEN, acme, answer, run_each, shard,
};
use crate::signing::{Key, now};

const AS_ANA: &str = "SELECT atomic_act_as('ana@example.com')";
const AS_FEMI: &str = "SELECT atomic_act_as('femi@example.com')";

/// A role with member access, and the key whose tokens it can log in with.
fn add_web(operator: &mut Client) -> Key {
    let key = Key::new("ES256", "key");
    operator.run(&format!(
        "CREATE ROLE web LOGIN; GRANT SELECT ON events TO web; SELECT atomic_grant_access('web', 'member'); \
         SELECT atomic_trust_issuer('https://id.example.com', '{}', 'workbench')",
        json!({ "keys": [key.jwk] })
    ));
    key
}

/// What a role learns by having Citus show what it sends.
fn own_ticket(citus: &Citus, role: &str, first: &str) -> String {
    let notices = Arc::new(Mutex::new(String::new()));
    let heard = notices.clone();
    let mut config = citus.config();
    config
        .user(role)
        .notice_callback(move |notice| heard.lock().unwrap().push_str(notice.message()));
    config
        .connect(NoTls)
        .unwrap()
        .run(&format!("SET citus.log_remote_commands = on; {first}; {SEEN}"));
    let notices = notices.lock().unwrap();
    notices.split("atomic.ticket").nth(1).unwrap().split('\'').nth(1).unwrap().to_owned()
}

/// What the role sees of a shard, connected straight to the worker and showing this ticket.
fn on_worker(citus: &Citus, role: &str, ticket: &str) -> String {
    let seen = format!("SELECT array_agg(DISTINCT folder_id) FROM {}", shard(citus));
    answer(
        &mut citus.workers[0].connect_to("postgres", role),
        &format!("SET LOCAL atomic.ticket = '{ticket}'; {seen}"),
    )
}

#[test]
fn a_pooled_connection_is_each_member_in_turn_and_no_one_between() {
    let (citus, _) = acme();
    let mut app = citus.connect_to("postgres", "app");
    let prepared = app.prepare(SEEN).unwrap();
    let lookup = app.prepare("SELECT count(*) FROM events WHERE id = $1").unwrap();
    for (taking, expected) in [(AS_ANA, ANAS), (AS_FEMI, FEMIS)].repeat(5) {
        app.run(&format!("BEGIN; {taking}"));
        assert_eq!(app.query_one(&prepared, &[]).unwrap().get::<_, String>(0), expected);
        assert_eq!(
            app.query_one(&lookup, &[&1]).unwrap().get::<_, i64>(0),
            i64::from(expected == ANAS)
        );
        app.run("COMMIT");
        assert_eq!(answer(&mut app, SEEN), "28000");
    }
    app.act_as("ana");
    assert_eq!(
        [app.value(SEEN), app.value("SELECT count(*) FROM events WHERE id = 2")],
        [ANAS, "0"]
    );
    app.run("DISCARD ALL");
    assert_eq!(answer(&mut app, SEEN), "28000");
}

#[test]
fn a_change_of_identity_inside_a_transaction_follows_savepoints() {
    let (citus, _) = acme();
    let mut app = citus.connect_to("postgres", "app");
    app.run("BEGIN");
    for (step, expected) in [
        (&*format!("SAVEPOINT a; {AS_ANA}; SELECT FROM events WHERE id = 1; RELEASE a"), ANAS),
        (&format!("SAVEPOINT b; {AS_FEMI}"), FEMIS),
        ("ROLLBACK TO b", ANAS),
        (&format!("{AS_FEMI}; {SEEN}; RELEASE b"), FEMIS),
        (
            "DO $$ BEGIN PERFORM atomic_act_as('ana@example.com'); PERFORM FROM events; RAISE 'no'; EXCEPTION WHEN others THEN END $$",
            FEMIS,
        ),
        ("SELECT atomic_logout()", "28000"),
        (&format!("ROLLBACK; BEGIN; {AS_FEMI}; SAVEPOINT c"), FEMIS),
        ("SET LOCAL citus.propagate_set_commands = local", FEMIS),
        ("RESET ALL", "28000"),
        ("ROLLBACK TO c", FEMIS),
    ] {
        app.run(step);
        assert_eq!(answer(&mut app, SEEN), expected, "after {step}");
    }
}

#[test]
fn a_token_holds_on_the_workers_until_it_expires_or_its_issuer_is_distrusted() {
    let (citus, mut operator) = acme();
    let key = add_web(&mut operator);
    let mut web = citus.connect_to("postgres", "web");
    let login =
        |changes| format!("SELECT atomic_login('{}', is_local => false)", key.token(changes));
    assert_eq!(answer(&mut web, SEEN), "28000");
    web.run(&login(json!({ "exp": now() + 5 })));
    assert_eq!(web.value(SEEN), ANAS);
    eventually("the token expires", || answer(&mut web, SEEN) == "28000");

    web.run(&login(json!({})));
    let kept = own_ticket(&citus, "web", &login(json!({})));
    assert_eq!([web.value(SEEN), on_worker(&citus, "web", &kept)], [ANAS, "{1}"]);
    operator.run("SELECT atomic_distrust_issuer('https://id.example.com')");
    assert_eq!([answer(&mut web, SEEN), on_worker(&citus, "web", &kept)], ["28000"; 2]);
}

#[test]
fn signing_in_and_reading_can_be_one_transaction() {
    let (citus, mut operator) = acme();
    let key = add_web(&mut operator);
    operator.run(r#"SELECT atomic_configure_sign_in('{"create_members": true, "groups_claim": "groups", "groups": {"fraud": "Fraud"}}')"#);
    let token =
        key.token(json!({ "sub": "user-nia", "email": "nia@example.com", "email_verified": true, "groups": ["fraud"], "iat": now() }));
    let mut web = citus.connect_to("postgres", "web");
    assert_eq!(web.value(&format!("SELECT atomic_sign_in('{token}'); {SEEN}")), FEMIS);
    assert_eq!(citus.member("nia").value(SEEN), FEMIS);
}

#[test]
fn a_linked_login_counts_for_who_logged_in_and_only_while_linked() {
    let (citus, mut operator) = acme();
    operator.run(
        "CREATE ROLE analysts LOGIN; CREATE ROLE \"Ana L\" LOGIN IN ROLE analysts; CREATE ROLE pool LOGIN IN ROLE \"Ana L\"; \
         GRANT SELECT ON events TO analysts; \
         SELECT atomic_grant_access('analysts', 'member'), atomic_link_login('\"Ana L\"', 'ana@example.com')",
    );
    let mut ana = citus.connect_to("postgres", "Ana L");
    assert_eq!(ana.value("SELECT count(*) FROM events WHERE id = 1"), "1");
    assert_eq!(ana.value(&format!("SET ROLE analysts; {SEEN}")), ANAS);
    let mut pool = citus.connect_to("postgres", "pool");
    assert_eq!(answer(&mut pool, &format!("SET ROLE \"Ana L\"; {SEEN}")), "28000");
    assert_eq!(on_worker(&citus, "Ana L", ""), "28000", "the pool can connect to a worker as her");

    let kept = own_ticket(&citus, "Ana L", "SELECT");
    assert_eq!(on_worker(&citus, "Ana L", &kept), "{1}");
    operator.run("SELECT atomic_unlink_login('\"Ana L\"')");
    assert_eq!([answer(&mut ana, SEEN), on_worker(&citus, "Ana L", &kept)], ["28000"; 2]);
}

#[test]
fn a_ticket_is_no_use_to_another_role_when_altered_or_once_access_is_lowered() {
    let (citus, mut operator) = acme();
    add_web(&mut operator);
    let (anas, femis) = (own_ticket(&citus, "app", AS_ANA), own_ticket(&citus, "app", AS_FEMI));
    assert_eq!([on_worker(&citus, "app", &anas), on_worker(&citus, "app", &femis)], ["{1}", "{2}"]);
    assert_eq!(on_worker(&citus, "web", &anas), "28000");
    let spliced =
        format!("{}.{}", femis.rsplit_once('.').unwrap().0, anas.rsplit_once('.').unwrap().1);
    for forged in [&spliced, femis.rsplit_once('.').unwrap().0, "ana@example.com"] {
        assert_eq!(on_worker(&citus, "app", forged), "28000", "{forged}");
    }

    let mut web = citus.workers[0].connect_to("postgres", "web");
    for attempt in
        [AS_ANA, "TABLE atomic.cluster_keys", "SHOW atomic.ticket", "SELECT atomic.post('{}')"]
    {
        assert_eq!(web.outcome(attempt), "42501", "{attempt}");
    }
    operator.run("SELECT atomic_grant_access('app', 'member')");
    assert_eq!(on_worker(&citus, "app", &anas), "28000");
}

#[test]
fn no_role_can_change_a_workers_copy() {
    let (citus, _) = acme();
    let mut olivia = citus.workers[0].member("olivia");
    assert_eq!(olivia.outcome("SELECT atomic_add_to_group('ana@example.com', 'Fraud')"), "55000");
    assert_eq!(olivia.outcome("UPDATE atomic.action_flows SET folder_id = 1"), "55000");
    let message =
        json!({ "counts": {}, "key": "mine", "steps": [{ "access": { "app": "operator" } }] });
    for signature in ["NULL", "'AAAA'"] {
        let insert =
            format!("INSERT INTO atomic_citus.mailbox VALUES (1, '{message}', {signature})");
        assert_eq!(
            [citus.member("olivia").outcome(&insert), olivia.outcome(&insert)],
            ["42501"; 2]
        );
    }
}

#[test]
fn other_sessions_of_a_role_never_see_its_tickets() {
    let citus =
        Citus::start("shared_preload_libraries = 'citus, pg_stat_statements, atomic_permissions'");
    citus.install(env!("CARGO_PKG_VERSION"));
    let mut operator = citus.connect();
    for step in ["CREATE EXTENSION pg_stat_statements", FIXTURE, FILL, ENABLE, DISTRIBUTE] {
        operator.run(step);
    }
    // The worker waits for a change that has yet to reach it, with the ticket as its running statement.
    operator.run("UPDATE atomic.change_counts SET count = count + 1");
    let mut ana = citus.member("ana");
    let reader = std::thread::spawn(move || answer(&mut ana, SEEN));
    let mut other = citus.workers[0].connect_to("postgres", "app");
    let shown = "SELECT query FROM pg_stat_activity WHERE query ~ 'SET LOCAL atomic.ticke[t]' AND pid <> pg_backend_pid()";
    let mut texts = Vec::new();
    eventually("the ticket arrives", || {
        texts = other.column(shown);
        !texts.is_empty()
    });
    assert!(texts.iter().all(|text| text.trim_end().ends_with('=')), "{texts:?}");
    assert_eq!(reader.join().unwrap(), "55000");
    let kept = "SELECT count(*) FILTER (WHERE query ~ 'BEGIN'), count(*) FILTER (WHERE query ~ 'atomic.ticket') FROM pg_stat_statements";
    assert!(matches!(other.numbers(kept)[..], [[(1..), 0]]));
}

#[test]
fn tables_that_imitate_the_extensions_are_left_alone() {
    let citus = Citus::start("shared_preload_libraries = 'citus, atomic_permissions'");
    run_each(
        &mut citus.connect(),
        "CREATE SCHEMA atomic; CREATE TABLE atomic.cluster_keys (key text PRIMARY KEY, is_worker boolean); \
         INSERT INTO atomic.cluster_keys VALUES ('mine', false); \
         CREATE TABLE events (id int); SELECT create_distributed_table('events', 'id'); GRANT ALL ON events TO app",
    );
    assert_eq!(
        citus.connect_to("postgres", "app").outcome("INSERT INTO events VALUES (1)"),
        "ok 1"
    );
}

#[test]
fn a_definers_privileges_reach_the_workers_only_if_it_is_trusted() {
    let (citus, mut operator) = acme();
    operator.run(&format!(
        "CREATE ROLE admin LOGIN; GRANT ALL ON events TO admin; SELECT atomic_grant_access('admin', 'operator'); \
         CREATE FUNCTION add(id int) RETURNS void SECURITY DEFINER SET search_path = public LANGUAGE plpgsql \
             AS 'BEGIN INSERT INTO events VALUES (id, 1, 2); END'; \
         CREATE FUNCTION seen() RETURNS text SECURITY DEFINER SET search_path = public LANGUAGE plpgsql AS 'BEGIN RETURN ({SEEN}); END'; \
         ALTER FUNCTION seen OWNER TO admin"
    ));
    let (mut ana, mut nobody) = (citus.member("ana"), citus.connect_to("postgres", "app"));
    assert_eq!(
        [ana.outcome("SELECT add(100)"), nobody.outcome("SELECT add(100)")],
        ["42704", "28000"]
    );
    assert_eq!(
        [answer(&mut ana, "SELECT seen()"), answer(&mut nobody, "SELECT seen()")],
        [ANAS, "28000"]
    );
    for evasion in [
        "SET citus.select_opens_transaction_block = off; SET citus.function_opens_transaction_block = off",
        "BEGIN; SELECT seen(); SET LOCAL citus.propagate_set_commands = local; SET LOCAL atomic.ticket = ''",
    ] {
        run_each(&mut ana, evasion);
        assert_eq!(ana.value("SELECT seen()"), ANAS, "{evasion}");
    }
    ana.run("ROLLBACK");

    operator.run("SELECT atomic_trust_function('seen()'), atomic_trust_function('add(int)')");
    assert_eq!(ana.column(&format!("{SEEN}; SELECT seen(); {SEEN}")), [ANAS, ALL, ANAS]);
    assert_eq!(
        ana.value(
            "WITH x AS MATERIALIZED (SELECT seen()) SELECT min(seen), count(*) FROM events, x"
        ),
        "{1,2}40|20"
    );
    assert_eq!(nobody.outcome("SELECT add(100)"), "ok 1");
    operator.run("SELECT atomic_distrust_function('add(int)')");
    assert_eq!(ana.outcome("SELECT add(102)"), "42704");
}

#[test]
fn a_definer_keeps_its_callers_view_around_another_definer_and_in_parallel_mode() {
    let (citus, mut operator) = acme();
    let function = |name: &str, options: &str, body: &str| {
        format!(
            "CREATE FUNCTION {name}() RETURNS bigint {options} LANGUAGE plpgsql AS $$ BEGIN {body}; END $$"
        )
    };
    for step in [
        "CREATE ROLE admin LOGIN; GRANT SELECT ON events TO admin; SELECT atomic_grant_access('admin', 'operator')",
        &function(
            "page",
            "SECURITY DEFINER",
            "BEGIN PERFORM FROM events; RAISE 'no'; EXCEPTION WHEN others THEN END; RETURN (SELECT count(*) FROM events)",
        ),
        &function(
            "listed",
            "SECURITY DEFINER",
            "RETURN (WITH p AS MATERIALIZED (SELECT page()) SELECT count(*) FROM events, p)",
        ),
        &function(
            "in_parallel",
            "SECURITY DEFINER STABLE PARALLEL SAFE",
            "RETURN (SELECT count(*) FROM events)",
        ),
        "ALTER FUNCTION listed OWNER TO admin; ALTER FUNCTION in_parallel OWNER TO admin",
    ] {
        if step.starts_with("CREATE FUNCTION") {
            operator.run(step)
        } else {
            run_each(&mut operator, step)
        }
    }
    let mut ana = citus.member("ana");
    assert_eq!([ana.value("SELECT listed()"), ana.value("SELECT in_parallel()")], ["20"; 2]);
    assert_eq!(ana.value("SELECT count(*) FROM (SELECT id FROM events LIMIT page()) first"), "20");
    ana.run(
        "SET max_parallel_workers = 0; \
         SELECT set_config(name, 'on', false) FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query')",
    );
    assert_eq!(answer(&mut ana, "SELECT in_parallel()"), "0A000");
}

#[test]
fn a_distributed_procedure_has_the_callers_identity() {
    let (citus, mut operator) = acme();
    operator.run(
        "CREATE PROCEDURE add(id int, folder int) LANGUAGE plpgsql AS 'BEGIN INSERT INTO events VALUES (id, 1, folder); COMMIT; END'",
    );
    operator.run(
        "SELECT create_distributed_function('add(int, int)', 'id', colocate_with => 'events')",
    );
    let mut ana = citus.member("ana");
    assert_eq!(
        [ana.outcome("CALL add(100, 1)"), ana.outcome("CALL add(101, 2)")],
        ["ok 0", "42704"]
    );
    assert_eq!(ana.value(SEEN), "{1}21");
}

#[test]
fn a_function_that_citus_runs_on_a_worker_has_the_callers_identity() {
    let (citus, mut operator) = acme();
    operator.run(
        "CREATE FUNCTION has(wanted int, member text DEFAULT NULL) RETURNS text LANGUAGE plpgsql AS 'BEGIN \
             PERFORM atomic_act_as(member, is_local => false) WHERE member IS NOT NULL; \
             RETURN (pg_backend_pid(), EXISTS (SELECT FROM events WHERE id = wanted)); END'",
    );
    operator.run(
        "SELECT create_distributed_function('has(int, text)', 'wanted', colocate_with => 'events')",
    );
    let mut ana = citus.member("ana");
    let own = ana.value("SELECT pg_backend_pid()");
    for (id, expected) in [(1, ",t)"), (2, ",f)")] {
        let found = ana.value(&format!("SELECT has({id}, NULL)"));
        assert!(found.ends_with(expected) && !found.contains(&own), "{found}");
    }
    assert_eq!(ana.outcome("SELECT has(2, 'femi@example.com')"), "55000");
}
