//! A statement gives the same result on a protected table as on a plain copy of the member's rows. And it
//! fares the same, errors and notices included, in a twin database that has other hidden rows.

use std::collections::BTreeMap;

use atomic_permissions_tests::reference::Reference;
use atomic_permissions_tests::{Cluster, Listener, Sql};
use postgres::Client;
use rand::prelude::*;

use super::statements::{PROBES, READS, SETTINGS, TRAPS, WRITES, fill};
use crate::fixture::acme;

/// With their ids. Ana sees four folders and all of another environment.
const MEMBERS: [(&str, i64); 5] =
    [("olivia", 1), ("ana", 2), ("femi", 3), ("half", 4), ("none", 5)];

const WIDEST_FIRST: [&str; 5] = ["olivia", "half", "ana", "femi", "none"];

const WITH_OUR_IDS: [&str; 5] = ["by_folder", "by_flow", "by_scope", "parted", "family"];
const ADOPTED: [&str; 4] = ["by_uuid", "by_text", "child", "grandchild"];

/// Which of a table's rows `t` the member sees. `seen` has what the reference model says of each
/// environment and folder, where 0 is unfiled and -1 any row that follows nothing.
fn visible(table: &str, member: &str) -> String {
    let seen = |env: &str, folder: &str| format!("({env}, {folder}) IN (TABLE {member}.seen)");
    let filed = |from: &str, column: &str, key: &str| {
        let folder = format!(
            "(SELECT CASE environment_id WHEN t.env THEN coalesce({column}, 0) ELSE -2 END FROM atomic.{from} WHERE id = t.{key})"
        );
        seen("t.env", &format!("coalesce({folder}, 0)"))
    };
    let keyed = seen(
        "(SELECT id FROM atomic.environments WHERE external_id = t.env::text)",
        "coalesce((SELECT f.id FROM atomic.folders f JOIN atomic.environments e ON e.id = environment_id \
         WHERE (e.external_id, f.external_id) = (t.env::text, t.folder::text)), 0)",
    );
    match table {
        "by_scope" => seen("t.env", "-1"),
        "by_flow" => filed("action_flows", "folder_id", "flow"),
        "by_uuid" => keyed,
        "by_text" => format!("t.env IS NULL OR {keyed}"),
        "child" => format!("parent IN (SELECT id FROM {member}.by_uuid)"),
        "grandchild" => format!("parent IN (SELECT id FROM {member}.child)"),
        _ => filed("folders", "id", "folder"),
    }
}

/// Each member gets a schema with plain copies of their rows.
fn copy_rows(operator: &mut Client, tables: &[&str]) {
    let model = Reference::read(operator);
    for (member, id) in MEMBERS {
        let places = (1..=3).flat_map(|env| (-1..=200).map(move |folder| (env, folder)));
        let seen: String = places
            .filter(|&(env, folder)| {
                model.sees(id, "insights", env, &[folder][..usize::from(folder >= 0)])
            })
            .map(|place| format!(", {place:?}"))
            .collect();
        operator.run(&format!(
            "CREATE SCHEMA {member}; CREATE TABLE {member}.seen AS VALUES (0, 0){seen}"
        ));
        for table in tables {
            operator.run(&format!(
                "CREATE TABLE {member}.{table} AS SELECT * FROM guarded.{table} t WHERE {}; CREATE INDEX ON {member}.{table} (id)",
                visible(table, member)
            ));
        }
    }
}

fn crowded(adopts: bool) -> (Cluster, Client, Vec<&'static str>) {
    let (cluster, mut operator) = acme();
    operator.run(include_str!("tables.sql"));
    let mut tables = WITH_OUR_IDS.to_vec();
    if adopts {
        operator.run(include_str!("adopted.sql"));
        tables = [&ADOPTED[..], &["parted"]].concat();
    }
    operator.run(
        "CREATE TABLE wanted AS SELECT DISTINCT ON (day) id, day, amount FROM source WHERE id IN (2, 4, 8, 16) ORDER BY day, id; \
         GRANT SELECT ON wanted TO app; ALTER ROLE ALL SET jit = off; \
         CREATE FUNCTION noisy(n int) RETURNS boolean COST 0.0001 LANGUAGE plpgsql AS $$ BEGIN RAISE NOTICE '%', n; RETURN true; END $$",
    );
    copy_rows(&mut operator, &tables);
    operator.run("VACUUM ANALYZE");
    // Some pages are not all-visible, and some rows have older versions.
    operator.run("UPDATE guarded.by_folder SET title = title WHERE id % 500 = 0; UPDATE guarded.parted SET n = n WHERE id % 500 = 0");
    (cluster, operator, tables)
}

