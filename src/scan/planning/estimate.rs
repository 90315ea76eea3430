//! How many rows a statement will find, from the table's own statistics.

use super::safety;
use crate::enforce::call::Call;
use crate::enforce::reach::{Keys, ScopeReach};
use crate::model::id::MemberId;
use crate::pg::planner::{BaseRelation, Filter};
use crate::pg::{moment, transaction};

/// Keys to look up in the statistics. The rest are taken to be like them.
const SAMPLE: usize = 6;

/// The rows in one kind of scope.
#[derive(Clone, Copy, Default)]
pub struct ScopeEstimate {
    pub scopes: f64,
    pub keys: f64,
    /// Of the table's rows, those that are in these scopes, and those that are visible.
    pub scopes_share: f64,
    pub visible_share: f64,
}

impl ScopeEstimate {
    pub const WHOLE_TABLE: Self =
        Self { scopes: 1.0, keys: 1.0, scopes_share: 1.0, visible_share: 1.0 };
}

pub struct Selectivity {
    /// `None` for an operator. Planning never fails for want of an identity: it plans as for one.
    pub member: Option<MemberId>,
    /// The scopes where the caller sees every row.
    pub whole: ScopeEstimate,
    /// Those where they see the rows of some keys.
    pub partial: ScopeEstimate,
}

impl Selectivity {
    pub fn of_caller(relation: BaseRelation<'_>, call: &Call) -> Self {
        let filter = moment::has_snapshot().then(|| call.for_caller().ok()).flatten();
        let Some((member, scopes)) = filter.and_then(|filter| filter.member().zip(filter.reach()))
        else {
            return Self {
                member: None,
                whole: ScopeEstimate::WHOLE_TABLE,
                partial: ScopeEstimate::default(),
            };
        };
        let (mut whole, mut partial) = (ScopeEstimate::default(), ScopeEstimate::default());
        for ScopeReach { scope, keys } in scopes {
            let in_scope = relation.share_with(call.scope, &scope);
            let (count, share) = match (&keys, call.key) {
                (Keys::All, _) => (0.0, in_scope),
                (Keys::Listed(keys), Some(column)) => {
                    let sampled: f64 = keys
                        .sample(SAMPLE)
                        .iter()
                        .map(|key| relation.share_with(column, key))
                        .sum();
                    let count = keys.count() as f64;
                    (count, sampled * (count / SAMPLE as f64).max(1.0))
                }
                (Keys::FromTable(keys), Some(_)) => keys.estimate(),
                (Keys::Listed(_) | Keys::FromTable(_), None) => (0.0, 0.0),
            };
            let estimate = if keys.is_all() { &mut whole } else { &mut partial };
            estimate.scopes += 1.0;
            estimate.keys += count;
            estimate.scopes_share += in_scope;
            estimate.visible_share += share.min(in_scope);
        }
        Self { member: Some(member), whole, partial }
    }

    pub fn visible(&self) -> f64 {
        (self.whole.visible_share + self.partial.visible_share).min(1.0)
    }
}

/// Postgres keeps a protected table's statistics from operators that could tell what they see. This
/// gives them to those that can't, but for an error, which is swallowed. Each filter keeps its figure.
pub fn estimate_searches(relation: BaseRelation<'_>) {
    let is_withheld =
        |filter: &Filter<'_>| !filter.is_promotable() && safety::may_estimate(filter.clause());
    let withheld: Vec<_> = relation.filters().into_iter().filter(is_withheld).collect();
    if withheld.is_empty() || !safety::is_allowed() {
        return;
    }
    // The statement's own functions run here, where their errors count as they would anywhere.
    let clauses: Vec<_> =
        withheld.iter().map(|filter| relation.fold_for_estimate(filter.clause())).collect();
    relation.with_open_statistics(|| {
        for (filter, clause) in withheld.into_iter().zip(clauses) {
            if let Some(share) = transaction::attempt(|| relation.selectivity(clause)) {
                filter.set_selectivity(share);
            }
        }
    });
}
