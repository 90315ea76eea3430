//! A throwaway server that listens on a private socket, and as a node of Citus on loopback too.

use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::{Mutex, mpsc};

use postgres::{Client, Config, NoTls};
use tempfile::TempDir;

use crate::{Sql, VERSION};

const SETTINGS: &str = "
listen_addresses = ''
fsync = off
shared_buffers = 32MB
wal_level = logical
max_prepared_transactions = 2
deadlock_timeout = 100ms
wal_retrieve_retry_interval = 100ms
";

const DEFAULT_PORT: u16 = 5432;

pub struct Cluster {
    home: TempDir,
    /// Postgres won't run as root, so root runs it as this user and group.
    owner: Option<(u32, u32)>,
    pub port: u16,
    /// Lines for postgresql.conf, after the usual ones.
    settings: String,
}

pub struct Listener {
    pub client: Client,
    notices: mpsc::Receiver<String>,
}

impl Listener {
    /// What it has been sent since the last call.
    pub fn heard(&self) -> Vec<String> {
        self.notices.try_iter().collect()
    }
}

impl Cluster {
    /// A running server with an empty database `postgres`, and a role `app`.
    pub fn start() -> Self {
        let cluster = Self::with_settings(DEFAULT_PORT, "");
        cluster.connect().run("CREATE ROLE app LOGIN");
        cluster
    }

    /// A running server with nothing in it.
    pub fn with_settings(port: u16, settings: &str) -> Self {
        let mut cluster = Self::unstarted();
        (cluster.port, cluster.settings) = (port, settings.to_owned());
        let empty =
            std::env::var("ATOMIC_EMPTY_CLUSTER").expect("run the tests through scripts/test");
        let copy = Command::new("cp").args(["-a", &empty]).arg(cluster.path("data")).status();
        assert!(copy.expect("cp runs").success());
        cluster.boot();
        cluster
    }

    /// As [`Self::start`], with the extension installed and `app` as an application role.
    pub fn with_extension() -> Self {
        Self::with_version(VERSION)
    }

    /// As [`Self::with_extension`], with this build's library and the schema of a recorded release.
    pub fn with_version(version: &str) -> Self {
        let cluster = Self::start();
        cluster.install(version);
        cluster
    }

    /// Creates the extension, and gives `app` application access.
    pub fn install(&self, version: &str) {
        // All servers share one directory of scripts.
        static SCRIPTS: Mutex<()> = Mutex::new(());
        let mut operator = self.connect();
        let shared = operator.value("SELECT setting FROM pg_config WHERE name = 'SHAREDIR'");
        let is_earlier = version != VERSION;
        let turn = is_earlier.then(|| SCRIPTS.lock());
        if turn.is_some() {
            let recorded = format!("{}/releases/{version}/install.sql", env!("CARGO_MANIFEST_DIR"));
            let script = std::fs::read(recorded).expect("the release is recorded");
            std::fs::write(format!("{shared}/extension/atomic_permissions--{version}.sql"), script)
                .expect("the copy of Postgres is ours");
        }
        operator.run(&format!("CREATE EXTENSION atomic_permissions VERSION '{version}'"));
        operator.run("SELECT atomic_grant_access('app', 'application')");
    }

    /// A hot standby that streams from this server.
    pub fn standby(&self) -> Self {
        let standby = Self::unstarted();
        standby.run(
            "pg_basebackup",
            &["-h", self.socket(), "-D", "data", "-R", "-c", "fast", "--no-sync"],
        );
        standby.boot();
        standby
    }

    fn unstarted() -> Self {
        let home = tempfile::Builder::new()
            .prefix("atomic.")
            .tempdir_in("/tmp")
            .expect("a directory in /tmp");
        let is_root = home.path().metadata().expect("the directory exists").uid() == 0;
        let owner = is_root.then(|| (id_of_postgres("-u"), id_of_postgres("-g")));
        if let Some((user, group)) = owner {
            std::os::unix::fs::chown(home.path(), Some(user), Some(group))
                .expect("root can give it away");
        }
        Self { home, owner, port: DEFAULT_PORT, settings: String::new() }
    }

