//! Lets the planner find a table's rows through their visible parents, where those are few.
//!
//! It is offered Postgres's own bitmap scan for `column = ANY (atomic.parent_keys(...)) OR column IS NULL`,
//! which the policy implies whoever runs it. The policy still judges each row.

use std::ptr::from_mut;

use pgrx::pg_sys::{self, IndexOptInfo, Node, NodeTag, Oid, Path, Plan, RestrictInfo, SubPlan};
use pgrx::{IntoDatum, PgBox};

use super::nodes::{self, Planning};
use super::parent_keys;
use super::search::collect_scans;
use crate::identity::Caller;
use crate::pg::expression::{Expression, cast, items};
use crate::pg::reference::Reference;
use crate::pg::{moment, relation};
use crate::policy::call::{Protection, protection, starts_with_predicate};

/// A scan this cheap, such as one parent's rows, is not worth planning the parents again.
const CHEAP_ENOUGH: f64 = 500.0;

pub const RLS_ENABLED: i32 = 2;

pub fn add(planning: Planning<'_>) -> Option<()> {
    let rel = planning.rel();
    // Under a view, the policy reads the parents as its owner, and the test would as the caller.
    if rel.reloptkind != pg_sys::RelOptKind::RELOPT_BASEREL || rel.userid != Oid::INVALID {
        return None;
    }
    let (policy, parents) =
        planning.filters().find_map(|filter| Some((filter, visible_parents(planning, filter)?)))?;
    let (table, reference) = planning.with_table(|table| match protection(table)? {
        Protection::Parent(_, reference) => Some((table.oid(), reference)),
        Protection::Columns(_) => None,
    })??;
    // SAFETY: any table may be asked about.
    let is_filtered = unsafe { pg_sys::check_enable_rls(table, Oid::INVALID, true) } == RLS_ENABLED;
    if !is_filtered || !moment::has_snapshot() || Caller::now().is_operator() {
        return None;
    }
    let all_parents = f64::from(relation::try_open(reference.table)?.reltuples()?);
    let share =
        Some(parents.plan_rows / all_parents).filter(|share| (0.0..0.25).contains(share))?;
    correct_estimates(planning, share / planning.selectivity(nodes::node(policy)));

    let is_dear = |path: &Path| path.total_cost > CHEAP_ENOUGH.max(parents.total_cost);
    if planning.paths().all(is_dear)
        && may_read(table, reference.named.column)
        && may_read(reference.table, reference.named.key)
    {
        let test = planning.indexes().find_map(|index| implied_test(index, table, &reference))?;
        offer(planning, test, share, parents.total_cost);
    }
    Some(())
}

/// Postgres plans a policy's EXISTS in two ways, and the second reads all the visible parents' keys.
fn visible_parents<'plan>(planning: Planning<'plan>, filter: &RestrictInfo) -> Option<&'plan Plan> {
    // SAFETY: each tag is checked before it is cast, and a subplan's id counts from 1 in the planner's list.
    unsafe {
        let is_policy = |clause: &_| planning.is_security(filter) && starts_with_predicate(*clause);
        let exists = Expression::new(filter.clause).filter(is_policy)?.operands().pop()?;
        let ways =
            cast::<pg_sys::AlternativeSubPlan>(exists.as_ptr(), NodeTag::T_AlternativeSubPlan)?;
        let hashed = items::<SubPlan>(ways.subplans).find(|way| way.useHashTable)?;
        pg_sys::list_nth((*planning.root().glob).subplans, hashed.plan_id - 1)
            .cast::<Plan>()
            .as_ref()
    }
}

/// Postgres takes any EXISTS to pass half of the rows.
fn correct_estimates(planning: Planning<'_>, factor: f64) {
    let correct = |rows: &mut f64| *rows = (*rows * factor).round().max(1.0);
    // SAFETY: the lists are the relation's, and no join has been planned with these figures yet.
    unsafe {
        let rel = &mut *planning.rel;
        correct(&mut rel.rows);
        items::<Path>(rel.pathlist).for_each(|path| correct(&mut path.rows));
        items::<pg_sys::ParamPathInfo>(rel.ppilist).for_each(|info| correct(&mut info.ppi_rows));
    }
}

/// Whether the caller could select the column by name, as `atomic.parent_keys` does.
fn may_read(table: Oid, column: i16) -> bool {
    // SAFETY: each function gets the types that it declares.
    unsafe {
        let schema = [pg_sys::get_rel_namespace(table).into_datum(), "USAGE".into_datum()];
        let column = [table.into_datum(), column.into_datum(), "SELECT".into_datum()];
        pgrx::direct_function_call(pg_sys::has_schema_privilege_id, &schema) == Some(true)
            && pgrx::direct_function_call(pg_sys::has_column_privilege_id_attnum, &column)
                == Some(true)
    }
}

