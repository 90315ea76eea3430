//! What a plan tells the scan. It says nothing of any member.

use pgrx::pg_sys::Oid;
use serde::{Deserialize, Serialize};

use crate::pg::executor::{Comparison, SortKey};

/// The policy's place among a plan's clauses. The statement's own filters follow it.
pub const POLICY_CLAUSE: usize = 0;

#[derive(Serialize, Deserialize)]
pub struct ScanPlan {
    /// Those that the plan above and the filters read.
    pub columns: Vec<i16>,
    pub method: Method,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Method<A = Access> {
    /// One index range after another.
    Ranges(RangeIndexes<A>),
    /// The same ranges into a bitmap, so that each of the table's pages is read once.
    Bitmap(RangeIndexes<A>),
    /// The ranges merged into order, or a `walk` of the whole table in that order, or the walk until
    /// the merge is ready.
    Ordered { order: Vec<SortKey>, walk: Option<A>, ranges: Option<RangeIndexes<A>> },
    /// What the child plan's bitmap finds.
    Search,
}

/// The index for each kind of scope.
#[derive(Clone, Serialize, Deserialize)]
pub struct RangeIndexes<A = Access> {
    /// For scopes where the caller sees every row.
    pub whole: A,
    /// For scopes where they see the rows of some keys.
    pub partial: A,
}

/// One way to read a b-tree index.
#[derive(Clone, Serialize, Deserialize)]
pub struct Access {
    pub index: Oid,
    /// The leading columns, for which each range has a value.
    pub prefix: Vec<(RuleColumn, Comparison)>,
    pub conditions: Vec<Condition>,
    /// `None` unless each range comes in the wanted order.
    pub direction: Option<Direction>,
    /// The index has every column that is read.
    pub is_index_only: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Direction {
    Forward,
    Backward,
}

/// In the order of the scan's key columns.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum RuleColumn {
    Scope,
    Key,
}

/// One of the statement's own filters, which the index applies.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Condition {
    /// Its place among the plan's clauses.
    pub clause: usize,
    /// Which of the clause's two operands is the value.
    pub operand: usize,
    pub comparison: Comparison,
    pub is_equality: bool,
}

impl Access {
    fn applies(&self, clause: usize) -> bool {
        self.conditions.iter().any(|condition| condition.clause == clause)
    }

    pub fn starts_with(&self, column: RuleColumn) -> bool {
        self.prefix.iter().any(|(own, _)| *own == column)
    }
}

impl<A> Method<A> {
    /// Its walk and its ranges.
    pub fn parts(&self) -> (Option<&A>, Option<&RangeIndexes<A>>) {
        match self {
            Self::Ranges(ranges) | Self::Bitmap(ranges) => (None, Some(ranges)),
            Self::Ordered { walk, ranges, .. } => (walk.as_ref(), ranges.as_ref()),
            Self::Search => (None, None),
        }
    }

    pub fn map<B>(self, mut change: impl FnMut(A) -> B) -> Method<B> {
        let mut both = |RangeIndexes { whole, partial }| RangeIndexes {
            partial: change(partial),
            whole: change(whole),
        };
        match self {
            Self::Ranges(ranges) => Method::Ranges(both(ranges)),
            Self::Bitmap(ranges) => Method::Bitmap(both(ranges)),
            Self::Ordered { order, walk, ranges } => {
                let ranges = ranges.map(both);
                Method::Ordered { order, walk: walk.map(change), ranges }
            }
            Self::Search => Method::Search,
        }
    }
}

impl Method {
    fn accesses(&self) -> impl Iterator<Item = &Access> {
        let (walk, ranges) = self.parts();
        walk.into_iter().chain(ranges.into_iter().flat_map(|own| [&own.partial, &own.whole]))
    }

    /// Whether some index is searched by that clause.
    pub fn searches_by(&self, clause: usize) -> bool {
        self.accesses().any(|access| access.applies(clause))
    }

    /// Whether every row that the scan finds has passed that clause. A bitmap can lose track of rows.
    pub fn index_enforces(&self, clause: usize) -> bool {
        matches!(self, Self::Ranges(_) | Self::Ordered { .. })
            && self.accesses().all(|access| access.applies(clause))
    }

    /// Whether it is about as fast as it can be for any member.
    pub fn suits_everyone(&self) -> bool {
        matches!(self.parts(), (Some(_), Some(ranges)) if ranges.partial.starts_with(RuleColumn::Key))
    }
}
