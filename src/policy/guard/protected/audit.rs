//! Puts members' writes to a protected table in the audit log.

use pgrx::JsonB;
use pgrx::pg_sys::Datum;
use serde_json::{Map, Value, json};

use super::location::{Location, ScopeId};
use crate::export;
use crate::identity::{Caller, OrganizationMember};
use crate::model::error::Result;
use crate::model::resource::Scope;
use crate::pg::OrRaise;
use crate::pg::function::FunctionCall;
use crate::pg::row::Row;
use crate::pg::sql;
use crate::pg::table::column_name;
use crate::pg::trigger::{Trigger, Write};
use crate::policy::rule::Follows;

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
    let locate = |row: Row<'_>| Location::unfiltered(row, member);
    let places = [locate(write.old().unwrap_or(row))?, locate(row)?];
    // Members read their own entries, and a cascade or trusted function can write what they can't see.
    let is_own_insert = write.old().is_none() && !Caller::now().is_operator();
    let is_known = is_own_insert || places.iter().flatten().all(|at| at.is_visible_to(member));
    let key: Map<String, Value> = table
        .primary_key()
        .into_iter()
        .filter(|_| is_known)
        .map(|number| (column_name(table.oid(), number), row.json(number)))
        .collect();
    let details = json!({ "table": table.root_name(), "key": key, "columns": columns });

    let env =
        places[1].as_ref().filter(|at| at.rule.scope == Scope::Environment).and_then(|at| match at
            .scope
        {
            ScopeId::Own(env) => Some(env),
            ScopeId::Null | ScopeId::Unknown => None,
        });
    // A row whose parent has just gone can't be placed, so it counts as unfiled, in any environment.
    let is_filed =
        |at: &Option<Location>| at.as_ref().is_none_or(|at| at.rule.follows != Follows::Nothing);
    let folders: Option<Vec<_>> = places
        .iter()
        .any(is_filed)
        .then(|| places.iter().map(|at| at.as_ref()?.folder()).collect());
    let values = [
        member.organization.id.into(),
        action.into(),
        JsonB(details).into(),
        env.into(),
        folders.into(),
    ];
    sql::run_as_owner(INSERT, &values);
    Ok(())
}
