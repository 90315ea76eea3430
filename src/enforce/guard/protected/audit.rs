//! Puts members' writes to a protected table in the audit log.

use pgrx::JsonB;
use pgrx::pg_sys::Datum;
use serde_json::{Value, json};

use super::departures::{self, Sight};
use super::location::{Location, Whereabouts};
use crate::enforce::call::{Protection, protection};
use crate::export;
use crate::identity::{Caller, OrganizationMember};
use crate::model::error::Result;
use crate::pg::OrRaise;
use crate::pg::function::FunctionCall;
use crate::pg::row::Row;
use crate::pg::sql::{self, Snapshot};
use crate::pg::table::column_name;
use crate::pg::trigger::{Trigger, Write};
use crate::rule::Follows;

const INSERT: &str = "INSERT INTO atomic.audit_log (organization_id, action, details, environment_id, folder_ids) \
                      VALUES ($1, $2, $3, $4, $5)";

fn audit_protected_row(call: FunctionCall<'_>) -> Datum {
    let caller = Caller::now();
    // The guard saw an operator or a member, who must not leave before the statement ends.
    let author = if caller.is_operator() { caller.acting() } else { caller.member().map(Some) };
    if let Some(member) = author.or_raise() {
        record(Trigger::of(call).write(), &member).or_raise();
    }
    Datum::null()
}

export!(audit_protected_row);

/// The entry holds no value but the primary key, because the row may be a secret.
fn record(write: Write<'_>, member: &OrganizationMember) -> Result<()> {
    let (row, table) = (write.row(), write.row().table());
    let named = |is_changed: &dyn Fn(i16) -> bool| -> Vec<String> {
        let numbers =
            table.columns().map(|column| column.attnum).filter(|number| is_changed(*number));
        numbers.map(|number| column_name(table.oid(), number)).collect()
    };
    let (action, columns) = match write {
        Write::Insert { new } => ("row.create", named(&|number| !new.at(number).is_null())),
        Write::Update { old, new } => ("row.update", named(&|number| old.differs(new, number))),
        Write::Delete { .. } => ("row.delete", Vec::new()),
    };
    if action == "row.update" && columns.is_empty() {
        return Ok(());
    }
    let locate = |row: Row<'_>| Location::unfiltered(row, member, Snapshot::Next);
    let places = [locate(write.old().unwrap_or(row))?, locate(row)?];
    // A cascade or a trusted function can write a row that the member can't see.
    let sight = match (write, &places) {
        // A cascade inserts what it moves between partitions, but only where the member may read.
        (Write::Insert { .. }, [Whereabouts::At(at), _])
            if matches!(protection(table), Some(Protection::Columns(_)))
                && at.is_write_only_to(member)
                && !Caller::now().is_operator() =>
        {
            Sight::Seen
        }
        // Losing its parent says nothing of whose the row was.
        (Write::Update { .. }, [from, Whereabouts::Loose { .. }]) => {
            departures::sight(from, member)
        }
        (_, [from, to]) => departures::sight(from, member).max(departures::sight(to, member)),
    };
    let mut details = json!({ "table": table.root_name(), "key": {}, "columns": columns });
    // The log's policy reads `hidden_from`.
    match sight {
        Sight::Seen => {
            details["key"] = key_of(row);
            if let Some(before) = write.old().map(key_of).filter(|before| *before != details["key"])
            {
                details["previous_key"] = before;
            }
        }
        Sight::Hidden => details["hidden_from"] = "author".into(),
        Sight::Outside => details["hidden_from"] = "organization".into(),
    }

    let places = places.map(Whereabouts::location);
    let env = places[1].as_ref().and_then(|at| at.scope.environment());
    // A row whose parent has just gone can't be placed, so it counts as unfiled, in any environment.
    let is_filed =
        |at: &Option<Location>| at.as_ref().is_none_or(|at| at.rule.follows != Follows::Nothing);
    let folders: Option<Vec<_>> = places
        .iter()
        .any(is_filed)
        .then(|| places.iter().map(|at| at.as_ref()?.folder().map(i64::from)).collect());
    let values = [
        member.organization.id.0.into(),
        action.into(),
        JsonB(details).into(),
        env.map(i64::from).into(),
        folders.into(),
    ];
    sql::run_as_owner(INSERT, &values);
    Ok(())
}

fn key_of(row: Row<'_>) -> Value {
    let columns = row.table().primary_key().into_iter();
    columns.map(|number| (column_name(row.table().oid(), number), row.json(number))).collect()
}
