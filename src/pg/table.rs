//! An open table: its columns, policies and triggers.

use std::ffi::{CStr, CString, c_char};
use std::mem::ManuallyDrop;

use pgrx::pg_sys::{self, FormData_pg_attribute, Oid, RelationData};
use pgrx::{PgList, PgRelation, PgTupleDesc};

use super::errors::raise;
use super::expression::Expression;
use super::node::items;
use super::relation::damaged;
use crate::cluster;

unsafe extern "C-unwind" {
    fn get_partition_ancestors(partition: Oid) -> *mut pg_sys::List;
    fn get_primary_key_attnos(
        table: Oid,
        deferrable: bool,
        constraint: *mut Oid,
    ) -> *mut pg_sys::Bitmapset;
}

#[derive(Clone, Copy)]
pub struct Table<'a>(&'a RelationData);

impl<'a> From<&'a PgRelation> for Table<'a> {
    fn from(relation: &'a PgRelation) -> Self {
        Self(relation)
    }
}

impl<'a> Table<'a> {
    /// # Safety
    /// The relation must stay open for `'a`.
    pub unsafe fn new(relation: pg_sys::Relation) -> Self {
        // SAFETY: the caller vouches for it.
        Self(unsafe { &*relation })
    }

    fn class(self) -> &'a pg_sys::FormData_pg_class {
        // SAFETY: an open relation has its catalog row.
        unsafe { &*self.0.rd_rel }
    }

    pub fn oid(self) -> Oid {
        self.0.rd_id
    }

    pub fn name(self) -> &'a CStr {
        // SAFETY: a name ends with a NUL.
        unsafe { CStr::from_ptr(self.class().relname.data.as_ptr()) }
    }

    /// A shard goes by the name of its table.
    pub fn name_for_users(self) -> String {
        super::lookup::relation_name(cluster::get().whole_table(self.oid(), self.name()))
    }

    pub fn is_own(self) -> bool {
        self.class().relnamespace == super::schema()
    }

    pub fn column(self, number: i16) -> Option<&'a FormData_pg_attribute> {
        // SAFETY: the open relation keeps its descriptor, which is not released here.
        unsafe {
            let columns = ManuallyDrop::new(PgTupleDesc::from_pg_unchecked(self.0.rd_att));
            columns
                .get(usize::try_from(number - 1).ok()?)
                .map(|column| &*std::ptr::from_ref(column))
        }
    }

    /// Those that were not dropped.
    pub fn columns(self) -> impl Iterator<Item = &'a FormData_pg_attribute> {
        (1..).map_while(move |number| self.column(number)).filter(|column| !column.attisdropped)
    }

    pub fn find_column(self, name: &CStr) -> Option<&'a FormData_pg_attribute> {
        // SAFETY: the descriptor is an open relation's.
        self.column(unsafe { pg_sys::SPI_fnumber(self.0.rd_att, name.as_ptr()) } as i16)
    }

    pub fn column_named(self, name: &CStr) -> &'a FormData_pg_attribute {
        self.find_column(name).unwrap_or_else(|| raise(damaged(name)))
    }

    /// 0 if there is no such column.
    pub fn number_of(self, name: &str) -> i16 {
        let found = CString::new(name).ok().and_then(|name| self.find_column(&name));
        found.map_or(0, |column| column.attnum)
    }

    /// As a query's FROM names it. A foreign key doesn't reach a table's heirs, which may repeat another
    /// tenant's key, so they are left out.
    pub fn as_source(self) -> String {
        let is_partitioned = self.class().relkind as u8 == pg_sys::RELKIND_PARTITIONED_TABLE;
        format!("{}{}", if is_partitioned { "" } else { "ONLY " }, qualified_name(self.oid()))
    }

    /// The columns that a foreign key could refer to.
    pub fn key_columns(self) -> Vec<i16> {
        let kind = pg_sys::IndexAttrBitmapKind::INDEX_ATTR_BITMAP_KEY;
        // SAFETY: the table is open.
        self.columns_among(unsafe { pg_sys::RelationGetIndexAttrBitmap(self.as_ptr(), kind) })
    }

    /// Postgres shifts the numbers in such a set, to make room for the system columns.
    fn columns_among(self, set: *const pg_sys::Bitmapset) -> Vec<i16> {
        let first = pg_sys::FirstLowInvalidHeapAttributeNumber;
        // SAFETY: callers pass a set that is valid or null, which is the empty set.
        let is_member =
            |number: &i16| unsafe { pg_sys::bms_is_member(i32::from(*number) - first, set) };
        self.columns().map(|column| column.attnum).filter(is_member).collect()
    }

    /// The foreign keys that lead to this table, as their triggers on UPDATE or on DELETE tell.
    pub fn incoming_keys(self, on_update: bool) -> impl Iterator<Item = IncomingKey> {
        use pg_sys::*;
        self.triggers().iter().filter_map(move |trigger| {
            let (is_on_update, can_wait, takes_rows) = match trigger.tgfoid.to_u32() {
                F_RI_FKEY_NOACTION_DEL => (false, trigger.tgdeferrable, false),
                F_RI_FKEY_NOACTION_UPD => (true, trigger.tgdeferrable, false),
                F_RI_FKEY_RESTRICT_DEL => (false, false, false),
                F_RI_FKEY_CASCADE_DEL | F_RI_FKEY_SETNULL_DEL | F_RI_FKEY_SETDEFAULT_DEL => {
                    (false, false, true)
                }
                F_RI_FKEY_CASCADE_UPD
                | F_RI_FKEY_RESTRICT_UPD
                | F_RI_FKEY_SETNULL_UPD
                | F_RI_FKEY_SETDEFAULT_UPD => (true, false, false),
                _ => return None,
            };
            let key = IncomingKey {
                from: trigger.tgconstrrelid,
                constraint: trigger.tgconstraint,
                can_wait,
                takes_rows,
            };
            (is_on_update == on_update).then_some(key)
        })
    }

    pub fn is_referred_to(self) -> bool {
        self.incoming_keys(false).next().is_some()
    }

    /// Whether a foreign key to that table can leave its check, and so its lock, until the commit.
    pub fn can_defer_key_to(self, parent: Oid) -> bool {
        self.triggers().iter().any(|trigger| {
            trigger.tgfoid.to_u32() == pg_sys::F_RI_FKEY_CHECK_INS
                && trigger.tgconstrrelid == parent
                && trigger.tgdeferrable
        })
    }

    /// The arguments of its trigger that runs a function of schema `atomic`, if that always fires.
    pub fn trigger_arguments(self, function: &CStr) -> Option<Vec<&'a CStr>> {
        let function = super::lookup::function(function, &[]);
        let is_it = |trigger: &&pg_sys::Trigger| {
            trigger.tgfoid == function && trigger.tgenabled as u8 == pg_sys::TRIGGER_FIRES_ALWAYS
        };
        self.triggers().iter().find(is_it).map(arguments_of)
    }

    /// Whether its file is empty, as `pg_relation_size` tells anyone.
    pub fn is_unwritten(self) -> bool {
        // SAFETY: the table is open, and callers ask only about one that has storage.
        unsafe {
            pg_sys::RelationGetNumberOfBlocksInFork(self.as_ptr(), pg_sys::ForkNumber::MAIN_FORKNUM)
                == 0
        }
    }

    pub fn is_heap(self) -> bool {
        self.class().relam == pg_sys::HEAP_TABLE_AM_OID
    }

    pub fn owner(self) -> Oid {
        self.class().relowner
    }

    /// Its own name with its schema, or for a partition that of the whole table.
    pub fn root_name(self) -> String {
        qualified_name(self.root())
    }

    /// The table that it is a partition or a shard of, or else itself.
    pub fn root(self) -> Oid {
        let table = cluster::get().whole_table(self.oid(), self.name());
        // SAFETY: the table is a partition, the guard catches any error, and the list holds OIDs.
        let root = self.class().relispartition.then(|| unsafe {
            let ancestors = pg_sys::ffi::pg_guard_ffi_boundary(|| get_partition_ancestors(table));
            PgList::<()>::from_pg(ancestors).iter_oid().last()
        });
        root.flatten().unwrap_or(table)
    }

    pub fn primary_key(self) -> Vec<i16> {
        let mut constraint = Oid::INVALID;
        // SAFETY: the table is open, and the guard catches any error.
        self.columns_among(unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                get_primary_key_attnos(self.oid(), true, &mut constraint)
            })
        })
    }

    fn find_policy(self, name: &CStr) -> Option<&'a pg_sys::RowSecurityPolicy> {
        // SAFETY: an open relation keeps its policies for as long as they are unchanged, and the
        // lock on it keeps them so.
        unsafe {
            let mut policies =
                items::<pg_sys::RowSecurityPolicy>(self.0.rd_rsdesc.as_ref()?.policies);
            policies.find(|policy| CStr::from_ptr(policy.policy_name) == name)
        }
    }

    pub fn policy_names(self) -> Vec<&'a CStr> {
        // SAFETY: as above.
        unsafe {
            let policies =
                self.0.rd_rsdesc.as_ref().map_or(std::ptr::null_mut(), |all| all.policies);
            items::<pg_sys::RowSecurityPolicy>(policies)
                .map(|own| CStr::from_ptr(own.policy_name))
                .collect()
        }
    }

    /// The `USING` expression of a policy, if row security is on.
    pub fn policy(self, name: &CStr) -> Option<Expression<'a>> {
        // SAFETY: it is null, or lives as long as the policy.
        unsafe { Expression::new(self.find_policy(name)?.qual) }
    }

    /// Its `WITH CHECK` expression.
    pub fn policy_check(self, name: &CStr) -> Option<Expression<'a>> {
        // SAFETY: it is null, or lives as long as the policy.
        unsafe { Expression::new(self.find_policy(name)?.with_check_qual) }
    }

    pub(super) fn as_ptr(self) -> pg_sys::Relation {
        std::ptr::from_ref(self.0).cast_mut()
    }

    /// In the order in which they fire.
    pub fn triggers(self) -> &'a [pg_sys::Trigger] {
        // SAFETY: the descriptor is null or has that many triggers, and the lock keeps them.
        unsafe {
            let triggers = self.0.trigdesc.as_ref();
            triggers.map_or(&[], |all| {
                std::slice::from_raw_parts(all.triggers, all.numtriggers as usize)
            })
        }
    }
}

