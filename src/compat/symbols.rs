//! Symbols that only an earlier release's schema names. `pg_upgrade` looks each up, and a database
//! goes on calling them until it is updated.

use pgrx::pg_extern;
use pgrx::pg_sys::{CommandId, Datum};
use serde_json::json;

use crate::api::changes::{check_administrator, check_escalation};
use crate::export;
use crate::model::actions::ACTIONS;
use crate::model::catalogue::BUILT_IN;
use crate::model::error::{Error, Kind};
use crate::model::id::MemberId;
use crate::pg::errors::raise;
use crate::pg::function::FunctionCall;
use crate::pg::{OrRaise, Text};
use crate::store::change::Reach;

#[pg_extern(sql = false)]
fn keep_an_administrator(organization: i64, since: i64) {
    check_administrator(organization.into(), since as CommandId).or_raise();
}

#[pg_extern(sql = false)]
fn refuse_escalation(deed: Text<'_>, since: i64, only: Option<i64>, anew: bool) {
    let only = only.map(MemberId);
    let reach = only.map_or(Reach::Everyone, |id| Reach::Members([id].into_iter().collect()));
    check_escalation(&deed, since as CommandId, &reach, only.filter(|_| anew)).or_raise();
}

/// 0.1.0 reads the default roles' levels by position.
#[pg_extern(sql = false)]
fn catalogue() -> String {
    let resources = BUILT_IN.each_ref().map(|entry| {
        let mut resource = json!(entry);
        resource["defaults"] = json!(entry.defaults.by_role().map(|(_, level)| level));
        resource
    });
    json!({ "resources": resources, "actions": ACTIONS }).to_string()
}

/// Only 0.1.0's own plans called these.
fn retired(_: FunctionCall<'_>) -> Datum {
    raise(
        Error::new(
            Kind::WrongState,
            "this function belongs to an earlier release of atomic_permissions",
        )
        .hint("Run ALTER EXTENSION atomic_permissions UPDATE."),
    )
}

export!(retired as "permitted_scopes_wrapper");
export!(retired as "permitted_keys_wrapper");
