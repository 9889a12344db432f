//! A database that is down, or out of one node's reach (P5).

use cbgw::internals::codec::{sabp, sbcap};

use crate::firewall::Firewall;
use crate::lab::{sai, tai, until, warning};
use crate::pair::{Node, Pair};
use crate::places::in_namespace;
use crate::roles::{stop, until_only, write};

/// With warning 1 on air and stored.
async fn started(pair: &Pair) -> &[Node; 2] {
    let nodes = pair.start().await;
    write(&nodes[0], 1).await;
    nodes
}

async fn carries_on(pair: &Pair, active: &Node) {
    active.until_metric("cbgw_cluster_database_up", 0.0).await;
    write(active, 2).await;
    stop(active, 1).await;
    until_only(pair, active, &[2]).await;
    assert!(active.is_ready().await);
    assert_eq!(active.metric("cbgw_store_healthy").await, Some(0.0));
}

async fn until_lease_age(node: &Node, seconds: f64) {
    let age = async || node.metric("cbgw_cluster_lease_age_seconds").await;
    until("the lease's age", async || age().await > Some(seconds)).await;
}

/// Once the first node has written its state back, the second can do without it.
async fn writes_back(pair: &Pair) {
    let [a, b] = &pair.nodes;
    a.until_metric("cbgw_store_healthy", 1.0).await;
    a.until_metric("cbgw_cluster_database_up", 1.0).await;
    write(a, 3).await;
    assert_eq!(pair.database().sql("SELECT epoch FROM cbgw.lease"), "1");
    a.end("KILL").await;
    until_only(pair, b, &[2, 3]).await;
}

#[tokio::test]
async fn without_the_database_both_nodes_keep_their_roles() {
    let pair = Pair::new("").await;
    started(&pair).await;
    pair.database().stop();
    let [a, b] = &pair.nodes;
    carries_on(&pair, a).await;
    until_lease_age(b, 4.0).await;
    assert_eq!(b.metric("cbgw_cluster_database_up").await, Some(0.0));
    assert!(!b.is_ready().await);
    pair.database().resume();
    writes_back(&pair).await;
}

#[tokio::test]
async fn a_node_that_starts_without_the_database_stands_by() {
    let pair = Pair::new("").await;
    pair.database().stop();
    let [a, _] = &pair.nodes;
    a.start();
    a.until_logged("cannot connect to PostgreSQL").await;
    assert!(a.get("/-/healthy").await.is_ok() && !a.is_ready().await);
    pair.database().resume();
    a.until_serving().await;
}

#[tokio::test]
async fn a_stop_without_the_database_leaves_a_file_for_the_next_start() {
    let pair = Pair::new("").await;
    started(&pair).await;
    pair.database().stop();
    let [a, b] = &pair.nodes;
    carries_on(&pair, a).await;
    a.end("TERM").await;
    assert!(pair.site.path("state-a/handover-1").exists());
    pair.database().resume();
    b.until_serving().await;
    a.start();
    until_only(&pair, b, &[2]).await;
    until("the file's end", async || !pair.site.path("state-a/handover-1").exists()).await;
}

#[tokio::test]
async fn the_active_node_fills_an_empty_database_that_replaces_a_lost_one() {
    let pair = Pair::new("").await;
    let [a, _] = started(&pair).await;
    write(a, 2).await;
    stop(a, 1).await;
    pair.database().wipe();
    // A commit that fails, so that the store's health tells when one has succeeded.
    write(a, 4).await;
    stop(a, 4).await;
    writes_back(&pair).await;
}

#[test]
fn the_standby_spares_an_active_node_that_is_cut_off_from_the_database() {
    in_namespace(async || {
        let mut pair = Pair::new("").await;
        let firewall = Firewall::around(&mut pair);
        let [a, b] = started(&pair).await;
        firewall.cut_from_database(a);
        carries_on(&pair, a).await;
        b.until_logged("its holder is active").await;
        until_lease_age(b, 6.0).await;
        assert!(!b.is_ready().await);
        firewall.heal();
        writes_back(&pair).await;
    });
}

