//! A row of an open table.

use std::ffi::CStr;

use pgrx::IntoDatum;
use pgrx::pg_sys::{self, Datum, HeapTuple, Oid, TupleDesc};

use super::errors::raise;
use super::reference::{Link, Reference};
use super::table::{Table, owned, qualified_name};
use super::value::{Value, base_type, wrong_type};
use super::{relation, sql};

unsafe extern "C-unwind" {
    fn datum_image_eq(a: Datum, b: Datum, by_value: bool, length: i32) -> bool;
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub(super) tuple: HeapTuple,
    table: Table<'a>,
}

impl<'a> Row<'a> {
    /// # Safety
    /// The tuple must have the table's columns, and live for `'a`.
    pub(super) unsafe fn new(table: Table<'a>, tuple: HeapTuple) -> Self {
        Self { tuple, table }
    }

    pub fn table(self) -> Table<'a> {
        self.table
    }

    fn descriptor(self) -> TupleDesc {
        // SAFETY: the table is open.
        unsafe { (*self.table.as_ptr()).rd_att }
    }

    pub fn get(self, name: &CStr) -> Value<'a> {
        self.at(self.table.column_named(name).attnum)
    }

    /// NULL if there is no such column.
    pub fn at(self, number: i16) -> Value<'a> {
        let Some(column) = self.table.column(number) else { return Value::NULL };
        let mut is_null = true;
        // SAFETY: the tuple has the table's descriptor, and lives for `'a`.
        unsafe {
            let datum =
                pg_sys::SPI_getbinval(self.tuple, self.descriptor(), number.into(), &mut is_null);
            Value::new(
                datum,
                is_null,
                if is_null { Oid::INVALID } else { base_type(column.atttypid) },
            )
        }
    }

    /// A copy with one column changed.
    pub fn with<T: IntoDatum>(self, name: &CStr, value: T) -> Self {
        let column = self.table.column_named(name);
        if column.atttypid != T::type_oid() {
            raise(wrong_type());
        }
        let datum = value.into_datum();
        let (mut number, mut is_null) = (column.attnum.into(), datum.is_none());
        let mut datum = datum.unwrap_or(Datum::null());
        // SAFETY: there is one of each of the three things that are counted, of the right type.
        let tuple = unsafe {
            let columns = self.descriptor();
            pg_sys::heap_modify_tuple_by_cols(
                self.tuple,
                columns,
                1,
                &mut number,
                &mut datum,
                &mut is_null,
            )
        };
        Self { tuple, ..self }
    }

    /// An integer as a number, and anything else as the text that Postgres prints.
    pub fn json(self, number: i16) -> serde_json::Value {
        match self.table.column(number).map(|column| base_type(column.atttypid)) {
            None => serde_json::Value::Null,
            Some(pg_sys::INT2OID | pg_sys::INT4OID | pg_sys::INT8OID) => {
                self.at(number).optional_int().into()
            }
            Some(_) => {
                // SAFETY: the tuple has this descriptor, and the column exists.
                let text = unsafe {
                    owned(pg_sys::SPI_getvalue(self.tuple, self.descriptor(), number.into()))
                };
                text.into()
            }
        }
    }

    /// # Safety
    /// `value` must have the column's type.
    unsafe fn holds(self, number: i16, value: Option<Datum>) -> bool {
        match (self.table.column(number), self.at(number).datum(), value) {
            // SAFETY: both values are of this column, and the guard catches any error.
            (Some(column), Some(a), Some(b)) => unsafe {
                pg_sys::ffi::pg_guard_ffi_boundary(|| {
                    datum_image_eq(a, b, column.attbyval, column.attlen.into())
                })
            },
            (_, a, b) => a.is_none() && b.is_none(),
        }
    }

    /// Whether two versions of a row differ in a column.
    pub fn differs(self, other: Self, number: i16) -> bool {
        // SAFETY: the value is of the same column of the same table.
        self.table.oid() != other.table.oid()
            || !unsafe { self.holds(number, other.at(number).datum()) }
    }

    /// Whether a column holds its default. A volatile default can't be told, so nothing counts as it.
    pub fn has_default(self, number: i16) -> bool {
        // A row that is routed to a partition got the whole table's default.
        let Some(root) = relation::try_open(self.table.root()) else { return false };
        let root = Table::from(&root);
        // SAFETY: a name ends with a NUL. The column exists in both tables, and its default is null or
        // an expression of its type that names no column.
        self.table.column(number).is_some_and(|column| unsafe {
            let number_in_root =
                root.column_named(CStr::from_ptr(column.attname.data.as_ptr())).attnum;
            let default = pg_sys::build_column_default(root.as_ptr(), number_in_root.into());
            if default.is_null() {
                return self.at(number).is_null();
            }
            !pg_sys::contain_volatile_functions(default)
                && self.evaluate(default, |value| self.holds(number, value))
        })
    }

    /// Gives `read` the row that this one refers to, if a plain SELECT finds it.
    pub fn with_referenced<T>(
        self,
        reference: &Reference,
        read: impl FnOnce(Row<'_>) -> T,
    ) -> Option<T> {
        let value = |link: Link| {
            Some((self.table.column(link.column)?.atttypid, Some(self.at(link.column).datum()?)))
        };
        let values: Vec<_> = reference.links().map(value).collect::<Option<_>>()?;
        let parent = relation::try_open(reference.table)?;
        let lookup = reference.lookup_in_sql(|at, _| format!("${}", at + 1))?;
        let statement = format!("SELECT parent.*::{} {lookup}", qualified_name(reference.table));
        // SAFETY: each value has its column's type. The result is a whole row of the parent, which is
        // copied out and so outlives the statement.
        unsafe {
            let whole = sql::run(&statement, &values, |rows, count| {
                let row = (count > 0)
                    .then(|| pg_sys::SPI_getbinval(*rows.vals, rows.tupdesc, 1, &mut false))?;
                Some(pg_sys::SPI_datumTransfer(row, false, -1))
            })?;
            let header: pg_sys::HeapTupleHeader =
                pg_sys::pg_detoast_datum(whole.cast_mut_ptr()).cast();
            let t_len = pgrx::varsize_any(header.cast()) as u32;
            let mut tuple = pg_sys::HeapTupleData { t_len, t_data: header, ..Default::default() };
            Some(read(Row::new(Table::from(&parent), &mut tuple)))
        }
    }

    pub fn differs_beyond(self, other: Self, ignored: &[&CStr]) -> bool {
        let ignored: Vec<i16> =
            ignored.iter().map(|name| self.table.column_named(name).attnum).collect();
        let mut numbers = self.table.columns().map(|column| column.attnum);
        numbers.any(|number| !ignored.contains(&number) && self.differs(other, number))
    }

    /// Whether one of its table's policies admits the row. A missing one admits nothing, and so
    /// does one with a subquery, which would need planning.
    pub fn passes(self, policy: &CStr) -> bool {
        let Some(test) = self.table.policy(policy) else { return false };
        // SAFETY: the expression is over this table's columns.
        unsafe {
            !pg_sys::contain_subplans(test.as_ptr())
                && self.evaluate(test.as_ptr(), |result| {
                    result.is_some_and(|result| result.value() != 0)
                })
        }
    }

    /// # Safety
    /// `expression` must be over this table's columns, and have no subquery.
    unsafe fn evaluate<T>(
        self,
        expression: *mut pg_sys::Node,
        read: impl FnOnce(Option<Datum>) -> T,
    ) -> T {
        // SAFETY: all that is made here lives in the executor state, which outlives `read`.
        unsafe {
            let executor = pg_sys::CreateExecutorState();
            let expression = pg_sys::ExecPrepareExpr(expression.cast(), executor);
            let context = pg_sys::MakePerTupleExprContext(executor);
            let slot =
                pg_sys::MakeSingleTupleTableSlot(self.descriptor(), &pg_sys::TTSOpsHeapTuple);
            (*context).ecxt_scantuple = pg_sys::ExecStoreHeapTuple(self.tuple, slot, false);
            let mut is_null = true;
            let value = pg_sys::ExecEvalExprSwitchContext(expression, context, &mut is_null);
            let result = read((!is_null).then_some(value));
            pg_sys::ExecDropSingleTupleTableSlot(slot);
            pg_sys::FreeExecutorState(executor);
            result
        }
    }
}
