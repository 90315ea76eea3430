//! Builds planned expressions. Types are checked here, because the executor trusts them.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, NodeTag, NullTestType, Oid};

use super::BaseRelation;
use crate::pg::expression::Expression;
use crate::pg::function::MADE_BY_PLANNER;
use crate::pg::lookup::{self, can_pass_as};
use crate::pg::node::{self, new_node};

#[derive(Clone, Copy)]
pub enum Constant {
    Smallint(i16),
    Table(Oid),
    Role(Oid),
    Null { kind: Oid, collation: Oid },
}

unsafe extern "C-unwind" {
    fn enforce_generic_type_consistency(
        actual: *const Oid,
        declared: *mut Oid,
        count: i32,
        result: Oid,
        allows_polymorphic: bool,
    ) -> Oid;
}

/// These are methods of the relation so that what they make is in the planner's memory.
impl<'plan> BaseRelation<'plan> {
    pub fn constant(self, constant: Constant) -> Expression<'plan> {
        // SAFETY: each value has its type, which is passed by value.
        unsafe {
            let of = |kind, length, value: Datum| {
                pg_sys::makeConst(kind, -1, Oid::INVALID, length, value, false, true)
            };
            Expression::of(match constant {
                Constant::Smallint(number) => of(pg_sys::INT2OID, 2, number.into()),
                Constant::Table(table) => of(pg_sys::REGCLASSOID, 4, table.into()),
                Constant::Role(role) => of(pg_sys::OIDOID, 4, role.into()),
                Constant::Null { kind, collation } => pg_sys::makeNullConst(kind, -1, collation),
            })
        }
    }

    /// A call that the function can tell from any in a statement. `None` unless there is such a function,
    /// and the arguments fit it.
    pub fn call(
        self,
        function: Oid,
        arguments: &[Expression<'plan>],
        collation: Oid,
    ) -> Option<Expression<'plan>> {
        let result = lookup::result_type(function)?;
        let actual: Vec<Oid> = arguments.iter().map(|argument| argument.kind()).collect();
        let (mut declared, mut count) = (null_mut(), 0);
        // SAFETY: the signature has that many types, and the guard catches any error.
        unsafe {
            pg_sys::get_func_signature(function, &mut declared, &mut count);
            let fits = |(at, kind): (usize, &Oid)| can_pass_as(*kind, *declared.add(at));
            if actual.len() != count as usize || !actual.iter().enumerate().all(fits) {
                return None;
            }
            let result = pg_sys::ffi::pg_guard_ffi_boundary(|| {
                enforce_generic_type_consistency(actual.as_ptr(), declared, count, result, false)
            });
            let arguments = Expression::list(arguments);
            Expression::new(pg_sys::makeFuncExpr(
                function,
                result,
                arguments,
                collation,
                collation,
                MADE_BY_PLANNER,
            ))
        }
    }

    /// `value operator ANY (array)`. `None` unless the operator takes those types.
    pub fn any(
        self,
        value: Expression<'plan>,
        operator: Oid,
        array: Expression<'plan>,
        collation: Oid,
    ) -> Option<Expression<'plan>> {
        let found = lookup::operator(operator)?;
        let lookup::TypeClass::Array { element } = lookup::type_class(array.kind()) else {
            return None;
        };
        if !can_pass_as(value.kind(), found.left_type) || !can_pass_as(element, found.right_type) {
            return None;
        }
        // SAFETY: the tag is the type's.
        unsafe {
            let any = &mut *new_node::<pg_sys::ScalarArrayOpExpr>(NodeTag::T_ScalarArrayOpExpr);
            (any.opno, any.opfuncid, any.useOr, any.inputcollid) =
                (operator, found.function, true, collation);
            any.args = Expression::list(&[value, array]);
            Expression::new(any)
        }
    }

    pub fn is_null(self, value: Expression<'plan>) -> Expression<'plan> {
        // SAFETY: any value can be tested.
        unsafe { Expression::of(node::null_test(value.as_ptr(), NullTestType::IS_NULL)) }
    }

    pub fn is_not_null(self, value: Expression<'plan>) -> Expression<'plan> {
        // SAFETY: any value can be tested.
        unsafe { Expression::of(node::null_test(value.as_ptr(), NullTestType::IS_NOT_NULL)) }
    }

    pub fn or(self, alternatives: &[Expression<'plan>; 2]) -> Expression<'plan> {
        // SAFETY: the executor reads each alternative as a word, whatever its type.
        unsafe { Expression::of(pg_sys::make_orclause(Expression::list(alternatives))) }
    }
}
