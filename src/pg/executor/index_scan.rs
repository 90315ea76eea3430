//! Reads one range of a b-tree after another, as `nodeIndexscan.c` and `nodeIndexonlyscan.c` do.

use std::ops::Range;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary as guarded;
use pgrx::pg_sys::{self, Datum, IndexScanDesc, ItemPointerData, ScanDirection};

use super::context::RunId;
use super::row::Holds;
use super::{IndexHandle, RowId, ScanContext, ScanRow};
use crate::model::key::KeyValue;
use crate::pg::entries::{index_deform_tuple, index_fetch_heap, index_getnext_tid, is_all_visible};
use crate::pg::errors::{internal, raise};
use crate::pg::key::KeyDatum;
use crate::pg::scan::begin;
use crate::pg::table::Table;
use crate::pg::value::base_type;

/// Entries that an index-only scan reads under one error guard.
const BATCH: usize = 128;

/// In words. An entry's header has 13 bits for its length in bytes.
const LONGEST_ENTRY: usize = (pg_sys::INDEX_SIZE_MASK as usize).div_ceil(8);

/// What a scan reads from the index's own entries.
#[derive(Clone, Copy, PartialEq)]
pub enum Reads {
    /// It then holds no pin on the index between rows.
    Nothing,
    /// The columns that a row is judged by. The scan keeps a pin on the index, which holds up VACUUM.
    Keys,
    AllColumns,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Entry {
    New,
    /// Its columns are those of the entry before it.
    Repeated,
}

pub struct IndexScan {
    run: RunId,
    index: IndexHandle,
    direction: ScanDirection::Type,
    reads: Reads,
    /// For each column that is read from the index, its place there and in the table.
    places: Vec<(usize, usize)>,
    /// How many bytes those take at the start of an entry, if that is fixed and repeats may be reused.
    fixed_bytes: Option<usize>,
    scan: IndexScanDesc,
    /// What the scan's keys point to.
    key_memory: Vec<KeyDatum>,
    has_more: bool,
    is_at_entry: bool,
    /// The pinned page of the visibility map, or 0.
    map: pg_sys::Buffer,
    batch: Batch,
}

/// Entries whose rows the snapshot sees. One that repeats the last is stored once.
#[derive(Default)]
struct Batch {
    /// In the run's memory, so that the row can point into it whatever becomes of the scan.
    words: *mut u64,
    /// Where each entry's words start, and its row.
    entries: Vec<(usize, ItemPointerData)>,
    unread: Range<usize>,
    /// The entry that the row was last filled from.
    loaded: Option<usize>,
}

impl IndexScan {
    /// It reads less than it is asked to if the index lacks a column: see [`Self::reads`].
    pub fn new(context: &ScanContext, index: IndexHandle, is_backward: bool, reads: Reads) -> Self {
        let (row, relation) = (&context.row, context.index(index).relation);
        // SAFETY: both are open, and an index has a table column's number, or 0, for each of its own.
        let (table, entry, numbers) = unsafe {
            let form = &*(*relation).rd_index;
            (
                Table::new(row.table),
                Table::new(relation),
                form.indkey.values.as_slice(form.indnatts as usize),
            )
        };
        let place = |in_table: usize| {
            let in_index = numbers.iter().position(|number| *number as usize == in_table + 1)?;
            let [stored, own] =
                [entry.column(in_index as i16 + 1)?, table.column(in_table as i16 + 1)?];
            // An index can store a value in another form, as it does a `name`.
            (base_type(stored.atttypid) == base_type(own.atttypid)).then_some((in_index, in_table))
        };
        let places: Option<Vec<_>> = match reads {
            Reads::Nothing => None,
            Reads::Keys => row.keys.iter().map(|(at, _)| place(*at)).collect(),
            Reads::AllColumns => row.columns.iter().map(|at| place(*at)).collect(),
        };
        let last = places.iter().flatten().map(|(in_index, _)| *in_index).max().unwrap_or(0);
        // An upper bound will do: each column starts within eight bytes of the end of the last.
        let padded = |length: i16| Some(usize::try_from(length).ok()?.next_multiple_of(8));
        let fixed_bytes: Option<usize> =
            entry.columns().take(last + 1).map(|own| padded(own.attlen)).sum();
        Self {
            run: context.run,
            index,
            direction: if is_backward {
                ScanDirection::BackwardScanDirection
            } else {
                ScanDirection::ForwardScanDirection
            },
            reads: if places.is_some() { reads } else { Reads::Nothing },
            places: places.unwrap_or_default(),
            fixed_bytes: fixed_bytes.filter(|_| row.is_projected),
            scan: null_mut(),
            key_memory: Vec::new(),
            has_more: false,
            is_at_entry: false,
            map: 0,
            batch: Batch::default(),
        }
    }

