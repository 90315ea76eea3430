//! Reads the visible rows of one index range.

use std::ops::Range as Span;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary as guarded;
use pgrx::pg_sys::{
    self, Datum, IndexScanDesc, ItemPointerData, Relation, ScanDirection, ScanKeyData,
};

use super::ranges::{Owned, Range, Wanted};
use super::rows::Rows;
use super::shared;
use crate::pg::entries::{index_deform_tuple, index_fetch_heap, index_getnext_tid, is_all_visible};
use crate::pg::scan::begin;
use crate::pg::statement::is_in_cursor;
use crate::pg::table::Table;
use crate::planner::recipe::{Access, Comparison};

/// Entries that an index-only scan reads under one guard.
const BATCH: usize = 128;

const MAX_COLUMNS: usize = pg_sys::INDEX_MAX_KEYS as usize;

pub enum Step {
    /// A visible row is now the current one.
    Found,
    /// A hidden one was passed over, at about this many tenths of a microsecond.
    Hidden(u64),
    End,
}

/// Where a cursor learns whether a row is visible.
#[derive(Clone, Copy, PartialEq)]
pub enum Reads {
    /// In the table. It then holds no pin on the index between rows.
    Table,
    /// In the index if that has the policy's columns, and then reads the visible rows from the table.
    /// It keeps a pin on the index, which holds up VACUUM, so a scan that can lie idle does without.
    IndexFirst,
    /// In the index, which has every column.
    IndexOnly,
}

pub struct Cursor {
    index: Relation,
    scan: IndexScanDesc,
    direction: ScanDirection::Type,
    reads: Reads,
    range: Range,
    values: Vec<Owned>,
    is_empty: bool,
    /// For each column that is read from the index, its place there and in the table.
    places: Vec<(usize, usize)>,
    /// How many bytes those take at the start of an entry, if that is fixed and repeats may be reused.
    fixed_bytes: Option<usize>,
    map: pg_sys::Buffer,
    batch: Batch,
}

/// Entries whose rows the snapshot sees. One that repeats the last is stored once.
#[derive(Default)]
struct Batch {
    words: Vec<u64>,
    /// Where each entry's words start, and its row.
    entries: Vec<(usize, ItemPointerData)>,
    left: Span<usize>,
    /// The entry that was judged last, and whether it was visible.
    judged: Option<(usize, bool)>,
}

impl Cursor {
    pub fn new(rows: &Rows, access: &Access, reads: Reads) -> Self {
        let reads = if reads == Reads::IndexFirst && is_in_cursor() { Reads::Table } else { reads };
        // SAFETY: the scan has locked the index, which has a table column's number, or 0, for each of
        // its own.
        unsafe {
            let index = pg_sys::index_open(access.index, pg_sys::NoLock as pg_sys::LOCKMODE);
            let held =
                (*(*index).rd_index).indkey.values.as_slice((*(*index).rd_index).indnatts as usize);
            let policy: Vec<i16> =
                [rows.scope].into_iter().chain(rows.key).map(|(number, _)| number).collect();
            let place = |number: &i16| {
                Some((held.iter().position(|own| own == number)?, *number as usize - 1))
            };
            let wanted = if reads == Reads::IndexOnly { &rows.columns } else { &policy };
            let places: Option<Vec<_>> = wanted.iter().map(place).collect();
            let last = places.iter().flatten().map(|(at, _)| *at).max().unwrap_or(0);
            // An upper bound will do: each column starts within eight bytes of the end of the last.
            let lengths = Table::new(index)
                .columns()
                .take(last + 1)
                .map(|column| usize::try_from(column.attlen).ok());
            let fixed_bytes: Option<usize> =
                lengths.map(|length| Some(length?.next_multiple_of(8))).sum();
            Self {
                index,
                scan: std::ptr::null_mut(),
                direction: if access.backwards == Some(true) {
                    ScanDirection::BackwardScanDirection
                } else {
                    ScanDirection::ForwardScanDirection
                },
                reads: if places.is_some() { reads } else { Reads::Table },
                range: Range::default(),
                values: Vec::new(),
                is_empty: true,
                places: places.unwrap_or_default(),
                fixed_bytes: fixed_bytes.filter(|_| rows.is_projected),
                map: 0,
                batch: Batch::default(),
            }
        }
    }

    pub fn start(&mut self, rows: &mut Rows, access: &Access, range: Range) {
        self.start_with(rows, access, range, None);
    }

