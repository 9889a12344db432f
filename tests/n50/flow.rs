//! A warning, a gNB's restart and a stop between the gateway and `amf.py`.

use std::process::Command;

use serde_json::Value;

use crate::support::tour::cbc_succeeds;
use crate::support::*;

/// Debian's, which has the packages that `make test` installs.
pub const PYTHON: &str = "/usr/bin/python3";

/// What the AMF has printed.
pub async fn run() -> Vec<Value> {
    let site = Site::sample();
    site.add_amfs(1, "from = 'sbcap'");
    site.set("timers", "supervision_interval = '1s'");
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/n50/amf.py");
    let address = site.ip("127.0.3.1").to_string();
    let mut amf = Process::start(Command::new(PYTHON).args([script, &address, "8080"]));
    let has = async |amf: &mut Process, event: &str, count: usize| {
        eventually(async || {
            assert!(!amf.has_ended(), "amf.py has ended; it needs python3-h2");
            let seen = amf.events().iter().filter(|it| it["event"] == event).count();
            same(event, seen.min(count), count)
        })
        .await
    };
    has(&mut amf, "listening", 1).await;
    let _network = Network::start(&site).await;
    let gateway = Gateway::start(&site).await;

    let warning = "--id 4370 --serial 0x3001 --tac 10";
    cbc_succeeds(&site, &format!("write {warning} --text Flood")).await;
    has(&mut amf, "transfer", 2).await;
    cbc_succeeds(&site, &format!("stop {warning}")).await;
    has(&mut amf, "transfer", 3).await;
    has(&mut amf, "ping", 2).await;
    gateway.shows(r#"cbgw_peer_connects_total{peer="amf-1"}"#, 1).await.unwrap();
    gateway.process.terminate().await;
    amf.exit().await;
    amf.events()
}
