//! An issuer's public keys, as RFC 7517 and RFC 7518 describe them.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, DecodingKey};
use serde::Deserialize;
use serde_json::Value;

use crate::model::error::{Error, Result};
use crate::model::names::check_bytes;

const MAX_KEY_SET_BYTES: usize = 1 << 20;

/// Each accepted `alg`, with the curve that its key must have. An RSA key has none.
const ALGORITHMS: [(&str, Algorithm, Option<&str>); 10] = [
    ("RS256", Algorithm::RS256, None),
    ("RS384", Algorithm::RS384, None),
    ("RS512", Algorithm::RS512, None),
    ("PS256", Algorithm::PS256, None),
    ("PS384", Algorithm::PS384, None),
    ("PS512", Algorithm::PS512, None),
    ("ES256", Algorithm::ES256, Some("P-256")),
    ("ES384", Algorithm::ES384, Some("P-384")),
    ("EdDSA", Algorithm::EdDSA, Some("Ed25519")),
    ("Ed25519", Algorithm::EdDSA, Some("Ed25519")),
];

pub const ACCEPTED: &str = "RS256, RS384, RS512, PS256, PS384, PS512, ES256, ES384 or EdDSA";

/// RFC 7518 sets the least, and the RSA library the most.
const RSA_BITS: std::ops::RangeInclusive<usize> = 2048..=4096;

pub fn algorithm(name: &str) -> Option<Algorithm> {
    ALGORITHMS.iter().find(|(known, ..)| *known == name).map(|(_, algorithm, _)| *algorithm)
}

pub fn decode(base64: &str) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD.decode(base64).ok()
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct Jwk {
    kty: String,
    kid: Option<String>,
    alg: Option<String>,
    #[serde(rename = "use")]
    purpose: Option<String>,
    key_ops: Option<Vec<String>>,
    crv: Option<String>,
    n: String,
    e: String,
    x: String,
    y: String,
}

pub struct Key {
    pub id: Option<String>,
    /// They come from the key, never from a token.
    pub algorithms: Vec<Algorithm>,
    pub public: DecodingKey,
}

impl Jwk {
    fn into_key(self) -> Option<Key> {
        let verifies = self.purpose.as_deref().is_none_or(|purpose| purpose == "sig")
            && self.key_ops.as_ref().is_none_or(|uses| uses.iter().any(|name| name == "verify"));
        let curve = self.crv.as_deref().filter(|_| self.kty != "RSA");
        let is_stated =
            |own| self.alg.as_deref().is_none_or(|stated| algorithm(stated) == Some(own));
        let fitting =
            ALGORITHMS.iter().filter(|(_, own, needed)| *needed == curve && is_stated(*own));
        let algorithms: Vec<_> = fitting.map(|(_, algorithm, _)| *algorithm).collect();
        let public = self.public().filter(|_| verifies && !algorithms.is_empty())?;
        Some(Key { id: self.kid, algorithms, public })
    }

    fn public(&self) -> Option<DecodingKey> {
        let has =
            |coordinate: &str, bytes| decode(coordinate).is_some_and(|own| own.len() == bytes);
        let point = |bytes| {
            DecodingKey::from_ec_components(&self.x, &self.y)
                .ok()
                .filter(|_| has(&self.x, bytes) && has(&self.y, bytes))
        };
        match (self.kty.as_str(), self.crv.as_deref()) {
            ("RSA", _) => {
                let (modulus, exponent) = (decode(&self.n)?, decode(&self.e)?);
                let is_odd = |number: &[u8]| number.last().is_some_and(|byte| byte % 2 == 1);
                let works = RSA_BITS.contains(&bits(&modulus))
                    && (2..=33).contains(&bits(&exponent))
                    && is_odd(&modulus)
                    && is_odd(&exponent);
                works.then(|| DecodingKey::from_rsa_raw_components(&modulus, &exponent))
            }
            ("EC", Some("P-256")) => point(32),
            ("EC", Some("P-384")) => point(48),
            ("OKP", Some("Ed25519")) if has(&self.x, 32) => {
                DecodingKey::from_ed_components(&self.x).ok()
            }
            _ => None,
        }
    }
}

/// The length of a big-endian number.
fn bits(number: &[u8]) -> usize {
    let first = number.iter().position(|byte| *byte != 0);
    first.map_or(0, |at| 8 * (number.len() - at) - number[at].leading_zeros() as usize)
}

fn entries(jwks: &str) -> Result<Vec<Value>> {
    #[derive(Deserialize)]
    struct KeySet {
        keys: Vec<Value>,
    }
    let set: KeySet = serde_json::from_str(jwks).map_err(|_| {
        Error::bad_value("jwks is not a JSON Web Key Set").hint("It looks like {\"keys\": [...]}.")
    })?;
    Ok(set.keys)
}

/// Providers also publish keys for other uses, which are passed over, as are those that can't work.
pub fn usable(jwks: &str) -> Result<Vec<Key>> {
    let key = |entry| serde_json::from_value::<Jwk>(entry).ok()?.into_key();
    Ok(entries(jwks)?.into_iter().filter_map(key).collect())
}

/// Refuses a key set that holds a secret, or that no token could pass.
pub fn check_set(jwks: &str) -> Result<()> {
    check_bytes("the key set", jwks, MAX_KEY_SET_BYTES)?;
    if entries(jwks)?.iter().any(|key| key.get("d").or(key.get("k")).is_some()) {
        return Err(Error::bad_value("the key set holds a private or shared key")
            .hint("Give the public keys alone."));
    }
    // A point that is not on its curve shows only when it is used.
    let works =
        |key: &Key| jsonwebtoken::crypto::verify("", b"", &key.public, key.algorithms[0]).is_ok();
    if !usable(jwks)?.iter().any(works) {
        return Err(Error::bad_value("the key set has no usable key").hint(format!(
            "It needs a public key that may verify {ACCEPTED} (Ed25519). An RSA key needs 2048 to 4096 bits."
        )));
    }
    Ok(())
}
