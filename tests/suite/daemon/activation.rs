//! The beginning and the end of a term, and the store and the fence that it stands on.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use cbgw::internals::daemon::{Backing, NoEngine};
use cbgw::internals::engine::Stored;
use cbgw::internals::model::{Batch, Record, Stage};
use cbgw::internals::sim::now;
use cbgw::internals::store::{History, Query, Result, Sqlite, Store};

use super::lab::*;

/// Its commits wait while the gate is locked.
struct Gated(Sqlite, Arc<tokio::sync::Mutex<()>>);

impl Store for Gated {
    fn load(&mut self) -> Result<Vec<Record>> {
        self.0.load()
    }

    fn commit(&mut self, batch: &Batch) -> Result<()> {
        drop(self.1.blocking_lock());
        self.0.commit(batch)
    }

    fn keep_copy(&mut self) -> Result<usize> {
        self.0.keep_copy()
    }

    fn prune(&mut self, retention: Duration, max_entries: u64) -> Result<bool> {
        self.0.prune(retention, max_entries)
    }

    fn history(&self) -> Arc<dyn History> {
        self.0.history()
    }
}

/// Ends the term, and begins one on the same state with a gate and a fence.
async fn next_term(lab: &Lab) -> (Arc<tokio::sync::Mutex<()>>, Arc<AtomicBool>) {
    lab.gateway.handle().deactivate().await;
    let (gate, may_send) = (Arc::default(), Arc::new(AtomicBool::new(true)));
    let mut store = Gated(Sqlite::open(&lab.site.path("state")).unwrap().0, Arc::clone(&gate));
    let (stored, fence) = (Stored::Records(store.load().unwrap()), may_send.clone());
    let fence = Box::new(move || fence.load(Ordering::Relaxed));
    let backing = Backing {
        store: Box::new(store),
        stored,
        is_incomplete: false,
        predecessor: None,
        may_send: fence,
    };
    lab.gateway.handle().activate(backing).await.unwrap();
    until("the link", async || lab.peer("rnc-1").up).await;
    (gate, may_send)
}

#[tokio::test]
async fn between_terms_there_is_no_port_and_no_link_and_warnings_stay() {
    let lab = Lab::start().await;
    let (handle, rnc, port) = (lab.gateway.handle(), &lab.site.rncs[0], lab.bound().sabp.unwrap());
    accepted(&mut lab.national().await, to_umts(1, &[1])).await;
    assert_eq!(lab.http("GET", "/-/ready").await.0, 200);

    handle.deactivate().await;
    assert_eq!(lab.http("GET", "/-/ready").await.0, 503);
    assert_eq!(lab.http("GET", "/-/healthy").await.0, 200);
    assert!(lab.http("GET", "/api/v1/status").await.1.contains(r#""ready":false"#));
    assert_eq!(lab.http("GET", "/api/v1/peers").await.0, 200);
    assert_eq!(lab.http("GET", "/api/v1/warnings").await.0, 503);
    assert_eq!(lab.http("POST", "/api/v1/warnings/4370/16/stop").await.0, 503);
    assert_eq!(handle.with_engine(|_, _| ()).await, Err(NoEngine));
    until("the links' end", async || rnc.links() + lab.site.mme.links() == 0).await;
    until("the port", async || std::net::TcpListener::bind(port).is_ok()).await;
    on_air(rnc, 1, &[sai(1, 1)]).await;
    lab.reload().await;

    next_term(&lab).await;
    assert_eq!(handle.with_engine(|engine, _| engine.warnings().len()).await, Ok(1));
    // Nothing waits for this entry, so only the last commit can have saved it.
    let answers = Query { stage: Some(Stage::Answered), ..Query::default() };
    assert_eq!(handle.history().unwrap().query(&answers).unwrap().entries.len(), 1);
}

#[tokio::test]
async fn a_fenced_node_sends_nothing() {
    let lab = Lab::start().await;
    let (_, may_send) = next_term(&lab).await;
    let mut national = lab.national().await;
    may_send.store(false, Ordering::Relaxed);
    national.send(&to_umts(1, &[1])).await.unwrap();
    until("the request", async || lab.peer("national").counts.received > 0).await;
    assert_eq!(lab.http("GET", "/-/ready").await.0, 503);
    lab.gateway.handle().deactivate().await;
    until("the abort", async || lab.site.rncs[0].links() == 0).await;
    assert_eq!(lab.site.rncs[0].node().air.all(now()).count(), 0);
}

/// P5: while a commit hangs, warnings go out, and `cbgw_store_healthy` says so.
#[tokio::test]
async fn a_hanging_store_holds_no_warning_back() {
    let lab = Lab::start().await;
    let (gate, _) = next_term(&lab).await;
    let (mut national, closed) = (lab.national().await, gate.lock().await);
    national.send(&to_umts(1, &[1])).await.unwrap();
    on_air(&lab.site.rncs[0], 1, &[sai(1, 1)]).await;
    lab.until_metric("cbgw_store_healthy", 0.0).await;
    assert_eq!(lab.http("GET", "/-/ready").await.0, 200);
    drop(closed);
    lab.until_metric("cbgw_store_healthy", 1.0).await;
}

#[tokio::test]
async fn a_damaged_store_is_reported_and_the_gateway_starts() {
    let Lab { gateway, site } = Lab::start().await;
    gateway.stop().await;
    fs::write(site.path("state/cbgw.db"), [0x55; 8192]).unwrap();

    let lab = site.start().await;
    assert_eq!(lab.legacy().await.receive().await.unwrap().name(), "RESTART");
    lab.until_metric("cbgw_store_state_lost", 1.0).await;
    accepted(&mut lab.national().await, to_umts(1, &[1])).await;
    lab.until_metric("cbgw_store_healthy", 1.0).await;
}
