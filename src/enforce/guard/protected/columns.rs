//! The levels that single columns need.

use crate::enforce::call::column_levels;
use crate::identity::OrganizationMember;
use crate::model::error::Result;
use crate::model::grants::Environment;
use crate::model::level::Level;
use crate::model::resource::Resource;
use crate::model::text::quoted;
use crate::pg::row::Row;
use crate::pg::table::{Table, column_name};
use crate::pg::trigger::Write;

/// What a member holds on a table's resources, in one scope.
pub struct ColumnLevels<'a> {
    pub member: &'a OrganizationMember,
    pub resources: &'a [Resource],
    pub env: Option<&'a Environment>,
}

fn sets(write: Write<'_>, column: i16) -> bool {
    match write {
        Write::Insert { new } => new.with_default_if_equal(column).is_none(),
        Write::Update { old, new } => !old.equals(new, column),
        Write::Delete { .. } => false,
    }
}

impl ColumnLevels<'_> {
    /// Whether the write sets any column that has a level.
    pub fn are_set_by(write: Write<'_>) -> bool {
        column_levels(write.row().table()).into_iter().any(|(column, _)| sets(write, column))
    }

    /// The columns whose level the member lacks.
    pub fn withheld(&self, table: Table<'_>) -> Result<Vec<(i16, Level)>> {
        let mut withheld = Vec::new();
        for (column, level) in column_levels(table) {
            let level = Level::parse(level)?;
            if !self.member.standing().holds_any(self.resources, level, self.env) {
                withheld.push((column, level));
            }
        }
        Ok(withheld)
    }

    pub fn demand(&self, write: Write<'_>) -> Result<()> {
        let table = write.row().table();
        let mut withheld = self.withheld(table)?.into_iter();
        let Some((column, level)) = withheld.find(|(column, _)| sets(write, *column)) else {
            return Ok(());
        };
        let deed = format!(
            "set column {} of table {}",
            quoted(&column_name(table.oid(), column)),
            quoted(&table.name_for_users())
        );
        self.member.standing().demand_any(&deed, self.resources, level, self.env)
    }

    /// Equal values can still be told apart, as 10.5 can from 10.50, or two spellings of a `citext`. So
    /// for a member who may not set a column, it stays exactly as it was, or as its default is.
    pub fn keep_spellings<'r>(&self, write: Write<'r>) -> Result<Row<'r>> {
        let keep = |row: Row<'r>, (column, _)| match write.old() {
            Some(old) if old.differs(row, column) => row.with_column_of(old, column),
            Some(_) => row,
            None => row.with_default_if_equal(column).unwrap_or(row),
        };
        Ok(self.withheld(write.row().table())?.into_iter().fold(write.row(), keep))
    }
}
