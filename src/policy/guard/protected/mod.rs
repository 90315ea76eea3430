//! Writes to an application's own protected tables.

mod audit;
mod location;

use std::ffi::CStr;

use pgrx::pg_sys::Datum;

use self::location::{Location, ScopeId, incomplete};
use super::{check_destination, explain_upsert, moves_elsewhere, own_environment};
use crate::export;
use crate::identity::{Authority, Caller, OrganizationMember};
use crate::model::error::{Error, Kind, Result};
use crate::model::grants::Environment;
use crate::model::level::Level;
use crate::model::resource::Scope;
use crate::model::text::quoted;
use crate::pg::function::FunctionCall;
use crate::pg::reference::{Link, Reference};
use crate::pg::row::Row;
use crate::pg::statement;
use crate::pg::table::column_name;
use crate::pg::trigger::{Outcome, Tables, Trigger, Write, before_row};
use crate::policy::call::{Protection, column_levels, protection};
use crate::policy::rule::{Follows, Rule};

/// The arguments are the levels for INSERT, UPDATE and DELETE. The rest is in the policy.
fn guard_protected_row(call: FunctionCall<'_>) -> Datum {
    before_row(call, Tables::Any, |trigger| match Caller::now().authority()? {
        Authority::Operator => Ok(Some(trigger.write().row())),
        Authority::Member(member) => {
            guard(trigger, &member).map_err(|error| explain_upsert(trigger, error))
        }
    })
}

export!(guard_protected_row);

fn guard<'a>(trigger: Trigger<'a>, member: &OrganizationMember) -> Outcome<'a> {
    let (write, table) = (trigger.write(), trigger.table());
    let (Some(protection), &[insert, update, delete, ..]) =
        (protection(table), trigger.arguments().as_slice())
    else {
        return Err(incomplete(table));
    };
    if trigger.is_followed() {
        return Err(
            incomplete(table).detail("Another trigger could change a row after it was judged.")
        );
    }
    let rule = protection.rule().parse()?;
    let parse = |level: &CStr| Level::parse(&level.to_string_lossy());
    // A row must be seen to be changed, but not to be added.
    let (verb, level) = match write {
        Write::Insert { .. } => ("insert into", parse(insert)?),
        Write::Update { .. } => ("update", parse(update)?.max(rule.level)),
        Write::Delete { .. } => ("delete from", parse(delete)?.max(rule.level)),
    };
    let parent = match protection {
        Protection::Columns(_) => None,
        Protection::Parent(_, reference) => Some(reference),
    };
    let table = quoted(&table.name_for_users());
    let judge = Judge { member, rule, level, parent, deed: format!("{verb} table {table}"), table };
    let is_allowed =
        if statement::is_cascade() { judge.cascade(write)? } else { judge.write(write)? };
    if !is_allowed && statement::may_be_cascade() {
        return Err(Error::denied(
            &judge.deed,
            "Passing over a hidden row could break a foreign key.",
        ));
    }
    Ok(is_allowed.then_some(write.row()))
}

struct Judge<'a> {
    member: &'a OrganizationMember,
    rule: Rule,
    level: Level,
    parent: Option<Reference>,
    table: String,
    deed: String,
}

