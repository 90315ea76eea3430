//! Puts rows in order by their sort keys, which it keeps with each row's id.
//!
//! Rows that come in order are compared at the heads of their streams, as `nodeMergeAppend.c` does. Those
//! that don't go through `tuplesort.c`, and come out as one more stream.

use std::cmp::Ordering;
use std::ptr::{null, null_mut};

use pgrx::pg_sys::{self, Datum, Oid, SortSupportData, TupleDesc, TupleTableSlot};
use serde::{Deserialize, Serialize};

use super::context::RunId;
use super::{RowId, ScanContext, has_row, work_mem};
use crate::pg::errors::{internal, raise};
use crate::pg::lookup;
use crate::pg::table::Table;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct SortKey {
    pub column: i16,
    pub operator: Oid,
    pub collation: Oid,
    pub nulls_first: bool,
}

/// A place for one row's sort keys and id.
#[derive(Clone, Copy)]
pub struct Head(usize);

impl Head {
    /// Has the next of the sorted rows.
    pub const SORTED: Self = Self(0);
    /// Has a row on its way into the sort.
    const UNSORTED: Self = Self(1);
}

pub struct Sorter {
    run: RunId,
    order: Vec<SortKey>,
    /// The keys, and then the id.
    columns: TupleDesc,
    comparers: Vec<SortSupportData>,
    heads: Vec<*mut TupleTableSlot>,
    /// Null until it has a row.
    sort: *mut pg_sys::Tuplesortstate,
}

impl Sorter {
    pub fn new(context: &ScanContext, order: &[SortKey]) -> Self {
        // SAFETY: the descriptor gets an entry for each key and one more, and each operator is checked to
        // take its column. All of it is made in the run's memory, which is current.
        unsafe {
            let (table, count) = (context.row.table, order.len() as i16);
            let columns = pg_sys::CreateTemplateTupleDesc(i32::from(count) + 1);
            pg_sys::TupleDescInitEntry(columns, count + 1, null(), pg_sys::INT8OID, -1, 0);
            let comparer = |(key, at): (&SortKey, i16)| {
                let types =
                    Table::new(table).column(key.column).zip(lookup::operator(key.operator));
                if !types.is_some_and(|(column, operator)| {
                    lookup::can_pass_as(column.atttypid, operator.left_type)
                }) {
                    raise(internal("a sort key"));
                }
                pg_sys::TupleDescCopyEntry(columns, at, (*table).rd_att, key.column);
                let (ssup_cxt, ssup_collation, ssup_nulls_first) =
                    (context.memory, key.collation, key.nulls_first);
                let mut comparer = SortSupportData {
                    ssup_cxt,
                    ssup_collation,
                    ssup_nulls_first,
                    ..Default::default()
                };
                pg_sys::PrepareSortSupportFromOrderingOp(key.operator, &mut comparer);
                comparer
            };
            let comparers = order.iter().zip(1..).map(comparer).collect();
            let heads = [&raw const pg_sys::TTSOpsMinimalTuple, &raw const pg_sys::TTSOpsVirtual];
            let heads = heads.map(|kind| pg_sys::MakeSingleTupleTableSlot(columns, kind)).to_vec();
            Self {
                run: context.run,
                order: order.to_vec(),
                columns,
                comparers,
                heads,
                sort: null_mut(),
            }
        }
    }

    pub fn new_head(&mut self, context: &ScanContext) -> Head {
        context.check(self.run);
        // SAFETY: the descriptor outlives the slot.
        self.heads.push(unsafe {
            pg_sys::MakeSingleTupleTableSlot(self.columns, &pg_sys::TTSOpsVirtual)
        });
        Head(self.heads.len() - 1)
    }

