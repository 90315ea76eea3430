//! Where the acting member is kept: a setting that only this module can give a value.
//!
//! As a setting it ends with the transaction, follows savepoints, yields to RESET ALL and reaches
//! parallel workers.

use std::ffi::CString;

use serde::{Deserialize, Serialize};

use crate::model::Id;
use crate::pg::relation;
use crate::pg::settings::Sealed;

static SETTING: Sealed = Sealed::new(c"atomic.identity");

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Proof {
    /// The word of an application role.
    Application,
    Token {
        expires: f64,
        trust: Id,
    },
    Login,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    pub organization: Id,
    pub member: Id,
    pub proof: Proof,
}

/// Ids start again when the extension is created again, so an identity names its installation.
fn installation() -> u32 {
    relation::oid_of(c"members").to_u32()
}

pub fn init() {
    SETTING.define(c"The acting member. Only atomic_act_as() and atomic_login() can set it.");
}

impl Identity {
    pub fn current() -> Option<Self> {
        let (made_in, identity): (u32, Self) =
            serde_json::from_slice(SETTING.get()?.as_bytes()).ok()?;
        (made_in == installation()).then_some(identity)
    }

    pub fn take(self, is_local: bool) {
        let json = serde_json::to_vec(&(installation(), self)).unwrap_or_default();
        SETTING.set(&CString::new(json).unwrap_or_default(), is_local);
    }

    pub fn give_up() {
        SETTING.set(c"", false);
    }
}
