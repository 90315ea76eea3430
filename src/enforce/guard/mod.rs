//! BEFORE triggers that judge each written row.
//!
//! A policy can only pass over a row or fail without a reason, and it does not apply inside a
//! SECURITY DEFINER function. These say why they refuse, and apply whenever a member is acting.

mod own;
mod protected;

pub use self::protected::{
    follows_other_policies, has_no_parent, has_orphans, init, is_orphan, refuse_if_moved_meanwhile,
};
use crate::identity::OrganizationMember;
use crate::model::catalogue::FOLDER;
use crate::model::error::{Error, Kind, Result};
use crate::model::grants::Environment;
use crate::model::id::{EnvironmentId, FolderId};
use crate::model::level::Level;
use crate::pg::statement::Statement;
use crate::pg::trigger::Trigger;

/// An environment that a member writes to must be one of their organization's.
fn own_environment(member: &OrganizationMember, id: EnvironmentId) -> Result<&Environment> {
    member.organization.environment(id).ok_or_else(|| member.outside_organization())
}

/// A row can be put only where the member will still see it. `hidden` is the error for a folder
/// that they don't see.
fn check_destination(
    member: &OrganizationMember,
    env: &Environment,
    folder: Option<FolderId>,
    hidden: impl FnOnce(FolderId) -> Error,
) -> Result<()> {
    let Some(folder) = folder else {
        if member.contents(env).contains(None) {
            return Ok(());
        }
        let refusal = member.standing().demand(
            "leave a row unfiled in secure folder mode",
            &FOLDER,
            Level::Admin,
            Some(env),
        );
        return refusal.map_err(|error| error.hint("Put it in a folder that you can see."));
    };
    let view = |its: &Environment| {
        if its.id == env.id { member.contents(its) } else { member.folders(its) }
    };
    match member.locate(folder, view) {
        None => Err(hidden(folder)),
        Some(its) if its.id != env.id => Err(points_elsewhere()),
        Some(_) => Ok(()),
    }
}

/// Postgres fires the insert's triggers before it looks for a conflict.
fn explain_upsert(trigger: Trigger<'_>, error: Error) -> Error {
    let is_upsert = || Statement::is_running(|running| running.is_upsert(trigger.table()));
    if error.kind != Kind::Denied || trigger.write().old().is_some() || !is_upsert() {
        return error;
    }
    error.hint(
        "INSERT ... ON CONFLICT is first judged as an insert, even if it would only update. MERGE is not.",
    )
}

fn no_such_folder(id: FolderId) -> Error {
    Error::no_such_id("folder", id)
}

fn points_elsewhere() -> Error {
    Error::new(Kind::BadLink, "a row can't point into another environment")
}

fn moves_elsewhere() -> Error {
    Error::new(Kind::BadLink, "a row can't move to another environment")
}
