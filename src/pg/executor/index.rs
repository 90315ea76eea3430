//! The b-tree indexes that a custom scan has open, with their scan keys, after `ExecIndexBuildScanKeys`.

use pgrx::PgMemoryContexts;
use pgrx::pg_sys::{self, Datum, ExprState, Oid, Relation, ScanKeyData};
use serde::{Deserialize, Serialize};

use super::{ScanContext, ScanStart};
use crate::model::key::KeyValue;
use crate::pg::errors::{internal, raise};
use crate::pg::expression::Expression;
use crate::pg::key::KeyDatum;
use crate::pg::lookup;

/// How a column of an index is compared with a value.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Comparison {
    /// In the index, from 1.
    pub position: i16,
    /// It takes the column first.
    pub operator: Oid,
}

#[derive(Clone, Copy, PartialEq)]
pub struct IndexHandle(usize);

#[derive(Clone, Copy)]
pub struct ValueHandle(usize);

/// What a condition compares to. It is worked out once for each run.
pub(super) struct RuntimeValue {
    state: *mut ExprState,
    kind: Oid,
    may_be_toasted: bool,
    datum: Option<Datum>,
}

pub(super) struct OpenIndex {
    pub relation: Relation,
    /// The keys that each range gives a value for.
    prefix: Vec<ScanKeyData>,
    conditions: Vec<(ScanKeyData, ValueHandle)>,
}

impl OpenIndex {
    pub fn key_count(&self) -> usize {
        self.prefix.len() + self.conditions.len()
    }
}

impl<'plan> ScanStart<'plan> {
    pub fn compile(&mut self, value: Expression<'plan>) -> ValueHandle {
        if !value.is_fixed_for_a_scan() {
            raise(internal("an index condition"));
        }
        let kind = value.kind();
        // SAFETY: it is an expression of this plan.
        let (state, length) = unsafe {
            (
                pg_sys::ExecInitExpr(value.as_ptr().cast(), self.node.cast()),
                pg_sys::get_typlen(kind),
            )
        };
        self.values.push(RuntimeValue { state, kind, may_be_toasted: length == -1, datum: None });
        ValueHandle(self.values.len() - 1)
    }

    /// Opens and locks one of the table's b-trees, to be searched by a range's `prefix` and by `conditions`.
    pub fn open_index(
        &mut self,
        index: Oid,
        prefix: &[Comparison],
        conditions: &[(Comparison, ValueHandle)],
    ) -> IndexHandle {
        // SAFETY: the node has its table open and its entry in the range table, and an index has its row
        // of pg_index.
        let relation = unsafe {
            let scan = (*self.node).ss;
            let number = (*scan.ps.plan.cast::<pg_sys::Scan>()).scanrelid;
            let relation = pg_sys::index_open(
                index,
                (*pg_sys::rt_fetch(number, (*scan.ps.state).es_range_table)).rellockmode,
            );
            let is_btree = (*(*relation).rd_rel).relam == pg_sys::BTREE_AM_OID;
            if !is_btree || (*(*relation).rd_index).indrelid != (*scan.ss_currentRelation).rd_id {
                raise(internal("the scan's index"));
            }
            relation
        };
        // SAFETY: it was just opened.
        let key = |comparison: &Comparison| unsafe { scan_key(relation, *comparison) };
        let condition = |(comparison, value): &(Comparison, ValueHandle)| {
            let key = key(comparison);
            if !lookup::can_pass_as(self.values[value.0].kind, key.sk_subtype) {
                raise(internal("an index condition"));
            }
            (key, *value)
        };
        let conditions = conditions.iter().map(condition).collect();
        self.indexes.push(OpenIndex {
            relation,
            prefix: prefix.iter().map(key).collect(),
            conditions,
        });
        IndexHandle(self.indexes.len() - 1)
    }
}

/// A key that lacks only its value.
///
/// # Safety
/// The index must be open.
unsafe fn scan_key(index: Relation, Comparison { position, operator }: Comparison) -> ScanKeyData {
    let mut key = ScanKeyData::default();
    // SAFETY: the arrays have an entry for each key column. Postgres refuses an operator of another family.
    unsafe {
        if !(1..=(*(*index).rd_index).indnkeyatts).contains(&position) {
            raise(internal("an index condition"));
        }
        let (at, mut strategy, mut left, mut right) =
            (position as usize - 1, 0, Oid::INVALID, Oid::INVALID);
        pg_sys::get_op_opfamily_properties(
            operator,
            *(*index).rd_opfamily.add(at),
            false,
            &mut strategy,
            &mut left,
            &mut right,
        );
        if !lookup::can_pass_as(*(*index).rd_opcintype.add(at), left) {
            raise(internal("an index condition"));
        }
        let (collation, function) =
            (*(*index).rd_indcollation.add(at), pg_sys::get_opcode(operator));
        pg_sys::ScanKeyEntryInitialize(
            &mut key,
            0,
            position,
            strategy as u16,
            right,
            collation,
            function,
            Datum::null(),
        );
    }
    key
}

