//! Postgres's security-restricted operations, such as ANALYZE, REINDEX and REFRESH MATERIALIZED VIEW.
//!
//! They run a table's expressions as the table's owner, so that whoever started them lends that code
//! nothing. `GetOuterUserId` does not show the switch.

use std::ffi::c_int;

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::commands::{self, View};
use super::expression::Expression;
use super::{lookup, node};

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

    /// The roles that the work may be for: the owners of the relations that it may be on.
    pub fn possible_owners(self) -> Vec<Oid> {
        let view = match self {
            Self::For(owner) => return vec![owner],
            Self::Nested => commands::innermost_view(),
        };
        let candidates = under_way();
        let filled_for = view.and_then(|(view, _)| match view {
            View::CreatedBy(owner) => Some(owner),
            View::Refreshed(view) => {
                candidates.iter().find(|own| own.relation == view).map(|own| own.owner)
            }
        });
        let others = candidates.into_iter().filter(|work| filled_for.is_none() || work.has_code);
        others.map(|work| work.owner).chain(filled_for).collect()
    }
}

/// The owners of the open indexes that run code. A function, such as amcheck's, can start work on one of those
/// with no command to tell of it.
pub fn owners_of_running_code() -> Vec<Oid> {
    under_way().into_iter().filter(|work| work.has_code).map(|work| work.owner).collect()
}

/// A relation that maintenance may be working on.
struct Work {
    relation: Oid,
    owner: Oid,
    /// It is an index that can run a user's code.
    has_code: bool,
}

/// Maintenance keeps its relation open and locked, nearly always against other maintenance. A check of
/// an index, as by amcheck, and the apply worker of a subscription take only a statement's locks.
fn under_way() -> Vec<Work> {
    let (mut locked, mut others) = (Vec::new(), Vec::new());
    let mut is_any_exclusive = false;
    for (relation, modes, is_own) in locked_relations() {
        // SAFETY: the relation is locked, and its entry is closed once it has been read.
        unsafe {
            let Some(entry) = pg_sys::RelationIdGetRelation(relation).as_mut() else { continue };
            let (owner, is_open) = ((*entry.rd_rel).relowner, entry.rd_refcnt > 1);
            let is_exclusive = modes >> pg_sys::ShareUpdateExclusiveLock != 0;
            let is_index = !entry.rd_indextuple.is_null();
            pg_sys::RelationClose(entry);
            // A parallel worker can't tell what its leader has open.
            if is_open || !is_own {
                is_any_exclusive |= is_exclusive;
                let has_code = is_index && runs_users_code(relation);
                let work = Work { relation, owner, has_code };
                if is_exclusive || has_code { &mut locked } else { &mut others }.push(work);
            }
        }
    }
    if !is_any_exclusive {
        locked.append(&mut others);
    }
    locked
}

/// It reads an index's expressions and predicate as they are stored. `RelationGetIndexExpressions` would fold
/// their constants, and so run their code.
fn runs_users_code(index: Oid) -> bool {
    let cache = pg_sys::SysCacheIdentifier::INDEXRELID as i32;
    // SAFETY: both columns of pg_index hold a node tree as text, which is copied before the row is released.
    unsafe {
        let Some(row) = pg_sys::SearchSysCache1(cache, index.into()).as_mut() else { return false };
        let trees = [pg_sys::Anum_pg_index_indexprs, pg_sys::Anum_pg_index_indpred].map(|column| {
            let mut is_null = true;
            let text = pg_sys::SysCacheGetAttr(cache, row, column as i16, &mut is_null);
            (!is_null).then(|| node::from_text(text))
        });
        pg_sys::ReleaseSysCache(row);
        trees.into_iter().flatten().filter_map(|tree| Expression::new(tree)).any(can_run_users_code)
    }
}

/// A built-in function such as `query_to_xml` can too. An index may have one in a branch that was folded away
/// when Postgres checked that it is immutable.
fn can_run_users_code(expression: Expression<'_>) -> bool {
    let is_harmless = |function| {
        lookup::is_immutable(function)
            && (lookup::is_built_in(function) || lookup::is_compiled(function))
    };
    expression.tag() == NodeTag::T_CoerceToDomain
        || !expression.functions().into_iter().all(is_harmless)
        || expression.children().into_iter().any(can_run_users_code)
}

/// Each with a bit for every mode in which it is held, and whether by this process or by its leader.
fn locked_relations() -> Vec<(Oid, c_int, bool)> {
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
            .map(|lock| {
                (
                    Oid::from(lock.locktag.locktag_field2),
                    lock.holdMask,
                    lock.pid == pg_sys::MyProcPid,
                )
            })
            .collect();
        pg_sys::pfree((*all).locks.cast());
        pg_sys::pfree(all.cast());
        tables
    }
}
