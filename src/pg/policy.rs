//! A policy as the catalog has it. Reading it there takes no lock on its table, and so can't put an
//! event trigger's locks in another order than Postgres's own.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::pg_sys::{Node, Oid};

use super::catalog;
use super::expression::Expression;
use super::table::read_class;

/// Its expressions live in the memory that was current when it was read.
pub struct StoredPolicy {
    pub oid: Oid,
    using: *mut Node,
    check: *mut Node,
}

impl StoredPolicy {
    /// It is read as it is committed, whatever the isolation level.
    pub fn find(table: Oid, name: &CStr) -> Option<Self> {
        catalog::POLICIES.find(table, name, null_mut(), |row| {
            let expression = |column| {
                // SAFETY: a policy's expressions are stored as text.
                row.get(column)
                    .datum()
                    .map_or(null_mut(), |text| unsafe { super::node::from_text(text).cast() })
            };
            let (using, check) = (expression(c"polqual"), expression(c"polwithcheck"));
            Some(Self { oid: row.get(c"oid").oid()?, using, check })
        })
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
