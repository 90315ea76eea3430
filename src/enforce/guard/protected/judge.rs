//! Whether a member may make one write to a protected table.

use std::ffi::CStr;

use pgrx::pg_sys::Oid;

use super::super::{check_destination, moves_elsewhere, own_environment};
use super::columns::ColumnLevels;
use super::departures::{self, Departure};
use super::location::{Location, Whereabouts, incomplete};
use super::{followers, moved_meanwhile, orphans, unlocked};
use crate::enforce::call::{Protection, protection};
use crate::enforce::place::ScopeId;
use crate::identity::OrganizationMember;
use crate::model::error::{Error, Kind, Result};
use crate::model::grants::Environment;
use crate::model::id::FolderId;
use crate::model::level::Level;
use crate::model::text::quoted;
use crate::pg::links::Reading;
use crate::pg::reference::{Link, Reference};
use crate::pg::row::Row;
use crate::pg::sql::Snapshot;
use crate::pg::statement::Statement;
use crate::pg::table::column_name;
use crate::pg::transaction;
use crate::pg::trigger::{Outcome, Write};
use crate::rule::{Follows, Rule};

const LATEST: Reading = Reading::Unfiltered(Snapshot::Latest);

pub struct Judge<'a> {
    member: &'a OrganizationMember,
    rule: Rule,
    level: Level,
    parent: Option<Reference>,
    deed: String,
}

impl<'a> Judge<'a> {
    /// `arguments` are those of the table's guard.
    pub fn new(
        member: &'a OrganizationMember,
        write: Write<'_>,
        arguments: &[&CStr],
    ) -> Result<Self> {
        let table = write.row().table();
        let (Some(protection), &[insert, update, delete, ..]) = (protection(table), arguments)
        else {
            return Err(incomplete(table));
        };
        let rule = protection.rule().resolve()?;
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
        let deed = format!("{verb} table {}", quoted(&table.name_for_users()));
        Ok(Self { member, rule, level, parent, deed })
    }

    /// For any trigger but the guard itself.
    pub fn of(member: &'a OrganizationMember, write: Write<'_>) -> Result<Self> {
        let arguments = write.row().table().trigger_arguments(c"guard_protected_row");
        Self::new(member, write, &arguments.unwrap_or_default())
    }

