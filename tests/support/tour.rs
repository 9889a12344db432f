//! What a new user does with the sample: every peer is a `cbgw sim` process.

use std::collections::BTreeSet;

use super::{Gateway, Process, Site, eventually, same};

pub const HARBOUR: [&str; 4] = ["100-1", "100-2", "100-3", "100-4"];

/// `cbgw sim rnc`, `cbgw sim mme` or `cbgw sim amf`.
pub struct Nodes(pub Process);

impl Nodes {
    pub async fn start(site: &Site, kind: &str) -> Self {
        let process =
            Process::controlled(&mut site.command(&format!("sim {kind} --json --control")));
        process.says("listening").await;
        Self(process)
    }

    /// Waits until these areas broadcast this text and nothing else, and no other area anything.
    pub async fn broadcast(&self, text: &str, areas: &[&str]) {
        let wanted: BTreeSet<_> = areas.iter().map(|area| format!("{area}: {text}")).collect();
        eventually(async || same("on air", &self.air(true), &wanted)).await;
    }

    pub async fn fall_silent(&self) {
        self.broadcast("", &[]).await;
    }

    /// How many pairs of an area and a text have ever been on air.
    pub fn ever_broadcast(&self) -> usize {
        self.air(false).len()
    }

    fn air(&self, with_endings: bool) -> BTreeSet<String> {
        let mut air = BTreeSet::new();
        for event in self.0.events() {
            for area in event["areas"].as_array().into_iter().flatten() {
                let area = area.as_str().unwrap().rsplit_once("001-01-").unwrap().1;
                let broadcast = format!("{area}: {}", event["text"].as_str().unwrap_or_default());
                match event["event"].as_str().unwrap() {
                    "on_air" => air.insert(broadcast),
                    "off_air" if with_endings => air.remove(&broadcast),
                    _ => false,
                };
            }
        }
        air
    }
}

/// Runs `cbgw sim cbc`. Returns whether it succeeded, and what it printed.
pub async fn cbc(site: &Site, request: &str) -> (bool, String) {
    let mut process = Process::start(&mut site.command(&format!("sim cbc {request} --timeout 2m")));
    (process.exit().await.success(), process.output())
}

pub async fn cbc_succeeds(site: &Site, request: &str) {
    let (succeeded, output) = cbc(site, request).await;
    assert!(succeeded, "{request}: {output}");
}

/// Starts everything here, and warns in both directions.
pub async fn both_ways(site: &Site) {
    let (rncs, mme) = (Nodes::start(site, "rnc").await, Nodes::start(site, "mme").await);
    let gateway = Gateway::start(site).await;
    to_umts(site, &rncs).await;
    to_lte(site, &mme).await;
    gateway.process.terminate().await;
}

pub async fn to_umts(site: &Site, rncs: &Nodes) {
    cbc_succeeds(site, "write --id 4370 --serial 0x3001 --tac 10 --text Flood").await;
    rncs.broadcast("Flood", &HARBOUR).await;
    cbc_succeeds(site, "stop --id 4370 --serial 0x3001 --tac 10").await;
    rncs.fall_silent().await;

    // Tracking area 11 lies on two RNCs.
    cbc_succeeds(site, "write --id 4353 --serial 1 --tac 11 --warning-type tsunami --text 津波")
        .await;
    rncs.broadcast("津波", &["100-4", "101-1", "101-2"]).await;
    cbc_succeeds(site, "stop --id 4353 --serial 1 --tac 11").await;
    rncs.fall_silent().await;
    assert_eq!(rncs.ever_broadcast(), 4 + 3);
}

pub async fn to_lte(site: &Site, mme: &Nodes) {
    let cells = ["512002", "512003"];
    sabp_request(site, "write --id 4370 --serial 0x3001 --text Flood", "WRITE-REPLACE").await;
    mme.broadcast("Flood", &cells).await;
    let replace = "replace --id 4370 --old-serial 0x3001 --serial 0x3002 --text Over";
    sabp_request(site, replace, "WRITE-REPLACE").await;
    mme.broadcast("Over", &cells).await;
    sabp_request(site, "status --id 4370 --serial 0x3002", "MESSAGE STATUS QUERY").await;
    sabp_request(site, "load", "LOAD QUERY").await;
    sabp_request(site, "kill --id 4370 --serial 0x3002", "KILL").await;
    mme.fall_silent().await;
    assert_eq!(mme.ever_broadcast(), 2 + 2);
}

/// L7: of a mapped and an unmapped area, the answer lists each once, and only the second fails.
async fn sabp_request(site: &Site, request: &str, procedure: &str) {
    let (succeeded, output) = cbc(site, &format!("{request} --area 200-2,200-9")).await;
    let start = format!("<- {procedure} FAILURE");
    let answer = output.lines().find(|line| line.contains(&start)).expect(&output);
    let (completed, failed) =
        answer.split_once("service-area-identity-not-valid in ").expect(answer);
    assert!(!succeeded && completed.contains(" in 001-01-200-2 ("), "{answer}");
    assert_eq!((completed.matches("001-01-").count(), failed), (1, "001-01-200-9"), "{answer}");
}
