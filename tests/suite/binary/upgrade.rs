//! A state directory with every kind of record, as this gateway writes it and as version 1 did.

use std::collections::{BTreeSet, VecDeque};
use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use cbgw::internals::config;
use cbgw::internals::engine::{Action, Engine, Event, LinkId, NoticeKind, Now, Pdu, Role, Stored};
use cbgw::internals::model::{Record, Stage};
use cbgw::internals::sim::{Mme, Rnc, now};
use cbgw::internals::store::{Query, Sqlite, Store};
use sabp::Message::{Kill, WriteReplace};
use sbcap::Message::{StopRequest, WriteRequest};
use sbcap::WarningArea;

use crate::support::*;

const FILES: [&str; 4] = [SETTINGS, MAPPING, "config/state/cbgw.db", "config/state/cbgw.lock"];

const PEERS: [(&str, Role); 5] = [
    ("rnc-1", Role::Rnc),
    ("rnc-2", Role::Rnc),
    ("mme-1", Role::Mme),
    ("national", Role::Cbc),
    ("legacy", Role::Cbc),
];

#[test]
fn the_state_of_version_1_is_carried_on() {
    carry_on(
        Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/state-v1")),
        KINDS_OF_VERSION_1,
    );
}

#[test]
fn the_state_of_version_2_is_carried_on() {
    carry_on(
        Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/state-v2")),
        KINDS_OF_VERSION_2,
    );
}

/// `CBGW_SAVE_STATE` names a folder in which to keep the state as a fixture.
#[tokio::test]
async fn the_state_of_this_version_is_carried_on() {
    let site = Site::sample();
    let network = Network::start(&site).await;
    let gateway = Gateway::start(&site).await;
    leave_work_toward_umts(&site, &network).await;
    leave_work_toward_lte(&site, &network).await;
    for cbc in ["national", "legacy"] {
        gateway.reaches(&format!("cbgw_peer_up{{peer=\"{cbc}\"}}"), 0).await;
    }
    let failure = network.rncs[0].node().fail(&sais(100, [3]));
    network.rncs[0].report(&failure);
    let failures = network.mme.node().lte().fail(&[ecgi(512_001)], now());
    failures.iter().for_each(|failure| network.mme.report(failure));
    gateway.reaches("cbgw_areas_out_of_service", 2).await;
    gateway.process.terminate().await;

    carry_on(&site.path(""), KINDS_OF_VERSION_2);
    if let Some(folder) = std::env::var_os("CBGW_SAVE_STATE") {
        copy(&site.path(""), folder.as_ref());
    }
}

/// A warning with a cut, one for each form of area, a KILL that fails and a RESET that does.
async fn leave_work_toward_umts(site: &Site, network: &Network) {
    let mut cbc = national(site).await;
    let tsunami = Warning { warning_type: Some(WarningType([0x03, 0x80])), ..warning(4353, 1) };
    for (warning, tacs, area) in [
        (warning(4370, 1), &[10, 11][..], None),
        (warning(4371, 1), &[11], None),
        (warning(4372, 1), &[10], Some(WarningArea::EmergencyAreas(vec![Eai(7)]))),
        (tsunami, &[10], Some(WarningArea::Cells(vec![ecgi(256_003)]))),
    ] {
        let write = sbcap::WriteRequest { warning_area: area, ..warning.sbcap_write(&tais(tacs)) };
        accepted(&mut cbc, WriteRequest(write)).await;
    }
    accepted(&mut cbc, StopRequest(warning(4370, 1).sbcap_stop(&tais(&[11])))).await;
    eventually(async || same("areas", network.on_air().values().sum(), 4 + 3 + 2 + 1)).await;

    let faults = sais(101, 1..=2).into_iter().map(|area| (area, sabp::Cause::UNSPECIFIED));
    network.rncs[1].node().faults.extend(faults);
    accepted(&mut cbc, StopRequest(warning(4371, 1).sbcap_stop(&tais(&[11])))).await;
    let warning_area = Some(WarningArea::Cells(vec![ecgi(2 << 16 | 2)]));
    let stop = sbcap::StopRequest { warning_area, stop_all: true, ..warning(0, 0).sbcap_stop(&[]) };
    accepted(&mut cbc, StopRequest(stop)).await;
    cbc.close().await;
}

/// A warning with a cut, and a Stop that the MME refuses.
async fn leave_work_toward_lte(site: &Site, network: &Network) {
    let mut cbc = legacy(site).await;
    hears(&mut cbc, "RESTART").await;
    accepted(&mut cbc, WriteReplace(warning(4380, 1).sabp_write(&sais(200, 1..=3)))).await;
    accepted(&mut cbc, Kill(warning(4380, 1).in_areas(&sais(200, [1])))).await;
    accepted(&mut cbc, WriteReplace(warning(4381, 1).sabp_write(&sais(200, [2])))).await;
    network.mme.node().mme.refusal = Some(sbcap::Cause::NOT_OPERATIONAL);
    refused(&mut cbc, Kill(warning(4381, 1).in_areas(&sais(200, [2])))).await;
    cbc.close().await;
}

fn copy(from: &Path, to: &Path) {
    for file in FILES {
        fs::create_dir_all(to.join(file).parent().unwrap()).unwrap();
        fs::copy(from.join(file), to.join(file)).unwrap();
    }
}