/// Makes a database, named after each member, where the rows that are hidden from them are gone. Its
/// statistics and sizes stay as they were, so that its plans do.
fn make_twins(cluster: &Cluster, tables: &[&str]) {
    let mut server = cluster.connect_to("template1", "postgres");
    server.run("ALTER SYSTEM SET autovacuum = off");
    server.run("SELECT pg_reload_conf()");
    for (member, _) in MEMBERS {
        server.run(&format!("CREATE DATABASE \"{member}\" TEMPLATE postgres"));
        let mut twin = cluster.connect_to(member, "postgres");
        twin.run("SET session_replication_role = replica");
        for table in tables {
            let gone = twin.outcome(&format!(
                "DELETE FROM guarded.{table} t WHERE NOT EXISTS (SELECT FROM \"{member}\".{table} own WHERE own.id = t.id)"
            ));
            assert!(gone.starts_with("ok") && gone != "ok 0", "{table} of {member}: {gone}");
        }
    }
}

/// The rows, or the SQLSTATE.
type Outcome = Result<Vec<Vec<String>>, String>;

/// All that a client is told of a statement.
#[derive(Debug, PartialEq)]
struct Told {
    outcome: Outcome,
    error: Option<String>,
    notices: Vec<String>,
}

/// Nothing is kept.
fn told(session: &mut Listener, setup: &str, sql: &str) -> Told {
    session.client.run(&format!("BEGIN; {setup}"));
    let result = session.client.try_rows(sql);
    session.client.run("ROLLBACK; DEALLOCATE ALL");
    let error =
        result.as_ref().err().and_then(|error| error.as_db_error()).map(ToString::to_string);
    let outcome = result
        .map_err(|error| error.code().map_or(format!("{error:?}"), |code| code.code().to_owned()));
    let mut notices = session.heard();
    notices.sort();
    Told { outcome, error, notices }
}

/// Runs a statement in both databases, and gives its outcome in the first.
fn run_in_both(
    sessions: [&mut Listener; 2],
    setup: &str,
    sql: &str,
    faults: &mut Vec<String>,
) -> Outcome {
    let [here, there] = sessions.map(|session| told(session, setup, sql));
    if here != there {
        let [here, there] = [&here, &there].map(|told| format!("{told:?}"));
        faults.push(format!(
            "{setup}; {sql}\n  gave {here:.200}\n  and with other hidden rows {there:.200}"
        ));
    }
    here.outcome
}

fn some_settings(random: &mut StdRng) -> String {
    let count = random.random_range(0..4);
    SETTINGS.choose_multiple(random, count).map(|one| format!("SET LOCAL {one}; ")).collect()
}

fn act_as(member: &str) -> String {
    format!("SELECT atomic_act_as('{member}@example.com')")
}

