//! How many rows a statement will find, from the table's own statistics.

use std::ptr::{from_ref, null_mut};

use pgrx::pg_sys::{self, Oid, RangeTblEntry, Var};

use super::nodes::{self, Planning, node};
use super::safety;
use super::scan::Wanted;
use crate::model::Id;
use crate::model::folders::FolderSet;
use crate::pg::value::base_type;
use crate::pg::{moment, relation, transaction};
use crate::policy::call::Call;
use crate::policy::filter::{MemberFilter, RowFilter};
use crate::policy::rule::Follows;

/// Folders to look up in the statistics. The rest are taken to be like them.
const SAMPLE: usize = 6;

/// The rows in scopes where a member sees everything, or in those where they see some keys.
#[derive(Clone, Copy, Default)]
pub struct Part {
    pub scopes: f64,
    pub keys: f64,
    /// Of the table's rows, those that are in these scopes, and those that are visible.
    pub scopes_share: f64,
    pub share: f64,
}

impl Part {
    pub const WHOLE_TABLE: Self = Self { scopes: 1.0, keys: 1.0, scopes_share: 1.0, share: 1.0 };
}

pub struct Shares {
    /// `None` for an operator. Planning never fails for want of an identity: it plans as for one.
    pub member: Option<Id>,
    pub open: Part,
    pub listed: Part,
}

impl Shares {
    pub fn of_caller(planning: Planning<'_>, call: &Call<'_>) -> Self {
        let filter = moment::has_snapshot().then(|| RowFilter::of_caller(call.rule.parse()?));
        match filter {
            Some(Ok(RowFilter::Member(filter))) => Self::of_member(planning, call, &filter),
            Some(Ok(RowFilter::Operator) | Err(_)) | None => {
                Self { member: None, open: Part::WHOLE_TABLE, listed: Part::default() }
            }
        }
    }

    fn of_member(planning: Planning<'_>, call: &Call<'_>, filter: &MemberFilter) -> Self {
        let (mut open, mut listed) = (Part::default(), Part::default());
        for scope in &filter.scopes {
            let share = Wanted::scope(filter, scope)
                .map_or(0.0, |wanted| share_of(planning, call.scope, &wanted));
            let part = if scope.visible.is_everything() { &mut open } else { &mut listed };
            part.scopes += 1.0;
            part.scopes_share += share;
            part.share += match (&scope.visible, call.key) {
                (FolderSet::Only(ids), Some(_)) if filter.rule.follows == Follows::Flow => {
                    let share_of_flows = (ids.len() as f64 / rows_of(c"folders")).min(1.0);
                    part.keys += share_of_flows * rows_of(c"action_flows");
                    share.min(share_of_flows)
                }
                (FolderSet::Only(ids), Some(key)) => {
                    let sample = ids.iter().take(SAMPLE).filter_map(|id| Wanted::key(filter, *id));
                    let sampled: f64 = sample.map(|wanted| share_of(planning, key, &wanted)).sum();
                    part.keys += ids.len() as f64;
                    share.min(sampled * (ids.len() as f64 / SAMPLE as f64).max(1.0))
                }
                (FolderSet::Only(_) | FolderSet::Nothing, _) => 0.0,
                (FolderSet::Everything, _) => share,
            };
        }
        if filter.sees_shared_rows() {
            let share = share_of(planning, call.scope, &Wanted::Null);
            open = Part {
                scopes: open.scopes + 1.0,
                keys: 0.0,
                scopes_share: open.scopes_share + share,
                share: open.share + share,
            };
        }
        Self { member: Some(filter.member.record.id), open, listed }
    }

    pub fn visible(&self) -> f64 {
        (self.open.share + self.listed.share).min(1.0)
    }
}

fn rows_of(table: &std::ffi::CStr) -> f64 {
    relation::open(table, pg_sys::AccessShareLock).reltuples().map_or(1.0, f64::from).max(1.0)
}

fn share_of(planning: Planning<'_>, column: &Var, wanted: &Wanted) -> f64 {
    let (kind, none) = (base_type(column.vartype), Oid::INVALID);
    let (family, kind, value_type, length) = match kind {
        pg_sys::UUIDOID => (Oid::from(UUID_BTREE_FAMILY), kind, kind, 16),
        pg_sys::TEXTOID | pg_sys::VARCHAROID => {
            (pg_sys::TEXT_BTREE_FAM_OID, pg_sys::TEXTOID, pg_sys::TEXTOID, -1)
        }
        _ => (pg_sys::INTEGER_BTREE_FAM_OID, kind, pg_sys::INT8OID, 8),
    };
    // SAFETY: the test is over one of the query's columns, and its value outlives the estimate.
    unsafe {
        if let Wanted::Null = wanted {
            let (is_null, join) = (pg_sys::NullTestType::IS_NULL, pg_sys::JoinType::JOIN_INNER);
            return pg_sys::nulltestsel(planning.root, is_null, node(column), 0, join, null_mut());
        }
        let Some(value) = wanted.value(value_type) else { return 0.0 };
        let operator = pg_sys::get_opfamily_member(
            family,
            kind,
            value_type,
            pg_sys::BTEqualStrategyNumber as i16,
        );
        let constant = pg_sys::makeConst(
            value_type,
            -1,
            column.varcollid,
            length,
            value.datum(),
            false,
            length == 8,
        );
        let operands = nodes::list([node(column), constant.cast()]);
        let collation = if length < 0 { column.varcollid } else { none };
        pg_sys::restriction_selectivity(planning.root, operator, operands, collation, 0)
    }
}

const UUID_BTREE_FAMILY: u32 = 2968;

/// Postgres keeps a protected table's statistics from operators that could tell what they see. This
/// gives them to those that can't, but for an error, which is swallowed. Each filter keeps its figure.
pub fn estimate_searches(planning: Planning<'_>) {
    let is_withheld = |filter: &&pg_sys::RestrictInfo| {
        !planning.is_promotable(filter) && safety::may_estimate(filter.clause.cast())
    };
    let withheld: Vec<_> = planning.filters().filter(is_withheld).collect();
    if withheld.is_empty() || !safety::is_allowed() {
        return;
    }
    // SAFETY: the entries are those of the relation and its parents, and get their policies back
    // before anything else reads them. An error that gets past ends the planning.
    unsafe {
        // The statement's own functions run here, where their errors count as they would anywhere.
        let fold = |filter: &&pg_sys::RestrictInfo| {
            pg_sys::estimate_expression_value(planning.root, filter.clause.cast())
        };
        let clauses: Vec<_> = withheld.iter().map(fold).collect();
        let root = planning.root();
        let parent = |relid: &u32| {
            let links = Some(root.append_rel_array).filter(|links| !links.is_null())?;
            (*links.add(*relid as usize)).as_ref().map(|link| link.parent_relid)
        };
        let entries: Vec<*mut RangeTblEntry> =
            std::iter::successors(Some(planning.rel().relid), parent)
                .map(|relid| *root.simple_rte_array.add(relid as usize))
                .collect();
        let policies: Vec<_> =
            entries.iter().map(|entry| std::mem::take(&mut (**entry).securityQuals)).collect();
        for (filter, clause) in withheld.into_iter().zip(clauses) {
            if let Some(share) = transaction::attempt(|| planning.selectivity(clause)) {
                (*from_ref(filter).cast_mut()).norm_selec = share;
            }
        }
        entries
            .into_iter()
            .zip(policies)
            .for_each(|(entry, policies)| (*entry).securityQuals = policies);
    }
}
