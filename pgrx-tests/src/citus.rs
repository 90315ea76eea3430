//! A throwaway Citus cluster on loopback.

use std::net::TcpListener;
use std::ops::Deref;

use crate::{Cluster, Sql, VERSION};

const SETTINGS: &str = "
shared_preload_libraries = citus
listen_addresses = '127.0.0.1'
max_prepared_transactions = 100
max_worker_processes = 16
deadlock_timeout = 1s
citus.local_hostname = '127.0.0.1'
citus.enable_statistics_collection = off
citus.shard_count = 4
";

/// Stands for its coordinator.
pub struct Citus {
    coordinator: Cluster,
    pub workers: Vec<Cluster>,
    settings: String,
}

impl Citus {
    /// A coordinator and two workers, with a role `app` and without the extension.
    pub fn start(settings: &str) -> Self {
        let settings = format!("{SETTINGS}{settings}");
        let mut citus = Self { coordinator: node(&settings), workers: Vec::new(), settings };
        let own = format!("SELECT citus_set_coordinator_host('127.0.0.1', {})", citus.port);
        citus.connect().run(&own);
        citus.add_worker();
        citus.add_worker();
        citus.connect().run("CREATE ROLE app LOGIN");
        citus
    }

    /// As [`Cluster::with_extension`]. `atomic_enable_citus` is still to be called.
    pub fn with_extension() -> Self {
        let citus = Self::start("");
        citus.install(VERSION);
        citus
    }

    /// Gives its port.
    pub fn add_worker(&mut self) -> u16 {
        let worker = node(&self.settings);
        let port = worker.port;
        self.workers.push(worker);
        self.connect().run(&format!("SELECT citus_add_node('127.0.0.1', {port})"));
        port
    }
}

impl Deref for Citus {
    type Target = Cluster;

    fn deref(&self) -> &Cluster {
        &self.coordinator
    }
}

fn node(settings: &str) -> Cluster {
    let free = TcpListener::bind("127.0.0.1:0").and_then(|listener| listener.local_addr());
    let node = Cluster::with_settings(free.expect("a free port").port(), settings);
    node.connect().run("CREATE EXTENSION citus");
    node
}
