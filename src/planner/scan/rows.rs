//! The scan's current row, and the policy that it must pass before anything else sees it.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, ItemPointerData, Oid, Relation, Snapshot, TupleTableSlot};

use super::ranges::Range;
use crate::pg::errors::answer;
use crate::pg::moment::Moment;
use crate::pg::value::{Value, base_type};
use crate::policy::call::Call;
use crate::policy::filter::RowFilter;
use crate::policy::rule::RuleText;

pub struct Rows {
    pub table: Relation,
    pub snapshot: Snapshot,
    /// Holds a row of the table as it is stored.
    pub stored: *mut TupleTableSlot,
    /// Holds the columns that are read, as the plan above sees them.
    pub current: *mut TupleTableSlot,
    pub columns: Vec<i16>,
    /// Whether the plan above gets another slot. It may write to the one that it gets.
    pub is_projected: bool,
    pub scope: (i16, Oid),
    pub key: Option<(i16, Oid)>,
    pub rule: RuleText,
    filter: Option<(Moment, RowFilter)>,
    /// What the plan's conditions compare to, by clause.
    pub values: Vec<Option<Datum>>,
    pub hidden: u64,
    pub ranges: u64,
}

impl Rows {
    /// # Safety
    /// The scan must have its table open and a virtual slot, and outlive this.
    pub unsafe fn new(scan: &mut pg_sys::ScanState, call: &Call<'_>, columns: Vec<i16>) -> Self {
        let column = |column: &pg_sys::Var| (column.varattno, base_type(column.vartype));
        // SAFETY: the caller vouches for the scan. The executor frees the slots in its table.
        unsafe {
            let (executor, current) = (&mut *scan.ps.state, scan.ss_ScanTupleSlot);
            pg_sys::ExecStoreAllNullTuple(current);
            pg_sys::ExecClearTuple(current);
            let stored =
                pg_sys::table_slot_create(scan.ss_currentRelation, &mut executor.es_tupleTable);
            // EvalPlanQual fetches heap tuples into `ss_ScanTupleSlot`, so it can't be a virtual slot.
            if !executor.es_epq_active.is_null() {
                scan.ss_ScanTupleSlot = stored;
            }
            Self {
                table: scan.ss_currentRelation,
                snapshot: executor.es_snapshot,
                stored,
                current,
                columns,
                is_projected: !scan.ps.ps_ProjInfo.is_null(),
                scope: column(call.scope),
                key: call.key.map(column),
                rule: call.rule.clone(),
                filter: None,
                values: Vec::new(),
                hidden: 0,
                ranges: 0,
            }
        }
    }

    /// Works the filter out again if who is asking has changed, as it can between a cursor's fetches.
    /// True if it did.
    #[inline]
    pub fn refresh(&mut self) -> bool {
        let is_stale = !self.is_fresh();
        if is_stale {
            self.filter = Some((Moment::now(), self.new_filter()));
        }
        is_stale
    }

    #[cold]
    fn new_filter(&self) -> RowFilter {
        let make = || answer(|| RowFilter::of_caller(self.rule.parse()?));
        // SAFETY: a filter keeps nothing in Postgres's memory. The scan's own is emptied only when it restarts.
        unsafe { crate::pg::with_passing_memory(make) }
    }

    #[inline]
    pub fn filter(&mut self) -> &mut RowFilter {
        let filter = match self.filter.take() {
            Some(filter) => filter,
            None => (Moment::now(), self.new_filter()),
        };
        &mut self.filter.insert(filter).1
    }

    /// Whether the row in a slot is visible, and belongs to the range. A range that was found by its
    /// key alone, or by a collation that ignores case, can bring another's rows.
    ///
    /// # Safety
    /// The slot must have the table's columns, with the policy's read.
    #[inline]
    pub unsafe fn admits(&mut self, slot: *mut TupleTableSlot, range: &Range) -> bool {
        // SAFETY: the caller vouches for the slot.
        let value = |(number, kind): (i16, Oid)| unsafe {
            let at = number as usize - 1;
            Value::new(*(*slot).tts_values.add(at), *(*slot).tts_isnull.add(at), kind)
        };
        let (scope, key) = (value(self.scope), self.key.map_or(Value::NULL, value));
        let is_admitted = range.scope.as_ref().is_none_or(|wanted| wanted.matches(scope))
            && range.key.as_ref().is_none_or(|wanted| wanted.matches(key))
            && match &mut self.filter {
                Some((_, filter)) => filter.admits(scope, key),
                None => self.filter().admits(scope, key),
            };
        self.hidden += u64::from(!is_admitted);
        is_admitted
    }

