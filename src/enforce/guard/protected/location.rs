//! Where a row of a protected table is: by its own columns, or by those of its furthest parent.

use pgrx::pg_sys::Oid;

use super::super::{no_such_folder, points_elsewhere};
use crate::enforce::call::{Call, POLICY, Protection, placing_columns, protection};
use crate::enforce::filter::MemberFilter;
use crate::enforce::place::{KeyId, ScopeId};
use crate::identity::OrganizationMember;
use crate::model::error::{Error, Kind, Result};
use crate::model::id::{EnvironmentId, FlowId, FolderId};
use crate::model::text::quoted;
use crate::pg::links::Reading;
use crate::pg::relation;
use crate::pg::row::Row;
use crate::pg::sql::Snapshot;
use crate::pg::table::Table;
use crate::pg::value::Value;
use crate::rule::Rule;
use crate::store::locations;

/// No chain of parents is this long. A cycle, which `atomic_protect` refuses, would be.
const MAX_PARENTS: usize = 100;

/// A table, the one that it follows, and so on.
pub fn lineage(table: Table<'_>) -> Vec<Oid> {
    let parent = |child: &Oid| match protection((&relation::try_open(*child)?).into())? {
        Protection::Parent(_, reference) => Some(reference.table),
        Protection::Columns(_) => None,
    };
    let tables = std::iter::successors(Some(table.oid()), parent).take(MAX_PARENTS);
    tables.filter_map(relation::root_of).collect()
}

/// Whether a table that this one follows has policies of the application's own.
pub fn follows_other_policies(table: Table<'_>) -> bool {
    lineage(table).into_iter().skip(1).filter_map(relation::try_open).any(|parent| {
        let names = Table::from(&parent).policy_names();
        names.iter().any(|name| ![POLICY, c"atomic_base"].contains(name))
    })
}

pub fn incomplete(table: Table<'_>) -> Error {
    let table = quoted(&table.name_for_users());
    Error::new(Kind::WrongState, format!("the protection of table {table} is incomplete"))
        .hint("An operator finds the fix with atomic_doctor().")
}

/// A row's scope and key, as the extension's ids.
#[derive(Clone)]
pub struct Location {
    /// That of the table which has the columns.
    pub rule: Rule,
    pub scope: ScopeId,
    pub key: KeyId,
    /// The external id in the folder column, if there is one.
    pub folder_key: Option<String>,
}

pub enum Whereabouts {
    At(Location),
    /// The row, or one that it follows, has NULL for its parent.
    Loose {
        parents: Oid,
    },
    /// No parent was found for that key, of that table of children.
    Gone {
        parents: Oid,
        children: Oid,
        key: String,
    },
}

impl Whereabouts {
    pub fn location(self) -> Option<Location> {
        match self {
            Self::At(at) => Some(at),
            Self::Loose { .. } | Self::Gone { .. } => None,
        }
    }
}

impl Location {
    /// A parent that is hidden from the current database role counts as gone.
    pub fn filtered(row: Row<'_>, member: &OrganizationMember) -> Result<Whereabouts> {
        Self::find(row, member, [Reading::Filtered; 2])
    }

    pub fn unfiltered(
        row: Row<'_>,
        member: &OrganizationMember,
        snapshot: Snapshot,
    ) -> Result<Whereabouts> {
        Self::find(row, member, [Reading::Unfiltered(snapshot); 2])
    }

    /// The first reading is for the row's parent, and the second for those above it.
    pub fn find(
        row: Row<'_>,
        member: &OrganizationMember,
        readings: [Reading; 2],
    ) -> Result<Whereabouts> {
        Self::within(row, member, readings, MAX_PARENTS)
    }

    fn within(
        row: Row<'_>,
        member: &OrganizationMember,
        [nearest, further]: [Reading; 2],
        parents: usize,
    ) -> Result<Whereabouts> {
        match protection(row.table())
            .filter(|_| parents > 0)
            .ok_or_else(|| incomplete(row.table()))?
        {
            Protection::Columns(call) => Self::by_columns(row, &call, member).map(Whereabouts::At),
            Protection::Parent(_, reference)
                if reference.links().any(|link| row.at(link.column).is_null()) =>
            {
                Ok(Whereabouts::Loose { parents: reference.table })
            }
            Protection::Parent(_, reference) => row
                .with_parent(&reference, nearest, placing_columns, |parent| {
                    Self::within(parent, member, [further; 2], parents - 1)
                })
                .unwrap_or_else(|| {
                    let (children, key) = (row.table().root(), row.key_in_text(&reference));
                    Ok(Whereabouts::Gone { parents: reference.table, children, key })
                }),
        }
    }

    fn by_columns(row: Row<'_>, call: &Call, member: &OrganizationMember) -> Result<Self> {
        let (rule, organization) = (call.rule.resolve()?, &member.organization);
        let scope = rule.scope_named(organization, row.at(call.scope));
        let value = call.key.map_or(Value::NULL, |key| row.at(key));
        let key = rule.key_named(organization, scope, value);
        let folder_key = value.key().filter(|_| rule.has_folder_keys()).map(|key| key.to_string());
        Ok(Self { rule, scope, key, folder_key })
    }

    pub fn is_same(&self, other: &Self) -> bool {
        (self.scope, self.key, &self.folder_key) == (other.scope, other.key, &other.folder_key)
    }

    pub fn is_visible_to(&self, member: &OrganizationMember) -> bool {
        MemberFilter::new(member.clone(), self.rule.clone()).admits_ids(self.scope, self.key)
    }

    /// Whether it is in the member's organization, in a scope where they read no row of the table.
    pub fn is_write_only_to(&self, member: &OrganizationMember) -> bool {
        let env = self.scope.environment().and_then(|id| member.organization.environment(id));
        self.is_in_organization_of(member)
            && !member.standing().holds_any(&self.rule.resources, self.rule.level, env)
    }

    pub fn is_in_organization_of(&self, member: &OrganizationMember) -> bool {
        match self.scope {
            ScopeId::Environment(id) => member.organization.environment(id).is_some(),
            ScopeId::Organization(id) => id == member.organization.id,
            ScopeId::Null | ScopeId::Unknown => false,
        }
    }

    /// `None` if the row is unfiled, or follows no folder.
    pub fn folder(&self) -> Option<FolderId> {
        match self.key {
            KeyId::Folder(folder) => Some(folder),
            KeyId::Flow(flow) => locations::flow(flow)?.folder,
            KeyId::None | KeyId::Member(_) => None,
        }
    }

    /// The same words for a hidden folder as for a missing one, in the row's own terms.
    pub fn no_such_folder(&self, id: FolderId) -> Error {
        self.folder_key
            .as_deref()
            .map_or_else(|| no_such_folder(id), |key| Error::no_such_id("folder", quoted(key)))
    }

    /// The flow must be in the row's environment, where `is_reached` says whether its folder is.
    pub fn check_flow(
        &self,
        flow: FlowId,
        is_reached: impl FnOnce(EnvironmentId, Option<FolderId>) -> bool,
    ) -> Result<()> {
        match locations::flow(flow).filter(|found| is_reached(found.environment, found.folder)) {
            None => Err(Error::no_such_id("Action Flow", flow)),
            Some(found) if self.scope != ScopeId::Environment(found.environment) => {
                Err(points_elsewhere())
            }
            Some(_) => Ok(()),
        }
    }
}
