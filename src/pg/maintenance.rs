//! Postgres's security-restricted operations, such as ANALYZE, REINDEX and REFRESH MATERIALIZED VIEW.
//!
//! They run a table's expressions as the table's owner, so that whoever started them lends that code
//! nothing. `GetOuterUserId` does not show the switch.

use std::ffi::c_int;

use pgrx::pg_sys::{self, Oid};

use super::table::read_class;

unsafe extern "C-unwind" {
    /// It runs for each row and can't fail, so it skips pgrx's error guard.
    safe fn GetUserIdAndSecContext(user: &mut Oid, context: &mut c_int);
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Maintenance {
    /// Of a table that this role owns.
    For(Oid),
    /// With a SECURITY DEFINER function inside or around it. Postgres then keeps the owner to itself.
    Nested,
}

impl Maintenance {
    #[inline]
    pub fn now() -> Option<Self> {
        let (mut user, mut context) = (Oid::INVALID, 0);
        GetUserIdAndSecContext(&mut user, &mut context);
        let has = |flag: u32| context as u32 & flag != 0;
        match (
            has(pg_sys::SECURITY_RESTRICTED_OPERATION),
            has(pg_sys::SECURITY_LOCAL_USERID_CHANGE),
        ) {
            (false, _) => None,
            (true, false) => Some(Self::For(user)),
            (true, true) => Some(Self::Nested),
        }
    }

    /// The roles that the work may be for. The table is among those that the transaction has locked
    /// against readers or writers, or if there are none, among those that it reads.
    pub fn possible_owners(self) -> Vec<Oid> {
        if let Self::For(owner) = self {
            return vec![owner];
        }
        let locks = locked_tables();
        let is_strong = |modes: &c_int| modes >> pg_sys::RowExclusiveLock != 0;
        let has_strong = locks.iter().any(|(_, modes)| is_strong(modes));
        let tables = locks.into_iter().filter(|(_, modes)| !has_strong || is_strong(modes));
        tables.filter_map(|(table, _)| read_class(table, |class| class.relowner)).collect()
    }
}

/// Each with a bit for every mode in which this process, or the leader that it works for, holds it.
fn locked_tables() -> Vec<(Oid, c_int)> {
    // SAFETY: the list has as many entries as it says, and a backend has its process record.
    unsafe {
        let leader =
            (*pg_sys::MyProc).lockGroupLeader.as_ref().map_or(pg_sys::MyProcPid, |own| own.pid);
        let all = pg_sys::GetLockStatusData();
        let held = std::slice::from_raw_parts((*all).locks, (*all).nelements as usize).iter();
        let tables = held
            .filter(|lock| [pg_sys::MyProcPid, leader].contains(&lock.pid))
            .filter(|lock| {
                u32::from(lock.locktag.locktag_type) == pg_sys::LockTagType::LOCKTAG_RELATION
            })
            .map(|lock| (Oid::from(lock.locktag.locktag_field2), lock.holdMask))
            .collect();
        pg_sys::pfree((*all).locks.cast());
        pg_sys::pfree(all.cast());
        tables
    }
}
