//! The standby, and the ways in which it becomes the active node.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::config;
use cbgw::internals::daemon::ClusterRole;
use cbgw::internals::model::{MessageId, Serial, Stage};
use cbgw::internals::service::Gateway;
use cbgw::internals::store::Query;

use crate::lab::{sai, tai, to_lte, to_umts, until, warning};
use crate::pair::{HTTP_PORT, Node, Pair};

/// For tests in which no lease may expire, however slow the machine is.
pub const LONG_LEASE: &str = "lease = \"10min\"";

pub async fn write(node: &Node, number: u16) {
    node.accepts(to_umts(number, &[1])).await;
    node.accepts(to_lte(number)).await;
}

pub async fn stop(node: &Node, number: u16) {
    node.accepts(sbcap::Message::StopRequest(warning(number).sbcap_stop(&[tai(1)]))).await;
    node.accepts(sabp::Message::Kill(warning(number).in_areas(&[sai(200, 1)]))).await;
}

/// Until the node holds, and the radio network broadcasts, just these warnings of [`write`].
pub async fn until_only(pair: &Pair, node: &Node, numbers: &[u16]) {
    node.until_holding([numbers.len(); 2]).await;
    pair.until_on_air(&air_of(numbers)).await;
}

pub fn air_of(numbers: &[u16]) -> [Vec<(MessageId, Serial)>; 2] {
    let versions = numbers.iter().map(|&n| (warning(n).message_id, warning(n).serial));
    [versions.clone().collect(), Vec::from_iter(versions.flat_map(|v| [v, v]))]
}