fn with_value(key: ScanKeyData, value: Option<Datum>) -> ScanKeyData {
    match value {
        Some(sk_argument) => ScanKeyData { sk_argument, ..key },
        None => ScanKeyData { sk_flags: pg_sys::SK_ISNULL as i32, ..key },
    }
}

impl ScanContext {
    pub(super) fn index(&self, index: IndexHandle) -> &OpenIndex {
        &self.indexes[index.0]
    }

    /// Works out the conditions' values for this run, as `ExecIndexEvalRuntimeKeys` does.
    pub fn evaluate_values(&mut self) {
        if self.evaluated_in == Some(self.run) {
            return;
        }
        let context = self.values_context;
        // SAFETY: the expressions read no column, and no key of an earlier run is still in use.
        unsafe {
            pg_sys::ReScanExprContext(context);
            PgMemoryContexts::For((*context).ecxt_per_tuple_memory).switch_to(|_| {
                for value in &mut self.values {
                    let mut is_null = true;
                    let datum = pg_sys::ExecEvalExpr(value.state, context, &mut is_null);
                    value.datum = match (is_null, value.may_be_toasted) {
                        (true, _) => None,
                        (false, true) => {
                            Some(pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).into())
                        }
                        (false, false) => Some(datum),
                    };
                }
            });
        }
        self.evaluated_in = Some(self.run);
    }

    /// The keys for a range, in the order of their columns, and the memory that they point to. `None` if no
    /// value of a column's type is the one that the range wants.
    pub(super) fn scan_keys(
        &mut self,
        index: IndexHandle,
        prefix: &[&KeyValue],
    ) -> Option<(Vec<ScanKeyData>, Vec<KeyDatum>)> {
        self.evaluate_values();
        let index = self.index(index);
        let (mut keys, mut memory) = (Vec::with_capacity(index.key_count()), Vec::new());
        for (key, wanted) in index.prefix.iter().zip(prefix) {
            if let KeyValue::Null = wanted {
                keys.push(ScanKeyData {
                    sk_flags: (pg_sys::SK_ISNULL | pg_sys::SK_SEARCHNULL) as i32,
                    ..*key
                });
            } else {
                let value = KeyDatum::new(wanted, key.sk_subtype)?;
                keys.push(with_value(*key, Some(value.datum())));
                memory.push(value);
            }
        }
        keys.extend(
            index
                .conditions
                .iter()
                .map(|(key, value)| with_value(*key, self.values[value.0].datum)),
        );
        keys.sort_by_key(|key| key.sk_attno);
        Some((keys, memory))
    }

    /// Whether a scan that reads only the table lets go of the index's page between rows. As
    /// `_bt_drop_lock_and_maybe_pin` has it, that is so if the index passes `RelationNeedsWAL`.
    pub fn drops_pins(&self, index: IndexHandle) -> bool {
        // SAFETY: the index is open, and the rest reads a setting.
        unsafe {
            let index = &*self.index(index).relation;
            #[cfg(feature = "pg15")]
            let rewritten_in = index.rd_firstRelfilenodeSubid;
            #[cfg(not(feature = "pg15"))]
            let rewritten_in = index.rd_firstRelfilelocatorSubid;
            (*index.rd_rel).relpersistence as u8 == pg_sys::RELPERSISTENCE_PERMANENT
                && (pg_sys::wal_level > pg_sys::WalLevel::WAL_LEVEL_MINIMAL as i32
                    || [index.rd_createSubid, rewritten_in] == [0; 2])
        }
    }

    pub(super) fn close_indexes(&mut self) {
        for index in self.indexes.drain(..) {
            // SAFETY: it is open, and no run can use it now. The lock stays until the transaction ends.
            unsafe { pg_sys::index_close(index.relation, pg_sys::NoLock as pg_sys::LOCKMODE) };
        }
    }
}