#[test]
fn nodes_that_serve_https_still_tell_each_other_their_roles() {
    in_namespace(async || {
        let mut pair = Pair::new("").await;
        let firewall = Firewall::around(&mut pair);
        let certificate = pair.database().authority("gateway");
        let key = certificate.with_extension("key");
        let files = format!("http.certificate_file = {certificate:?}\nhttp.key_file = {key:?}");
        pair.edit("http.listen", &format!("{files}\nhttp.listen"));
        let [a, b] = &pair.nodes;
        a.start();
        let version = || pair.database().sql("SELECT version FROM cbgw.version");
        until("the secret", async || a.is_ready().await && version() == "2").await;
        assert!(matches!(a.get("/metrics").await, Err(ureq::Error::StatusCode(426))));
        b.start();
        pair.until_seen_by("b").await;
        firewall.cut_from_database(a);
        b.until_logged("its holder is active").await;
        assert!(a.is_ready().await && !b.is_ready().await);
    });
}

#[test]
fn two_active_nodes_merge_what_they_answered() {
    in_namespace(async || {
        let mut pair = Pair::new("").await;
        let firewall = Firewall::around(&mut pair);
        let [a, b] = started(&pair).await;
        firewall.cut_from_database(a);
        carries_on(&pair, a).await;
        firewall.part(&pair.nodes);
        b.until_serving().await;
        for (node, number) in [(a, 3), (b, 4), (b, 5)] {
            write(node, number).await;
        }
        stop_unknown(b, 3).await;
        stop_unknown(a, 4).await;

        firewall.heal();
        a.until_standing_by().await;
        b.until_logged("took in the changes").await;
        until_only(&pair, b, &[2, 5]).await;
        assert_eq!(pair.database().sql("SELECT count(*) FROM cbgw.handover"), "0");
    });
}

#[test]
fn a_cut_off_node_steps_down_on_its_successors_word() {
    in_namespace(async || {
        let mut pair = Pair::new("").await;
        let firewall = Firewall::around(&mut pair);
        let [a, b] = started(&pair).await;
        a.until_metric("cbgw_cluster_nodes", 2.0).await;
        firewall.cut_from_database(a);
        carries_on(&pair, a).await;
        a.signal("STOP");
        b.until_serving().await;
        a.signal("CONT");
        a.until_metric("cbgw_cluster_active", 0.0).await;
        firewall.heal();
        b.until_logged("took in the changes").await;
        until_only(&pair, b, &[2]).await;
    });
}

/// L4: the KILL fails as not identified, and is passed on all the same.
async fn stop_unknown(node: &Node, number: u16) {
    let stop = warning(number).sbcap_stop(&[tai(1)]);
    node.accepts(sbcap::Message::StopRequest(stop)).await;
    let kill = sabp::Message::Kill(warning(number).in_areas(&[sai(200, 1)]));
    node.connect().await.unwrap().request(&kill).await.unwrap();
}

#[tokio::test]
async fn records_and_handovers_that_cannot_be_read_are_kept() {
    let pair = Pair::new("").await;
    let [a, _] = &pair.nodes;
    a.start();
    a.until_serving().await;
    write(a, 1).await;
    a.end("TERM").await;
    let sql = |sql: &str| pair.database().sql(sql);
    sql("UPDATE cbgw.record SET checksum = checksum + 1");
    sql(r"INSERT INTO cbgw.handover VALUES (1, '\x7f7f7f')");
    let unread =
        sql("SELECT value FROM cbgw.record UNION ALL SELECT content FROM cbgw.handover ORDER BY 1");

    a.start();
    a.until_metric("cbgw_store_state_lost", 1.0).await;
    a.until_logged("took in the changes").await;
    assert_eq!(sql("SELECT value FROM cbgw.damaged_record ORDER BY 1"), unread);
}