/// Gives how often each of the scan's methods was planned.
fn compare(seed: u64, rounds: usize, adopts: bool) -> BTreeMap<String, usize> {
    let (cluster, _, tables) = crowded(adopts);
    make_twins(&cluster, &tables);
    let connect = |database| {
        let mut session = cluster.listen(database, "app");
        session.client.run("SET search_path = guarded, public; SET atomic.replan = off; SET atomic.organization = acme");
        session
    };
    let (mut app, mut plain) = (connect("postgres"), cluster.listen("postgres", "postgres"));
    let mut twins: BTreeMap<_, _> = MEMBERS.map(|(member, _)| (member, connect(member))).into();
    let (mut random, mut methods, mut with_rows) =
        (StdRng::seed_from_u64(seed), BTreeMap::new(), 0);
    let mut faults = Vec::new();
    // These come first, because writes that are rolled back still change a table's size, and so its plans.
    let (mut traps, mut sprung) = (StdRng::seed_from_u64(seed), 0);
    for _ in 0..rounds / 2 {
        let trap = fill(TRAPS.choose(&mut traps).unwrap(), &tables, &mut traps);
        let member = MEMBERS.choose(&mut traps).unwrap().0;
        let setup = some_settings(&mut traps) + &act_as(member);
        let both = [&mut app, twins.get_mut(member).unwrap()];
        sprung += usize::from(run_in_both(both, &setup, &trap, &mut faults).is_err());
    }
    for round in 0..rounds {
        let template =
            [WRITES, PROBES].get(round % 6).unwrap_or(&READS).choose(&mut random).unwrap();
        let sql = fill(template, &tables, &mut random);
        let settings = some_settings(&mut random);
        let mut pair = [(); 2]
            .map(|()| [&MEMBERS[..], &MEMBERS[1..3]].concat().choose(&mut random).unwrap().0);
        // Two tables in a nested loop that was meant for few rows would take minutes for many.
        if template.contains("$b") {
            pair.sort_by_key(|member| WIDEST_FIRST.iter().position(|own| own == member));
        }
        let [planner, runner] = pair;
        // Members can't write the rows that all of them share.
        if round % 6 == 0 && sql.contains("by_text") {
            continue;
        }
        let (mut setup, mut ours) = (format!("{settings}{}", act_as(runner)), sql.clone());
        // A lone statement is planned for one member and run by another.
        if !sql.contains(';') {
            setup = format!(
                "{settings}{}; PREPARE q AS {sql}; EXPLAIN EXECUTE q; {}",
                act_as(planner),
                act_as(runner)
            );
            ours = "EXECUTE q".to_owned();
            for line in told(&mut app, &setup, "EXPLAIN EXECUTE q").outcome.unwrap().concat() {
                if let Some(method) = line.trim().strip_prefix("Method: ") {
                    *methods.entry(method.to_owned()).or_default() += 1;
                }
            }
        }
        let expected =
            told(&mut plain, &format!("SET LOCAL search_path = {runner}, public"), &sql).outcome;
        // An empty cursor has no current row.
        assert!(
            expected.as_ref().err().is_none_or(|code| code == "24000"),
            "{sql} gave {expected:?}"
        );
        with_rows += usize::from(expected.as_ref().is_ok_and(|rows| rows.len() > 1));
        // It runs for the member, and for nobody with all the rows gone.
        let found =
            run_in_both([&mut app, twins.get_mut(runner).unwrap()], &setup, &ours, &mut faults);
        _ = run_in_both([&mut app, twins.get_mut("none").unwrap()], &settings, &sql, &mut faults);
        if found != expected {
            let [found, expected] = [found, expected].map(|result| format!("{result:?}"));
            faults.push(format!(
                "round {round}: {setup}; {sql}\n  gave {found:.200}\n  not {expected:.200}"
            ));
        }
    }
    assert!(faults.is_empty(), "seed {seed}:\n{}", faults.join("\n"));
    assert!(with_rows > rounds / 5, "only {with_rows} statements gave several rows");
    assert!((rounds / 20..rounds * 9 / 20).contains(&sprung), "{sprung} traps raised an error");
    methods
}

fn assert_covers(methods: &BTreeMap<String, usize>, wanted: &[&str]) {
    assert!(wanted.iter().all(|method| methods.get(*method) > Some(&4)), "{methods:?}");
}

#[test]
fn tables_with_our_ids_give_what_a_copy_gives() {
    let methods = compare(1, 1200, false);
    assert_covers(
        &methods,
        &["index ranges", "bitmap of index ranges", "merge", "walk or merge", "search"],
    );
}

#[test]
fn tables_with_their_own_keys_or_a_parent_give_what_a_copy_gives() {
    assert_covers(&compare(2, 600, true), &["index ranges", "merge", "walk or merge", "search"]);
}
