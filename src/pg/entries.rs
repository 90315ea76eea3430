//! Reads many entries of an index, and visits the table only where the visibility map says to.

use std::ptr::null_mut;

use pgrx::PgRelation;
use pgrx::pg_sys::{self, Oid, ScanKeyData, Snapshot};

use super::errors::raise;
use super::moment;
use super::scan::{Index, Key, Lookup, begin};
use super::table::Table;
use super::value::wrong_type;

/// A condition on one of an index's leading `bigint` columns.
#[derive(Clone, Copy)]
pub enum Bound {
    Below(i64),
    Equal(i64),
    Above(i64),
}

// These run for each index entry, so they are guarded by the batch.
unsafe extern "C-unwind" {
    pub fn index_getnext_tid(
        scan: pg_sys::IndexScanDesc,
        direction: pg_sys::ScanDirection::Type,
    ) -> pg_sys::ItemPointer;
    pub fn index_fetch_heap(scan: pg_sys::IndexScanDesc, slot: *mut pg_sys::TupleTableSlot)
    -> bool;
    pub fn index_deform_tuple(
        entry: pg_sys::IndexTuple,
        columns: pg_sys::TupleDesc,
        values: *mut pg_sys::Datum,
        nulls: *mut bool,
    );
    fn visibilitymap_get_status(
        table: pg_sys::Relation,
        block: pg_sys::BlockNumber,
        map: *mut pg_sys::Buffer,
    ) -> u8;
    fn PredicateLockPage(table: pg_sys::Relation, block: pg_sys::BlockNumber, snapshot: Snapshot);
}

/// Whether the scan's current entry is of a row that every snapshot sees, as an index-only scan asks.
///
/// # Safety
/// The scan must be at an entry, and `map` be invalid or a pinned page of the table's visibility map.
#[inline]
pub unsafe fn is_all_visible(scan: pg_sys::IndexScanDesc, map: &mut pg_sys::Buffer) -> bool {
    const ALL_VISIBLE: u8 = 1;
    // SAFETY: the caller vouches for both.
    unsafe {
        let (table, at) = ((*scan).heapRelation, (*scan).xs_heaptid.ip_blkid);
        let block = u32::from(at.bi_hi) << 16 | u32::from(at.bi_lo);
        let is_visible = visibilitymap_get_status(table, block, map) & ALL_VISIBLE != 0;
        if is_visible && pg_sys::XactIsoLevel == pg_sys::XACT_SERIALIZABLE as i32 {
            PredicateLockPage(table, block, (*scan).xs_snapshot);
        }
        is_visible
    }
}

impl Index<'_> {
    /// Gives `visit` the last column of each entry in the ranges, until it returns false, and says
    /// whether it got them all. The index's columns must all be `bigint`.
    pub fn each_id(
        self,
        ranges: &mut dyn Iterator<Item = Vec<Bound>>,
        mut visit: impl FnMut(i64) -> bool,
    ) -> bool {
        let Lookup { index, table, snapshot } = self.open(moment::active_snapshot());
        let columns: Vec<Oid> =
            Table::from(&index).columns().map(|column| column.atttypid).collect();
        if columns.len() > 3 || columns.iter().any(|kind| *kind != pg_sys::INT8OID) {
            raise(wrong_type());
        }
        // SAFETY: both relations are open and locked until after the scan ends, the entries have the
        // types just checked, and nothing that the guard's closure holds needs dropping.
        unsafe {
            let slot = pg_sys::table_slot_create(table.as_ptr(), null_mut());
            let (mut scan, mut map): (pg_sys::IndexScanDesc, _) = (null_mut(), 0);
            let mut batch = [0; 256];
            let mut read_range = |range: Vec<Bound>| {
                let mut keys: Vec<_> =
                    range.iter().zip(1..).map(|(bound, at)| bound.key(&index, at)).collect();
                if scan.is_null() {
                    scan = begin(table.as_ptr(), index.as_ptr(), snapshot, keys.len());
                    (*scan).xs_want_itup = true;
                }
                if keys.len() != (*scan).numberOfKeys as usize {
                    raise(wrong_type());
                }
                pg_sys::index_rescan(scan, keys.as_mut_ptr(), keys.len() as i32, null_mut(), 0);
                loop {
                    pg_sys::check_for_interrupts!();
                    let mut count = 0;
                    pg_sys::ffi::pg_guard_ffi_boundary(|| {
                        let forward = pg_sys::ScanDirection::ForwardScanDirection;
                        while count < batch.len() && !index_getnext_tid(scan, forward).is_null() {
                            if is_all_visible(scan, &mut map) || index_fetch_heap(scan, slot) {
                                let (mut values, mut nulls) =
                                    ([pg_sys::Datum::null(); 3], [false; 3]);
                                read_entry(scan, &mut values[..columns.len()], &mut nulls);
                                batch[count] = values[columns.len() - 1].value() as i64;
                                count += 1;
                            }
                        }
                    });
                    let wants_more = batch[..count].iter().all(|id| visit(*id));
                    if !wants_more || count < batch.len() {
                        return wants_more;
                    }
                }
            };
            let is_whole = ranges.fuse().all(&mut read_range);
            if map != 0 {
                pg_sys::ReleaseBuffer(map);
            }
            if !scan.is_null() {
                pg_sys::index_endscan(scan);
            }
            pg_sys::ExecDropSingleTupleTableSlot(slot);
            is_whole
        }
    }
}

/// Reads an index entry whose columns are all `bigint`.
///
/// # Safety
/// The scan must be at such an entry, with as many columns as `values` has room for.
#[inline]
unsafe fn read_entry(
    scan: pg_sys::IndexScanDesc,
    values: &mut [pg_sys::Datum],
    nulls: &mut [bool],
) {
    // SAFETY: without NULLs, the values follow the entry's header one after another.
    unsafe {
        let entry = (*scan).xs_itup;
        if u32::from((*entry).t_info) & pg_sys::INDEX_NULL_MASK == 0 {
            std::ptr::copy_nonoverlapping(entry.add(1).cast(), values.as_mut_ptr(), values.len());
        } else {
            index_deform_tuple(entry, (*scan).xs_itupdesc, values.as_mut_ptr(), nulls.as_mut_ptr());
        }
    }
}

impl Bound {
    fn key(self, index: &PgRelation, column: i16) -> ScanKeyData {
        let (id, strategy, function) = match self {
            Self::Below(id) => (id, pg_sys::BTLessStrategyNumber, pg_sys::F_INT8LT),
            Self::Equal(id) => return Key::Int(id).equals(index, column),
            Self::Above(id) => (id, pg_sys::BTGreaterStrategyNumber, pg_sys::F_INT8GT),
        };
        let mut key = Key::Int(id).equals(index, column);
        // SAFETY: the function compares the type that `equals` has checked.
        unsafe {
            pg_sys::ScanKeyInit(&mut key, column, strategy as u16, function.into(), id.into())
        };
        key
    }
}
