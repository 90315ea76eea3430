//! A custom scan's current row.
//!
//! Its values point into a pinned page or an index entry. Whatever could let go of those first calls
//! [`ScanRow::forget`], so no stale value is ever read or handed on.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, ItemPointerData, Oid, Relation, Snapshot, TupleTableSlot};

use crate::pg::errors::{internal, raise};
use crate::pg::table::Table;
use crate::pg::value::{Value, base_type};

/// Where a version of a row is stored: its `ctid`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RowId(pub(super) u64);

impl RowId {
    #[inline]
    pub(super) fn of(at: ItemPointerData) -> Self {
        Self(
            u64::from(at.ip_blkid.bi_hi) << 32
                | u64::from(at.ip_blkid.bi_lo) << 16
                | u64::from(at.ip_posid),
        )
    }

    pub(super) fn pointer(self) -> ItemPointerData {
        let ip_blkid =
            pg_sys::BlockIdData { bi_hi: (self.0 >> 32) as u16, bi_lo: (self.0 >> 16) as u16 };
        ItemPointerData { ip_blkid, ip_posid: self.0 as u16 }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Holds {
    Nothing,
    Keys,
    AllColumns,
}

pub struct ScanRow {
    pub(super) table: Relation,
    pub(super) snapshot: Snapshot,
    /// Has a row of the table as it is stored, and a pin on its page.
    pub(super) stored: *mut TupleTableSlot,
    /// A virtual slot, as the plan above sees it. Its columns that are not read are always NULL.
    current: *mut TupleTableSlot,
    /// The places of the columns that are read, from 0 and in order.
    pub(super) columns: Vec<usize>,
    /// The places and types of those that the scan judges a row by.
    pub(super) keys: Vec<(usize, Oid)>,
    /// Whether the plan above gets another slot. It may write to the one that it gets.
    pub(super) is_projected: bool,
    holds: Holds,
}

impl ScanRow {
    /// # Safety
    /// The scan must have its table open and a virtual slot, and outlive this.
    pub(super) unsafe fn new(scan: *mut pg_sys::ScanState, columns: &[i16], keys: &[i16]) -> Self {
        // SAFETY: the caller vouches for the scan. The executor frees the slots in its table.
        unsafe {
            let (executor, current, table) =
                ((*scan).ps.state, (*scan).ss_ScanTupleSlot, (*scan).ss_currentRelation);
            let describe = |number: &i16| {
                let column = Table::new(table)
                    .column(*number)
                    .unwrap_or_else(|| raise(internal("a column")));
                (*number as usize - 1, base_type(column.atttypid))
            };
            let mut columns: Vec<usize> =
                columns.iter().chain(keys).map(|own| describe(own).0).collect();
            columns.sort_unstable();
            columns.dedup();
            pg_sys::ExecStoreAllNullTuple(current);
            pg_sys::ExecClearTuple(current);
            let stored = pg_sys::table_slot_create(table, &raw mut (*executor).es_tupleTable);
            // EvalPlanQual fetches heap tuples into `ss_ScanTupleSlot`, so it can't be a virtual slot.
            if !(*executor).es_epq_active.is_null() {
                (*scan).ss_ScanTupleSlot = stored;
            }
            Self {
                table,
                snapshot: (*executor).es_snapshot,
                stored,
                current,
                columns,
                keys: keys.iter().map(describe).collect(),
                is_projected: !(*scan).ps.ps_ProjInfo.is_null(),
                holds: Holds::Nothing,
            }
        }
    }

    /// The value in one of the key columns. NULL if there is no such key, or no row.
    #[inline]
    pub fn key(&self, at: usize) -> Value<'_> {
        let Some(&(place, kind)) = self.keys.get(at).filter(|_| self.holds != Holds::Nothing)
        else {
            return Value::NULL;
        };
        // SAFETY: the slot has the table's columns, and the value stays valid while this is borrowed.
        unsafe {
            Value::new(
                *(*self.current).tts_values.add(place),
                *(*self.current).tts_isnull.add(place),
                kind,
            )
        }
    }

    /// `None` for NULL. The row must hold all its columns.
    pub(super) fn value(&self, place: usize) -> Option<Datum> {
        if self.holds != Holds::AllColumns || !self.columns.contains(&place) {
            raise(internal("the scan's row"));
        }
        // SAFETY: the slot has that column.
        unsafe {
            (!*(*self.current).tts_isnull.add(place))
                .then(|| *(*self.current).tts_values.add(place))
        }
    }

    pub fn id(&self) -> RowId {
        // SAFETY: the slot is the scan's.
        RowId::of(unsafe { (*self.current).tts_tid })
    }

    #[inline]
    pub(super) fn set_id(&mut self, at: ItemPointerData) {
        // SAFETY: the slot is the scan's.
        unsafe { (*self.current).tts_tid = at }
    }

    #[inline]
    pub(super) fn forget(&mut self) {
        self.holds = Holds::Nothing;
    }

    /// Whether it still has the values that it was last given. A node above may have made a copy of them.
    #[inline]
    pub(super) fn is_intact(&self) -> bool {
        self.holds == Holds::AllColumns && !self.has_copy()
    }

    #[inline]
    fn has_copy(&self) -> bool {
        // SAFETY: the slot is the scan's.
        u32::from(unsafe { (*self.current).tts_flags }) & pg_sys::TTS_FLAG_SHOULDFREE != 0
    }

    /// Gives it a value, and whether that is NULL, for each of some places.
    ///
    /// # Safety
    /// Those must be all the places that `holds` names. Each value must have its column's type, and stay
    /// valid until [`Self::forget`].
    #[inline]
    pub(super) unsafe fn fill(
        &mut self,
        holds: Holds,
        values: impl Iterator<Item = (usize, Datum, bool)>,
    ) {
        // SAFETY: the slot is the scan's, and has the table's columns.
        unsafe {
            if self.has_copy() {
                pg_sys::ExecClearTuple(self.current);
            }
            for (place, value, is_null) in values {
                (*(*self.current).tts_values.add(place), *(*self.current).tts_isnull.add(place)) =
                    (value, is_null);
            }
        }
        self.holds = holds;
    }

    /// # Safety
    /// The slot must hold a row of the table, and keep it until [`Self::forget`].
    #[inline]
    pub(super) unsafe fn fill_from(&mut self, slot: *mut TupleTableSlot) {
        let columns = std::mem::take(&mut self.columns);
        // SAFETY: the caller vouches for the slot, whose columns are read as far as they are needed.
        unsafe {
            let needed = columns.last().map_or(0, |last| *last as i16 + 1);
            if (*slot).tts_nvalid < needed {
                pg_sys::slot_getsomeattrs_int(slot, needed.into());
            }
            let value =
                |at: &usize| (*at, *(*slot).tts_values.add(*at), *(*slot).tts_isnull.add(*at));
            self.fill(Holds::AllColumns, columns.iter().map(value));
            self.set_id((*slot).tts_tid);
        }
        self.columns = columns;
    }

    /// Reads a row that was found earlier, as `TidNext` does. False if the snapshot doesn't see it.
    pub fn fetch(&mut self, id: RowId) -> bool {
        self.forget();
        // SAFETY: the row was found under this snapshot, which keeps it from being vacuumed.
        unsafe {
            let is_there = pg_sys::table_tuple_fetch_row_version(
                self.table,
                &mut id.pointer(),
                self.snapshot,
                self.stored,
            );
            if is_there {
                self.fill_from(self.stored);
            }
            is_there
        }
    }

    /// The slot for the executor, as `ExecStoreVirtualTuple` would leave it.
    #[inline]
    pub(super) fn give(&mut self) -> *mut TupleTableSlot {
        if self.holds != Holds::AllColumns {
            return null_mut();
        }
        // SAFETY: the slot is the scan's, and is virtual.
        unsafe {
            let current = &mut *self.current;
            current.tts_flags &= !(pg_sys::TTS_FLAG_EMPTY as u16);
            // `ExecInsert` writes its own table there.
            current.tts_tableOid = (*self.table).rd_id;
            current.tts_nvalid = (*current.tts_tupleDescriptor).natts as i16;
        }
        self.current
    }

    /// Lets go of the row and of its page.
    pub(super) fn clear(&mut self) {
        self.forget();
        // SAFETY: both slots are the scan's.
        unsafe {
            pg_sys::ExecClearTuple(self.current);
            pg_sys::ExecClearTuple(self.stored);
        }
    }
}
