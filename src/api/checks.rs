//! Yes-or-no questions about a member. Whatever is unknown holds nothing.

use pgrx::iter::TableIterator;
use pgrx::{name, pg_extern};

use super::asking::{Asker, environment, permission};
use super::{Argument, text};
use crate::identity::OrganizationMember;
use crate::model::actions::Action;
use crate::model::catalogue::FOLDER;
use crate::model::error::{Error, Result, required};
use crate::model::grants::{Environment, Standing, place};
use crate::model::id::{FolderId, GroupId};
use crate::model::level::Level;
use crate::model::text::quoted;
use crate::pg::errors::answer;
use crate::pg::value::SqlLevel;
use crate::store;
use crate::store::named::Named;

fn subject(member: Argument<'_>, org: Argument<'_>) -> Result<Option<OrganizationMember>> {
    let asker = Asker::new()?;
    asker.member(asker.find_organization(text(org))?, text(member))
}

/// Asks `question` if the member and the environment exist.
fn ask<T>(
    subject: Option<&OrganizationMember>,
    env: Argument<'_>,
    question: impl FnOnce(Standing<'_>, Option<&Environment>) -> T,
) -> Option<T> {
    let subject = subject?;
    Some(question(subject.standing(), environment(&subject.organization, text(env))?))
}

#[pg_extern(sql = false)]
fn can(
    member: Argument<'_>,
    resource: Argument<'_>,
    level: Argument<'_>,
    env: Argument<'_>,
    org: Argument<'_>,
) -> bool {
    answer(|| {
        let (resource, level) = permission(text(resource), text(level))?;
        Ok(ask(subject(member, org)?.as_ref(), env, |standing, env| {
            standing.holds(&resource, level, env)
        })
        .unwrap_or(false))
    })
}

#[pg_extern(sql = false)]
fn require(
    member: Argument<'_>,
    resource: Argument<'_>,
    level: Argument<'_>,
    env: Argument<'_>,
    org: Argument<'_>,
) {
    answer(|| {
        let (resource, level) = permission(text(resource), text(level))?;
        let deed = format!("use {} at level {level}", resource.key);
        let subject = subject(member, org)?;
        ask(subject.as_ref(), env, |standing, env| standing.demand(&deed, &resource, level, env))
            .unwrap_or_else(|| {
                let (what, name) =
                    if subject.is_none() { ("member", member) } else { ("environment", env) };
                let name = text(name).map_or("NULL".to_owned(), quoted);
                let needed = format!(
                    "{} {level}{}",
                    resource.key,
                    if env.is_none() { place(&resource, None) } else { String::new() }
                );
                Err(Error::denied(
                    &deed,
                    format!("It needs {needed}, and there is no {what} {name}."),
                ))
            })
    })
}

#[pg_extern(sql = false)]
fn can_do(
    member: Argument<'_>,
    action: Argument<'_>,
    env: Argument<'_>,
    org: Argument<'_>,
) -> bool {
    answer(|| {
        let action = Action::find(required("action", text(action))?)?;
        let resources = store::globals().resources();
        let allows = |standing: Standing<'_>, env: Option<&Environment>| {
            let mut serving =
                resources.iter().filter(|resource| action.resources.contains(&&*resource.key));
            serving.any(|resource| standing.holds(resource, action.level, env))
        };
        Ok(ask(subject(member, org)?.as_ref(), env, allows).unwrap_or(false))
    })
}

#[pg_extern(sql = false)]
fn can_approve(
    member: Argument<'_>,
    group_name: Argument<'_>,
    env: Argument<'_>,
    org: Argument<'_>,
) -> bool {
    answer(|| {
        let subject = subject(member, org)?;
        let group = subject
            .as_ref()
            .zip(group_name)
            .and_then(|(subject, name)| Named::Group.find(subject.organization.id, &name));
        let approves = |standing: Standing<'_>, env: Option<&Environment>| {
            group.is_some_and(|group| standing.can_approve(GroupId(group), env))
        };
        Ok(ask(subject.as_ref(), env, approves).unwrap_or(false))
    })
}

#[pg_extern(sql = false)]
fn can_folder(member: Argument<'_>, folder: Option<i64>, level: Argument<'_>) -> bool {
    answer(|| {
        let level = Level::parse(required("level", text(level))?)?;
        let folder = folder.map(FolderId);
        let (Some(subject), Some(env)) = Asker::new()?.member_at_folder(text(member), folder)?
        else {
            return Ok(false);
        };
        let folders =
            subject.standing().folders_at(level.min(Level::Edit), &env, &*subject.organization);
        Ok(subject.finds(&folders, env.id, folder)
            && (level == Level::View || subject.standing().holds(&FOLDER, level, Some(&env))))
    })
}

#[pg_extern(sql = false)]
fn permissions(
    member: Argument<'_>,
    env: Argument<'_>,
    org: Argument<'_>,
) -> TableIterator<'static, (name!(resource, String), name!(level, SqlLevel))> {
    answer(|| {
        let resources = store::globals().resources();
        let held = |standing: Standing<'_>, env: Option<&Environment>| {
            standing
                .holdings(&resources, env)
                .map(|(resource, level)| (resource.key.to_string(), level.into()))
                .collect::<Vec<_>>()
        };
        Ok(TableIterator::new(ask(subject(member, org)?.as_ref(), env, held).unwrap_or_default()))
    })
}
