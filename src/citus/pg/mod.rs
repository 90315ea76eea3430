//! What the extension needs of Citus: its catalog, and a place in front of its planner and executor.

pub mod background;
pub mod hooks;
mod joins;
mod parents;
pub mod planner;
pub mod ticket;

use std::ffi::CStr;

use pgrx::PgRelation;
use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::settings;

/// Citus can only be loaded when the server starts.
pub fn is_loaded() -> bool {
    let name = c"citus.version".as_ptr();
    // SAFETY: the name is a C string. A placeholder, which anyone can make, has no such flag.
    unsafe {
        !pg_sys::GetConfigOption(name, true, false).is_null()
            && pg_sys::GetConfigOptionFlags(name, true) & pg_sys::GUC_CUSTOM_PLACEHOLDER as i32 == 0
    }
}

/// Whether the client says that it is another node.
pub fn is_internal_connection() -> bool {
    settings::get(c"application_name").starts_with("citus_internal")
}

/// Whether Citus keeps the table's rows in shards.
pub fn is_distributed(table: Oid) -> bool {
    let index = c"pg_dist_partition_logical_relid_index";
    find_table(c"pg_dist_partition", index, 1, pg_sys::F_OIDEQ, table.into()).is_some()
}

/// The table that this one is a shard of, or else itself.
pub fn whole_table(table: Oid, name: &CStr) -> Oid {
    let shard_id = name.to_str().ok().and_then(|name| name.rsplit_once('_')?.1.parse::<i64>().ok());
    let found = shard_id.and_then(|id| {
        find_table(c"pg_dist_shard", c"pg_dist_shard_shardid_index", 2, pg_sys::F_INT8EQ, id.into())
    });
    found.filter(|_| !is_distributed(table)).unwrap_or(table)
}

/// Looks a key up in one of Citus's catalogs whose first column is a table.
fn find_table(catalog: &CStr, index: &CStr, column: i16, equals: u32, key: Datum) -> Option<Oid> {
    // SAFETY: the key has the column's type, the first column is a regclass that is never null, and
    // on an error the abort releases the scan.
    unsafe {
        let oid_of = |name: &CStr| {
            pg_sys::get_relname_relid(name.as_ptr(), pg_sys::PG_CATALOG_NAMESPACE.into())
        };
        let catalog = Some(oid_of(catalog)).filter(|oid| *oid != Oid::INVALID)?;
        let catalog = PgRelation::with_lock(catalog, pg_sys::AccessShareLock as pg_sys::LOCKMODE);
        let mut test = pg_sys::ScanKeyData::default();
        pg_sys::ScanKeyInit(
            &mut test,
            column,
            pg_sys::BTEqualStrategyNumber as u16,
            equals.into(),
            key,
        );
        let latest = &raw mut pg_sys::SnapshotSelfData;
        let scan =
            pg_sys::systable_beginscan(catalog.as_ptr(), oid_of(index), true, latest, 1, &mut test);
        let found = pg_sys::systable_getnext(scan)
            .as_mut()
            .map(|row| *pg_sys::GETSTRUCT(row).cast::<Oid>());
        pg_sys::systable_endscan(scan);
        found
    }
}