    /// Makes the stored row the current one, if it is admitted.
    pub fn take_stored(&mut self, range: &Range) -> bool {
        // SAFETY: callers have just stored a row, which stays pinned until the next. Both slots have
        // the table's columns.
        unsafe {
            let (stored, current) = (&mut *self.stored, &mut *self.current);
            let last = self.columns.last().copied().unwrap_or(0);
            if stored.tts_nvalid < last {
                pg_sys::slot_getsomeattrs_int(stored, last.into());
            }
            if !self.admits(stored, range) {
                return false;
            }
            self.release();
            for at in self.columns.iter().map(|number| *number as usize - 1) {
                (*current.tts_values.add(at), *current.tts_isnull.add(at)) =
                    (*stored.tts_values.add(at), *stored.tts_isnull.add(at));
            }
            current.tts_tid = stored.tts_tid;
            true
        }
    }

    /// Whether the current row's columns, and the judgement of them, still hold.
    #[inline]
    pub fn is_intact(&self) -> bool {
        // SAFETY: the slot is the scan's.
        let flags = u32::from(unsafe { (*self.current).tts_flags });
        flags & (pg_sys::TTS_FLAG_SHOULDFREE | pg_sys::TTS_FLAG_EMPTY) == 0 && self.is_fresh()
    }

    #[inline]
    fn is_fresh(&self) -> bool {
        self.filter.as_ref().is_some_and(|(moment, _)| moment.has_same_caller())
    }

    /// Frees the copy that a node above may have made of the last row. True if there was one.
    #[inline]
    pub fn release(&mut self) -> bool {
        // SAFETY: the slot is the scan's.
        unsafe {
            let has_copy = u32::from((*self.current).tts_flags) & pg_sys::TTS_FLAG_SHOULDFREE != 0;
            if has_copy {
                pg_sys::ExecClearTuple(self.current);
            }
            has_copy
        }
    }

    /// Whether a b-tree scan that returns no index entries lets go of its page between rows. As
    /// `_bt_drop_lock_and_maybe_pin` has it, that is so if the index passes `RelationNeedsWAL`.
    pub fn drops_pins(&self, index: Oid) -> bool {
        // SAFETY: the scan has the index open and locked, and the rest reads a setting.
        unsafe {
            let index = pgrx::PgRelation::open(index);
            #[cfg(feature = "pg15")]
            let rewritten_in = index.rd_firstRelfilenodeSubid;
            #[cfg(not(feature = "pg15"))]
            let rewritten_in = index.rd_firstRelfilelocatorSubid;
            (*index.rd_rel).relpersistence as u8 == pg_sys::RELPERSISTENCE_PERMANENT
                && (pg_sys::wal_level > pg_sys::WalLevel::WAL_LEVEL_MINIMAL as i32
                    || [index.rd_createSubid, rewritten_in] == [0; 2])
        }
    }

    pub fn location(&self) -> ItemPointerData {
        // SAFETY: the slot is the scan's.
        unsafe { (*self.current).tts_tid }
    }

    /// Makes a row that was found earlier the current one again.
    pub fn fetch(&mut self, mut location: ItemPointerData) -> bool {
        // SAFETY: the row was found under this snapshot, which keeps it from being vacuumed.
        let is_there = unsafe {
            pg_sys::table_tuple_fetch_row_version(
                self.table,
                &mut location,
                self.snapshot,
                self.stored,
            )
        };
        is_there && self.take_stored(&Range::default())
    }

    /// Hands the current row to the executor, or with `false` tells it that there are no more.
    #[inline]
    pub fn give(&mut self, is_found: bool) -> *mut TupleTableSlot {
        // SAFETY: the slot is the scan's, and is virtual. Its other columns have been NULL from the start.
        unsafe {
            if !is_found {
                pg_sys::ExecClearTuple(self.current);
                pg_sys::ExecClearTuple(self.stored);
                return null_mut();
            }
            let current = &mut *self.current;
            current.tts_flags &= !(pg_sys::TTS_FLAG_EMPTY as u16);
            // `ExecInsert` writes its own table there.
            current.tts_tableOid = (*self.table).rd_id;
            current.tts_nvalid = (*current.tts_tupleDescriptor).natts as i16;
            current
        }
    }
}

/// A row's location as one number.
pub fn packed(location: ItemPointerData) -> u64 {
    pgrx::itemptr::item_pointer_to_u64(location)
}
