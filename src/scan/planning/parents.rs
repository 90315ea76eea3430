//! Lets the planner find a table's rows by the keys that its parent gives, where those are few.
//!
//! It is offered Postgres's own bitmap scan for `column = ANY (atomic.parent_keys(...)) OR column IS NULL`,
//! which the policy implies whoever runs it. The policy still judges each row.

use pgrx::pg_sys::{self, Oid};

use crate::enforce::call::starts_with_predicate;
use crate::enforce::parent_keys::ParentKeys;
use crate::identity::Caller;
use crate::pg::expression::Expression;
use crate::pg::planner::{BaseRelation, Cost, Filter, IndexColumn};
use crate::pg::{lookup, moment};

/// A scan this cheap, such as one parent's rows, is not worth planning the parents again.
const CHEAP_ENOUGH: f64 = 500.0;

/// With this share of the parents or more, reading the whole table is as good.
const MANY_PARENTS: f64 = 0.25;

pub fn add(relation: BaseRelation<'_>) {
    let Some((policy, keys, share, cost)) = few_visible_parents(relation) else { return };
    // Postgres takes any EXISTS to pass half of the rows.
    relation.scale_rows(share / policy.selectivity());
    let is_dear =
        relation.paths().iter().all(|path| path.cost.total() > CHEAP_ENOUGH.max(cost.total()));
    if !is_dear || !keys.may_be_read() {
        return;
    }
    let first_columns =
        relation.indexes().into_iter().filter_map(|index| index.key_columns().first().copied());
    let mut tests = first_columns
        .filter_map(|column| Some((column.value, has_visible_parent(relation, column, &keys)?)));
    if let Some((column, test)) = tests.next() {
        offer(relation, column, test, share, cost);
    }
}

/// The policy, its keys, the share of the parents that the caller sees, and the cost of listing those.
fn few_visible_parents(relation: BaseRelation<'_>) -> Option<(Filter<'_>, ParentKeys, f64, Cost)> {
    // Under a view, the policy reads the parents as its owner, and the test would as the caller.
    if !relation.is_named_by_query() || relation.is_read_as_view_owner() {
        return None;
    }
    let (policy, (visible, cost)) = relation.filters().into_iter().find_map(|filter| {
        let is_policy = filter.is_security() && starts_with_predicate(filter.clause());
        let exists = filter.clause().operands().pop().filter(|_| is_policy)?;
        Some((filter, relation.hashed_subquery(exists)?))
    })?;
    let keys = relation.with_table(ParentKeys::of)??;
    if !relation.has_row_security() || !moment::has_snapshot() || Caller::now().is_operator() {
        return None;
    }
    let share = visible / keys.parent_count()?;
    (0.0..MANY_PARENTS).contains(&share).then_some((policy, keys, share, cost))
}

/// `None` unless this column of an index is the one that names the parent, compared as the policy does.
fn has_visible_parent<'plan>(
    relation: BaseRelation<'plan>,
    column: IndexColumn<'plan>,
    keys: &ParentKeys,
) -> Option<Expression<'plan>> {
    let link = keys.link();
    let agrees = column.index.access_method() == pg_sys::BTREE_AM_OID
        && column.number == link.column
        && lookup::strategy_in_family(link.operator, column.family).is_some()
        && keys.collations() == [column.collation; 2];
    if !agrees {
        return None;
    }
    let kind = common_type(column, lookup::operator(link.operator)?.left_type)?;
    let equals =
        lookup::operator_in_family(column.family, [column.input_type, kind], lookup::EQUAL)?;
    relation.any(
        column.value,
        equals,
        keys.array(relation, kind, column.collation)?,
        column.collation,
    )
}

/// A type that both the column and the parent's key can be cast to with nothing lost, and listed in.
fn common_type(column: IndexColumn<'_>, key_type: Oid) -> Option<Oid> {
    let is_integer = column.family == pg_sys::INTEGER_BTREE_FAM_OID;
    if is_integer {
        Some(pg_sys::INT8OID)
    } else {
        Some(key_type).filter(|own| *own == column.input_type && lookup::has_array_type(*own))
    }
}

fn offer<'plan>(
    relation: BaseRelation<'plan>,
    column: Expression<'plan>,
    has_visible_parent: Expression<'plan>,
    share: f64,
    cost_of_parents: Cost,
) {
    let implied =
        Filter::of(relation, relation.or(&[has_visible_parent, relation.is_null(column)]));
    let Some(by_parent) = implied.first_alternative() else { return };
    by_parent.set_selectivity(share);
    for mut path in relation.bitmap_paths_with(implied) {
        // A lossy page would be checked against the test again, which reads the parents for each row.
        // `create_bitmap_scan_plan` drops the filters that the test implies, so what it implies stays.
        path.replace_recheck(by_parent, Filter::of(relation, relation.is_not_null(column)));
        path.offer_in_leader(cost_of_parents.total());
    }
}
