//! What belongs to no one organization: their names, custom resources and linked logins.

use std::cell::OnceCell;
use std::rc::Rc;

use pgrx::pg_sys::Oid;

use super::memory::{BLOCK_OVERHEAD, Memo};
use super::tables::{
    CUSTOM_RESOURCES, ENVIRONMENTS, LINKED_LOGINS, ORGANIZATIONS, ORGANIZATIONS_BY_EXTERNAL_ID,
    ORGANIZATIONS_BY_NAME,
};
use crate::model::id::{EnvironmentId, MemberId, OrganizationId};
use crate::model::names::could_be_a_name;
use crate::model::resource::{Resource, Scope};
use crate::model::resources::Resources;
use crate::model::text::fold;
use crate::pg::OrRaise;
use crate::pg::relation;
use crate::pg::scan::{Index, Key};

#[derive(Default)]
pub struct Globals {
    by_name: Memo<Box<str>, Option<OrganizationId>>,
    only: OnceCell<Option<OrganizationId>>,
    resources: OnceCell<Rc<Resources>>,
    logins: Memo<Oid, Option<(OrganizationId, MemberId)>>,
}

impl Globals {
    /// By external id, so that no name can capture one, and then by name.
    pub fn organization_named(&self, name: &str) -> Option<OrganizationId> {
        if !could_be_a_name(name) {
            return None;
        }
        self.by_name.get(name, || {
            let find = |index: Index<'_>, key: &str| {
                index.find(&[Key::Text(key)], [c"id"], |[id]| id.optional_id())
            };
            let by_key =
                (!relation::awaits_update()).then(|| find(ORGANIZATIONS_BY_EXTERNAL_ID, name));
            let id = by_key.flatten().or_else(|| find(ORGANIZATIONS_BY_NAME, &fold(name)));
            (id, name.len() + BLOCK_OVERHEAD)
        })
    }

    /// The organization, if there is exactly one.
    pub fn only_organization(&self) -> Option<OrganizationId> {
        *self.only.get_or_init(|| {
            let mut first = None;
            let second = ORGANIZATIONS.find(&[], [c"id"], |[id]| first.replace(id.id()));
            first.filter(|_| second.is_none())
        })
    }

    pub fn resources(&self) -> Rc<Resources> {
        let load = || {
            let custom =
                CUSTOM_RESOURCES.all(&[], [c"key", c"scope", c"levels"], |[key, scope, levels]| {
                    Resource::custom(
                        key.text().to_owned(),
                        Scope::parse(scope.text()).or_raise(),
                        &levels.levels(),
                    )
                });
            Rc::new(Resources::new(custom))
        };
        self.resources.get_or_init(load).clone()
    }

    /// The organization and member that a login is linked to.
    pub fn linked_member(&self, login: Oid) -> Option<(OrganizationId, MemberId)> {
        self.logins.get(&login, || {
            let columns = [c"organization_id", c"member_id"];
            (
                LINKED_LOGINS.find(&[Key::Oid(login)], columns, |[org, member]| {
                    Some((org.id(), member.id()))
                }),
                0,
            )
        })
    }
}

pub fn organization_of_environment(env: EnvironmentId) -> Option<OrganizationId> {
    ENVIRONMENTS.find_latest(&[Key::id(env)], [c"organization_id"], |[org]| org.optional_id())
}

pub fn has_organization(id: OrganizationId) -> bool {
    ORGANIZATIONS.find(&[Key::id(id)], [], |[]| Some(())).is_some()
}