    /// With `together`, other processes read some of the range's pages.
    pub fn start_with(
        &mut self,
        rows: &mut Rows,
        access: &Access,
        range: Range,
        together: Option<pg_sys::ParallelIndexScanDesc>,
    ) {
        let mut keys = Vec::with_capacity(access.prefix.len() + access.conditions.len());
        self.values.clear();
        self.is_empty = true;
        self.batch.left = 0..0;
        for (column, comparison) in &access.prefix {
            match range.wanted(*column) {
                None => break,
                Some(Wanted::Null) => keys.push(key(comparison, None, pg_sys::SK_SEARCHNULL)),
                Some(wanted) => {
                    let Some(value) = wanted.value(comparison.value_type) else { return };
                    keys.push(key(comparison, Some(value.datum()), 0));
                    self.values.push(value);
                }
            }
        }
        keys.extend(
            access.conditions.iter().map(|own| key(&own.comparison, rows.values[own.clause], 0)),
        );
        keys.sort_by_key(|key| key.sk_attno);
        (self.range, self.is_empty) = (range, false);
        rows.ranges += 1;
        // SAFETY: the keys are of the index's columns and in their order, and their values outlive the range.
        unsafe {
            let serves = |scan: &pg_sys::IndexScanDescData| {
                scan.numberOfKeys as usize == keys.len() && scan.parallel_scan.is_null()
            };
            if together.is_some() || !self.scan.as_ref().is_some_and(serves) {
                self.end_scan();
                self.scan = match together {
                    Some(state) => shared::join(rows.table, self.index, keys.len(), state),
                    None => begin(rows.table, self.index, rows.snapshot, keys.len()),
                };
                (*self.scan).xs_want_itup = self.reads != Reads::Table;
            }
            pg_sys::index_rescan(
                self.scan,
                keys.as_mut_ptr(),
                keys.len() as i32,
                std::ptr::null_mut(),
                0,
            );
        }
    }

    /// `is_stale` says that the filter has changed since the last step.
    #[inline]
    pub fn step(&mut self, rows: &mut Rows, is_stale: bool) -> Step {
        if self.reads == Reads::IndexOnly {
            return self.step_in_index(rows, is_stale);
        }
        while self.next_entry().is_some() {
            // SAFETY: the scan is at an entry, which it returns if the cursor reads the index.
            unsafe {
                if self.reads == Reads::IndexFirst && !self.read_entry(rows, (*self.scan).xs_itup) {
                    return Step::Hidden(1);
                }
                if guarded(|| index_fetch_heap(self.scan, rows.stored)) {
                    return if rows.take_stored(&self.range) {
                        Step::Found
                    } else {
                        Step::Hidden(8)
                    };
                }
            }
        }
        Step::End
    }

    pub fn next_entry(&mut self) -> Option<ItemPointerData> {
        pg_sys::check_for_interrupts!();
        // SAFETY: a cursor that is not empty has a started scan.
        let entry = (!self.is_empty).then(|| unsafe {
            guarded(|| index_getnext_tid(self.scan, self.direction)).as_ref().copied()
        });
        self.is_empty = entry.flatten().is_none();
        entry.flatten()
    }

    #[inline]
    fn step_in_index(&mut self, rows: &mut Rows, is_stale: bool) -> Step {
        if self.batch.left.is_empty() {
            self.fill(rows);
        }
        let Some(&(at, location)) =
            self.batch.left.next().and_then(|next| self.batch.entries.get(next))
        else {
            return Step::End;
        };
        let was_copied = rows.release();
        let is_visible = match self.batch.judged {
            Some((last, is_visible)) if last == at && !is_stale && !was_copied => is_visible,
            // SAFETY: `fill` has copied a whole entry there.
            _ => unsafe {
                self.read_entry(rows, self.batch.words.as_ptr().add(at).cast_mut().cast())
            },
        };
        self.batch.judged = Some((at, is_visible));
        // SAFETY: the slot is the scan's.
        unsafe { (*rows.current).tts_tid = location };
        if is_visible { Step::Found } else { Step::Hidden(1) }
    }

    /// Takes the next entry if it repeats the visible one before it, and gives its row's location.
    #[inline]
    pub fn repeat(&mut self) -> Option<ItemPointerData> {
        let Batch { entries, left, judged, .. } = &mut self.batch;
        let &(at, location) = entries.get(left.clone().next()?)?;
        (*judged == Some((at, true))).then(|| {
            left.start += 1;
            location
        })
    }

