//! Taking an identity, and giving it up.

use pgrx::pg_extern;
use pgrx::pg_sys::Oid;

use super::{Argument, text};
use crate::cluster;
use crate::identity::{self, Access, Caller, OrganizationMember, acting, not_active};
use crate::model::error::{Error, Kind, Result, required};
use crate::model::grants::Status;
use crate::model::identity::{Identity, Proof};
use crate::pg::errors::{answer, raise};
use crate::pg::moment::Moment;
use crate::pg::{OrRaise, roles, trust};

/// For such a role nothing would be filtered, or a lost identity would open everything.
pub(super) fn refuse_unfiltered(role: Oid) -> Result<()> {
    let what = match Access::of(role) {
        Access::Operator => "an operator",
        _ if roles::bypasses_row_security(role) => "a role that bypasses row security",
        _ => return Ok(()),
    };
    Err(Error::new(Kind::WrongState, format!("{what} can't act as a member"))
        .hint("SET ROLE to a role with application or member access first."))
}

pub(super) fn start_acting(identity: Identity, is_local: bool) {
    cluster::get().check_identity_can_change().or_raise();
    acting::take(identity, is_local);
    crate::scan::drop_plans_unless_for(identity.member);
}

#[pg_extern(sql = false)]
fn act_as(member: Argument<'_>, org: Argument<'_>, is_local: Option<bool>) {
    answer(|| {
        let caller = Caller::now();
        caller.demand_access("act as a member", Access::Application)?;
        refuse_unfiltered(Moment::now().role)?;
        let is_local = required("is_local", is_local)?;
        let organization = caller.existing_organization(text(org))?;
        let name = text(member).unwrap_or_default();
        let member =
            OrganizationMember::named(organization, name).ok_or_else(|| not_active(name))?;
        member.demand_active()?;
        let (organization, member) = (member.organization.id, member.id());
        start_acting(Identity { organization, member, proof: Proof::Application }, is_local);
        Ok(())
    })
}

#[pg_extern(sql = false)]
fn logout() {
    cluster::get().check_identity_can_change().or_raise();
    acting::give_up();
}

#[pg_extern(sql = false)]
fn member() -> Option<String> {
    let member = Caller::now().acting().or_raise()?;
    (member.status() != Status::Removed).then(|| member.email().to_owned())
}

#[pg_extern(sql = false)]
fn acting_member_id() -> Option<i64> {
    Caller::now().acting_member_id().map(i64::from)
}

#[pg_extern(sql = false)]
fn acting_role() -> Oid {
    identity::session().role
}

#[pg_extern(sql = false)]
fn access_of(role: Oid) -> Option<&'static str> {
    Some(Access::of(role)).filter(|access| *access != Access::None).map(Access::name)
}

#[pg_extern(sql = false)]
fn check_can_act(role: Oid) {
    refuse_unfiltered(role).or_raise();
}

#[pg_extern(sql = false)]
fn lock_function(function: Oid, is_exclusive: bool) -> bool {
    let is_marked = trust::lock_function(function, is_exclusive);
    if is_exclusive && trust::has_newer_triggers(function) {
        let message = "the function's triggers have changed since this transaction began";
        raise(Error::new(Kind::Retry, message).hint("Run it again."));
    }
    is_marked
}
