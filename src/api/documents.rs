//! Reading a document, and previewing a change.

use pgrx::iter::TableIterator;
use pgrx::pg_sys::CommandId;
use pgrx::{name, pg_extern};

use super::{Argument, text};
use crate::identity::Caller;
use crate::model::catalogue::{ENVIRONMENT, FOLDER};
use crate::model::error::required;
use crate::model::level::Level;
use crate::model::preview::Preview;
use crate::model::state::OrganizationState;
use crate::pg::errors::answer;
use crate::pg::moment::{self, Moment};
use crate::pg::value::SqlLevel;
use crate::pg::{OrRaise, Text};
use crate::store::change::Reach;
use crate::{document, store};

#[pg_extern(sql = false)]
fn document_organization(document: Argument<'_>) -> String {
    answer(|| document::organization(required("document", text(document))?))
}

#[pg_extern(sql = false)]
fn document_has_external_id(document: Text<'_>) -> bool {
    document::has_external_id(&document).or_raise()
}

#[pg_extern(sql = false)]
fn plan(
    current: Text<'_>,
    wanted: Text<'_>,
    prune: bool,
) -> TableIterator<
    'static,
    (
        name!(change, &'static str),
        name!(kind, &'static str),
        name!(names, Vec<String>),
        name!(before, Option<String>),
        name!(after, Option<String>),
    ),
> {
    let steps = document::plan(&current, &wanted, &store::globals().resources(), prune).or_raise();
    TableIterator::new(
        steps.into_iter().map(|step| (step.change, step.kind, step.names, step.before, step.after)),
    )
}

fn differences(
    states: [OrganizationState; 2],
) -> TableIterator<'static, (String, Option<String>, String, Option<SqlLevel>, Option<SqlLevel>)> {
    let found = Preview::new(states, store::globals().resources(), Moment::now().statement_time)
        .differences();
    TableIterator::new(found.map(|row| {
        let target = row.target();
        (
            row.member,
            row.environment.map(|(_, name)| name),
            target,
            row.before.map(Into::into),
            row.after.map(Into::into),
        )
    }))
}

/// What this transaction has done to an organization since a command.
#[pg_extern(sql = false)]
fn differences_since(
    organization: i64,
    since: i64,
) -> TableIterator<
    'static,
    (
        name!(member, String),
        name!(environment, Option<String>),
        name!(target, String),
        name!(before, Option<SqlLevel>),
        name!(after, Option<SqlLevel>),
    ),
> {
    let state = || store::organization(organization.into()).state(&Reach::Everyone);
    differences([moment::as_of(since as CommandId, state), state()])
}

#[pg_extern(sql = false)]
fn preview_secure_folders(
    env: Argument<'_>,
    enabled: Option<bool>,
    org: Argument<'_>,
) -> TableIterator<
    'static,
    (
        name!(member, String),
        name!(environment, Option<String>),
        name!(target, String),
        name!(before, Option<SqlLevel>),
        name!(after, Option<SqlLevel>),
    ),
> {
    differences(answer(|| {
        let caller = Caller::now();
        let organization = caller.own_organization(text(org))?;
        let env = caller.authority()?.environment(&organization, required("env", text(env))?)?;
        caller.authority()?.check(|member| {
            let demand = |resource| {
                member.standing().demand(
                    "preview secure folder mode",
                    resource,
                    Level::Admin,
                    Some(env),
                )
            };
            [&ENVIRONMENT, &FOLDER].into_iter().try_for_each(demand)
        })?;
        let enabled = required("enabled", enabled)?;
        let before = organization.state(&Reach::Everyone);
        let mut after = before.clone();
        after
            .environments
            .iter_mut()
            .filter(|other| other.id == env.id)
            .for_each(|env| env.secure_folders = enabled);
        Ok([before, after])
    }))
}