    /// Puts an entry's columns in the current row, and says whether it is visible.
    ///
    /// # Safety
    /// The entry must be one of this index, and outlive the row.
    unsafe fn read_entry(&self, rows: &mut Rows, entry: pg_sys::IndexTuple) -> bool {
        let (mut values, mut nulls) = ([Datum::null(); MAX_COLUMNS], [false; MAX_COLUMNS]);
        rows.release();
        // SAFETY: the arrays have room for any index's columns, and reading an entry can't fail.
        unsafe {
            index_deform_tuple(
                entry,
                (*self.scan).xs_itupdesc,
                values.as_mut_ptr(),
                nulls.as_mut_ptr(),
            );
            for &(from, to) in &self.places {
                (*(*rows.current).tts_values.add(to), *(*rows.current).tts_isnull.add(to)) =
                    (values[from], nulls[from]);
            }
            rows.admits(rows.current, &self.range)
        }
    }

    fn fill(&mut self, rows: &Rows) {
        pg_sys::check_for_interrupts!();
        let Batch { words, entries, left, judged } = &mut self.batch;
        words.clear();
        entries.clear();
        let (scan, mut last) = (self.scan, None::<Span<usize>>);
        // SAFETY: a cursor that is not empty has a started scan, whose entries are whole words long.
        // The closure holds nothing that needs dropping.
        unsafe {
            guarded(|| {
                while !self.is_empty && entries.len() < BATCH {
                    self.is_empty = index_getnext_tid(scan, self.direction).is_null();
                    if self.is_empty
                        || !is_all_visible(scan, &mut self.map)
                            && !index_fetch_heap(scan, rows.stored)
                    {
                        continue;
                    }
                    let header = u32::from((*(*scan).xs_itup).t_info);
                    let entry = std::slice::from_raw_parts(
                        (*scan).xs_itup.cast::<u64>(),
                        (header & pg_sys::INDEX_SIZE_MASK).div_ceil(8) as usize,
                    );
                    // The first word is the header, and where there are NULLs the second says which.
                    let has_nulls = header & pg_sys::INDEX_NULL_MASK != 0;
                    let compared = self
                        .fixed_bytes
                        .filter(|_| !has_nulls)
                        .map_or(0, |bytes| (1 + bytes / 8).min(entry.len()));
                    let repeats = |last: &Span<usize>| {
                        last.len() == compared
                            && (1..compared).all(|at| words[last.start + at] == entry[at])
                    };
                    if compared == 0 || !last.as_ref().is_some_and(repeats) {
                        last = Some(words.len()..words.len() + compared);
                        words.extend_from_slice(entry);
                    }
                    entries.push((last.as_ref().map_or(0, |last| last.start), (*scan).xs_heaptid));
                }
            });
        }
        (*left, *judged) = (0..entries.len(), None);
    }

    /// Lets go of the table's page, for a cursor that may wait long for its next turn.
    pub fn rest(&mut self) {
        // SAFETY: a started scan has its state for fetching rows.
        unsafe {
            self.scan.as_ref().inspect(|scan| pg_sys::table_index_fetch_reset(scan.xs_heapfetch))
        };
    }

    fn end_scan(&mut self) {
        if !self.scan.is_null() {
            // SAFETY: it was begun, and is not used again.
            unsafe { pg_sys::index_endscan(std::mem::take(&mut self.scan)) }
        }
    }

    /// Not `Drop`, because after an error the abort has done this.
    pub fn close(mut self) {
        self.end_scan();
        // SAFETY: the page is pinned, and the index is open.
        unsafe {
            if self.map != 0 {
                pg_sys::ReleaseBuffer(self.map);
            }
            pg_sys::index_close(self.index, pg_sys::NoLock as pg_sys::LOCKMODE);
        }
    }
}

fn key(comparison: &Comparison, value: Option<Datum>, flags: u32) -> ScanKeyData {
    let (mut key, &Comparison { column, strategy, value_type, function, collation }) =
        (ScanKeyData::default(), comparison);
    let flags = flags | if value.is_none() { pg_sys::SK_ISNULL } else { 0 };
    let value = value.unwrap_or(Datum::null());
    // SAFETY: the function compares the column to a value of that type.
    unsafe {
        pg_sys::ScanKeyEntryInitialize(
            &mut key,
            flags as i32,
            column,
            strategy,
            value_type,
            collation,
            function,
            value,
        )
    };
    key
}
