//! Index lookups without SQL.
//!
//! They see past row security, use the caller's snapshot, plan nothing and take no transaction id,
//! so they are fast on a new connection and work on a standby and in parallel workers.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, ItemPointerData, Oid, ScanKeyData, Snapshot};
use pgrx::{IntoDatum, PgRelation};

use super::errors::raise;
use super::row::Row;
use super::table::Table;
use super::value::{Value, wrong_type};
use super::{moment, relation};
use crate::model::id::Id;

/// A value for one of an index's leading columns.
#[derive(Clone, Copy)]
pub enum Key<'a> {
    Int(i64),
    Oid(Oid),
    /// The column's collation must be "C".
    Text(&'a str),
}

/// A b-tree index of one of the extension's tables.
#[derive(Clone, Copy)]
pub struct Index<'a> {
    pub table: &'a CStr,
    pub name: &'a CStr,
}

impl Index<'_> {
    pub fn all<T, const N: usize>(
        self,
        keys: &[Key<'_>],
        columns: [&CStr; N],
        mut read: impl FnMut([Value<'_>; N]) -> T,
    ) -> Vec<T> {
        let mut rows = Vec::new();
        self.find(keys, columns, |row| {
            rows.push(read(row));
            None::<()>
        });
        rows
    }

    /// The first row for which `read` gives something.
    pub fn find<T, const N: usize>(
        self,
        keys: &[Key<'_>],
        columns: [&CStr; N],
        read: impl FnMut([Value<'_>; N]) -> Option<T>,
    ) -> Option<T> {
        self.open(moment::active_snapshot()).find(keys, columns, read)
    }

    /// As [`Self::find`], but sees whatever is committed or was written by this transaction.
    pub fn find_latest<T, const N: usize>(
        self,
        keys: &[Key<'_>],
        columns: [&CStr; N],
        read: impl FnMut([Value<'_>; N]) -> Option<T>,
    ) -> Option<T> {
        self.open(&raw mut pg_sys::SnapshotSelfData).find(keys, columns, read)
    }

    /// Whether any row with these keys passes `test`.
    pub fn any(self, keys: &[Key<'_>], mut test: impl FnMut(Row<'_>) -> bool) -> bool {
        let lookup = self.open(moment::active_snapshot());
        let found = lookup.scan(keys, |slot| {
            // SAFETY: the slot holds a row of the table until the next fetch.
            test(unsafe {
                Row::new(lookup.table(), pg_sys::ExecFetchSlotHeapTuple(slot, false, null_mut()))
            })
            .then_some(())
        });
        found.is_some()
    }

    pub fn locations(self, keys: &[Key<'_>]) -> Vec<ItemPointerData> {
        let mut locations = Vec::new();
        self.open(moment::active_snapshot()).scan(keys, |slot| {
            locations.push(slot.tts_tid);
            None::<()>
        });
        locations
    }

    pub(super) fn open(self, snapshot: Snapshot) -> Lookup {
        let table = relation::open(self.table, pg_sys::AccessShareLock);
        Lookup { index: relation::open_briefly(self.name), table, snapshot }
    }
}

pub(super) struct Lookup {
    pub index: PgRelation,
    pub table: PgRelation,
    pub snapshot: Snapshot,
}

/// # Safety
/// Both relations must stay open, and the snapshot valid, until the scan is ended.
pub unsafe fn begin(
    table: pg_sys::Relation,
    index: pg_sys::Relation,
    snapshot: Snapshot,
    keys: usize,
) -> pg_sys::IndexScanDesc {
    // SAFETY: the caller vouches for them.
    unsafe {
        #[cfg(not(feature = "pg18"))]
        return pg_sys::index_beginscan(table, index, snapshot, keys as i32, 0);
        #[cfg(feature = "pg18")]
        return pg_sys::index_beginscan(table, index, snapshot, null_mut(), keys as i32, 0);
    }
}

impl Lookup {
    fn table(&self) -> Table<'_> {
        Table::from(&self.table)
    }

    fn find<T, const N: usize>(
        &self,
        keys: &[Key<'_>],
        columns: [&CStr; N],
        mut read: impl FnMut([Value<'_>; N]) -> Option<T>,
    ) -> Option<T> {
        // What a later release added reads as NULL until the extension is updated.
        let columns = columns.map(|name| match self.table().find_column(name) {
            None if relation::awaits_update() => None,
            _ => Some(self.table().column_named(name)),
        });
        let last = columns.iter().flatten().map(|column| column.attnum).max().unwrap_or(0);
        self.scan(keys, |slot| {
            // SAFETY: the slot's values are valid up to `last` until the next fetch, and `read`
            // can't keep them.
            unsafe {
                if last > 0 {
                    pg_sys::slot_getsomeattrs_int(slot, last.into());
                }
                read(columns.map(|column| {
                    column.map_or(Value::NULL, |column| {
                        let at = column.attnum as usize - 1;
                        Value::new(
                            *slot.tts_values.add(at),
                            *slot.tts_isnull.add(at),
                            column.atttypid,
                        )
                    })
                }))
            }
        })
    }

    fn scan<T>(
        &self,
        keys: &[Key<'_>],
        mut visit: impl FnMut(&mut pg_sys::TupleTableSlot) -> Option<T>,
    ) -> Option<T> {
        let mut keys: Vec<ScanKeyData> =
            keys.iter().zip(1..).map(|(key, column)| key.equals(&self.index, column)).collect();
        // SAFETY: both relations are open and locked until after the scan ends. On an error, the
        // abort releases the scan.
        unsafe {
            let slot = pg_sys::table_slot_create(self.table.as_ptr(), null_mut());
            let scan = begin(self.table.as_ptr(), self.index.as_ptr(), self.snapshot, keys.len());
            pg_sys::index_rescan(scan, keys.as_mut_ptr(), keys.len() as i32, null_mut(), 0);
            let mut found = None;
            let forward = pg_sys::ScanDirection::ForwardScanDirection;
            while found.is_none() && pg_sys::index_getnext_slot(scan, forward, slot) {
                pg_sys::check_for_interrupts!();
                found = visit(&mut *slot);
            }
            pg_sys::index_endscan(scan);
            pg_sys::ExecDropSingleTupleTableSlot(slot);
            found
        }
    }
}

impl Key<'_> {
    pub fn id(id: impl Id) -> Self {
        Self::Int(id.into())
    }

    pub(super) fn equals(self, index: &PgRelation, column: i16) -> ScanKeyData {
        let (function, kind, value) = match self {
            Key::Int(id) => (pg_sys::F_INT8EQ, pg_sys::INT8OID, id.into_datum()),
            Key::Oid(oid) => (pg_sys::F_OIDEQ, pg_sys::OIDOID, oid.into_datum()),
            Key::Text(text) => (pg_sys::F_TEXTEQ, pg_sys::TEXTOID, text.as_bytes().into_datum()),
        };
        let mut key = ScanKeyData::default();
        // SAFETY: an index has an input type for each of its key columns, and the function is the
        // equality of the value's type, which is checked to be that one.
        unsafe {
            let is_key = index.rd_index.as_ref().is_some_and(|form| column <= form.indnkeyatts);
            if !is_key || *index.rd_opcintype.add(column as usize - 1) != kind {
                raise(wrong_type());
            }
            let (equal, value) = (pg_sys::BTEqualStrategyNumber as u16, value.unwrap_or(0.into()));
            pg_sys::ScanKeyInit(&mut key, column, equal, function.into(), value)
        };
        key
    }
}
