//! The system catalogs that Postgres keeps no cache of.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::PgRelation;
use pgrx::pg_sys::{self, Datum, Oid, Snapshot};

use super::row::Row;
use super::table::Table;

pub struct Catalog {
    oid: Oid,
    /// It starts with `table_column`.
    index: Oid,
    table_column: &'static CStr,
    name_column: &'static CStr,
}

/// `pg_policy`, and its index `pg_policy_polrelid_polname_index`.
pub const POLICIES: Catalog = Catalog {
    oid: Oid::from_u32(3256),
    index: Oid::from_u32(3258),
    table_column: c"polrelid",
    name_column: c"polname",
};

pub const TRIGGERS: Catalog = Catalog {
    oid: pg_sys::TriggerRelationId,
    index: Oid::from_u32(pg_sys::TriggerRelidNameIndexId),
    table_column: c"tgrelid",
    name_column: c"tgname",
};

impl Catalog {
    /// What `read` makes of the row for a table's object. A null snapshot reads what is committed.
    pub(super) fn find<T>(
        &self,
        table: Oid,
        name: &CStr,
        snapshot: Snapshot,
        read: impl FnOnce(Row<'_>) -> Option<T>,
    ) -> Option<T> {
        let has_name = |row: Row<'_>| {
            // SAFETY: a name is a C string.
            let is_it = |own: Datum| unsafe { CStr::from_ptr(own.cast_mut_ptr()) } == name;
            row.get(self.name_column).datum().is_some_and(is_it)
        };
        first_row(self.oid, self.index, [(self.table_column, table)], snapshot, has_name, read)
    }
}

/// Whether an index's expressions or predicate can run code that is not built in. `pg_depend` lists
/// nothing that is.
pub(super) fn runs_added_code(index: Oid) -> bool {
    let is_code = |row: Row<'_>| match row.get(c"refclassid").oid() {
        Some(pg_sys::ProcedureRelationId | pg_sys::OperatorRelationId) => true,
        // A domain has its checks, and any other type but an enum can hold a domain.
        Some(pg_sys::TypeRelationId) => {
            // SAFETY: any type may be asked about.
            row.get(c"refobjid").oid().is_some_and(|kind| unsafe { !pg_sys::type_is_enum(kind) })
        }
        _ => false,
    };
    // `pg_depend`, and its index `pg_depend_depender_index`.
    let (catalog, by_depender) = (Oid::from_u32(2608), Oid::from_u32(2673));
    let keys = [(c"classid", pg_sys::RelationRelationId), (c"objid", index)];
    first_row(catalog, by_depender, keys, null_mut(), is_code, |_| Some(())).is_some()
}

/// What `read` makes of the first row with these keys that is wanted. The keys are the index's first
/// columns, which are OIDs.
fn first_row<T, const N: usize>(
    catalog: Oid,
    index: Oid,
    keys: [(&CStr, Oid); N],
    snapshot: Snapshot,
    is_wanted: impl Fn(Row<'_>) -> bool,
    read: impl FnOnce(Row<'_>) -> Option<T>,
) -> Option<T> {
    // SAFETY: each key has its column's type, each row is one of the catalog's, and on an error the abort
    // releases the scan.
    unsafe {
        let opened = PgRelation::with_lock(catalog, pg_sys::AccessShareLock as _);
        let catalog = Table::from(&opened);
        let mut keys = keys.map(|(column, value)| {
            let (mut key, column) =
                (pg_sys::ScanKeyData::default(), catalog.column_named(column).attnum);
            let equal = pg_sys::BTEqualStrategyNumber as u16;
            pg_sys::ScanKeyInit(&mut key, column, equal, pg_sys::F_OIDEQ.into(), value.into());
            key
        });
        let scan = pg_sys::systable_beginscan(
            opened.as_ptr(),
            index,
            true,
            snapshot,
            N as i32,
            keys.as_mut_ptr(),
        );
        let tuples = std::iter::from_fn(|| pg_sys::systable_getnext(scan).as_mut());
        let found =
            tuples.map(|tuple| Row::new(catalog, tuple)).find(|row| is_wanted(*row)).and_then(read);
        pg_sys::systable_endscan(scan);
        found
    }
}
