//! N3: an AMF holds two subscriptions of the gateway, whatever has happened.

use cbgw::internals::codec::n50::Procedure;

use super::bad_input::restart;
use super::scripted::{Scripted, call};
use super::*;

async fn start() -> (Site, Scripted, Network, Gateway) {
    let site = site(1, "sbcap");
    let (amf, network) = (Scripted::start(&site, 1).await, Network::start(&site).await);
    let gateway = Gateway::start(&site).await;
    amf.holds(&["1", "2"]).await;
    (site, amf, network, gateway)
}

/// N3.
#[tokio::test]
async fn those_from_before_a_crash_are_removed_and_a_stop_leaves_none() {
    let (site, amf, _network, gateway) = start().await;
    // The commit of a warning also holds all that has changed before it.
    for (id, areas) in [(4370, 2), (4371, 4)] {
        warn(&site, id).await;
        gateway.reaches(CONFIRMED, areas).await;
    }
    drop(gateway);
    let gateway = Gateway::start(&site).await;
    amf.holds(&["3", "4"]).await;
    gateway.process.terminate().await;
    amf.holds(&[]).await;
}

/// N3: the AMF has restarted unseen, and gives the same IDs again.
#[tokio::test]
async fn they_are_made_again_when_the_amf_says_that_it_lacks_them() {
    let (site, amf, _network, gateway) = start().await;
    amf.state().subscriptions.clear();
    amf.state().made = 0;
    warn(&site, 4370).await;
    amf.holds(&["1", "2"]).await;
    warn(&site, 4371).await;
    gateway.reaches(CONFIRMED, 4).await;
    amf.holds(&["1", "2"]).await;
    gateway.counts(&fault("subscription_missing")).await;
}

/// N3.
#[tokio::test]
async fn an_amf_that_refuses_them_still_gets_warnings_and_is_asked_again() {
    let site = site(1, "sbcap");
    let amf = Scripted::start(&site, 1).await;
    amf.state().refuses_subscriptions = true;
    let (_network, gateway) = (Network::start(&site).await, Gateway::start(&site).await);
    warn(&site, 4370).await;
    gateway.reaches(CONFIRMED, 2).await;
    gateway.counts(&fault("subscription_failed")).await;
    gateway.process.says("cannot subscribe to PWS-RF: status 500").await;
    amf.state().refuses_subscriptions = false;
    eventually(async || same("subscriptions", amf.state().subscriptions.len(), 2)).await;
}

/// N3, P6.
#[tokio::test]
async fn they_follow_the_listener_at_a_reload_and_the_link_stays() {
    let (site, amf, _network, gateway) = start().await;
    site.edit(SETTINGS, "[n50]\nlisten = '127.0.0.1'", "[n50]\nlisten = '127.0.0.1:9171'");
    assert_has(&reload(&gateway).await, "[n50]");
    amf.holds(&["3", "4"]).await;
    let (id, callback) = amf.restarts_go_to();
    assert_eq!(callback.port, 9171);
    assert_eq!(call(amf.address, restart(&id, &callback, 16385)).await, Ok(204));

    site.set("n50", "callback = 'https://proxy.example/cbgw'");
    reload(&gateway).await;
    amf.holds(&["5", "6"]).await;
    assert_has(&amf.restarts_go_to().1.to_string(), "https://proxy.example:443/cbgw/n50/notif");
    gateway.shows(r#"cbgw_peer_connects_total{peer="amf-1"}"#, 1).await.unwrap();
}

/// N3, P6.
#[tokio::test]
async fn an_amf_that_leaves_the_settings_is_cleared_and_unsubscribed() {
    let (site, amf, _network, gateway) = start().await;
    warn(&site, 4370).await;
    gateway.reaches(CONFIRMED, 2).await;
    site.write(SETTINGS, site.read(SETTINGS).split_once("[n50]").unwrap().0);
    let rows = site.read(MAPPING);
    site.write(
        MAPPING,
        &Vec::from_iter(rows.lines().filter(|row| !row.contains("west"))).join("\n"),
    );
    assert_has(&reload(&gateway).await, "peers removed: amf-1");
    amf.has_accepted(2).await;
    assert_eq!(amf.state().accepted[1].request.procedure(), Procedure::Cancel);
    amf.holds(&[]).await;
    let up = r#"cbgw_peer_up{peer="amf-1"}"#;
    eventually(async || same("listed", gateway.metric(up).await.is_ok(), false)).await;
}
