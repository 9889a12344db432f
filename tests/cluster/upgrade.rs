//! From schema version 1 to 2, one node at a time and with warnings on air.

use std::fs;
use std::path::Path;

use cbgw::internals::sim::{Lte, Mme, PoolMember, Rnc, Server};
use cbgw::internals::transport::{SctpBackend, Transport};

use crate::lab::{Site, tai, until};
use crate::pair::{Node, Pair};
use crate::places::in_namespace;
use crate::previous::Previous;
use crate::roles::{air_of, stop, until_only, write};

const REFUSAL: &str = "the store has schema version 2";

/// The fixture's records hold the nodes' addresses and the time at which they were written. So the
/// nodes have fixed ports, which takes a namespace, and the warnings do not go stale.
async fn pair() -> Pair {
    let mut site = Site::new().await;
    for (rnc, host) in site.rncs.iter_mut().zip(1..) {
        let at = [([127, 0, 1, host], 3452).into()];
        *rnc = Server::start(Rnc::default(), &Transport::tcp(), &at).await.unwrap();
    }
    let mut lte = Lte::default();
    lte.add_enb(tai(20), 2);
    let (mme, udp) =
        (PoolMember::new(Mme::default(), lte), Transport::sctp(SctpBackend::Udp, 9899));
    site.mme = Server::start(mme, &udp.unwrap(), &[([127, 0, 2, 1], 29168).into()]).await.unwrap();
    let pair = Pair::at(site, "");
    pair.database().skip_syncs();
    pair.edit("timers = {", "timers = { restore_limit = \"19years\",");
    pair
}

fn version(pair: &Pair) -> String {
    pair.database().sql("SELECT version FROM cbgw.version")
}

async fn until_upgraded(pair: &Pair) {
    until("version 2", async || version(pair) == "2").await;
}

/// The node's own reader finds this many answers in the history.
async fn until_answers(node: &Node, count: usize) {
    let page = async || node.get("/api/v1/history?stage=answered").await.unwrap_or_default();
    until("the history", async || page().await.matches("\"answered\"").count() == count).await;
}

#[test]
fn a_cluster_is_upgraded_one_node_at_a_time() {
    in_namespace(async || {
        let pair = pair().await;
        let (old, [a, b]) = (Previous::with_warnings(&pair).await, &pair.nodes);
        let schema = pair.database().schema();
        b.start();
        b.until_standing_by().await;
        b.until_metric("cbgw_cluster_nodes", 2.0).await;
        until_answers(b, 4).await;
        assert_eq!((version(&pair), pair.database().schema()), ("1".into(), schema));

        old.end().await;
        until_only(&pair, b, &[1, 2]).await;
        until_upgraded(&pair).await;
        a.start();
        a.until_standing_by().await;
        b.until_serving().await;
        write(b, 3).await;
        stop(b, 1).await;
        b.end("TERM").await;
        until_only(&pair, a, &[2, 3]).await;
        until_answers(a, 8).await;
        assert_eq!(a.metric("cbgw_store_state_lost").await, Some(0.0));
    });
}

#[test]
fn the_handover_of_an_old_node_is_taken_in() {
    in_namespace(async || {
        let pair = pair().await;
        Previous::with_warnings(&pair).await.end_with_a_handover().await;
        assert_eq!(pair.on_air(), air_of(&[2, 3]));
        let [a, b] = &pair.nodes;
        b.start();
        b.until_serving().await;
        until_upgraded(&pair).await;
        a.start();
        b.until_logged("took in the changes").await;
        until_only(&pair, b, &[2, 3]).await;
        until_answers(b, 8).await;
    });
}

#[test]
fn an_old_standby_that_kept_its_sessions_neither_takes_over_nor_writes() {
    in_namespace(async || {
        let pair = pair().await;
        let (active, [a, b]) = (Previous::with_warnings(&pair).await, &pair.nodes);
        let standby = Previous::start(&pair, 1);
        let count = |sql| pair.database().sql(&format!("SELECT count(*) FROM {sql}"));
        until("the standby", async || count("cbgw.node WHERE name = 'b'") == "1").await;
        standby.freeze(true).await;
        active.end().await;
        a.start();
        until_upgraded(&pair).await;
        a.end("TERM").await;

        let before = pair.database().dump();
        standby.freeze(false).await;
        until("the refusal", async || b.log().contains(REFUSAL)).await;
        assert!(pair.database().dump() == before, "the old node has written");
        a.start();
        until_only(&pair, a, &[1, 2]).await;
        standby.end().await;
    });
}

#[test]
fn a_new_node_leaves_no_handover_where_an_old_one_could_find_it() {
    in_namespace(async || {
        let pair = pair().await;
        pair.database().set("max_prepared_transactions", "1");
        pair.database().restart();
        let (old, [_, b]) = (Previous::with_warnings(&pair).await, &pair.nodes);
        // Like pg_dump, this holds the weakest lock for long, and so holds the upgrade back.
        pair.database().sql("BEGIN; SELECT FROM cbgw.lease; PREPARE TRANSACTION 'backup'");
        old.end().await;
        b.start();
        b.until_serving().await;
        write(b, 3).await;
        b.end("TERM").await;
        let waiting = pair.database().sql("SELECT count(*) FROM cbgw.handover");
        assert_eq!((version(&pair), waiting), ("1".into(), "0".into()));

        pair.database().sql("COMMIT PREPARED 'backup'");
        b.start();
        until_only(&pair, b, &[1, 2, 3]).await;
    });
}

#[tokio::test]
async fn migrate_copies_a_state_directory_of_version_1_and_leaves_it_as_it_is() {
    let pair = Pair::new("").await;
    let fixture =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/state-v1/config/state");
    let copy = pair.site.path("state-a/cbgw.db");
    fs::create_dir(pair.site.path("state-a")).unwrap();
    fs::copy(fixture.join("cbgw.db"), &copy).unwrap();
    assert!(pair.nodes[0].command(&["store", "migrate"]).output().unwrap().status.success());
    assert!(fs::read(&copy).unwrap() == fs::read(fixture.join("cbgw.db")).unwrap());

    let source = rusqlite::Connection::open(copy).unwrap();
    for (table, column, order) in [("record", "value", "key"), ("history", "detail", "id")] {
        let select = format!("SELECT lower(hex({column})) FROM {table} ORDER BY {order}");
        let mut select = source.prepare(&select).unwrap();
        let rows =
            Vec::from_iter(select.query_map([], |row| row.get::<_, String>(0)).unwrap().flatten());
        let select = format!("SELECT encode({column}, 'hex') FROM cbgw.{table} ORDER BY {order}");
        assert!(rows.len() > 10 && pair.database().sql(&select) == rows.join("\n"), "{table}");
    }
    assert_eq!(version(&pair), "2");
}
