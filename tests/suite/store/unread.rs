//! Records that a start could not read are kept, whatever the reason.

use rusqlite::Connection;

use cbgw::internals::store::{Sqlite, Store};

use super::samples::{put, record};
use crate::support::*;

fn open(site: &Site) -> Connection {
    Connection::open(site.state_dir().join("cbgw.db")).unwrap()
}

fn rows(database: &Connection, table: &str) -> Vec<(String, Vec<u8>)> {
    let mut select =
        database.prepare(&format!("SELECT key, value FROM {table} ORDER BY 1")).unwrap();
    select.query_map([], |row| row.try_into()).unwrap().map(Result::unwrap).collect()
}

async fn write(site: &Site, id: u16) {
    let write = sbcap::Message::WriteRequest(warning(id, 1).sbcap_write(&tais(&[10])));
    accepted(&mut national(site).await, write).await;
}

/// A gateway that has started while another program held its store, which has warning 4370.
async fn locked_out(site: &Site) -> (Gateway, Connection) {
    let gateway = Gateway::start(site).await;
    write(site, 4370).await;
    gateway.process.terminate().await;
    let other_program = open(site);
    other_program.execute_batch("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE").unwrap();
    let gateway = Gateway::start(site).await;
    gateway.reaches("cbgw_store_state_lost", 1).await;
    gateway.reaches("cbgw_store_healthy", 0).await;
    (gateway, other_program)
}

#[tokio::test]
async fn a_store_that_opens_before_the_first_request_gives_its_warnings_back() {
    let site = Site::sample();
    let network = Network::start(&site).await;
    let (gateway, other_program) = locked_out(&site).await;
    let on_air = network.on_air();
    drop(other_program);
    gateway.reaches("cbgw_warnings_active", 1).await;
    gateway.reaches("cbgw_store_healthy", 1).await;
    gateway.shows("cbgw_store_state_lost", 0).await.unwrap();
    network.lose_data();
    eventually(async || same("on air", &network.on_air(), &on_air)).await;
    assert_eq!(on_air.len(), 1);
}

#[tokio::test]
async fn a_store_that_opens_after_a_request_keeps_a_copy_of_its_records() {
    let site = Site::sample();
    let _network = Network::start(&site).await;
    let (gateway, other_program) = locked_out(&site).await;
    let intact = rows(&other_program, "record");
    write(&site, 4371).await;
    drop(other_program);
    gateway.reaches("cbgw_store_healthy", 1).await;
    gateway.process.terminate().await;
    assert!(intact.len() > 1 && rows(&open(&site), "damaged_record") == intact);
}

#[tokio::test]
async fn a_record_that_the_engine_does_not_understand_is_kept_once() {
    let site = Site::sample();
    let _network = Network::start(&site).await;
    let strange = record("strange", "\u{7f}\u{7f}\u{7f}");
    Sqlite::open(&site.state_dir())
        .unwrap()
        .0
        .commit(&put(std::slice::from_ref(&strange)))
        .unwrap();
    for is_lost in [1, 0] {
        let gateway = Gateway::start(&site).await;
        gateway.shows("cbgw_store_state_lost", is_lost).await.unwrap();
        gateway.process.terminate().await;
    }
    assert_eq!(rows(&open(&site), "damaged_record"), [(strange.key, strange.value)]);
}
