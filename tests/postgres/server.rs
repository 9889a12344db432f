//! A private PostgreSQL on a free loopback port, gone when it is dropped.

use std::fs::{self, File, Permissions};
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

use tempfile::TempDir;

/// The role `cbgw` is no superuser. It owns the database `cbgw`, and needs no password at first.
pub struct Database {
    directory: TempDir,
    pub port: u16,
    process: Option<Child>,
}

impl Database {
    pub fn start() -> Self {
        let mut database = Self::reserve();
        run(database.tool("initdb").args(["-U", "postgres", "-A", "trust", "--no-sync"]).args([
            "--no-locale",
            "--encoding=UTF8",
            "data",
        ]));
        database.resume();
        database.psql("postgres", "postgres", "CREATE ROLE cbgw LOGIN");
        database.psql("postgres", "postgres", "CREATE DATABASE cbgw OWNER cbgw");
        database
    }

    /// Starts a reserved server as a read-only replica that has all up to now, and gets no more.
    pub fn copy(mut self, primary: &Self) -> Self {
        self.rebuild(primary);
        self.resume_as_replica();
        self
    }

    /// Stops this server, and replaces its files with a copy of those of the primary.
    pub fn rebuild(&mut self, primary: &Self) {
        self.stop();
        if self.path().join("data").exists() {
            fs::remove_dir_all(self.path().join("data")).unwrap();
        }
        let options = ["-U", "postgres", "-D", "data", "--checkpoint=fast", "--no-sync"];
        run(self.tool("pg_basebackup").args(primary.socket()).args(options));
    }

    pub fn resume_as_replica(&mut self) {
        self.write("data/standby.signal", "");
        self.resume();
    }

