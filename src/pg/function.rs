//! SQL functions that Postgres calls with nothing in between, for triggers and for each row.

use std::any::Any;
use std::cell::RefCell;

use pgrx::PgMemoryContexts;
use pgrx::pg_sys::{self, CoercionForm, FunctionCallInfoBaseData, NodeTag, Oid};

use super::expression::Expression;
use super::node::cast;
use super::table::owned;
use super::value::{Value, base_type};

/// The parser gives this form only to built-in functions, so no statement can imitate such a call.
pub(super) const MADE_BY_PLANNER: CoercionForm::Type = CoercionForm::COERCE_SQL_SYNTAX;

#[derive(Clone, Copy)]
pub struct FunctionCall<'a>(&'a FunctionCallInfoBaseData);

/// What one place in a statement keeps from call to call.
struct CallSite {
    types: Vec<Oid>,
    kept: RefCell<Option<Box<dyn Any>>>,
}

#[derive(Clone, Copy)]
pub struct Arguments<'a>(&'a [pg_sys::NullableDatum], &'a [Oid]);

impl<'a> Arguments<'a> {
    /// NULL if there are fewer.
    #[inline]
    pub fn get(self, at: usize) -> Value<'a> {
        match self.0.get(at).zip(self.1.get(at)) {
            // SAFETY: the type is the one that the call's expression gives the argument.
            Some((argument, kind)) => unsafe { Value::new(argument.value, argument.isnull, *kind) },
            None => Value::NULL,
        }
    }
}

impl<'a> FunctionCall<'a> {
    /// # Safety
    /// `call` must come from Postgres, and live for `'a`.
    pub unsafe fn new(call: pg_sys::FunctionCallInfo) -> Self {
        // SAFETY: the caller vouches for it.
        Self(unsafe { &*call })
    }

    pub fn as_ptr(self) -> pg_sys::FunctionCallInfo {
        std::ptr::from_ref(self.0).cast_mut()
    }

    #[inline]
    fn site(self) -> &'a CallSite {
        // SAFETY: `fn_extra` is null or was set by `new_site`, and lives as long as `flinfo`.
        unsafe { (*self.0.flinfo).fn_extra.cast::<CallSite>().as_ref() }
            .unwrap_or_else(|| self.new_site())
    }

    #[cold]
    fn new_site(self) -> &'a CallSite {
        let info = self.0.flinfo;
        // SAFETY: the site is dropped with the memory that holds `fn_extra`.
        unsafe {
            let type_of = |at| base_type(pg_sys::get_fn_expr_argtype(info, at));
            let types = (0..self.0.nargs.into()).map(type_of).collect();
            let site = PgMemoryContexts::For((*info).fn_mcxt)
                .leak_and_drop_on_delete(CallSite { types, kept: RefCell::default() });
            (*info).fn_extra = site.cast();
            &*site
        }
    }

    #[inline]
    pub fn arguments(self) -> Arguments<'a> {
        // SAFETY: Postgres passes `nargs` arguments.
        Arguments(unsafe { self.0.args.as_slice(self.0.nargs as usize) }, &self.site().types)
    }

    /// The call as it stands in its statement.
    pub fn expression(self) -> Option<Expression<'a>> {
        // SAFETY: the node is null, or lives as long as `flinfo`.
        unsafe { Expression::new((*self.0.flinfo).fn_expr) }
    }

    /// Whether the call is one that [`super::planner::BaseRelation::call`] has made.
    pub fn is_made_by_planner(self) -> bool {
        // SAFETY: the tag is checked before the node is cast.
        unsafe { cast::<pg_sys::FuncExpr>((*self.0.flinfo).fn_expr, NodeTag::T_FuncExpr) }
            .is_some_and(|call| call.funcformat == MADE_BY_PLANNER)
    }

    /// An argument's type, as a cast to it is written.
    pub fn type_in_sql(self, at: i32) -> String {
        let flags = pg_sys::FORMAT_TYPE_TYPEMOD_GIVEN | pg_sys::FORMAT_TYPE_FORCE_QUALIFY;
        // SAFETY: any argument and any type may be asked about.
        unsafe {
            owned(pg_sys::format_type_extended(
                pg_sys::get_fn_expr_argtype(self.0.flinfo, at),
                -1,
                flags as u16,
            ))
        }
    }

    /// Runs `with` on what [`Self::keep`] left at this call site, if anything.
    #[inline]
    pub fn kept<T: Any, R>(self, with: impl FnOnce(&mut T) -> Option<R>) -> Option<R> {
        with(self.site().kept.borrow_mut().as_mut()?.downcast_mut()?)
    }

    pub fn keep(self, value: impl Any) {
        self.site().kept.replace(Some(Box::new(value)));
    }
}

/// Exports each `fn(FunctionCall) -> Datum` to Postgres under its own name, or the one after `as`.
#[macro_export]
macro_rules! export {
    ($($name:ident),+) => {
        $($crate::export!($name as stringify!($name));)+
    };
    ($function:ident as $symbol:expr) => {
        #[allow(unsafe_code)]
        const _: () = {
            use pgrx::pg_sys::{Datum, FunctionCallInfo, Pg_finfo_record, panic};

            #[unsafe(export_name = $symbol)]
            unsafe extern "C-unwind" fn entry(call: FunctionCallInfo) -> Datum {
                // SAFETY: Postgres calls this, and nothing in this frame needs dropping.
                unsafe {
                    let call = $crate::pg::function::FunctionCall::new(call);
                    panic::pgrx_extern_c_guard(|| $function(call))
                }
            }

            #[unsafe(export_name = concat!("pg_finfo_", $symbol))]
            extern "C" fn info() -> &'static Pg_finfo_record {
                &Pg_finfo_record { api_version: 1 }
            }
        };
    };
}
