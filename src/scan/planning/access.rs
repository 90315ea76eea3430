//! The ways in which a table's b-tree indexes can find visible rows. It is our `build_index_paths`.

use pgrx::pg_sys::{self, Oid};

use super::safety;
use crate::enforce::call::Call;
use crate::pg::executor::{Comparison, SortKey};
use crate::pg::expression::{Expression, Operation};
use crate::pg::key::key_type_for;
use crate::pg::lookup::{self, EQUAL, GREATER, LESS};
use crate::pg::planner::{self, BaseRelation, Filter, Index, IndexColumn, SortOrder};
use crate::pg::value::base_type;
use crate::scan::plan::{Access, Condition, Direction, RuleColumn};

pub struct Candidate<'plan> {
    pub index: Index<'plan>,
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
    pub clauses: Vec<Filter<'plan>>,
}

impl<'plan> Candidates<'plan> {
    /// `columns` are those that the scan must read.
    pub fn find(
        relation: BaseRelation<'plan>,
        policy: Filter<'plan>,
        call: &Call,
        columns: &[i16],
    ) -> Self {
        let mut found = Self { all: Vec::new(), clauses: vec![policy] };
        let (filters, wanted_order) = (relation.filters(), relation.wanted_order());
        let is_usable = |index: &Index<'_>| {
            index.access_method() == pg_sys::BTREE_AM_OID
                && !index.is_hypothetical()
                && index.is_complete()
        };
        for index in relation.indexes().into_iter().filter(is_usable) {
            let keys = index.key_columns();
            let prefix: Vec<_> =
                keys.iter().take(2).map_while(|column| range_column(*column, call)).collect();
            if prefix.is_empty() && wanted_order.is_empty() {
                continue;
            }
            let (conditions, is_index_only) =
                (found.conditions(&filters, &keys), covers(index, columns));
            // With none of its prefix, the index is walked whole, which is worth it only for its order.
            for length in 0..=prefix.len() {
                let (order, direction) = order_of(&keys[length..], &wanted_order, &conditions);
                if length > 0 || !order.is_empty() {
                    let (prefix, conditions) = (prefix[..length].to_vec(), conditions.clone());
                    let access =
                        Access { index: index.oid(), prefix, conditions, direction, is_index_only };
                    found.all.push(found.candidate(index, access, order));
                }
            }
        }
        found
    }

    fn conditions(
        &mut self,
        filters: &[Filter<'plan>],
        keys: &[IndexColumn<'plan>],
    ) -> Vec<Condition> {
        let mut conditions = Vec::new();
        for column in keys {
            for filter in filters {
                let known = self.clauses.iter().position(|other| other == filter);
                if let Some(condition) =
                    as_condition(*filter, known.unwrap_or(self.clauses.len()), *column)
                {
                    conditions.push(condition);
                    if known.is_none() {
                        self.clauses.push(*filter);
                    }
                }
            }
        }
        conditions
    }

    /// As in `btcostestimate`, conditions bound a range only up to the first column with no equality.
    fn candidate(
        &self,
        index: Index<'plan>,
        access: Access,
        order: Vec<SortKey>,
    ) -> Candidate<'plan> {
        let (mut read, mut kept, mut bounded) = (1.0, 1.0, access.prefix.len() as i16 + 1);
        for Condition { clause, comparison, is_equality, .. } in &access.conditions {
            let share = self.clauses[*clause].selectivity();
            kept *= share;
            if comparison.position <= bounded {
                read *= share;
                bounded += i16::from(comparison.position == bounded && *is_equality);
            }
        }
        Candidate { index, access, order, read, kept }
    }
}

/// Which of the rule's columns it is, and how a range's value is compared with it.
fn range_column(column: IndexColumn<'_>, call: &Call) -> Option<(RuleColumn, Comparison)> {
    let role = match column.number {
        number if number == call.scope => RuleColumn::Scope,
        number if Some(number) == call.key => RuleColumn::Key,
        _ => return None,
    };
    let types = [column.input_type, key_type_for(column.input_type)?];
    let operator = lookup::operator_in_family(column.family, types, EQUAL)?;
    Some((role, Comparison { position: column.position, operator }))
}

/// For a filter that compares the column with a value that is known when the scan starts, after
/// `match_opclause_to_indexcol`.
fn as_condition(filter: Filter<'_>, clause: usize, column: IndexColumn<'_>) -> Option<Condition> {
    let test = filter.clause();
    let Operation { operator, operands, .. } =
        test.as_operation().filter(|test| !test.is_on_array)?;
    let is_column = |operand: Expression<'_>| {
        operand.as_call().is_none()
            && operand.as_column().is_some_and(|own| own.number == column.number)
    };
    let (operand, operator) = match *operands.as_slice() {
        [left, _] if is_column(left) => (1, operator),
        [_, right] if is_column(right) => (0, lookup::operator(operator)?.commutator),
        _ => return None,
    };
    let is_equality = lookup::strategy_in_family(operator, column.family)? == EQUAL;
    let is_usable = operands[operand].is_fixed_for_a_scan()
        && [Oid::INVALID, test.input_collation()].contains(&column.collation)
        && (filter.is_promotable() || safety::may_search(column, operator));
    let comparison = Comparison { position: column.position, operator };
    is_usable.then_some(Condition { clause, operand, comparison, is_equality })
}

/// How much of the wanted order these columns give, after `build_index_pathkeys`. A column that a
/// condition holds to one value does not disturb the order.
fn order_of<'plan>(
    columns: &[IndexColumn<'plan>],
    wanted: &[SortOrder<'plan>],
    conditions: &[Condition],
) -> (Vec<SortKey>, Option<Direction>) {
    let is_fixed = |column: &IndexColumn<'_>| {
        conditions.iter().any(|own| own.is_equality && own.comparison.position == column.position)
    };
    let free = columns.iter().filter(|column| !is_fixed(column));
    let keys: Vec<_> =
        free.zip(wanted).map_while(|(column, wanted)| sort_key(*column, *wanted)).collect();
    let direction = keys.first().map(|(_, direction)| *direction);
    let agreeing = keys.into_iter().take_while(|(_, own)| Some(*own) == direction);
    (agreeing.map(|(key, _)| key).collect(), direction)
}

fn sort_key<'plan>(
    column: IndexColumn<'plan>,
    wanted: SortOrder<'plan>,
) -> Option<(SortKey, Direction)> {
    let is_backward = wanted.descends != column.descends;
    if column.number <= 0
        || wanted.nulls_first != (column.nulls_first != is_backward)
        || !wanted.is_by(column)
    {
        return None;
    }
    let strategy = if wanted.descends { GREATER } else { LESS };
    let key = SortKey {
        column: column.number,
        operator: lookup::operator_in_family(column.family, [column.input_type; 2], strategy)?,
        collation: column.collation,
        nulls_first: wanted.nulls_first,
    };
    Some((key, if is_backward { Direction::Backward } else { Direction::Forward }))
}

/// After `check_index_only`. An index stores a `name` in another form.
fn covers(index: Index<'_>, columns: &[i16]) -> bool {
    let mut returned = index.returned_columns();
    returned.retain(|(number, value)| *number > 0 && base_type(value.kind()) != pg_sys::NAMEOID);
    planner::settings().enable_indexonlyscan
        && columns.iter().all(|column| returned.iter().any(|(number, _)| number == column))
}
