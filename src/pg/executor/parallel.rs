//! What the processes of a parallel custom scan share: a counter, and the states of a few index scans.

use std::ffi::c_void;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pgrx::pg_sys::{self, IndexScanDesc, ParallelIndexScanDesc};

use super::{IndexHandle, ScanContext};
use crate::pg::errors::{internal, raise};

/// How many ranges they can read together.
pub const SHARED_SCANS: usize = 8;

/// The start of the shared memory. The index scans' states follow it.
#[repr(C, align(8))]
struct Header {
    next_number: AtomicUsize,
    state_size: usize,
}

#[derive(Clone, Copy)]
pub(super) struct SharedState(*mut Header);

impl SharedState {
    /// # Safety
    /// The memory must have been laid out, and `at` must be below [`SHARED_SCANS`].
    unsafe fn index_scan(self, at: usize) -> ParallelIndexScanDesc {
        // SAFETY: the caller vouches for both.
        unsafe { self.0.add(1).byte_add(at * (*self.0).state_size).cast() }
    }
}

impl ScanContext {
    pub fn is_parallel(&self) -> bool {
        self.shared.is_some()
    }

    /// The next of the numbers 0, 1, 2 and so on, each of which goes to one process.
    pub fn take_number(&self) -> Option<usize> {
        // SAFETY: the memory stays mapped while the scan runs.
        self.shared.map(|shared| unsafe { &(*shared.0).next_number }.fetch_add(1, Relaxed))
    }

    fn state_size(&self) -> usize {
        let Some(index) = self.shared_index.map(|index| self.index(index)) else { return 0 };
        let (relation, snapshot) = (index.relation, self.row.snapshot);
        // SAFETY: the index is open, and the snapshot is the query's.
        let size = unsafe {
            #[cfg(any(feature = "pg15", feature = "pg16"))]
            let size = pg_sys::index_parallelscan_estimate(relation, snapshot);
            #[cfg(feature = "pg17")]
            let size = pg_sys::index_parallelscan_estimate(
                relation,
                index.key_count() as i32,
                0,
                snapshot,
            );
            #[cfg(feature = "pg18")]
            let size = pg_sys::index_parallelscan_estimate(
                relation,
                index.key_count() as i32,
                0,
                snapshot,
                false,
                true,
                0,
            );
            size
        };
        size.next_multiple_of(align_of::<Header>())
    }

    pub(super) fn estimate_dsm(&self) -> usize {
        size_of::<Header>() + SHARED_SCANS * self.state_size()
    }

    /// # Safety
    /// The memory must be as large as [`Self::estimate_dsm`] says, and no worker may be using it.
    pub(super) unsafe fn initialize_dsm(&mut self, memory: *mut c_void) {
        let (shared, table, snapshot) =
            (SharedState(memory.cast()), self.row.table, self.row.snapshot);
        // SAFETY: the caller vouches for the memory, and both relations are open.
        unsafe {
            shared
                .0
                .write(Header { next_number: AtomicUsize::new(0), state_size: self.state_size() });
            if let Some(index) = self.shared_index.map(|index| self.index(index).relation) {
                for state in (0..SHARED_SCANS).map(|at| shared.index_scan(at)) {
                    #[cfg(not(feature = "pg18"))]
                    pg_sys::index_parallelscan_initialize(table, index, snapshot, state);
                    #[cfg(feature = "pg18")]
                    pg_sys::index_parallelscan_initialize(
                        table,
                        index,
                        snapshot,
                        false,
                        true,
                        0,
                        std::ptr::null_mut(),
                        state,
                    );
                }
            }
        }
        self.shared = Some(shared);
    }

    /// # Safety
    /// The leader must have laid the memory out.
    pub(super) unsafe fn initialize_worker(&mut self, memory: *mut c_void) {
        self.shared = Some(SharedState(memory.cast()));
    }

    pub(super) fn join_shared_scan(
        &self,
        index: IndexHandle,
        at: usize,
        keys: usize,
    ) -> IndexScanDesc {
        let shared = self.shared.filter(|_| self.shared_index == Some(index) && at < SHARED_SCANS);
        let shared = shared.unwrap_or_else(|| raise(internal("a parallel scan")));
        let (table, index) = (self.row.table, self.index(index).relation);
        // SAFETY: both are open, and that state was laid out for them.
        unsafe {
            #[cfg(not(feature = "pg18"))]
            return pg_sys::index_beginscan_parallel(
                table,
                index,
                keys as i32,
                0,
                shared.index_scan(at),
            );
            #[cfg(feature = "pg18")]
            return pg_sys::index_beginscan_parallel(
                table,
                index,
                std::ptr::null_mut(),
                keys as i32,
                0,
                shared.index_scan(at),
            );
        }
    }
}
