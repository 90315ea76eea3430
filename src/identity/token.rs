//! Checks a JWT, as RFC 7515, RFC 7519 and RFC 8725 ask.

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Map, Value};

use super::keys::{self, Key};
use crate::model::error::{Error, Kind, Result};
use crate::model::text::quoted;
use crate::store::issuer::Issuer;

const MAX_TOKEN_BYTES: usize = 16 * 1024;

/// A token is used as soon as it is issued, so the issuer's clock may be this many seconds ahead.
pub const MAX_CLOCK_LEAD: f64 = 60.0;

const NEW_TOKEN: &str = "Get a new token from the issuer.";

/// Any other field is ignored.
#[derive(Deserialize)]
struct Header {
    alg: String,
    kid: Option<String>,
    typ: Option<String>,
    crit: Option<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Audience {
    One(String),
    Several(Vec<String>),
}

#[derive(Deserialize)]
pub struct TokenClaims {
    iss: String,
    aud: Audience,
    pub exp: f64,
    nbf: Option<f64>,
    pub sub: Option<String>,
    pub email: Option<String>,
    #[serde(default)]
    email_verified: Value,
    #[serde(default)]
    events: Value,
    #[serde(skip)]
    pub all: Value,
}

impl TokenClaims {
    /// Some providers send the flag as a string.
    pub fn verified_email(&self) -> Option<&str> {
        self.email
            .as_deref()
            .filter(|_| self.email_verified == true || self.email_verified == "true")
    }
}

pub fn refused(detail: impl Into<String>, hint: impl Into<String>) -> Error {
    Error::new(Kind::NoIdentity, "the token is not valid").detail(detail).hint(hint)
}

pub fn expired() -> Error {
    refused("It has expired.", NEW_TOKEN)
}

pub fn check_size(token: &str) -> Result<()> {
    if token.len() > MAX_TOKEN_BYTES {
        return Err(Error::new(Kind::PastLimit, "the token is longer than 16 kB"));
    }
    Ok(())
}

/// A struct passes over the fields that it doesn't name, and would let bad ones through.
fn read_whole(part: &str) -> Option<Value> {
    fn has_nul(value: &Value) -> bool {
        match value {
            Value::String(text) => text.contains('\0'),
            Value::Array(items) => items.iter().any(has_nul),
            Value::Object(fields) => {
                fields.iter().any(|(key, value)| key.contains('\0') || has_nul(value))
            }
            Value::Null | Value::Bool(_) | Value::Number(_) => false,
        }
    }
    read(part).filter(|value| !has_nul(value))
}

fn read<T: DeserializeOwned>(part: &str) -> Option<T> {
    serde_json::from_slice(&keys::decode(part).filter(|json| json.trim_ascii().starts_with(b"{"))?)
        .ok()
}

/// `now` is in seconds since 1970.
pub fn verify(token: &str, issuer: &Issuer, now: f64) -> Result<TokenClaims> {
    let malformed = || {
        refused(
            "It is not a signed JWT.",
            "Pass its three parts alone, without \"Bearer\". An opaque or encrypted token can't be checked.",
        )
    };
    let (signed, signature) = token.rsplit_once('.').ok_or_else(malformed)?;
    let (header, payload) =
        signed.split_once('.').filter(|(_, rest)| !rest.contains('.')).ok_or_else(malformed)?;
    let header: Header = read_whole(header).and_then(|_| read(header)).ok_or_else(malformed)?;
    check_signature(&header, signed, signature, issuer)?;

    let claims = read::<TokenClaims>(payload).ok_or_else(|| {
        refused(
            "It needs iss, aud and exp, and each claim must have its proper type.",
            "Check how the issuer makes its tokens.",
        )
    })?;
    if is_for_another_use(&header, &claims) {
        return Err(refused(
            "It is of a type that is not for logging in.",
            "Pass an ID token or an access token.",
        ));
    }
    let all = read_whole(payload).ok_or_else(|| {
        refused(
            "One of its claims can't be read.",
            "Look for half a surrogate pair, a \\u0000, a huge number or very deep nesting, and correct it at the issuer.",
        )
    })?;
    let claims = TokenClaims { all, ..claims };
    check_claims(&claims, issuer, now)?;
    Ok(claims)
}

fn check_signature(header: &Header, signed: &str, signature: &str, issuer: &Issuer) -> Result<()> {
    if header.crit.is_some() {
        return Err(refused(
            "It needs an extension that is not supported.",
            "Have the issuer leave \"crit\" out.",
        ));
    }
    let algorithm = keys::algorithm(&header.alg).ok_or_else(|| {
        refused(
            "Its algorithm is not accepted.",
            format!("Have the issuer sign with {}.", keys::ACCEPTED),
        )
    })?;
    let mut fitting = keys::usable(&issuer.jwks)?;
    fitting.retain(|key| {
        key.algorithms.contains(&algorithm)
            && (header.kid.is_none() || key.id.is_none() || key.id == header.kid)
    });
    let verifies = |key: &Key| {
        jsonwebtoken::crypto::verify(signature, signed.as_bytes(), &key.public, algorithm)
            .unwrap_or(false)
    };
    if fitting.iter().any(verifies) {
        return Ok(());
    }
    let detail = if fitting.is_empty() {
        "No trusted key has its algorithm and key id."
    } else {
        "Its signature does not match a trusted key."
    };
    Err(refused(detail, "If the issuer has new keys, give them to atomic_trust_issuer()."))
}

/// An issuer signs logout tokens and the like with the same keys, and for the same audience.
fn is_for_another_use(header: &Header, claims: &TokenClaims) -> bool {
    let kind = header.typ.as_deref().unwrap_or_default().to_ascii_lowercase();
    let is_other_type = kind
        .trim_start_matches("application/")
        .strip_suffix("+jwt")
        .is_some_and(|kind| !["at", "id", "id_token"].contains(&kind) && !kind.ends_with("-at"));
    is_other_type
        || claims.events.get("http://schemas.openid.net/event/backchannel-logout").is_some()
}

/// `exp` has no leeway: the same clock later ends the identity.
fn check_claims(claims: &TokenClaims, issuer: &Issuer, now: f64) -> Result<()> {
    let audiences = match &claims.aud {
        Audience::One(audience) => std::slice::from_ref(audience),
        Audience::Several(audiences) => audiences,
    };
    if claims.iss != issuer.name {
        let hint = format!(
            "It names {}. The name given to atomic_trust_issuer() must match exactly.",
            quoted(&claims.iss)
        );
        Err(refused("It comes from another issuer.", hint))
    } else if !audiences.iter().any(|audience| issuer.accepts(audience)) {
        let hint = format!(
            "It names {}. Ask for one that the organization accepts, or add it with atomic_configure_sign_in().",
            quoted(&audiences.join(", "))
        );
        Err(refused("It is meant for another audience.", hint))
    } else if now >= claims.exp {
        Err(expired())
    } else if claims.nbf.is_some_and(|start| now < start) {
        Err(refused("It is not valid yet.", "Check the clocks of the issuer and of this server."))
    } else if issued_at(&claims.all["iat"]).is_some_and(|issued| issued > now + MAX_CLOCK_LEAD) {
        Err(refused(
            "It was issued in the future.",
            "Check the clocks of the issuer and of this server, and that iat is in seconds.",
        ))
    } else if let Some(claim) = unmet(&issuer.required_claims(), &claims.all) {
        Err(refused(
            format!(
                "Its claim {} does not have the value that the organization requires.",
                quoted(claim)
            ),
            "Ask for a token of this organization, or correct \"require\" with atomic_configure_sign_in().",
        ))
    } else {
        Ok(())
    }
}

/// Some providers send it as a string.
pub fn issued_at(claim: &Value) -> Option<f64> {
    claim.as_f64().or_else(|| claim.as_str()?.trim().parse().ok())
}

/// The first required claim that is neither its value, nor a list that has it.
fn unmet<'a>(required: &'a Map<String, Value>, claims: &Value) -> Option<&'a str> {
    let is_met = |name: &str, wanted: &Value| {
        let own = &claims[name];
        own == wanted || own.as_array().is_some_and(|list| list.contains(wanted))
    };
    required.iter().find(|(name, wanted)| !is_met(name, wanted)).map(|(name, _)| name.as_str())
}
