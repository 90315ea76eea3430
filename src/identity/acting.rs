//! Where the acting member is kept: a setting that only this module can give a value.
//!
//! As a setting it ends with the transaction, follows savepoints, yields to RESET ALL and reaches
//! parallel workers.

use std::ffi::CString;

use crate::model::identity::Identity;
use crate::pg::errors::{internal, raise};
use crate::pg::relation;
use crate::pg::settings::Sealed;

static SETTING: Sealed = Sealed::new(c"atomic.identity");

/// Ids start again when the extension is created again, so an identity names its installation.
fn installation() -> u32 {
    relation::oid_of(c"members").to_u32()
}

pub fn init() {
    SETTING.define(c"The acting member. Only atomic_act_as() and atomic_login() can set it.");
}

pub fn current() -> Option<Identity> {
    let (made_in, identity): (u32, Identity) =
        serde_json::from_slice(SETTING.get()?.as_bytes()).ok()?;
    (made_in == installation()).then_some(identity)
}

pub fn take(identity: Identity, is_local: bool) {
    let json = serde_json::to_vec(&(installation(), identity))
        .ok()
        .and_then(|json| CString::new(json).ok());
    SETTING.set(&json.unwrap_or_else(|| raise(internal("the identity"))), is_local);
}

pub fn give_up() {
    SETTING.set(c"", false);
}
