//! The system catalogs that list a table's objects by name, and that Postgres keeps no cache of.

use std::ffi::CStr;

use pgrx::PgRelation;
use pgrx::pg_sys::{self, Oid, Snapshot};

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
        // SAFETY: the key has the type of the index's first column, each row is one of the catalog's,
        // a name is a C string, and on an error the abort releases the scan.
        unsafe {
            let opened = PgRelation::with_lock(self.oid, pg_sys::AccessShareLock as _);
            let (catalog, mut key) = (Table::from(&opened), pg_sys::ScanKeyData::default());
            let column = catalog.column_named(self.table_column).attnum;
            let equal = pg_sys::BTEqualStrategyNumber as u16;
            pg_sys::ScanKeyInit(&mut key, column, equal, pg_sys::F_OIDEQ.into(), table.into());
            let scan = pg_sys::systable_beginscan(
                opened.as_ptr(),
                self.index,
                true,
                snapshot,
                1,
                &mut key,
            );
            let has_name = |row: &Row<'_>| {
                let own = row.get(self.name_column).datum();
                own.is_some_and(|own| CStr::from_ptr(own.cast_mut_ptr()) == name)
            };
            let tuples = std::iter::from_fn(|| pg_sys::systable_getnext(scan).as_mut());
            let found = tuples.map(|tuple| Row::new(catalog, tuple)).find(has_name).and_then(read);
            pg_sys::systable_endscan(scan);
            found
        }
    }
}
