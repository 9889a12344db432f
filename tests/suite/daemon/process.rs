//! `cbgw run` as a process: its start, its log, its signals and systemd's notifications.

use std::fs::{self, File};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net;
use std::process::{Child, Command, Stdio};

use cbgw::internals::codec::sabp;
use cbgw::internals::sim::{Cbc, now};
use cbgw::internals::transport::{Dial, Transport};
use serde_json::Value;
use tokio::net::UnixDatagram;

use super::lab::*;

/// Ends its child, also if the test fails.
pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub async fn stops_cleanly(mut self) {
        self.signal("TERM");
        until("the exit", async || self.0.try_wait().unwrap().is_some()).await;
        assert!(self.0.wait().unwrap().success());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn command(site: &Site) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cbgw"));
    command.arg("run").arg("--config").arg(site.path("cbgw.toml")).env_remove("RUST_LOG");
    command
}

fn logging_json(site: &Site) -> Command {
    site.append("cbgw.toml", "[log]\nformat = \"json\"\n");
    let mut command = command(site);
    command.stderr(File::create(site.path("log")).unwrap());
    command
}

fn lines(site: &Site, message: &str) -> Vec<Value> {
    let log = fs::read_to_string(site.path("log")).unwrap();
    let whole = log.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    let lines = whole.map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines.filter(|line| line["message"] == message).collect()
}

/// A SABP CBC, once the MME's link is up.
async fn connect(site: &Site) -> Cbc<sabp::Message> {
    let is_up = || lines(site, "link up").iter().any(|line| line["peer"] == "mme-1");
    until("the MME", async || is_up()).await;
    let address = lines(site, "listening for SABP")[0]["address"].as_str().unwrap().parse();
    let dial = Dial { sources: vec![LEGACY.into()], ..Dial::to([address.unwrap()]) };
    Cbc::connect(&Transport::tcp(), &dial).await.unwrap()
}

#[tokio::test]
async fn a_bad_mapping_stops_the_start() {
    let site = Site::new().await;
    site.edit("areas.csv", "rnc-2", "rnc-9");
    let output = command(&site).output().unwrap();
    let error = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success() && error.contains("areas.csv:3: column rnc"), "{error}");
    assert!(!site.path("state").exists() && site.rncs[0].links() == 0);
}

#[tokio::test]
async fn a_second_gateway_on_the_same_state_is_refused() {
    let lab = Lab::start().await;
    let output = command(&lab.site).output().unwrap();
    let error = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success() && error.contains("in use by another cbgw"), "{error}");
}

#[tokio::test]
async fn the_log_follows_a_warning_and_a_stop_leaves_it_on_air() {
    let site = Site::new().await;
    let process = Process(logging_json(&site).spawn().unwrap());
    let text = "Line one\nline \"two\"";
    let write = warning(1).with_text(text).unwrap().sabp_write(&[sai(200, 1)]);
    accepted(&mut connect(&site).await, sabp::Message::WriteReplace(write)).await;
    process.stops_cleanly().await;

    assert_eq!(site.mme.node().lte().air.all(now()).count(), 2);
    for (message, peer) in [
        ("<- write requested", "legacy"),
        ("-> write sent", "mme-1"),
        ("<- write confirmed", "mme-1"),
        ("-> write answered", "legacy"),
    ] {
        let line = &lines(&site, message)[0];
        assert!(line["peer"] == peer && line["message_id"] == 4370 && line["serial"] == "0x0010");
    }
    assert_eq!(lines(&site, "<- write requested")[0]["text"], text);
    assert!(!fs::read_to_string(site.path("log")).unwrap().contains("SCTP_PACKET"));
}