    pub fn reads(&self) -> Reads {
        self.reads
    }

    /// Every step starts here, because any may let go of what the row points to.
    #[inline]
    fn leave_entry(&mut self, context: &mut ScanContext) {
        context.check(self.run);
        context.row.forget();
        self.is_at_entry = false;
    }

    /// Starts on the entries whose leading columns have these values. With `shared`, the other processes of
    /// a parallel scan read some of their pages. False if the columns' types have no such values.
    pub fn start(
        &mut self,
        context: &mut ScanContext,
        prefix: &[&KeyValue],
        shared: Option<usize>,
    ) -> bool {
        self.leave_entry(context);
        (self.has_more, self.batch.unread) = (false, 0..0);
        let Some((mut keys, memory)) = context.scan_keys(self.index, prefix) else { return false };
        // SAFETY: the keys are of the index's columns and in their order, and their values are kept.
        unsafe {
            let serves = |scan: &pg_sys::IndexScanDescData| {
                scan.numberOfKeys as usize == keys.len() && scan.parallel_scan.is_null()
            };
            if shared.is_some() || !self.scan.as_ref().is_some_and(serves) {
                self.end_scan();
                let (row, index) = (&context.row, context.index(self.index).relation);
                self.scan = match shared {
                    Some(at) => context.join_shared_scan(self.index, at, keys.len()),
                    None => begin(row.table, index, row.snapshot, keys.len()),
                };
                (*self.scan).xs_want_itup = self.reads != Reads::Nothing;
            }
            pg_sys::index_rescan(self.scan, keys.as_mut_ptr(), keys.len() as i32, null_mut(), 0);
        }
        (self.has_more, self.key_memory) = (true, memory);
        true
    }

    /// Moves to the next entry, whose row the snapshot may or may not see.
    pub fn next_entry(&mut self, context: &mut ScanContext) -> Option<RowId> {
        self.leave_entry(context);
        pg_sys::check_for_interrupts!();
        if !self.has_more {
            return None;
        }
        // SAFETY: a scan that has more was started, and the guard catches any error.
        let found =
            unsafe { guarded(|| index_getnext_tid(self.scan, self.direction)).as_ref().copied() };
        (self.has_more, self.is_at_entry) = (found.is_some(), found.is_some());
        found.map(RowId::of)
    }

    /// Gives the row that entry's keys.
    pub fn load_keys(&mut self, context: &mut ScanContext) {
        context.check(self.run);
        if !self.is_at_entry || self.reads == Reads::Nothing {
            raise(internal("an index entry"));
        }
        // SAFETY: the scan is at an entry, and was asked to return it.
        unsafe { self.load(&mut context.row, Holds::Keys, (*self.scan).xs_itup) }
    }

    /// Gives the row the version of that entry's row that the snapshot sees. False if there is none.
    pub fn load_row(&mut self, context: &mut ScanContext) -> bool {
        let was_at_entry = self.is_at_entry;
        self.leave_entry(context);
        // SAFETY: the scan is at an entry, the guard catches any error, and the slot keeps its page pinned.
        unsafe {
            let is_there =
                was_at_entry && guarded(|| index_fetch_heap(self.scan, context.row.stored));
            if is_there {
                context.row.fill_from(context.row.stored);
            }
            is_there
        }
    }

    /// For a scan that reads all columns: gives the row the next entry whose row the snapshot sees.
    #[inline]
    pub fn load_next(&mut self, context: &mut ScanContext) -> Option<Entry> {
        if self.repeat(context) {
            return Some(Entry::Repeated);
        }
        context.check(self.run);
        if self.batch.unread.is_empty() {
            self.fill(context);
        }
        let (start, id) = self.batch.entries[self.batch.unread.next()?];
        self.batch.loaded = Some(start);
        // SAFETY: `fill` has copied a whole entry there, with all the columns that are read.
        unsafe {
            self.load(&mut context.row, Holds::AllColumns, self.batch.words.add(start).cast())
        };
        context.row.set_id(id);
        Some(Entry::New)
    }

