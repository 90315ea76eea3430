//! Recognizes a call of `atomic.permits` or `atomic.permits_by` in an expression.
//!
//! A table's policy is the only record of how it is protected. Postgres keeps it right through
//! renames, dumps and upgrades, so there is no second copy to go stale.

use std::ffi::CStr;

use pgrx::pg_sys::{ANYOID, INT8OID, Oid, TEXTOID};

use super::filter::RowFilter;
use crate::model::error::Result;
use crate::pg::expression::Expression;
use crate::pg::lookup::function;
use crate::pg::reference::Reference;
use crate::pg::relation;
use crate::pg::table::Table;
use crate::rule::{Rule, RuleText};
use crate::store;

pub const POLICY: &CStr = c"atomic_permissions";

#[derive(PartialEq)]
pub struct Call {
    pub rule: RuleText,
    pub scope: i16,
    pub key: Option<i16>,
}

impl RuleText {
    /// The rule, with the resources that this database has.
    pub fn resolve(&self) -> Result<Rule> {
        self.parse(&store::globals().resources())
    }
}

fn permits() -> Oid {
    function(c"permits", &[TEXTOID, TEXTOID, TEXTOID, INT8OID, INT8OID])
}

fn permits_by() -> Oid {
    function(c"permits_by", &[TEXTOID, ANYOID, ANYOID])
}

/// Whether evaluating a condition starts with a call of either function, as that of each policy does.
pub fn starts_with_predicate(condition: Expression<'_>) -> bool {
    let first = condition.operands().first().copied().unwrap_or(condition);
    first.as_call().is_some_and(|(called, arguments)| match arguments.len() {
        5 => called == permits(),
        3 => called == permits_by(),
        _ => false,
    })
}

/// The rule in the call that a condition starts with.
pub fn leading_rule(condition: Expression<'_>) -> Option<RuleText> {
    Some(arguments(condition.operands().first().copied().unwrap_or(condition))?.0)
}

/// The rule, the scope and the key.
fn arguments(expression: Expression<'_>) -> Option<(RuleText, Expression<'_>, Expression<'_>)> {
    let (called, arguments) = expression.as_call()?;
    let word = |at: usize| arguments[at].as_constant()?.optional_text();
    match *arguments.as_slice() {
        [_, _, _, scope, key] if called == permits() => {
            Some((RuleText::of_words([word(0)?, word(1)?, word(2)?]), scope, key))
        }
        [_, scope, key] if called == permits_by() => {
            Some((RuleText::of_json(word(0)?).ok()?, scope, key))
        }
        _ => None,
    }
}

impl Call {
    pub fn recognize(expression: Expression<'_>) -> Option<Self> {
        let (rule, scope, key) = arguments(expression)?;
        let has_no_key = key.as_constant().is_some_and(|key| key.is_null());
        let key = if has_no_key { None } else { Some(key.as_column()?.number) };
        Some(Self { rule, scope: scope.as_column()?.number, key })
    }

    /// Whether the table's policy requires this very call. A statement can make any call on any table.
    pub fn is_policy_of(&self, table: Table<'_>) -> bool {
        let required = table.policy(POLICY).map_or(Vec::new(), Expression::conjuncts);
        required.into_iter().filter_map(Call::recognize).any(|own| own == *self)
    }

    /// The scope's, and then the key's.
    pub fn columns(&self) -> Vec<i16> {
        [self.scope].into_iter().chain(self.key).collect()
    }

    /// Whether a row's key is looked up in another table. It needs no snapshot, as a cost may have none.
    pub fn takes_keys_from_table(&self) -> bool {
        self.rule.follows == "flow"
    }

    /// What it requires, in words.
    pub fn permission(&self) -> String {
        format!("{} {}", self.rule.resources.join(" or "), self.rule.level)
    }

    pub fn for_caller(&self) -> Result<RowFilter> {
        RowFilter::of_caller(self.rule.resolve()?)
    }
}

pub enum Protection {
    Columns(Call),
    /// `atomic.permits_by(rule, NULL, NULL) OR EXISTS (SELECT FROM parent WHERE its key = column)`.
    /// Under Citus, `atomic.sees_parent(column)` stands for the EXISTS.
    Parent(RuleText, Reference),
}

impl Protection {
    pub fn rule(&self) -> &RuleText {
        match self {
            Self::Columns(Call { rule, .. }) | Self::Parent(rule, _) => rule,
        }
    }
}

/// What a table's policy says, if the table is protected and row security is on.
pub fn protection(table: Table<'_>) -> Option<Protection> {
    protection_in(table.policy(POLICY)?, table.oid())
}

/// What the `USING` expression of a table's policy says.
pub fn protection_in(policy: Expression<'_>, table: Oid) -> Option<Protection> {
    match *policy.operands().as_slice() {
        [call, test] => Some(Protection::Parent(arguments(call)?.0, parent_in(table, test)?)),
        _ => Call::recognize(policy).map(Protection::Columns),
    }
}

fn parent_in(table: Oid, test: Expression<'_>) -> Option<Reference> {
    let Some((called, arguments)) = test.as_call() else { return test.as_reference() };
    let column = arguments.first().filter(|_| called == function(c"sees_parent", &[ANYOID]))?;
    Reference::by_foreign_key((&relation::try_open(table)?).into(), column.as_column()?.number)
}

/// The columns that say where a table's rows are.
pub fn placing_columns(table: Table<'_>) -> Vec<i16> {
    match protection(table) {
        Some(Protection::Columns(call)) => call.columns(),
        Some(Protection::Parent(_, parent)) => parent.links().map(|link| link.column).collect(),
        None => Vec::new(),
    }
}

/// The levels that single columns need.
pub fn column_levels(table: Table<'_>) -> Vec<(i16, &str)> {
    table.policy_check(POLICY).map_or(Vec::new(), column_levels_in)
}

/// The policy's `WITH CHECK` records them as calls of `atomic.column_level(level, column)`.
pub fn column_levels_in(check: Expression<'_>) -> Vec<(i16, &str)> {
    let levels = check.operands().into_iter().filter_map(|part| {
        let (called, arguments) = part.as_call()?;
        let &[level, column] = arguments.as_slice() else { return None };
        let level = level
            .as_constant()
            .filter(|_| called == function(c"column_level", &[TEXTOID, ANYOID]))?;
        Some((column.as_column()?.number, level.text()))
    });
    levels.collect()
}
