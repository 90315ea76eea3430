//! What a trigger is told.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, TriggerData};

use super::errors::raise;
use super::function::FunctionCall;
use super::row::Row;
use super::statement::Statement;
use super::table::{Table, arguments_of};
use crate::model::error::{Error, Kind, Result};

#[derive(Clone, Copy)]
pub enum Write<'a> {
    Insert { new: Row<'a> },
    Update { old: Row<'a>, new: Row<'a> },
    Delete { old: Row<'a> },
}

impl<'a> Write<'a> {
    pub fn old(self) -> Option<Row<'a>> {
        match self {
            Self::Insert { .. } => None,
            Self::Update { old, .. } | Self::Delete { old } => Some(old),
        }
    }

    pub fn new_row(self) -> Option<Row<'a>> {
        match self {
            Self::Insert { new } | Self::Update { new, .. } => Some(new),
            Self::Delete { .. } => None,
        }
    }

    /// The row to return to let the write go ahead: the new one, if there is one.
    pub fn row(self) -> Row<'a> {
        match self {
            Self::Insert { new } | Self::Update { new, .. } => new,
            Self::Delete { old } => old,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Trigger<'a>(&'a TriggerData);

fn misuse() -> ! {
    raise(Error::new(Kind::WrongState, "this function is a trigger of atomic_permissions"))
}

impl<'a> Trigger<'a> {
    pub fn of(call: FunctionCall<'a>) -> Self {
        // SAFETY: the call's context is checked before it is used as a trigger's.
        unsafe {
            if !pgrx::called_as_trigger(call.as_ptr()) {
                misuse();
            }
            Self(&*(*call.as_ptr()).context.cast::<TriggerData>())
        }
    }

    pub fn table(self) -> Table<'a> {
        // SAFETY: the executor keeps the relation open while its triggers run.
        unsafe { Table::new(self.0.tg_relation) }
    }

    pub fn write(self) -> Write<'a> {
        if !pgrx::trigger_fired_for_row(self.0.tg_event) {
            misuse();
        }
        // SAFETY: a row trigger has the tuples that its event calls for.
        let row = |tuple| unsafe { Row::new(self.table(), tuple) };
        match self.0.tg_event & pg_sys::TRIGGER_EVENT_OPMASK {
            pg_sys::TRIGGER_EVENT_INSERT => Write::Insert { new: row(self.0.tg_trigtuple) },
            pg_sys::TRIGGER_EVENT_UPDATE => {
                Write::Update { old: row(self.0.tg_trigtuple), new: row(self.0.tg_newtuple) }
            }
            _ => Write::Delete { old: row(self.0.tg_trigtuple) },
        }
    }

    fn definition(self) -> &'a pg_sys::Trigger {
        // SAFETY: it outlives the call.
        unsafe { &*self.0.tg_trigger }
    }

    pub fn arguments(self) -> Vec<&'a CStr> {
        arguments_of(self.definition())
    }

    /// Whether another trigger could still change a new row after this one.
    pub fn is_followed(self) -> bool {
        let changes_rows = |other: &pg_sys::Trigger| {
            let has = |bits: u32| other.tgtype as u32 & bits != 0;
            has(pg_sys::TRIGGER_TYPE_ROW)
                && has(pg_sys::TRIGGER_TYPE_BEFORE)
                && has(pg_sys::TRIGGER_TYPE_INSERT | pg_sys::TRIGGER_TYPE_UPDATE)
        };
        let triggers = self.table().triggers().iter().rev();
        triggers.take_while(|other| other.tgoid != self.definition().tgoid).any(changes_rows)
    }

    /// Whether an UPDATE names the column, whatever value it gives.
    pub fn sets(self, name: &CStr) -> bool {
        let number = self.table().column_named(name).attnum;
        let member = i32::from(number) - pg_sys::FirstLowInvalidHeapAttributeNumber;
        // SAFETY: the set is valid or null, which is the empty set.
        if !unsafe { pg_sys::bms_is_member(member, self.0.tg_updatedcols) } {
            return false;
        }
        // That set covers all the clauses of a MERGE. Where they differ, the value tells which ran.
        let write = self.write();
        write.old().is_some_and(|old| old.differs(write.row(), number))
            || !Statement::is_running(|merge| merge.may_leave(self.table(), number))
    }
}

/// How many triggers are running, one inside another.
pub fn depth() -> i32 {
    // SAFETY: the function takes nothing, and gives an integer.
    unsafe { pgrx::direct_function_call(pg_sys::pg_trigger_depth, &[]) }.unwrap_or(0)
}

/// `None` passes over the row.
pub type Outcome<'a> = Result<Option<Row<'a>>>;

/// Which tables a trigger function is meant for.
#[derive(PartialEq)]
pub enum Tables {
    Own,
    Any,
}

/// Runs `body` as a BEFORE ... FOR EACH ROW trigger.
pub fn before_row<'a>(
    call: FunctionCall<'a>,
    tables: Tables,
    body: impl FnOnce(Trigger<'a>) -> Outcome<'a>,
) -> Datum {
    let trigger = Trigger::of(call);
    if !pgrx::trigger_fired_before(trigger.0.tg_event)
        || tables == Tables::Own && !trigger.table().is_own()
    {
        misuse();
    }
    body(trigger).unwrap_or_else(|error| raise(error)).map_or(Datum::null(), |row| row.tuple.into())
}
