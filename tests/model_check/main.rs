//! Explores the real slot of each kind of node against a model of that node's rules.
//! `docs/developers/model-check.md` has the properties, the bounds and the limits.

mod bsc;
mod cbc;
mod enb;
mod explore;
mod gsm;
mod ledger;
mod lte;
mod rnc;
mod umts;
mod world;

use cbc::{Shape, Span, version};
use explore::explore;
use gsm::Gsm;
use lte::Pool;
use umts::Umts;
use world::Bounds;

type Lte = Pool<false>;
type Nr = Pool<true>;

const ENDLESS: Shape = Shape { text: Some(Span::Endless), has_primary: false };
const FINITE: Shape = Shape { text: Some(Span::Finite), has_primary: false };
const PRIMARY: Shape = Shape { text: None, has_primary: true };
const BOTH: Shape = Shape { text: Some(Span::Endless), has_primary: true };
const BOTH_FINITE: Shape = Shape { text: Some(Span::Finite), has_primary: true };

const CMAS: u16 = 4370;
const ETWS: u16 = 4352;

/// Two updates of one reference.
fn updates(message_id: u16, shapes: &'static [Shape], requests: u8, faults: u8) -> Bounds {
    let versions = vec![version(message_id, 0x3000), version(message_id, 0x3001)];
    Bounds { versions, shapes, requests, faults, may_refuse: false }
}

fn one_serial(message_id: u16, shapes: &'static [Shape], requests: u8, faults: u8) -> Bounds {
    let versions = vec![version(message_id, 0x3000)];
    Bounds { versions, shapes, requests, faults, may_refuse: false }
}

/// Two warnings that share the ETWS channel of an LTE cell.
fn rivals(shapes: &'static [Shape], requests: u8, faults: u8) -> Bounds {
    let versions = vec![version(ETWS, 0x3000), version(ETWS + 1, 0x3000)];
    Bounds { versions, shapes, requests, faults, may_refuse: false }
}

#[test]
fn rnc_endless_texts() {
    explore::<Umts>(updates(CMAS, &[ENDLESS], 3, 2));
}

#[test]
fn rnc_finite_texts() {
    explore::<Umts>(updates(CMAS, &[FINITE, ENDLESS], 2, 2));
}

#[test]
fn rnc_primaries() {
    explore::<Umts>(updates(ETWS, &[PRIMARY, ENDLESS, BOTH], 2, 2));
}

#[test]
fn rnc_refused_writes() {
    explore::<Umts>(Bounds { may_refuse: true, ..updates(ETWS, &[BOTH], 3, 1) });
}

/// With the standard's BSC, and with osmo-bsc.
fn explore_bscs(bounds: impl Fn() -> Bounds) {
    explore::<Gsm<false>>(bounds());
    explore::<Gsm<true>>(bounds());
}

#[test]
fn bsc_endless_texts() {
    explore_bscs(|| updates(CMAS, &[ENDLESS], 3, 2));
}

#[test]
fn bsc_finite_texts() {
    explore_bscs(|| updates(CMAS, &[FINITE, ENDLESS], 2, 2));
}

#[test]
fn bsc_primaries() {
    explore_bscs(|| updates(ETWS, &[PRIMARY, ENDLESS, BOTH], 2, 1));
}

#[test]
fn bsc_refused_writes() {
    explore_bscs(|| Bounds { may_refuse: true, ..updates(ETWS, &[BOTH], 2, 1) });
}

#[test]
fn mme_endless_texts() {
    explore::<Lte>(one_serial(CMAS, &[ENDLESS], 3, 2));
}

#[test]
fn mme_finite_texts() {
    explore::<Lte>(one_serial(CMAS, &[FINITE, ENDLESS], 2, 1));
}

#[test]
fn mme_primaries() {
    explore::<Lte>(updates(ETWS, &[PRIMARY, ENDLESS, BOTH_FINITE], 2, 1));
}

#[test]
fn mme_rival_warnings() {
    explore::<Lte>(rivals(&[BOTH, FINITE], 2, 1));
}

#[test]
fn mme_resumed_warnings() {
    explore::<Lte>(rivals(&[BOTH, FINITE], 3, 0));
}

#[test]
fn mme_refused_writes() {
    explore::<Lte>(Bounds { may_refuse: true, ..updates(ETWS, &[ENDLESS, BOTH], 2, 1) });
}

#[test]
fn amf_endless_texts() {
    explore::<Nr>(one_serial(CMAS, &[ENDLESS], 3, 2));
}

#[test]
fn amf_finite_texts() {
    explore::<Nr>(one_serial(CMAS, &[FINITE, ENDLESS], 2, 1));
}

#[test]
fn amf_primaries() {
    explore::<Nr>(updates(ETWS, &[PRIMARY, ENDLESS, BOTH_FINITE], 2, 1));
}

#[test]
fn amf_rival_warnings() {
    explore::<Nr>(rivals(&[BOTH, FINITE], 2, 1));
}

#[test]
fn amf_refused_writes() {
    explore::<Nr>(Bounds { may_refuse: true, ..updates(ETWS, &[ENDLESS, BOTH], 2, 1) });
}
