//! What the planner asks a function's `SUPPORT` function, after `supportnodes.h`.

use pgrx::pg_sys::{self, Datum, Node, NodeTag, Oid};

use super::BaseRelation;
use crate::pg::expression::Expression;
use crate::pg::function::FunctionCall;
use crate::pg::lookup;

pub enum SupportRequest<'plan> {
    /// What does this call cost for each row?
    Cost { call: Expression<'plan> },
    /// What share of this table's rows does the call pass?
    Selectivity { call: Expression<'plan>, relation: BaseRelation<'plan> },
}

impl SupportRequest<'_> {
    /// Runs a support function. With `None` from `answer`, the planner uses its own figure.
    pub fn answer(call: FunctionCall<'_>, answer: fn(SupportRequest<'_>) -> Option<f64>) -> Datum {
        // SAFETY: only Postgres can call a function that gives `internal`, and it passes a request, whose
        // tag is checked before it is cast.
        unsafe {
            if lookup::result_type((*(*call.as_ptr()).flinfo).fn_oid) != Some(pg_sys::INTERNALOID) {
                return Datum::null();
            }
            let request = pgrx::pg_getarg_datum_raw(call.as_ptr(), 0).cast_mut_ptr::<Node>();
            let answered = match (*request).type_ {
                NodeTag::T_SupportRequestCost => {
                    let asked = request.cast::<pg_sys::SupportRequestCost>();
                    let cost = Expression::new((*asked).node)
                        .and_then(|call| answer(SupportRequest::Cost { call }));
                    cost.map(|cost| ((*asked).startup, (*asked).per_tuple) = (0.0, cost))
                }
                NodeTag::T_SupportRequestSelectivity => {
                    let asked = request.cast::<pg_sys::SupportRequestSelectivity>();
                    about_one_table(*asked)
                        .and_then(answer)
                        .map(|share| (*asked).selectivity = share)
                }
                _ => None,
            };
            answered.map_or(Datum::null(), |()| request.into())
        }
    }
}

/// # Safety
/// The request must be the planner's, and what it points to must live for `'plan`.
unsafe fn about_one_table<'plan>(
    asked: pg_sys::SupportRequestSelectivity,
) -> Option<SupportRequest<'plan>> {
    let (none, form) = (Oid::INVALID, pg_sys::CoercionForm::COERCE_EXPLICIT_CALL);
    // SAFETY: the arguments are those of a call of that function, whose columns are of the query's tables.
    unsafe {
        let call = Expression::new(pg_sys::makeFuncExpr(
            asked.funcid,
            pg_sys::BOOLOID,
            asked.args,
            none,
            none,
            form,
        ))?;
        let column = call
            .children()
            .into_iter()
            .find_map(Expression::as_column)
            .filter(|_| !asked.is_join)?;
        let relation =
            BaseRelation::new(asked.root, pg_sys::find_base_rel(asked.root, column.table));
        Some(SupportRequest::Selectivity { call, relation })
    }
}
