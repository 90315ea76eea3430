//! Whom a connection has said that it is acting for, and how that was proved.

use serde::{Deserialize, Serialize};

use super::id::{MemberId, OrganizationId, TrustId};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Proof {
    /// The word of an application role.
    Application,
    Token {
        expires: f64,
        trust: TrustId,
    },
    Login,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    pub organization: OrganizationId,
    pub member: MemberId,
    pub proof: Proof,
}
