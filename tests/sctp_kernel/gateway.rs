//! The binary and its simulators over raw IP and over the kernel's SCTP.

use std::time::Duration;

use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpStream};

use crate::lab::{self, FAR, GUEST, HOST, NEAR};
use crate::support::tour::{self, Nodes, cbc_succeeds};
use crate::support::{Gateway, SETTINGS, Site, eventually};

/// The further addresses of the peers' side: the SABP CBC and the two RNCs.
const SABP_PEERS: [(&str, &str); 3] =
    [("127.0.0.3", "192.0.2.10"), ("127.0.1.1", "192.0.2.11"), ("127.0.1.2", "192.0.2.12")];

/// The gateway's side listens here once its links are up, and stops when the caller hangs up.
const MEETING_PORT: u16 = 7000;

pub fn site(transport: &str) -> Site {
    let site = Site::sample();
    site.edit(SETTINGS, r#"transport = "udp""#, &format!(r#"transport = "{transport}""#));
    site
}

#[test]
fn the_sample_runs_over_raw() {
    lab::in_namespace(async || tour::both_ways(&site("raw")).await);
}

#[test]
fn the_sample_runs_over_the_kernel() {
    lab::in_guest(async || tour::both_ways(&site("kernel")).await);
}

#[test]
fn a_raw_gateway_serves_the_kernels_peers() {
    lab::host_and_guest(
        async || gateway_side(split("raw", HOST, GUEST), HOST).await,
        async || peers_side(split("kernel", HOST, GUEST), HOST, "vec0").await,
    );
}

#[test]
fn a_kernel_gateway_serves_raw_peers() {
    lab::host_and_guest(
        async || peers_side(split("raw", GUEST, HOST), GUEST, "tap0").await,
        async || gateway_side(split("kernel", GUEST, HOST), GUEST).await,
    );
}

/// The sample, with the gateway and its peers on the two ends of a link.
fn split(transport: &str, gateway: &str, peers: &str) -> Site {
    let site = site(transport);
    for port in [29168, 3452] {
        site.edit(SETTINGS, &format!("127.0.0.1:{port}"), &format!("{gateway}:{port}"));
    }
    for (from, to) in [("127.0.0.2", peers), ("127.0.2.1", peers)].into_iter().chain(SABP_PEERS) {
        site.edit(SETTINGS, from, to);
    }
    site
}

async fn gateway_side(site: Site, address: &str) {
    let gateway = Gateway::start(&site).await;
    let listener = TcpListener::bind((address, MEETING_PORT)).await.unwrap();
    let meeting = async { listener.accept().await?.0.read(&mut [0]).await };
    tokio::time::timeout(Duration::from_secs(280), meeting).await.unwrap().unwrap();
    gateway.process.terminate().await;
}

async fn peers_side(site: Site, gateway: &str, device: &str) {
    for (_, address) in SABP_PEERS {
        lab::ip(&format!("address add {address}/24 dev {device}"));
    }
    let (rncs, mme) = (Nodes::start(&site, "rnc").await, Nodes::start(&site, "mme").await);
    let call =
        async || TcpStream::connect((gateway, MEETING_PORT)).await.map_err(|e| e.to_string());
    let meeting = eventually(call).await;
    tour::to_umts(&site, &rncs).await;
    tour::to_lte(&site, &mme).await;
    drop(meeting);
    mme.0.says("disconnected").await;
}

#[test]
fn an_mme_link_survives_the_loss_of_either_path() {
    let multi_homed = || {
        let site = site("kernel");
        site.edit(SETTINGS, r#"["127.0.2.1:29168"]"#, &format!("{FAR:?}\nsource = {NEAR:?}"));
        site
    };
    let near = async || {
        let site = multi_homed();
        let _rncs = Nodes::start(&site, "rnc").await;
        let gateway = Gateway::start(&site).await;
        for (id, changes) in [(4370, &["path0 down"][..]), (4371, &["path0 up", "path1 down"])] {
            for change in changes {
                // A path counts once a heartbeat has been answered on it.
                tokio::time::sleep(Duration::from_secs(6)).await;
                lab::ip(&format!("link set {change}"));
            }
            cbc_succeeds(&site, &format!("write --id {id} --serial 1 --area 200-1 --text {id}"))
                .await;
            cbc_succeeds(&site, &format!("kill --id {id} --serial 1 --area 200-1")).await;
        }
        gateway.shows(r#"cbgw_peer_connects_total{peer="mme-1"}"#, 1).await.unwrap();
        gateway.process.terminate().await;
    };
    lab::two_paths(near, async || {
        let site = multi_homed();
        let mme = Nodes::start(&site, "mme").await;
        mme.0.says("disconnected").await;
        mme.fall_silent().await;
        assert_eq!(mme.ever_broadcast(), 2);
    });
}
