//! The checks that come before and after each function that changes something.

use pgrx::iter::TableIterator;
use pgrx::pg_sys::CommandId;
use pgrx::{name, pg_extern};

use super::asking::permission;
use super::{Argument, text};
use crate::identity::{Access, Authority, Caller, OrganizationMember};
use crate::model::catalogue::FOLDER;
use crate::model::error::{Error, Kind, Result, required};
use crate::model::escalation::Change;
use crate::model::id::{EnvironmentId, FolderId, MemberId, OrganizationId};
use crate::model::level::Level;
use crate::model::names::choose;
use crate::model::text::quoted;
use crate::pg::errors::answer;
use crate::pg::moment::{self, Moment};
use crate::pg::{OrRaise, Text};
use crate::store::change::{self, Reach};
use crate::store::{self, locations};

#[pg_extern(sql = false)]
fn demand_access(deed: Text<'_>, kind: Text<'_>) {
    answer(|| {
        let kinds =
            [Access::Member, Access::Application, Access::Operator].map(|kind| (kind.name(), kind));
        Caller::now().demand_access(&deed, choose("kind of access", &kind, &kinds)?)
    })
}

#[pg_extern(sql = false)]
fn own_organization(org: Argument<'_>) -> i64 {
    Caller::now().own_organization(text(org)).or_raise().id.0
}

fn as_member(check: impl FnOnce(&OrganizationMember) -> Result<()>) {
    answer(|| Caller::now().authority()?.check(check))
}

#[pg_extern(sql = false)]
fn demand(deed: Text<'_>, resource: Text<'_>, level: Text<'_>, environment_id: Option<i64>) {
    as_member(|member| {
        let (resource, level) = permission(Some(&resource), Some(&level))?;
        let env = environment_id.map(|id| {
            member
                .organization
                .environment(EnvironmentId(id))
                .ok_or_else(|| member.outside_organization())
        });
        member.standing().demand(&deed, &resource, level, env.transpose()?)
    })
}

#[pg_extern(sql = false)]
fn demand_administrator(deed: Text<'_>) {
    as_member(|member| {
        if member.standing().is_administrator() {
            return Ok(());
        }
        Err(Error::denied(
            &deed,
            format!("Member {} is not an administrator. {ADMINISTRATOR}", quoted(member.email())),
        ))
    })
}

const ADMINISTRATOR: &str = "An administrator is an active member who holds edit on role, workbench_member_group \
                             and workbench_member_group_assignment through memberships that don't expire.";

/// Gives the folder's organization.
#[pg_extern(sql = false)]
fn demand_folder_admin(deed: Text<'_>, folder: Option<i64>) -> i64 {
    answer(|| {
        let authority = Caller::now().authority()?;
        let folder = FolderId(required("folder", folder)?);
        let missing = || Error::no_such_id("folder", folder);
        let Authority::Member(member) = authority else {
            return Ok(locations::folder_location(folder).ok_or_else(missing)?.organization.0);
        };
        let env = member.visible_folder(folder).ok_or_else(missing)?;
        member.standing().demand(&deed, &FOLDER, Level::Admin, Some(env))?;
        Ok(member.organization.id.0)
    })
}

#[pg_extern(sql = false)]
fn is_administrator(organization: i64, member: Text<'_>) -> bool {
    OrganizationMember::named(store::organization(organization.into()), &member)
        .is_some_and(|member| member.standing().is_administrator())
}

/// For the doctor: each group with its members for whom it counts on that environment's folders.
#[pg_extern(sql = false)]
fn counting_memberships(
    organization: i64,
    environment: i64,
) -> TableIterator<'static, (name!(group_id, i64), name!(email, String))> {
    let (organization, now) =
        (store::organization(organization.into()), Moment::now().statement_time);
    let env = organization.environment(environment.into());
    let mut rows = Vec::new();
    for member in organization.all_members() {
        rows.extend(
            member.at(now).groups(&FOLDER, env).map(|group| (group.id.0, member.email.to_string())),
        );
    }
    TableIterator::new(rows)
}

#[pg_extern(sql = false)]
fn command_id() -> i64 {
    Moment::now().command.into()
}

#[pg_extern(sql = false)]
fn open_change() -> i64 {
    change::open().into()
}

#[pg_extern(sql = false)]
fn close_change(deed: Text<'_>, organization: i64) {
    answer(|| {
        let (organization, change) = (OrganizationId(organization), change::close()?);
        check_escalation(&deed, change.since, &change.reach, None)?;
        let is_new =
            || !moment::as_of(change.since, || store::globals::has_organization(organization));
        if change.may_take || is_new() {
            check_administrator(organization, change.since)?;
        }
        Ok(())
    })
}

pub fn check_administrator(organization: OrganizationId, since: CommandId) -> Result<()> {
    let has_one = || store::organization(organization).has_administrator();
    let exists = || store::globals::has_organization(organization);
    // An organization that was left without one by hand can still be repaired step by step.
    if has_one() || !exists() || moment::as_of(since, || exists() && !has_one()) {
        return Ok(());
    }
    Err(Error::new(Kind::LastAdministrator, "the organization would have no administrator")
        .detail(ADMINISTRATOR)
        .hint("Make someone else an administrator first."))
}

/// All that `handed_over` holds counts as given.
pub fn check_escalation(
    deed: &str,
    since: CommandId,
    reach: &Reach,
    handed_over: Option<MemberId>,
) -> Result<()> {
    if matches!(reach, Reach::Members(members) if members.is_empty()) {
        return Ok(());
    }
    let earlier = moment::as_of(since, || {
        let caller = Caller::now();
        let restrained = caller.acting()?.filter(|actor| {
            !caller.is_operator()
                && !actor.standing().is_administrator()
                && actor.organization.prevents_escalation()
        });
        Ok(restrained.map(|actor| (actor.organization.state(reach), actor)))
    })?;
    let Some((before, actor)) = earlier else { return Ok(()) };
    let change = Change {
        deed,
        actor: actor.standing(),
        before: &before,
        after: &store::organization(actor.organization.id).state(reach),
        handed_over,
        resources: &store::globals().resources(),
    };
    change.check()
}
