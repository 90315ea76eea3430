//! What a member holds. Checks, policies and explanations all come from [`Standing::paths`].

use std::rc::Rc;

use super::Timestamp;
use super::catalogue::{ADMINISTRATION, CARD_TEMPLATE, ENVIRONMENT, OVERRIDE_CARD_APPROVAL};
use super::error::{Error, Result};
use super::id::{EnvironmentId, GroupId, MemberId};
use super::level::Level;
use super::resource::{Resource, Scope};
use super::resources::Resources;
use super::text::quoted;

#[derive(Clone, Debug)]
pub struct Environment {
    pub id: EnvironmentId,
    pub name: String,
    pub external_id: Option<String>,
    pub active: bool,
    pub secure_folders: bool,
}

#[derive(Debug)]
pub struct Role {
    pub name: String,
    /// By resource key.
    pub levels: rustc_hash::FxHashMap<String, Level>,
}

#[derive(Debug)]
pub struct Group {
    pub id: GroupId,
    pub name: String,
    pub all_environments: bool,
    pub environments: Vec<EnvironmentId>,
    pub roles: Vec<Rc<Role>>,
}

#[derive(Clone, Debug)]
pub struct Membership {
    pub group: Rc<Group>,
    pub expires_at: Timestamp,
}

/// The expiry of a membership that has none.
pub const NEVER: Timestamp = Timestamp::MAX;

/// A time when every membership that can expire has.
const IN_THE_END: Timestamp = NEVER - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Invited,
    Active,
    Disabled,
    /// Deleted while acting.
    Removed,
}

impl Status {
    /// Whatever is not known counts as disabled.
    pub fn parse(text: &str) -> Self {
        match text {
            "active" => Self::Active,
            "invited" => Self::Invited,
            _ => Self::Disabled,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Member {
    pub id: MemberId,
    pub email: Box<str>,
    pub external_id: Option<Box<str>>,
    pub status: Status,
    pub memberships: Box<[Membership]>,
}

impl Member {
    pub fn removed(id: MemberId) -> Self {
        Self {
            id,
            email: format!("#{id}").into(),
            external_id: None,
            status: Status::Removed,
            memberships: Box::default(),
        }
    }

    pub fn at(&self, time: Timestamp) -> Standing<'_> {
        Standing { member: self, time }
    }
}

/// Why a membership counts for nothing in some question.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    NotActive,
    Deactivated,
    Expired,
    OrganizationWide,
    NoEnvironmentNamed,
    OtherEnvironment,
}

/// One way from a member to a level on a resource: a group and one of its roles.
pub struct Path<'a> {
    pub group: &'a Group,
    pub role: &'a Role,
    pub level: Level,
    pub obstacle: Option<Obstacle>,
}

impl Path<'_> {
    pub fn grants(&self, level: Level) -> bool {
        self.obstacle.is_none() && self.level >= level
    }
}

/// A member at one time. Every question about what they hold is put to this, so that whatever limits it
/// limits all the answers.
#[derive(Clone, Copy)]
pub struct Standing<'a> {
    pub(super) member: &'a Member,
    pub(super) time: Timestamp,
}

impl<'a> Standing<'a> {
    pub(super) fn at(self, time: Timestamp) -> Self {
        Self { time, ..self }
    }

    /// Can give anyone anything, and will always be able to.
    pub fn is_administrator(self) -> bool {
        ADMINISTRATION.iter().all(|resource| self.at(IN_THE_END).holds(resource, Level::Edit, None))
    }

    pub fn obstacle(
        self,
        membership: &Membership,
        resource: &Resource,
        env: Option<&Environment>,
    ) -> Option<Obstacle> {
        let organization_wide = resource.scope == Scope::Organization;
        if self.member.status != Status::Active {
            Some(Obstacle::NotActive)
        } else if env.is_some_and(|env| !env.active)
            && !organization_wide
            && resource.key != ENVIRONMENT.key
        {
            Some(Obstacle::Deactivated)
        } else if membership.expires_at <= self.time {
            Some(Obstacle::Expired)
        } else if membership.group.all_environments {
            None
        } else if organization_wide {
            Some(Obstacle::OrganizationWide)
        } else if let Some(env) = env {
            (!membership.group.environments.contains(&env.id)).then_some(Obstacle::OtherEnvironment)
        } else {
            Some(Obstacle::NoEnvironmentNamed)
        }
    }