impl Judge<'_> {
    /// What a cascade follows is already gone, so only the level can be judged.
    fn cascade(&self, write: Write<'_>) -> Result<bool> {
        for row in write.old().into_iter().chain([write.row()]) {
            // A row that goes with its parent was judged with it.
            if let Some(at) = Location::unfiltered(row, self.member)? {
                self.demand_level(&at)?;
                self.demand_column_levels(write, &at)?;
            }
        }
        Ok(true)
    }

    /// False if the row is hidden.
    fn write(&self, write: Write<'_>) -> Result<bool> {
        let visible =
            |row| Ok(Location::of(row, self.member)?.filter(|at| at.is_visible_to(self.member)));
        let from = match write.old().map(visible).transpose()? {
            Some(None) => return self.pass_over(write),
            from => from.flatten(),
        };
        if let Some(from) = &from {
            let env = self.demand_level(from)?;
            self.demand_writable(from, env)?;
            self.demand_column_levels(write, from)?;
        }
        let (Write::Insert { new } | Write::Update { new, .. }) = write else { return Ok(true) };
        let keeps = |link: Link| write.old().is_some_and(|old| !old.differs(new, link.column));
        let to = match &self.parent {
            Some(parent) if parent.links().all(keeps) => return Ok(true),
            Some(parent) => visible(new)?.ok_or_else(|| no_such_parent(new, parent.named))?,
            None => Location::of(new, self.member)?.ok_or_else(|| incomplete(new.table()))?,
        };
        if !from.as_ref().is_some_and(|from| from.is_same(&to)) {
            let env = self.demand_level(&to)?;
            self.check_arrival(from.as_ref(), &to, env)?;
            self.demand_writable(&to, env)?;
            self.demand_column_levels(write, &to)?;
            // To its new scope, the row is a new one.
            if from.is_some_and(|from| from.scope != to.scope) {
                self.demand_column_levels(Write::Insert { new }, &to)?;
            }
        }
        Ok(true)
    }

    /// A row whose parent has just gone is not hidden, so it must not be skipped in silence.
    fn pass_over(&self, write: Write<'_>) -> Result<bool> {
        let (Some(parent), Some(old)) = (&self.parent, write.old()) else { return Ok(false) };
        let is_loose = parent.links().any(|link| old.at(link.column).is_null());
        if is_loose || Location::unfiltered(old, self.member)?.is_some() {
            return Ok(false);
        }
        let message = format!("can't {}: the row's parent is gone", self.deed);
        Err(Error::new(Kind::WrongState, message).hint("Change children before their parents."))
    }

    fn environment(&self, at: &Location) -> Result<Option<&Environment>> {
        match (at.scope, at.rule.scope) {
            (ScopeId::Null, _) if at.rule.shared_rows => Err(Error::denied(
                &self.deed,
                "A row with no scope is shared, and only operators write it.",
            )),
            (ScopeId::Null, scope) => {
                Err(Error::bad_value(format!("the row's {} id must not be null", scope.name()))
                    .hint("A protected table does not derive it from the row's folder or flow."))
            }
            (ScopeId::Own(id), Scope::Environment) => own_environment(self.member, id).map(Some),
            (ScopeId::Own(id), Scope::Organization) if id == self.member.organization.id => {
                Ok(None)
            }
            (ScopeId::Own(_), Scope::Organization) | (ScopeId::Unknown, _) => {
                Err(self.member.outside_organization())
            }
        }
    }

    fn demand_level(&self, at: &Location) -> Result<Option<&Environment>> {
        let env = self.environment(at)?;
        self.member.standing().demand_any(&self.deed, &self.rule.resources, self.level, env)?;
        Ok(env)
    }

    fn demand_writable(&self, at: &Location, env: Option<&Environment>) -> Result<()> {
        env.zip(at.folder())
            .map_or(Ok(()), |(env, folder)| self.member.demand_writable(&self.deed, env, folder))
    }

    fn demand_column_levels(&self, write: Write<'_>, at: &Location) -> Result<()> {
        let table = write.row().table();
        for (column, level) in column_levels(table) {
            let is_set = match write {
                Write::Insert { new } => !new.has_default(column),
                Write::Update { old, new } => old.differs(new, column),
                Write::Delete { .. } => false,
            };
            if is_set {
                let deed = format!(
                    "set column {} of table {}",
                    quoted(&column_name(table.oid(), column)),
                    self.table
                );
                let (resources, env) = (&self.rule.resources, self.environment(at)?);
                self.member.standing().demand_any(&deed, resources, Level::parse(level)?, env)?;
            }
        }
        Ok(())
    }

    fn check_arrival(
        &self,
        from: Option<&Location>,
        to: &Location,
        env: Option<&Environment>,
    ) -> Result<()> {
        let member = self.member;
        let stays = || {
            if from.is_some_and(|from| from.scope != to.scope) {
                Err(moves_elsewhere())
            } else {
                Ok(())
            }
        };
        match (self.rule.follows, env) {
            (Follows::Nothing | Follows::Parent, _) => Ok(()),
            (Follows::Folder, Some(env)) => {
                stays()?;
                if from.is_some() {
                    member.standing().may_move(
                        "move a row to another folder",
                        &self.rule.resources,
                        env,
                    )?;
                }
                // An unknown key must not be told from a hidden folder's.
                if to.key.is_none()
                    && to.folder_key.is_some()
                    && !member.contents(env).contains(None)
                {
                    return Err(to.no_such_folder(0));
                }
                check_destination(member, env, to.key, |id| to.no_such_folder(id))
            }
            (Follows::Flow, Some(env)) => {
                stays()?;
                let Some(flow) = to.key else {
                    return check_destination(member, env, None, |id| to.no_such_folder(id));
                };
                to.check_flow(flow, |its_env, folder| {
                    member.organization.environment(its_env).is_some_and(|its_env| {
                        let level = self.rule.level.min(self.level);
                        member.standing().holds_any(&self.rule.resources, level, Some(its_env))
                            && member.finds_all(its_env, &[folder])
                    })
                })
            }
            (Follows::Folder | Follows::Flow, None) | (Follows::Itself | Follows::Member, _) => {
                Err(Error::denied(&self.deed, "Its policy is not one that atomic_protect makes."))
            }
        }
    }
}

/// The same words for a hidden parent as for a missing one.
fn no_such_parent(row: Row<'_>, parent: Link) -> Error {
    let column = quoted(&column_name(row.table().oid(), parent.column));
    if row.at(parent.column).is_null() {
        return Error::bad_value(format!("column {column} must not be null"))
            .hint("The row's permissions are its parent's.");
    }
    Error::new(
        Kind::NotFound,
        format!("the row that column {column} refers to does not exist or is not visible"),
    )
}
