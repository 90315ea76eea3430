//! Why a member can or can't, and who can.

use pgrx::iter::TableIterator;
use pgrx::{name, pg_extern};

use super::asking::{Asker, environment, permission};
use super::{Argument, text};
use crate::identity::Authority;
use crate::model::catalogue::FOLDER;
use crate::model::error::{Error, required};
use crate::model::explain::Reason;
use crate::model::grants::{Group, Standing};
use crate::model::id::FolderId;
use crate::model::level::Level;
use crate::model::text::{fold, quoted};
use crate::pg::errors::answer;
use crate::pg::moment::Moment;
use crate::store::Organization;

fn rows(
    reasons: Vec<Reason>,
) -> TableIterator<'static, (bool, Option<String>, Option<String>, String)> {
    TableIterator::new(
        reasons.into_iter().map(|reason| (reason.granted, reason.group, reason.role, reason.text)),
    )
}

fn unknown(what: &str, name: Argument<'_>) -> Vec<Reason> {
    vec![Reason::refusal(format!(
        "the {what} {} is unknown",
        text(name).map_or("NULL".to_owned(), quoted)
    ))]
}

#[pg_extern(sql = false)]
fn explain(
    member: Argument<'_>,
    resource: Argument<'_>,
    level: Argument<'_>,
    env: Argument<'_>,
    org: Argument<'_>,
) -> TableIterator<
    'static,
    (
        name!(granted, bool),
        name!(group_name, Option<String>),
        name!(role_name, Option<String>),
        name!(reason, String),
    ),
> {
    rows(answer(|| {
        let (resource, level) = permission(text(resource), text(level))?;
        let asker = Asker::new()?;
        let Some(organization) = asker.find_organization(text(org))? else {
            return Ok(vec![Reason::refusal("the organization is unknown")]);
        };
        let Some(subject) = asker.member(Some(organization), text(member))? else {
            return Ok(unknown("member", member));
        };
        let Some(env) = environment(&subject.organization, text(env)) else {
            return Ok(unknown("environment", env));
        };
        Ok(subject.standing().explain(&resource, level, env))
    }))
}

#[pg_extern(sql = false)]
fn explain_folder(
    member: Argument<'_>,
    folder: Option<i64>,
) -> TableIterator<
    'static,
    (
        name!(granted, bool),
        name!(group_name, Option<String>),
        name!(role_name, Option<String>),
        name!(reason, String),
    ),
> {
    rows(answer(|| {
        let (asker, folder) = (Asker::new()?, folder.map(FolderId));
        let (subject, env) = asker.member_at_folder(text(member), folder)?;
        let Some((folder, env)) = folder.zip(env) else {
            return Ok(vec![Reason::refusal(match asker.authority {
                Authority::Operator => "the folder is unknown",
                Authority::Member(_) => {
                    "the folder is unknown, or hidden from you: \
                     you lack workbench_folder view there, or no group of yours is on its access list"
                }
            })]);
        };
        let Some(subject) = subject else { return Ok(unknown("member", member)) };
        Ok(subject.standing().explain_folder(folder, &env, &*subject.organization))
    }))
}

/// Each member for whom `through` gives groups, with their names.
fn members_with(
    organization: &Organization,
    through: impl Fn(Standing<'_>) -> Vec<&Group>,
) -> TableIterator<'static, (String, Vec<String>)> {
    let now = Moment::now().statement_time;
    let found = organization.all_members().filter_map(|member| {
        let mut names: Vec<String> =
            through(member.at(now)).into_iter().map(|group| group.name.clone()).collect();
        names.sort_by_cached_key(|name| fold(name));
        names.dedup();
        (!names.is_empty()).then(|| (member.email.to_string(), names))
    });
    TableIterator::new(found.collect::<Vec<_>>())
}

#[pg_extern(sql = false)]
fn who_can(
    resource: Argument<'_>,
    level: Argument<'_>,
    env: Argument<'_>,
    org: Argument<'_>,
) -> TableIterator<'static, (name!(member, String), name!(groups, Vec<String>))> {
    answer(|| {
        let (resource, level) = permission(text(resource), text(level))?;
        let asker = Asker::new()?;
        asker.may_ask_about_others()?;
        let organization = asker.organization(text(org))?;
        let env = env.map(|name| asker.authority.environment(&organization, &name)).transpose()?;
        Ok(members_with(&organization, |standing| standing.groups_granting(&resource, level, env)))
    })
}

#[pg_extern(sql = false)]
fn who_sees(
    folder: Option<i64>,
) -> TableIterator<'static, (name!(member, String), name!(groups, Vec<String>))> {
    answer(|| {
        let folder = FolderId(required("folder", folder)?);
        let mut asker = Asker::new()?;
        asker.may_ask_about_others()?;
        // An access list is for folder admins, so an application's acting member is limited too.
        if let Some(member) = asker.caller.acting()?.filter(|_| !asker.caller.is_operator()) {
            asker.authority = Authority::Member(member);
        }
        let (organization, env) =
            asker.folder(folder).ok_or_else(|| Error::no_such_id("folder", folder))?;
        asker.authority.check(|member| {
            member.standing().demand("ask who sees a folder", &FOLDER, Level::Admin, Some(&env))
        })?;
        Ok(members_with(&organization, |standing| {
            standing.groups_showing(folder, &env, &*organization)
        }))
    })
}
