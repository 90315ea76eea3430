//! Where a row of a protected table is: by its own columns, or by those of its furthest parent.

use super::super::{no_such_folder, points_elsewhere};
use crate::identity::OrganizationMember;
use crate::model::Id;
use crate::model::error::{Error, Kind, Result};
use crate::model::key::{ExternalId, RowKey};
use crate::model::resource::Scope;
use crate::model::text::quoted;
use crate::pg::row::Row;
use crate::pg::sql;
use crate::pg::table::Table;
use crate::policy::call::{Call, Protection, protection};
use crate::policy::filter::MemberFilter;
use crate::policy::rule::{Follows, Rule};
use crate::store::locations;

/// No chain of parents is this long. A cycle, which `atomic_protect` refuses, would be.
const MAX_PARENTS: usize = 100;

pub fn incomplete(table: Table<'_>) -> Error {
    let table = quoted(&table.name_for_users());
    Error::new(Kind::WrongState, format!("the protection of table {table} is incomplete"))
        .hint("An operator finds the fix with atomic_doctor().")
}

#[derive(Clone, Copy, PartialEq)]
pub enum ScopeId {
    Null,
    Own(Id),
    /// An external id that is not of the member's organization, if it is of any.
    Unknown,
}

/// A row's scope and key, as the extension's ids.
#[derive(Clone)]
pub struct Location {
    /// That of the table which has the columns.
    pub rule: Rule,
    pub scope: ScopeId,
    pub key: Option<Id>,
    /// The external id in the folder column, if there is one.
    pub folder_key: Option<String>,
}

impl Location {
    /// `None` if a parent is missing, or hidden from the current database role.
    pub fn of(row: Row<'_>, member: &OrganizationMember) -> Result<Option<Self>> {
        Self::within(row, member, MAX_PARENTS)
    }

    /// `None` only if a parent is missing.
    pub fn unfiltered(row: Row<'_>, member: &OrganizationMember) -> Result<Option<Self>> {
        sql::as_owner(|| Self::of(row, member))
    }

    fn within(row: Row<'_>, member: &OrganizationMember, parents: usize) -> Result<Option<Self>> {
        match protection(row.table())
            .filter(|_| parents > 0)
            .ok_or_else(|| incomplete(row.table()))?
        {
            Protection::Columns(call) => Self::by_columns(row, &call, member).map(Some),
            Protection::Parent(_, reference) => row
                .with_referenced(&reference, |parent| Self::within(parent, member, parents - 1))
                .unwrap_or(Ok(None)),
        }
    }

    fn by_columns(row: Row<'_>, call: &Call<'_>, member: &OrganizationMember) -> Result<Self> {
        let (rule, organization) = (call.rule.parse()?, &member.organization);
        let names = |key, external_id: Option<&str>| {
            external_id.is_some_and(|id| ExternalId::new(id).matches(key))
        };
        let scope = match (row.at(call.scope.varattno).key(), rule.scope) {
            (None, _) => ScopeId::Null,
            (Some(RowKey::Int(id)), _) if !rule.external => ScopeId::Own(id),
            (Some(key), Scope::Organization) if names(key, organization.external_id()) => {
                ScopeId::Own(organization.id)
            }
            (Some(_), Scope::Organization) => ScopeId::Unknown,
            (Some(key), Scope::Environment) => {
                let env = organization
                    .environments
                    .iter()
                    .find(|env| names(key, env.external_id.as_deref()));
                env.map_or(ScopeId::Unknown, |env| ScopeId::Own(env.id))
            }
        };
        let key = call.key.map(|key| row.at(key.varattno));
        if !rule.external || rule.follows != Follows::Folder {
            return Ok(Self {
                rule,
                scope,
                key: key.and_then(|key| key.optional_int()),
                folder_key: None,
            });
        }
        let key = key.and_then(|key| key.key());
        let folder = match scope {
            ScopeId::Own(env) => key.and_then(|key| organization.folder_with_key(env, key)),
            ScopeId::Null | ScopeId::Unknown => None,
        };
        Ok(Self { rule, scope, key: folder, folder_key: key.map(|key| key.to_string()) })
    }

    pub fn is_same(&self, other: &Self) -> bool {
        (self.scope, self.key, &self.folder_key) == (other.scope, other.key, &other.folder_key)
    }

    pub fn is_visible_to(&self, member: &OrganizationMember) -> bool {
        let mut filter = MemberFilter::new(member.clone(), self.rule.clone());
        match self.scope {
            ScopeId::Null => filter.admits_ids(None, self.key),
            ScopeId::Own(scope) => filter.admits_ids(Some(scope), self.key),
            ScopeId::Unknown => false,
        }
    }

    /// `None` if the row is unfiled, or follows no folder.
    pub fn folder(&self) -> Option<Id> {
        match self.rule.follows {
            Follows::Folder => self.key,
            Follows::Flow => locations::flow(self.key?)?.folder,
            Follows::Nothing | Follows::Itself | Follows::Member | Follows::Parent => None,
        }
    }

    /// The same words for a hidden folder as for a missing one, in the row's own terms.
    pub fn no_such_folder(&self, id: Id) -> Error {
        self.folder_key
            .as_deref()
            .map_or_else(|| no_such_folder(id), |key| Error::no_such_id("folder", quoted(key)))
    }

    /// The flow must be in the row's environment, where `is_reached` says whether its folder is.
    pub fn check_flow(
        &self,
        flow: Id,
        is_reached: impl FnOnce(Id, Option<Id>) -> bool,
    ) -> Result<()> {
        match locations::flow(flow).filter(|found| is_reached(found.environment, found.folder)) {
            None => Err(Error::no_such_id("Action Flow", flow)),
            Some(found) if self.scope != ScopeId::Own(found.environment) => Err(points_elsewhere()),
            Some(_) => Ok(()),
        }
    }
}
