//! Triggers that keep the tables fit to be read. They fire even in a restore and in replication.

use std::ffi::CString;

use pgrx::pg_sys::Datum;
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use super::revision::{self, GLOBALS};
use super::{cache, change, locations};
use crate::export;
use crate::model::error::Result;
use crate::model::id::OrganizationId;
use crate::pg::function::FunctionCall;
use crate::pg::relation::{self, suffixed};
use crate::pg::scan::{Index, Key};
use crate::pg::table::Table;
use crate::pg::trigger::{Tables, Write, before_row};
use crate::pg::{settings, transaction};

static NOTIFY: GucSetting<bool> = GucSetting::<bool>::new(false);

pub fn init() {
    GucRegistry::define_bool_guc(
        c"atomic.notify",
        c"Sends NOTIFY atomic_changes, with the organization's id, when its permissions may have changed.",
        c"NOTIFY takes a cluster-wide lock at commit, and rules out two-phase commit.",
        &NOTIFY,
        GucContext::Userset,
        settings::flags(GucFlags::default()),
    );
}

fn announce(organization: OrganizationId) -> Result<()> {
    if NOTIFY.get() && organization != GLOBALS {
        let payload = CString::new(organization.to_string()).unwrap_or_default();
        transaction::notify(c"atomic_changes", &payload);
    }
    if revision::renew(organization)? {
        cache::forget(organization);
    }
    Ok(())
}

/// There are no deny rules, so a delete gives nothing and an insert takes nothing.
fn note(table: Table<'_>, write: Write<'_>) {
    if write.old().is_some() {
        change::note_loss();
    }
    if let Write::Insert { new } | Write::Update { new, .. } = write {
        let member = if table.name() == c"members" { c"id" } else { c"member_id" };
        change::note_gift(table.find_column(member).map(|column| new.at(column.attnum).id()));
    }
}

/// Announces a change to each organization that the row belongs to, before or after. The arguments
/// name the column that tells which, and `globals` (in 0.1.0, `directory`) for what belongs to none.
fn announce_row(call: FunctionCall<'_>) -> Datum {
    before_row(call, Tables::Own, |trigger| {
        let write = trigger.write();
        note(trigger.table(), write);
        for source in trigger.arguments() {
            let is_global = [c"globals", c"directory"].contains(&source);
            for row in write.old().into_iter().chain([write.row()]) {
                announce(if is_global { GLOBALS } else { row.get(source).id() })?;
            }
        }
        Ok(Some(write.row()))
    })
}

/// Derives the columns that a write leaves out. The arguments come in threes: a column, the table
/// to copy it from, and the column that refers to that table's id.
fn complete_row(call: FunctionCall<'_>) -> Datum {
    before_row(call, Tables::Own, |trigger| {
        let mut row = trigger.write().row();
        for &[column, table, reference] in trigger.arguments().as_chunks().0 {
            let Some(id) = row.get(reference).optional_int() else { continue };
            let is_stale = trigger.write().old().is_some_and(|old| old.get(reference).int() != id);
            if row.get(column).is_null() || is_stale {
                let index = Index { table, name: &suffixed(table, "_pkey") };
                let found =
                    index.find_latest(&[Key::Int(id)], [column], |[value]| value.optional_int());
                row = found.map_or(row, |value| row.with(column, value));
            }
        }
        Ok(Some(row))
    })
}

/// Gives a new row its id. A default would hide whether the statement chose one.
fn number_row(call: FunctionCall<'_>) -> Datum {
    before_row(call, Tables::Own, |trigger| {
        let write = trigger.write();
        let (mut row, table) = (write.row(), trigger.table().name());
        if write.old().is_none() && row.get(c"id").is_null() {
            row = row.with(c"id", relation::next_id(table));
        }
        if table == c"action_flows" {
            locations::remember_new_flow(row.get(c"id").id());
        }
        Ok(Some(row))
    })
}

export!(announce_row, complete_row, number_row);