    /// Copies the current row's keys and id to a head from [`Self::new_head`].
    pub fn note(&mut self, context: &ScanContext, head: Head) {
        context.check(self.run);
        if head.0 == Head::SORTED.0 {
            raise(internal("the head of a range"));
        }
        let keys = self.order.iter().map(|key| context.row.value(key.column as usize - 1));
        // SAFETY: the head has a column of the right type for each key, and one more.
        unsafe {
            let slot = pg_sys::ExecClearTuple(self.heads[head.0]);
            for (at, value) in keys.chain([Some(context.row.id().0.into())]).enumerate() {
                (*(*slot).tts_values.add(at), *(*slot).tts_isnull.add(at)) =
                    (value.unwrap_or(Datum::null()), value.is_none());
            }
            pg_sys::ExecMaterializeSlot(pg_sys::ExecStoreVirtualTuple(slot));
        }
    }

    /// A head's value in a column, and whether that is NULL.
    fn value(&self, head: Head, at: usize) -> (Datum, bool) {
        let slot = self.heads[head.0];
        // SAFETY: callers have checked the run, and name one of the slot's columns, which are all read.
        unsafe {
            if !has_row(slot) {
                raise(internal("a sort key"));
            }
            (*(*slot).tts_values.add(at), *(*slot).tts_isnull.add(at))
        }
    }

    pub fn id(&self, context: &ScanContext, head: Head) -> RowId {
        context.check(self.run);
        RowId(self.value(head, self.order.len()).0.value() as u64)
    }

    pub fn compare(&mut self, context: &ScanContext, a: Head, b: Head) -> Ordering {
        context.check(self.run);
        for at in 0..self.comparers.len() {
            let ((a, is_a_null), (b, is_b_null)) = (self.value(a, at), self.value(b, at));
            // SAFETY: both values have the type that the comparer takes.
            let order = unsafe {
                pg_sys::ApplySortComparator(a, is_a_null, b, is_b_null, &mut self.comparers[at])
            };
            if order != 0 {
                return order.cmp(&0);
            }
        }
        Ordering::Equal
    }

    /// Adds the current row to those that are to be sorted.
    pub fn add_unsorted(&mut self, context: &ScanContext) {
        self.note(context, Head::UNSORTED);
        if self.sort.is_null() {
            let mut numbers: Vec<i16> = (1..=self.order.len() as i16).collect();
            let (mut operators, mut collations): (Vec<_>, Vec<_>) =
                self.order.iter().map(|key| (key.operator, key.collation)).unzip();
            let mut nulls: Vec<bool> = self.order.iter().map(|key| key.nulls_first).collect();
            // SAFETY: each array has an entry for each key.
            self.sort = unsafe {
                pg_sys::tuplesort_begin_heap(
                    self.columns,
                    numbers.len() as i32,
                    numbers.as_mut_ptr(),
                    operators.as_mut_ptr(),
                    collations.as_mut_ptr(),
                    nulls.as_mut_ptr(),
                    work_mem() as i32,
                    null_mut(),
                    0,
                )
            };
        }
        // SAFETY: the head holds a row. Postgres refuses it if the sort is already done.
        unsafe { pg_sys::tuplesort_puttupleslot(self.sort, self.heads[Head::UNSORTED.0]) };
    }

    /// Sorts them. False if there are none.
    pub fn sort(&mut self, context: &ScanContext) -> bool {
        context.check(self.run);
        if !self.sort.is_null() {
            // SAFETY: the sort was begun.
            unsafe { pg_sys::tuplesort_performsort(self.sort) };
        }
        !self.sort.is_null()
    }

    /// Moves [`Head::SORTED`] to the next of them. False at the end.
    pub fn next_sorted(&mut self, context: &ScanContext) -> bool {
        context.check(self.run);
        let slot = self.heads[Head::SORTED.0];
        // SAFETY: the slot is of the kind that a sort fills, and only this call changes what it points to.
        unsafe {
            let is_found = !self.sort.is_null()
                && pg_sys::tuplesort_gettupleslot(self.sort, true, false, slot, null_mut());
            if is_found {
                pg_sys::slot_getallattrs(slot);
            }
            is_found
        }
    }

    /// The sort's files go now, and the rest with the run's memory.
    pub fn close(self, context: &ScanContext) {
        context.check(self.run);
        if !self.sort.is_null() {
            // SAFETY: the sort was begun, and is not used again.
            unsafe { pg_sys::tuplesort_end(self.sort) };
        }
    }
}
