//! A copy of a row, which outlives the slot or the trigger that had it.

use pgrx::pg_sys::{self, HeapTuple, Oid, TupleTableSlot};

use super::relation;
use super::row::Row;
use super::table::{Table, read_class};

pub struct SavedRow {
    table: Oid,
    /// A rewrite, as for a new column type, gives the table another file.
    file: Option<Oid>,
    /// Words, so that the tuple is aligned as Postgres requires.
    words: Vec<u64>,
    length: u32,
}

impl SavedRow {
    pub fn of(row: Row<'_>) -> Self {
        // SAFETY: a row has its table's columns.
        unsafe { Self::of_tuple(row.table().oid(), row.tuple) }
    }

    /// Only those columns, with their values whole, so that the copy can outlive the statement.
    pub fn of_columns(row: Row<'_>, columns: &[i16]) -> Self {
        let table = row.table();
        let all = (1..).map_while(|number| table.column(number));
        // SAFETY: there is a value of the right type for each column, and the tuple is freed once copied.
        unsafe {
            let value = |column: &pg_sys::FormData_pg_attribute| match columns
                .contains(&column.attnum)
                .then(|| row.at(column.attnum).datum())
            {
                Some(Some(datum)) if column.attlen == -1 => {
                    (pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).into(), false)
                }
                Some(Some(datum)) => (datum, false),
                Some(None) | None => (pg_sys::Datum::null(), true),
            };
            let (mut values, mut nulls): (Vec<_>, Vec<_>) = all.map(value).unzip();
            let layout = (*table.as_ptr()).rd_att;
            let tuple = pg_sys::heap_form_tuple(layout, values.as_mut_ptr(), nulls.as_mut_ptr());
            let saved = Self::of_tuple(table.oid(), tuple);
            pg_sys::heap_freetuple(tuple);
            saved
        }
    }

    /// # Safety
    /// The slot must hold a row that was read from that table.
    pub unsafe fn of_slot(table: Oid, slot: *mut TupleTableSlot) -> Self {
        // SAFETY: the caller vouches for it, and the copy is freed once it has been read.
        unsafe {
            let tuple = pg_sys::ExecCopySlotHeapTuple(slot);
            let saved = Self::of_tuple(table, tuple);
            pg_sys::heap_freetuple(tuple);
            saved
        }
    }

    unsafe fn of_tuple(table: Oid, tuple: HeapTuple) -> Self {
        // SAFETY: the tuple has that many bytes, and there is room for them.
        unsafe {
            let length = (*tuple).t_len;
            let mut words = vec![0_u64; length.div_ceil(8) as usize];
            (*tuple).t_data.cast::<u8>().copy_to(words.as_mut_ptr().cast(), length as usize);
            Self { table, file: file_of(table), words, length }
        }
    }

    pub fn table(&self) -> Oid {
        self.table
    }

    /// `None` if the table has since been dropped or rewritten.
    pub fn with<T>(&self, read: impl FnOnce(Row<'_>) -> T) -> Option<T> {
        let table = relation::try_open(self.table).filter(|_| file_of(self.table) == self.file)?;
        let t_data = self.words.as_ptr().cast_mut().cast();
        let mut tuple = pg_sys::HeapTupleData { t_len: self.length, t_data, ..Default::default() };
        // SAFETY: the tuple was one of this table, and nothing writes to it.
        Some(read(unsafe { Row::new(Table::from(&table), &mut tuple) }))
    }
}

fn file_of(table: Oid) -> Option<Oid> {
    read_class(table, |class| class.relfilenode)
}
