//! A damaged database is noticed, kept and replaced.

use std::fs;
use std::path::Path;
use std::time::Duration;

use cbgw::internals::model::{Batch, Record};
use cbgw::internals::store::{Error, Query, Sqlite, Store};

use super::Place;
use super::samples::*;

const PAGE: usize = 4096;

fn records() -> Vec<Record> {
    (10..40).map(|number| record(&format!("warning/{number}"), &"tsunami ".repeat(40))).collect()
}

fn fill(store: &mut Sqlite) {
    for (record, number) in records().into_iter().zip(0..) {
        store.commit(&Batch { put: vec![record], ..log([entry(number)]) }).unwrap();
    }
}

fn stopped() -> Place {
    let place = Place::new();
    fill(&mut place.open());
    place
}

/// All commits are still in the write-ahead log.
fn crashed() -> Place {
    let place = Place::new();
    let mut store = place.open();
    fill(&mut store);
    place.crashed()
}

fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut octets = fs::read(path).unwrap();
    change(&mut octets);
    fs::write(path, octets).unwrap();
}

fn find(octets: &[u8], text: &str) -> usize {
    octets.windows(text.len()).rposition(|window| window == text.as_bytes()).unwrap()
}

#[track_caller]
fn assert_set_aside(place: &Place, cause: &str) {
    let files = |directory: &Path| {
        ["cbgw.db", "cbgw.db-wal"].map(|name| fs::read(directory.join(name)).unwrap_or_default())
    };
    let before = files(place.path());
    let (mut store, damage) = Sqlite::open(place.path()).unwrap();
    let damage = damage.expect("the damage went unnoticed");
    assert!(damage.to_string().contains(cause), "{damage}");
    assert!(files(&damage.kept_in) == before, "the files were not kept as they were");
    assert_eq!(store.load().unwrap(), []);
    store.commit(&put(&[record("new", "1")])).unwrap();
    drop(store);
    assert_eq!(place.open().load().unwrap(), [record("new", "1")]);
}

#[test]
fn a_damaged_database_is_set_aside() {
    type Change = fn(&mut Vec<u8>);
    let changes: [(Change, &str); 7] = [
        (|file| file[..16].fill(b'x'), "not a database"),
        (|file| file[18] = 9, "no valid header"),
        (|file| file[2 * PAGE..3 * PAGE].fill(0xff), ""),
        (|file| file.truncate(file.len() - PAGE), "malformed"),
        (|file| file.truncate(10), "no valid header"),
        (|file| file.clear(), "missing or empty"),
        (
            |file| {
                let value = find(file, "warning/39") + 100;
                file[value] ^= 1;
            },
            "fails its checksum",
        ),
    ];
    for (change, cause) in changes {
        let place = stopped();
        edit(&place.database(), change);
        assert_set_aside(&place, cause);
    }
}

#[test]
fn commits_that_a_damaged_log_drops_are_missed() {
    let changes: [fn(&mut Vec<u8>); 4] = [
        |log| log[0] ^= 1,
        |log| log[40 * PAGE] ^= 1,
        |log| log.truncate(log.len() - 1),
        |log| log.clear(),
    ];
    for change in changes {
        let place = crashed();
        edit(&place.log(), change);
        assert_set_aside(&place, "of 30 commits");
    }
}

#[test]
fn a_log_without_its_database_is_kept() {
    let place = crashed();
    fs::remove_file(place.database()).unwrap();
    assert_set_aside(&place, "missing or empty");
}

#[test]
fn a_commit_that_a_crash_cut_short_is_not_damage() {
    let running = Place::new();
    let mut store = running.open();
    fill(&mut store);
    let place = running.crashed();
    store.commit(&put(&[record("unanswered", "1")])).unwrap();
    fs::copy(running.log(), place.log()).unwrap();
    edit(&place.log(), |log| log.truncate(log.len() - 100));
    assert_eq!(place.open().load().unwrap(), records());
}

#[test]
fn the_loss_is_reported_until_something_is_committed() {
    let place = stopped();
    edit(&place.database(), Vec::clear);
    for _ in 0..3 {
        assert!(Sqlite::open(place.path()).unwrap().1.is_some());
    }
    assert_eq!(fs::read_dir(place.path().join("damaged")).unwrap().count(), 1);
}

#[test]
fn no_flipped_bit_changes_the_records_unnoticed() {
    let original = stopped();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let place = original.crashed();
        let (mut at, bit) = (0, 1 << random.u8(..8));
        edit(&place.database(), |file| {
            // Page headers are small, and have the most ways to go wrong.
            let reach = if random.bool() { 24 } else { PAGE };
            at = random.usize(..file.len() / PAGE) * PAGE + random.usize(..reach);
            file[at] ^= bit;
        });
        match Sqlite::open(place.path()) {
            Ok((mut store, None)) => assert!(store.load().unwrap() == records(), "at {at}"),
            Ok((_, Some(_))) | Err(Error::NewerSchema { .. }) => {}
            Err(error) => panic!("at {at}: {error}"),
        }
    }
}

#[test]
fn damage_deep_in_the_history_spares_the_start_and_is_repaired_when_met() {
    let place = stopped();
    let marked = cbgw::internals::model::Entry { peer: "marked".into(), ..entry(0) };
    let history = (0..1000).map(entry).chain([marked]).chain((0..1000).map(entry));
    place.open().commit(&log(history)).unwrap();
    edit(&place.database(), |file| {
        let page = find(file, "marked") / PAGE * PAGE;
        file[page..page + PAGE].fill(0xff);
    });

    let mut store = place.open();
    let history = store.history();
    assert_eq!(store.load().unwrap(), records());
    let everything = Query { limit: usize::MAX, ..Query::default() };
    assert!(matches!(history.query(&everything), Err(Error::Damaged(_))));
    assert!(matches!(store.prune(Duration::ZERO, 0), Err(Error::Damaged(_))));
    assert!(matches!(store.commit(&Batch::default()), Err(Error::Damaged(_))));

    store.commit(&Batch { replace_all: true, put: records(), ..log([entry(7)]) }).unwrap();
    assert_eq!(history.query(&everything).unwrap().entries, [(1, entry(7))]);
    drop(store);
    assert_eq!(place.open().load().unwrap(), records());
    assert_eq!(fs::read_dir(place.path().join("damaged")).unwrap().count(), 1);
}
