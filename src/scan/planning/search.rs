//! Has Postgres plan index searches for the filters that row security keeps from indexes.

use super::safety;
use crate::pg::planner::{self, BaseRelation, BitmapPath, Filter, IndexClause};

/// Bitmap paths that use such a filter. Only their index scans may run: their own reading of rows
/// would apply it before the policy.
pub fn paths(relation: BaseRelation<'_>) -> Vec<BitmapPath<'_>> {
    let filters = [relation.filters(), relation.join_filters()].concat();
    let has_any = relation.has_implied_joins_under_security()
        || filters.iter().any(|own| !own.is_promotable());
    if !has_any || !planner::settings().enable_bitmapscan || !safety::is_allowed() {
        return Vec::new();
    }
    let mut paths = relation.bitmap_paths_without_security();
    paths.retain(|path| {
        let mut clauses = path.clauses();
        clauses.retain(|clause| is_withheld(clause.filter));
        !clauses.is_empty() && clauses.iter().all(is_safe)
    });
    paths
}

/// An arm of an OR is judged by itself, whatever the whole is.
fn is_withheld(filter: Filter<'_>) -> bool {
    !filter.is_promotable() || !filter.is_leakproof() && filter.security_level() > 0
}

fn is_safe(clause: &IndexClause<'_>) -> bool {
    clause.tests.iter().all(|test| {
        test.clause()
            .as_operation()
            .is_some_and(|test| safety::may_search(clause.column, test.operator))
    })
}
