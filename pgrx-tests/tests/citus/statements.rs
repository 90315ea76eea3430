//! An application gets from a cluster what it gets from one server: the same rows, and the same words.

use std::io::Read;

use atomic_permissions_tests::{Citus, Cluster, Sql};
use postgres::Client;

use crate::fixture::{ENABLE, FIXTURE, acme, findings};

const TABLES: [&str; 8] = ["bills", "themes", "memos", "runs", "pages", "replies", "votes", "logs"];

const PROTECT: &str = r#"
    SELECT atomic_protect('bills', 'role'), atomic_protect('themes', 'insights'),
           atomic_protect('memos', rule => '{"resource": "insights", "folder_column": "folder_id", "column_levels": {"pinned": "admin"}}'),
           atomic_protect('runs', 'insights', flow_column => 'flow_id'), atomic_protect('pages', 'insights', 'env', 'folder'),
           atomic_protect('logs', 'insights', folder_column => 'folder_id'),
           atomic_protect('captions', rule => '{"parent_column": "event"}'),
           atomic_protect('replies', rule => '{"parent_column": "memo"}'), atomic_protect('votes', rule => '{"parent_column": "reply"}')"#;

const KEYS_BY_TENANT: &str = "
    ALTER TABLE replies ADD FOREIGN KEY (tenant, memo) REFERENCES memos ON DELETE CASCADE;
    ALTER TABLE votes ADD FOREIGN KEY (tenant, reply) REFERENCES replies ON DELETE CASCADE";

/// One server can't follow those, so it gets the same links by id alone.
const KEYS_BY_ID: &str = "
    ALTER TABLE memos ADD UNIQUE (id); ALTER TABLE replies ADD UNIQUE (id);
    ALTER TABLE replies ADD FOREIGN KEY (memo) REFERENCES memos (id) ON DELETE CASCADE;
    ALTER TABLE votes ADD FOREIGN KEY (reply) REFERENCES replies (id) ON DELETE CASCADE";

const FOR_EACH_TABLE: &[&str] = &[
    "SELECT * FROM $",
    "SELECT count(*) FROM $",
    "SELECT id FROM $ WHERE tenant = 1 ORDER BY id DESC LIMIT 3",
    "SELECT id FROM $ WHERE tenant = 2 AND id = 2",
    "SELECT id FROM $ WHERE tenant = 1 FOR UPDATE",
    "UPDATE $ SET body = 'new' WHERE tenant = 1 RETURNING id",
    "UPDATE $ SET body = 'new' WHERE id = 2 RETURNING id",
    "DELETE FROM $ WHERE tenant = 3 RETURNING id",
    "INSERT INTO $ (tenant, id) VALUES (1, 100)",
];

