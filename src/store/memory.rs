//! Counts what the cache holds against `atomic.cache_size`.

use std::borrow::Borrow;
use std::cell::{Cell, RefCell};
use std::hash::Hash;

use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};
use rustc_hash::FxHashMap;

use crate::pg::settings;

static LIMIT_KB: GucSetting<i32> = GucSetting::<i32>::new(32 * 1024);

thread_local! {
    static BYTES: Cell<usize> = const { Cell::new(0) };
    /// Something went unremembered for want of room.
    static OVERFLOWED: Cell<bool> = const { Cell::new(false) };
}

pub fn init() {
    GucRegistry::define_int_guc(
        c"atomic.cache_size",
        c"Memory that one connection may use to remember permissions.",
        c"When it is full, the connection forgets everything and reads again what it needs.",
        &LIMIT_KB,
        64,
        i32::MAX,
        GucContext::Suset,
        settings::flags(GucFlags::UNIT_KB),
    );
}

fn has_room_for(bytes: usize) -> bool {
    (BYTES.get() + bytes) / 1024 <= LIMIT_KB.get() as usize
}

/// Whether the cache must be emptied.
pub fn is_full() -> bool {
    OVERFLOWED.take() || !has_room_for(0)
}

/// Memory that counts against the limit until it is dropped.
#[derive(Default)]
pub struct Weight(Cell<usize>);

impl Weight {
    pub fn add(&self, bytes: usize) {
        self.0.set(self.0.get() + bytes);
        BYTES.set(BYTES.get() + bytes);
    }
}

impl Drop for Weight {
    fn drop(&mut self) {
        BYTES.set(BYTES.get() - self.0.get());
    }
}

/// What an allocator adds to each block.
pub const BLOCK_OVERHEAD: usize = 16;

/// A map that fills as it is asked.
pub struct Memo<K, V> {
    map: RefCell<FxHashMap<K, V>>,
    weight: Weight,
}

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self { map: RefCell::default(), weight: Weight::default() }
    }
}

impl<K: Hash + Eq, V: Clone> Memo<K, V> {
    /// `load` gives the value, and the bytes that it and the key hold outside the map.
    pub fn get<Q>(&self, key: &Q, load: impl FnOnce() -> (V, usize)) -> V
    where
        K: Borrow<Q> + From<Q::Owned>,
        Q: Hash + Eq + ToOwned + ?Sized,
    {
        if let Some(value) = self.map.borrow().get(key) {
            return value.clone();
        }
        let (value, bytes) = load();
        let mut map = self.map.borrow_mut();
        let room = map.capacity();
        // A full table is copied into one of twice its size, so both must fit.
        if map.len() == room && !has_room_for(table_bytes::<(K, V)>(2 * room)) {
            OVERFLOWED.set(true);
            return value;
        }
        map.insert(key.to_owned().into(), value.clone());
        self.weight.add(bytes + table_bytes::<(K, V)>(map.capacity() - room));
        value
    }
}

/// The size of a hash table, which keeps a byte for each slot and an eighth of its slots free.
pub fn table_bytes<T>(capacity: usize) -> usize {
    capacity * (size_of::<T>() + 1) * 8 / 7
}
