//! Reloads under traffic.

use crate::load::{self, CBCS, Load};
use crate::support::*;

const THIRD_RNC: &str = "[[rnc]]\nname = \"rnc-3\"\nid = 3\naddress = \"127.0.1.3:3452\"\n";

/// P6. Every reload changes the areas of every active warning, and adds or removes an RNC.
#[tokio::test]
async fn reloads_lose_no_request_and_reconnect_no_unchanged_link() {
    let (site, reloads) = (load::site(), crate::size("CBGW_RELOADS", 1000).next_multiple_of(2));
    let (settings, mapping) = (site.read(SETTINGS), site.read(MAPPING));
    let other_settings = settings.replace("\"200ms\"", "\"300ms\"") + THIRD_RNC;
    let other_mapping = mapping.replace("001,01,200,2,,20,512003,,north\n", "")
        + "001,01,100,9,rnc-1,10,,,\n001,01,102,1,rnc-3,11,,,\n";
    let versions = [(other_settings, other_mapping), (settings, mapping)];

    let (mut network, mut load) = (Network::start(&site).await, Load::new());
    network.rncs.push(start_rnc((site.ip("127.0.1.3"), 3452).into()).await);
    let gateway = Gateway::start(&site).await;
    load.start(&site).await;
    for (settings, mapping) in versions.iter().cycle().take(reloads as usize) {
        let written = load.tally().written;
        site.write(SETTINGS, settings);
        site.write(MAPPING, mapping);
        let (status, answer) = gateway.http("POST /-/reload").await.unwrap();
        assert_eq!(status, 200, "{answer}");
        eventually(async || same("traffic flows", load.tally().written > written, true)).await;
    }
    load.pause().await;

    let tally = load.tally();
    println!("{reloads} reloads: {tally:?}");
    assert_eq!((tally.refused, tally.unanswered), (0, 0));
    load.is_on_record(&gateway, &network).await;
    gateway.shows(r#"cbgw_config_reloads_total{result="success"}"#, reloads).await.unwrap();
    let links = [("national", CBCS), ("legacy", CBCS), ("rnc-1", 1), ("rnc-2", 1), ("mme-1", 1)];
    for (peer, links) in links {
        let connects = format!("cbgw_peer_connects_total{{peer=\"{peer}\"}}");
        gateway.shows(&connects, links as u64).await.unwrap();
    }
    eventually(async || same("links of the removed RNC", network.rncs[2].links(), 0)).await;
}
