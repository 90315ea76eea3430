//! Odd values for every function that a user can call, and the limits.

use atomic_permissions_tests::Sql;
use rand::prelude::*;

use crate::catalog::FUNCTIONS;
use crate::fixture::*;

/// The type that takes a value of any other.
const ANY: &str = "\"any\"";

const ODD_TEXT: &[&str] = &[
    "NULL",
    "''",
    "' '",
    "'/'",
    "'a/b//'",
    "'%s %1$L'",
    "'''; DROP TABLE events; --'",
    "'\\'",
    "E'\\n\\t'",
    "'\u{202e}\u{1f980}\u{301}'",
    "'\u{fdfa}@\u{fdfa}'",
    "repeat('x', 256)",
    "repeat('\u{e9}', 100000)",
    "repeat('\u{fdfa}', 255)",
    "'{'",
    "'{}'",
    "'[1]'",
    "'a.b.c'",
    "'eyJhbGciOiJFZERTQSJ9.e30.AA'",
    "'a & !b:*'",
    "repeat('[', 100000)",
];

/// Values that get a call past its first checks, by the name of the argument.
fn plausible(argument: &str) -> &'static [&'static str] {
    match argument {
        "member" | "email" | "owner" => {
            &["'ana@example.com'", "'user-ana'", "'olivia@example.com'", "'new@example.com'"]
        }
        "resource" => &["'action_flow'", "'role'", "'custom'"],
        "level" => &["'view'", "'admin'"],
        "env" => &["'production'", "'test'"],
        "org" => &["NULL", "'acme'"],
        "group_name" | "path" => &["'Loans'", "'Owner'"],
        "role_name" => &["'Author'", "'Owner'"],
        "kind" => &["'member'", "'operator'"],
        "follows" => &["'folder'", "'flow'", "'itself'", "'member'", "'nothing'"],
        "scope" => &["'environment'", "'organization'"],
        "action" => &["'media.upload'"],
        "scope_column" | "folder_column" | "flow_column" => {
            &["NULL", "'folder_id'", "'kind'", "'id'"]
        }
        "rule" => &[
            "'{\"resources\": [\"insights\"], \"level\": \"view\", \"follows\": \"folder\"}'",
            "'{\"resources\": [\"role\"], \"level\": \"view\", \"follows\": \"flow\", \"external\": true}'",
            "'{\"resources\": [], \"level\": \"view\", \"follows\": \"nothing\"}'",
        ],
        "document" => &[
            "'{\"organization\": \"acme\"}'",
            "'{\"organization\": \"new\", \"members\": [{\"email\": \"a@b\"}]}'",
        ],
        _ => &["'acme'", "'fresh'"],
    }
}