    /// Every role of every group that mentions the resource, whether it counts or not.
    pub fn paths(
        self,
        resource: &Resource,
        env: Option<&Environment>,
    ) -> impl Iterator<Item = Path<'a>> {
        self.member.memberships.iter().flat_map(move |membership| {
            let group = &*membership.group;
            let obstacle = self.obstacle(membership, resource, env);
            group.roles.iter().filter_map(move |role| {
                Some(Path { group, role, level: *role.levels.get(&*resource.key)?, obstacle })
            })
        })
    }

    /// The member's groups that count for the resource there.
    pub fn groups(
        self,
        resource: &Resource,
        env: Option<&Environment>,
    ) -> impl Iterator<Item = &'a Group> {
        let counts =
            move |membership: &&Membership| self.obstacle(membership, resource, env).is_none();
        self.member.memberships.iter().filter(counts).map(|membership| &*membership.group)
    }

    pub fn level(self, resource: &Resource, env: Option<&Environment>) -> Option<Level> {
        self.paths(resource, env)
            .filter(|path| path.grants(Level::View))
            .map(|path| path.level)
            .max()
    }

    pub fn holds(self, resource: &Resource, level: Level, env: Option<&Environment>) -> bool {
        self.paths(resource, env).any(|path| path.grants(level))
    }

    pub fn holds_any(
        self,
        resources: &[Resource],
        level: Level,
        env: Option<&Environment>,
    ) -> bool {
        resources.iter().any(|resource| self.holds(resource, level, env))
    }

    pub fn holdings<'r>(
        self,
        resources: &'r Resources,
        env: Option<&Environment>,
    ) -> impl Iterator<Item = (&'r Resource, Level)> {
        resources.iter().filter_map(move |resource| Some((resource, self.level(resource, env)?)))
    }

    pub fn can_approve(self, group: GroupId, env: Option<&Environment>) -> bool {
        self.holds(&OVERRIDE_CARD_APPROVAL, Level::Admin, env)
            || self.holds(&CARD_TEMPLATE, Level::View, env)
                && self.groups(&CARD_TEMPLATE, env).any(|own| own.id == group)
    }

    /// Refuses `deed` unless the level is held, and says what is missing.
    pub fn demand(
        self,
        deed: &str,
        resource: &Resource,
        level: Level,
        env: Option<&Environment>,
    ) -> Result<()> {
        self.demand_any(deed, std::slice::from_ref(resource), level, env)
    }

    /// As [`Self::demand`], where any one of the resources is enough.
    pub fn demand_any(
        self,
        deed: &str,
        resources: &[Resource],
        level: Level,
        env: Option<&Environment>,
    ) -> Result<()> {
        if self.holds_any(resources, level, env) {
            return Ok(());
        }
        let held = resources.iter().filter_map(|resource| self.level(resource, env)).max();
        let keys: Vec<&str> = resources.iter().map(|resource| &*resource.key).collect();
        let detail = format!(
            "Member {} needs {} {level}{}, and holds {}.",
            quoted(&self.member.email),
            keys.join(" or "),
            resources.first().map_or(String::new(), |resource| place(resource, env)),
            held.map_or("nothing", Level::name)
        );
        Err(Error::denied(deed, detail))
    }
}

/// Where a permission applies, to follow its name in a sentence.
pub fn place(resource: &Resource, env: Option<&Environment>) -> String {
    match (resource.scope, env) {
        (Scope::Organization, _) => String::new(),
        (Scope::Environment, Some(env)) => format!(" in {}", quoted(&env.name)),
        (Scope::Environment, None) => " in all environments".to_owned(),
    }
}
