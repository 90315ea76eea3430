//! What share of a table's rows pass a test, by Postgres's own estimators.

use std::mem::take;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, JoinType, Node, Oid, RangeTblEntry};

use super::BaseRelation;
use crate::model::key::KeyValue;
use crate::pg::expression::Expression;
use crate::pg::key::{KeyDatum, key_type_for};
use crate::pg::value::base_type;
use crate::pg::{lookup, node};

const UUID_BTREE_FAMILY: Oid = Oid::from_u32(2968);

impl<'plan> BaseRelation<'plan> {
    pub fn selectivity(self, clause: Expression<'plan>) -> f64 {
        // SAFETY: it is an expression of this query.
        unsafe { self.selectivity_of(clause.as_ptr()) }
    }

    /// # Safety
    /// The node must be an expression or a filter of this query.
    pub(super) unsafe fn selectivity_of(self, clause: *mut Node) -> f64 {
        // SAFETY: the caller vouches for it.
        unsafe {
            pg_sys::clause_selectivity(self.root, clause, 0, JoinType::JOIN_INNER, null_mut())
        }
    }

    /// The share of rows that have a key in a column.
    pub fn share_with(self, number: i16, key: &KeyValue) -> f64 {
        let lookup::ColumnType { kind, modifier, collation } =
            lookup::column_type(self.entry().relid, number);
        // SAFETY: the node describes one of the relation's columns.
        let column: *mut Node = unsafe {
            pg_sys::makeVar(self.info().relid as i32, number, kind, modifier, collation, 0)
        }
        .cast();
        if let KeyValue::Null = key {
            let (is_null, join) = (pg_sys::NullTestType::IS_NULL, JoinType::JOIN_INNER);
            // SAFETY: as above.
            return unsafe { pg_sys::nulltestsel(self.root, is_null, column, 0, join, null_mut()) };
        }
        let Some(key_type) = key_type_for(base_type(kind)) else { return 0.0 };
        let (family, left, length) = match key_type {
            pg_sys::INT8OID => (pg_sys::INTEGER_BTREE_FAM_OID, base_type(kind), 8),
            pg_sys::UUIDOID => (UUID_BTREE_FAMILY, key_type, 16),
            _ => (pg_sys::TEXT_BTREE_FAM_OID, key_type, -1),
        };
        let operator = lookup::operator_in_family(family, [left, key_type], lookup::EQUAL);
        let Some((operator, value)) = operator.zip(KeyDatum::new(key, key_type)) else {
            return 0.0;
        };
        // SAFETY: the operator takes these two types, and the value outlives the estimate.
        unsafe {
            let constant = pg_sys::makeConst(
                key_type,
                -1,
                collation,
                length,
                value.datum(),
                false,
                length == 8,
            );
            let operands = node::list([column, constant.cast()]);
            pg_sys::restriction_selectivity(self.root, operator, operands, collation, 0)
        }
    }

    /// The clause with its stable functions called, by `estimate_expression_value`.
    pub fn fold_for_estimate(self, clause: Expression<'plan>) -> Expression<'plan> {
        // SAFETY: it is an expression of this query, and so is the result.
        unsafe { Expression::of(pg_sys::estimate_expression_value(self.root, clause.as_ptr())) }
    }

    /// Runs `estimate` as if the table had no policies. `examine_variable` otherwise keeps its statistics
    /// from every operator that is not leakproof.
    pub fn with_open_statistics(self, estimate: impl FnOnce()) {
        let query = self.query();
        // SAFETY: the entries are those of the relation and its parents, and get their policies back
        // before anything else reads them. An error that gets past ends the planning.
        unsafe {
            let parent = |relid: &u32| {
                let links = Some(query.append_rel_array).filter(|links| !links.is_null())?;
                (*links.add(*relid as usize)).as_ref().map(|link| link.parent_relid)
            };
            let entries: Vec<*mut RangeTblEntry> =
                std::iter::successors(Some(self.info().relid), parent)
                    .map(|relid| *query.simple_rte_array.add(relid as usize))
                    .collect();
            let policies: Vec<_> =
                entries.iter().map(|entry| take(&mut (**entry).securityQuals)).collect();
            estimate();
            for (entry, policies) in entries.into_iter().zip(policies) {
                (*entry).securityQuals = policies;
            }
        }
    }
}