fn odd(kind: &str) -> &'static [&'static str] {
    match kind {
        "text" => ODD_TEXT,
        "text[]" => &[
            "NULL",
            "'{}'",
            "'{NULL}'",
            "'{Loans,loans}'",
            "'{{Author},{view}}'",
            "'[5:5]={production}'",
            "array_fill('x'::text, '{100001}')",
            "ARRAY[repeat('x', 300)]",
        ],
        "bigint" => &["NULL", "0", "1", "2", "-1", "9223372036854775807", "-9223372036854775808"],
        "bigint[]" => &["NULL", "'{}'", "'{NULL}'", "'{{1},{2}}'"],
        "integer" => &["NULL", "0", "1", "-1", "2147483647"],
        "boolean" => &["NULL", "true", "false"],
        "timestamp with time zone" => {
            &["NULL", "'infinity'", "'-infinity'", "now()", "'4713-01-01 BC'", "'294276-01-01'"]
        }
        "regrole" | "oid" => &[
            "NULL",
            "0",
            "123456789",
            "'app'::regrole",
            "'postgres'::regrole",
            "'pg_monitor'::regrole",
        ],
        "regclass" => &[
            "NULL",
            "0",
            "123456789",
            "'events'",
            "'events_pkey'",
            "'pg_class'",
            "'atomic.members'",
            "'atomic.resources'",
        ],
        "regprocedure" => &[
            "NULL",
            "0",
            "123456789",
            "'now()'",
            "'sum(integer)'",
            "'atomic.fold(text)'",
            "'atomic_member()'",
        ],
        ANY => &[
            "NULL",
            "1",
            "'1'",
            "-1::smallint",
            "1.5",
            "'production'::text",
            "repeat('x', 100000)",
            "'00000000-0000-0000-0000-000000000001'::uuid",
            "ARRAY[1]",
            "ROW(1, 2)",
        ],
        "jsonb" => &[
            "NULL",
            "'null'",
            "'{}'",
            "'[]'",
            "'1e1000'",
            "'{\"tag\": \"view\"}'",
            "'{\"tag\": {\"a\": 1}, \"\": null}'",
            "'{\"delete\": null}'",
            "'{\"keys\": [{\"kty\": \"OKP\", \"crv\": \"Ed25519\", \"x\": \"AA\"}, {\"kty\": \"RSA\", \"n\": \"\", \"e\": \"\"}, 1]}'",
            "'{\"organization\": \"acme\", \"roles\": 1}'",
            "'{\"resource\": \"insights\", \"folder_column\": \"kind\", \"keys\": \"external\"}'",
            "'{\"resource\": [null, 1], \"column_levels\": {\"kind\": []}}'",
            "'{\"parent_column\": \"id\"}'",
            "'{\"groups_claim\": [\"a\"], \"groups\": {\"\": \"Loans\"}, \"audiences\": []}'",
            "repeat('{\"a\":', 500) || '1' || repeat('}', 500)",
        ],
        "smallint" => &["NULL", "-1", "0", "1", "2", "32767"],
        _ => panic!("add odd values of type {kind}"),
    }
}

#[test]
fn no_value_gives_an_internal_error() {
    let (cluster, mut operator) = acme();
    operator.run("CREATE ROLE ops LOGIN; SELECT atomic_grant_access('ops', 'operator')");
    operator.run("CREATE ROLE analyst LOGIN; SELECT atomic_grant_access('analyst', 'member'), atomic_link_login('analyst', 'ana@example.com')");
    let functions = operator.rows(&format!(
        "SELECT pronamespace::regnamespace || '.' || proname, \
                array_to_string(proargnames[:pronargs], ','), replace(oidvectortypes(proargtypes), 'anyelement', 'text') \
         FROM {FUNCTIONS} WHERE has_function_privilege('ops', p.oid, 'EXECUTE') ORDER BY 1, 3"
    ));
    let mut clients = [
        cluster.connect_to("postgres", "ops"),
        cluster.connect_to("postgres", "analyst"),
        cluster.member("olivia"),
        cluster.connect_to("postgres", "app"),
    ];
    let mut random = StdRng::seed_from_u64(1);
    let mut succeeded = 0;
    for function in &functions {
        for round in 0..120 {
            let arguments = function[1]
                .split(',')
                .zip(function[2].split(", "))
                .filter(|(_, kind)| !kind.is_empty());
            let value = |(name, kind): (&str, &str)| {
                let choices = if kind == "text" && random.random_bool(0.7) {
                    plausible(name)
                } else {
                    odd(kind)
                };
                let chosen = choices.choose(&mut random).unwrap();
                if kind == ANY { chosen.to_string() } else { format!("({chosen})::{kind}") }
            };
            let call = format!(
                "SELECT * FROM {}({})",
                function[0],
                arguments.map(value).collect::<Vec<_>>().join(", ")
            );
            let client = &mut clients[[0, 0, 1, 2, 2, 3][round % 6]];
            let outcome = client.outcome(&format!("BEGIN; {call}"));
            let expected = [
                "ok", "42501", "28000", "42704", "22023", "23505", "23503", "23514", "23001",
                "54000", "55000",
            ];
            assert!(
                expected.iter().any(|start| outcome.starts_with(start)),
                "{call} gave {outcome}"
            );
            succeeded += usize::from(outcome.starts_with("ok"));
            client.run("ROLLBACK");
        }
    }
    assert!(
        functions.len() > 60 && succeeded > 1000,
        "only {succeeded} calls of {} functions got through",
        functions.len()
    );
}

