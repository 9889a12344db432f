//! The API, its guard and the operator's commands, against the binary.

mod api;
mod commands;
mod guard;
mod https;
mod report;
mod stop;
mod tokens;
mod verify;

use serde_json::Value;

use crate::support::*;

/// The sample at work.
struct Scene {
    gateway: Gateway,
    network: Network,
    national: Cbc<sbcap::Message>,
    site: Site,
}

impl Scene {
    async fn start(site: Site) -> Self {
        let network = Network::start(&site).await;
        let gateway = Gateway::start(&site).await;
        Self { gateway, network, national: national(&site).await, site }
    }

    /// Warning 4370 0x3001 in the sample's six service areas, of which 101-2 refuses it.
    async fn with_warning(site: Site, text: &str) -> Self {
        let mut scene = Self::start(site).await;
        let full = sais(101, [2])[0];
        scene.network.rncs[1].node().faults.insert(full, sabp::Cause::CAPACITY_EXCEEDED);
        scene.write(warning(4370, 0x3001).with_text(text).unwrap(), &[10, 11]).await;
        scene.gateway.reaches(r#"cbgw_areas{state="confirmed"}"#, 5).await;
        scene
    }

    async fn write(&mut self, warning: Warning, tacs: &[u16]) {
        let write =
            sbcap::WriteRequest { send_indication: false, ..warning.sbcap_write(&tais(tacs)) };
        accepted(&mut self.national, sbcap::Message::WriteRequest(write)).await;
    }

    /// Waits until the history has this many entries for a query.
    async fn history(&self, query: &str, count: usize) -> Vec<Value> {
        eventually(async || {
            let page = self.gateway.api(&format!("/history?{query}")).await;
            let entries = page["entries"].as_array().unwrap();
            same(query, entries.len(), count).map(|()| entries.clone())
        })
        .await
    }
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}

/// Runs a command to its end. Its output is the error if it fails.
async fn run(site: &Site, arguments: &str) -> Result<String, String> {
    let mut process = Process::start(&mut site.command(arguments));
    if process.exit().await.success() { Ok(process.output()) } else { Err(process.output()) }
}
