//! The extension's own tables, opened by name.

use std::cell::RefCell;
use std::ffi::{CStr, CString};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pgrx::pg_sys::{self, Datum, ItemPointerData, Oid};
use pgrx::{PgRelation, direct_function_call, pg_guard};

use super::errors::raise;
use super::table::Table;
use super::value::wrong_type;
use super::{catalog, moment};
use crate::model::error::{Error, Kind};

unsafe extern "C-unwind" {
    fn nextval_internal(sequence: Oid, check_permissions: bool) -> i64;
}

thread_local!(static OPENED: RefCell<Vec<Oid>> = const { RefCell::new(Vec::new()) });
static ALTERED: AtomicBool = AtomicBool::new(false);

pub fn init() {
    // SAFETY: the callback is a plain function that lives as long as the backend.
    unsafe { pg_sys::CacheRegisterRelcacheCallback(Some(on_invalidation), Datum::null()) }
}

#[pg_guard]
unsafe extern "C-unwind" fn on_invalidation(_argument: Datum, relation: Oid) {
    if relation == Oid::INVALID || OPENED.with_borrow(|opened| opened.contains(&relation)) {
        ALTERED.store(true, Relaxed);
        moment::advance();
    }
}

/// Whether a table that was read has since been dropped, truncated or altered. Row triggers see
/// none of these. Each such change is reported once.
pub fn take_altered() -> bool {
    // SAFETY: this is allowed anywhere in a transaction; taking a lock does it too.
    unsafe { pg_sys::AcceptInvalidationMessages() };
    ALTERED.swap(false, Relaxed)
}

pub fn oid_of(name: &CStr) -> Oid {
    // SAFETY: the name is a C string.
    let oid = unsafe { pg_sys::get_relname_relid(name.as_ptr(), super::schema()) };
    if oid == Oid::INVALID {
        raise(damaged(name));
    }
    oid
}

pub fn damaged(name: &CStr) -> Error {
    Error::new(Kind::WrongState, format!("{name:?} is missing from schema atomic"))
        .hint("The extension's tables, columns and indexes must keep their names.")
}

/// Whether the library is newer than the schema, which then lacks what this release added.
pub fn awaits_update() -> bool {
    super::type_named(c"own_table") == Oid::INVALID
}

pub fn exists(name: &CStr) -> bool {
    // SAFETY: the name is a C string.
    unsafe { pg_sys::get_relname_relid(name.as_ptr(), super::schema()) != Oid::INVALID }
}

fn watched(name: &CStr) -> Oid {
    let oid = oid_of(name);
    OPENED.with_borrow_mut(|opened| {
        if !opened.contains(&oid) {
            opened.push(oid);
        }
    });
    oid
}

/// Opens a table, and keeps it locked until the transaction ends.
pub fn open(name: &CStr, lock: u32) -> PgRelation {
    // SAFETY: the relation is opened with a lock, and `PgRelation` closes it once.
    unsafe {
        PgRelation::from_pg_owned(pg_sys::relation_open(watched(name), lock as pg_sys::LOCKMODE))
    }
}

/// Opens an index, and unlocks it on closing. Holding one while waiting for another could deadlock
/// with REINDEX.
pub(super) fn open_briefly(name: &CStr) -> PgRelation {
    // SAFETY: the relation is opened with a lock.
    unsafe { PgRelation::with_lock(oid_of(name), pg_sys::AccessShareLock as pg_sys::LOCKMODE) }
}

/// Whether the trigger is `ENABLE ALWAYS`, and has been since before the active snapshot.
pub fn always_fires(table: &CStr, trigger: &CStr) -> bool {
    let table = watched(table);
    let version = |snapshot| {
        catalog::TRIGGERS.find(table, trigger, snapshot, |row| {
            let fires = row.get(c"tgenabled").datum()?.value() as u8;
            // SAFETY: the row is a tuple of the catalog.
            let place = pgrx::itemptr::item_pointer_get_both(unsafe { (*row.tuple).t_self });
            (fires == pg_sys::TRIGGER_FIRES_ALWAYS).then_some(place)
        })
    };
    version(std::ptr::null_mut())
        .is_some_and(|latest| version(moment::active_snapshot()) == Some(latest))
}

/// Opens any relation for reading, unless it is gone.
pub fn try_open(oid: Oid) -> Option<PgRelation> {
    // SAFETY: the relation is opened with a lock, and `PgRelation` closes it once.
    unsafe {
        let relation = pg_sys::try_relation_open(oid, pg_sys::AccessShareLock as pg_sys::LOCKMODE);
        (!relation.is_null()).then(|| PgRelation::from_pg_owned(relation))
    }
}

/// As [`Table::root`], unless the table is gone.
pub fn root_of(table: Oid) -> Option<Oid> {
    Some(Table::from(&try_open(table)?).root())
}

/// Inserts into a table of two bigint columns with a plain index, and no triggers.
pub fn insert_pair(table: &CStr, pair: [i64; 2]) {
    let table = open(table, pg_sys::RowExclusiveLock);
    if Table::from(&table).columns().map(|column| column.atttypid).ne([pg_sys::INT8OID; 2]) {
        raise(wrong_type());
    }
    let (mut values, mut nulls) = (pair.map(Datum::from), [false; 2]);
    // SAFETY: there is a value for each column, and the table is locked for writing.
    unsafe {
        let tuple = pg_sys::heap_form_tuple(table.rd_att, values.as_mut_ptr(), nulls.as_mut_ptr());
        pg_sys::CatalogTupleInsert(table.as_ptr(), tuple);
    }
}

/// Deletes a row, unless another transaction got there first. It never waits or fails.
pub fn delete_if_free(table: &CStr, mut row: ItemPointerData) {
    let table = open(table, pg_sys::RowExclusiveLock);
    let mut failure = pg_sys::TM_FailureData::default();
    // SAFETY: the row was found under the active snapshot, which keeps it from being vacuumed.
    unsafe {
        let command = pg_sys::GetCurrentCommandId(true);
        pg_sys::heap_delete(
            table.as_ptr(),
            &mut row,
            command,
            std::ptr::null_mut(),
            false,
            &mut failure,
            false,
        );
    }
}

pub fn next_id(table: &CStr) -> i64 {
    let oid = oid_of(&suffixed(table, "_id_seq"));
    // SAFETY: the guard catches any error that Postgres raises.
    unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| nextval_internal(oid, false)) }
}

/// Keeps a table's sequence from giving out an id that was just chosen by hand.
pub fn skip_past(table: &CStr, id: i64) {
    let oid = Some(Datum::from(oid_of(&suffixed(table, "_id_seq"))));
    // SAFETY: the arguments and results have the types that these functions declare.
    unsafe {
        let set = |value: i64, is_used: bool| {
            let arguments = [oid, Some(value.into()), Some(is_used.into())];
            direct_function_call::<i64>(pg_sys::setval3_oid, &arguments);
        };
        match direct_function_call::<i64>(pg_sys::pg_sequence_last_value, &[oid]) {
            Some(last) if last >= id => {}
            Some(_) => set(id, true),
            // A new or restarted sequence tells where it stands only by giving a value.
            None => {
                let next = next_id(table);
                set(next.max(id), next <= id);
            }
        }
    }
}

/// The name that Postgres gives to a table's primary key or sequence.
pub fn suffixed(table: &CStr, suffix: &str) -> CString {
    CString::new([table.to_bytes(), suffix.as_bytes()].concat()).unwrap_or_default()
}