/// P3: no peer can flood the log, which says how much it left out.
#[tokio::test]
async fn a_flood_is_summed_up_in_the_log() {
    const PDUS: u64 = 1000;
    let site = Site::new().await;
    let process = Process(logging_json(&site).spawn().unwrap());
    let mut cbc = connect(&site).await;
    for _ in 0..PDUS {
        cbc.send(&sabp::Message::ErrorIndication(Default::default())).await.unwrap();
    }
    accepted(&mut cbc, to_lte(1)).await;
    process.stops_cleanly().await;

    let shown = lines(&site, "error_indication").len() as u64;
    let sums = lines(&site, "suppressed log lines");
    assert!(shown < PDUS / 10);
    assert_eq!(shown + sums.iter().map(|line| line["lines"].as_u64().unwrap()).sum::<u64>(), PDUS);
}

/// P3: a reader of the log that stalls holds up neither warnings nor the stop.
#[tokio::test]
async fn a_stalled_log_delays_nothing() {
    let site = Site::new().await;
    let free = std::net::TcpListener::bind("127.0.0.6:0").unwrap().local_addr().unwrap();
    let listen = "[sabp]\n            listen = \"127.0.0.1:0";
    site.edit("cbgw.toml", listen, &format!("[sabp]\nlisten = \"{free}"));
    let mut command = command(&site);
    let process =
        Process(command.env("RUST_LOG", "cbgw=trace").stderr(Stdio::piped()).spawn().unwrap());
    until("the MME", async || site.mme.links() == 1).await;
    let dial = Dial { sources: vec![LEGACY.into()], ..Dial::to([free]) };
    let mut cbc = Cbc::connect(&Transport::tcp(), &dial).await.unwrap();
    // Each of these is traced in 30 kB, so they fill the pipe and the buffer behind it.
    let query = sabp::Message::LoadQuery((0..1000).map(|sac| sai(300, sac)).collect());
    for _ in 0..200 {
        cbc.request(&query).await.unwrap();
    }
    accepted(&mut cbc, to_lte(1)).await;
    process.stops_cleanly().await;
}

#[tokio::test]
async fn systemd_hears_of_the_start_a_reload_and_the_stop() {
    let site = Site::new().await;
    let systemd = UnixDatagram::bind(site.path("notify")).unwrap();
    let hears = async |state: &str| {
        let mut text = [0; 256];
        while !text.starts_with(state.as_bytes()) {
            within(state, systemd.recv(&mut text)).await.unwrap();
        }
    };
    // systemd names the process that the watchdog is meant for, which only that process knows here.
    let mut shell = Command::new("sh");
    shell.args([
        "-c",
        r#"WATCHDOG_PID=$$ exec "$0" run --config "$1""#,
        env!("CARGO_BIN_EXE_cbgw"),
    ]);
    shell.arg(site.path("cbgw.toml")).stderr(Stdio::null());
    shell.env("NOTIFY_SOCKET", site.path("notify")).env("WATCHDOG_USEC", "3000000");
    let process = Process(shell.spawn().unwrap());
    hears("READY=1").await;
    hears("WATCHDOG=1").await;

    let third = start_rnc(3).await;
    site.append("cbgw.toml", &rnc_table(3, &third));
    process.signal("HUP");
    hears("RELOADING=1").await;
    hears("READY=1").await;
    until("the new link", async || third.links() == 1).await;
    tokio::join!(hears("STOPPING=1"), process.stops_cleanly());
}

#[tokio::test]
async fn systemd_may_listen_in_the_abstract_namespace() {
    let site = Site::new().await;
    let name = site.path("notify").display().to_string();
    let address = net::SocketAddr::from_abstract_name(&name).unwrap();
    let systemd = net::UnixDatagram::bind_addr(&address).unwrap();
    systemd.set_nonblocking(true).unwrap();
    let systemd = UnixDatagram::from_std(systemd).unwrap();
    let mut command = command(&site);
    command.env("NOTIFY_SOCKET", format!("@{name}")).stderr(Stdio::null());
    let _process = Process(command.spawn().unwrap());
    let mut text = [0; 256];
    let length = within("READY", systemd.recv(&mut text)).await.unwrap();
    assert_eq!(&text[..length], b"READY=1\n");
}
