//! Keeps a document from taking the server down. Rust aborts the process if an allocation fails, and
//! Postgres then restarts every session.

use crate::model::error::{Error, Kind, Result};

/// A few bytes of a document can stand for a fact that repeats several long names.
const MAX_BYTES: usize = 1 << 30;

/// How much may be spent between two looks at what the system has left.
const STEP: usize = 16 << 20;

/// Counts the memory that something which is read from a document takes.
#[derive(Default)]
pub struct Budget {
    spent: usize,
}

impl Budget {
    /// Fails while there is still room to go on for a little.
    pub fn spend(&mut self, bytes: usize) -> Result<()> {
        let steps = self.spent / STEP;
        self.spent += bytes;
        if self.spent > MAX_BYTES {
            return Err(Error::new(Kind::PastLimit, "the document takes more than 1 GB to read")
                .hint("Apply it in parts."));
        }
        // Growing a table, or making the steps, can take as much again.
        if self.spent / STEP > steps {
            demand_room(self.spent + 4 * STEP)?;
        }
        Ok(())
    }
}

/// The memory is given back untouched, so asking costs nothing.
pub fn demand_room(bytes: usize) -> Result<()> {
    let mut probe = Vec::<u8>::new();
    let is_granted = probe.try_reserve_exact(bytes).is_ok();
    // The compiler may otherwise remove an allocation that nothing uses.
    std::hint::black_box(&mut probe);
    if is_granted {
        return Ok(());
    }
    Err(Error::new(Kind::OutOfMemory, "out of memory while reading the document")
        .hint("Apply it in parts."))
}
