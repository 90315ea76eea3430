//! Whose tokens an organization accepts.

use std::ffi::CStr;

use serde_json::{Map, Value};

use super::tables::{FORMER_SUBJECTS, ISSUERS, SIGN_IN_OPTIONS};
use crate::model::id::{MemberId, OrganizationId, TrustId};
use crate::pg::relation;
use crate::pg::scan::Key;

pub struct Issuer {
    organization: OrganizationId,
    /// Changes with the issuer's name or audience, but not with its keys.
    pub trust: TrustId,
    pub name: String,
    audience: String,
    pub jwks: String,
}

impl Issuer {
    pub(super) fn of(organization: OrganizationId) -> Option<Self> {
        let columns = [c"trust", c"issuer", c"audience", c"jwks"];
        ISSUERS.find(&[Key::id(organization)], columns, |[trust, name, audience, jwks]| {
            let [name, audience, jwks] = [name, audience, jwks].map(|text| text.text().to_owned());
            Some(Self { organization, trust: trust.id(), name, audience, jwks })
        })
    }

    pub fn accepts(&self, audience: &str) -> bool {
        let is_among = |more: Value| {
            more.as_array().is_some_and(|more| more.iter().any(|one| one == audience))
        };
        audience == self.audience || self.option(c"audiences").is_some_and(is_among)
    }

    /// The sign-in option `require`.
    pub fn required_claims(&self) -> Map<String, Value> {
        match self.option(c"require") {
            Some(Value::Object(claims)) => claims,
            _ => Map::new(),
        }
    }

    fn option(&self, name: &CStr) -> Option<Value> {
        let find = || {
            SIGN_IN_OPTIONS
                .find(&[Key::id(self.organization)], [c"options"], |[all]| all.json_field(name))
        };
        relation::exists(SIGN_IN_OPTIONS.table).then(find)?
    }

    /// Whether the member had this external id under another issuer, and this one has yet to confirm it.
    pub fn has_inherited(&self, member: MemberId, subject: &str) -> bool {
        let find = || {
            FORMER_SUBJECTS.find(&[Key::id(member)], [c"subject", c"issuer"], |[own, issuer]| {
                (own.text() == subject && issuer.text() != self.name).then_some(())
            })
        };
        relation::exists(FORMER_SUBJECTS.table) && find().is_some()
    }
}
