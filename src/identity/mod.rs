//! Who is asking: the kind of access that the database role has, and the acting member.

pub mod acting;
pub mod keys;
mod member;
pub mod token;

use std::borrow::Cow;
use std::cell::Cell;
use std::ffi::CString;
use std::rc::Rc;

use pgrx::pg_sys::Oid;
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

pub use self::member::{OrganizationMember, not_active};
use crate::cluster::{self, Session};
use crate::model::error::{Error, Kind, Result};
use crate::model::folders::FolderSet;
use crate::model::grants::Environment;
use crate::model::id::{MemberId, OrganizationId};
use crate::model::identity::{Identity, Proof};
use crate::pg::errors::raise;
use crate::pg::maintenance::{Maintenance, owners_of_running_code};
use crate::pg::moment::{self, Moment};
use crate::pg::{OrRaise, roles, settings, trust};
use crate::store::{self, Organization};

static DEFAULT_ORGANIZATION: GucSetting<Option<CString>> = GucSetting::<Option<CString>>::new(None);

pub fn init() {
    acting::init();
    GucRegistry::define_string_guc(
        c"atomic.organization",
        c"The organization that functions work in when none is named and no member is acting.",
        c"",
        &DEFAULT_ORGANIZATION,
        GucContext::Userset,
        settings::flags(GucFlags::default()),
    );
}

/// Each kind is the USAGE privilege on a type, so Postgres itself inherits, dumps and revokes it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    None,
    Member,
    Application,
    Operator,
}

impl Access {
    pub fn of(role: Oid) -> Self {
        let markers = [
            (c"operator_access", Self::Operator),
            (c"application_access", Self::Application),
            (c"member_access", Self::Member),
        ];
        markers
            .into_iter()
            .find(|(marker, _)| roles::may_use_type(role, marker))
            .map_or(Self::None, |(_, kind)| kind)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::None => "no",
            Self::Member => "member",
            Self::Application => "application",
            Self::Operator => "operator",
        }
    }
}

/// Whose permissions apply. There is no variant for nobody: that is an error.
#[derive(Clone)]
pub enum Authority {
    /// Passes every check.
    Operator,
    Member(OrganizationMember),
}

impl Authority {
    /// Runs `check` unless this is an operator.
    pub fn check(&self, check: impl FnOnce(&OrganizationMember) -> Result<()>) -> Result<()> {
        match self {
            Self::Operator => Ok(()),
            Self::Member(member) => check(member),
        }
    }

    pub fn environment<'a>(
        &self,
        organization: &'a Organization,
        name: &str,
    ) -> Result<&'a Environment> {
        organization
            .environment_named(name)
            .ok_or_else(|| self.no_such_environment(organization, name))
    }

    /// A mistyped name gets the nearest one that the caller could look up.
    pub fn no_such_environment(&self, organization: &Organization, name: &str) -> Error {
        let known = organization.environments.iter().filter(|env| self.knows(env));
        Error::no_such("environment", name).suggesting(name, known.map(|env| env.name.as_str()))
    }

    /// Whether they hold anything there.
    pub fn knows(&self, env: &Environment) -> bool {
        match self {
            Self::Operator => true,
            Self::Member(member) => member
                .standing()
                .holdings(&store::globals().resources(), Some(env))
                .next()
                .is_some(),
        }
    }

    pub fn folders(&self, env: &Environment) -> FolderSet {
        match self {
            Self::Operator => FolderSet::Everything,
            Self::Member(member) => member.folders(env),
        }
    }
}

pub fn session() -> Session {
    let Moment { role, login, trusted_function_owner, maintenance, .. } = Moment::now();
    let own = Session { role, login, trusted_function_owner, taken: acting::current() };
    let session = cluster::get().session(own).or_raise();
    maintenance.map_or(session, |maintenance| during(maintenance, session))
}

/// Whoever maintains a table lends its owner's code no access that the owner lacks. A trusted
/// function that this code calls still has its own.
fn during(maintenance: Maintenance, session: Session) -> Session {
    let owners = maintenance.possible_owners().into_iter();
    let owner = owners.min_by_key(|owner| Access::of(*owner)).unwrap_or(Oid::INVALID);
    let has_less = Access::of(owner) < Access::of(session.role);
    let is_operator = |role| Access::of(role) == Access::Operator;
    let keeps_trust = is_operator(owner)
        || trust::is_called_by_maintenance(|| {
            owners_of_running_code().into_iter().all(is_operator)
        });
    Session {
        role: if has_less { owner } else { session.role },
        trusted_function_owner: session.trusted_function_owner.filter(|_| keeps_trust),
        ..session
    }
}

#[derive(Clone, Copy)]
pub struct Caller {
    pub access: Access,
    identity: Option<Identity>,
    is_trusted: bool,
}

thread_local! {
    static LAST_CALLER: Cell<Option<(Moment, Caller)>> = const { Cell::new(None) };
    static USES_OF_TRUST: Cell<u64> = const { Cell::new(0) };
}

/// It goes up whenever a trusted function's operator access is used.
pub fn uses_of_trust() -> u64 {
    USES_OF_TRUST.get()
}

