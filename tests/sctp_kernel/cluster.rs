//! An active and a standby node over the kernel's SCTP, with a PostgreSQL in the same guest.

use crate::gateway::site;
use crate::lab;
use crate::server::Database;
use crate::support::tls::Authority;
use crate::support::*;

/// The nodes share their protocol addresses, as with an address that moves to the active one.
async fn start_node(site: &Site, common: &str, host: u8) -> Gateway {
    site.write(SETTINGS, common);
    site.edit(SETTINGS, "127.0.0.1:9168", &format!("127.0.9.{host}:9168"));
    site.edit(SETTINGS, r#""state""#, &format!(r#""state-{host}""#));
    site.set("cluster", &format!("node = 'node-{host}'"));
    let process = Process::start(&mut site.command("run"));
    let node = Gateway { process, http: site.config().http.listen };
    node.reaches("cbgw_cluster_database_up", 1).await;
    node
}

async fn until_serving(node: &Gateway) {
    node.reaches("cbgw_ready", 1).await;
    for peer in ["rnc-1", "rnc-2", "mme-1"] {
        node.reaches(&format!(r#"cbgw_peer_up{{peer="{peer}"}}"#), 1).await;
    }
}

fn to_umts(number: u16) -> Warning {
    warning(4370, number << 4)
}

fn to_lte(number: u16) -> Warning {
    warning(4371, number << 4)
}

/// Writes one warning in each direction, and stops those of the node before.
async fn replace_warnings(site: &Site, network: &Network, number: u16) {
    let (mut national, mut legacy) = (national(site).await, legacy(site).await);
    let (tais, sais) = (tais(&[10]), sais(200, [2]));
    accepted(&mut national, sbcap::Message::WriteRequest(to_umts(number).sbcap_write(&tais))).await;
    accepted(&mut legacy, sabp::Message::WriteReplace(to_lte(number).sabp_write(&sais))).await;
    if let Some(last) = number.checked_sub(1) {
        accepted(&mut national, sbcap::Message::StopRequest(to_umts(last).sbcap_stop(&tais))).await;
        accepted(&mut legacy, sabp::Message::Kill(to_lte(last).in_areas(&sais))).await;
    }
    let wanted = [(to_umts(number), 4), (to_lte(number), 2)];
    let wanted = OnAir::from(wanted.map(|(it, areas)| ((it.message_id, it.serial), areas)));
    eventually(async || same("on air", &network.on_air(), &wanted)).await;
}

#[test]
fn a_cluster_takes_over_after_a_crash_and_after_a_stop() {
    lab::in_guest(async || {
        // PostgreSQL must own its files, and those on the host's disk would belong to root.
        std::fs::create_dir_all("/dev/shm").unwrap();
        tempfile::env::override_temp_dir("/dev/shm".as_ref()).unwrap();
        let (database, site) = (Database::start(), site("kernel"));
        let network = Network::start(&site).await;
        site.set("cluster", "postgres = 'URL'");
        let common =
            site.read(SETTINGS).replace("URL", &database.url().replace("127.0.0.1", "localhost"));

        let first = start_node(&site, &common, 1).await;
        until_serving(&first).await;
        let second = start_node(&site, &common, 2).await;
        replace_warnings(&site, &network, 0).await;
        drop(first);
        until_serving(&second).await;
        replace_warnings(&site, &network, 1).await;
        let third = start_node(&site, &common, 3).await;
        second.process.terminate().await;
        until_serving(&third).await;
        replace_warnings(&site, &network, 2).await;

        // The nodes of every release ask for each other's role in plain HTTP.
        site.set_certificate(&Authority::new("ours").issue(third.http.ip(), [2020, 2120]));
        assert_eq!(third.http("POST /-/reload").await.unwrap().0, 200);
        assert_eq!(third.http("GET /metrics").await.unwrap().0, 426);
        let (status, role) = third.http("GET /-/role").await.unwrap();
        assert!(status == 200 && role.contains(r#""role":"active""#), "{role}");
    });
}
