//! Reads and writes of tables with each kind of rule agree with the reference model.

use std::collections::BTreeSet;

use atomic_permissions_tests::Sql;
use atomic_permissions_tests::reference::{ADMIN, EDIT, Place, Reference, Rule, Write};
use postgres::Client;
use rand::prelude::*;

use super::changes::{change, fill};
use super::writes::outcomes;
use super::{MEMBERS, world_with_rules};

const STEPS: usize = 40;
/// Left to drift for longer, the roles would come to allow little.
const STEPS_PER_RESET: usize = 10;
const WRITES_PER_TABLE: usize = 3;

const MEDIA: &[&str] = &["card_template", "action_flow"];
const INSIGHTS: &[&str] = &["insights"];

const FILED: Rule = Rule {
    read_with: INSIGHTS,
    written_with: INSIGHTS,
    has_folder_column: true,
    shared_rows: false,
    column_level: 0,
};
const FOLLOWING: Rule = Rule { has_folder_column: false, ..FILED };

/// Those of rules.sql, each with the columns that say where a row is.
const TABLES: [(&str, &str, Rule); 7] = [
    (
        "documents",
        "env, folder",
        Rule { read_with: MEDIA, written_with: MEDIA, column_level: ADMIN, ..FILED },
    ),
    (
        "comments",
        "parent",
        Rule { read_with: MEDIA, written_with: MEDIA, column_level: ADMIN, ..FOLLOWING },
    ),
    ("reactions", "parent", Rule { read_with: MEDIA, ..FOLLOWING }),
    ("pages", "env, folder", Rule { shared_rows: true, ..FILED }),
    ("sections", "parent", Rule { shared_rows: true, ..FOLLOWING }),
    ("memos", "env, folder", FILED),
    ("runs", "env, flow", FOLLOWING),
];

/// Changes that matter to these tables alone. A folder's new key may be taken.
const CHANGES: [&str; 4] = [
    "SELECT atomic_update_role('$role', '{\"card_template\": $level}')",
    "UPDATE atomic.folders SET external_id = CASE WHEN $mostly THEN key('$key') END WHERE id = $folder",
    "SELECT atomic_set_external_id(CASE WHEN $mostly THEN key(name) END, name) FROM lower('$env') name",
    "UPDATE atomic.action_flows SET folder_id = f.id FROM atomic.folders f \
     WHERE f.id = $folder AND action_flows.id = (SELECT min(flow) FROM runs WHERE env = f.environment_id)",
];

struct Row {
    id: i64,
    place: Place,
    address: String,
    /// As the address has it. Empty for a child, which may go to a parent anywhere.
    scope: String,
}

fn rows_of(superuser: &mut Client, table: &str) -> Vec<Row> {
    let number = |text: &str| text.parse::<i64>().unwrap_or(0);
    let row = |row: Vec<String>| Row {
        id: number(&row[0]),
        place: match number(&row[1]) {
            0 => Place::Unscoped,
            -1 => Place::Unknown,
            env => Place::In(env, number(&row[2])),
        },
        address: row[3].clone(),
        scope: row[4].clone(),
    };
    let sql = format!(
        "SELECT id, env, folder, address, substring(address FROM '(.*),') FROM places WHERE tbl = '{table}' ORDER BY id"
    );
    superuser.rows(&sql).into_iter().map(row).collect()
}

fn random_write(table: &str, columns: &str, rows: &[Row], random: &mut StdRng) -> (String, Write) {
    let row = rows.choose(random).unwrap();
    let (id, address) = (row.id, &row.address);
    let in_place = Write { from: Some(row.place), to: None, sets_column: false };
    let others: Vec<&Row> =
        rows.iter().filter(|other| other.scope == row.scope && other.id != id).collect();
    match (random.random_range(0..8), others.choose(random)) {
        (0, _) => (format!("DELETE FROM {table} WHERE id = {id}"), in_place),
        (1, _) => (
            format!("UPDATE {table} SET published = NOT published WHERE id = {id}"),
            Write { sets_column: true, ..in_place },
        ),
        (2..=4, Some(other)) => (
            format!("UPDATE {table} SET ({columns}) = ROW({}) WHERE id = {id}", other.address),
            Write { to: Some(other.place), ..in_place },
        ),
        (5 | 6, _) => {
            let published = *["DEFAULT", "false", "true"].choose(random).unwrap();
            (
                format!(
                    "INSERT INTO {table} (id, published, {columns}) VALUES (0, {published}, {address})"
                ),
                Write { from: None, to: Some(row.place), sets_column: published == "true" },
            )
        }
        _ => (
            format!("UPDATE {table} SET body = 'new', published = published WHERE id = {id}"),
            in_place,
        ),
    }
}

