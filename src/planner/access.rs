//! The ways in which a table's b-tree indexes can find visible rows.

use pgrx::pg_sys::{self, IndexOptInfo, Node, NodeTag, Oid, OpExpr, PathKey, RestrictInfo};

use super::nodes::{Planning, node};
use super::recipe::{Access, Comparison, Condition, PolicyColumn, SortKey};
use super::safety;
use crate::pg::expression::{Expression, cast, items};
use crate::pg::value::base_type;
use crate::policy::call::Call;

const EQUAL: u16 = pg_sys::BTEqualStrategyNumber as u16;

pub struct Candidate<'plan> {
    pub index: &'plan IndexOptInfo,
    pub access: Access,
    /// The leading keys of the query's order that a range comes in.
    pub order: Vec<SortKey>,
    /// The share of a range's entries that must be read, and the share that passes the conditions.
    pub read: f64,
    pub kept: f64,
}

pub struct Candidates<'plan> {
    pub all: Vec<Candidate<'plan>>,
    /// The policy, and then the filters that [`Condition::clause`] counts.
    pub clauses: Vec<&'plan RestrictInfo>,
}

/// A key column of an index.
#[derive(Clone, Copy)]
struct Column<'plan> {
    index: &'plan IndexOptInfo,
    at: usize,
    /// In the table, or 0 for an expression.
    number: i16,
    family: Oid,
    kind: Oid,
    collation: Oid,
}

fn key_columns(index: &IndexOptInfo) -> Vec<Column<'_>> {
    // SAFETY: each array has an entry for each key column.
    let column = |at| unsafe {
        let (number, collation) = (*index.indexkeys.add(at) as i16, *index.indexcollations.add(at));
        Column {
            index,
            at,
            number,
            family: *index.opfamily.add(at),
            kind: *index.opcintype.add(at),
            collation,
        }
    };
    (0..index.nkeycolumns as usize).map(column).collect()
}

impl Column<'_> {
    fn comparison(self, operator: Oid) -> Option<Comparison> {
        let (mut strategy, mut left, mut value_type) = (0, Oid::INVALID, Oid::INVALID);
        // SAFETY: the operator is checked to be of the family before it is asked about.
        unsafe {
            if !pg_sys::op_in_opfamily(operator, self.family) {
                return None;
            }
            pg_sys::get_op_opfamily_properties(
                operator,
                self.family,
                false,
                &mut strategy,
                &mut left,
                &mut value_type,
            );
            let (column, function) = (self.at as i16 + 1, pg_sys::get_opcode(operator));
            Some(Comparison {
                column,
                strategy: strategy as u16,
                value_type,
                function,
                collation: self.collation,
            })
        }
    }

    /// With a range's value, which for any integer column is a bigint.
    fn equality(self) -> Option<Comparison> {
        let value_type = match self.kind {
            pg_sys::INT2OID | pg_sys::INT4OID | pg_sys::INT8OID => pg_sys::INT8OID,
            pg_sys::UUIDOID | pg_sys::TEXTOID => self.kind,
            _ => return None,
        };
        // SAFETY: any OIDs may be asked about.
        self.comparison(unsafe {
            pg_sys::get_opfamily_member(self.family, self.kind, value_type, EQUAL as i16)
        })
    }

    /// For a filter that compares the column to a value that is known when the scan starts.
    fn condition(
        self,
        planning: Planning<'_>,
        filter: &RestrictInfo,
    ) -> Option<(usize, Comparison)> {
        // SAFETY: the clause's tag is checked, and its operands are expressions over this query.
        unsafe {
            let test = cast::<OpExpr>(filter.clause.cast(), NodeTag::T_OpExpr)?;
            let operands: Vec<*mut Node> =
                items::<Node>(test.args).map(std::ptr::from_mut).collect();
            let is_column = |operand: &*mut Node| {
                Expression::new(*operand).is_some_and(|own| {
                    own.as_call().is_none()
                        && own.as_column().is_some_and(|column| column.varattno == self.number)
                })
            };
            let value = 1 - operands.iter().position(is_column).filter(|_| operands.len() == 2)?;
            let is_known = !pg_sys::contain_var_clause(operands[value])
                && !pg_sys::contain_volatile_functions(operands[value])
                && !pg_sys::contain_subplans(operands[value]);
            let operator = if value == 1 { test.opno } else { pg_sys::get_commutator(test.opno) };
            let agrees = self.collation == Oid::INVALID || self.collation == test.inputcollid;
            let comparison = self.comparison(operator).filter(|_| is_known && agrees)?;
            let is_safe = || {
                planning.is_promotable(filter) || safety::may_search(self.index, self.at, operator)
            };
            is_safe().then_some((value, comparison))
        }
    }

    /// The sort key, and whether the index must be read backwards for it.
    fn order(self, planning: Planning<'_>, wanted: &PathKey) -> Option<(SortKey, bool)> {
        // SAFETY: the arrays have an entry for each key column, and the rest is the planner's.
        unsafe {
            let class = &*wanted.pk_eclass;
            if self.number <= 0
                || wanted.pk_opfamily != self.family
                || class.ec_collation != self.collation
            {
                return None;
            }
            let column = items::<pg_sys::TargetEntry>(self.index.indextlist).nth(self.at)?.expr;
            pg_sys::find_ec_member_matching_expr(wanted.pk_eclass, column, planning.rel().relids)
                .as_ref()?;
            #[cfg(not(feature = "pg18"))]
            let descends = wanted.pk_strategy == pg_sys::BTGreaterStrategyNumber as i32;
            #[cfg(feature = "pg18")]
            let descends = wanted.pk_cmptype == pg_sys::CompareType::COMPARE_GT;
            let backwards = descends != *self.index.reverse_sort.add(self.at);
            let strategy = if descends {
                pg_sys::BTGreaterStrategyNumber
            } else {
                pg_sys::BTLessStrategyNumber
            };
            let operator =
                pg_sys::get_opfamily_member(self.family, self.kind, self.kind, strategy as i16);
            let nulls_first = wanted.pk_nulls_first;
            let key =
                SortKey { column: self.number, operator, collation: self.collation, nulls_first };
            let agrees = nulls_first == (*self.index.nulls_first.add(self.at) != backwards);
            (agrees && operator != Oid::INVALID && !class.ec_has_volatile)
                .then_some((key, backwards))
        }
    }
}

