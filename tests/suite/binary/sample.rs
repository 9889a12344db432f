//! The sample between `cbgw sim` processes, with SCTP over UDP.

use std::net::{TcpListener, UdpSocket};

use crate::support::tour::{self, HARBOUR, Nodes, cbc_succeeds};
use crate::support::{Gateway, MAPPING, Process, SETTINGS, Site, eventually, same};

#[tokio::test]
async fn warnings_cross_in_both_directions() {
    tour::both_ways(&Site::sample()).await;
}

/// Loopback has one IPv6 address and peers are told apart by theirs, so the sides take turns.
#[tokio::test]
async fn an_lte_cbc_warns_an_rnc_over_ipv6() {
    let site = Site::sample();
    site.edit(SETTINGS, "127.0.0.1:29168", "[::1]:29168");
    let udp_port = format!("\"udp\"\nudp_port = {}", site.port(0));
    site.edit(SETTINGS, "\"udp\"\nudp_port = 9899", &udp_port);
    site.edit(SETTINGS, "127.0.0.2", "::1");
    site.edit(SETTINGS, "127.0.1.1:3452", &format!("[::1]:{}", site.port(1)));
    tour::both_ways(&site).await;
}

#[tokio::test]
async fn a_3g_cbc_warns_an_mme_over_ipv6() {
    let site = Site::sample();
    site.edit(SETTINGS, "127.0.0.1:3452", &format!("[::1]:{}", site.port(0)));
    site.edit(SETTINGS, "127.0.0.3:3452", &format!("[::1]:{}", site.port(1)));
    site.edit(SETTINGS, "127.0.0.3", "::1");
    let mme = format!("[::1]:29168\"]\nudp_port = {}", site.port(2));
    site.edit(SETTINGS, "127.0.2.1:29168\"]\nudp_port = 9899", &mme);
    tour::both_ways(&site).await;
}

/// L12: the first start leaves a RESTART for a CBC that does not listen at its `report_to`.
#[tokio::test]
async fn a_cbc_that_is_away_is_logged_once_and_hears_its_report_first() {
    let site = Site::sample();
    let _nodes = (Nodes::start(&site, "rnc").await, Nodes::start(&site, "mme").await);
    let gateway = Gateway::start(&site).await;
    let failures = r#"cbgw_peer_link_failures_total{peer="legacy"}"#;
    eventually(async || same("three calls", gateway.metric(failures).await? >= 3, true)).await;
    let (_, output) = tour::cbc(&site, "load --area 200-1").await;
    let place = |text| output.find(text).expect(&output);
    assert!(place("<- RESTART data lost") < place("<- LOAD QUERY COMPLETE"), "{output}");
    gateway.process.says("link closed").await;
    assert_eq!(gateway.process.output().matches(r#"link down peer="legacy""#).count(), 1);
}

#[tokio::test]
async fn a_listener_that_overlaps_the_one_in_use_needs_a_restart() {
    let site = Site::sample();
    let _nodes = (Nodes::start(&site, "rnc").await, Nodes::start(&site, "mme").await);
    let gateway = Gateway::start(&site).await;
    site.edit(SETTINGS, "29168\"]\nudp_port = 9899", "29169\"]\nudp_port = 9900");
    site.edit(SETTINGS, r#"["127.0.0.1:29168"]"#, r#"["0.0.0.0:29168"]"#);
    let (status, body) = gateway.http("POST /-/reload").await.unwrap();
    assert!(status == 409 && body.contains("sbcap.listen needs a restart"), "{body}");
}

/// The ports are taken, so a gateway that tried to open one first would complain of that.
#[tokio::test]
async fn bad_files_stop_the_start_before_any_port_opens() {
    for (file, from, to, cause) in [
        (SETTINGS, "respond =", "respnd =", "respnd"),
        (MAPPING, "101,2,rnc-2", "101,70000,rnc-2", "70000"),
    ] {
        let site = Site::sample();
        let address = site.ip("127.0.0.1");
        let _tcp = [3452, 9168].map(|port| TcpListener::bind((address, port)).unwrap());
        let _udp = UdpSocket::bind((address, 9899)).unwrap();
        site.edit(file, from, to);
        let line = site.read(file).lines().position(|line| line.contains(to)).unwrap() + 1;
        let error = Process::start(&mut site.command("run")).refusal().await;
        assert!(error.contains(&format!("{file}:{line}:")) && error.contains(cause), "{error}");
        assert!(!site.state_dir().exists());
    }
}

#[tokio::test]
async fn a_warning_outlives_a_reload_a_second_start_and_a_restart() {
    let site = Site::sample();
    let (rncs, _mme) = (Nodes::start(&site, "rnc").await, Nodes::start(&site, "mme").await);
    let gateway = Gateway::start(&site).await;
    cbc_succeeds(&site, "write --id 4370 --serial 0x3001 --tac 10 --text Flood").await;
    rncs.broadcast("Flood", &HARBOUR).await;

    site.edit(MAPPING, "100,1,rnc-1,10", "100,1,rnc-1,11");
    site.edit(MAPPING, "101,1,rnc-2,11", "101,1,rnc-2,10");
    gateway.process.signal("HUP");
    let moved = ["100-2", "100-3", "100-4", "101-1"];
    rncs.broadcast("Flood", &moved).await;

    let error = Process::start(&mut site.command("run")).refusal().await;
    assert!(error.contains("in use by another cbgw"), "{error}");

    gateway.process.terminate().await;
    rncs.0.says("disconnected").await;
    let _gateway = Gateway::start(&site).await;
    rncs.broadcast("Flood", &moved).await;
    assert!(!rncs.0.events().iter().any(|e| e["event"] == "off_air" && e["node"] == "rnc-2"));
    cbc_succeeds(&site, "stop --id 4370 --serial 0x3001 --tac 10").await;
    rncs.fall_silent().await;
}
