//! Two nodes, their database and the radio network that they share.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus};
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::model::{MessageId, Serial};
use cbgw::internals::sim::{Cbc, Wire, now};
use cbgw::internals::transport::{Dial, Transport};
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use crate::lab::{LEGACY, NATIONAL, Site, rnc_table, tai, udp, until};
use crate::server::Database;

pub const HTTP_PORT: u16 = 9168;

pub struct Pair {
    pub nodes: [Node; 2],
    pub site: Site,
    database: Mutex<Database>,
}

pub struct Node {
    pub address: Ipv4Addr,
    /// The group that it runs in, by which a firewall tells its packets.
    pub group: Option<u32>,
    pub settings: PathBuf,
    udp_port: u16,
    process: Mutex<Option<Child>>,
}

impl Pair {
    /// Nothing runs yet. `cluster` is added to that table of both nodes.
    pub async fn new(cluster: &str) -> Self {
        let pair = Self::with_syncs(cluster).await;
        pair.database().skip_syncs();
        pair
    }

    /// The same, with a database whose commits wait for the disk.
    pub async fn with_syncs(cluster: &str) -> Self {
        Self::at(Site::new().await, cluster)
    }

    pub fn at(site: Site, cluster: &str) -> Self {
        let database = Database::start();
        site.append("areas.csv", "001,01,3,3,rnc-1,3,\n001,01,201,1,,21,mme-1\n");
        site.mme.node().lte().add_enb(tai(21), 1);
        let nodes = ["a", "b"].map(|name| Node::new(&site, name, &database.url(), cluster));
        Self { nodes, site, database: Mutex::new(database) }
    }

    pub fn database(&self) -> MutexGuard<'_, Database> {
        self.database.lock().unwrap()
    }

    /// Adds a host to both nodes' URL, with no server yet.
    pub fn second_host(&self) -> Database {
        let (second, first) = (Database::reserve(), self.database().address());
        self.edit(&first, &format!("{first},{}", second.address()));
        second
    }

    pub fn edit(&self, from: &str, to: &str) {
        self.nodes.iter().for_each(|node| node.edit(from, to));
    }

    /// The first node serves, and the second stands by.
    pub async fn start(&self) -> &[Node; 2] {
        let [first, second] = &self.nodes;
        first.start();
        first.until_serving().await;
        second.start();
        second.until_standing_by().await;
        &self.nodes
    }

    /// Until this node has looked at the database as it is now.
    pub async fn until_seen_by(&self, name: &str) {
        let select = format!("SELECT max(seen) FROM cbgw.node WHERE name = '{name}'");
        // A node reads after each announcement, so the second shows that the first read is over.
        for _ in 0..2 {
            let before = self.database().sql(&select);
            until("an announcement", async || self.database().sql(&select) != before).await;
        }
    }

    pub async fn until_on_air(&self, expected: &[Vec<(MessageId, Serial)>; 2]) {
        let began = Instant::now();
        while self.on_air() != *expected && began.elapsed() < Duration::from_secs(90) {
            sleep(Duration::from_millis(20)).await;
        }
        for (found, wanted) in self.on_air().iter().zip(expected) {
            let count = |all: &[_], version| all.iter().filter(|&own| own == version).count();
            let counts = found.iter().chain(wanted).map(|v| (v, count(found, v), count(wanted, v)));
            let wrong = BTreeSet::from_iter(counts.filter(|(_, found, wanted)| found != wanted));
            assert!(wrong.is_empty(), "version, areas on air, areas wanted: {wrong:?}");
        }
    }

    /// The versions that the RNCs and the LTE cells broadcast, once for each area.
    pub fn on_air(&self) -> [Vec<(MessageId, Serial)>; 2] {
        let (mut umts, mut lte) = (Vec::new(), Vec::new());
        for rnc in &self.site.rncs {
            umts.extend(rnc.node().air.all(now()).map(|(_, b)| (b.message_id, b.serial)));
        }
        lte.extend(
            self.site.mme.node().lte().air.all(now()).map(|(_, b)| (b.message_id, b.serial)),
        );
        umts.sort();
        lte.sort();
        [umts, lte]
    }
}

impl Node {
    fn new(site: &Site, name: &str, url: &str, cluster: &str) -> Self {
        // An address of its own, on which the usual ports are free.
        static HOSTS: AtomicU8 = AtomicU8::new(1);
        let [_, _, high, low] = std::process::id().to_be_bytes();
        let address = Ipv4Addr::new(127, high | 16, low, HOSTS.fetch_add(1, Ordering::Relaxed));
        let udp_port = UdpSocket::bind((address, 0)).unwrap().local_addr().unwrap().port();
        let [first, second] = &site.rncs;
        let nodes = [rnc_table(1, first), rnc_table(2, second), site.mme_table()].concat();
        let text = format!(
            r#"mapping = "areas.csv"
            state_dir = "state-{name}"
            http.listen = "{address}:{HTTP_PORT}"
            sabp.listen = "{address}:3452"
            sbcap = {{ listen = ["{address}:29168"], transport = "udp", udp_port = {udp_port} }}
            timers = {{ answer_timeout = "20s", request_timeout = "1min", max_backoff = "200ms" }}
            cbc = [
                {{ name = "national", protocol = "sbcap", addresses = ["127.0.0.2"] }},
                {{ name = "legacy", protocol = "sabp", addresses = ["127.0.0.3"] }},
            ]
            {nodes}
            [cluster]
            node = "{name}"
            postgres = "{url}"
            {cluster}
            "#
        );
        let settings = site.path(&format!("{name}.toml"));
        fs::write(&settings, text).unwrap();
        Self { address, group: None, settings, udp_port, process: Mutex::default() }
    }

