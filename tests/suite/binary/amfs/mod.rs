//! The links with AMFs, between separate processes.

mod bad_input;
mod commands;
mod scripted;
mod subscriptions;
mod tls;

use sbcap::Message::WriteRequest;

use crate::mapping::assert_has;
use crate::support::tour::{Nodes, cbc_succeeds};
use crate::support::*;

const CONFIRMED: &str = r#"cbgw_areas{direction="to_nr",state="confirmed"}"#;
const CELLS: [&str; 2] = ["16385", "16386"];

fn site(amfs: usize, from: &str) -> Site {
    let site = Site::sample();
    site.set("timers", "max_backoff = '200ms'");
    site.add_amfs(amfs, &format!("from = '{from}'"));
    site
}

async fn warn(site: &Site, id: u16) {
    let write = warning(id, 0x3000).sbcap_write(&tais(&[10]));
    accepted(&mut national(site).await, WriteRequest(write)).await;
}

async fn reload(gateway: &Gateway) -> String {
    let (status, answer) = gateway.http("POST /-/reload").await.unwrap();
    assert_eq!(status, 200, "{answer}");
    answer
}

fn fault(kind: &str) -> String {
    format!("cbgw_n50_faults_total{{kind=\"{kind}\"}}")
}

/// The gNB's third cell is mapped elsewhere, and must stay silent throughout.
async fn whole_life(from: &str, [write, update, stop]: [&str; 3]) {
    let site = site(2, from);
    site.edit(SETTINGS, r#"answer_timeout = "20s""#, r#"answer_timeout = "3s""#);
    let (_network, amfs) = (Network::start(&site).await, Nodes::start(&site, "amf").await);
    let gateway = Gateway::start(&site).await;
    cbc_succeeds(&site, &format!("{write} --id 4353 --serial 0x3000 --text Flood")).await;
    amfs.broadcast("Flood", &CELLS).await;
    gateway.reaches(CONFIRMED, 2).await;

    amfs.0.tell("restart");
    amfs.0.says(r#""ending":"lost""#).await;
    amfs.broadcast("Flood", &CELLS).await;
    gateway.reaches(CONFIRMED, 2).await;

    amfs.0.tell("stall amf-1");
    amfs.0.says("stalled").await;
    cbc_succeeds(&site, &format!("{update} --id 4353 --serial 0x3001 --text Waves")).await;
    amfs.broadcast("Waves", &CELLS).await;
    gateway.counts(r#"cbgw_notices_total{kind="failed_over"}"#).await;

    amfs.0.tell("resume");
    cbc_succeeds(&site, &format!("{stop} --id 4353 --serial 0x3001")).await;
    amfs.fall_silent().await;
    assert_eq!(amfs.ever_broadcast(), 4);
    gateway.shows("cbgw_n50_faults_total", 0).await.unwrap();
    gateway.shows(r#"cbgw_peer_info{pool="west",protocol="n50",role="amf"}"#, 2).await.unwrap();
}

/// N1, N2, N3.
#[tokio::test]
async fn an_lte_cbcs_warning_survives_a_restart_and_a_silent_amf_and_is_updated_and_stopped() {
    whole_life("sbcap", ["write --tac 10", "write --tac 10", "stop --tac 10"]).await;
}

/// N1, N2, N3.
#[tokio::test]
async fn so_is_a_3g_cbcs() {
    let update = "replace --area 200-1 --old-serial 0x3000";
    whole_life("sabp", ["write --area 200-1", update, "kill --area 200-1"]).await;
}

/// N3: the AMF's kernel still acknowledges, so only a PING shows that it has hung.
#[tokio::test]
async fn an_amf_that_answers_no_ping_is_given_up_and_called_again() {
    let site = site(1, "sbcap");
    site.set("timers", "supervision_interval = '1s'\nrequest_timeout = '2s'");
    let (_network, amf) = (Network::start(&site).await, Nodes::start(&site, "amf").await);
    let gateway = Gateway::start(&site).await;
    amf.0.signal("STOP");
    gateway.process.says("it does not answer a PING").await;
    gateway.reaches(r#"cbgw_peer_up{peer="amf-1"}"#, 0).await;
    warn(&site, 4370).await;
    amf.0.signal("CONT");
    amf.broadcast("Move to high ground", &CELLS).await;
}

/// F1.
#[tokio::test]
async fn the_sample_of_all_generations_warns_lte_2g_and_5g_from_one_link() {
    let site = Site::sample();
    let settings = include_str!("../../../../config/generations.toml");
    site.write(SETTINGS, &format!("{settings}[http]\nlisten = '127.0.0.1'\n"));
    site.set("timers", "answer_timeout = '20s'");
    site.write("mapping/generations.csv", include_str!("../../../../mapping/generations.csv"));
    let [mme, bsc, amf] = [
        Nodes::start(&site, "mme").await,
        Nodes::start(&site, "bsc").await,
        Nodes::start(&site, "amf").await,
    ];
    let _gateway = Gateway::start(&site).await;
    cbc_succeeds(&site, "write --id 4370 --serial 1 --area 200-1 --text Test").await;
    mme.broadcast("Test", &["512001"]).await;
    bsc.broadcast("Test", &["100-1"]).await;
    amf.broadcast("Test", &CELLS).await;
}

#[tokio::test]
async fn settings_with_which_n50_cannot_work_are_refused() {
    for (from, to, cause) in [
        ("http://127.0.3.1", "https://127.0.3.1", "[n50] has no `ca_file`"),
        ("http://127.0.3.1:8080", "127.0.3.1:8080", "must begin with http:// or https://"),
        ("[n50]\n", "[n50]\nrequire_client_certificate = true\n", "it needs `certificate_file`"),
        ("[n50]\n", "[n50]\ncallback = 'http://gateway?x'\n", "no user, query or fragment"),
    ] {
        let site = site(1, "sbcap");
        site.edit(SETTINGS, from, to);
        assert_has(&Process::start(&mut site.command("check")).refusal().await, cause);
    }
}
