//! `cbgw run` in a process of its own, with the store on and the default log.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command};
use std::time::Duration;

use tempfile::TempDir;

use crate::links::{Place, cbc_address};

/// The unit of the times in `/proc/PID/stat`.
const TICK: Duration = Duration::from_millis(10);

/// Longer than the gateway puts off any commit or checkpoint.
const REST: Duration = Duration::from_millis(200);

/// The gateway then waits for a slow disk, where by default it would send on and count that.
pub const ALWAYS_DURABLE: &str = "[timers]\nstore_timeout = '2s'\n";

/// Ends when it is dropped.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Beside the build, since `/tmp` may be memory, where a sync costs nothing.
pub fn folder() -> TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

pub fn cbgw(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cbgw"));
    command.current_dir(folder).args(arguments.split(' ')).env_remove("RUST_LOG");
    command
}

/// The settings for CBCs that connect to `listen`, and for the nodes, which are RNCs if they are
/// reached over TCP and else pools of one MME.
pub fn settings(listen: Place, cbcs: usize, nodes: &[Place]) -> String {
    let mut text = "mapping = 'areas.csv'\n[sbcap]\ntransport = 'udp'\n".to_owned();
    let protocol = if listen.udp_port.is_some() { "sbcap" } else { "sabp" };
    text += &format!("udp_port = {}\n", listen.udp_port.or(Place::free_sctp().udp_port).unwrap());
    text += if listen.udp_port.is_some() { "" } else { "[sabp]\n" };
    text += &format!("listen = '{}'\n", listen.address);
    for cbc in 0..cbcs {
        text += &format!("[[cbc]]\nname = 'cbc-{cbc}'\nprotocol = '{protocol}'\n");
        text += &format!("addresses = '{}'\n", cbc_address(cbc));
    }
    let (rncs, mmes): (Vec<&Place>, _) = nodes.iter().partition(|node| node.udp_port.is_none());
    for (id, Place { address, .. }) in rncs.into_iter().enumerate() {
        text += &format!("[[rnc]]\nname = 'rnc-{id}'\nid = {id}\naddress = '{address}'\n");
    }
    for (pool, Place { address, udp_port }) in mmes.into_iter().enumerate() {
        text += &format!("[[mme]]\nname = 'pool-{pool}'\naddresses = '{address}'\n");
        text += &format!("udp_port = {}\n", udp_port.unwrap());
    }
    text
}

pub struct Gateway {
    process: Process,
    folder: TempDir,
    pub http: Http,
}

impl Gateway {
    pub fn start(settings: &str, mapping: &str) -> Self {
        let (folder, http) = (folder(), Place::free_tcp().address);
        let settings = format!("{settings}[http]\nlisten = '{http}'\n");
        for (name, text) in [("cbgw.toml", &*settings), ("areas.csv", mapping)] {
            // Left to the system, these would reach the disk in the middle of a measurement.
            fs::write(folder.path().join(name), text).unwrap();
            File::open(folder.path().join(name)).unwrap().sync_all().unwrap();
        }
        let log = File::create(folder.path().join("log")).unwrap();
        let child = cbgw(folder.path(), "run --config cbgw.toml").stderr(log).spawn().unwrap();
        Self { process: Process(child), folder, http: Http(http) }
    }

    pub fn peak_megabytes(&self) -> u64 {
        let status = self.proc("status");
        let peak = status.split_whitespace().skip_while(|&word| word != "VmHWM:").nth(1);
        (peak.unwrap().parse::<u64>().unwrap() * 1024).div_ceil(1_000_000)
    }

    /// User and system time.
    pub fn cpu_time(&self) -> Duration {
        let stat = self.proc("stat");
        stat.split(' ').skip(13).take(2).map(|ticks| TICK * ticks.parse().unwrap()).sum()
    }

    /// Waits until the gateway has done all its work, so that none falls into a baseline's time.
    pub async fn rest(&self) {
        let mut before = None;
        while before.replace(self.cpu_time()) != before {
            tokio::time::sleep(REST).await;
        }
    }

    /// Fails if a PDU did not wait for the store, or the store has failed.
    pub fn check_durable(&self) {
        let metrics = self.http.scrape();
        assert!(metrics.contains("\ncbgw_store_healthy 1\n"), "the store has failed");
        let early = metrics.lines().find(|line| line.contains("not_durable")).unwrap();
        assert!(early.ends_with(" 0"), "{early}");
    }

    fn proc(&self, file: &str) -> String {
        fs::read_to_string(format!("/proc/{}/{file}", self.process.0.id())).unwrap()
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
            let lines: Vec<_> = log.lines().collect();
            eprintln!(
                "the gateway's log ends:\n{}",
                lines[lines.len().saturating_sub(20)..].join("\n")
            );
        }
    }
}

#[derive(Clone, Copy)]
pub struct Http(SocketAddr);

impl Http {
    pub fn scrape(self) -> String {
        self.get("metrics")
    }

    pub fn api(self, path: &str) -> String {
        self.get(&format!("api/v1/{path}"))
    }

    pub fn url(self, path: &str) -> String {
        format!("http://{}/{path}", self.0)
    }

    fn get(self, path: &str) -> String {
        let body = agent().get(self.url(path)).call().unwrap().into_body();
        std::io::read_to_string(body.into_reader()).unwrap()
    }

    pub fn reload(self) {
        agent().post(self.url("-/reload")).send_empty().unwrap();
    }
}

fn agent() -> ureq::Agent {
    ureq::Agent::config_builder().proxy(None).build().into()
}
