//! The index ranges that hold all that the caller sees.

use super::cursor::OpenAccess;
use crate::enforce::filter::RowFilter;
use crate::enforce::reach::{KeyBatch, Keys, ScopeReach};
use crate::model::key::KeyValue;
use crate::scan::plan::{RangeIndexes, RuleColumn};

#[derive(Clone)]
pub struct Range {
    pub scope: Option<KeyValue>,
    pub key: Option<KeyValue>,
    /// The caller sees only some of its scope's rows.
    pub is_partial: bool,
}

impl Range {
    pub const WHOLE_INDEX: Self = Self { scope: None, key: None, is_partial: false };

    fn of_key(scope: &KeyValue, key: KeyValue) -> Self {
        Self { scope: Some(scope.clone()), key: Some(key), is_partial: true }
    }

    pub fn value_in(&self, column: RuleColumn) -> Option<&KeyValue> {
        match column {
            RuleColumn::Scope => self.scope.as_ref(),
            RuleColumn::Key => self.key.as_ref(),
        }
    }

    pub fn index_in<'a>(&self, indexes: &'a RangeIndexes<OpenAccess>) -> &'a OpenAccess {
        if self.is_partial { &indexes.partial } else { &indexes.whole }
    }
}

/// The ranges still to be read, which are taken from the end. No row is in two of them.
#[derive(Default)]
pub struct Ranges {
    known: Vec<Range>,
    /// The keys that another table has yet to give, each batch with its scope.
    pending: Vec<(KeyValue, KeyBatch)>,
}

fn finds_by_key(indexes: &RangeIndexes<OpenAccess>) -> bool {
    indexes.partial.plan.starts_with(RuleColumn::Key)
}

impl Ranges {
    pub fn of(filter: &RowFilter, indexes: &RangeIndexes<OpenAccess>) -> Self {
        let Some(scopes) = filter.reach() else {
            return Self { known: vec![Range::WHOLE_INDEX], pending: Vec::new() };
        };
        let mut ranges = Self::default();
        for ScopeReach { scope, keys } in scopes {
            match keys {
                Keys::Listed(keys) if finds_by_key(indexes) => {
                    // Neighbouring keys share pages.
                    ranges.known.extend(
                        keys.sorted().into_iter().rev().map(|key| Range::of_key(&scope, key)),
                    );
                }
                Keys::FromTable(keys) if finds_by_key(indexes) => {
                    ranges.pending.extend(keys.batches().rev().map(|batch| (scope.clone(), batch)));
                }
                keys => ranges.known.push(Range {
                    scope: Some(scope),
                    key: None,
                    is_partial: !keys.is_all(),
                }),
            }
        }
        ranges
    }

    /// About how many there are, without making them.
    pub fn count(filter: &RowFilter, indexes: &RangeIndexes<OpenAccess>) -> usize {
        let count = |reach: &ScopeReach| {
            if finds_by_key(indexes) { reach.keys.lookups().max(1) } else { 1 }
        };
        filter.reach().map_or(1, |scopes| scopes.iter().map(count).sum())
    }

    /// Those that are known, and the rest.
    pub fn split(self) -> (Vec<Range>, Self) {
        (self.known, Self { known: Vec::new(), pending: self.pending })
    }

    pub fn are_all_known(&self) -> bool {
        self.pending.is_empty()
    }
}

impl Iterator for Ranges {
    type Item = Range;

    fn next(&mut self) -> Option<Range> {
        while self.known.is_empty() {
            let (scope, batch) = self.pending.pop()?;
            self.known.extend(batch.read().map(|key| Range::of_key(&scope, key)));
        }
        self.known.pop()
    }
}
