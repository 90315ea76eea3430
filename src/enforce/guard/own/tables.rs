//! What is particular to folders, to flows and to reports.

use std::ffi::CStr;

use pgrx::pg_sys::Datum;

use super::{Table, guard};
use crate::export;
use crate::model::catalogue::ACTION_FLOW;
use crate::model::error::{Error, Result, required};
use crate::model::grants::{Environment, Standing};
use crate::model::id::FolderId;
use crate::model::level::Level;
use crate::model::names::{check_length, checked_folder_name, checked_name};
use crate::model::writes::FolderChange;
use crate::pg::function::FunctionCall;
use crate::pg::row::Row;
use crate::pg::transaction;
use crate::pg::trigger::{Tables, Trigger, Write, before_row};
use crate::store::locations::{self, FolderLocation};

fn guard_folder(call: FunctionCall<'_>) -> Datum {
    guard::<Folders>(call)
}

fn guard_flow(call: FunctionCall<'_>) -> Datum {
    guard::<Flows>(call)
}

fn guard_report(call: FunctionCall<'_>) -> Datum {
    guard::<Reports>(call)
}

/// Lets the rest of the statement, and its RETURNING, find a folder that has just got its id.
fn remember_folder(call: FunctionCall<'_>) -> Datum {
    before_row(call, Tables::Own, |trigger| {
        let row = trigger.write().row();
        let location = FolderLocation {
            organization: row.get(c"organization_id").id(),
            environment: row.get(c"environment_id").id(),
        };
        let parent = row.get(c"parent_id").optional_id();
        locations::remember_new_folder(row.get(c"id").id(), location, external_id(row), parent);
        Ok(Some(row))
    })
}

export!(guard_folder, guard_flow, guard_report, remember_folder);

fn changes(old: Row<'_>, new: Row<'_>, column: &CStr) -> bool {
    old.get(column).optional_int() != new.get(column).optional_int()
}

fn name_of<'a>(row: Row<'a>) -> Result<&'a str> {
    required("name", row.get(c"name").optional_text())
}

/// The column is missing until the extension is updated.
fn external_id(folder: Row<'_>) -> Option<&str> {
    folder.at(folder.table().find_column(c"external_id")?.attnum).optional_text()
}

struct Folders;

impl Table for Folders {
    const NOUN: &str = "a folder";

    fn folders(row: Row<'_>) -> Result<Vec<Option<FolderId>>> {
        Ok(row.get(c"parent_id").optional_id().into_iter().map(Some).collect())
    }

    fn changed_folders(write: Write<'_>) -> Vec<FolderId> {
        let column = if write.old().is_some() { c"id" } else { c"parent_id" };
        write.row().get(column).optional_id().into_iter().collect()
    }

    fn demand_levels(standing: Standing<'_>, env: &Environment, write: Write<'_>) -> Result<()> {
        let change = match write {
            Write::Insert { new } if new.get(c"parent_id").is_null() => {
                FolderChange::CreateTopLevel
            }
            Write::Insert { .. } => FolderChange::CreateInside,
            Write::Update { old, new } if changes(old, new, c"parent_id") => FolderChange::Move,
            Write::Update { .. } => FolderChange::Rename,
            Write::Delete { .. } => FolderChange::Delete,
        };
        standing.may_change_folder(change, env)?;
        if write.old().and_then(external_id) != external_id(write.row()) {
            return Err(Error::denied("set a folder's external id", "Only an operator can."));
        }
        Ok(())
    }

    fn finish<'a>(_: Trigger<'a>, row: Row<'a>) -> Result<Row<'a>> {
        external_id(row).map_or(Ok(()), |id| check_length("external id", id))?;
        Ok(row.with(c"name", checked_folder_name(name_of(row)?)?))
    }
}

struct Flows;

impl Table for Flows {
    const NOUN: &str = "an Action Flow";
    const CAN_BE_FOLLOWED: bool = true;

    fn folders(row: Row<'_>) -> Result<Vec<Option<FolderId>>> {
        Ok(vec![row.get(c"folder_id").optional_id()])
    }

    fn changed_folders(write: Write<'_>) -> Vec<FolderId> {
        let rows = write.old().into_iter().chain([write.row()]);
        rows.filter_map(|row| row.get(c"folder_id").optional_id()).collect()
    }

    fn demand_levels(standing: Standing<'_>, env: &Environment, write: Write<'_>) -> Result<()> {
        let deed = match write {
            Write::Insert { .. } => "create an Action Flow",
            Write::Delete { .. } => "delete an Action Flow",
            Write::Update { old, new } => {
                if changes(old, new, c"folder_id") {
                    standing.may_move(
                        "move an Action Flow",
                        std::slice::from_ref(&ACTION_FLOW),
                        env,
                    )?;
                    if !old.differs_beyond(new, &[c"folder_id", c"updated_at"]) {
                        return Ok(());
                    }
                }
                "edit an Action Flow"
            }
        };
        standing.demand(deed, &ACTION_FLOW, Level::Edit, Some(env))
    }

    fn finish<'a>(trigger: Trigger<'a>, row: Row<'a>) -> Result<Row<'a>> {
        checked_name("name", name_of(row)?)?;
        let is_touched = trigger.write().old().is_some() && !trigger.sets(c"updated_at");
        Ok(if is_touched { row.with(c"updated_at", transaction::start_time()) } else { row })
    }
}

struct Reports;

impl Table for Reports {
    const NOUN: &str = "a saved report";

    fn folders(row: Row<'_>) -> Result<Vec<Option<FolderId>>> {
        let filter = required("folder_ids", row.get(c"folder_ids").ids("folder_ids"))?;
        filter.into_iter().map(|id| required("an element of folder_ids", id).map(Some)).collect()
    }

    fn changed_folders(_: Write<'_>) -> Vec<FolderId> {
        Vec::new()
    }

    fn demand_levels(standing: Standing<'_>, env: &Environment, write: Write<'_>) -> Result<()> {
        let deed = if matches!(write, Write::Delete { .. }) {
            "delete a saved report"
        } else {
            "save a report"
        };
        standing.may_change_report(deed, env)
    }

    fn finish<'a>(_: Trigger<'a>, row: Row<'a>) -> Result<Row<'a>> {
        checked_name("name", name_of(row)?)?;
        Ok(row)
    }
}