/// What a write was a case of, besides its verdict.
fn traits(model: &Reference, member: i64, write: Write) -> Vec<String> {
    let mut found = Vec::new();
    if write.sets_column {
        found.push("publishing".to_owned());
    }
    if write.from.is_some() && write.to.is_some() {
        found.push("moving".to_owned());
    }
    match write.from.or(write.to) {
        Some(Place::In(env, _)) => {
            let lacked = MEDIA.iter().filter(|resource| model.level(member, resource, env) < EDIT);
            found.extend(lacked.map(|resource| format!("without {resource}")));
        }
        Some(Place::Unscoped) if write.from.is_some() => found.push("unscoped".to_owned()),
        _ => {}
    }
    found
}

/// Gives the kinds of case that it met.
fn run(seed: u64) -> BTreeSet<String> {
    let (cluster, mut operator) = world_with_rules();
    let mut app = cluster.connect_to("postgres", "app");
    app.run("SET jit = off");
    let mut random = StdRng::seed_from_u64(seed);
    let start = operator.value("SELECT quote_literal(atomic_export())");
    let mut met = BTreeSet::new();
    for step in 0..STEPS {
        if step % STEPS_PER_RESET == 0 {
            operator.run(&format!("SELECT atomic_apply({start}, prune => true)"));
        }
        let general = change(&mut operator, &mut random);
        let particular = fill(CHANGES.choose(&mut random).unwrap(), &mut random);
        let outcome = operator.outcome(&particular);
        assert!(["ok 0", "ok 1", "23505"].contains(&&*outcome), "{particular} gave {outcome}");
        let context = format!("seed {seed}, step {step}: {general}; {particular}");
        let model = Reference::read(&mut operator);

        for (table, columns, rule) in &TABLES {
            let rows = rows_of(&mut operator, table);
            for member in MEMBERS.into_iter().filter(|id| model.members.contains(&[*id, 1, 1])) {
                app.act_as(&format!("m{member}"));
                let visible = rows.iter().filter(|row| model.reads(member, rule, row.place));
                assert_eq!(
                    app.numbers::<1>(&format!("SELECT id FROM {table} ORDER BY id + 0")),
                    visible.map(|row| [row.id]).collect::<Vec<_>>(),
                    "{table} for m{member}, {context}"
                );
                for _ in 0..WRITES_PER_TABLE {
                    let (sql, write) = random_write(table, columns, &rows, &mut random);
                    let verdict = model.judge(member, rule, write);
                    let outcome = app.outcome(&format!("BEGIN; {sql}"));
                    app.run("ROLLBACK");
                    // A table that shares no rows has no use for a NULL scope.
                    let lacks_scope = write.from.is_none()
                        && write.to == Some(Place::Unscoped)
                        && rule.has_folder_column
                        && !rule.shared_rows;
                    let expected: &[&str] =
                        if lacks_scope { &["22023"] } else { outcomes(verdict) };
                    assert!(
                        expected.contains(&outcome.as_str()),
                        "m{member}: {sql} gave {outcome} and should be {verdict:?}, {context}"
                    );
                    met.insert(format!("{table} {verdict:?}"));
                    for kind in traits(&model, member, write) {
                        met.insert(format!("{table} {verdict:?} {kind}"));
                    }
                }
            }
        }
    }
    met
}

#[test]
fn every_kind_of_rule_agrees_with_the_reference_model() {
    let met = run(21);
    let mut wanted = [
        "documents Allowed without card_template",
        "documents Allowed without action_flow",
        "documents Allowed publishing",
        "documents ColumnRefused",
        "documents PassedOver unscoped",
        "comments Allowed publishing",
        "comments ColumnRefused",
        "pages Refused unscoped",
        "sections Refused unscoped",
    ]
    .map(String::from)
    .to_vec();
    for (table, ..) in &TABLES {
        let kinds = ["Allowed moving", "Refused moving", "ReadOnly", "PassedOver"];
        wanted.extend(kinds.map(|kind| format!("{table} {kind}")));
    }
    wanted.retain(|case| !met.contains(case));
    assert!(wanted.is_empty(), "never met {wanted:?}");
}