impl Caller {
    pub fn now() -> Self {
        let now = Moment::now();
        // One such moment can stand for the work on several owners' tables.
        let is_same = |then: &Moment| *then == now && now.maintenance != Some(Maintenance::Nested);
        let last = LAST_CALLER.get().filter(|(then, _)| is_same(then));
        let caller = last.map_or_else(Self::afresh, |(_, caller)| caller);
        LAST_CALLER.set(Some((now, caller)));
        USES_OF_TRUST.set(uses_of_trust() + u64::from(caller.is_trusted));
        caller
    }

    fn afresh() -> Self {
        // First, because it takes in any GRANT or REVOKE that has been committed.
        let globals = store::globals();
        let session = session();
        if trust::unproven_role().is_some_and(|owner| Access::of(owner) == Access::Operator) {
            raise(
                Error::new(Kind::WrongState, "a parallel worker can't tell whether its function is trusted")
                    .hint("Mark the function that the query calls PARALLEL UNSAFE, or preload atomic_permissions."),
            );
        }
        let access = Access::of(session.role);
        let linked = || {
            let (organization, member) = globals.linked_member(session.login)?;
            Some(Identity { organization, member, proof: Proof::Login })
        };
        let identity = match access {
            Access::None | Access::Operator => None,
            _ if roles::bypasses_row_security(session.role) => None,
            Access::Application => session.taken.or_else(linked),
            Access::Member => session
                .taken
                .filter(|identity| identity.proof != Proof::Application)
                .or_else(linked),
        };
        let is_trusted = session
            .trusted_function_owner
            .is_some_and(|owner| Access::of(owner) == Access::Operator);
        Self { access: if is_trusted { Access::Operator } else { access }, identity, is_trusted }
    }

    pub fn is_operator(self) -> bool {
        self.access == Access::Operator
    }

    /// Whether it still holds is for [`Self::acting`] to say.
    pub fn identity(self) -> Option<Identity> {
        self.identity
    }

    /// For the audit log, which must not fail when the change being logged ends the identity.
    pub fn acting_member_id(self) -> Option<MemberId> {
        self.identity.map(|identity| identity.member)
    }

    pub fn demand_access(self, deed: &str, needed: Access) -> Result<()> {
        if self.access >= needed {
            return Ok(());
        }
        let detail = format!(
            "The database role needs {} access, and has {} access.",
            needed.name(),
            self.access.name()
        );
        Err(Error::denied(deed, detail)
            .hint("An operator gives access with atomic_grant_access()."))
    }

    /// The acting member, if there is one.
    pub fn acting(self) -> Result<Option<OrganizationMember>> {
        let Some(identity) = self.identity else { return Ok(None) };
        let organization = store::organization(identity.organization);
        if let Proof::Token { expires, trust } = identity.proof {
            if moment::unix_time() >= expires {
                return Err(token::expired());
            }
            if organization.trust() != Some(trust) {
                return Err(token::refused("Its issuer is no longer trusted.", "Log in again."));
            }
        }
        let member = OrganizationMember::of_id(organization, identity.member);
        if identity.proof == Proof::Login {
            member.demand_active()?;
        }
        Ok(Some(member))
    }

    /// Fails for a caller who is neither an operator nor acting as a member.
    pub fn authority(self) -> Result<Authority> {
        if self.is_operator() {
            Ok(Authority::Operator)
        } else {
            self.member().map(Authority::Member)
        }
    }

    /// The acting member, who is required.
    pub fn member(self) -> Result<OrganizationMember> {
        self.acting()?.ok_or_else(|| {
            Error::new(Kind::NoIdentity, "no member is acting").hint(match self.access {
                Access::None => "This database role has no access. An operator gives it with atomic_grant_access().",
                Access::Member => "Call atomic_login() in this transaction, or ask an operator for atomic_link_login().",
                Access::Application => "Call atomic_act_as() or atomic_login() in this transaction.",
                Access::Operator => "An operator never acts as a member. SET ROLE to an application role first.",
            })
        })
    }

    /// The organization that an `org` argument means, or `None` if there is no such one.
    pub fn find_organization(self, name: Option<&str>) -> Result<Option<OrganizationId>> {
        if let (None, Some(identity)) = (name, self.identity) {
            return Ok(Some(identity.organization));
        }
        let globals = store::globals();
        if let Some(name) = named_or_default(name) {
            return Ok(globals.organization_named(&name));
        }
        globals.only_organization().map(Some).ok_or_else(|| {
            Error::bad_value("no organization was named")
                .hint("Pass org => 'name', or SET atomic.organization.")
        })
    }

    pub fn existing_organization(self, name: Option<&str>) -> Result<Rc<Organization>> {
        let id = self.find_organization(name)?.ok_or_else(|| {
            Error::no_such("organization", &named_or_default(name).unwrap_or_default())
        })?;
        Ok(store::organization(id))
    }

    /// As [`Self::existing_organization`], but a member gets only their own.
    pub fn own_organization(self, name: Option<&str>) -> Result<Rc<Organization>> {
        match self.authority()? {
            Authority::Operator => self.existing_organization(name),
            Authority::Member(member)
                if self.find_organization(name)? == Some(member.organization.id) =>
            {
                Ok(member.organization)
            }
            Authority::Member(member) => Err(member.outside_organization()),
        }
    }
}

fn named_or_default(name: Option<&str>) -> Option<Cow<'_, str>> {
    let setting = || DEFAULT_ORGANIZATION.get().filter(|name| !name.is_empty());
    name.map(Cow::from).or_else(|| setting().map(|name| name.to_string_lossy().into_owned().into()))
}