const OTHERS: &[&str] = &[
    "SELECT * FROM early_logs",
    "SELECT m.id, r.id FROM memos m JOIN runs r USING (tenant, id)",
    "SELECT m.id, count(v.id) FROM memos m LEFT JOIN votes v ON (v.tenant, v.id) = (m.tenant, m.id + 7) GROUP BY 1",
    "SELECT m.id, t.id FROM memos m JOIN themes t ON t.environment_id = m.id",
    "SELECT m.id, f.name FROM memos m JOIN atomic.folders f ON f.id = m.folder_id",
    "SELECT f.name, count(m.id) FROM atomic.folders f LEFT JOIN memos m ON f.id = m.folder_id GROUP BY 1",
    "SELECT r.id, w.name, f.name FROM runs r JOIN atomic.action_flows w ON w.id = r.flow_id LEFT JOIN atomic.folders f ON f.id = w.folder_id",
    "SELECT v.id, w.name FROM atomic.action_flows w JOIN votes v ON w.id = v.id WHERE (v.tenant, v.id) = (1, 1)",
    "SELECT n.id, v.id FROM numbers n LEFT JOIN votes v USING (tenant, id)",
    "SELECT id FROM memos WHERE folder_id IN (SELECT id FROM atomic.folders WHERE name = 'Fraud')",
    "SELECT id FROM themes WHERE environment_id = atomic_environment_id('test')",
    "SELECT m.id, to_jsonb(f) - 'external_id' FROM memos m JOIN atomic.folders f ON f.id = m.folder_id",
    "SELECT e.id, c.body, m.id FROM events e JOIN captions c ON c.event = e.id JOIN memos m ON m.id = e.id",
    "SELECT id FROM memos WHERE id IN (SELECT event FROM captions) UNION ALL SELECT event FROM captions",
    "UPDATE captions SET body = 'new' FROM memos JOIN runs USING (tenant, id) WHERE event = id RETURNING event",
    "WITH w AS (UPDATE atomic.action_flows SET name = 'ran' WHERE id = 1 RETURNING id) SELECT r.id FROM runs r JOIN w ON w.id = flow_id",
    "UPDATE atomic.action_flows w SET name = 'ran' FROM runs r WHERE w.id = r.flow_id; SELECT count(*) FROM runs",
    "SELECT DISTINCT atomic_member() FROM bills",
    "UPDATE memos SET body = f.name FROM atomic.folders f WHERE f.id = folder_id AND tenant = 1 RETURNING memos.id, body",
    "UPDATE atomic.action_flows w SET name = 'ran' FROM runs r WHERE w.id = r.flow_id AND r.id = 3 RETURNING w.id",
    "INSERT INTO bills VALUES (1, 100, 1), (2, 101, 1) RETURNING id",
    "INSERT INTO bills VALUES (1, 100, 2)",
    "INSERT INTO themes VALUES (1, 100, atomic_environment_id('test')) RETURNING environment_id",
    "INSERT INTO memos VALUES (1, 100, 1, 1) RETURNING id",
    "INSERT INTO memos VALUES (1, 100, 1, 1, 'pinned', true)",
    "INSERT INTO memos VALUES (1, 100, 2, 1)",
    "INSERT INTO memos VALUES (1, 1, 1, 1) ON CONFLICT (tenant, id) DO UPDATE SET body = 'again' RETURNING id",
    "INSERT INTO memos SELECT tenant, id + 100, 1, 1 FROM numbers; SELECT count(*) FROM memos",
    "INSERT INTO memos SELECT * FROM unnest('{1,2}'::int[], '{100,101}'::int[], '{1,1}'::int[], '{2,2}'::int[])",
    "INSERT INTO logs SELECT tenant, id, environment_id, folder_id FROM memos WHERE tenant = 1; SELECT count(*) FROM logs",
    "INSERT INTO logs SELECT id, id, environment_id, folder_id FROM memos WHERE id < 3; SELECT count(*) FROM logs",
    "UPDATE memos SET folder_id = 2 WHERE id = 1 RETURNING id",
    "INSERT INTO runs VALUES (1, 100, 1, 2) RETURNING id",
    "INSERT INTO pages VALUES (1, 100, 'prod-key', 'loans') RETURNING id",
    "INSERT INTO votes VALUES (1, 100, 1) RETURNING id",
    "INSERT INTO votes VALUES (1, 1, 1) ON CONFLICT (tenant, id) DO UPDATE SET body = 'again' RETURNING id",
    "UPDATE replies SET memo = 8 WHERE id = 1 RETURNING id",
    "DELETE FROM memos WHERE id = 1; SELECT count(*) FROM votes",
    "TRUNCATE themes",
];

/// Two distributed tables and two local ones, in every order, with inner and outer joins.
fn joins() -> Vec<String> {
    let tables = ["memos a", "votes b", "atomic.folders f", "captions c"];
    let link = |left: usize, right: usize| match (left.min(right), left.max(right)) {
        (0, 1) => "(a.tenant, a.id) = (b.tenant, b.id)".to_owned(),
        (left, right) => {
            let keys = ["a.id", "b.id", "f.id", "c.event"];
            format!("{} = {}", keys[left], keys[right])
        }
    };
    let orders = (0..256).map(|n| [n & 3, n >> 2 & 3, n >> 4 & 3, n >> 6]);
    let orders = orders.filter(|order| (0..4).all(|table| order.contains(&table)));
    // Citus joins distributed tables to each other only by their tenant, and only when both are present.
    let orders = orders.filter(|order| order.windows(2).any(|pair| pair[0] + pair[1] == 1));
    let query = |order: [usize; 4], last: &str| {
        let kinds = ["JOIN", "JOIN", last];
        let steps = order.windows(2).zip(kinds);
        let steps = steps.map(|(pair, kind)| {
            format!(" {kind} {} ON {}", tables[pair[1]], link(pair[0], pair[1]))
        });
        format!(
            "SELECT a.id, b.id, f.name, c.body FROM {}{}",
            tables[order[0]],
            steps.collect::<String>()
        )
    };
    orders.flat_map(|order| ["JOIN", "LEFT JOIN"].map(|last| query(order, last))).collect()
}

/// The rows in order, or the whole of the refusal.
fn result(client: &mut Client, sql: &str) -> Result<Vec<Vec<String>>, String> {
    let rows = client.try_rows(&format!("BEGIN; {sql}"));
    client.run("ROLLBACK");
    rows.map(|mut rows| {
        rows.sort();
        rows
    })
    .map_err(|error| {
        let error = error.as_db_error().unwrap_or_else(|| panic!("{sql}: {error:?}"));
        format!(
            "{} {} {:?} {:?}",
            error.code().code(),
            error.message(),
            error.detail(),
            error.hint()
        )
    })
}

