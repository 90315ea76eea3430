//! The one seam between the extension and a cluster of servers.
//!
//! Each method says what a single server does. `citus` replaces them, and only if Citus is loaded.

use std::ffi::CStr;
use std::sync::OnceLock;

use pgrx::pg_sys::Oid;

use crate::model::error::Result;
use crate::model::identity::Identity;

/// What a caller is worked out from.
#[derive(Clone, Copy)]
pub struct Session {
    /// Follows SET ROLE, and not SECURITY DEFINER.
    pub role: Oid,
    pub login: Oid,
    /// The owner of the trusted function that is running, if it is one.
    pub trusted_function_owner: Option<Oid>,
    pub taken: Option<Identity>,
}

pub trait Cluster: Sync {
    /// The session that this connection works for.
    fn session(&self, own: Session) -> Result<Session> {
        Ok(own)
    }

    /// Refuses where who is acting is another server's to say.
    fn check_identity_can_change(&self) -> Result<()> {
        Ok(())
    }

    /// The table that users know this one as.
    fn whole_table(&self, table: Oid, _name: &CStr) -> Oid {
        table
    }
}

struct OneServer;

impl Cluster for OneServer {}

static CLUSTER: OnceLock<&dyn Cluster> = OnceLock::new();

pub fn join(cluster: &'static dyn Cluster) {
    CLUSTER.get_or_init(|| cluster);
}

pub fn get() -> &'static dyn Cluster {
    CLUSTER.get().copied().unwrap_or(&OneServer)
}
