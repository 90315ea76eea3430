//! A row of an open table.

use std::ffi::CStr;

use pgrx::IntoDatum;
use pgrx::pg_sys::{self, Datum, HeapTuple, Oid, TupleDesc};

use super::errors::raise;
use super::table::{Table, owned};
use super::value::{Value, base_type, wrong_type};
use super::{moment, relation, settings};

unsafe extern "C-unwind" {
    fn datum_image_eq(a: Datum, b: Datum, by_value: bool, length: i32) -> bool;
}

/// The settings that change how a value is printed.
const ONE_SPELLING: [(&CStr, &CStr); 7] = [
    (c"TimeZone", c"UTC"),
    (c"DateStyle", c"ISO"),
    (c"IntervalStyle", c"postgres"),
    (c"extra_float_digits", c"1"),
    (c"bytea_output", c"hex"),
    (c"lc_monetary", c"C"),
    (c"search_path", c"pg_catalog"),
];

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
        // SAFETY: the type was just checked.
        unsafe { self.with_datum(column.attnum, value.into_datum()) }
    }

    /// A copy with one column as it is in another version of the row.
    pub fn with_column_of(self, other: Self, number: i16) -> Self {
        if self.table.oid() != other.table.oid() || self.table.column(number).is_none() {
            raise(wrong_type());
        }
        // SAFETY: the value is of the same column of the same table.
        unsafe { self.with_datum(number, other.at(number).datum()) }
    }

    /// # Safety
    /// The column must exist, and the value have its type.
    unsafe fn with_datum(self, number: i16, datum: Option<Datum>) -> Self {
        let (mut number, mut is_null) = (number.into(), datum.is_none());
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

    /// An integer as a number, and anything else as the text that Postgres prints, whoever asks.
    pub fn json(self, number: i16) -> serde_json::Value {
        // SAFETY: the tuple has this descriptor, and this is called only if the column exists.
        let text =
            || unsafe { owned(pg_sys::SPI_getvalue(self.tuple, self.descriptor(), number.into())) };
        match self.table.column(number).map(|column| base_type(column.atttypid)) {
            None => serde_json::Value::Null,
            Some(pg_sys::INT2OID | pg_sys::INT4OID | pg_sys::INT8OID) => {
                self.at(number).optional_int().into()
            }
            Some(pg_sys::TEXTOID | pg_sys::VARCHAROID | pg_sys::UUIDOID) => text().into(),
            Some(_) => settings::with(&ONE_SPELLING, text).into(),
        }
    }

    /// Whether a column holds these very bytes.
    ///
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

    /// As [`Self::holds`], or a value that the column's type takes to be equal, as 10.5 is to 10.50.
    ///
    /// # Safety
    /// `value` must have the column's type.
    unsafe fn holds_equal(self, number: i16, value: Option<Datum>) -> bool {
        // SAFETY: both values are of this column, and a type's entry lives as long as the backend.
        unsafe {
            if self.holds(number, value) {
                return true;
            }
            let (Some(column), Some(a), Some(b)) =
                (self.table.column(number), self.at(number).datum(), value)
            else {
                return false;
            };
            let wanted = pg_sys::TYPECACHE_EQ_OPR_FINFO as i32;
            let equals = &raw mut (*pg_sys::lookup_type_cache(base_type(column.atttypid), wanted))
                .eq_opr_finfo;
            (*equals).fn_oid != Oid::INVALID
                && pg_sys::FunctionCall2Coll(equals, column.attcollation, a, b).value() != 0
        }
    }

    /// Whether two versions of a row have equal values in a column, however they are spelt.
    pub fn equals(self, other: Self, number: i16) -> bool {
        // SAFETY: the value is of the same column of the same table.
        self.table.oid() == other.table.oid()
            && unsafe { self.holds_equal(number, other.at(number).datum()) }
    }

    /// Whether two versions of a row differ in a column, if only in its spelling.
    pub fn differs(self, other: Self, number: i16) -> bool {
        // SAFETY: the value is of the same column of the same table.
        self.table.oid() != other.table.oid()
            || !unsafe { self.holds(number, other.at(number).datum()) }
    }

    /// If a column equals its default, the row with that very value. A volatile default can't be told,
    /// so nothing counts as it.
    pub fn with_default_if_equal(self, number: i16) -> Option<Self> {
        // A row that is routed to a partition got the whole table's default.
        let root = relation::try_open(self.table.root())?;
        let (root, column) = (Table::from(&root), self.table.column(number)?);
        // SAFETY: a name ends with a NUL. The column exists in both tables, and its default is null or
        // an expression of its type that names no column.
        unsafe {
            let number_in_root =
                root.column_named(CStr::from_ptr(column.attname.data.as_ptr())).attnum;
            let default = pg_sys::build_column_default(root.as_ptr(), number_in_root.into());
            if default.is_null() {
                return Some(self).filter(|_| self.at(number).is_null());
            }
            if pg_sys::contain_volatile_functions(default) {
                return None;
            }
            self.evaluate(default, |value| {
                if self.holds(number, value) {
                    return Some(self);
                }
                self.holds_equal(number, value).then(|| self.with_datum(number, value))
            })
        }
    }

    /// Postgres computes generated columns only after the BEFORE triggers.
    pub fn with_generated_keys(self) -> Self {
        let is_generated = |column: &&pg_sys::FormData_pg_attribute| {
            column.attgenerated != 0 && self.table.key_columns().contains(&column.attnum)
        };
        // SAFETY: a generated column's default is its expression, over the table's other columns.
        self.table.columns().filter(is_generated).fold(self, |row, column| unsafe {
            let expression =
                pg_sys::build_column_default(self.table.as_ptr(), column.attnum.into());
            self.evaluate(expression, |value| row.with_datum(column.attnum, value))
        })
    }

    /// Whether this version of a stored row was written by the running transaction.
    pub fn is_from_this_transaction(self) -> bool {
        // SAFETY: a stored row has its header.
        unsafe {
            let written_by = (*(*self.tuple).t_data).t_choice.t_heap.t_xmin;
            pg_sys::TransactionIdIsCurrentTransactionId(written_by)
        }
    }

    /// Locks the old row of an UPDATE as a change of its key would. It waits for whoever holds it
    /// `FOR KEY SHARE`, and makes any later one wait.
    pub fn lock_against_children(self) {
        let mut failure = pg_sys::TM_FailureData::default();
        // SAFETY: the table is open. The statement has locked this version, so no other can replace it.
        unsafe {
            // A saved copy has no place in the table, and is not being written.
            if (*self.tuple).t_self.ip_posid == pg_sys::InvalidOffsetNumber {
                return;
            }
            let slot = pg_sys::table_slot_create(self.table.as_ptr(), std::ptr::null_mut());
            pg_sys::table_tuple_lock(
                self.table.as_ptr(),
                &raw mut (*self.tuple).t_self,
                moment::active_snapshot(),
                slot,
                pg_sys::GetCurrentCommandId(true),
                pg_sys::LockTupleMode::LockTupleExclusive,
                pg_sys::LockWaitPolicy::LockWaitBlock,
                0,
                &mut failure,
            );
            pg_sys::ExecDropSingleTupleTableSlot(slot);
        }
    }

    pub fn differs_beyond(self, other: Self, ignored: &[&CStr]) -> bool {
        let ignored: Vec<i16> =
            ignored.iter().map(|name| self.table.column_named(name).attnum).collect();
        let mut numbers = self.table.columns().map(|column| column.attnum);
        numbers.any(|number| !ignored.contains(&number) && !self.equals(other, number))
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
