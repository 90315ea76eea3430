//! Writes to folders, flows and reports: the steps that all three share.

mod tables;

use pgrx::pg_sys::Datum;

use super::protected::note_departure;
use super::{
    check_destination, explain_upsert, moves_elsewhere, no_such_folder, own_environment,
    points_elsewhere,
};
use crate::enforce::call::POLICY;
use crate::identity::{Authority, Caller, OrganizationMember};
use crate::model::error::{Error, Kind, Result};
use crate::model::grants::{Environment, Standing};
use crate::model::id::{EnvironmentId, FolderId, OrganizationId};
use crate::pg::function::FunctionCall;
use crate::pg::relation;
use crate::pg::row::Row;
use crate::pg::scan::{Index, Key};
use crate::pg::trigger::{Outcome, Tables, Trigger, Write, before_row};
use crate::store::{globals, locations};

/// The sequence skips past a chosen id, even if the insert is rolled back, and must not run out.
const MAX_CHOSEN_ID: i64 = 1 << 62;

trait Table {
    const NOUN: &str;
    /// Whether a protected table can have it as its parent.
    const CAN_BE_FOLLOWED: bool = false;

    /// The folders that the row points to. `None` is a place that needs judging too: unfiled.
    fn folders(row: Row<'_>) -> Result<Vec<Option<FolderId>>>;

    /// The folders whose entries must allow the write. A report only reads those in its filter.
    fn changed_folders(write: Write<'_>) -> Vec<FolderId>;

    fn demand_levels(standing: Standing<'_>, env: &Environment, write: Write<'_>) -> Result<()>;

    /// Checks the values of a permitted row, and fills in what is derived.
    fn finish<'a>(trigger: Trigger<'a>, row: Row<'a>) -> Result<Row<'a>>;
}

fn guard<T: Table>(call: FunctionCall<'_>) -> Datum {
    before_row(call, Tables::Own, |trigger| {
        let outcome = judge::<T>(trigger).map_err(|error| explain_upsert(trigger, error))?;
        if T::CAN_BE_FOLLOWED && outcome.is_some() && trigger.write().old().is_some() {
            note_departure(trigger.write(), Caller::now().acting().ok().flatten().as_ref())?;
        }
        Ok(outcome)
    })
}

/// Permission is judged first, then links, then values. Who sees a row is the policy's to say.
fn judge<T: Table>(trigger: Trigger<'_>) -> Outcome<'_> {
    let (write, new) = (trigger.write(), trigger.write().row());
    let authority = Caller::now().authority()?;
    if let (Authority::Member(member), Some(old)) = (&authority, write.old()) {
        let env = member.organization.environment(old.get(c"environment_id").id());
        let Some(env) = env.filter(|_| old.passes(POLICY)) else { return Ok(None) };
        T::demand_levels(member.standing(), env, write)?;
    }
    if let Write::Delete { old } = write {
        demand_writable::<T>(&authority, old.get(c"environment_id").id(), write)?;
        return Ok(Some(old));
    }

    let env = environment::<T>(&authority, new)?;
    let organization = match &authority {
        Authority::Member(member) => judge_member::<T>(member, env, trigger)?,
        Authority::Operator => judge_operator::<T>(env, trigger)?,
    };
    demand_writable::<T>(&authority, env, write)?;
    if new.get(c"organization_id").optional_id().is_some_and(|claimed| organization != claimed) {
        return Err(Error::new(Kind::BadLink, "the environment belongs to another organization"));
    }
    T::finish(trigger, new.with(c"environment_id", env.0).with(c"organization_id", organization.0))
        .map(Some)
}

fn demand_writable<T: Table>(
    authority: &Authority,
    env: EnvironmentId,
    write: Write<'_>,
) -> Result<()> {
    authority.check(|member| {
        let (env, verb) = (
            own_environment(member, env)?,
            if write.old().is_some() { "change" } else { "create" },
        );
        let deed = format!("{verb} {}", T::NOUN);
        T::changed_folders(write)
            .into_iter()
            .try_for_each(|folder| member.demand_writable(&deed, env, folder))
    })
}

/// The environment that the row names, or else that of its folder.
fn environment<T: Table>(authority: &Authority, row: Row<'_>) -> Result<EnvironmentId> {
    if let Some(id) = row.get(c"environment_id").optional_id() {
        return Ok(id);
    }
    let Some(&Some(folder)) = T::folders(row)?.first() else {
        return Err(Error::bad_value(format!(
            "{} with no folder to go by needs an environment_id",
            T::NOUN
        ))
        .hint("atomic_environment_id() gives it."));
    };
    let env = match authority {
        Authority::Member(member) => member.visible_folder(folder).map(|env| env.id),
        Authority::Operator => {
            locations::folder_location(folder).map(|location| location.environment)
        }
    };
    env.ok_or_else(|| no_such_folder(folder))
}

fn judge_member<T: Table>(
    member: &OrganizationMember,
    env: EnvironmentId,
    trigger: Trigger<'_>,
) -> Result<OrganizationId> {
    let (write, table) = (trigger.write(), trigger.table().name());
    let is_visible = |id| {
        Index { table, name: &relation::suffixed(table, "_pkey") }
            .any(&[Key::Int(id)], |row| row.passes(POLICY))
    };
    let env = own_environment(member, env)?;
    T::demand_levels(member.standing(), env, write)?;
    let id = write.row().get(c"id").optional_int();
    let id_is_allowed = match write.old() {
        Some(old) => id == old.get(c"id").optional_int(),
        None => id.is_none_or(is_visible),
    };
    if !id_is_allowed {
        return Err(Error::denied(
            &format!("choose the id of {}", T::NOUN),
            "Only an operator can choose an id.",
        )
        .hint("Leave the id out, and read it with RETURNING."));
    }
    for folder in new_folders::<T>(env.id, write)? {
        check_destination(member, env, folder, no_such_folder)?;
    }
    Ok(member.organization.id)
}

fn judge_operator<T: Table>(env: EnvironmentId, trigger: Trigger<'_>) -> Result<OrganizationId> {
    let write = trigger.write();
    let mut organization = None;
    for folder in new_folders::<T>(env, write)?.into_iter().flatten() {
        let location = locations::folder_location(folder).ok_or_else(|| no_such_folder(folder))?;
        if location.environment != env {
            return Err(points_elsewhere());
        }
        organization = Some(location.organization);
    }
    match (write.old(), write.row().get(c"id").optional_int()) {
        (None, Some(id)) if id > MAX_CHOSEN_ID => {
            return Err(Error::bad_value(format!("id {id} is too large"))
                .hint(format!("Choose one up to {MAX_CHOSEN_ID}, or leave it out.")));
        }
        (None, Some(id)) => relation::skip_past(trigger.table().name(), id),
        (Some(old), id) if id != old.get(c"id").optional_int() => {
            return Err(Error::new(Kind::BadLink, format!("the id of {} can't change", T::NOUN)));
        }
        _ => {}
    }
    organization
        .or_else(|| globals::organization_of_environment(env))
        .ok_or_else(|| Error::no_such_id("environment", env))
}

/// The folders that the row points to, unless it did already: a hidden parent may stay.
fn new_folders<T: Table>(env: EnvironmentId, write: Write<'_>) -> Result<Vec<Option<FolderId>>> {
    let folders = T::folders(write.row())?;
    match write.old() {
        Some(old) if old.get(c"environment_id").id::<EnvironmentId>() != env => {
            Err(moves_elsewhere())
        }
        Some(old) if T::folders(old)? == folders => Ok(Vec::new()),
        _ => Ok(folders),
    }
}