    pub fn edit(&self, from: &str, to: &str) {
        let text = fs::read_to_string(&self.settings).unwrap();
        assert!(text.contains(from), "the settings lack {from}");
        fs::write(&self.settings, text.replacen(from, to, 1)).unwrap();
    }

    /// `CBGW_BINARY` names another binary, such as a release in which a test must find its fault.
    pub fn command(&self, words: &[&str]) -> Command {
        let binary = std::env::var("CBGW_BINARY");
        self.command_of(binary.as_deref().unwrap_or(env!("CARGO_BIN_EXE_cbgw")), words)
    }

    pub fn command_of(&self, binary: &str, words: &[&str]) -> Command {
        let mut command = Command::new(binary);
        command.args(words).arg("--config").arg(&self.settings);
        command.env_remove("RUST_LOG").env_remove("PGPASSWORD");
        command
    }

    pub fn start(&self) {
        self.start_with(self.command(&["run"]));
    }

    pub fn start_with(&self, mut command: Command) {
        let log = File::options().create(true).append(true).open(self.log_file()).unwrap();
        if let Some(group) = self.group {
            command.gid(group);
        }
        let earlier = self.process.lock().unwrap().replace(command.stderr(log).spawn().unwrap());
        assert!(earlier.is_none(), "the node is running already");
    }

    /// Takes `[cluster]` out of the settings, and returns them as they were.
    pub fn make_single(&self) -> String {
        let clustered = fs::read_to_string(&self.settings).unwrap();
        fs::write(&self.settings, clustered.split_once("[cluster]").unwrap().0).unwrap();
        clustered
    }

    pub fn id(&self) -> u32 {
        self.process.lock().unwrap().as_ref().unwrap().id()
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub async fn exit(&self) -> ExitStatus {
        until("the exit", async || self.status().is_some()).await;
        self.process.lock().unwrap().take().unwrap().wait().unwrap()
    }

    pub async fn end(&self, signal: &str) {
        self.signal(signal);
        assert_eq!(self.exit().await.success(), signal == "TERM");
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.log_file()).unwrap_or_default()
    }

    pub fn log_file(&self) -> PathBuf {
        self.settings.with_extension("log")
    }

    /// The body, if the node answers with success.
    pub async fn get(&self, path: &str) -> Result<String, ureq::Error> {
        let url = format!("http://{}:{HTTP_PORT}{path}", self.address);
        let request = ureq::get(url).config().proxy(None);
        let request = request.timeout_global(Some(Duration::from_secs(10))).build();
        spawn_blocking(move || request.call()?.into_body().read_to_string()).await.unwrap()
    }

    pub async fn is_ready(&self) -> bool {
        self.get("/-/ready").await.is_ok()
    }

    pub async fn metric(&self, series: &str) -> Option<f64> {
        let text = self.get("/metrics").await.ok()?;
        text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    pub async fn until_logged(&self, text: &str) {
        self.until(text, async || self.log().contains(text)).await;
    }

    /// Fails at once if the node has ended.
    async fn until(&self, what: &str, mut holds: impl AsyncFnMut() -> bool) {
        until(what, async || {
            assert_eq!(self.status(), None, "the node has ended before {what}");
            holds().await
        })
        .await;
    }

    fn status(&self) -> Option<ExitStatus> {
        self.process.lock().unwrap().as_mut().unwrap().try_wait().unwrap()
    }

    pub async fn until_metric(&self, series: &str, value: f64) {
        self.until(series, async || self.metric(series).await == Some(value)).await;
    }

    /// Until it holds this many warnings toward UMTS and toward LTE.
    pub async fn until_holding(&self, counts: [usize; 2]) {
        for (direction, count) in ["to_umts", "to_lte"].into_iter().zip(counts) {
            let series = format!(r#"cbgw_warnings_active{{direction="{direction}"}}"#);
            self.until_metric(&series, count as f64).await;
        }
    }

    pub async fn until_serving(&self) {
        self.until("readiness", async || self.is_ready().await).await;
        for peer in ["rnc-1", "rnc-2", "mme-1"] {
            self.until_metric(&format!(r#"cbgw_peer_up{{peer="{peer}"}}"#), 1.0).await;
        }
    }

    pub async fn until_standing_by(&self) {
        self.until_metric("cbgw_cluster_active", 0.0).await;
        self.until_metric("cbgw_cluster_database_up", 1.0).await;
    }

    pub async fn connect<M: Protocol>(&self) -> std::io::Result<Cbc<M>> {
        let (transport, from, port) = M::route();
        let to = Dial::to([SocketAddr::from((self.address, port))]);
        let dial = Dial { udp_port: self.udp_port, sources: vec![from.into()], ..to };
        Cbc::connect(&transport, &dial).await
    }

    /// Sends one request on a link of its own, and expects success.
    pub async fn accepts<M: Protocol>(&self, request: M) {
        let mut cbc = self.connect().await.unwrap();
        crate::lab::accepted(&mut cbc, request).await;
        cbc.close().await;
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if let Ok(Some(process)) = self.process.get_mut() {
            let _ = process.kill().and_then(|()| process.wait());
        }
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            let end = &lines[lines.len().saturating_sub(120)..];
            println!("--- {} ---\n{}", self.log_file().display(), end.join("\n"));
        }
    }
}

pub trait Protocol: Wire {
    /// The CBC's transport and address, and the gateway's port.
    fn route() -> (Transport, [u8; 4], u16);
}

impl Protocol for sabp::Message {
    fn route() -> (Transport, [u8; 4], u16) {
        (Transport::tcp(), LEGACY, 3452)
    }
}

impl Protocol for sbcap::Message {
    fn route() -> (Transport, [u8; 4], u16) {
        (udp(), NATIONAL, 29168)
    }
}
