//! Follows a reference from one row to others: up to its parent, or down to its children.

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::spi::quote_identifier;

use super::reference::Reference;
use super::row::Row;
use super::sql::{self, Parameter, Snapshot};
use super::table::{Table, column_name, owned, qualified_name};
use super::value::base_type;
use super::{lookup, relation};

/// How a parent is read.
#[derive(Clone, Copy)]
pub enum Reading {
    /// As a plain SELECT by the current role would read it.
    Filtered,
    Unfiltered(Snapshot),
    /// Unfiltered, as it is committed, and so that nobody can delete it or change its key until the
    /// transaction ends.
    Locked,
}

impl Row<'_> {
    /// Gives `read` the row that this one refers to, if it is found. All but its `columns` are NULL.
    pub fn with_parent<T>(
        self,
        reference: &Reference,
        reading: Reading,
        columns: impl FnOnce(Table<'_>) -> Vec<i16>,
        read: impl FnOnce(Row<'_>) -> T,
    ) -> Option<T> {
        let values = self.parameters(reference.links().map(|link| link.column))?;
        let parent = relation::try_open(reference.table)?;
        let parent = Table::from(&parent);
        let lookup = reference.lookup_in_sql(|at, _| format!("${}", at + 1))?;
        let query = format!("SELECT {} {lookup}", row_in_sql(parent, "parent", &columns(parent)));
        // SAFETY: each value has its column's type. The result is laid out as a row of the parent, and is
        // copied out and so outlives the query.
        unsafe {
            let run = |query: &str, snapshot| {
                sql::run(query, &values, snapshot, |row| pg_sys::SPI_datumTransfer(row, false, -1))
            };
            let whole = match reading {
                Reading::Filtered => run(&query, Snapshot::Next),
                Reading::Unfiltered(snapshot) => sql::unfiltered(parent, || run(&query, snapshot)),
                Reading::Locked => sql::unfiltered(parent, || {
                    run(&format!("{query} FOR KEY SHARE"), Snapshot::Latest)
                }),
            };
            Some(with_whole(parent, whole?, read))
        }
    }

    /// Gives `visit` each committed row of `child` that refers to this one, hidden or not, until it
    /// gives something. All but its `columns` are NULL.
    pub fn find_child<T>(
        self,
        child: Table<'_>,
        reference: &Reference,
        columns: &[i16],
        mut visit: impl FnMut(Row<'_>) -> Option<T>,
    ) -> Option<T> {
        let (lookup, values) = self.children_in_sql(child, reference)?;
        let query = format!("SELECT {} {lookup}", row_in_sql(child, "child", columns));
        // SAFETY: each value has its column's type, and each result is laid out as a row of the child.
        unsafe {
            sql::find_unfiltered(child, &query, &values, |row| with_whole(child, row, &mut visit))
        }
    }

    /// Locks those same rows against any change, and against getting children of their own.
    pub fn lock_children(self, child: Table<'_>, reference: &Reference) {
        let Some((lookup, values)) = self.children_in_sql(child, reference) else { return };
        let query = format!("SELECT pg_catalog.count(*) FROM (SELECT {lookup} FOR UPDATE) locked");
        // SAFETY: each value has its column's type.
        sql::unfiltered(child, || unsafe { sql::run(&query, &values, Snapshot::Latest, drop) });
    }

    /// The FROM and WHERE that find its children, with their parameters.
    fn children_in_sql(
        self,
        child: Table<'_>,
        reference: &Reference,
    ) -> Option<(String, Vec<Parameter>)> {
        let values = self.parameters(reference.keys_in(self.table()).into_iter())?;
        let tests = reference.tests_in_sql(
            |at, link| format!("${}{}", at + 1, loose_collation(reference.table, link.key)),
            |_, link| format!("child.{}", link.column_in_sql(child.oid())),
        )?;
        Some((format!("FROM {} child WHERE {tests}", qualified_name(child.oid())), values))
    }

    /// This parent's key as [`Self::key_in_text`] gives it for any child, unless equal keys of its type
    /// can be spelt differently.
    pub fn only_spelling_of_key(self, reference: &Reference) -> Option<String> {
        use pg_sys::{INT2OID, INT4OID, INT8OID, TEXTOID, UUIDOID, VARCHAROID};
        let spelling = |number: i16| {
            let column = self.table().column(number)?;
            let is_exact = match base_type(column.atttypid) {
                INT2OID | INT4OID | INT8OID | UUIDOID => true,
                TEXTOID | VARCHAROID => loose_collation(self.table().oid(), number).is_empty(),
                _ => false,
            };
            is_exact.then(|| self.json(number))
        };
        let keys = reference.keys_in(self.table()).into_iter();
        Some(keys.map(spelling).collect::<Option<serde_json::Value>>()?.to_string())
    }

    /// Its parent's key, as this row spells it.
    pub fn key_in_text(self, reference: &Reference) -> String {
        reference
            .links()
            .map(|link| self.json(link.column))
            .collect::<serde_json::Value>()
            .to_string()
    }

    /// `None` if any of the columns is NULL, and so refers to nothing.
    fn parameters(self, columns: impl Iterator<Item = i16>) -> Option<Vec<Parameter>> {
        let parameter =
            |number| Some((self.table().column(number)?.atttypid, Some(self.at(number).datum()?)));
        columns.map(parameter).collect()
    }
}

/// A record with some of a table's columns, and NULL for the others. A NULL takes no room, so it is laid
/// out as a row of the table is, and no large value is fetched for nothing.
fn row_in_sql(table: Table<'_>, alias: &str, columns: &[i16]) -> String {
    let field = |number| {
        if columns.contains(&number) {
            format!("{alias}.{}", quote_identifier(column_name(table.oid(), number)))
        } else {
            "NULL::pg_catalog.bool".to_owned()
        }
    };
    let last = columns.iter().copied().max().unwrap_or(0);
    format!("ROW({})", (1..=last).map(field).collect::<Vec<_>>().join(", "))
}

/// A COLLATE clause for a key that ignores case or the like. A foreign key compares as its parent does.
fn loose_collation(table: Oid, key: i16) -> String {
    let collation = lookup::column_type(table, key).collation;
    let clause = |found: &pg_sys::FormData_pg_collation| {
        // SAFETY: a collation's schema exists, and both names end with a NUL.
        let name = || unsafe {
            let schema = pg_sys::get_namespace_name(found.collnamespace);
            owned(pg_sys::quote_qualified_identifier(schema, found.collname.data.as_ptr()))
        };
        (!found.collisdeterministic).then(|| format!(" COLLATE {}", name()))
    };
    // SAFETY: the cache is that of pg_collation.
    unsafe { lookup::read_cached(pg_sys::SysCacheIdentifier::COLLOID, collation, clause) }
        .flatten()
        .unwrap_or_default()
}

/// # Safety
/// The value must be a record that is laid out as a row of the table.
unsafe fn with_whole<T>(table: Table<'_>, whole: Datum, read: impl FnOnce(Row<'_>) -> T) -> T {
    // SAFETY: such a value is a tuple, with its length in its header.
    unsafe {
        let header: pg_sys::HeapTupleHeader = pg_sys::pg_detoast_datum(whole.cast_mut_ptr()).cast();
        let t_len = pgrx::varsize_any(header.cast()) as u32;
        let mut tuple = pg_sys::HeapTupleData { t_len, t_data: header, ..Default::default() };
        read(Row::new(table, &mut tuple))
    }
}
