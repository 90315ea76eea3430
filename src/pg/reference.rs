//! A column that refers to another table's key, and its names in SQL.

use pgrx::pg_sys::{self, ForeignKeyCacheInfo, Oid};
use pgrx::spi::quote_identifier;

use super::lookup::operator_in_sql;
use super::node::items;
use super::relation;
use super::table::{Table, column_name, qualified_name};

#[derive(Clone, Copy)]
pub struct Link {
    pub column: i16,
    pub key: i16,
    /// Takes the key first.
    pub operator: Oid,
}

impl Link {
    pub(super) fn column_in_sql(self, child: Oid) -> String {
        quote_identifier(column_name(child, self.column))
    }
}

#[derive(Clone)]
pub struct Reference {
    pub table: Oid,
    /// That of the rule's `parent_column`.
    pub named: Link,
    /// The rest of its foreign key, such as the column that Citus distributes by.
    pub others: Vec<Link>,
}

impl Reference {
    /// `None` unless exactly one of the table's foreign keys has the column.
    pub fn by_foreign_key(table: Table<'_>, column: i16) -> Option<Self> {
        // SAFETY: the table is open, and its list is read before anything can replace it.
        let keys =
            unsafe { items::<ForeignKeyCacheInfo>(pg_sys::RelationGetFKeyList(table.as_ptr())) };
        let mut found: Vec<Self> = keys.filter_map(|key| Self::of(key, column)).collect();
        // A key to a partitioned table is listed again for each partition.
        if found.len() > 1 {
            // SAFETY: any table may be asked about.
            found.retain(|key| unsafe { !pg_sys::get_rel_relispartition(key.table) });
        }
        found.pop().filter(|_| found.is_empty())
    }

    /// Whether it goes by that foreign key of the child's, and not by another to the same table.
    pub fn goes_by(&self, child: Table<'_>, constraint: Oid) -> bool {
        // SAFETY: the table is open, and its list is read before anything can replace it.
        let mut keys =
            unsafe { items::<ForeignKeyCacheInfo>(pg_sys::RelationGetFKeyList(child.as_ptr())) };
        let key = keys.find(|key| key.conoid == constraint);
        key.is_none_or(|key| key.conkey[..key.nkeys as usize].contains(&self.named.column))
    }

    fn of(key: &ForeignKeyCacheInfo, column: i16) -> Option<Self> {
        let link = |at: usize| Link {
            column: key.conkey[at],
            key: key.confkey[at],
            operator: key.conpfeqop[at],
        };
        let mut others: Vec<Link> = (0..key.nkeys as usize).map(link).collect();
        let named = others.remove(others.iter().position(|link| link.column == column)?);
        Some(Self { table: key.confrelid, named, others })
    }

    pub fn links(&self) -> impl Iterator<Item = Link> {
        [self.named].into_iter().chain(self.others.iter().copied())
    }

    /// The columns that it refers to, in its table or in a partition, which can number them differently.
    pub fn keys_in(&self, parent: Table<'_>) -> Vec<i16> {
        self.links().map(|link| parent.number_of(&column_name(self.table, link.key))).collect()
    }

    /// The FROM and WHERE that find the row, as `parent`. `value` spells what each link is compared with.
    pub fn lookup_in_sql(&self, value: impl Fn(usize, Link) -> String) -> Option<String> {
        let key = |_, link: Link| {
            format!("parent.{}", quote_identifier(column_name(self.table, link.key)))
        };
        let source = Table::from(&relation::try_open(self.table)?).as_source();
        Some(format!("FROM {source} parent WHERE {}", self.tests_in_sql(key, value)?))
    }

    /// Compares each link's key with its column, as the two functions spell them.
    pub(super) fn tests_in_sql(
        &self,
        key: impl Fn(usize, Link) -> String,
        column: impl Fn(usize, Link) -> String,
    ) -> Option<String> {
        let test = |(at, link): (usize, Link)| {
            Some(format!(
                "{} {} {}",
                key(at, link),
                operator_in_sql(link.operator)?,
                column(at, link)
            ))
        };
        Some(self.links().enumerate().map(test).collect::<Option<Vec<_>>>()?.join(" AND "))
    }

    /// A query that tells of each of the child's rows whether its parent is visible.
    pub fn test_in_sql(&self, child: Oid) -> Option<String> {
        let column = |_, link: Link| format!("child.{}", link.column_in_sql(child));
        Some(format!(
            "SELECT EXISTS (SELECT {}) FROM {} child",
            self.lookup_in_sql(column)?,
            qualified_name(child)
        ))
    }
}
