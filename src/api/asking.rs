//! Who may ask about whom.

use std::rc::Rc;

use crate::identity::{Access, Authority, Caller, OrganizationMember};
use crate::model::catalogue::{ASSIGNMENT, GROUP, MEMBER, ROLE};
use crate::model::error::{Result, required};
use crate::model::grants::Environment;
use crate::model::id::FolderId;
use crate::model::level::Level;
use crate::model::resource::Resource;
use crate::store::{self, Organization, locations};

/// The caller of a function that asks about members.
pub struct Asker {
    pub caller: Caller,
    /// Whose permissions limit the answers. An application may ask all that an operator may.
    pub authority: Authority,
}

impl Asker {
    pub fn new() -> Result<Self> {
        let caller = Caller::now();
        caller.demand_access("ask about permissions", Access::Member)?;
        let authority = match caller.access {
            Access::Application | Access::Operator => Authority::Operator,
            Access::None | Access::Member => Authority::Member(caller.member()?),
        };
        Ok(Self { caller, authority })
    }

    pub fn find_organization(&self, name: Option<&str>) -> Result<Option<Rc<Organization>>> {
        match self.authority {
            Authority::Member(_) => self.caller.own_organization(name).map(Some),
            Authority::Operator => {
                Ok(self.caller.find_organization(name)?.map(store::organization))
            }
        }
    }

    pub fn organization(&self, name: Option<&str>) -> Result<Rc<Organization>> {
        match self.authority {
            Authority::Member(_) => self.caller.own_organization(name),
            Authority::Operator => self.caller.existing_organization(name),
        }
    }

    /// `None` if there is no such member, which only someone who may ask about others learns.
    pub fn member(
        &self,
        organization: Option<Rc<Organization>>,
        name: Option<&str>,
    ) -> Result<Option<OrganizationMember>> {
        let Some(name) = name else { return Ok(None) };
        let subject =
            organization.and_then(|organization| OrganizationMember::named(organization, name));
        self.authority.check(|asker| {
            let is_self = subject.as_ref().is_some_and(|subject| subject.id() == asker.id());
            if is_self { Ok(()) } else { self.may_ask_about_others() }
        })?;
        Ok(subject)
    }

    pub fn may_ask_about_others(&self) -> Result<()> {
        self.authority.check(|member| {
            let demand = |resource| {
                member.standing().demand("ask about other members", resource, Level::View, None)
            };
            [&ROLE, &MEMBER, &GROUP, &ASSIGNMENT].into_iter().try_for_each(demand)
        })
    }

    /// Where a folder is. One that the asker may not know of is as one that is missing.
    pub fn folder(&self, id: FolderId) -> Option<(Rc<Organization>, Environment)> {
        if let Authority::Member(member) = &self.authority {
            return Some((member.organization.clone(), member.visible_folder(id)?.clone()));
        }
        let location = locations::folder_location(id)?;
        let organization = store::organization(location.organization);
        let env = organization.environment(location.environment)?.clone();
        Some((organization, env))
    }

    /// The folder's place and the member named there, if both exist.
    pub fn member_at_folder(
        &self,
        name: Option<&str>,
        folder: Option<FolderId>,
    ) -> Result<(Option<OrganizationMember>, Option<Environment>)> {
        let (organization, env) = folder.and_then(|id| self.folder(id)).unzip();
        let organization = organization.or_else(|| match &self.authority {
            Authority::Member(member) => Some(member.organization.clone()),
            Authority::Operator => None,
        });
        Ok((self.member(organization, name)?, env))
    }
}

/// The resource and level of a question. A wrong one is a bug in the caller, so it is an error.
pub fn permission(resource: Option<&str>, level: Option<&str>) -> Result<(Resource, Level)> {
    let resource = store::globals().resources().find(required("resource", resource)?)?.clone();
    Ok((resource, Level::parse(required("level", level)?)?))
}

/// `None` if an environment is named and there is no such one.
pub fn environment<'a>(
    organization: &'a Organization,
    name: Option<&str>,
) -> Option<Option<&'a Environment>> {
    name.map_or(Some(None), |name| organization.environment_named(name).map(Some))
}