fn agrees_with_one_server(steps: [&str; 4]) {
    let (citus, single) = (Citus::with_extension(), Cluster::with_extension());
    let tables = format!("{FIXTURE}{}", include_str!("tables.sql"));
    single.connect().run(&format!("{tables}{KEYS_BY_ID}; {PROTECT}"));
    let mut operator = citus.connect();
    operator.run(&tables);
    for step in steps {
        match step {
            "distribute" => TABLES.iter().for_each(|table| {
                operator.run(&format!("SELECT create_distributed_table('{table}', 'tenant')"));
            }),
            sql => operator.run(sql),
        }
    }

    let each = |table| FOR_EACH_TABLE.iter().map(move |sql| sql.replace('$', table));
    let others = OTHERS.iter().map(|sql| sql.to_string());
    let statements: Vec<String> =
        TABLES.into_iter().flat_map(each).chain(others).chain(joins()).collect();
    let (mut refused, mut filled, mut differences) = (0, 0, Vec::new());
    for name in ["olivia", "ana", "femi", "rita"] {
        let (mut spread, mut whole) = (citus.member(name), single.member(name));
        spread.run("SET citus.enable_repartition_joins = on");
        for sql in &statements {
            let (found, expected) = (result(&mut spread, sql), result(&mut whole, sql));
            refused += usize::from(expected.is_err());
            filled += usize::from(expected.as_ref().is_ok_and(|rows| !rows.is_empty()));
            if found != expected {
                differences.push(format!("{name}: {sql}\n  gave {found:?}\n  for  {expected:?}"));
            }
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    assert!(refused > 80 && filled > 200, "{refused} were refused, and {filled} gave rows");
    assert_eq!(findings(&mut operator), findings(&mut single.connect()));
}

#[test]
fn tables_that_are_protected_and_then_distributed() {
    agrees_with_one_server([ENABLE, KEYS_BY_TENANT, PROTECT, "distribute"]);
}

#[test]
fn tables_that_are_distributed_and_then_protected() {
    agrees_with_one_server(["distribute", KEYS_BY_TENANT, ENABLE, PROTECT]);
}

#[test]
fn a_child_from_before_citus_was_enabled_can_be_distributed_with_its_parent() {
    let (citus, mut operator) = crate::fixture::undistributed();
    operator.run(
        r#"CREATE TABLE notes (event int REFERENCES events); CREATE INDEX ON notes (event); GRANT SELECT ON notes TO app;
           INSERT INTO notes SELECT id FROM events; SELECT atomic_protect('notes', rule => '{"parent_column": "event"}')"#,
    );
    operator.run(ENABLE);
    let (mut ana, seen) = (citus.member("ana"), "SELECT count(*), max(event) FROM notes");
    assert_eq!(ana.value(seen), "20|39");

    operator.run(crate::fixture::DISTRIBUTE);
    assert_eq!(ana.outcome(seen), "55000");
    let fix = operator.value("SELECT fix FROM atomic_doctor() WHERE code = 'parent_distributed'");
    operator.run(&fix);
    assert_eq!(ana.value(seen), "20|39");
    assert_eq!(findings(&mut operator), [""; 0]);
}

#[test]
fn a_join_that_would_lock_a_local_table_is_refused() {
    let (citus, _) = acme();
    let (mut ana, join) =
        (citus.member("ana"), "FROM events JOIN atomic.folders f ON f.id = folder_id");
    assert_eq!(
        [
            ana.outcome(&format!("SELECT f.ctid {join}")),
            ana.outcome(&format!("SELECT {join} FOR UPDATE OF f"))
        ],
        ["0A000"; 2]
    );
    assert_eq!(ana.outcome("SELECT FROM events JOIN atomic.issuers ON true"), "42501");
}

#[test]
fn copy_gives_the_rows_that_select_would_and_loads_none() {
    let (citus, _) = acme();
    let mut ana = citus.member("ana");
    for source in ["events (folder_id)", "(SELECT folder_id FROM events)"] {
        let mut text = String::new();
        ana.copy_out(&format!("COPY {source} TO STDOUT"))
            .unwrap()
            .read_to_string(&mut text)
            .unwrap();
        assert_eq!(text, "1\n".repeat(20));
    }
    let mut rows = ana.copy_in("COPY events FROM STDIN").unwrap();
    std::io::Write::write_all(&mut rows, b"100\t1\t2\tsent\n").unwrap();
    assert_eq!(rows.finish().unwrap_err().code().unwrap().code(), "0A000");
}

#[test]
fn a_prepared_insert_of_many_rows_says_how_many_and_returns_none() {
    let (citus, _) = acme();
    let mut ana = citus.member("ana");
    let insert = ana
        .prepare("INSERT INTO events SELECT n, 1, $2 FROM generate_series($1::int, $1::int + 4) n")
        .unwrap();
    for first in (100..180).step_by(10) {
        assert_eq!(ana.execute(&insert, &[&first, &1_i64]).unwrap(), 5);
    }
    assert!(ana.query(&insert, &[&200, &1_i64]).unwrap().is_empty());
    assert_eq!(ana.execute(&insert, &[&300, &2_i64]).unwrap_err().code().unwrap().code(), "42704");
}
