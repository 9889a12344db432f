//! The state directory: its lock, its versions and its size.

use std::fs;
use std::time::Duration;

use cbgw::internals::store::{Error, Sqlite, Store};

use super::Place;
use super::samples::*;

#[test]
fn the_directory_is_created_and_locked() {
    let place = Place::new();
    let directory = place.path().join("lib/state");
    let first = Sqlite::open(&directory).unwrap();
    let error = Sqlite::open(&directory).err().unwrap();
    assert_eq!(error, Error::Locked(directory.clone()));
    assert!(error.to_string().contains("lib/state is in use by another cbgw process"));
    drop(first);
    assert!(Sqlite::open(&directory).is_ok());
}

#[test]
fn a_path_that_cannot_be_used_is_named_and_is_not_damage() {
    let place = Place::new();
    fs::create_dir(place.database()).unwrap();
    let error = Sqlite::open(place.path()).err().unwrap();
    assert!(error.is_permanent() && error.to_string().contains("cbgw.db"), "{error}");
    assert!(!place.path().join("damaged").exists());
}

#[test]
fn p5_a_crash_keeps_every_commit() {
    let place = Place::new();
    let mut store = place.open();
    for number in 0..5 {
        let records = [record("a", &number.to_string())];
        store.commit(&put(&records)).unwrap();
        assert_eq!(place.crashed().open().load().unwrap(), records);
    }
}

#[test]
fn a_database_of_version_1_is_read_and_continued() {
    let place = Place::new();
    fs::write(place.database(), include_bytes!("../../fixtures/store-v1.db")).unwrap();
    let mut store = place.open();
    assert_eq!(store.load().unwrap(), [record("a", "1"), record("b", "2")]);
    store.commit(&log([entry(7)])).unwrap();
    assert_eq!(entries(&store), [varied_entries(), vec![entry(7)]].concat());
}

#[test]
fn a_newer_schema_is_refused_and_left_untouched() {
    let place = Place::new();
    place.open().commit(&put(&[record("a", "1")])).unwrap();
    let newer = rusqlite::Connection::open(place.database()).unwrap();
    newer.execute_batch("PRAGMA user_version = 3").unwrap();
    let place = place.crashed();
    let files = || [place.database(), place.log()].map(|path| fs::read(path).unwrap());
    let before = files();
    let error = Sqlite::open(place.path()).err().unwrap();
    assert_eq!(error, Error::NewerSchema { found: 3, known: 2 });
    assert!(files() == before);
}

#[test]
fn pruning_keeps_the_file_bounded() {
    let place = Place::new();
    let size_after = |rounds| {
        let mut store = place.open();
        for _ in 0..rounds {
            store.commit(&log((0..1000).map(entry))).unwrap();
            while store.prune(Duration::MAX, 2000).unwrap() {}
        }
        drop(store);
        fs::metadata(place.database()).unwrap().len() + fs::metadata(place.log()).unwrap().len()
    };
    let (early, late) = (size_after(4), size_after(30));
    assert!(late <= early + early / 10, "{early} grew to {late}");
}
