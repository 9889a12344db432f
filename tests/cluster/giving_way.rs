//! A node that cannot work: its engine hangs, or it reaches no RNC and no MME.

use std::fs;
use std::process::{Child, Command};
use std::time::Duration;

use tokio::time::sleep;

use crate::lab::until;
use crate::pair::{Node, Pair};
use crate::roles::{LONG_LEASE, stop, until_only, write};

const OFFERS: &str = "cbgw_cluster_offers_total";

/// Holds a node's engine thread wherever it is, as a debugger would, while the others run.
pub struct Hang(Child);

impl Hang {
    pub fn begin(node: &Node) -> Self {
        let program = node.settings.with_extension("hold");
        if !program.exists() {
            let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cluster/hold.c");
            assert!(
                Command::new("cc").args([source, "-o"]).arg(&program).status().unwrap().success()
            );
        }
        let mut threads = fs::read_dir(format!("/proc/{}/task", node.id())).unwrap().flatten();
        let name = |thread: &fs::DirEntry| fs::read_to_string(thread.path().join("comm"));
        let engine = threads.find(|thread| name(thread).is_ok_and(|name| name == "engine\n"));
        Self(Command::new(program).arg(engine.unwrap().file_name()).spawn().unwrap())
    }
}

impl Drop for Hang {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// The node is unhealthy for a second before it ends, which a busy machine can let the test miss.
async fn ends_itself(node: &Node) {
    let _hang = Hang::begin(node);
    let mut probe = Ok(String::new());
    until("a failed probe", async || {
        probe = node.get("/-/healthy").await;
        probe.is_err()
    })
    .await;
    assert!(matches!(probe, Err(ureq::Error::StatusCode(503) | ureq::Error::Io(_))), "{probe:?}");
    println!("the probe gave {probe:?}");
    assert!(!node.is_ready().await);
    assert_eq!(node.exit().await.code(), Some(1));
    assert!(node.log().contains("the engine makes no progress"));
}

#[tokio::test]
async fn the_standby_takes_over_from_a_node_whose_engine_hangs() {
    let pair = Pair::new("").await;
    let [a, b] = pair.start().await;
    write(a, 1).await;
    ends_itself(a).await;
    b.until_serving().await;
    until_only(&pair, b, &[1]).await;
    a.start();
    a.until_metric("cbgw_restarted_after_hang", 1.0).await;
}

#[tokio::test]
async fn a_single_gateway_whose_engine_hangs_ends_itself_and_the_next_process_tells() {
    let pair = Pair::new("").await;
    let [a, _] = &pair.nodes;
    a.make_single();
    a.start();
    a.until_serving().await;
    write(a, 1).await;
    ends_itself(a).await;
    for follows_hang in [1.0, 0.0] {
        a.start();
        until_only(&pair, a, &[1]).await;
        assert_eq!(a.metric("cbgw_restarted_after_hang").await, Some(follows_hang));
        a.end("TERM").await;
    }
}

#[tokio::test]
async fn neither_an_idle_engine_nor_a_frozen_process_counts_as_a_hang() {
    let pair = Pair::new("").await;
    let [idle, frozen] = &pair.nodes;
    frozen.make_single();
    for node in [idle, frozen] {
        node.start();
        node.until_serving().await;
    }
    frozen.signal("STOP");
    sleep(Duration::from_secs(12)).await;
    frozen.signal("CONT");
    for (node, number) in [(idle, 1), (frozen, 2)] {
        write(node, number).await;
        node.until_serving().await;
    }
}

/// The node calls its RNCs and its MME at addresses where there are none.
fn misdirect(node: &Node) {
    node.edit("\"127.0.1.1:", "\"127.0.1.101:");
    node.edit("\"127.0.1.2:", "\"127.0.1.102:");
    node.edit("\"127.0.2.1:", "\"127.0.2.101:");
}

async fn impatient_pair() -> Pair {
    let pair = Pair::new(LONG_LEASE).await;
    pair.edit("timers = {", "timers = { failure_after = \"3s\",");
    pair
}

#[tokio::test]
async fn a_node_that_reaches_no_rnc_and_no_mme_offers_the_lease_once_there_is_a_standby() {
    let pair = impatient_pair().await;
    let [a, b] = &pair.nodes;
    misdirect(a);
    a.start();
    a.until_logged("no other node can do better").await;
    assert!(a.is_ready().await);
    b.start();
    b.until_serving().await;
    a.until_standing_by().await;
    a.until_metric(OFFERS, 1.0).await;
    write(b, 1).await;
    stop(b, 1).await;
    assert_eq!(b.metric(OFFERS).await, Some(0.0));
}

#[tokio::test]
async fn without_a_radio_network_the_lease_goes_round_once() {
    let pair = impatient_pair().await;
    let [a, b] = &pair.nodes;
    pair.nodes.iter().for_each(misdirect);
    a.start();
    until("readiness", async || a.is_ready().await).await;
    b.start();
    b.until_metric(OFFERS, 1.0).await;
    let keeps_it = |log: &str| log.contains("no other node can do better");
    until("the end", async || a.log().split("active epoch=3").nth(1).is_some_and(keeps_it)).await;
    assert!(a.is_ready().await);
    assert_eq!(a.metric(OFFERS).await, Some(1.0));
    assert_eq!(pair.database().sql("SELECT epoch, holder FROM cbgw.lease"), "3|a");
}
