//! Each limit, in a process that has little memory.

use std::process::Command;

use cbgw::internals::codec::MAX_PDU_OCTETS;
use cbgw::internals::sim::CbcError;
use sabp::Message::{Kill, WriteReplace};
use sbcap::Message::{StopRequest, WriteRequest};

use crate::support::*;

fn capped(site: &Site, arguments: &str) -> Command {
    capped_at(site, arguments, 128)
}

/// The cap counts heap and stacks, so the threads must not follow the machine's cores.
fn capped_at(site: &Site, arguments: &str, mebibytes: usize) -> Command {
    let cap = format!("--data={}", mebibytes << 20);
    let mut command = site.command_under(&["prlimit", &cap], arguments);
    command.env("TOKIO_WORKER_THREADS", "2");
    command
}

async fn start(site: &Site) -> (Network, Gateway) {
    (Network::start(site).await, Gateway::start_with(site, &mut capped(site, "run")).await)
}

async fn still_warns(site: &Site) {
    let warning = warning(4399, 1);
    accepted(&mut national(site).await, WriteRequest(warning.sbcap_write(&tais(&[10])))).await;
    accepted(&mut legacy(site).await, WriteReplace(warning.sabp_write(&sais(200, [1])))).await;
}

async fn is_closed<M: Wire>(cbc: &mut Cbc<M>) {
    let end = loop {
        if let Err(end) = cbc.receive().await {
            break end;
        }
    };
    assert!(matches!(end, CbcError::Lost(_)), "{end}");
}

/// So many that a gateway that kept them would pass its cap.
#[tokio::test]
async fn a_pdu_over_2_mib_gets_an_error_indication_and_ends_its_link() {
    let site = Site::sample();
    let (_network, gateway) = start(&site).await;
    let fragment = [&[0xc4][..], &[0; 65_536]].concat();
    let endless = [&[0, 0, 0][..], &fragment.repeat(MAX_PDU_OCTETS / 65_536 + 1)].concat();
    for _ in 0..80 {
        let mut link = legacy_link(&site).await;
        // The gateway may close before the last octets have left.
        let _ = link.writer.send(endless.clone()).await;
        told_and_closed(patient::<sabp::Message>(link)).await;
    }
    let mut link = national_link(&site).await;
    link.writer.send(endless).await.unwrap();
    told_and_closed(patient::<sbcap::Message>(link)).await;
    gateway.process.says("a PDU is longer than 2097152 octets").await;
    still_warns(&site).await;
}

async fn told_and_closed<M: Wire>(mut cbc: Cbc<M>) {
    hears(&mut cbc, "ERROR INDICATION cause transfer-syntax-error").await;
    is_closed(&mut cbc).await;
}

#[tokio::test]
async fn a_mapping_of_over_5_million_rows_is_refused_by_reload_check_and_run() {
    let site = Site::sample();
    // The allocator maps memory for each thread that it never touches, and the cap counts that too.
    // This one leaves room for the file's 80 MB, and none for its rows.
    let _network = Network::start(&site).await;
    let gateway = Gateway::start_with(&site, &mut capped_at(&site, "run", 192)).await;
    let rows = "1,1,1,1,rnc-1,1\n".repeat(5_000_001);
    std::fs::write(site.path(MAPPING), format!("mcc,mnc,lac,sac,rnc,tac\n{rows}")).unwrap();
    let cause = "more than 5000000 rows";

    let others = ["check", "run"].map(|command| Process::start(&mut capped(&site, command)));
    let (status, answer) = gateway.http("POST /-/reload").await.unwrap();
    assert!(status == 400 && answer.contains(cause), "{status} {answer}");
    gateway.shows("cbgw_config_last_reload_successful", 0).await.unwrap();
    for process in others {
        assert!(process.refusal().await.contains(cause));
    }
    still_warns(&site).await;
}

/// The limit holds for each direction.
#[tokio::test]
async fn past_max_warnings_writes_are_refused_and_stops_pass() {
    let (site, limit) = (crate::load::site(), 100);
    site.set("limits", &format!("max_warnings = {limit}"));
    let (network, gateway) = start(&site).await;
    let (mut national, mut legacy) = (national(&site).await, legacy(&site).await);
    let (tais, sais) = (tais(&[10]), sais(200, [1]));
    let to_umts = |id| WriteRequest(warning(id, 1).sbcap_write(&tais));
    let to_lte = |id| WriteReplace(warning(id, 1).sabp_write(&sais));
    let ids = 5000..5000 + limit;
    for id in ids.clone() {
        accepted(&mut national, to_umts(id)).await;
        accepted(&mut legacy, to_lte(id)).await;
    }
    assert!(refused(&mut national, to_umts(6000)).await.contains("MME-capacity-exceeded"));
    assert!(refused(&mut legacy, to_lte(6000)).await.contains("RNC-capacity-exceeded"));
    gateway.shows("cbgw_warnings_active", (2 * limit).into()).await.unwrap();

    for id in ids {
        accepted(&mut national, StopRequest(warning(id, 1).sbcap_stop(&tais))).await;
        accepted(&mut legacy, Kill(warning(id, 1).in_areas(&sais))).await;
    }
    eventually(async || same("on air", network.on_air(), OnAir::new())).await;
    still_warns(&site).await;
}

/// The warnings that the RNC misses are many times what its queue may hold.
#[tokio::test]
async fn an_rnc_that_reads_nothing_is_dropped_alone_and_resynchronised() {
    let (site, warnings) = (crate::load::site(), 1000);
    site.set("limits", r#"max_queued_bytes = "64KiB""#);
    let (network, gateway) = start(&site).await;
    let mut cbc = national(&site).await;
    network.rncs[0].stall(true);
    for id in 5000..5000 + warnings {
        let long = warning(id, 1).with_text(&"Run. ".repeat(270)).unwrap();
        let write =
            sbcap::WriteRequest { send_indication: false, ..long.sbcap_write(&tais(&[11])) };
        accepted(&mut cbc, WriteRequest(write)).await;
    }
    let connects = r#"cbgw_peer_connects_total{peer="rnc-1"}"#;
    eventually(async || same("dropped", gateway.metric(connects).await? > 1, true)).await;
    network.rncs[0].stall(false);
    let areas = async || same("areas", network.on_air().values().sum(), 3 * usize::from(warnings));
    eventually(areas).await;
    gateway.shows(r#"cbgw_peer_connects_total{peer="rnc-2"}"#, 1).await.unwrap();
}

#[tokio::test]
async fn past_max_connections_a_peers_oldest_gives_way() {
    let site = Site::sample();
    site.set("limits", "max_connections = 2");
    let (_network, gateway) = start(&site).await;
    let unknown = warning(4370, 1);
    oldest_gives_way(async || legacy(&site).await, Kill(unknown.in_areas(&sais(200, [1])))).await;
    let stop = StopRequest(unknown.sbcap_stop(&tais(&[10])));
    oldest_gives_way(async || national(&site).await, stop).await;
    gateway.process.says("max_connections").await;
    still_warns(&site).await;
}

async fn oldest_gives_way<M: Wire>(connect: impl AsyncFn() -> Cbc<M>, request: M) {
    let mut links = Vec::new();
    for _ in 0..50 {
        links.push(connect().await);
        links.last_mut().unwrap().request(&request).await.unwrap();
    }
    for mut newest in links.split_off(48) {
        newest.request(&request).await.unwrap();
    }
    for old in &mut links {
        is_closed(old).await;
    }
}
