//! From SQLite to PostgreSQL.

use std::time::Duration;

use cbgw::internals::model::{Batch, Entry};
use cbgw::internals::store::{Error, Migrated, Sqlite, Store, migrate};
use tempfile::TempDir;

use super::samples::*;
use super::{Database, LONG, node, server};

fn history() -> Vec<Entry> {
    (0..12_000).map(entry).chain(varied_entries()).collect()
}

/// A state whose oldest 100 entries were pruned.
fn state() -> TempDir {
    let directory = tempfile::tempdir().unwrap();
    let (mut store, _) = Sqlite::open(directory.path()).unwrap();
    store
        .commit(&Batch { put: vec![record("a", "1"), record("b", "2")], ..log(history()) })
        .unwrap();
    store.prune(Duration::MAX, history().len() as u64 - 100).unwrap();
    directory
}

#[test]
fn records_and_history_arrive_and_a_second_run_is_refused() {
    let (database, state) = (Database::start(), state());
    let run = || migrate(state.path(), &server(&database.url()));
    assert_eq!(run(), Ok(Migrated { records: 2, entries: 11_906 }));
    assert!(run().unwrap_err().to_string().contains("already holds records or history"));

    let mut store = node(&database, "a").acquire(LONG).unwrap().unwrap();
    assert_eq!(store.load().unwrap(), [record("a", "1"), record("b", "2")]);
    assert!(entries(&store) == history()[100..]);
    let spans = "SELECT count(*) FILTER (WHERE lowest_area = highest_area), min(lowest_area) > 0
        FROM cbgw.history WHERE area_prefix IS NOT NULL";
    assert_eq!(database.sql(spans), "11903|t");
}

#[test]
fn a_running_gateway_or_a_missing_source_is_refused() {
    let (database, state) = (Database::start(), state());
    let target = server(&database.url());
    let error = migrate(&state.path().join("typo"), &target).unwrap_err();
    assert!(error.to_string().contains("there is no store at"), "{error}");

    let running = Sqlite::open(state.path()).unwrap();
    assert_eq!(migrate(state.path(), &target), Err(Error::Locked(state.path().into())));
    drop(running);

    node(&database, "a").acquire(LONG).unwrap().unwrap();
    let error = migrate(state.path(), &target).unwrap_err();
    assert!(error.to_string().contains("node \"a\" is active"), "{error}");
}

#[test]
fn a_failure_near_the_end_leaves_the_target_empty() {
    let (database, state) = (Database::start(), state());
    node(&database, "a").lease().unwrap();
    database.sql("ALTER TABLE cbgw.history ADD CHECK (stage <> 'expired')");
    let error = migrate(state.path(), &server(&database.url())).unwrap_err();
    assert!(error.to_string().contains("violates check constraint"), "{error}");
    let mut store = node(&database, "a").acquire(LONG).unwrap().unwrap();
    assert_eq!((store.load().unwrap(), entries(&store)), (vec![], vec![]));
}
