//! `atomic.parent_keys(is_operator, child, child_column, parent, parent_key, kind, reader)` gives every
//! value that a child's visible rows can have in its column, as an array of `kind`.
//!
//! The policy reads the parents with the rights of the role that the statement was planned for, and a
//! cursor can be fetched by another. So the plan names that role as `reader`.

use pgrx::pg_sys::{self, CoercionForm, Datum, FuncExpr, Node, NodeTag, Oid};
use pgrx::spi::quote_identifier;

use super::nodes;
use crate::export;
use crate::model::error::{Error, required};
use crate::pg::errors::answer;
use crate::pg::expression::{cast, function};
use crate::pg::function::FunctionCall;
use crate::pg::reference::Reference;
use crate::pg::table::{Table, column_name, owned};
use crate::pg::{relation, roles, sql};
use crate::policy::guard;

/// The parser gives this form only to built-in functions, so no statement can choose a `reader`.
const MADE_BY_PLANNER: CoercionForm::Type = CoercionForm::COERCE_SQL_SYNTAX;

/// `None` until the extension has been updated to have the function.
pub fn call(child: Oid, reference: &Reference, kind: Oid, collation: Oid) -> Option<*mut Node> {
    use pg_sys::{ANYELEMENTOID, BOOLOID, INT2OID, OIDOID, REGCLASSOID};
    let types = [BOOLOID, REGCLASSOID, INT2OID, REGCLASSOID, INT2OID, ANYELEMENTOID, OIDOID];
    let lister = Some(function(c"parent_keys", &types)).filter(|found| *found != Oid::INVALID)?;
    // SAFETY: each constant has its type, which is passed by value, and lives in the planner's memory.
    unsafe {
        let constant = |kind, value| {
            let length = pg_sys::get_typlen(kind).into();
            pg_sys::makeConst(kind, -1, Oid::INVALID, length, value, false, true).cast()
        };
        let arguments = nodes::list([
            nodes::call(function(c"is_operator", &[]), std::ptr::null_mut()),
            constant(REGCLASSOID, child.into()),
            constant(INT2OID, reference.named.column.into()),
            constant(REGCLASSOID, reference.table.into()),
            constant(INT2OID, reference.named.key.into()),
            pg_sys::makeNullConst(kind, -1, collation).cast(),
            constant(OIDOID, roles::current().into()),
        ]);
        let array = pg_sys::get_array_type(kind);
        Some(
            pg_sys::makeFuncExpr(lister, array, arguments, collation, collation, MADE_BY_PLANNER)
                .cast(),
        )
    }
}

fn parent_keys(call: FunctionCall<'_>) -> Datum {
    answer(|| {
        let arguments = call.arguments();
        // SAFETY: the tag is checked before the node is cast, and any type may be asked about.
        let (is_from_plan, kind) = unsafe {
            let info = (*call.as_ptr()).flinfo;
            let written = cast::<FuncExpr>((*info).fn_expr, NodeTag::T_FuncExpr);
            let flags = pg_sys::FORMAT_TYPE_TYPEMOD_GIVEN | pg_sys::FORMAT_TYPE_FORCE_QUALIFY;
            let kind = pg_sys::get_fn_expr_argtype(info, 5);
            (
                written.is_some_and(|call| call.funcformat == MADE_BY_PLANNER),
                owned(pg_sys::format_type_extended(kind, -1, flags as u16)),
            )
        };
        // An operator also sees rows whose parent is missing, and a write must meet its orphans. Both
        // get the child's own values.
        let child = arguments.get(1).oid().filter(|_| is_from_plan).and_then(relation::try_open);
        let has_orphans = child.is_some_and(|child| guard::has_orphans((&child).into()));
        let reads_child = has_orphans || arguments.get(0).bool();
        let (distinct, at) = if reads_child { ("DISTINCT", 1) } else { ("", 3) };
        let table = relation::try_open(required("table", arguments.get(at).oid())?);
        let number = arguments.get(at + 1).int() as i16;
        let table = table
            .as_ref()
            .filter(|own| own.is_table() || own.is_partitioned_table())
            .map(Table::from);
        let table = table
            .filter(|table| table.columns().any(|column| column.attnum == number))
            .ok_or_else(|| Error::bad_value("there is no such column"))?;
        let reader = arguments.get(6).oid().filter(|_| is_from_plan).unwrap_or_else(roles::current);
        let (column, source) =
            (quote_identifier(column_name(table.oid(), number)), table.as_source());
        let query = format!("SELECT ARRAY(SELECT {distinct} {column}::{kind} FROM {source})");
        let array = if has_orphans {
            sql::array_unfiltered(table, &query)
        } else {
            sql::array_opened_by(reader, &query)
        };
        array.ok_or_else(|| Error::bad_value("there is no such array"))
    })
}

export!(parent_keys as "visible_parent_keys");
