//! When the schema goes from version 1 to 2.

use std::time::Duration;

use cbgw::internals::model::Batch;
use cbgw::internals::store::{Error, Store};

use super::samples::*;
use super::{Database, LONG, node};

fn version(database: &Database) -> String {
    database.sql("SELECT version FROM cbgw.version")
}

#[test]
fn only_a_commit_under_the_lease_raises_the_version() {
    let database = Database::start();
    let mut overtaken = node(&database, "a").acquire(Duration::ZERO).unwrap().unwrap();
    let mut store = node(&database, "b").acquire(LONG).unwrap().unwrap();
    assert_eq!(store.load().unwrap(), []);
    assert_eq!(overtaken.commit(&put(&[record("k", "a")])), Err(Error::Fenced));
    assert_eq!(version(&database), "1");
    store.commit(&put(&[record("k", "b")])).unwrap();
    assert_eq!(version(&database), "2");
}

#[test]
fn a_database_that_goes_back_to_version_1_is_raised_again_before_it_is_written() {
    let mut database = Database::start();
    let mut a = node(&database, "a");
    let mut store = a.acquire(LONG).unwrap().unwrap();
    let whole = Batch { replace_all: true, ..put(&[record("k", "1")]) };
    store.commit(&whole).unwrap();
    database.wipe();
    assert!(matches!(store.commit(&whole), Err(Error::Damaged(_))));
    assert_eq!(version(&database), "1");
    a.renew(store.epoch(), LONG).unwrap();
    store.commit(&whole).unwrap();
    assert_eq!(version(&database), "2");
}

#[test]
fn an_open_session_writes_nothing_to_a_newer_schema() {
    let database = Database::start();
    let mut a = node(&database, "a");
    let mut store = a.acquire(LONG).unwrap().unwrap();
    store.commit(&put(&[record("k", "1")])).unwrap();
    database.sql("UPDATE cbgw.version SET version = 3");
    let newer = Err(Error::NewerSchema { found: 3, known: 2 });
    assert_eq!(store.commit(&put(&[record("k", "2")])), newer);
    assert_eq!(a.renew(store.epoch(), LONG), newer);
    assert_eq!(database.sql("SELECT encode(value, 'escape') FROM cbgw.record"), "1");
}

#[test]
fn a_backup_delays_the_upgrade_but_not_the_lease() {
    let mut database = Database::start();
    database.set("max_prepared_transactions", "1");
    database.restart();
    let mut a = node(&database, "a");
    a.lease().unwrap();
    // Like pg_dump, this holds the weakest lock for long.
    database.sql("BEGIN; SELECT FROM cbgw.lease, cbgw.head; PREPARE TRANSACTION 'backup'");
    let mut store = a.acquire(LONG).unwrap().unwrap();
    let error = store.commit(&put(&[record("k", "1")])).unwrap_err();
    assert!(!error.is_permanent() && error.to_string().contains("such as a backup"), "{error}");
    a.renew(store.epoch(), LONG).unwrap();
    assert_eq!(version(&database), "1");
    database.sql("COMMIT PREPARED 'backup'");
    store.commit(&put(&[record("k", "1")])).unwrap();
}
