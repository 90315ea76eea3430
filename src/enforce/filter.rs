//! A rule worked out for the caller, so that each row costs a lookup or two.

use std::rc::Rc;

use super::reach::{Keys, ListedKeys, ScopeReach, TableKeys};
use super::rule::{Follows, Rule};
use crate::identity::{Authority, Caller, OrganizationMember};
use crate::model::error::Result;
use crate::model::folders::FolderSet;
use crate::model::grants::{Environment, Status};
use crate::model::key::{ExternalId, KeyValue, RowKey};
use crate::model::resource::Scope;
use crate::model::{Id, IdSet};
use crate::pg::value::Value;
use crate::store::finder::{FlowFinder, FolderFinder};
use crate::store::locations;

pub enum RowFilter {
    Operator,
    Member(MemberFilter),
}

pub struct MemberFilter {
    rule: Rule,
    member: OrganizationMember,
    /// Those where the member sees anything.
    scopes: Vec<ScopeFilter>,
}

struct ScopeFilter {
    /// An environment's id, or an organization's.
    id: Id,
    external_id: Option<Rc<ExternalId>>,
    /// Folders, or for [`Follows::Member`] the member.
    visible: FolderSet,
    folders: FolderFinder,
    flows: FlowFinder,
    /// Rows often come sorted by their key.
    last: Option<(Option<Id>, bool)>,
}

impl RowFilter {
    pub fn of_caller(rule: Rule) -> Result<Self> {
        Ok(match Caller::now().authority()? {
            Authority::Operator => Self::Operator,
            Authority::Member(member) => Self::Member(MemberFilter::new(member, rule)),
        })
    }

    #[inline]
    pub fn admits(&mut self, scope: Value<'_>, key: Value<'_>) -> bool {
        match self {
            Self::Operator => true,
            Self::Member(filter) => filter.admits(scope, key),
        }
    }

    pub fn admits_nothing(&self) -> bool {
        matches!(self, Self::Member(filter) if filter.scopes.is_empty() && !filter.sees_shared_rows())
    }

    /// Whom it was worked out for. `None` for an operator.
    pub fn member(&self) -> Option<Id> {
        match self {
            Self::Operator => None,
            Self::Member(filter) => Some(filter.member.record.id),
        }
    }

    /// `None` if it admits every row, wherever that is.
    pub fn reach(&self) -> Option<Vec<ScopeReach>> {
        match self {
            Self::Operator => None,
            Self::Member(filter) => Some(filter.reach()),
        }
    }
}

impl MemberFilter {
    pub fn new(member: OrganizationMember, rule: Rule) -> Self {
        let organization = &member.organization;
        let scope = |id, external_id: Option<&str>, env| ScopeFilter {
            id,
            external_id: external_id
                .filter(|_| rule.external)
                .map(|id| Rc::new(ExternalId::new(id))),
            visible: visible(&member, &rule, env),
            folders: FolderFinder::default(),
            flows: FlowFinder::default(),
            last: None,
        };
        let mut scopes = match rule.scope {
            Scope::Organization if rule.external => {
                vec![scope(organization.id, organization.external_id(), None)]
            }
            Scope::Organization => vec![scope(organization.id, None, None)],
            Scope::Environment => {
                let environments = organization.environments.iter();
                environments
                    .map(|env| scope(env.id, env.external_id.as_deref(), Some(env)))
                    .collect()
            }
        };
        scopes.retain(|scope| !matches!(scope.visible, FolderSet::Nothing));
        Self { rule, member, scopes }
    }

    fn reach(&self) -> Vec<ScopeReach> {
        let in_scope = |own: &ScopeFilter| {
            // A scope with no external id has no rows in a table that holds those.
            let scope = if self.rule.external {
                KeyValue::External(own.external_id.clone()?)
            } else {
                KeyValue::Id(own.id)
            };
            let keys = match own.visible.clone() {
                FolderSet::Nothing => return None,
                FolderSet::Everything => Keys::All,
                FolderSet::Only(folders) if self.rule.follows == Follows::Flow => {
                    Keys::FromTable(TableKeys { environment: own.id, folders })
                }
                FolderSet::Only(ids) => {
                    let is_external = self.rule.external && self.rule.follows == Follows::Folder;
                    Keys::Listed(ListedKeys {
                        ids,
                        external_in: is_external.then(|| self.member.organization.clone()),
                    })
                }
            };
            Some(ScopeReach { scope, keys })
        };
        let shared = self
            .sees_shared_rows()
            .then_some(ScopeReach { scope: KeyValue::Null, keys: Keys::All });
        shared.into_iter().chain(self.scopes.iter().filter_map(in_scope)).collect()
    }

