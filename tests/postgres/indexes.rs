//! The indexes of the history: searches with and without them, and how they get built.

use std::time::Duration;

use cbgw::internals::model::*;
use cbgw::internals::store::{Area, History, Postgres, Query, Store};

use super::samples::*;
use super::{Database, LONG, eventually, node};

/// More than a window of a search and a block of the index. Area 0 is in every other entry.
fn history() -> Vec<Entry> {
    let one = |number: u16| Entry {
        warning: Some((MessageId(number % 1000), Serial(number))),
        areas: Areas::Service(
            vec![sai(number % 2 * (number % 3000)), sai(number % 3000 + 7)].into(),
        ),
        ..entry(number)
    };
    (0..21_000).map(one).collect()
}

fn open(database: &Database) -> Postgres {
    node(database, "a").acquire(LONG).unwrap().unwrap()
}

fn prune(store: &mut Postgres) {
    assert_eq!(store.prune(Duration::MAX, u64::MAX), Ok(false));
}

/// Compares searches with a plain filter over `all`, which is the whole history.
fn assert_searches(reader: &dyn History, all: &[Entry]) {
    for (message_id, area) in [
        (Some(385), None),
        (Some(5000), None),
        (None, Some(0)),
        (None, Some(1390)),
        (None, Some(3006)),
        (None, Some(5000)),
        (Some(383), Some(1390)),
    ] {
        let (message_id, area) = (message_id.map(MessageId), area.map(sai));
        let matches = |entry: &Entry| {
            let Areas::Service(areas) = &entry.areas else { unreachable!() };
            message_id.is_none_or(|id| entry.warning.unwrap().0 == id)
                && area.is_none_or(|area| areas.contains(&area))
        };
        let mut expected = Vec::from_iter((1..).zip(all.to_vec()).filter(|(_, e)| matches(e)));
        expected.reverse();
        let area = area.map(Area::Service);
        let query = Query { message_id, area, limit: usize::MAX, ..Query::default() };
        assert!(reader.query(&query).unwrap().entries == expected, "{query:?}");
    }
}

#[test]
fn searches_agree_with_and_without_the_indexes_and_use_them() {
    let (database, all) = (Database::start(), history());
    let mut store = open(&database);
    store.commit(&log(all.clone())).unwrap();
    let reader = store.history();
    assert_searches(&*reader, &all);
    prune(&mut store);
    database.until_indexed();
    assert_searches(&*reader, &all);
    // A session reports its statistics when it ends.
    drop(reader);
    let used = "SELECT count(*) FROM pg_stat_user_indexes
        WHERE indexrelname LIKE 'history_by_%' AND idx_scan > 0";
    eventually(|| (database.sql(used) == "2").then_some(()));
}

#[test]
fn a_history_of_version_1_is_upgraded_in_place_and_still_searched() {
    let (database, all) = (Database::start(), history());
    open(&database).commit(&log(all[..3000].to_vec())).unwrap();
    // The columns of version 1 move into a new schema of that version.
    database.sql("ALTER SCHEMA cbgw RENAME TO source");
    let mut store = open(&database);
    database.sql(
        "INSERT INTO cbgw.history
            SELECT id, at, stage, peer, message_id, serial, detail FROM source.history;
        UPDATE cbgw.head SET entries = 3000; DROP SCHEMA source CASCADE",
    );
    let reader = store.history();
    assert_searches(&*reader, &all[..3000]);

    let file = || database.sql("SELECT pg_relation_filenode('cbgw.history')");
    let before = file();
    store.commit(&log(all[3000..].to_vec())).unwrap();
    assert_eq!(file(), before, "the upgrade has rewritten the history");
    assert_searches(&*reader, &all);
    prune(&mut store);
    database.until_indexed();
    assert_searches(&*reader, &all);
}

#[test]
fn a_stalled_build_delays_no_commit_and_a_successor_replaces_what_it_left() {
    let mut database = Database::start();
    database.set("max_prepared_transactions", "1");
    database.restart();
    let (mut a, all) = (node(&database, "a"), &history()[..2000]);
    let mut store = a.acquire(LONG).unwrap().unwrap();
    store.commit(&log(all[..1000].to_vec())).unwrap();
    database.sql("BEGIN; LOCK cbgw.history IN ROW EXCLUSIVE MODE; PREPARE TRANSACTION 'slow'");
    prune(&mut store);
    let invalid = "SELECT count(*) FROM pg_index WHERE NOT indisvalid";
    eventually(|| (database.sql(invalid) == "1").then_some(()));
    store.commit(&log(all[1000..].to_vec())).unwrap();
    assert_searches(&*store.history(), all);

    database.restart();
    database.sql("COMMIT PREPARED 'slow'");
    assert_eq!(database.sql(invalid), "1");
    a.release(store.epoch()).unwrap();
    let mut successor = open(&database);
    successor.commit(&Batch::default()).unwrap();
    prune(&mut successor);
    database.until_indexed();
    assert_eq!(database.sql(invalid), "0");
    assert_searches(&*successor.history(), all);
}

#[test]
fn a_role_that_may_not_build_indexes_commits_and_searches_all_the_same() {
    let (database, all) = (Database::start(), &history()[..2000]);
    let mut store = open(&database);
    store.commit(&log(all[..1000].to_vec())).unwrap();
    database.sql_as_superuser("REVOKE CREATE ON SCHEMA cbgw FROM cbgw");
    prune(&mut store);
    let server_log = || std::fs::read_to_string(database.path().join("log")).unwrap();
    eventually(|| server_log().contains("permission denied for schema cbgw").then_some(()));
    store.commit(&log(all[1000..].to_vec())).unwrap();
    prune(&mut store);
    assert_searches(&*store.history(), all);
}

#[test]
fn the_upgrade_outwaits_autovacuum() {
    let database = Database::start();
    let mut store = open(&database);
    database.sql(
        "ALTER TABLE cbgw.history
            SET (autovacuum_vacuum_cost_delay = 100, autovacuum_vacuum_cost_limit = 1);
        INSERT INTO cbgw.history
            SELECT -n, 0, '', '', 0, 0, '' FROM generate_series(1, 100000) n",
    );
    database.set("autovacuum_naptime", "1");
    let vacuums = "SELECT count(*) FROM pg_locks
        WHERE relation = 'cbgw.history'::regclass AND mode = 'ShareUpdateExclusiveLock'";
    eventually(|| (database.sql(vacuums) == "1").then_some(()));
    store.commit(&log([entry(1)])).unwrap();
}