pub struct IncomingKey {
    pub from: Oid,
    pub constraint: Oid,
    /// Its rows may outlive their parent until the commit.
    pub can_wait: bool,
    /// Its rows are deleted with their parent, or lose their reference to it.
    pub takes_rows: bool,
}

pub(super) fn arguments_of(trigger: &pg_sys::Trigger) -> Vec<&CStr> {
    // SAFETY: the trigger has `tgnargs` C strings, which live as long as it does.
    let argument = |at| unsafe { CStr::from_ptr(*trigger.tgargs.add(at)) };
    (0..trigger.tgnargs as usize).map(argument).collect()
}

/// The name that a catalog lookup gave, or nothing if it found none.
///
/// # Safety
/// `name` must be null or a C string.
pub unsafe fn owned(name: *const c_char) -> String {
    // SAFETY: the caller vouches for it.
    unsafe { if name.is_null() { c"" } else { CStr::from_ptr(name) } }
        .to_string_lossy()
        .into_owned()
}

/// Reads a table's row of `pg_class`, without locking the table. `None` if it is gone.
pub(super) fn read_class<T>(table: Oid, read: fn(&pg_sys::FormData_pg_class) -> T) -> Option<T> {
    // SAFETY: the cache is that of pg_class.
    unsafe { super::lookup::read_cached(pg_sys::SysCacheIdentifier::RELOID, table, read) }
}

pub fn column_name(table: Oid, number: i16) -> String {
    // SAFETY: any column may be asked about.
    unsafe { owned(pg_sys::get_attname(table, number, true)) }
}

/// Quoted as SQL needs it.
pub(super) fn qualified_name(table: Oid) -> String {
    // SAFETY: any OID may be asked about.
    let names = unsafe {
        [
            owned(pg_sys::get_namespace_name(pg_sys::get_rel_namespace(table))),
            owned(pg_sys::get_rel_name(table)),
        ]
    };
    names.map(pgrx::spi::quote_identifier).join(".")
}