    fn sees_shared_rows(&self) -> bool {
        self.rule.shared_rows && self.member.record.status == Status::Active
    }

    #[inline]
    pub fn admits(&mut self, scope: Value<'_>, key: Value<'_>) -> bool {
        if self.rule.external {
            return self.admits_external(scope, key);
        }
        self.admits_ids(scope.optional_int(), key.optional_int())
    }

    #[inline]
    pub fn admits_ids(&mut self, scope: Option<Id>, key: Option<Id>) -> bool {
        let Some(scope) = scope else { return self.sees_shared_rows() };
        let scope = self.scopes.iter_mut().find(|own| own.id == scope);
        scope.is_some_and(|scope| scope.admits(&self.member, self.rule.follows, key))
    }

    fn admits_external(&mut self, scope: Value<'_>, key: Value<'_>) -> bool {
        let Some(scope) = scope.key() else { return self.sees_shared_rows() };
        let is_named =
            |own: &&mut ScopeFilter| own.external_id.as_ref().is_some_and(|id| id.matches(scope));
        let Some(scope) = self.scopes.iter_mut().find(is_named) else { return false };
        if self.rule.follows != Follows::Folder {
            return scope.admits(&self.member, self.rule.follows, key.optional_int());
        }
        // A key is looked up in the row's own environment, so it can't point elsewhere.
        let folder = |key: RowKey<'_>| self.member.organization.folder_with_key(scope.id, key);
        scope.visible.is_everything()
            || self.member.finds(&scope.visible, scope.id, key.key().and_then(folder))
    }
}

impl ScopeFilter {
    #[inline]
    fn admits(&mut self, member: &OrganizationMember, follows: Follows, key: Option<Id>) -> bool {
        match self.last {
            Some((last, is_admitted)) if last == key => is_admitted,
            Some(_) | None => {
                let is_admitted = self.admits_afresh(member, follows, key);
                self.last = Some((key, is_admitted));
                is_admitted
            }
        }
    }

    /// A row whose folder or flow is gone is unfiled. One that points elsewhere is hidden.
    #[inline]
    fn admits_afresh(
        &mut self,
        member: &OrganizationMember,
        follows: Follows,
        key: Option<Id>,
    ) -> bool {
        let (scope, visible) = (self.id, &self.visible);
        let Some(key) = key else { return visible.contains(None) };
        match follows {
            Follows::Nothing | Follows::Member | Follows::Parent => visible.contains(Some(key)),
            Follows::Folder if visible.is_everything() => {
                !self.folders.is_elsewhere(&member.organization, scope, key)
            }
            Follows::Folder => member.finds(visible, scope, Some(key)),
            Follows::Itself => {
                let parent = || locations::parent_of_offered_folder(scope, key);
                visible.contains(Some(key))
                    || parent().is_some_and(|parent| member.finds(visible, scope, Some(parent)))
            }
            Follows::Flow => {
                self.flows.is_in(scope, visible, key, |folder| member.finds(visible, scope, folder))
            }
        }
    }
}

fn visible(member: &OrganizationMember, rule: &Rule, env: Option<&Environment>) -> FolderSet {
    let holds = || member.standing().holds_any(&rule.resources, rule.level, env);
    match (rule.follows, env) {
        (Follows::Nothing, _) => FolderSet::all_if(holds()),
        (Follows::Folder | Follows::Flow, Some(env)) if holds() => member.contents(env),
        (Follows::Itself, Some(env)) => member.folders(env),
        (Follows::Member, None) if holds() => FolderSet::Everything,
        (Follows::Member, None) if member.record.status == Status::Active => {
            FolderSet::Only(Rc::new(IdSet::from_iter([member.record.id])))
        }
        (
            Follows::Folder | Follows::Flow | Follows::Itself | Follows::Member | Follows::Parent,
            _,
        ) => FolderSet::Nothing,
    }
}