#[test]
fn no_row_gives_an_internal_error() {
    let (cluster, operator) = acme();
    let mut clients = [operator, cluster.member("olivia"), cluster.member("ana")];
    let tables = [
        ("atomic.folders", &[("parent_id", "bigint"), ("name", "text")]),
        ("atomic.action_flows", &[("folder_id", "bigint"), ("name", "text")]),
        ("atomic.saved_reports", &[("folder_ids", "bigint[]"), ("name", "text")]),
    ];
    let mut random = StdRng::seed_from_u64(2);
    for round in 0..3000 {
        let (table, own) = tables.choose(&mut random).unwrap();
        let mut columns = own.to_vec();
        columns.extend(
            ["id", "environment_id", "organization_id"]
                .map(|name| (name, "bigint"))
                .into_iter()
                .filter(|_| random.random_bool(0.3)),
        );
        let names = columns.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
        let values = columns
            .iter()
            .map(|(_, kind)| *odd(kind).choose(&mut random).unwrap())
            .collect::<Vec<_>>()
            .join(", ");
        let write = match random.random_bool(0.5) {
            true => format!("INSERT INTO {table} ({names}) VALUES ({values}) RETURNING *"),
            false => format!("UPDATE {table} SET ({names}) = ({values})"),
        };
        let client = &mut clients[round % 3];
        let outcome = client.outcome(&format!("BEGIN; {write}"));
        let expected = ["ok", "42501", "42704", "22023", "23505", "23514", "54000"];
        assert!(expected.iter().any(|start| outcome.starts_with(start)), "{write} gave {outcome}");
        client.run("ROLLBACK");
    }
    assert_eq!(
        clients[1]
            .outcome("INSERT INTO atomic.folders (parent_id, name) VALUES (1, 'still works')"),
        "ok 1"
    );
}

#[test]
fn each_limit_is_refused_before_the_work_starts() {
    let (cluster, mut operator) = acme();
    // Each value is also wrong in a way that only doing the work would find.
    let past_limits = [
        "SELECT atomic_create_group(repeat('x', 256), '{unknown}')",
        "SELECT atomic_create_group('new', array_fill('unknown'::text, '{100001}'))",
        "INSERT INTO atomic.saved_reports (environment_id, name, folder_ids) VALUES (1, 'new', array_fill(99, '{100001}'))",
        "SELECT atomic_folder_id('production', repeat('unknown/', 32) || 'unknown')",
        "SELECT atomic_accept_invite(repeat('x', 16385))",
        "SELECT atomic_apply(repeat('x', 64 * 1024 * 1024 + 1))",
        "SELECT atomic_preview(repeat('x', 64 * 1024 * 1024 + 1))",
        "SELECT atomic_trust_issuer('idp', to_jsonb(repeat('x', 1 << 20)), 'app')",
        "SELECT atomic_configure_sign_in(to_jsonb(repeat('x', 4 << 20)))",
        "SELECT atomic.permits_by(repeat('x', 1 + (1 << 20)), 1, 1)",
        "SELECT atomic.fold(repeat('x', 1 + (1 << 20)))",
        "SELECT atomic.search_terms(1, repeat('x', 1 + (1 << 20)))",
    ];
    for statement in past_limits {
        assert_eq!(operator.outcome(statement), "54000", "{statement}");
    }
    assert_eq!(
        cluster.connect_to("postgres", "app").outcome("SELECT atomic_login(repeat('x', 16385))"),
        "54000"
    );
}