    pub fn promote(&self) {
        assert_eq!(self.psql("postgres", "postgres", "SELECT pg_promote()"), "t");
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub fn url(&self) -> String {
        format!("postgresql://cbgw@{}/cbgw", self.address())
    }

    pub fn path(&self) -> &Path {
        self.directory.path()
    }

    /// Runs SQL as the role `cbgw`, and returns the values.
    pub fn sql(&self, sql: &str) -> String {
        self.psql("cbgw", "cbgw", sql)
    }

    pub fn sql_as_superuser(&self, sql: &str) -> String {
        self.psql("postgres", "cbgw", sql)
    }

    /// Changes a setting. Some need a [`Self::restart`].
    pub fn set(&self, name: &str, value: &str) {
        self.sql_as_superuser(&format!("ALTER SYSTEM SET {name} = '{value}'"));
        self.sql_as_superuser("SELECT pg_reload_conf()");
    }

    /// The schema `cbgw` with its rows, as SQL.
    pub fn dump(&self) -> String {
        self.pg_dump("--inserts")
    }

    pub fn schema(&self) -> String {
        self.pg_dump("--schema-only")
    }

    /// Without comments, and without psql's commands, which hold a random key.
    fn pg_dump(&self, option: &str) -> String {
        let options = ["-U", "cbgw", "--schema=cbgw", "--no-owner", option, "cbgw"];
        let dump = run(self.tool("pg_dump").args(self.socket()).args(options));
        let lines = dump.lines().filter(|line| !line.is_empty() && !line.starts_with(['-', '\\']));
        lines.flat_map(|line| [line, "\n"]).collect()
    }

    /// Waits until both indexes of the history can be used, and their builder has left.
    pub fn until_indexed(&self) {
        let done = "SELECT count(*) = 2
                AND NOT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory')
            FROM pg_index JOIN pg_class ON oid = indexrelid
            WHERE relname LIKE 'history_by_%' AND indisvalid";
        let start = Instant::now();
        while self.sql(done) != "t" {
            assert!(start.elapsed() < Duration::from_secs(120), "the indexes were not built");
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// Whether psql can use this URL.
    pub fn psql_connects(&self, url: &str) -> bool {
        self.tool("psql").args(["-Xw", "-c", "", url]).output().unwrap().status.success()
    }

    /// Stops the server without a checkpoint or a goodbye, as a crash does.
    pub fn stop(&mut self) {
        if let Some(mut process) = self.process.take() {
            let stop = self.tool("pg_ctl").args(["stop", "-D", "data", "-m", "immediate"]).output();
            if !stop.is_ok_and(|stop| stop.status.success()) {
                let _ = process.kill();
            }
            let _ = process.wait();
        }
    }

    /// Starts the server on the same port, and waits until it accepts connections.
    pub fn resume(&mut self) {
        self.resume_at("127.0.0.1");
    }

    pub fn resume_at(&mut self, address: &str) {
        let log = self.path().join("log");
        let mut server = self.tool("postgres");
        server.args(["-D", "data", "-h", address, "-p", &self.port.to_string(), "-k"]);
        server.arg(self.path()).args(["-c", "shared_buffers=16MB"]);
        server.stdin(Stdio::null()).stdout(Stdio::null());
        self.process = Some(server.stderr(File::create(&log).unwrap()).spawn().unwrap());
        let start = Instant::now();
        while !self.tool("pg_isready").args(self.socket()).output().unwrap().status.success() {
            let running = self.process.as_mut().unwrap().try_wait().unwrap().is_none();
            let waiting = running && start.elapsed() < Duration::from_secs(120);
            assert!(waiting, "PostgreSQL did not start: {}", fs::read_to_string(&log).unwrap());
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    pub fn restart(&mut self) {
        self.stop();
        self.resume();
    }

    /// Leaves an empty database of the same name, as on a server that replaces a lost one.
    pub fn wipe(&mut self) {
        self.psql("postgres", "postgres", "DROP DATABASE cbgw WITH (FORCE)");
        self.psql("postgres", "postgres", "CREATE DATABASE cbgw OWNER cbgw");
    }

    /// Commits no longer wait for a disk that others keep busy. They still outlast [`Self::stop`].
    pub fn skip_syncs(&self) {
        self.set("fsync", "off");
    }

    /// From now on, a TCP client needs this password, and TLS too if `tls`.
    pub fn require_password(&mut self, password: &str, tls: bool) {
        self.psql("postgres", "postgres", &format!("ALTER ROLE cbgw PASSWORD '{password}'"));
        self.admit_only(if tls { "hostssl" } else { "host" }, "scram-sha-256");
    }

    /// Replaces the rule of `pg_hba.conf` for TCP clients.
    pub fn admit_only(&mut self, kind: &str, method: &str) {
        let rules = "local all all trust\nlocal replication all trust";
        self.write("data/pg_hba.conf", &format!("{rules}\n{kind} all all 127.0.0.1/32 {method}\n"));
        self.restart();
    }

    /// Offers TLS with a certificate for this subject alternative name, such as `IP:127.0.0.1`.
    /// Returns the certificate of the authority that signed it.
    pub fn offer_tls(&mut self, name: &str) -> PathBuf {
        self.offer_tls_on("P-256", name)
    }

    /// The same with a key on this curve.
    pub fn offer_tls_on(&mut self, curve: &str, name: &str) -> PathBuf {
        let authority = self.authority("authority");
        run(self
            .certificate("data/server", curve)
            .args(["-CA", "authority.crt", "-CAkey", "authority.key"])
            .args(["-addext", "basicConstraints=CA:FALSE"])
            .args(["-addext", &format!("subjectAltName={name}")]));
        let key = self.path().join("data/server.key");
        fs::set_permissions(key, Permissions::from_mode(0o600)).unwrap();
        self.psql("postgres", "postgres", "ALTER SYSTEM SET ssl = on");
        self.restart();
        authority
    }

    /// Makes a certificate authority, and returns its certificate.
    pub fn authority(&self, name: &str) -> PathBuf {
        run(&mut self.certificate(name, "P-256"));
        self.path().join(format!("{name}.crt"))
    }

    /// Makes `NAME.crt` and `NAME.key` for the role `cbgw`, as PostgreSQL's manual does, which gives
    /// X.509 version 1. With negative `days` it has expired. Returns the parameters of a URL.
    pub fn client_certificate(&self, name: &str, authority: &str, days: i32) -> String {
        let openssl =
            |words: String| run(self.command(Path::new("openssl")).args(words.split(' ')));
        let key = format!("-newkey ec -pkeyopt ec_paramgen_curve:P-256 -keyout {name}.key");
        openssl(format!("req -new -nodes {key} -subj /CN=cbgw -out {name}.csr"));
        let signer = format!("-CA {authority}.crt -CAkey {authority}.key -set_serial 1");
        openssl(format!("x509 -req -in {name}.csr {signer} -days {days} -out {name}.crt"));
        format!("sslcert={0}.crt&sslkey={0}.key", self.path().join(name).display())
    }

    fn certificate(&self, file: &str, curve: &str) -> Command {
        let mut openssl = self.command(Path::new("openssl"));
        openssl.args(["req", "-x509", "-nodes", "-newkey", "ec", "-pkeyopt"]);
        openssl.args([&format!("ec_paramgen_curve:{curve}"), "-subj"]);
        openssl.arg(format!("/CN={}", file.replace('/', " ")));
        openssl.args(["-keyout", &format!("{file}.key"), "-out", &format!("{file}.crt")]);
        openssl
    }

    /// A directory and a port, with no server yet.
    pub fn reserve() -> Self {
        let directory = tempfile::tempdir().unwrap();
        // PostgreSQL refuses to run as root.
        if directory.path().metadata().unwrap().uid() == 0 {
            let id = |which| run(Command::new("id").args([which, "postgres"])).parse().ok();
            chown(directory.path(), id("-u"), id("-g")).unwrap();
        }
        Self { directory, port: free_port(), process: None }
    }

    pub fn write(&self, name: &str, text: &str) {
        let (path, owner) = (self.path().join(name), self.path().metadata().unwrap());
        fs::write(&path, text).unwrap();
        chown(&path, Some(owner.uid()), Some(owner.gid())).unwrap();
    }

    fn psql(&self, user: &str, database: &str, sql: &str) -> String {
        run(self.tool("psql").args(self.socket()).args(["-XAtq", "-U", user, "-c", sql, database]))
    }

    fn socket(&self) -> [String; 2] {
        [format!("--host={}", self.path().display()), format!("--port={}", self.port)]
    }

    fn tool(&self, name: &str) -> Command {
        let versions = fs::read_dir("/usr/lib/postgresql").expect("postgresql is not installed");
        let versions = versions.map(|version| version.unwrap().path().join("bin"));
        let tools = versions.filter(|tools| tools.join("postgres").exists()).max();
        self.command(&tools.expect("postgresql is not installed").join(name))
    }

    /// Runs as the server does, in its directory.
    pub fn command(&self, program: &Path) -> Command {
        let owner = self.path().metadata().unwrap();
        let mut command = Command::new(program);
        command.current_dir(self.path()).uid(owner.uid()).gid(owner.gid());
        command.env_clear().env("PATH", "/usr/bin:/bin");
        command
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Below the kernel's range for outgoing connections, so that it stays free while a server is down.
fn free_port() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let first = 10_000 + (std::process::id() % 150) as u16 * 100;
    let ports = std::iter::repeat_with(|| first + TAKEN.fetch_add(1, Ordering::Relaxed));
    ports.take(1000).find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}

#[track_caller]
fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}
