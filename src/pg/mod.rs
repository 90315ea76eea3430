//! Safe wrappers over the parts of Postgres that pgrx leaves raw.

mod catalog;
pub mod commands;
pub mod entries;
pub mod errors;
pub mod executor;
pub mod expression;
pub mod function;
pub mod key;
pub mod links;
pub mod lookup;
pub mod maintenance;
pub mod moment;
pub mod node;
pub mod planner;
pub mod policy;
pub mod reference;
pub mod relation;
pub mod roles;
pub mod row;
pub mod saved;
pub mod scan;
pub mod settings;
pub mod sql;
pub mod statement;
pub mod table;
pub mod transaction;
pub mod trigger;
pub mod trust;
pub mod value;

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};

pub use errors::OrRaise;
pub use value::Text;

/// Holds the tables, and the functions that are not for users.
const SCHEMA: &CStr = c"atomic";

pub fn schema() -> Oid {
    // SAFETY: the name is a C string, and callers run inside a transaction.
    unsafe { pg_sys::get_namespace_oid(SCHEMA.as_ptr(), true) }
}

pub fn is_installed() -> bool {
    // SAFETY: the name is a C string, and callers run inside a transaction.
    unsafe { pg_sys::get_extension_oid(c"atomic_permissions".as_ptr(), true) != Oid::INVALID }
}

fn type_named(name: &CStr) -> Oid {
    let (cache, column) =
        (pg_sys::SysCacheIdentifier::TYPENAMENSP as i32, pg_sys::Anum_pg_type_oid as i16);
    // SAFETY: the keys have the types that this cache declares.
    unsafe {
        pg_sys::GetSysCacheOid(
            cache,
            column,
            name.as_ptr().into(),
            schema().into(),
            Datum::null(),
            Datum::null(),
        )
    }
}

/// Lets a cancel or a timeout end a long loop.
pub fn check_for_interrupts() {
    pgrx::check_for_interrupts!();
}

/// After an error, it goes with its parent.
fn new_memory_under(parent: pg_sys::MemoryContext) -> pg_sys::MemoryContext {
    // SAFETY: callers pass a live context, and the name is a constant.
    unsafe {
        pg_sys::AllocSetContextCreateInternal(
            parent,
            c"atomic_permissions".as_ptr(),
            pg_sys::ALLOCSET_DEFAULT_MINSIZE as usize,
            pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize,
            pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize,
        )
    }
}

/// Frees all that `work` allocates in Postgres's memory. Every wrapper of such memory has a lifetime or
/// needs a scan's context, so none can be made from `input` or be in the result.
pub fn in_passing_memory<I: Sync + 'static, T: 'static>(input: &I, work: fn(&I) -> T) -> T {
    // SAFETY: as above.
    unsafe { with_passing_memory(|| work(input)) }
}

/// # Safety
/// The result must point to nothing that `work` allocates in Postgres's memory.
unsafe fn with_passing_memory<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: the caller vouches for the result.
    unsafe {
        let memory = new_memory_under(pg_sys::CurrentMemoryContext);
        let result = pgrx::PgMemoryContexts::For(memory).switch_to(|_| work());
        pg_sys::MemoryContextDelete(memory);
        result
    }
}
