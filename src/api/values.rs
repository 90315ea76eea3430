//! The model's checks of names and keywords, for the functions that are written in SQL.

use pgrx::iter::TableIterator;
use pgrx::pg_sys::Oid;
use pgrx::{JsonB, name, pg_extern};
use serde_json::json;

use super::{Argument, text};
use crate::enforce::call::{POLICY, Protection, column_levels_in, protection_in};
use crate::model::actions::ACTIONS;
use crate::model::catalogue::{ADMINISTRATION, BUILT_IN, default_roles};
use crate::model::error::required;
use crate::model::{names, resources, tree};
use crate::pg::errors::answer;
use crate::pg::policy::StoredPolicy;
use crate::pg::table::column_name;
use crate::pg::{OrRaise, Text};
use crate::rule::RuleText;
use crate::store::named::{self, Named};
use crate::{model, store};

/// Any role with access can call the next two, and folding can make a text many times as long.
const MAX_FOLDED_BYTES: usize = 1 << 20;

#[pg_extern(sql = false)]
fn fold(name: Text<'_>) -> String {
    names::check_bytes("a name", name.trim(), MAX_FOLDED_BYTES).or_raise();
    model::text::fold(&name)
}

/// Each word carries its environment, so that one tenant's search never reads another's entries.
#[pg_extern(sql = false)]
fn search_terms(environment_id: i64, text: Text<'_>) -> Vec<String> {
    names::check_bytes("a name", text.trim(), MAX_FOLDED_BYTES).or_raise();
    names::words(&text).into_iter().map(|word| format!("{environment_id} {word}")).collect()
}

#[pg_extern(sql = false)]
fn checked_name(what: Text<'_>, name: Argument<'_>) -> String {
    answer(|| names::checked_name(&what, required(&what, text(name))?).map(str::to_owned))
}

#[pg_extern(sql = false)]
fn checked_email(email: Argument<'_>) -> String {
    answer(|| names::checked_email(required("e-mail", text(email))?).map(str::to_owned))
}

#[pg_extern(sql = false)]
fn check_length(what: Text<'_>, text: Text<'_>) {
    names::check_length(&what, &text).or_raise();
}

#[pg_extern(sql = false)]
fn check_entries(what: Text<'_>, count: i64) {
    names::check_entries(&what, count as usize).or_raise();
}

#[pg_extern(sql = false)]
fn check_depth(depth: i32) {
    tree::check_depth(depth as usize).or_raise();
}

#[pg_extern(sql = false)]
fn choose(what: Text<'_>, word: Argument<'_>, choices: Vec<String>) -> String {
    let choices: Vec<(&str, &str)> =
        choices.iter().map(|choice| (choice.as_str(), choice.as_str())).collect();
    answer(|| names::choose(&what, required(&what, text(word))?, &choices).map(str::to_owned))
}

#[pg_extern(sql = false)]
fn nearest(word: Text<'_>, candidates: Vec<String>) -> Option<String> {
    model::text::nearest(&word, candidates.iter().map(String::as_str)).map(str::to_owned)
}

/// The id of the environment, role, group or member with this name, or NULL.
#[pg_extern(sql = false)]
fn find_id(kind: Text<'_>, organization: i64, name: Argument<'_>) -> Option<i64> {
    answer(|| {
        let name = required(&kind, text(name))?;
        names::check_length(&kind, name.trim())?;
        Ok(names::choose("kind", &kind, &Named::ALL)?.find(organization.into(), name))
    })
}

#[pg_extern(sql = false)]
fn is_ambiguous(
    organization: i64,
    member: i64,
    email: Text<'_>,
    external_id: Argument<'_>,
) -> bool {
    named::is_ambiguous(organization.into(), member.into(), &email, text(external_id))
}

#[pg_extern(sql = false)]
fn resource_key(resource: Argument<'_>) -> String {
    answer(|| {
        Ok(store::globals()
            .resources()
            .find(required("resource", text(resource))?)?
            .key
            .to_string())
    })
}

#[pg_extern(sql = false)]
fn custom_resource_key(name: Text<'_>) -> String {
    resources::custom_key(&name).or_raise()
}

#[pg_extern(sql = false)]
fn grantable_level(resource: Text<'_>, level: Text<'_>) -> &'static str {
    answer(|| Ok(store::globals().resources().find(&resource)?.grantable(&level)?.name()))
}

/// `atomic.catalogue()`: what is built in, as JSON.
#[pg_extern(sql = false)]
fn built_ins() -> String {
    let roles =
        default_roles().map(|(title, levels)| json!({ "title": title, "permissions": levels }));
    let administration = ADMINISTRATION.map(|resource| &resource.key);
    json!({ "resources": BUILT_IN, "actions": ACTIONS, "default_roles": roles, "administration": administration })
        .to_string()
}

/// What a table's policy says: no row if it is not protected, or if row security is off.
#[pg_extern(sql = false)]
fn protection(
    table: Oid,
) -> TableIterator<
    'static,
    (
        name!(resource, String),
        name!(level, String),
        name!(follows, String),
        name!(scope_column, Option<i16>),
        name!(key_column, Option<i16>),
    ),
> {
    let policy = StoredPolicy::in_force(table, POLICY);
    let found = policy.as_ref().and_then(|policy| protection_in(policy.using()?, table)).map(
        |protection| {
            let RuleText { resources, level, follows, .. } = protection.rule().clone();
            let (scope, key) = match protection {
                Protection::Columns(call) => (Some(call.scope), call.key),
                Protection::Parent(_, parent) => (None, Some(parent.named.column)),
            };
            (resources.into_iter().next().unwrap_or_default(), level, follows, scope, key)
        },
    );
    TableIterator::new(found)
}

/// The rest of what the policy says, as JSON: its whole rule, the parent table, and the columns' levels.
#[pg_extern(sql = false)]
fn protection_details(table: Oid) -> Option<JsonB> {
    let policy = StoredPolicy::in_force(table, POLICY)?;
    let protection = protection_in(policy.using()?, table)?;
    let mut details = json!(protection.rule());
    if let Protection::Parent(_, parent) = protection {
        details["parent"] = parent.table.to_u32().into();
        details["parent_key"] = parent.named.key.into();
    }
    let levels = policy.check().map_or(Vec::new(), column_levels_in).into_iter();
    details["column_levels"] =
        levels.map(|(column, level)| (column_name(table, column), level)).collect();
    Some(JsonB(details))
}

/// The table's policy as it is committed, which a query under an old snapshot may not see.
#[pg_extern(sql = false)]
fn committed_policy(table: Oid) -> Option<Oid> {
    StoredPolicy::find(table, POLICY).map(|policy| policy.oid)
}
