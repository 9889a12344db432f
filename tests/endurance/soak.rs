//! A long run with link faults.

use std::fs;
use std::time::Duration;

use cbgw::internals::sim::{Node, Server};
use rusqlite::{Connection, OpenFlags};
use tokio::time::sleep;

use crate::load::{self, Load};
use crate::support::*;

const MAX_ENTRIES: u64 = 2000;
const ROUNDS: u64 = 10;
/// By the end of this round, caches and the history have reached their size.
const WARM: usize = 3;

#[derive(Debug)]
struct Footprint {
    resident_kib: u64,
    descriptors: usize,
    database_kib: u64,
    log_kib: u64,
}

#[tokio::test]
async fn a_soak_with_link_faults_leaves_memory_descriptors_and_store_flat() {
    let (site, warnings) = (load::site(), crate::size("CBGW_SOAK_WARNINGS", 5000));
    site.set("history", &format!("max_entries = {MAX_ENTRIES}"));
    let (network, mut load) = (Network::start(&site).await, Load::new());
    let gateway = Gateway::start(&site).await;
    let mut footprints = Vec::new();
    for _ in 0..ROUNDS {
        tokio::select! {
            () = load.write(&site, warnings / ROUNDS) => {}
            () = faults(&network) => {}
        }
        recover(&gateway, &network).await;
        footprints.push(footprint(&site, &gateway));
        println!("{:?}: {:?}", load.tally(), footprints.last().unwrap());
    }
    load.stop_everything(&site).await;
    assert!(load.agrees(&gateway, &network).await.is_empty());
    assert_eq!(load.tally().unanswered, 0);
    println!("{} link failures", gateway.metric("cbgw_peer_link_failures_total").await.unwrap());

    let (warm, last) = (&footprints[WARM], footprints.last().unwrap());
    assert!(last.resident_kib <= warm.resident_kib + 2048, "memory grows");
    assert!(last.database_kib <= warm.database_kib + 512, "the database grows");
    assert!(last.log_kib <= 2 * 32 * 1024, "the write-ahead log grows");
    let idle = footprints.iter().take(WARM + 1).map(|early| early.descriptors).min().unwrap();
    let descriptors = || footprint(&site, &gateway).descriptors;
    eventually(async || same("descriptors", descriptors().max(idle), idle)).await;

    eventually(async || same("entries", rows(&site, "history"), MAX_ENTRIES)).await;
    site.set("history", r#"retention = "1s""#);
    gateway.process.signal("HUP");
    eventually(async || same("entries", rows(&site, "history"), 0)).await;
    let of_warnings = "record WHERE key LIKE '%/order/%' OR key LIKE '%/ledger/%'";
    assert_eq!(rows(&site, of_warnings), 0);
}

/// Never ends.
async fn faults(network: &Network) {
    loop {
        sleep(Duration::from_millis(fastrand::u64(..500))).await;
        match fastrand::usize(..4) {
            rnc @ 0..2 => break_link(&network.rncs[rnc]).await,
            2 => break_link(&network.mme).await,
            _ => network.lose_data(),
        }
    }
}

/// The node first falls behind, so that requests are lost with the link.
async fn break_link<N: Node>(node: &Server<N>) {
    node.stall(true);
    sleep(Duration::from_millis(fastrand::u64(..50))).await;
    if fastrand::u8(..4) > 0 {
        node.drop_links();
    }
    node.stall(false);
}

async fn recover(gateway: &Gateway, network: &Network) {
    network.rncs.iter().for_each(|rnc| rnc.stall(false));
    network.mme.stall(false);
    gateway.reaches("cbgw_peer_up", 3).await;
}

fn footprint(site: &Site, gateway: &Gateway) -> Footprint {
    let process = format!("/proc/{}", gateway.process.id());
    let status = fs::read_to_string(format!("{process}/status")).unwrap();
    let resident = status.split_whitespace().skip_while(|&word| word != "VmRSS:").nth(1);
    let kib = |file| fs::metadata(site.state_dir().join(file)).unwrap().len() / 1024;
    Footprint {
        resident_kib: resident.unwrap().parse().unwrap(),
        descriptors: fs::read_dir(format!("{process}/fd")).unwrap().count(),
        database_kib: kib("cbgw.db"),
        log_kib: kib("cbgw.db-wal"),
    }
}

fn rows(site: &Site, from: &str) -> u64 {
    let path = site.state_dir().join("cbgw.db");
    let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).unwrap();
    let count = format!("SELECT count(*) FROM {from}");
    database.query_row(&count, [], |row| row.get::<_, u32>(0)).unwrap().into()
}
