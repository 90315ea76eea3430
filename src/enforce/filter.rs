//! A rule worked out for the caller, so that each row costs a lookup or two.

use super::place::{KeyId, OwnScope, ScopeId};
use super::reach::{Keys, ListedKeys, ScopeReach, TableKeys};
use crate::identity::{Authority, Caller, OrganizationMember};
use crate::model::error::Result;
use crate::model::folders::FolderSet;
use crate::model::grants::{Environment, Status};
use crate::model::id::{EnvironmentId, MemberId};
use crate::model::key::{KeyValue, RowKey};
use crate::pg::value::Value;
use crate::rule::{Follows, Rule};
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
    id: ScopeId,
    value: KeyValue,
    rows: VisibleRows,
    /// Rows often come sorted by their key.
    last: Option<(KeyId, bool)>,
}

/// Which of one scope's rows the member sees.
enum VisibleRows {
    All,
    OfMember(MemberId),
    /// Those that are filed in some of an environment's folders.
    Filed(EnvironmentId, FolderSet, Filing),
}

/// How a row's key leads to its folder.
enum Filing {
    InFolder(FolderFinder),
    WithFlow(FlowFinder),
    /// The row is the folder.
    Itself,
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
    pub fn member(&self) -> Option<MemberId> {
        match self {
            Self::Operator => None,
            Self::Member(filter) => Some(filter.member.id()),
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
        let filter = |OwnScope { id, environment, value }| {
            let rows = VisibleRows::of(&member, &rule, environment)?;
            Some(ScopeFilter { id, value, rows, last: None })
        };
        let scopes = rule.scopes_of(&member.organization).into_iter().filter_map(filter).collect();
        Self { rule, member, scopes }
    }

    fn reach(&self) -> Vec<ScopeReach> {
        let keys = |rows: &VisibleRows| match rows {
            VisibleRows::OfMember(member) => Keys::Listed(ListedKeys::Member(*member)),
            VisibleRows::Filed(env, FolderSet::Only(folders), Filing::WithFlow(_)) => {
                Keys::FromTable(TableKeys { environment: *env, folders: folders.clone() })
            }
            VisibleRows::Filed(_, FolderSet::Only(ids), Filing::InFolder(_) | Filing::Itself) => {
                let external_in =
                    self.rule.has_folder_keys().then(|| self.member.organization.clone());
                Keys::Listed(ListedKeys::Folders { ids: ids.clone(), external_in })
            }
            VisibleRows::All | VisibleRows::Filed(..) => Keys::All,
        };
        let shared = self
            .sees_shared_rows()
            .then_some(ScopeReach { scope: KeyValue::Null, keys: Keys::All });
        let own = self.scopes.iter();
        let own = own.map(|own| ScopeReach { scope: own.value.clone(), keys: keys(&own.rows) });
        shared.into_iter().chain(own).collect()
    }

    fn sees_shared_rows(&self) -> bool {
        self.rule.shared_rows && self.member.status() == Status::Active
    }

    #[inline]
    pub fn admits(&mut self, scope: Value<'_>, key: Value<'_>) -> bool {
        let scope =
            if self.rule.external { scope.key() } else { scope.optional_int().map(RowKey::Int) };
        if scope.is_none() {
            return self.sees_shared_rows();
        }
        let Some(own) = self.scopes.iter_mut().find(|own| own.value.matches(scope)) else {
            return false;
        };
        if own.rows.are_all(&self.rule) {
            return true;
        }
        own.admits(&self.member, self.rule.key_named(&self.member.organization, own.id, key))
    }

    pub fn admits_ids(&mut self, scope: ScopeId, key: KeyId) -> bool {
        if scope == ScopeId::Null {
            return self.sees_shared_rows();
        }
        let own = self.scopes.iter_mut().find(|own| own.id == scope);
        own.is_some_and(|own| own.admits(&self.member, key))
    }
}

impl ScopeFilter {
    #[inline]
    fn admits(&mut self, member: &OrganizationMember, key: KeyId) -> bool {
        match self.last {
            Some((last, is_admitted)) if last == key => is_admitted,
            Some(_) | None => {
                let is_admitted = self.rows.include(member, key);
                self.last = Some((key, is_admitted));
                is_admitted
            }
        }
    }
}

impl VisibleRows {
    /// `None` if the member sees no row there.
    fn of(member: &OrganizationMember, rule: &Rule, env: Option<&Environment>) -> Option<Self> {
        let holds = || member.standing().holds_any(&rule.resources, rule.level, env);
        let filed = |env: &Environment, folders, filing| {
            (!matches!(folders, FolderSet::Nothing)).then_some(Self::Filed(env.id, folders, filing))
        };
        match (rule.follows, env) {
            (Follows::Nothing, _) | (Follows::Member, None) if holds() => Some(Self::All),
            (Follows::Member, None) if member.status() == Status::Active => {
                Some(Self::OfMember(member.id()))
            }
            (Follows::Folder, Some(env)) if holds() => {
                filed(env, member.contents(env), Filing::InFolder(FolderFinder::default()))
            }
            (Follows::Flow, Some(env)) if holds() => {
                filed(env, member.contents(env), Filing::WithFlow(FlowFinder::default()))
            }
            (Follows::Itself, Some(env)) => filed(env, member.folders(env), Filing::Itself),
            (
                Follows::Nothing
                | Follows::Folder
                | Follows::Flow
                | Follows::Itself
                | Follows::Member
                | Follows::Parent,
                _,
            ) => None,
        }
    }

    /// Whether the key needs no look. Our own ids do, as they can point into another environment.
    #[inline]
    fn are_all(&self, rule: &Rule) -> bool {
        match self {
            Self::All => true,
            Self::OfMember(_) => false,
            Self::Filed(_, folders, _) => rule.has_folder_keys() && folders.is_everything(),
        }
    }

    /// A row whose folder or flow is gone is unfiled. One that points elsewhere is hidden.
    #[inline]
    fn include(&mut self, member: &OrganizationMember, key: KeyId) -> bool {
        let (env, visible, filing) = match self {
            Self::All => return true,
            Self::OfMember(own) => return key == KeyId::Member(*own),
            Self::Filed(env, visible, filing) => (*env, &*visible, filing),
        };
        match (filing, key) {
            (_, KeyId::None) => visible.contains(None),
            (Filing::InFolder(finder), KeyId::Folder(folder)) if visible.is_everything() => {
                !finder.is_elsewhere(&member.organization, env, folder)
            }
            (Filing::InFolder(_), KeyId::Folder(folder)) => {
                member.finds(visible, env, Some(folder))
            }
            (Filing::Itself, KeyId::Folder(folder)) => {
                let parent = || locations::parent_of_offered_folder(env, folder);
                visible.contains(Some(folder))
                    || parent().is_some_and(|parent| member.finds(visible, env, Some(parent)))
            }
            (Filing::WithFlow(finder), KeyId::Flow(flow)) => {
                finder.is_in(env, visible, flow, |folder| member.finds(visible, env, folder))
            }
            (Filing::InFolder(_) | Filing::Itself | Filing::WithFlow(_), _) => false,
        }
    }
}
