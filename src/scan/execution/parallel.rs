//! How the processes of a parallel scan divide its ranges, which each of them lists in the same order.
//!
//! A key's range goes whole to whoever claims it. A scope's can be most of the table, so all read it
//! together, page by page.

use super::ranges::Range;
use crate::pg::executor::{SHARED_SCANS, ScanContext};

/// One process's place in the list.
#[derive(Default)]
pub struct ParallelScanState {
    /// How many ranges it has read with the others.
    joined: usize,
    /// How many of the rest it has come to.
    passed: usize,
    /// The number of one of those that it has claimed, and has yet to come to.
    claim: Option<usize>,
}

pub enum Reader {
    This,
    All { shared: usize },
    Another,
}

impl ParallelScanState {
    /// Who reads the next range in the list.
    pub fn reader_of(&mut self, range: &Range, context: &ScanContext) -> Reader {
        if !range.is_partial && self.joined < SHARED_SCANS {
            self.joined += 1;
            return Reader::All { shared: self.joined - 1 };
        }
        self.passed += 1;
        self.claim =
            self.claim.or_else(|| context.take_number()).filter(|claim| *claim >= self.passed);
        if self.claim.is_none() { Reader::This } else { Reader::Another }
    }
}