    /// The row to store, or `None` if the old one is hidden. `postpone` says whether the levels of an
    /// inserted row's columns can be left to [`Self::inserted`].
    pub fn write<'r>(&self, write: Write<'r>, postpone: impl FnOnce() -> bool) -> Outcome<'r> {
        match self.old_row(write)? {
            None if write.old().is_some() => Ok(None),
            from => self.new_row(write, from, postpone).map(Some),
        }
    }

    /// The rest of [`Self::write`], where `from` is what [`Self::old_row`] gave.
    pub fn new_row<'r>(
        &self,
        write: Write<'r>,
        from: Option<Location>,
        postpone: impl FnOnce() -> bool,
    ) -> Result<Row<'r>> {
        if let Some(from) = &from {
            self.columns(from)?.demand(write)?;
        }
        if write.new_row().is_none() {
            return Ok(write.row());
        }
        let to = self.destination(write, from.as_ref())?;
        if !from.as_ref().is_some_and(|from| from.is_same(&to)) {
            let env = self.demand_level(&to)?;
            self.check_arrival(from.as_ref(), &to, env)?;
            self.demand_writable(&to, env)?;
            match self.columns(&to)?.demand(write) {
                Err(_) if from.is_none() && postpone() => {}
                judged => judged?,
            }
        }
        self.check_new_scope(write, from.map(|from| from.scope), &to)?;
        departures::check_adoption(write, self.member, &to, self.environment(&to)?)?;
        self.columns(&to)?.keep_spellings(write)
    }

    /// Judges the row that an update or a delete starts from. `None` if it is hidden, or there is none.
    pub fn old_row(&self, write: Write<'_>) -> Result<Option<Location>> {
        let Some(old) = write.old() else { return Ok(None) };
        let Some(mut at) = self.visible(Location::filtered(old, self.member)?) else {
            return self.pass_over(old).map(|()| None);
        };
        if self.parent.is_some() && transaction::keeps_its_snapshot() {
            let committed = self.visible(Location::unfiltered(old, self.member, Snapshot::Latest)?);
            at = committed.ok_or_else(|| moved_meanwhile(old.table()))?;
        }
        let env = self.demand_level(&at)?;
        self.demand_writable(&at, env)?;
        Ok(Some(at))
    }

    /// For a row whose columns [`Self::write`] may have left for later.
    pub fn inserted(&self, write: Write<'_>) -> Result<()> {
        match Location::unfiltered(write.row(), self.member, Snapshot::Latest)? {
            Whereabouts::At(at) => self.columns(&at)?.demand(write),
            _ if ColumnLevels::are_set_by(write) => Err(orphans::parent_is_gone(&self.deed)),
            Whereabouts::Loose { .. } | Whereabouts::Gone { .. } => Ok(()),
        }
    }

    /// What a cascade follows is already gone, so only levels can be judged.
    pub fn cascade(&self, write: Write<'_>) -> Result<()> {
        let from = write.old().map_or(Ok(None), |old| self.cascade_from(write, old))?;
        let Some(new) = write.new_row() else { return Ok(()) };
        let Whereabouts::At(to) = Location::unfiltered(new, self.member, Snapshot::Latest)? else {
            return Ok(());
        };
        let env = self.demand_level(&to)?;
        self.columns(&to)?.demand(write)?;
        if self.parent.is_some() && from.is_some_and(|from| from != to.scope) {
            followers::demand_insert(new.table(), &self.rule.resources, self.member, env)?;
        }
        self.check_new_scope(write, from, &to)?;
        departures::check_adoption(write, self.member, &to, env)
    }

    /// Judges the row that a cascade starts from, and gives its scope if it has one.
    fn cascade_from(&self, write: Write<'_>, old: Row<'_>) -> Result<Option<ScopeId>> {
        let found = Location::unfiltered(old, self.member, Snapshot::Latest)?;
        let (scope, env) = match (&found, Departure::of(&found)) {
            (Whereabouts::At(at), _) => (at.scope, self.environment(at)?),
            // It could be any tenant's, unless this transaction has just cut it loose.
            (Whereabouts::Loose { parents }, _) if !self.has_cut_loose(old, *parents) => {
                let detail = "A row with no parent is nobody's, and only operators write it.";
                return Err(Error::denied(&self.deed, detail));
            }
            (_, None) => return Ok(None),
            // A row that goes with its parent, or follows it to a new key, was judged with it.
            (_, Some(parent)) if parent.takes_children || self.changes_parent(write) => {
                return Ok(Some(parent.scope));
            }
            (_, Some(parent)) => (parent.scope, self.environment_of(parent.scope)?),
        };
        let (member, resources) = (self.member, &self.rule.resources);
        member.standing().demand_any(&self.deed, resources, self.level, env)?;
        ColumnLevels { member, resources, env }.demand(write)?;
        Ok(Some(scope))
    }

    fn changes_parent(&self, write: Write<'_>) -> bool {
        let Write::Update { old, new } = write else { return false };
        self.parent.iter().flat_map(Reference::links).any(|link| old.differs(new, link.column))
    }

    fn has_cut_loose(&self, row: Row<'_>, parents: Oid) -> bool {
        let holds_the_null = self.parent.as_ref().is_some_and(|own| own.table == parents);
        if holds_the_null {
            row.is_from_this_transaction()
        } else {
            departures::has_removed_any(parents)
        }
    }

    fn visible(&self, found: Whereabouts) -> Option<Location> {
        found.location().filter(|at| at.is_visible_to(self.member))
    }

    fn destination(&self, write: Write<'_>, from: Option<&Location>) -> Result<Location> {
        let new = write.row();
        let Some(parent) = &self.parent else {
            return Location::filtered(new, self.member)?
                .location()
                .ok_or_else(|| incomplete(new.table()));
        };
        if let Some(from) = from.filter(|_| !self.changes_parent(write)) {
            return Ok(from.clone());
        }
        // A hidden parent is never locked, because waiting for it would tell of it.
        let refusal = || no_such_parent(new, parent.named);
        self.visible(Location::filtered(new, self.member)?).ok_or_else(refusal)?;
        let committed = |readings| {
            self.visible(Location::find(new, self.member, readings)?).ok_or_else(refusal)
        };
        let is_upsert = || Statement::is_running(|running| running.is_upsert(new.table()));
        let may_stay_unlocked =
            new.table().can_defer_key_to(parent.table) || from.is_none() && is_upsert();
        if !may_stay_unlocked || !unlocked::has_room() {
            return committed([Reading::Locked, LATEST]);
        }
        let at = committed([LATEST; 2])?;
        unlocked::note(new, parent, &at, self.member).map(|()| at)
    }

    /// To its new scope, a row is a new one, and so is each row that follows it.
    fn check_new_scope(
        &self,
        write: Write<'_>,
        from: Option<ScopeId>,
        to: &Location,
    ) -> Result<()> {
        let Write::Update { old, new } = write else { return Ok(()) };
        if from.is_none_or(|from| from == to.scope) {
            return Ok(());
        }
        self.columns(to)?.demand(Write::Insert { new })?;
        let env = self.environment(to)?;
        if followers::need_levels(old.table(), self.member, env)? {
            old.lock_against_children();
            followers::demand_levels(old, self.member, env)?;
        }
        Ok(())
    }

    /// A row whose parent has just gone is not hidden, so it must not be skipped in silence.
    fn pass_over(&self, old: Row<'_>) -> Result<()> {
        match Location::unfiltered(old, self.member, Snapshot::Next)? {
            Whereabouts::At(_) | Whereabouts::Loose { .. } => Ok(()),
            Whereabouts::Gone { .. } => Err(orphans::parent_is_gone(&self.deed)),
        }
    }

    fn columns(&self, at: &Location) -> Result<ColumnLevels<'_>> {
        Ok(ColumnLevels {
            member: self.member,
            resources: &self.rule.resources,
            env: self.environment(at)?,
        })
    }

    fn environment(&self, at: &Location) -> Result<Option<&Environment>> {
        match at.scope {
            ScopeId::Null if at.rule.shared_rows => Err(Error::denied(
                &self.deed,
                "A row with no scope is shared, and only operators write it.",
            )),
            ScopeId::Null => {
                let message = format!("the row's {} id must not be null", at.rule.scope.name());
                Err(Error::bad_value(message)
                    .hint("A protected table does not derive it from the row's folder or flow."))
            }
            ScopeId::Organization(_) | ScopeId::Environment(_) | ScopeId::Unknown => {
                self.environment_of(at.scope)
            }
        }
    }

    /// `None` for the member's whole organization.
    fn environment_of(&self, scope: ScopeId) -> Result<Option<&Environment>> {
        match scope {
            ScopeId::Environment(id) => own_environment(self.member, id).map(Some),
            ScopeId::Organization(id) if id == self.member.organization.id => Ok(None),
            ScopeId::Organization(_) | ScopeId::Null | ScopeId::Unknown => {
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
                if to.key.folder().is_none()
                    && to.folder_key.is_some()
                    && !member.contents(env).contains(None)
                {
                    return Err(to.no_such_folder(FolderId::default()));
                }
                check_destination(member, env, to.key.folder(), |id| to.no_such_folder(id))
            }
            (Follows::Flow, Some(env)) => {
                stays()?;
                let Some(flow) = to.key.flow() else {
                    return check_destination(member, env, None, |id| to.no_such_folder(id));
                };
                to.check_flow(flow, |its_env, folder| {
                    member.organization.environment(its_env).is_some_and(|its_env| {
                        let level = self.rule.level.min(self.level);
                        member.standing().holds_any(&self.rule.resources, level, Some(its_env))
                            && member.finds_all(its_env, [folder])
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
