//! Keeps Postgres's own plan nodes from telling of hidden rows, or passing over a visible one.

use pgrx::pg_sys::Oid;

use super::planning::may_fail;
use crate::enforce::call::{POLICY, starts_with_predicate};
use crate::enforce::guard;
use crate::identity::Caller;
use crate::model::error::{Error, Result};
use crate::pg::executor::{self, Listener, PlanNode, Rehearsal, TableScan};
use crate::pg::roles;
use crate::pg::row::Row;
use crate::pg::table::Table;

pub fn init() {
    executor::listen(Listener {
        on_start: |top| _ = prepare(top),
        on_scan_end: demand_identity,
        rehearsal,
        on_dropped_row: refusal_for_orphan,
        on_failed_recheck: guard::refuse_if_moved_meanwhile,
    });
}

/// The policy's place among a scan's filters.
fn policy_in(scan: TableScan<'_>) -> Option<usize> {
    scan.table().policy(POLICY)?;
    scan.filters().into_iter().position(starts_with_predicate)
}

/// Prepares a node and all below it, and says whether any of them applies a policy of ours.
fn prepare(node: PlanNode<'_>) -> bool {
    let scan = node.as_table_scan();
    // The partitions of a table share one subquery on its parent, which needs only one visit.
    if scan.is_some_and(TableScan::is_end_watched) {
        return true;
    }
    let mut has_policy = node.is_our_scan();
    for child in node.children() {
        has_policy |= prepare(child);
    }
    if let Some((scan, policy)) = scan.zip(scan.and_then(policy_in)) {
        has_policy = true;
        scan.watch_end();
        // A condition's value is worked out again for each row that is rechecked, hidden or not.
        if scan.rechecked_conditions().into_iter().any(|own| may_fail(own, &|_| false)) {
            scan.run_before_recheck(policy);
        }
    }
    if has_policy {
        node.watch_rechecks();
        if let Some(target) = node.changed_table().filter(|target| guard::has_orphans(*target)) {
            watch_for_orphans(node, target.root());
        }
    }
    has_policy
}

/// With nobody acting, the policy fails on the first row that it meets. So a scan that meets none must
/// fail too, or the error would tell which rows exist.
fn demand_identity(table: Table<'_>) -> Result<()> {
    match Caller::now().authority() {
        // An empty file tells its owner nothing, and Citus looks into each partition that it makes.
        Err(_) if table.is_unwritten() && roles::has_rights_of(table.owner()) => Ok(()),
        authority => authority.map(drop),
    }
}

/// Two more things can fail for the first row that gets to them: a field of a PL/pgSQL record in a filter
/// that runs before the policy, and the application's own policies on a parent.
fn rehearsal(scan: TableScan<'_>) -> Rehearsal {
    let policy = policy_in(scan);
    Rehearsal {
        parameters_in: policy.unwrap_or(0),
        subquery_in: policy.filter(|_| guard::follows_other_policies(scan.table())),
    }
}

/// A deferred key lets a row outlive its parent, and the policy then takes it for a hidden one. An UPDATE
/// or a DELETE must not miss it in silence.
fn watch_for_orphans(node: PlanNode<'_>, target: Oid) {
    for child in node.children() {
        watch_for_orphans(child, target);
    }
    let scan = node.as_table_scan().filter(|scan| scan.table().root() == target);
    if let Some((scan, first)) = scan.zip(scan.and_then(policy_in)) {
        let copies =
            scan.filters().into_iter().skip(first).take_while(|own| starts_with_predicate(*own));
        scan.watch_filter(first..first + copies.count());
    }
}

/// The filters after the policy may leak what they read. They meet only an orphan that the member saw.
fn refusal_for_orphan(row: Row<'_>) -> Result<Option<Error>> {
    Ok(guard::is_orphan(row)?.then(|| guard::has_no_parent(row.table())))
}
