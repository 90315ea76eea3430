//! The tables that follow a parent, whose rows go wherever it goes without being written themselves.

use pgrx::PgRelation;
use rustc_hash::FxHashSet;

use super::columns::ColumnLevels;
use super::location::{Location, Whereabouts, incomplete};
use crate::identity::OrganizationMember;
use crate::model::error::Result;
use crate::model::grants::Environment;
use crate::model::level::Level;
use crate::model::text::quoted;
use crate::pg::reference::Reference;
use crate::pg::row::Row;
use crate::pg::sql::Snapshot;
use crate::pg::table::{IncomingKey, Table};
use crate::pg::trigger::Write;
use crate::pg::{check_for_interrupts, relation};
use crate::policy::call::{Protection, column_levels, protection};
use crate::policy::rule::Rule;

pub struct Follower {
    table: PgRelation,
    reference: Reference,
    rule: Rule,
}

impl Follower {
    /// `None` unless the key's table is protected, and follows `parent`.
    pub fn by(key: &IncomingKey, parent: Table<'_>) -> Result<Option<Self>> {
        let Some(table) = relation::try_open(key.from) else { return Ok(None) };
        let Some(Protection::Parent(rule, reference)) = protection((&table).into()) else {
            return Ok(None);
        };
        if relation::root_of(reference.table) != Some(parent.root()) {
            return Ok(None);
        }
        Ok(Some(Self { rule: rule.parse()?, table, reference }))
    }

    pub fn all_of(parent: Table<'_>) -> Result<Vec<Self>> {
        parent.incoming_keys(false).filter_map(|key| Self::by(&key, parent).transpose()).collect()
    }

    pub fn table(&self) -> Table<'_> {
        (&self.table).into()
    }

    pub fn has_rows_under(&self, parent: Row<'_>) -> bool {
        parent.find_child(self.table(), &self.reference, |_| Some(())).is_some()
    }

    /// Each way in which its rows spell that row's key.
    pub fn keys_under(&self, parent: Row<'_>) -> FxHashSet<String> {
        let mut keys = FxHashSet::default();
        parent.find_child(self.table(), &self.reference, |child| {
            keys.insert(child.key_in_text(&self.reference));
            None::<()>
        });
        keys
    }

    /// Whether it has rows with that row's key, while no stored parent has the key.
    pub fn has_orphans_for(&self, parent: Row<'_>, member: &OrganizationMember) -> Result<bool> {
        let locate = |child: Row<'_>| Some(Location::unfiltered(child, member, Snapshot::Latest));
        let found = parent.find_child(self.table(), &self.reference, locate).transpose()?;
        Ok(
            matches!(found, Some(Whereabouts::Gone { parents, .. }) if parents == self.reference.table),
        )
    }

    fn columns<'a>(
        &'a self,
        member: &'a OrganizationMember,
        env: Option<&'a Environment>,
    ) -> ColumnLevels<'a> {
        ColumnLevels { member, resources: &self.rule.resources, env }
    }

    /// Whether the member has the level to insert its rows there.
    fn demand_insert(&self, member: &OrganizationMember, env: Option<&Environment>) -> Result<()> {
        let arguments = self.table().trigger_arguments(c"guard_protected_row").unwrap_or_default();
        let level = arguments.first().ok_or_else(|| incomplete(self.table()))?;
        let deed = format!("insert into table {}", quoted(&self.table().name_for_users()));
        let level = Level::parse(&level.to_string_lossy())?;
        member.standing().demand_any(&deed, &self.rule.resources, level, env)
    }

    fn needs_levels(&self, member: &OrganizationMember, env: Option<&Environment>) -> Result<bool> {
        Ok(self.demand_insert(member, env).is_err()
            || !self.columns(member, env).withheld(self.table())?.is_empty()
            || need_levels(self.table(), member, env)?)
    }
}

/// Whether a table, or any that follows it at any depth, has a column with a level.
pub fn have_column_levels(table: Table<'_>) -> Result<bool> {
    check_for_interrupts();
    let mut found = !column_levels(table).is_empty();
    for follower in Follower::all_of(table)? {
        found = found || have_column_levels(follower.table())?;
    }
    Ok(found)
}

/// Whether any table that follows this one, at any depth, needs a level that the member lacks there.
pub fn need_levels(
    parent: Table<'_>,
    member: &OrganizationMember,
    env: Option<&Environment>,
) -> Result<bool> {
    check_for_interrupts();
    for follower in Follower::all_of(parent)? {
        if follower.needs_levels(member, env)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Refuses to bring a row to a scope where the member could not have inserted what follows it.
pub fn demand_levels(
    parent: Row<'_>,
    member: &OrganizationMember,
    env: Option<&Environment>,
) -> Result<()> {
    for follower in Follower::all_of(parent.table())? {
        if !follower.needs_levels(member, env)? {
            continue;
        }
        let refusal = parent.find_child(follower.table(), &follower.reference, |new| {
            let columns = || follower.columns(member, env).demand(Write::Insert { new });
            let judged = follower.demand_insert(member, env).and_then(|()| columns());
            judged.and_then(|()| demand_levels(new, member, env)).err()
        });
        if let Some(refusal) = refusal {
            return Err(refusal
                .hint("Its rows move with their parent, and count as new where they arrive."));
        }
    }
    Ok(())
}
