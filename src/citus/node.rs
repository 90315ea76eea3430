//! What `atomic_enable_citus` has left on this node.

use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation, crypto};
use pgrx::pg_extern;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::model::id::OrganizationId;
use crate::pg::scan::{Index, Key};
use crate::pg::value::Value;
use crate::pg::{self, Text, relation};

const KEYS: Index = Index { table: c"cluster_keys", name: c"cluster_keys_pkey" };
const COUNTS: Index = Index { table: c"change_counts", name: c"change_counts_pkey" };

const ALGORITHM: Algorithm = Algorithm::HS256;

#[derive(Clone, PartialEq)]
pub struct Node {
    key: String,
    pub is_worker: bool,
}

/// `None` until Citus is enabled in this database, or on a worker that was added since.
pub fn this() -> Option<Node> {
    let read = |[key, is_worker]: [Value<'_>; 2]| {
        Some(Node { key: key.text().to_owned(), is_worker: is_worker.bool() })
    };
    // The library can be preloaded where the extension is not, and anyone could make such tables there.
    let is_there = pg::is_installed() && relation::exists(KEYS.table);
    is_there.then(|| KEYS.find_latest(&[], [c"key", c"is_worker"], read))?
}

impl Node {
    pub fn seal(&self, claims: &impl Serialize) -> Option<String> {
        let key = EncodingKey::from_secret(self.key.as_bytes());
        jsonwebtoken::encode(&Header::new(ALGORITHM), claims, &key).ok()
    }

    pub fn unseal<T: DeserializeOwned>(&self, sealed: &str) -> Option<T> {
        let mut checks = Validation::new(ALGORITHM);
        checks.required_spec_claims.clear();
        let key = DecodingKey::from_secret(self.key.as_bytes());
        jsonwebtoken::decode(sealed, &key, &checks).ok().map(|token| token.claims)
    }

    /// A message is JSON and what [`Self::seal`] signs is not, so neither can pass for the other.
    pub fn sign(&self, message: &str) -> Option<String> {
        let key = EncodingKey::from_secret(self.key.as_bytes());
        crypto::sign(message.as_bytes(), &key, ALGORITHM).ok()
    }
}

#[pg_extern(sql = false)]
fn is_signed(message: Text<'_>, signature: Text<'_>) -> bool {
    this().is_some_and(|node| {
        let key = DecodingKey::from_secret(node.key.as_bytes());
        crypto::verify(&signature, message.as_bytes(), &key, ALGORITHM).unwrap_or(false)
    })
}

/// How many changes to the organization the statement's snapshot shows.
pub fn count(organization: OrganizationId) -> i64 {
    COUNTS.find(&[Key::id(organization)], [c"count"], |[count]| count.optional_int()).unwrap_or(0)
}

/// As [`count`], with whatever has been committed since.
pub fn latest_count(organization: OrganizationId) -> i64 {
    let read = |[count]: [Value<'_>; 1]| count.optional_int();
    COUNTS.find_latest(&[Key::id(organization)], [c"count"], read).unwrap_or(0)
}
