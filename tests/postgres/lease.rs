//! The lease, the fence and the list of nodes.

use std::thread;
use std::time::Duration;

use cbgw::internals::store::{Epoch, Error, Presence, Query, Store};

use super::samples::*;
use super::{Database, LONG, eventually, node};

fn presence(address: &str) -> Presence {
    Presence { role: "standby".into(), mapping: format!("of {address}"), address: address.into() }
}

#[test]
fn of_nodes_that_start_at_once_on_an_empty_database_one_becomes_active() {
    let database = Database::start();
    let nodes = ["a", "b", "c", "d", "e", "f"].map(|name| node(&database, name));
    let starts = nodes.map(|mut node| thread::spawn(move || node.acquire(LONG).unwrap().is_some()));
    let active = starts.map(|start| start.join().unwrap());
    assert_eq!(active.iter().filter(|active| **active).count(), 1);
}

#[test]
fn a_release_hands_over_at_once() {
    let database = Database::start();
    let (mut a, mut b) = (node(&database, "a"), node(&database, "b"));
    let mut store = a.acquire(LONG).unwrap().unwrap();
    store.commit(&put(&[record("k", "a")])).unwrap();
    store.commit(&log([entry(1)])).unwrap();
    assert!(b.acquire(LONG).unwrap().is_none());
    assert_eq!(b.history().query(&Query::default()).unwrap().entries, [(1, entry(1))]);
    let lease = b.lease().unwrap();
    assert_eq!((lease.epoch, lease.holder), (Epoch(1), Some(("a".into(), a.instance()))));
    assert!(lease.remaining > LONG / 2 && lease.age < LONG / 2);

    a.release(store.epoch()).unwrap();
    assert_eq!(b.lease().unwrap().holder, None);
    assert_eq!(a.renew(store.epoch(), LONG), Err(Error::Fenced));
    let mut successor = b.acquire(LONG).unwrap().unwrap();
    assert_eq!((successor.epoch(), successor.load().unwrap()), (Epoch(2), vec![record("k", "a")]));
}

#[test]
fn a_node_that_wakes_up_after_a_takeover_can_change_nothing() {
    let database = Database::start();
    let (mut a, mut b) = (node(&database, "a"), node(&database, "b"));
    let mut old = a.acquire(Duration::from_millis(200)).unwrap().unwrap();
    old.commit(&log([entry(1)])).unwrap();
    let mut new = eventually(|| b.acquire(LONG).unwrap());

    assert_eq!(old.commit(&put(&[record("k", "a")])), Err(Error::Fenced));
    assert_eq!(old.prune(Duration::ZERO, 0), Err(Error::Fenced));
    assert_eq!(old.load(), Err(Error::Fenced));
    assert_eq!(a.renew(old.epoch(), LONG), Err(Error::Fenced));
    a.release(old.epoch()).unwrap();
    assert!(a.acquire(LONG).unwrap().is_none());
    assert_eq!((new.load().unwrap(), entries(&new)), (vec![], vec![entry(1)]));
}

#[test]
fn a_takeover_amid_commits_loads_exactly_those_that_succeeded() {
    let database = Database::start();
    let mut b = node(&database, "b");
    for _ in 0..20 {
        let mut old = node(&database, "a").acquire(Duration::ZERO).unwrap().unwrap();
        let batch = |number: u32| put(&[record("k", &number.to_string())]);
        old.commit(&batch(0)).unwrap();
        let writer = thread::spawn(move || {
            (1..1_000_000).find(|number| old.commit(&batch(*number)) == Err(Error::Fenced))
        });
        let loaded = b.acquire(Duration::ZERO).unwrap().unwrap().load().unwrap();
        assert_eq!(loaded, batch(writer.join().unwrap().unwrap() - 1).put);
    }
}

#[test]
fn an_expired_lease_without_a_successor_is_renewed_under_its_epoch() {
    let database = Database::start();
    let (mut a, mut b) = (node(&database, "a"), node(&database, "b"));
    let mut store = a.acquire(Duration::ZERO).unwrap().unwrap();
    assert_eq!(b.lease().unwrap().remaining, Duration::ZERO);
    a.renew(store.epoch(), LONG).unwrap();
    assert!(b.acquire(LONG).unwrap().is_none());
    assert_eq!(b.lease().unwrap().epoch, store.epoch());
    assert_eq!(store.commit(&log([entry(1)])), Ok(()));
}

#[test]
fn nodes_see_each_other_until_they_leave() {
    let database = Database::start();
    let (mut a, mut b) = (node(&database, "a"), node(&database, "b"));
    b.announce(&presence("earlier"), LONG).unwrap();
    b.announce(&presence("south"), LONG).unwrap();
    let nodes = a.announce(&presence("north"), LONG).unwrap().nodes;
    let seen: Vec<_> = nodes.iter().map(|node| (&*node.name, node.presence.clone())).collect();
    assert_eq!(seen, [("a", presence("north")), ("b", presence("south"))]);
    b.leave().unwrap();
    assert_eq!(a.announce(&presence("north"), LONG).unwrap().nodes.len(), 1);
}

#[test]
fn the_later_of_two_nodes_with_one_name_is_told() {
    let database = Database::start();
    let (mut first, mut second) = (node(&database, "a"), node(&database, "a"));
    let error = eventually(|| {
        first.announce(&presence("north"), LONG).unwrap();
        second.announce(&presence("south"), LONG).err()
    });
    assert_eq!(error, Error::NameTaken { name: "a".into(), address: "north".into() });
    assert!(first.announce(&presence("north"), LONG).is_ok());
}

#[test]
fn a_restart_after_a_kill_is_not_a_second_node() {
    let database = Database::start();
    node(&database, "a").announce(&presence("north"), LONG).unwrap();
    let mut restarted = node(&database, "a");
    for _ in 0..4 {
        let nodes = restarted.announce(&presence("north"), LONG).unwrap().nodes;
        assert_eq!(Vec::from_iter(nodes.iter().map(|node| node.instance)), [restarted.instance()]);
        thread::sleep(Duration::from_millis(300));
    }
}

#[test]
fn a_backward_step_of_the_clock_neither_hides_nor_invents_a_namesake() {
    let database = Database::start();
    let (mut killed, mut first) = (node(&database, "a"), node(&database, "a"));
    killed.announce(&presence("north"), LONG).unwrap();
    first.announce(&presence("north"), LONG).unwrap();
    database.sql("UPDATE cbgw.node SET seen = seen + '1 h', started = started + '1 h'");
    let mut second = node(&database, "a");
    let error = eventually(|| {
        let refusal = second.announce(&presence("south"), LONG).err();
        first.announce(&presence("north"), LONG).unwrap();
        refusal
    });
    assert_eq!(error, Error::NameTaken { name: "a".into(), address: "north".into() });
}
