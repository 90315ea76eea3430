//! A policy as the catalog has it. Reading it there takes no lock on its table, and so can't put an
//! event trigger's locks in another order than Postgres's own.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::PgRelation;
use pgrx::pg_sys::{self, Node, Oid};

use super::expression::Expression;
use super::row::Row;
use super::table::{Table, read_class};

/// `pg_policy`, and its index `pg_policy_polrelid_polname_index`.
const CATALOG: Oid = Oid::from_u32(3256);
const BY_TABLE: Oid = Oid::from_u32(3258);

/// Its expressions live in the memory that was current when it was read.
pub struct StoredPolicy {
    pub oid: Oid,
    using: *mut Node,
    check: *mut Node,
}

impl StoredPolicy {
    /// It is read as it is committed, whatever the isolation level.
    pub fn find(table: Oid, name: &CStr) -> Option<Self> {
        let share = pg_sys::AccessShareLock as pg_sys::LOCKMODE;
        // SAFETY: the key has the type of the index's first column, each row is one of pg_policy, whose
        // expressions are stored as text, and on an error the abort releases the scan.
        unsafe {
            let catalog = PgRelation::with_lock(CATALOG, share);
            let (mut key, equal) = (pg_sys::ScanKeyData::default(), pg_sys::BTEqualStrategyNumber);
            let column = Table::from(&catalog).column_named(c"polrelid").attnum;
            pg_sys::ScanKeyInit(
                &mut key,
                column,
                equal as u16,
                pg_sys::F_OIDEQ.into(),
                table.into(),
            );
            let scan = pg_sys::systable_beginscan(
                catalog.as_ptr(),
                BY_TABLE,
                true,
                null_mut(),
                1,
                &mut key,
            );
            let mut rows = std::iter::from_fn(|| pg_sys::systable_getnext(scan).as_mut());
            let found = rows.find_map(|tuple| {
                let row = Row::new(Table::from(&catalog), tuple);
                let expression = |column| {
                    row.get(column).datum().map_or(null_mut(), |text| {
                        pg_sys::stringToNode(pg_sys::text_to_cstring(text.cast_mut_ptr())).cast()
                    })
                };
                let oid = row.get(c"oid").oid()?;
                (CStr::from_ptr(row.get(c"polname").datum()?.cast_mut_ptr()) == name).then(|| {
                    Self { oid, using: expression(c"polqual"), check: expression(c"polwithcheck") }
                })
            });
            pg_sys::systable_endscan(scan);
            found
        }
    }

    /// As [`Self::find`], unless the table's row security is off.
    pub fn in_force(table: Oid, name: &CStr) -> Option<Self> {
        let is_on = read_class(table, |class| class.relrowsecurity)?;
        Self::find(table, name).filter(|_| is_on)
    }

    pub fn using(&self) -> Option<Expression<'_>> {
        // SAFETY: it is null, or an expression.
        unsafe { Expression::new(self.using) }
    }

    pub fn check(&self) -> Option<Expression<'_>> {
        // SAFETY: it is null, or an expression.
        unsafe { Expression::new(self.check) }
    }
}
