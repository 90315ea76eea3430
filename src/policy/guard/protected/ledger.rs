//! Matters that a transaction has yet to settle. They follow its savepoints.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use pgrx::pg_sys::SubTransactionId;

use crate::model::error::Result;
use crate::pg::transaction;

struct Entry<T> {
    matter: T,
    opened_in: SubTransactionId,
    settled_in: Cell<Option<SubTransactionId>>,
}

pub struct Ledger<T>(RefCell<Vec<Rc<Entry<T>>>>);

impl<T> Ledger<T> {
    pub const fn new() -> Self {
        Self(RefCell::new(Vec::new()))
    }

    /// Settled matters count too, while a rollback could reopen them.
    pub fn count(&self) -> usize {
        self.0.borrow().len()
    }

    pub fn has_open(&self, is_wanted: impl Fn(&T) -> bool) -> bool {
        self.0.borrow().iter().any(|own| own.settled_in.get().is_none() && is_wanted(&own.matter))
    }

    pub fn open(&self, matter: T) {
        let (opened_in, settled_in) = (transaction::subtransaction(), Cell::new(None));
        self.0.borrow_mut().push(Rc::new(Entry { matter, opened_in, settled_in }));
    }

    /// Settles the open matters that are wanted, up to the first for which `check` gives false. It may
    /// run SQL. True if none is left.
    pub fn settle(
        &self,
        is_wanted: impl Fn(&T) -> bool,
        check: impl Fn(&T) -> Result<bool>,
    ) -> Result<bool> {
        let is_due = |own: &&Rc<Entry<T>>| own.settled_in.get().is_none() && is_wanted(&own.matter);
        let due: Vec<_> = self.0.borrow().iter().filter(is_due).cloned().collect();
        for entry in due {
            if !check(&entry.matter)? {
                return Ok(false);
            }
            entry.settled_in.set(Some(transaction::subtransaction()));
        }
        self.0.borrow_mut().retain(|own| own.settled_in.get().is_none_or(|at| at > own.opened_in));
        Ok(true)
    }

    /// Undoes what was done in a subtransaction and in all later ones.
    pub fn forget(&self, since: SubTransactionId) {
        let mut all = self.0.borrow_mut();
        all.retain(|own| own.opened_in < since);
        all.iter()
            .for_each(|own| own.settled_in.set(own.settled_in.get().filter(|at| *at < since)));
        all.shrink_to_fit();
    }
}
