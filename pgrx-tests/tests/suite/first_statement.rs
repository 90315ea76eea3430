//! A connection's first statement loads the library midway, and fares as it would on a used connection.

use atomic_permissions_tests::{Cluster, Sql};

use crate::fixture::acme;

const SETUP: &str = r#"
    CREATE TABLE people WITH (parallel_workers = 2) AS SELECT 'femi@example.com' AS email FROM generate_series(1, 100);
    CREATE FUNCTION edits(email text) RETURNS boolean STABLE PARALLEL SAFE LANGUAGE plpgsql
    AS $$ BEGIN RETURN atomic_can(email, 'insights', 'edit', 'production'); END $$;
    CREATE FUNCTION trusted(query text, OUT n bigint) SECURITY DEFINER SET search_path = public LANGUAGE plpgsql
    AS $$ BEGIN EXECUTE query INTO n; END $$;
    CREATE FUNCTION members(text, OUT n bigint) STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = public LANGUAGE plpgsql
    AS $$ BEGIN n := count(*) FROM atomic.members; END $$;
    SELECT atomic_trust_function('members(text)');
    SELECT atomic_trust_function('trusted(text)'), atomic_create_organization('globex', 'gus@example.com');

    -- Deleting a topic deletes events, of which one is hidden. A request does so from a trigger.
    CREATE TABLE topics AS SELECT 1 AS id;
    ALTER TABLE topics ADD PRIMARY KEY (id);
    ALTER TABLE events ADD topic_id int DEFAULT 1 REFERENCES topics ON DELETE CASCADE;
    CREATE TABLE requests ();
    CREATE FUNCTION clear() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN DELETE FROM topics; RETURN NULL; END $$;
    CREATE TRIGGER clear AFTER INSERT ON requests EXECUTE FUNCTION clear();

    CREATE ROLE analyst LOGIN;
    SELECT atomic_grant_access('analyst', 'member'), atomic_link_login('analyst', 'ana@example.com', 'acme');
    GRANT ALL ON people, topics, requests TO app, analyst;
    ALTER DATABASE postgres SET parallel_setup_cost = 0;
    ALTER DATABASE postgres SET parallel_tuple_cost = 0;
    ALTER DATABASE postgres SET atomic.organization = acme"#;

/// What a statement gives, or its SQLSTATE, on a new connection and on one that has loaded the library.
fn new_and_used(cluster: &Cluster, role: &str, settings: &str, statement: &str) -> [String; 2] {
    ["", "SELECT atomic_member()"].map(|earlier| {
        let mut session = cluster.listen("postgres", role);
        session.client.run(&format!("{earlier}; {settings}"));
        let result = match session.client.try_rows(&format!("BEGIN; {statement}")) {
            Ok(rows) => rows.concat().join("|"),
            Err(error) => error.code().map_or("disconnected", |code| code.code()).to_owned(),
        };
        assert_eq!(session.heard(), [""; 0], "{statement}");
        result
    })
}

#[test]
fn parallel_queries_trusted_functions_and_cascades() {
    let (cluster, mut operator) = acme();
    operator.run(SETUP);
    let workers_only = "SET parallel_leader_participation = off";
    let asks =
        "SELECT count(*) FROM people WHERE atomic_can(email, 'insights', 'edit', 'production')";
    let cases = [
        (
            "app",
            "SET max_parallel_workers = 0",
            "SELECT count(*) FROM people WHERE edits(email)",
            "100",
        ),
        ("app", workers_only, "SELECT count(*) FROM people WHERE edits(email)", "100"),
        ("app", workers_only, "SELECT count(*) FROM people WHERE members(email) > 1", "100"),
        ("analyst", workers_only, asks, "42501"),
        ("analyst", workers_only, &format!("SELECT trusted($${asks}$$)"), "100"),
        ("analyst", "", "DELETE FROM topics; SELECT trusted('SELECT count(*) FROM events')", "0"),
        (
            "analyst",
            "",
            "INSERT INTO requests SELECT; SELECT trusted('SELECT count(*) FROM events')",
            "0",
        ),
    ];
    for (role, settings, statement, result) in cases {
        assert_eq!(new_and_used(&cluster, role, settings, statement), [result; 2], "{statement}");
    }

    // Here only the workers load the library. They say so, and don't answer as the member.
    let wrapped = "SELECT trusted('SELECT count(*) FROM people WHERE edits(email)')";
    assert_eq!(new_and_used(&cluster, "analyst", workers_only, wrapped), ["55000", "100"]);
}