#[tokio::test]
async fn a_standby_is_healthy_but_has_no_port_and_no_link() {
    let pair = Pair::new(LONG_LEASE).await;
    let [a, b] = pair.start().await;
    assert!(b.get("/-/healthy").await.is_ok());
    assert!(matches!(b.get("/-/ready").await, Err(ureq::Error::StatusCode(503))));
    assert!(TcpListener::bind((b.address, 3452)).is_ok());
    assert_eq!((pair.site.rncs[0].links(), pair.site.mme.links()), (1, 1));
    for (node, active) in [(a, 1.0), (b, 0.0)] {
        node.until_metric("cbgw_cluster_nodes", 2.0).await;
        assert_eq!(node.metric("cbgw_cluster_enabled").await, Some(1.0));
        assert_eq!(node.metric("cbgw_cluster_active").await, Some(active));
        assert_eq!(node.metric("cbgw_cluster_takeovers_total").await, Some(0.0));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_standby_reads_the_history_and_lists_the_nodes() {
    let pair = Pair::new(LONG_LEASE).await;
    let [a, b] = &pair.nodes;
    a.start();
    a.until_serving().await;
    write(a, 1).await;
    let standby = Gateway::start(&b.settings, config::load(&b.settings).unwrap()).await.unwrap();
    let answers = Query { stage: Some(Stage::Answered), ..Query::default() };
    let history = standby.handle().history().unwrap();
    let count = || tokio::task::block_in_place(|| history.query(&answers).unwrap().entries.len());
    until("the history", async || count() == 2).await;

    let nodes = || standby.handle().cluster().unwrap().nodes.into_iter().map(|n| (n.name, n.role));
    let expected = [("a".to_owned(), ClusterRole::Active), ("b".to_owned(), ClusterRole::Standby)];
    until("the list", async || nodes().eq(expected.clone())).await;
    standby.stop().await;
}

#[tokio::test]
async fn a_reload_on_one_node_shows_as_a_mapping_mismatch() {
    let pair = Pair::new(LONG_LEASE).await;
    let [a, b] = pair.start().await;
    pair.site.append("areas.csv", "001,01,4,4,rnc-1,4,\n");
    for (reloading, mismatch) in [(b, 1.0), (a, 0.0)] {
        reloading.signal("HUP");
        a.until_metric("cbgw_cluster_mapping_mismatch", mismatch).await;
        b.until_metric("cbgw_cluster_mapping_mismatch", mismatch).await;
    }
}

#[tokio::test]
async fn a_node_that_advertises_a_wrong_address_is_reported() {
    let pair = Pair::new("").await;
    let [a, b] = &pair.nodes;
    b.edit("[cluster]", &format!("[cluster]\nadvertise = \"{}:9168\"", a.address));
    pair.start().await;
    a.until_metric("cbgw_cluster_unreachable_nodes", 1.0).await;
    a.until_logged("check its `advertise`").await;
    b.end("TERM").await;
    a.until_metric("cbgw_cluster_unreachable_nodes", 0.0).await;
}

/// The lease is far longer than the test waits, so only a release explains each takeover.
#[tokio::test]
async fn sigterm_hands_over_without_waiting_for_the_lease() {
    let pair = Pair::new(LONG_LEASE).await;
    let [a, b] = pair.start().await;
    write(a, 1).await;
    for (number, from, to) in [(1, a, b), (2, b, a)] {
        from.end("TERM").await;
        to.until_serving().await;
        write(to, number + 1).await;
        stop(to, number).await;
        until_only(&pair, to, &[number + 1]).await;
        assert_eq!(to.metric("cbgw_cluster_takeovers_total").await, Some(1.0));
        from.start();
        from.until_standing_by().await;
    }
}

#[tokio::test]
async fn after_sigkill_the_standby_delivers_a_pending_stop() {
    let pair = Pair::new("").await;
    let [a, b] = &pair.nodes;
    a.edit("\"20s\"", "\"2s\"");
    pair.start().await;
    write(a, 1).await;
    write(a, 2).await;
    // The RNC is away, as far as the first node can tell.
    a.edit(&pair.site.rncs[0].dial().addresses[0].to_string(), &format!("{}:9", a.address));
    a.signal("HUP");
    a.until_metric(r#"cbgw_peer_up{peer="rnc-1"}"#, 0.0).await;
    stop(a, 1).await;
    assert_eq!(pair.on_air()[0].len(), 2);
    a.end("KILL").await;
    until_only(&pair, b, &[2]).await;
}

#[tokio::test]
async fn a_node_that_thaws_after_a_takeover_sends_nothing() {
    let pair = Pair::new("").await;
    let [a, b] = pair.start().await;
    let mut legacy = a.connect().await.unwrap();
    crate::lab::accepted(&mut legacy, to_lte(1)).await;
    a.accepts(to_umts(1, &[1])).await;
    let sent = r#"cbgw_peer_messages_sent_total{peer="mme-1"}"#;
    let before = a.metric(sent).await.unwrap();
    a.signal("STOP");
    legacy.send(&to_lte(2)).await.unwrap();
    b.until_serving().await;

    a.signal("CONT");
    a.until_standing_by().await;
    while let Ok(message) = legacy.receive().await {
        assert_eq!(message.name(), "RESTART");
    }
    assert_eq!(a.metric(sent).await, Some(before));
    until("the close", async || pair.site.rncs[0].links() == 1).await;
    until_only(&pair, b, &[1]).await;
}

#[tokio::test]
async fn a_node_that_thaws_with_no_successor_carries_on() {
    let pair = Pair::new("lease = \"1s\"").await;
    let [a, _] = &pair.nodes;
    a.start();
    a.until_serving().await;
    let mut legacy = a.connect().await.unwrap();
    a.signal("STOP");
    let expired = "SELECT expires < now() FROM cbgw.lease";
    until("the expiry", async || pair.database().sql(expired) == "t").await;
    a.signal("CONT");
    crate::lab::accepted(&mut legacy, to_lte(1)).await;
    assert_eq!(pair.database().sql("SELECT epoch FROM cbgw.lease"), "1");
}

#[tokio::test]
async fn a_node_that_cannot_listen_leaves_the_lease_to_the_other() {
    let pair = Pair::new("lease = \"1s\"").await;
    let [a, b] = &pair.nodes;
    let _taken = TcpListener::bind((a.address, 3452)).unwrap();
    a.start();
    a.until_logged("cannot become active").await;
    b.start();
    b.until_serving().await;
}

/// Answers every request with this body, from the address of a node that has gone.
fn impersonate(node: &Node, body: String) -> Arc<AtomicUsize> {
    let (listener, asked) = (TcpListener::bind((node.address, HTTP_PORT)).unwrap(), Arc::default());
    let count: Arc<AtomicUsize> = Arc::clone(&asked);
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let head = format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", body.len());
            let _ = client.read(&mut [0; 1024]).and_then(|_| write!(client, "{head}{body}"));
            count.fetch_add(1, Ordering::Relaxed);
        }
    });
    asked
}

#[tokio::test]
async fn an_answer_that_the_active_node_gave_earlier_does_not_hold_the_standby_back() {
    let pair = Pair::new("").await;
    let [a, b] = pair.start().await;
    assert_eq!(a.get("/-/role").await.unwrap(), r#"{"node":"a","role":"active","epoch":1}"#);
    write(a, 1).await;
    pair.until_seen_by("b").await;
    let recorded = a.get("/-/role?challenge=earlier").await.unwrap();
    a.end("KILL").await;
    let asked = impersonate(a, recorded);
    b.until_serving().await;
    assert!(asked.load(Ordering::Relaxed) > 0);
}
