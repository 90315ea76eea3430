//! What a transaction has noted. A note goes when the savepoint that it was made under is rolled back.

use std::cell::RefCell;
use std::hash::Hash;

use pgrx::pg_sys::SubTransactionId;
use rustc_hash::FxHashMap;

use crate::pg::transaction;

/// The transaction itself, outside any savepoint.
const TOP: SubTransactionId = 1;

pub struct Notes<K, V> {
    all: RefCell<FxHashMap<K, V>>,
    /// What each change under a savepoint has replaced, oldest first.
    replaced: RefCell<Vec<(SubTransactionId, K, Option<V>)>>,
}

impl<K, V> Default for Notes<K, V> {
    fn default() -> Self {
        Self { all: RefCell::default(), replaced: RefCell::default() }
    }
}

impl<K: Clone + Eq + Hash, V: Clone> Notes<K, V> {
    pub fn count(&self) -> usize {
        self.all.borrow().len()
    }

    pub fn get(&self, key: &K) -> Option<V> {
        self.all.borrow().get(key).cloned()
    }

    /// A copy of them all, so that SQL can run while they are read.
    pub fn to_vec(&self) -> Vec<(K, V)> {
        self.all.borrow().iter().map(|(key, note)| (key.clone(), note.clone())).collect()
    }

    /// `None` takes the note away.
    pub fn set(&self, key: K, note: Option<V>) {
        let subtransaction = transaction::subtransaction();
        if subtransaction != TOP {
            self.replaced.borrow_mut().push((subtransaction, key.clone(), self.get(&key)));
        }
        self.put(key, note);
    }

    fn put(&self, key: K, note: Option<V>) {
        match note {
            Some(note) => self.all.borrow_mut().insert(key, note),
            None => self.all.borrow_mut().remove(&key),
        };
    }

    /// Undoes what was noted in a subtransaction and in all later ones.
    pub fn forget(&self, since: SubTransactionId) {
        if since <= TOP {
            self.all.take();
            self.replaced.take();
        }
        let mut replaced = self.replaced.borrow_mut();
        while let Some((_, key, note)) = replaced.pop_if(|(made_in, ..)| *made_in >= since) {
            self.put(key, note);
        }
    }
}

/// A set, whose members go when their savepoint does.
impl<K: Clone + Eq + Hash> Notes<K, ()> {
    pub fn has(&self, key: K) -> bool {
        self.get(&key).is_some()
    }

    pub fn add(&self, key: K) {
        if !self.has(key.clone()) {
            self.set(key, Some(()));
        }
    }
}