    pub fn boot(&self) {
        let mut settings = std::fs::File::options()
            .append(true)
            .open(self.path("data/postgresql.conf"))
            .expect("initdb ran");
        let (socket, port, own) = (self.socket(), self.port, &self.settings);
        writeln!(settings, "{SETTINGS}unix_socket_directories = '{socket}'\nport = {port}\n{own}")
            .expect("room on the disk");
        self.run("pg_ctl", &["start", "-D", "data", "-l", "log", "--wait"]);
    }

    pub fn stop(&self) {
        self.run("pg_ctl", &["stop", "-D", "data", "-m", "fast"]);
    }

    /// Sends SIGKILL to the postmaster and to each of its children.
    pub fn kill(&self) {
        let pid_file = std::fs::read_to_string(self.path("data/postmaster.pid"))
            .expect("the server is running");
        let mut pids =
            self.connect().column("SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()");
        pids.extend(pid_file.lines().next().map(str::to_owned));
        let kill = format!("kill -KILL {}", pids.join(" "));
        Command::new("sh").args(["-c", &kill]).stderr(Stdio::null()).status().expect("sh runs");
        crate::eventually("the server's processes end", || {
            let is_live = |pid| {
                std::fs::read_to_string(format!("/proc/{pid}/stat"))
                    .is_ok_and(|stat| !stat.contains(") Z "))
            };
            !pids.iter().any(is_live)
        });
        // An init process that is slow to reap the postmaster would make these look live.
        for lock in ["data/postmaster.pid", &format!(".s.PGSQL.{}.lock", self.port)] {
            std::fs::remove_file(self.path(lock)).expect("a killed server leaves its lock files");
        }
    }

    pub fn socket(&self) -> &str {
        self.home.path().to_str().expect("the path is ASCII")
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.home.path().join(name)
    }

    pub fn config(&self) -> Config {
        let mut config = Config::new();
        config.host(self.socket()).port(self.port).user("postgres").dbname("postgres");
        config
    }

    /// As the superuser.
    pub fn connect(&self) -> Client {
        self.connect_to("postgres", "postgres")
    }

    pub fn connect_to(&self, database: &str, user: &str) -> Client {
        self.config()
            .dbname(database)
            .user(user)
            .connect(NoTls)
            .expect("the server accepts the connection")
    }

    /// A connection that keeps the notices and warnings that it is sent.
    pub fn listen(&self, database: &str, user: &str) -> Listener {
        let (sender, notices) = mpsc::channel();
        let mut config = self.config();
        config.notice_callback(move |notice| drop(sender.send(notice.message().to_owned())));
        let client = config.dbname(database).user(user).connect(NoTls);
        Listener { client: client.expect("the server accepts the connection"), notices }
    }

    /// As `app`, acting as `name@example.com` until the connection ends.
    pub fn member(&self, name: &str) -> Client {
        let mut client = self.connect_to("postgres", "app");
        client.act_as(name);
        client
    }

    /// Runs one of Postgres's programs against this server, and requires it to succeed.
    pub fn run(&self, program: &str, arguments: &[&str]) -> Output {
        let output = self.command(program).args(arguments).output().expect("the program exists");
        let log = || std::fs::read_to_string(self.path("log")).unwrap_or_default();
        assert!(
            output.status.success(),
            "{program} {arguments:?}: {}\n{}",
            String::from_utf8_lossy(&output.stderr),
            log()
        );
        output
    }

    fn command(&self, program: &str) -> Command {
        let bindir = std::env::var("ATOMIC_BINDIR")
            .expect("run the tests through `make test` or scripts/test");
        let mut command = Command::new(Path::new(&bindir).join(program));
        command
            .current_dir(self.home.path())
            .env_clear()
            .env("PATH", "/usr/bin:/bin")
            .env("LANG", "C.UTF-8");
        command
            .env("PGHOST", self.socket())
            .env("PGPORT", self.port.to_string())
            .env("PGUSER", "postgres")
            .env("PGDATABASE", "postgres")
            .stdin(Stdio::null());
        if let Some((user, group)) = self.owner {
            command.uid(user).gid(group);
        }
        command
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        let _ = self.command("pg_ctl").args(["stop", "-D", "data", "-m", "immediate"]).output();
    }
}

fn id_of_postgres(flag: &str) -> u32 {
    let output = Command::new("id").args([flag, "postgres"]).output().expect("id runs");
    String::from_utf8_lossy(&output.stdout)
        .trim()
        .parse()
        .expect("root needs a system user named postgres")
}