/// `None` unless the index starts with the column, and compares it as the policy does.
fn implied_test(index: &IndexOptInfo, table: Oid, reference: &Reference) -> Option<*mut Node> {
    // SAFETY: each index has a first key. Each node is zeroed and tagged, and lives in the planner's memory.
    unsafe {
        let (family, own, collation) = (*index.opfamily, *index.opcintype, *index.indexcollations);
        let (mut keys, mut other) = (Oid::INVALID, Oid::INVALID);
        pg_sys::op_input_types(reference.named.operator, &mut keys, &mut other);
        let collation_of = |table, column| {
            let (mut kind, mut modifier, mut collation) = (Oid::INVALID, 0, Oid::INVALID);
            pg_sys::get_atttypetypmodcoll(table, column, &mut kind, &mut modifier, &mut collation);
            collation
        };
        let agrees = index.relam == pg_sys::BTREE_AM_OID
            && *index.indexkeys == i32::from(reference.named.column)
            && pg_sys::op_in_opfamily(reference.named.operator, family)
            && [
                collation_of(table, reference.named.column),
                collation_of(reference.table, reference.named.key),
            ] == [collation; 2];
        // Casting either column to this loses nothing.
        let kind = if family == pg_sys::INTEGER_BTREE_FAM_OID {
            pg_sys::INT8OID
        } else {
            Some(own).filter(|own| *own == keys)?
        };
        let (array, equals) = (
            pg_sys::get_array_type(kind),
            pg_sys::get_opfamily_member(family, own, kind, pg_sys::BTEqualStrategyNumber as i16),
        );
        if !agrees || [array, equals].contains(&Oid::INVALID) {
            return None;
        }
        let values = parent_keys::call(table, reference, kind, collation)?;
        let column = items::<pg_sys::TargetEntry>(index.indextlist).next()?.expr;
        let any =
            &mut *PgBox::<pg_sys::ScalarArrayOpExpr>::alloc_node(NodeTag::T_ScalarArrayOpExpr)
                .into_pg();
        (any.opno, any.opfuncid, any.useOr, any.inputcollid) =
            (equals, pg_sys::get_opcode(equals), true, collation);
        any.args = nodes::list([column.cast(), values]);
        let is_null = null_test(column, pg_sys::NullTestType::IS_NULL);
        Some(pg_sys::make_orclause(nodes::list([nodes::node(any), is_null])).cast())
    }
}

fn null_test(value: *mut pg_sys::Expr, kind: pg_sys::NullTestType::Type) -> *mut Node {
    // SAFETY: the node is zeroed and tagged, and lives in the planner's memory.
    let mut test = unsafe { PgBox::<pg_sys::NullTest>::alloc_node(NodeTag::T_NullTest) };
    (test.arg, test.nulltesttype) = (value, kind);
    test.into_pg().cast()
}

fn offer(planning: Planning<'_>, test: *mut Node, share: f64, cost_of_parents: f64) -> Option<()> {
    // SAFETY: the test is an OR over this relation, whose arms become filters.
    unsafe {
        let filter = nodes::filter(planning, test);
        let by_parent = Expression::new((*filter).orclause)?
            .operands()
            .first()?
            .as_ptr()
            .cast::<RestrictInfo>();
        (*by_parent).norm_selec = share;
        let any = &*(*by_parent).clause.cast::<pg_sys::ScalarArrayOpExpr>();
        let has_parent =
            null_test(pg_sys::list_nth(any.args, 0).cast(), pg_sys::NullTestType::IS_NOT_NULL);

        let found = planning.index_paths_if(|rel| {
            let filters = pg_sys::list_copy(rel.baserestrictinfo);
            rel.baserestrictinfo = pg_sys::lappend(filters, filter.cast());
        });
        for path in found.filter(|path| path.type_ == NodeTag::T_BitmapHeapPath) {
            let mut scans = Vec::new();
            collect_scans(
                (*from_mut(path).cast::<pg_sys::BitmapHeapPath>()).bitmapqual,
                &mut scans,
            )?;
            // A lossy page would be checked against the test again, which reads the parents for each row.
            // `create_bitmap_scan_plan` drops the filters that the test implies, so what it implies stays.
            for clause in
                scans.iter().flat_map(|scan| items::<pg_sys::IndexClause>(scan.indexclauses))
            {
                if clause.rinfo == by_parent {
                    clause.rinfo = nodes::filter(planning, has_parent);
                }
            }
            path.startup_cost += cost_of_parents;
            path.total_cost += cost_of_parents;
            path.parallel_safe = false;
            pg_sys::add_path(planning.rel, path);
        }
        Some(())
    }
}
