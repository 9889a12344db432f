//! Restarts, failovers, silent partitions and damage.

use std::time::Duration;

use cbgw::internals::model::Batch;
use cbgw::internals::store::{Cluster, Error, Postgres, Store};

use super::relay::{Cut, Relay};
use super::samples::*;
use super::{Database, LONG, eventually, node, server};

fn batch(value: &str, numbers: &[u16]) -> Batch {
    Batch { put: vec![record("k", value)], ..log(numbers.iter().copied().map(entry)) }
}

/// An active node behind a relay, with a lease that has expired and its statements prepared.
fn relayed(database: &Database) -> (Relay, Cluster, Postgres) {
    let relay = Relay::new(database);
    let mut server = server(&relay.url);
    server.timeout = Duration::from_secs(2);
    let mut cluster = Cluster::new(&server, "a");
    let mut store = eventually(|| cluster.acquire(Duration::ZERO).ok()?);
    eventually(|| cluster.renew(store.epoch(), Duration::ZERO).ok());
    eventually(|| store.commit(&batch("first", &[1])).ok());
    (relay, cluster, store)
}

#[track_caller]
fn assert_timed_out(result: Result<(), Error>) {
    assert_eq!(result, Err(Error::Unavailable("PostgreSQL: no answer in time".into())));
}

#[test]
fn p5_the_store_carries_on_after_the_database_restarts() {
    let mut database = Database::start();
    let mut a = node(&database, "a");
    let mut store = a.acquire(LONG).unwrap().unwrap();
    store.commit(&batch("1", &[1])).unwrap();
    database.restart();
    store.commit(&batch("2", &[2])).unwrap();
    database.stop();
    assert!(matches!(store.commit(&batch("3", &[3])), Err(Error::Unavailable(_))));
    assert!(matches!(a.renew(store.epoch(), LONG), Err(Error::Unavailable(_))));
    database.resume();
    a.renew(store.epoch(), LONG).unwrap();
    store.commit(&batch("3", &[3])).unwrap();
    assert_eq!(entries(&store), [1, 2, 3].map(entry));
}

#[test]
fn a_commit_of_unknown_outcome_is_neither_doubled_nor_applied_late() {
    for cut in [Cut::Request, Cut::BeforeSync, Cut::Answer] {
        let database = Database::start();
        let (relay, _, mut store) = relayed(&database);
        relay.cut(cut);
        assert_timed_out(store.commit(&batch("older", &[2])));
        eventually(|| store.commit(&batch("newer", &[2, 3])).ok());
        if cut == Cut::Request {
            relay.deliver_late();
        }
        assert_eq!(eventually(|| store.load().ok()), [record("k", "newer")]);
        assert_eq!(database.sql("SELECT serial FROM cbgw.history ORDER BY id"), "1\n2\n3");
    }
}

#[test]
fn a_commit_that_hangs_with_its_locks_blocks_neither_renewal_nor_successor() {
    let database = Database::start();
    let (relay, mut a, mut store) = relayed(&database);
    relay.cut(Cut::BeforeSync);
    assert_timed_out(store.commit(&batch("unanswered", &[2])));
    let writers = "SELECT count(*) FROM pg_stat_activity WHERE backend_xid IS NOT NULL";
    eventually(|| a.renew(store.epoch(), Duration::ZERO).ok());
    eventually(|| (database.sql(writers) == "1").then_some(()));

    let mut successor = node(&database, "b").acquire(LONG).unwrap().unwrap();
    assert_eq!(successor.load().unwrap(), [record("k", "first")]);
    successor.commit(&batch("b", &[])).unwrap();
}

#[test]
fn a_renewal_that_hangs_with_its_lock_does_not_block_the_successor() {
    let database = Database::start();
    let (relay, mut a, store) = relayed(&database);
    relay.cut(Cut::BeforeSync);
    assert_timed_out(a.renew(store.epoch(), LONG));
    assert!(node(&database, "b").acquire(LONG).unwrap().is_some());
}

#[test]
fn a_promoted_replica_that_lacks_commits_asks_for_the_whole_state() {
    let mut primary = Database::start();
    let placeholder = Database::reserve();
    let url = format!("postgresql://cbgw@{},{}/cbgw", placeholder.address(), primary.address());
    let mut store = Cluster::new(&server(&url), "a").acquire(LONG).unwrap().unwrap();
    store.commit(&batch("replicated", &[1])).unwrap();
    let replica = placeholder.copy(&primary);
    primary.restart();
    store.commit(&batch("lost", &[2])).unwrap();

    primary.stop();
    let error = store.commit(&batch("next", &[3])).unwrap_err();
    assert!(!error.is_permanent() && error.to_string().contains("not allow writes"), "{error}");
    replica.promote();
    assert!(matches!(store.commit(&batch("next", &[3])), Err(Error::Damaged(_))));
    store.commit(&Batch { replace_all: true, ..batch("whole", &[3]) }).unwrap();
    store.commit(&log([entry(4)])).unwrap();
    assert_eq!(store.load().unwrap(), [record("k", "whole")]);
    assert_eq!(entries(&store), [1, 3, 4].map(entry));
}

#[test]
fn a_database_that_was_made_anew_gives_the_epoch_back_and_asks_for_the_whole_state() {
    let mut database = Database::start();
    let mut a = node(&database, "a");
    let mut store = a.acquire(LONG).unwrap().unwrap();
    database.wipe();
    assert!(matches!(store.commit(&batch("part", &[])), Err(Error::Damaged(_))));
    a.renew(store.epoch(), LONG).unwrap();
    assert!(node(&database, "b").acquire(LONG).unwrap().is_none());
    assert!(matches!(store.commit(&batch("part", &[])), Err(Error::Damaged(_))));
    store.commit(&Batch { replace_all: true, ..batch("whole", &[1]) }).unwrap();
    store.commit(&log([entry(2)])).unwrap();
    assert_eq!(store.load().unwrap(), [record("k", "whole")]);
}

#[test]
fn an_epoch_from_before_a_restore_does_not_displace_a_holder() {
    let mut database = Database::start();
    let mut a = node(&database, "a");
    a.acquire(LONG).unwrap().unwrap();
    let second = a.acquire(LONG).unwrap().unwrap().epoch();
    database.wipe();
    node(&database, "b").acquire(LONG).unwrap().unwrap();
    assert_eq!(a.renew(second, LONG), Err(Error::Fenced));
}

#[test]
fn damaged_records_are_reported_and_kept() {
    let database = Database::start();
    let mut store = node(&database, "a").acquire(LONG).unwrap().unwrap();
    store.commit(&batch("right", &[])).unwrap();
    database.sql("UPDATE cbgw.record SET value = 'wrong'");
    assert_eq!(store.load(), Err(Error::Damaged("record \"k\" fails its checksum".into())));
    assert_eq!(store.keep_copy(), Ok(1));
    store.commit(&Batch { replace_all: true, ..Batch::default() }).unwrap();
    assert_eq!(store.load().unwrap(), []);
    assert_eq!(database.sql("SELECT encode(value, 'escape') FROM cbgw.damaged_record"), "wrong");
}
