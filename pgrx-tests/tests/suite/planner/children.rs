//! A child's rows are found through their parents where those are few, and are the same rows.

use atomic_permissions_tests::Sql;

use super::plans::crowded;
use super::{plan, total};

#[test]
fn a_child_is_found_through_few_parents_by_a_plan_that_is_right_for_an_operator_too() {
    let (_cluster, mut client) = crowded();
    client.run(
        "CREATE TABLE notes AS SELECT id::int AS event_id, id AS at FROM events UNION ALL VALUES (NULL, -1), (-7, -2); \
         ALTER TABLE notes ADD FOREIGN KEY (event_id) REFERENCES events NOT VALID; \
         CREATE INDEX ON notes (event_id); CREATE INDEX ON notes (at); ANALYZE notes; GRANT SELECT ON notes TO app; \
         SELECT atomic_protect('notes', rule => '{\"parent_column\": \"event_id\"}'); \
         CREATE ROLE ops; SELECT atomic_grant_access('ops', 'operator'); \
         CREATE FUNCTION total() RETURNS bigint SECURITY DEFINER LANGUAGE plpgsql AS $$ BEGIN RETURN count(*) FROM notes; END $$; \
         ALTER FUNCTION total OWNER TO app; SET ROLE app",
    );
    let page = "SELECT at FROM notes ORDER BY at DESC LIMIT 50";
    client.act_as("olivia");
    assert!(plan(&mut client, page).contains("Index Scan Backward using notes_at_idx"));
    client.act_as("femi");
    let plan = plan(&mut client, page);
    assert!(plan.contains("Bitmap Index Scan on notes_event_id_idx"), "{plan}");
    assert!(total(&plan, "Rows Removed by Filter") <= 1, "{plan}");
    let as_if_operator =
        "SELECT cardinality(atomic.parent_keys(true, 'notes', '1', 'events', '1', 0))";
    assert_eq!(client.value(as_if_operator), "21", "calling it directly shows nothing more");
    assert_eq!(client.column("SELECT total(); SET ROLE ops; SELECT total()"), ["21", "40035"]);
}

#[test]
fn each_type_of_key_finds_its_rows_and_no_statement_fails_for_it() {
    let (cluster, mut operator) = crowded();
    operator.run("CREATE EXTENSION citext; CREATE DOMAIN code AS varchar(9); CREATE ROLE ops LOGIN; SELECT atomic_grant_access('ops', 'operator')");
    let keys = [
        ("char(8)", "char(8)", "id"),
        ("text", "code", "id"),
        ("uuid", "uuid", "md5(id::text)"),
        ("numeric(8, 1)", "numeric", "id / 10.0"),
        ("int", "bigint", "id"),
        ("citext", "citext", "id::text"),
        ("cidr", "cidr", "inet '127.0.0.0' + id"),
        ("name", "name", "id::text"),
        ("timestamptz", "timestamptz", "current_date + id"),
    ];
    for (n, (key, column, value)) in keys.into_iter().enumerate() {
        operator.run(&format!(
            "CREATE TABLE p{n} AS SELECT ({value})::{key} AS key, environment_id, folder_id, id % 10 = 3 AS live FROM events; \
             ALTER TABLE p{n} ADD PRIMARY KEY (key); CREATE INDEX ON p{n} (environment_id, folder_id); \
             CREATE TABLE c{n} AS SELECT row_number() OVER () AS id, key::{column} FROM p{n}; \
             ALTER TABLE c{n} ADD FOREIGN KEY (key) REFERENCES p{n}; CREATE INDEX ON c{n} (key); CREATE INDEX ON c{n} (id); \
             SELECT atomic_protect('p{n}', 'insights', folder_column => 'folder_id'), atomic_protect('c{n}', rule => '{{\"parent_column\": \"key\"}}'); \
             GRANT SELECT ON p{n}, c{n} TO app; ANALYZE p{n}, c{n}"
        ));
        let (mut femi, mut plain) = (cluster.member("femi"), cluster.member("femi"));
        plain.run("SET enable_indexscan = off; SET enable_bitmapscan = off");
        let count = format!("SELECT count(id) FROM c{n}");
        assert!(plan(&mut femi, &count).contains("parent_keys"), "{key}");
        assert_eq!(femi.value(&count), "21", "{key}");
        let newest = format!("SELECT max(id) FROM c{n}");
        assert_eq!(femi.value(&newest), plain.value(&newest), "{key}");
    }

    // Postgres can't hash these, or put them in an array as they are, so their children are read in another way.
    operator.run("CREATE TYPE pair AS (a int, b int); CREATE DOMAIN list AS int[]");
    for (key, value) in [
        ("bit(20)", "id"),
        ("pair", "ROW(id, 0)"),
        ("int[]", "ARRAY[id]"),
        ("list", "ARRAY[id]"),
        ("int4range", "int4range(id, NULL)"),
    ] {
        operator.run(&format!(
            "DROP TABLE IF EXISTS c, p; CREATE TABLE p AS SELECT ({value})::{key} AS key, environment_id, folder_id FROM events; \
             ALTER TABLE p ADD PRIMARY KEY (key); CREATE INDEX ON p (environment_id, folder_id); CREATE TABLE c AS SELECT key, 1 AS n FROM p; \
             ALTER TABLE c ADD FOREIGN KEY (key) REFERENCES p; CREATE INDEX ON c (key); GRANT SELECT ON p, c TO app; ANALYZE p, c; \
             SELECT atomic_protect('p', 'insights', folder_column => 'folder_id'), atomic_protect('c', rule => '{{\"parent_column\": \"key\"}}')"
        ));
        assert_eq!(cluster.member("femi").value("SELECT count(n) FROM c"), "21", "{key}");
    }

    // Neither a policy of the parent's own nor a grant on some columns trips an operator or a member.
    operator.run(
        "CREATE POLICY live ON p0 AS RESTRICTIVE USING (live); GRANT SELECT ON p0 TO ops; GRANT SELECT (id) ON c0 TO ops; \
         REVOKE SELECT ON c1 FROM app; GRANT SELECT (id) ON c1 TO app",
    );
    assert_eq!(cluster.connect_to("postgres", "ops").value("SELECT count(id) FROM c0"), "40033");
    assert_eq!(cluster.member("femi").value("SELECT count(id) FROM c1"), "21");
}
