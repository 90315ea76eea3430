//! What a plan tells the scan. It says nothing of any member.

use pgrx::pg_sys::Oid;
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub struct Recipe {
    /// Those that the plan and its filters read, and the policy's own.
    pub columns: Vec<i16>,
    pub strategy: Strategy,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Strategy {
    /// One index range after another.
    Ranges(Indexes),
    /// The same ranges into a bitmap, so that each of the table's pages is read once.
    Bitmap(Indexes),
    /// The ranges merged into order. `walk` has all of the table in that order, and is read until
    /// its hidden rows have cost more than setting up the merge.
    Ordered { order: Vec<SortKey>, walk: Option<Access>, ranges: Option<Indexes> },
    /// What the child plan's bitmap finds.
    Search,
}

/// How to find each of the two parts of what a member sees.
#[derive(Clone, Serialize, Deserialize)]
pub struct Indexes {
    /// For scopes where they see everything.
    pub open: Access,
    /// For scopes where they see some keys.
    pub listed: Access,
}

/// One way to read a b-tree index.
#[derive(Clone, Serialize, Deserialize)]
pub struct Access {
    pub index: Oid,
    /// The leading columns, for which each range has a value, with how they are compared to it.
    pub prefix: Vec<(PolicyColumn, Comparison)>,
    pub conditions: Vec<Condition>,
    /// Whether to read backwards, if a range comes in the wanted order either way.
    pub backwards: Option<bool>,
    /// The index has every column that is read.
    pub covers: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum PolicyColumn {
    Scope,
    Key,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Comparison {
    /// Of the index, from 1.
    pub column: i16,
    pub strategy: u16,
    pub value_type: Oid,
    pub function: Oid,
    pub collation: Oid,
}

/// One of the statement's own filters, which the index applies.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Condition {
    /// Its place among the plan's expressions, where the policy comes first.
    pub clause: usize,
    /// Which of the clause's two operands is the value.
    pub operand: usize,
    pub comparison: Comparison,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct SortKey {
    pub column: i16,
    pub operator: Oid,
    pub collation: Oid,
    pub nulls_first: bool,
}

impl Access {
    fn applies(&self, clause: usize) -> bool {
        self.conditions.iter().any(|condition| condition.clause == clause)
    }

    pub fn has(&self, column: PolicyColumn) -> bool {
        self.prefix.iter().any(|(own, _)| *own == column)
    }
}

impl Strategy {
    pub fn accesses(&self) -> Vec<&Access> {
        let (walk, ranges) = match self {
            Self::Ranges(ranges) | Self::Bitmap(ranges) => (None, Some(ranges)),
            Self::Ordered { walk, ranges, .. } => (walk.as_ref(), ranges.as_ref()),
            Self::Search => (None, None),
        };
        walk.into_iter()
            .chain(ranges.into_iter().flat_map(|ranges| [&ranges.listed, &ranges.open]))
            .collect()
    }

    /// Whether some index is searched by that clause.
    pub fn uses(&self, clause: usize) -> bool {
        self.accesses().iter().any(|access| access.applies(clause))
    }

    /// Whether every row that the scan finds has passed that clause. A bitmap can lose track of rows.
    pub fn settles(&self, clause: usize) -> bool {
        matches!(self, Self::Ranges(_) | Self::Ordered { .. })
            && self.accesses().iter().all(|access| access.applies(clause))
    }

    /// Whether it is about as fast as it can be for any member.
    pub fn suits_everyone(&self) -> bool {
        matches!(self, Self::Ordered { walk: Some(_), ranges: Some(ranges), .. }
            if ranges.listed.has(PolicyColumn::Key))
    }
}
