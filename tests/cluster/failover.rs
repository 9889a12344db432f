//! A replica is promoted, and the old primary returns or never left.

use std::fs;

use crate::firewall::Firewall;
use crate::pair::{Node, Pair};
use crate::places::in_namespace;
use crate::roles::{air_of, stop, until_only, write};
use crate::server::Database;
use crate::setup::start_until;

/// Warnings 1 and 2 are on air, and the replica has both but gets no more.
async fn replicated(pair: &Pair, second: Database) -> (&[Node; 2], Database) {
    let nodes = pair.start().await;
    write(&nodes[0], 1).await;
    write(&nodes[0], 2).await;
    (nodes, second.copy(&pair.database()))
}

fn forget(pair: &Pair, node: &str) {
    let _ = fs::remove_file(pair.site.path(&format!("state-{node}/database-seen")));
}

#[tokio::test]
async fn an_old_primary_that_returns_revives_no_warning() {
    let pair = Pair::new("").await;
    let ([a, b], mut promoted) = replicated(&pair, pair.second_host()).await;
    pair.database().stop();
    stop(a, 1).await;
    a.until_metric("cbgw_store_healthy", 0.0).await;
    promoted.promote();
    a.until_metric("cbgw_store_healthy", 1.0).await;
    pair.database().resume();
    let untouched = || pair.database().dump();
    let before = untouched();

    // With no memory of their own, the nodes go by the servers that they reach.
    for (from, to, name) in [(a, b, "a"), (b, a, "b")] {
        from.end("TERM").await;
        forget(&pair, name);
        until_only(&pair, to, &[2]).await;
        from.start();
        from.until_standing_by().await;
    }

    // With only the old primary left, they go by what they have seen.
    b.end("TERM").await;
    a.end("TERM").await;
    promoted.stop();
    start_until(b, "it is a former primary", "this node is active").await;
    promoted.resume();
    until_only(&pair, b, &[2]).await;
    assert!(untouched() == before, "a node has written to the old primary");
}

#[tokio::test]
async fn a_replica_that_lacks_a_stop_is_served_from_but_not_believed() {
    let pair = Pair::new("").await;
    let ([a, b], promoted) = replicated(&pair, pair.second_host()).await;
    stop(a, 1).await;
    pair.until_seen_by("b").await;
    a.end("KILL").await;
    pair.database().stop();
    promoted.promote();

    b.until_serving().await;
    write(b, 3).await;
    stop(b, 2).await;
    pair.until_on_air(&air_of(&[3])).await;
    for direction in ["to_umts", "to_lte"] {
        b.until_metric(&format!("cbgw_warnings_stale{{direction=\"{direction}\"}}"), 1.0).await;
    }
    assert_eq!(pair.on_air(), air_of(&[3]));
}

#[test]
fn nodes_that_are_each_active_on_a_server_of_their_own_meet_on_the_promoted_one() {
    in_namespace(async || {
        let mut pair = Pair::new("").await;
        let firewall = Firewall::around(&mut pair);
        let ([a, b], promoted) = replicated(&pair, pair.second_host()).await;
        firewall.cut_from_database(b);
        firewall.part(&pair.nodes);
        Firewall { database_port: promoted.port }.cut_from_database(a);
        // Unless the standby forgets it, a commit since the copy would make it doubt the replica.
        b.end("TERM").await;
        forget(&pair, "b");
        promoted.promote();
        b.start();
        b.until_serving().await;
        write(a, 3).await;
        write(b, 4).await;
        stop(b, 1).await;

        firewall.heal();
        a.until_standing_by().await;
        b.until_logged("took in the changes").await;
        until_only(&pair, b, &[2, 3, 4]).await;
    });
}
