//! Whom a connection has said that it is acting for, and how that was proved.

use serde::{Deserialize, Serialize};

use super::Id;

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
