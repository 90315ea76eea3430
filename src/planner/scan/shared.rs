//! How the processes of a parallel scan divide its ranges, which each of them lists in the same order.
//!
//! A folder's range goes whole to whoever claims it. A scope's can be most of the table, so all read
//! it together, page by page.

use std::ffi::c_void;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pgrx::pg_sys::{self, IndexScanDesc, ParallelIndexScanDesc, Relation};

use super::ranges::Range;
use super::rows::Rows;
use crate::planner::recipe::Access;

/// The scopes that are read together. Any more are claimed as folders are.
const TOGETHER: usize = 8;

/// What is in shared memory. After it come [`TOGETHER`] states of an index scan.
#[repr(C, align(8))]
struct Header {
    next_claim: AtomicUsize,
    state_size: usize,
}

/// One process's part in a parallel scan.
#[derive(Clone, Copy)]
pub struct Share {
    header: *mut Header,
    joined: usize,
    passed: usize,
    claim: Option<usize>,
}

pub enum Turn {
    Mine,
    Together(ParallelIndexScanDesc),
    Another,
}

fn with_index<T>(access: &Access, work: impl FnOnce(Relation) -> T) -> T {
    // SAFETY: the scan has locked the index.
    unsafe {
        let index = pg_sys::index_open(access.index, pg_sys::NoLock as pg_sys::LOCKMODE);
        let result = work(index);
        pg_sys::index_close(index, pg_sys::NoLock as pg_sys::LOCKMODE);
        result
    }
}

fn state_size(rows: &Rows, open: &Access) -> usize {
    #[cfg(any(feature = "pg17", feature = "pg18"))]
    let keys = (open.prefix.len() + open.conditions.len()) as i32;
    // SAFETY: the index is open, and the snapshot is the query's.
    with_index(open, |index| unsafe {
        #[cfg(any(feature = "pg15", feature = "pg16"))]
        let size = pg_sys::index_parallelscan_estimate(index, rows.snapshot);
        #[cfg(feature = "pg17")]
        let size = pg_sys::index_parallelscan_estimate(index, keys, 0, rows.snapshot);
        #[cfg(feature = "pg18")]
        let size =
            pg_sys::index_parallelscan_estimate(index, keys, 0, rows.snapshot, false, true, 0);
        size.next_multiple_of(align_of::<Header>())
    })
}

pub fn size(rows: &Rows, open: &Access) -> usize {
    size_of::<Header>() + TOGETHER * state_size(rows, open)
}

impl Share {
    /// # Safety
    /// The memory must have been laid out, or be about to be, and outlive the reading.
    pub unsafe fn of(memory: *mut c_void) -> Self {
        Self { header: memory.cast(), joined: 0, passed: 0, claim: None }
    }

    /// # Safety
    /// The memory must be as large as [`size`] says, and no worker be using it.
    pub unsafe fn lay_out(self, rows: &Rows, open: &Access) {
        let header = Header { next_claim: AtomicUsize::new(0), state_size: state_size(rows, open) };
        // SAFETY: the caller vouches for the memory.
        with_index(open, |index| unsafe {
            self.header.write(header);
            for state in (0..TOGETHER).map(|at| self.state(at)) {
                #[cfg(not(feature = "pg18"))]
                pg_sys::index_parallelscan_initialize(rows.table, index, rows.snapshot, state);
                #[cfg(feature = "pg18")]
                pg_sys::index_parallelscan_initialize(
                    rows.table,
                    index,
                    rows.snapshot,
                    false,
                    true,
                    0,
                    std::ptr::null_mut(),
                    state,
                );
            }
        });
    }

    fn state(self, at: usize) -> ParallelIndexScanDesc {
        // SAFETY: by the contract of `of`.
        unsafe { self.header.add(1).byte_add(at * (*self.header).state_size).cast() }
    }

    /// Who reads the next range.
    pub fn turn(&mut self, range: &Range) -> Turn {
        if !range.is_listed && self.joined < TOGETHER {
            self.joined += 1;
            return Turn::Together(self.state(self.joined - 1));
        }
        // SAFETY: by the contract of `of`.
        let claims = unsafe { &(*self.header).next_claim };
        let claim = self.claim.take().unwrap_or_else(|| claims.fetch_add(1, Relaxed));
        self.passed += 1;
        self.claim = Some(claim).filter(|claim| *claim >= self.passed);
        if self.claim.is_none() { Turn::Mine } else { Turn::Another }
    }
}

/// # Safety
/// Both must be open, and the state be one that was laid out for them.
pub unsafe fn join(
    table: Relation,
    index: Relation,
    keys: usize,
    state: ParallelIndexScanDesc,
) -> IndexScanDesc {
    // SAFETY: the caller vouches for them.
    unsafe {
        #[cfg(not(feature = "pg18"))]
        return pg_sys::index_beginscan_parallel(table, index, keys as i32, 0, state);
        #[cfg(feature = "pg18")]
        return pg_sys::index_beginscan_parallel(
            table,
            index,
            std::ptr::null_mut(),
            keys as i32,
            0,
            state,
        );
    }
}
