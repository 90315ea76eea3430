//! Logging in with a token.

use std::rc::Rc;

use pgrx::{JsonB, pg_extern};
use serde_json::json;

use super::identity::{refuse_unfiltered, start_acting};
use super::{Argument, text};
use crate::identity::token::{self, TokenClaims, refused};
use crate::identity::{Access, Caller, keys};
use crate::model::error::{Error, Result, required};
use crate::model::grants::{Member, Status};
use crate::model::id::MemberId;
use crate::model::identity::{Identity, Proof};
use crate::pg::errors::answer;
use crate::pg::moment::{self, Moment};
use crate::pg::{OrRaise, Text};
use crate::store::issuer::Issuer;
use crate::store::{self, Organization, named};

/// Someone who has proved nothing does not learn which organizations exist.
fn untrusted() -> Error {
    refused(
        "The organization is unknown or trusts no issuer.",
        "Check its name. An operator trusts an issuer with atomic_trust_issuer().",
    )
}

struct Verified {
    organization: Rc<Organization>,
    claims: TokenClaims,
    /// The member whose external id, from an earlier issuer, this token shows to be still theirs.
    confirmed: Option<MemberId>,
}

fn verify(token: Argument<'_>, org: Argument<'_>) -> Result<Verified> {
    let caller = Caller::now();
    caller.demand_access("log in", Access::Member)?;
    refuse_unfiltered(Moment::now().role)?;
    let token = text(token).unwrap_or_default().trim();
    token::check_size(token)?;
    let organization =
        caller.find_organization(text(org))?.map(store::organization).ok_or_else(untrusted)?;
    let issuer = organization.issuer().ok_or_else(untrusted)?;
    let claims = token::verify(token, &issuer, moment::unix_time())?;
    let confirmed = check_inherited_subject(&organization, &issuer, &claims)?;
    Ok(Verified { organization, claims, confirmed })
}

/// Each issuer numbers people in its own way, so a new one's `sub` can be someone else's old one.
fn check_inherited_subject(
    organization: &Organization,
    issuer: &Issuer,
    claims: &TokenClaims,
) -> Result<Option<MemberId>> {
    let inherited = |sub| {
        named::member_by_external_id(organization.id, sub)
            .filter(|id| issuer.has_inherited(*id, sub))
    };
    let member = claims.sub.as_deref().and_then(inherited).and_then(|id| organization.member(id));
    let Some((member, email)) = member.zip(claims.email.as_deref()) else { return Ok(None) };
    if !member.email.eq_ignore_ascii_case(email) {
        return Err(refused(
            "Its subject is a member's from an earlier issuer, and its e-mail is not theirs.",
            "An administrator corrects that member's e-mail, or clears their external id, with atomic_update_member().",
        ));
    }
    Ok(claims.verified_email().map(|_| member.id))
}

fn member_of(organization: &Organization, claims: &TokenClaims) -> Result<Member> {
    if let Some(member) =
        claims.sub.as_deref().and_then(|sub| organization.member_by_external_id(sub))
    {
        return Ok(member);
    }
    let Some(email) = claims.verified_email() else {
        return Err(refused(
            "Its subject is no member's external id, and it has no verified e-mail.",
            "Give the member that external id, or have the issuer send email and email_verified.",
        ));
    };
    // Unicode folding would let a look-alike address at the issuer pass for the member's.
    match organization
        .member_by_email(email)
        .filter(|member| member.email.eq_ignore_ascii_case(email))
    {
        None => Err(refused(
            "It names no member.",
            "Ask an administrator of the organization to add you.",
        )),
        Some(member) if member.external_id.is_some() => Err(refused(
            "The member with its e-mail has another external id.",
            "If they are the same person, an administrator changes it with atomic_update_member().",
        )),
        Some(member) => Ok(member),
    }
}

fn start(
    organization: &Organization,
    member: MemberId,
    expires: f64,
    is_local: bool,
) -> Result<()> {
    let proof = Proof::Token { expires, trust: organization.trust().ok_or_else(untrusted)? };
    start_acting(Identity { organization: organization.id, member, proof }, is_local);
    Ok(())
}

#[pg_extern(sql = false)]
fn login(token: Argument<'_>, org: Argument<'_>, is_local: Option<bool>) {
    answer(|| {
        Caller::now().demand_access("log in", Access::Member)?;
        let is_local = required("is_local", is_local)?;
        let Verified { organization, claims, .. } = verify(token, org)?;
        let member = member_of(&organization, &claims)?;
        match member.status {
            Status::Active => start(&organization, member.id, claims.exp, is_local),
            Status::Invited => Err(refused(
                "Its member has not accepted their invitation.",
                "Accept it first, or use atomic_sign_in().",
            )),
            Status::Disabled | Status::Removed => {
                Err(refused("Its member is disabled.", "Ask an administrator of the organization."))
            }
        }
    })
}

/// The first half of `atomic_sign_in`.
#[pg_extern(sql = false)]
fn verified_token(token: Argument<'_>, org: Argument<'_>) -> JsonB {
    let Verified { organization, claims, confirmed } = verify(token, org).or_raise();
    JsonB(json!({
        "organization": organization.id,
        "email": claims.verified_email(),
        "iat": token::issued_at(&claims.all["iat"]),
        "claims": claims.all,
        "confirmed_member": confirmed,
        "latest_iat": moment::unix_time() + token::MAX_CLOCK_LEAD,
    }))
}

/// Its second half. It is not strict, so that no NULL can skip it and leave the last member acting.
#[pg_extern(sql = false)]
fn start_token_identity(
    organization: Option<i64>,
    member: Option<i64>,
    expires: Option<f64>,
    is_local: Option<bool>,
) {
    answer(|| {
        let organization = store::organization(required("organization", organization)?.into());
        start(
            &organization,
            required("member", member)?.into(),
            required("exp", expires)?,
            required("is_local", is_local)?,
        )
    })
}

#[pg_extern(sql = false)]
fn check_key_set(jwks: Text<'_>) {
    keys::check_set(&jwks).or_raise();
}