/// Starts an engine from a copy of the folder, two minutes after its last history entry.
fn carry_on(original: &Path, kinds: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    copy(original, folder.path());
    let loaded = config::load(&folder.path().join(SETTINGS)).unwrap();
    let (mut store, damage) = Sqlite::open(&loaded.config.state_dir).unwrap();
    assert!(damage.is_none());
    let records = store.load().unwrap();
    assert_every_kind(&records, kinds);
    let requests = Query { stage: Some(Stage::Requested), ..Query::default() };
    let history = store.history().query(&requests).unwrap().entries;
    assert_eq!(history.len(), 7 + 4);

    let clock = Now { monotonic: Duration::ZERO, wall: history[0].1.at + Duration::from_secs(120) };
    let (settings, mapping) = (Arc::new(loaded.config.engine_settings()), Arc::new(loaded.mapping));
    let engine = Engine::new(settings, mapping, Stored::Records(records), clock);
    let sent = exchange(engine, clock, &mut store);
    let changes = sent.iter().filter(|line| !line.contains("QUERY"));
    assert_eq!(Vec::from_iter(changes), CHANGES);
}

/// All that is still owed to each peer. The nodes have lost their data, so the warnings return.
const CHANGES: &[&str] = &[
    "legacy <- FAILURE areas 200-1",
    "legacy <- RESTART data available; areas 200-1",
    "mme-1 <- STOP WARNING REQUEST 4381/0x0001; cells 512002, 512003",
    "mme-1 <- WRITE-REPLACE WARNING REQUEST 4380/0x0001; cells 512002, 512003",
    "mme-1 <- WRITE-REPLACE WARNING REQUEST 4380/0x0001; tracking areas 21",
    "national <- PWS FAILURE INDICATION cells 65539",
    "rnc-1 <- WRITE-REPLACE 4353/0x0001; areas 100-4",
    "rnc-1 <- WRITE-REPLACE 4370/0x0001; areas 100-1, 100-2, 100-4",
    "rnc-1 <- WRITE-REPLACE 4372/0x0001; areas 100-2",
    "rnc-2 <- KILL 4371/0x0001; areas 101-1",
    "rnc-2 <- RESET areas 101-2",
];

/// Parts of the keys that only this version has, and then of those that both have.
const KINDS_OF_VERSION_1: &[&str] = &["umts/order/", "lte/order/", "lte/failures"];
const KINDS_OF_VERSION_2: &[&str] = &["/order/", "/release/", "failures/sabp"];
const COMMON_KINDS: &[&str] = &[
    "clock",
    "umts/ledger/",
    "umts/node/",
    "lte/ledger/",
    "lte/node/",
    "reports/national",
    "reports/legacy",
];

fn assert_every_kind(records: &[Record], own_kinds: &[&str]) {
    for kind in own_kinds.iter().chain(COMMON_KINDS) {
        assert!(records.iter().any(|record| record.key.contains(kind)), "no {kind}");
    }
}

/// Connects every peer, restarts the LTE cells that work, and returns what the engine sends.
fn exchange(mut engine: Engine, clock: Now, store: &mut Sqlite) -> BTreeSet<String> {
    let (mut rnc, mme, mut lte, time) = (Rnc::default(), Mme::default(), lte(), clock.monotonic);
    rnc.fail(&sais(100, [3]));
    let up = |(link, (peer, role)): (_, (&str, _))| Event::Up {
        link: LinkId(link),
        role,
        peer: peer.into(),
    };
    let mut events: VecDeque<_> = (0..).zip(PEERS).map(up).collect();
    let restarts = lte.restart(&[512_002, 768_001].map(ecgi), time).into_iter();
    events.extend(restarts.map(|restart| Event::Sbcap(LinkId(2), restart.into())));
    let mut sent = BTreeSet::new();
    while let Some(event) = events.pop_front() {
        engine.handle(event, clock);
        while let Some(action) = engine.poll_action() {
            match action {
                Action::Send { link, pdu, .. } => {
                    let (peer, role) = PEERS[link.0 as usize];
                    let (line, answers): (_, Vec<_>) = match pdu {
                        Pdu::Sabp(pdu) => {
                            let answer = rnc.handle(&pdu, time).into_iter();
                            (pdu.summary(), answer.map(|m| Event::Sabp(link, m.into())).collect())
                        }
                        Pdu::Cbsp(_) | Pdu::N50(_) => {
                            unreachable!("the stored gateway has no BSC or AMF")
                        }
                        Pdu::Sbcap(pdu) => {
                            let all = mme.handle(&mut lte, &pdu, time).into_iter();
                            (
                                pdu.summary(),
                                all.map(|(_, m)| Event::Sbcap(link, m.into())).collect(),
                            )
                        }
                    };
                    sent.insert(format!("{peer} <- {}", line.replace("001-01-", "")));
                    events.extend(answers.into_iter().filter(|_| role != Role::Cbc));
                }
                Action::Commit(batch) => {
                    store.commit(&batch).unwrap();
                    events.push_back(Event::Committed { ok: true });
                }
                Action::Notice(notice) => {
                    assert_ne!(notice.kind, NoticeKind::StateLost, "{notice:?}")
                }
                _ => {}
            }
        }
    }
    sent
}
