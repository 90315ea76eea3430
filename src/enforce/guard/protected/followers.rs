//! The tables that follow a parent, whose rows go wherever it goes without being written themselves.

use pgrx::PgRelation;
use rustc_hash::FxHashSet;

use super::columns::ColumnLevels;
use super::location::{Location, Whereabouts, incomplete};
use crate::enforce::call::{Protection, column_levels, placing_columns, protection};
use crate::identity::OrganizationMember;
use crate::model::error::Result;
use crate::model::grants::Environment;
use crate::model::level::Level;
use crate::model::resource::Resource;
use crate::model::text::quoted;
use crate::pg::reference::Reference;
use crate::pg::row::Row;
use crate::pg::sql::Snapshot;
use crate::pg::table::{IncomingKey, Table};
use crate::pg::trigger::Write;
use crate::pg::{check_for_interrupts, relation};
use crate::rule::RuleText;

pub struct Follower {
    table: PgRelation,
    reference: Reference,
    rule: RuleText,
    pub key: IncomingKey,
}

impl Follower {
    /// `None` unless the key's table is protected, and follows `parent` by that key.
    fn by(key: IncomingKey, parent: Table<'_>) -> Option<Self> {
        let table = relation::try_open(key.from)?;
        let Protection::Parent(rule, reference) = protection((&table).into())? else { return None };
        let follows_parent = relation::root_of(reference.table) == Some(parent.root())
            && reference.goes_by((&table).into(), key.constraint);
        follows_parent.then_some(Self { table, reference, rule, key })
    }

    fn all_of(parent: Table<'_>, on_update: bool) -> Vec<Self> {
        parent.incoming_keys(on_update).filter_map(|key| Self::by(key, parent)).collect()
    }

    /// Those that refer to a key which the write gives up or takes.
    pub fn whose_key_changes(write: Write<'_>) -> Vec<Self> {
        let table = write.row().table();
        let Write::Update { old, new } = write else { return Self::all_of(table, false) };
        if !table.is_referred_to() {
            return Vec::new();
        }
        let new = new.with_generated_keys();
        let any_differs = |columns: Vec<i16>| columns.into_iter().any(|at| old.differs(new, at));
        if !any_differs(table.key_columns()) {
            return Vec::new();
        }
        let mut followers = Self::all_of(table, true);
        followers.retain(|follower| any_differs(follower.reference.keys_in(table)));
        followers
    }

    pub fn table(&self) -> Table<'_> {
        (&self.table).into()
    }

    /// Gives `visit` each of its rows under a parent, with only the columns that permissions read.
    fn find_under<T>(&self, parent: Row<'_>, visit: impl FnMut(Row<'_>) -> Option<T>) -> Option<T> {
        let table = self.table();
        let with_levels = column_levels(table).into_iter().map(|(column, _)| column).collect();
        let columns = [placing_columns(table), with_levels, table.key_columns()].concat();
        parent.find_child(table, &self.reference, &columns, visit)
    }

    pub fn has_rows_under(&self, parent: Row<'_>) -> bool {
        self.find_under(parent, |_| Some(())).is_some()
    }

    /// `None` if its rows can spell that row's key in several ways, which takes a look at them.
    pub fn only_spelling_of(&self, parent: Row<'_>) -> Option<String> {
        parent.only_spelling_of_key(&self.reference)
    }

    /// Each way in which its rows may spell that row's key.
    pub fn spellings_of(&self, parent: Row<'_>) -> FxHashSet<String> {
        let mut keys = FxHashSet::from_iter(self.only_spelling_of(parent));
        if keys.is_empty() {
            self.find_under(parent, |child| {
                keys.insert(child.key_in_text(&self.reference));
                None::<()>
            });
        }
        keys
    }

    /// Whether it has rows with that row's key, while no stored parent has the key.
    pub fn has_orphans_for(&self, parent: Row<'_>, member: &OrganizationMember) -> Result<bool> {
        let locate = |child: Row<'_>| Some(Location::unfiltered(child, member, Snapshot::Latest));
        let found = self.find_under(parent, locate).transpose()?;
        Ok(
            matches!(found, Some(Whereabouts::Gone { parents, .. }) if parents == self.reference.table),
        )
    }

    fn needs_levels(&self, member: &OrganizationMember, env: Option<&Environment>) -> Result<bool> {
        let resources = &self.rule.resolve()?.resources;
        Ok(demand_insert(self.table(), resources, member, env).is_err()
            || !ColumnLevels { member, resources, env }.withheld(self.table())?.is_empty()
            || need_levels(self.table(), member, env)?)
    }
}

/// Refuses unless the member has the level to insert a table's rows there.
pub fn demand_insert(
    table: Table<'_>,
    resources: &[Resource],
    member: &OrganizationMember,
    env: Option<&Environment>,
) -> Result<()> {
    // A partitioned table has only the second guard.
    let guards = [c"guard_protected_row", c"guard_truncate"];
    let arguments = guards.into_iter().find_map(|guard| table.trigger_arguments(guard));
    let level = *arguments.unwrap_or_default().first().ok_or_else(|| incomplete(table))?;
    let deed = format!("insert into table {}", quoted(&table.name_for_users()));
    member.standing().demand_any(&deed, resources, Level::parse(&level.to_string_lossy())?, env)
}

/// Whether any table that follows this one, at any depth, needs a level that the member lacks there.
pub fn need_levels(
    parent: Table<'_>,
    member: &OrganizationMember,
    env: Option<&Environment>,
) -> Result<bool> {
    check_for_interrupts();
    for follower in Follower::all_of(parent, false) {
        if follower.needs_levels(member, env)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Refuses to bring a row to a scope where the member could not have inserted what follows it.
///
/// It locks each row before judging it. So whoever changes that row, or adds one under it, either is seen
/// here or waits and then finds the new scope. That spares ordinary writes from locking their ancestors.
pub fn demand_levels(
    parent: Row<'_>,
    member: &OrganizationMember,
    env: Option<&Environment>,
) -> Result<()> {
    for follower in Follower::all_of(parent.table(), false) {
        if !follower.needs_levels(member, env)? {
            continue;
        }
        let resources = &follower.rule.resolve()?.resources;
        let judge = |new: Row<'_>| {
            demand_insert(follower.table(), resources, member, env)?;
            ColumnLevels { member, resources, env }.demand(Write::Insert { new })?;
            demand_levels(new, member, env)
        };
        parent.lock_children(follower.table(), &follower.reference);
        if let Some(refusal) = follower.find_under(parent, |row| judge(row).err()) {
            return Err(refusal
                .hint("Its rows move with their parent, and count as new where they arrive."));
        }
    }
    Ok(())
}
