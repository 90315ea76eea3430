//! Reads the rows that a bitmap names, in the table's order, as `nodeBitmapHeapscan.c` does.

use std::ptr::null_mut;

#[cfg(not(feature = "pg18"))]
use pg_sys::{TBMIterator as Pages, tbm_begin_iterate as begin, tbm_end_iterate as end};
#[cfg(feature = "pg18")]
use pg_sys::{
    TBMPrivateIterator as Pages, tbm_begin_private_iterate as begin, tbm_end_private_iterate as end,
};
use pgrx::pg_sys::{self, BlockNumber, ItemPointerData, OffsetNumber, TIDBitmap};

use super::context::RunId;
use super::{RowId, ScanContext, bitmap_plan, work_mem};

/// The most rows that a page can hold, each with its header and its pointer.
const MAX_OFFSET: OffsetNumber = (pg_sys::BLCKSZ / 28) as OffsetNumber;

/// Past `work_mem`, it names whole pages in place of their rows.
pub struct RowBitmap {
    run: RunId,
    bitmap: *mut TIDBitmap,
}

impl RowBitmap {
    pub fn new(context: &ScanContext) -> Self {
        // SAFETY: the run's memory is current, and the bitmap is made there.
        let bitmap = unsafe { pg_sys::tbm_create((work_mem() * 1024) as _, null_mut()) };
        Self { run: context.run, bitmap }
    }

    /// What the index scans under the node find, if its path was made to read a bitmap.
    pub fn of_child(context: &ScanContext) -> Option<Self> {
        let child = Some(context.child).filter(|child| !child.is_null())?;
        // SAFETY: such a child is a started tree of bitmap index scans on this table.
        Some(Self { run: context.run, bitmap: unsafe { bitmap_plan::run(child) } })
    }

    pub fn add(&mut self, context: &ScanContext, row: RowId) {
        context.check(self.run);
        // SAFETY: the bitmap is not being read yet.
        unsafe { pg_sys::tbm_add_tuples(self.bitmap, &mut row.pointer(), 1, false) }
    }
}

pub struct BitmapScan {
    bitmap: RowBitmap,
    /// Null once they have all been read.
    pages: *mut Pages,
    fetch: *mut pg_sys::IndexFetchTableData,
    block: BlockNumber,
    offsets: std::vec::IntoIter<OffsetNumber>,
}

impl BitmapScan {
    pub fn new(context: &ScanContext, bitmap: RowBitmap) -> Self {
        context.check(bitmap.run);
        // SAFETY: the bitmap is this run's, and the table is open.
        let (pages, fetch) =
            unsafe { (begin(bitmap.bitmap), pg_sys::table_index_fetch_begin(context.row.table)) };
        Self { bitmap, pages, fetch, block: 0, offsets: Vec::new().into_iter() }
    }

    /// The next page, with its rows unless the bitmap has lost track of them.
    ///
    /// # Safety
    /// The iterator must not have ended.
    unsafe fn next_page(&mut self) -> Option<(BlockNumber, Option<Vec<OffsetNumber>>)> {
        // SAFETY: the iterator is this bitmap's, and a page has as many offsets as it says.
        unsafe {
            #[cfg(not(feature = "pg18"))]
            {
                let page = pg_sys::tbm_iterate(self.pages).as_ref()?;
                let count = usize::try_from(page.ntuples).ok();
                Some((page.blockno, count.map(|count| page.offsets.as_slice(count).to_vec())))
            }
            #[cfg(feature = "pg18")]
            {
                let (mut page, mut offsets) =
                    (pg_sys::TBMIterateResult::default(), [0; MAX_OFFSET as usize]);
                if !pg_sys::tbm_private_iterate(self.pages, &mut page) {
                    return None;
                }
                let count = (!page.lossy).then(|| {
                    pg_sys::tbm_extract_page_tuple(
                        &mut page,
                        offsets.as_mut_ptr(),
                        MAX_OFFSET.into(),
                    )
                });
                Some((page.blockno, count.map(|count| offsets[..count as usize].to_vec())))
            }
        }
    }

    fn next_id(&mut self) -> Option<ItemPointerData> {
        while self.offsets.len() == 0 && !self.pages.is_null() {
            pg_sys::check_for_interrupts!();
            // SAFETY: the iterator is there, and is not used again once it has ended.
            match unsafe { self.next_page() } {
                Some((block, offsets)) => {
                    (self.block, self.offsets) =
                        (block, offsets.unwrap_or_else(|| (1..=MAX_OFFSET).collect()).into_iter());
                }
                None => self.end_pages(),
            }
        }
        let mut id = ItemPointerData::default();
        pgrx::itemptr::item_pointer_set_all(&mut id, self.block, self.offsets.next()?);
        Some(id)
    }

    /// Gives the row the next that the snapshot sees. False at the end.
    pub fn load_next(&mut self, context: &mut ScanContext) -> bool {
        context.check(self.bitmap.run);
        let row = &mut context.row;
        row.forget();
        while let Some(mut id) = self.next_id() {
            // SAFETY: the page is the table's. An offset that starts no chain of versions finds nothing.
            unsafe {
                if pg_sys::table_index_fetch_tuple(
                    self.fetch,
                    &mut id,
                    row.snapshot,
                    row.stored,
                    &mut false,
                    null_mut(),
                ) {
                    row.fill_from(row.stored);
                    return true;
                }
            }
        }
        false
    }

    fn end_pages(&mut self) {
        if !self.pages.is_null() {
            // SAFETY: it was begun in this run, and is not used again.
            unsafe { end(std::mem::take(&mut self.pages)) }
        }
    }

    pub fn close(mut self, context: &ScanContext) {
        context.check(self.bitmap.run);
        self.end_pages();
        // SAFETY: each was begun in this run, and is not used again. The row's slot has a pin of its own.
        unsafe {
            pg_sys::table_index_fetch_end(self.fetch);
            pg_sys::tbm_free(self.bitmap.bitmap);
        }
    }
}
