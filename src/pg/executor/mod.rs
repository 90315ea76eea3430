//! Safe wrappers over the executor: what a custom scan is made of, and watches on Postgres's own nodes.
//!
//! Nothing here releases a resource on `Drop`, because after an error the abort has done that. Each has a
//! `close`, and forgetting it only leaks until the scan or the transaction ends.

mod bitmap;
mod bitmap_plan;
mod context;
pub(super) mod custom_scan;
mod explain;
mod index;
mod index_scan;
mod parallel;
mod plan_tree;
mod recheck;
mod row;
mod scan_watch;
mod sort;

use pgrx::pg_sys::{self, TupleTableSlot};

pub use self::bitmap::{BitmapScan, RowBitmap};
pub use self::context::{ScanContext, ScanStart};
pub use self::custom_scan::{CustomScan, register};
pub use self::explain::Explain;
pub use self::index::{Comparison, IndexHandle};
pub use self::index_scan::{Entry, IndexScan, Reads};
pub use self::parallel::SHARED_SCANS;
pub use self::plan_tree::{Listener, PlanNode, listen};
pub use self::row::{RowId, ScanRow};
pub use self::scan_watch::{Rehearsal, TableScan};
pub use self::sort::{Head, SortKey, Sorter};

/// In kilobytes.
pub fn work_mem() -> usize {
    // SAFETY: this reads a setting.
    unsafe { pg_sys::work_mem as usize }
}

/// The opposite of `TupIsNull`.
///
/// # Safety
/// The slot must be null or valid.
#[inline]
unsafe fn has_row(slot: *mut TupleTableSlot) -> bool {
    // SAFETY: the caller vouches for it.
    !slot.is_null() && u32::from(unsafe { (*slot).tts_flags }) & pg_sys::TTS_FLAG_EMPTY == 0
}