impl<'plan> Candidates<'plan> {
    /// `columns` are those that the scan must read.
    pub fn find(
        planning: Planning<'plan>,
        policy: &'plan RestrictInfo,
        call: &Call<'_>,
        columns: &[i16],
    ) -> Self {
        let mut found = Self { all: Vec::new(), clauses: vec![policy] };
        let is_usable = |index: &&IndexOptInfo| {
            index.relam == pg_sys::BTREE_AM_OID
                && !index.hypothetical
                && planning.is_complete(index)
        };
        for index in planning.indexes().filter(is_usable) {
            let keys = key_columns(index);
            let role = |column: &Column<'_>| match Some(column.number) {
                number if number == Some(call.scope.varattno) => Some(PolicyColumn::Scope),
                number if number == call.key.map(|key| key.varattno) => Some(PolicyColumn::Key),
                _ => None,
            };
            let prefix: Vec<_> = keys
                .iter()
                .take(2)
                .map_while(|column| Some((role(column)?, column.equality()?)))
                .collect();
            let orders: Vec<_> = (0..=prefix.len()).map(|skipped| &keys[skipped..]).collect();
            if prefix.is_empty() && planning.root().query_pathkeys.is_null() {
                continue;
            }
            let conditions = found.conditions(planning, &keys);
            for (length, rest) in orders.into_iter().enumerate() {
                let (order, backwards) = order_of(planning, rest, &conditions);
                if length > 0 || !order.is_empty() {
                    let (prefix, conditions) = (prefix[..length].to_vec(), conditions.clone());
                    let access = Access {
                        index: index.indexoid,
                        prefix,
                        conditions,
                        backwards,
                        covers: covers(index, columns),
                    };
                    found.all.push(found.candidate(planning, index, access, order));
                }
            }
        }
        found
    }

    fn conditions(&mut self, planning: Planning<'plan>, keys: &[Column<'_>]) -> Vec<Condition> {
        let mut conditions = Vec::new();
        for (column, filter) in
            keys.iter().flat_map(|column| planning.filters().map(move |filter| (column, filter)))
        {
            if let Some((operand, comparison)) = column.condition(planning, filter) {
                let known = self.clauses.iter().position(|other| std::ptr::eq(*other, filter));
                conditions.push(Condition {
                    clause: known.unwrap_or(self.clauses.len()),
                    operand,
                    comparison,
                });
                self.clauses.extend(known.is_none().then_some(filter));
            }
        }
        conditions
    }

    fn candidate(
        &self,
        planning: Planning<'_>,
        index: &'plan IndexOptInfo,
        access: Access,
        order: Vec<SortKey>,
    ) -> Candidate<'plan> {
        let (mut read, mut kept, mut bounded) = (1.0, 1.0, access.prefix.len() as i16 + 1);
        for Condition { clause, comparison, .. } in &access.conditions {
            let share = planning.selectivity(node(self.clauses[*clause]));
            kept *= share;
            if comparison.column <= bounded {
                read *= share;
                bounded += i16::from(comparison.column == bounded && comparison.strategy == EQUAL);
            }
        }
        Candidate { index, access, order, read, kept }
    }
}

/// A column that a condition holds to one value does not disturb the order.
fn order_of(
    planning: Planning<'_>,
    columns: &[Column<'_>],
    conditions: &[Condition],
) -> (Vec<SortKey>, Option<bool>) {
    let is_fixed = |column: &&Column<'_>| {
        conditions.iter().any(|own| {
            (own.comparison.column as usize, own.comparison.strategy) == (column.at + 1, EQUAL)
        })
    };
    // SAFETY: the list holds the query's sort keys.
    let wanted = unsafe { items::<PathKey>(planning.root().query_pathkeys) };
    let free = columns.iter().filter(|column| !is_fixed(column));
    let keys: Vec<_> =
        free.zip(wanted).map_while(|(column, wanted)| column.order(planning, wanted)).collect();
    let backwards = keys.first().map(|(_, backwards)| *backwards);
    (
        keys.into_iter()
            .take_while(|(_, own)| Some(*own) == backwards)
            .map(|(key, _)| key)
            .collect(),
        backwards,
    )
}

fn covers(index: &IndexOptInfo, columns: &[i16]) -> bool {
    // SAFETY: the list and the array have an entry for each column.
    unsafe {
        let entries = items::<pg_sys::TargetEntry>(index.indextlist).enumerate();
        // An index stores a `name` in another form.
        let whole = entries.filter(|(at, entry)| {
            *index.canreturn.add(*at)
                && base_type(pg_sys::exprType(entry.expr.cast())) != pg_sys::NAMEOID
        });
        let held: Vec<i16> = whole.map(|(at, _)| *index.indexkeys.add(at) as i16).collect();
        pg_sys::enable_indexonlyscan
            && columns.iter().all(|column| *column > 0 && held.contains(column))
    }
}
