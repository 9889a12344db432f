//! More than one server that allows writes: a promoted replica, an old primary, an old copy.

use cbgw::internals::model::Batch;
use cbgw::internals::store::{Cluster, Error, Server, Standing, Store};

use super::samples::*;
use super::{Database, LONG, eventually, server};

/// A primary, and the second host of the URL with no server yet.
fn hosts() -> (Database, Database, String) {
    let (first, second) = (Database::start(), Database::reserve());
    let url = format!("postgresql://cbgw@{},{}/cbgw", first.address(), second.address());
    (first, second, url)
}

fn whole(value: &str) -> Batch {
    Batch { replace_all: true, ..put(&[record("k", value)]) }
}

/// Serves one term that leaves this value, and returns the records that it began with.
fn serve(node: &Server, value: &str) -> Vec<String> {
    let mut cluster = Cluster::new(node, "a");
    let mut store = cluster.acquire(LONG).unwrap().unwrap();
    let found = store.load().unwrap().into_iter().map(|it| String::from_utf8(it.value).unwrap());
    store.commit(&whole(value)).unwrap();
    cluster.release(store.epoch()).unwrap();
    found.collect()
}

#[test]
fn an_old_primary_is_never_taken_whatever_its_epoch() {
    let (mut old, second, url) = hosts();
    serve(&server(&url), "replicated");
    let mut promoted = second.copy(&old);
    for _ in 0..3 {
        serve(&server(&url), "lost");
    }
    old.stop();
    promoted.promote();
    let node = server(&url);
    assert_eq!(serve(&node, "0"), ["replicated"]);

    old.resume();
    for round in 0..5 {
        assert_eq!(serve(&server(&url), &(round + 1).to_string()), [round.to_string()]);
    }
    promoted.stop();
    let error = Cluster::new(&node, "a").lease().unwrap_err();
    assert!(!error.is_permanent() && error.to_string().contains("former primary"), "{error}");
}

#[test]
fn a_promoted_replica_that_nobody_wrote_to_loses_to_a_primary_that_is_ahead() {
    let (primary, second, url) = hosts();
    serve(&server(&url), "replicated");
    let promoted = second.copy(&primary);
    serve(&server(&url), "later");
    promoted.promote();
    assert_eq!(serve(&server(&url), "last"), ["later"]);
}

#[test]
fn all_sessions_leave_a_primary_whose_replica_has_been_written_to() {
    let (primary, second, url) = hosts();
    let node = server(&url);
    let mut cluster = Cluster::new(&node, "a");
    let mut store = cluster.acquire(LONG).unwrap().unwrap();
    store.commit(&whole("replicated")).unwrap();
    let promoted = second.copy(&primary);
    promoted.promote();
    promoted.sql("UPDATE cbgw.lease SET expires = now()");
    serve(&server(&promoted.url()), "successor");
    store.commit(&whole("split")).unwrap();

    Cluster::new(&node, "a").compare_servers().unwrap();
    assert_eq!(store.commit(&whole("late")), Err(Error::Fenced));
    assert_eq!(cluster.renew(store.epoch(), LONG), Err(Error::Fenced));
    assert_eq!(primary.sql("SELECT encode(value, 'escape') FROM cbgw.record"), "split");
}

#[test]
fn a_promoted_replica_that_lacks_commits_is_taken_as_incomplete_until_it_is_written_anew() {
    let (mut primary, second, url) = hosts();
    let node = server(&url);
    serve(&node, "replicated");
    let promoted = second.copy(&primary);
    serve(&node, "lost");
    primary.stop();
    promoted.promote();

    let mut cluster = Cluster::new(&node, "a");
    let store = cluster.acquire(LONG).unwrap().unwrap();
    assert_eq!((store.is_incomplete(), store.epoch().0), (true, 3));
    cluster.release(store.epoch()).unwrap();
    let mut newcomer = Cluster::new(&server(&url), "b");
    let mut store = newcomer.acquire(LONG).unwrap().unwrap();
    assert!(store.is_incomplete());
    assert!(matches!(store.commit(&Batch::default()), Err(Error::Damaged(_))));
    store.commit(&whole("anew")).unwrap();
    assert_eq!(cluster.lease().unwrap().standing, Standing::Complete);
}

#[test]
fn an_old_copy_is_refused_until_an_active_node_commits_to_it() {
    let (mut primary, mut copy, url) = hosts();
    let node = server(&url);
    serve(&node, "copied");
    copy.rebuild(&primary);
    for _ in 0..3 {
        serve(&node, "later");
    }
    primary.stop();
    copy.resume();
    let mut standby = Cluster::new(&node, "a");
    assert_eq!(standby.acquire(LONG).err(), Some(Error::Behind));

    let mut store = Cluster::new(&server(&url), "b").acquire(LONG).unwrap().unwrap();
    assert_eq!(standby.lease().unwrap().standing, Standing::Behind);
    store.commit(&whole("anew")).unwrap();
    for _ in 0..2 {
        assert_eq!(standby.lease().unwrap().standing, Standing::Complete);
    }
}

#[test]
fn a_server_that_withholds_its_timeline_is_used_all_the_same() {
    let (database, _, url) = hosts();
    database.sql_as_superuser("REVOKE ALL ON FUNCTION pg_control_system FROM PUBLIC");
    let node = server(&url);
    serve(&node, "first");
    assert_eq!(serve(&node, "second"), ["first"]);
}

#[test]
fn a_comparison_leaves_no_complaint_in_the_servers_logs() {
    let (mut primary, second, url) = hosts();
    primary.offer_tls("IP:127.0.0.1");
    let replica = second.copy(&primary);
    let mut cluster = Cluster::new(&server(&url), "a");
    cluster.lease().unwrap();
    cluster.compare_servers().unwrap();
    for (database, open) in [(&primary, "1"), (&replica, "0")] {
        let sessions = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'cbgw'";
        eventually(|| (database.sql(sessions) == open).then_some(()));
        let log = std::fs::read_to_string(database.path().join("log")).unwrap();
        assert!(!log.contains("could not receive") && !log.contains("ERROR"), "{log}");
    }
}