    /// As [`Self::load_next`], but only if that would give [`Entry::Repeated`]. This can't fail.
    #[inline]
    pub fn repeat(&mut self, context: &mut ScanContext) -> bool {
        let Batch { entries, unread, loaded, .. } = &mut self.batch;
        let Some(&(start, id)) = unread.clone().next().and_then(|next| entries.get(next)) else {
            return false;
        };
        let is_repeat = *loaded == Some(start) && context.row.is_intact();
        if is_repeat {
            unread.start += 1;
            context.row.set_id(id);
        }
        is_repeat
    }

    /// # Safety
    /// The entry must be one of this index, and last until the row is forgotten.
    unsafe fn load(&self, row: &mut ScanRow, holds: Holds, entry: pg_sys::IndexTuple) {
        const MOST: usize = pg_sys::INDEX_MAX_KEYS as usize;
        let (mut values, mut nulls) = ([Datum::null(); MOST], [false; MOST]);
        // SAFETY: the arrays have room for any index's columns, and reading an entry can't fail.
        unsafe {
            index_deform_tuple(
                entry,
                (*self.scan).xs_itupdesc,
                values.as_mut_ptr(),
                nulls.as_mut_ptr(),
            );
            row.fill(holds, self.places.iter().map(|&(from, to)| (to, values[from], nulls[from])));
        }
    }

    /// Each entry's visibility is settled while the scan still pins its page of the index. That is what
    /// makes the visibility map safe to trust, as `IndexOnlyNext` explains: VACUUM can't remove the entry,
    /// and so can't mark a dead row's page all-visible, until the pin is gone.
    fn fill(&mut self, context: &mut ScanContext) {
        self.leave_entry(context);
        pg_sys::check_for_interrupts!();
        if self.reads != Reads::AllColumns {
            raise(internal("an index entry"));
        }
        let Batch { words, entries, unread, loaded } = &mut self.batch;
        entries.clear();
        entries.reserve(BATCH);
        let (scan, stored, mut used, mut last) = (self.scan, context.row.stored, 0, 0..0);
        // SAFETY: a scan that has more was started, and its entries are whole words long. There is room for
        // the longest while `used` is below that. The closure holds nothing that needs dropping.
        unsafe {
            if words.is_null() {
                *words = pg_sys::MemoryContextAlloc(
                    context.memory,
                    2 * LONGEST_ENTRY * size_of::<u64>(),
                )
                .cast();
            }
            guarded(|| {
                while self.has_more && entries.len() < BATCH && used < LONGEST_ENTRY {
                    self.has_more = !index_getnext_tid(scan, self.direction).is_null();
                    if !self.has_more
                        || !is_all_visible(scan, &mut self.map) && !index_fetch_heap(scan, stored)
                    {
                        continue;
                    }
                    let (entry, header) =
                        ((*scan).xs_itup.cast::<u64>(), u32::from((*(*scan).xs_itup).t_info));
                    let length = (header & pg_sys::INDEX_SIZE_MASK).div_ceil(8) as usize;
                    // The first word is the header, and where there are NULLs the second says which.
                    let comparable =
                        self.fixed_bytes.filter(|_| header & pg_sys::INDEX_NULL_MASK == 0);
                    let compared = comparable.map_or(0, |bytes| (1 + bytes / 8).min(length));
                    let is_same = |at| *words.add(last.start + at) == *entry.add(at);
                    if compared == 0 || last.len() != compared || !(1..compared).all(is_same) {
                        entry.copy_to_nonoverlapping(words.add(used), length);
                        last = used..used + compared;
                        used += length;
                    }
                    entries.push((last.start, (*scan).xs_heaptid));
                }
            });
        }
        (*unread, *loaded) = (0..entries.len(), None);
    }

    /// Lets go of the table's page, for a scan that may wait long for its next turn.
    pub fn release_page(&mut self, context: &ScanContext) {
        context.check(self.run);
        if !self.scan.is_null() {
            // SAFETY: a started scan has its state for fetching rows. The row's slot has a pin of its own.
            unsafe { pg_sys::table_index_fetch_reset((*self.scan).xs_heapfetch) }
        }
    }

    fn end_scan(&mut self) {
        if !self.scan.is_null() {
            // SAFETY: it was begun in this run, and is not used again.
            unsafe { pg_sys::index_endscan(std::mem::take(&mut self.scan)) }
        }
    }

    pub fn close(mut self, context: &mut ScanContext) {
        self.leave_entry(context);
        self.end_scan();
        if self.map != 0 {
            // SAFETY: the page is pinned.
            unsafe { pg_sys::ReleaseBuffer(self.map) };
        }
    }
}
