//! A state directory of version 1, before and after this release has written to it.

use std::fs;
use std::path::Path;
use std::process::Command;

use cbgw::internals::store::{Sqlite, Store};
use rusqlite::{Connection, OpenFlags};

use super::samples::*;
use crate::support::*;

fn site_of_version_1() -> Site {
    let site = Site::sample();
    let fixture =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/state-v1/config/state");
    fs::create_dir(site.state_dir()).unwrap();
    for file in ["cbgw.db", "cbgw.lock"] {
        fs::copy(fixture.join(file), site.state_dir().join(file)).unwrap();
    }
    site
}

fn files(site: &Site) -> [Vec<u8>; 3] {
    let read = |file| fs::read(site.state_dir().join(file)).unwrap_or_default();
    ["cbgw.db", "cbgw.db-wal", "cbgw.lock"].map(read)
}

/// The release that knows only version 1 checks this before it reads or writes anything else. If
/// `CBGW_PREVIOUS` names its binary, that must refuse to start as well.
async fn assert_refused_by_the_previous_release(site: &Site) {
    let before = files(site);
    let path = site.state_dir().join("cbgw.db");
    let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).unwrap();
    assert_eq!(database.query_row("PRAGMA user_version", [], |row| row.get(0)), Ok(2));
    if let Some(previous) = std::env::var_os("CBGW_PREVIOUS") {
        let mut run = Command::new(previous);
        let run = Process::start(run.args(["run", "--config"]).arg(site.path(SETTINGS)));
        assert!(run.refusal().await.contains("the store has schema version 2"));
    }
    assert!(files(site) == before);
}

#[tokio::test]
async fn version_1_opens_whole_and_is_raised_by_the_first_commit() {
    let site = site_of_version_1();
    let open = || Sqlite::open(&site.state_dir()).unwrap().0;
    let (before, mut store) = (files(&site), open());
    let (records, history) = (store.load().unwrap(), entries(&store));
    let original = Connection::open(site.state_dir().join("cbgw.db")).unwrap();
    let counts = "SELECT (SELECT count(*) FROM record), (SELECT count(*) FROM history)";
    let counts: (i64, i64) = original.query_row(counts, [], |row| row.try_into()).unwrap();
    assert_eq!((records.len() as i64, history.len() as i64), counts);
    assert!(counts.0 > 10 && counts.1 > 10);
    drop((original, store));
    assert!(files(&site) == before, "reading has changed the store");

    open().commit(&log([entry(7)])).unwrap();
    assert_refused_by_the_previous_release(&site).await;
    let mut store = open();
    assert_eq!(store.load().unwrap(), records);
    assert!(entries(&store) == [history, vec![entry(7)]].concat());
}

#[tokio::test]
async fn a_crash_after_the_first_commit_leaves_version_2_as_well() {
    let site = site_of_version_1();
    let mut store = Sqlite::open(&site.state_dir()).unwrap().0;
    store.commit(&log([entry(7)])).unwrap();
    let crashed = Site::sample();
    fs::create_dir(crashed.state_dir()).unwrap();
    for (file, content) in ["cbgw.db", "cbgw.db-wal", "cbgw.lock"].into_iter().zip(files(&site)) {
        fs::write(crashed.state_dir().join(file), content).unwrap();
    }
    assert_refused_by_the_previous_release(&crashed).await;
}
