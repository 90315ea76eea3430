//! Between the values in a rule's columns and the extension's ids, in both directions.

use std::rc::Rc;

use crate::model::grants::Environment;
use crate::model::id::{EnvironmentId, FlowId, FolderId, MemberId, OrganizationId};
use crate::model::key::{ExternalId, KeyValue, RowKey};
use crate::model::resource::Scope;
use crate::pg::value::Value;
use crate::rule::{Follows, Rule};
use crate::store::Organization;

#[derive(Clone, Copy, PartialEq)]
pub enum ScopeId {
    Null,
    Organization(OrganizationId),
    Environment(EnvironmentId),
    /// An external id that is not of the member's organization, if it is of any.
    Unknown,
}

impl ScopeId {
    pub fn environment(self) -> Option<EnvironmentId> {
        match self {
            Self::Environment(id) => Some(id),
            Self::Organization(_) | Self::Null | Self::Unknown => None,
        }
    }
}

/// What a row's key names.
#[derive(Clone, Copy, PartialEq)]
pub enum KeyId {
    /// The key is NULL, the rule has none, or it is an external id that no folder has.
    None,
    Folder(FolderId),
    Flow(FlowId),
    Member(MemberId),
}

impl KeyId {
    pub fn folder(self) -> Option<FolderId> {
        if let Self::Folder(id) = self { Some(id) } else { None }
    }

    pub fn flow(self) -> Option<FlowId> {
        if let Self::Flow(id) = self { Some(id) } else { None }
    }
}

/// A scope of an organization, and what its rows have in the scope column.
pub struct OwnScope<'a> {
    pub id: ScopeId,
    pub environment: Option<&'a Environment>,
    pub value: KeyValue,
}

impl Rule {
    /// A scope with no external id has no rows in a table that holds those, and is left out.
    pub fn scopes_of<'a>(&self, organization: &'a Organization) -> Vec<OwnScope<'a>> {
        let value = |id: i64, external_id: &dyn Fn() -> Option<&'a str>| {
            if !self.external {
                return Some(KeyValue::Id(id));
            }
            external_id().map(|id| KeyValue::External(Rc::new(ExternalId::new(id))))
        };
        match self.scope {
            Scope::Organization => {
                let id = ScopeId::Organization(organization.id);
                let value = value(organization.id.0, &|| organization.external_id());
                value.map(|value| OwnScope { id, environment: None, value }).into_iter().collect()
            }
            Scope::Environment => {
                let own = |env: &'a Environment| {
                    let value = value(env.id.0, &|| env.external_id.as_deref())?;
                    Some(OwnScope {
                        id: ScopeId::Environment(env.id),
                        environment: Some(env),
                        value,
                    })
                };
                organization.environments.iter().filter_map(own).collect()
            }
        }
    }

    /// The scope that a row's column names. An external id is looked for in this organization alone.
    pub fn scope_named(&self, organization: &Organization, value: Value<'_>) -> ScopeId {
        match (value.key(), self.scope) {
            (None, _) => ScopeId::Null,
            (Some(RowKey::Int(id)), Scope::Organization) if !self.external => {
                ScopeId::Organization(id.into())
            }
            (Some(RowKey::Int(id)), Scope::Environment) if !self.external => {
                ScopeId::Environment(id.into())
            }
            (key, _) => {
                let own =
                    self.scopes_of(organization).into_iter().find(|own| own.value.matches(key));
                own.map_or(ScopeId::Unknown, |own| own.id)
            }
        }
    }

    /// Whether the key column holds folders' external ids.
    #[inline]
    pub fn has_folder_keys(&self) -> bool {
        self.external && self.follows == Follows::Folder
    }

    /// An external id is looked up in the row's own environment, so it can't point elsewhere.
    #[inline]
    pub fn key_named(
        &self,
        organization: &Organization,
        scope: ScopeId,
        value: Value<'_>,
    ) -> KeyId {
        if self.has_folder_keys() {
            let folder = scope.environment().zip(value.key());
            let folder = folder.and_then(|(env, key)| organization.folder_with_key(env, key));
            return folder.map_or(KeyId::None, KeyId::Folder);
        }
        let Some(id) = value.optional_int() else { return KeyId::None };
        match self.follows {
            Follows::Folder | Follows::Itself => KeyId::Folder(id.into()),
            Follows::Flow => KeyId::Flow(id.into()),
            Follows::Member => KeyId::Member(id.into()),
            Follows::Nothing | Follows::Parent => KeyId::None,
        }
    }
}
