//! AMFs, which take the places of some RNCs and MMEs.
//!
//! An AMF that SBc-AP CBCs reach has a cell and a tracking area for each service area of the RNC
//! whose place it has. Those that SABP CBCs reach have the cells of the pools. Behind [`crate::n50`]
//! each is an MME with eNBs, so the oracle holds 5G cells to the rules of LTE cells (N1).

use std::time::Duration;

use cbgw::internals::codec::sbcap::{self, Cause};
use cbgw::internals::engine::Pdu;
use cbgw::internals::sim::{Lte, Mme};
use fastrand::Rng;

use crate::features::{Feature, Features};
use crate::gsm::Gsm;
use crate::network::{Network, pick_indications};
use crate::nodes::{NODES, node_name};
use crate::oracle::Verdict;
use crate::plan::{
    AREAS, CELLS, Mask, Plan, RNCS, Side, TRACKING_AREAS, cell_number, ecgi, has, mask, members,
    tai,
};
use crate::trace::note;
use crate::world::World;

/// The pool that is an AMF set, where the other is of MMEs.
const MIXED_SET: usize = 1;
const ALL_TRACKING_AREAS: Mask = (1 << TRACKING_AREAS) - 1;

#[derive(Clone, Default)]
pub struct Nr {
    amfs: Mask,
    /// The tracking areas whose cells are 5G cells to the SABP CBCs.
    pub tracking_areas: Mask,
    /// The SABP CBCs reach MMEs too.
    is_mixed: bool,
    /// The service areas whose target is a whole 5G tracking area.
    pub whole_areas: Mask,
}

/// An AMF in the place of an RNC, and its gNBs.
#[derive(Default)]
pub struct Host {
    amf: Mme,
    pub cells: Lte,
    failed: Mask,
    /// Cells that restarted, and of which the gateway has not heard since.
    unreported: Mask,
}

impl Nr {
    /// It draws nothing in a run that has no AMF.
    pub fn pick(rng: &mut Rng, features: Features, gsm: &Gsm) -> Self {
        let mut nr = Self::default();
        if features.has(Feature::Nr) {
            let is_fixed = features.has(Feature::FourKinds);
            nr.amfs = if is_fixed { 0b100 } else { rng.u32(1..1 << RNCS) };
            nr.whole_areas = rng.u32(..1 << AREAS);
        }
        if features.has(Feature::NrFromSabp) {
            // A cell does not change its generation with its tracking area.
            let rivals = [Feature::Retagging, Feature::TwoTacs, Feature::GsmFromSabp];
            nr.is_mixed = rivals.iter().all(|&own| !features.has(own)) && rng.bool();
            let (amfs, tracking_areas) = match nr.is_mixed {
                true => (if rng.bool() { 0b110 } else { 0b100 }, rng.u32(1..ALL_TRACKING_AREAS)),
                false => (0b111, ALL_TRACKING_AREAS & !gsm.tracking_areas),
            };
            (nr.amfs, nr.tracking_areas) = (nr.amfs | amfs << RNCS, tracking_areas);
        }
        nr.amfs &= !mask((0..NODES).filter(|&node| gsm.is_bsc(node)));
        nr
    }

    pub fn is_amf(&self, node: usize) -> bool {
        has(self.amfs, node)
    }

    /// The places that are 5G cells.
    pub fn places(&self, side: Side) -> Mask {
        match side {
            Side::Umts => mask((0..RNCS * AREAS).filter(|place| self.is_amf(place / AREAS))),
            Side::Lte => mask((0..CELLS).filter(|cell| has(self.tracking_areas, cell / 2))),
        }
    }
}

impl Plan {
    /// Keeps AMFs and MMEs in pools of their own, each with its own tracking areas.
    pub fn part_generations(&mut self) {
        let (nr, pool) = (&self.nr, |is_in_5g| if is_in_5g { MIXED_SET } else { 0 });
        if nr.is_mixed {
            let second = self.pool_of_mme[1].and(Some(pool(nr.is_amf(RNCS + 1))));
            self.pool_of_mme = [Some(0), second, Some(MIXED_SET)];
            self.pool_of_tracking_area =
                std::array::from_fn(|own| pool(has(nr.tracking_areas, own)));
        }
    }

    /// The places that treat a warning as an eNB does, or stand in for such places.
    pub fn like_lte(&self, side: Side) -> Mask {
        if side == Side::Lte { Mask::MAX } else { self.nr.places(side) }
    }
}

pub fn hosts(rng: &mut Rng, plan: &Plan) -> [Host; RNCS] {
    std::array::from_fn(|node| {
        let mut host = Host::default();
        if plan.nr.is_amf(node) {
            (0..AREAS).for_each(|area| host.cells.add_cell(ecgi(area), tai(area), None));
            host.cells.air.record_changes();
            host.amf.indications = pick_indications(rng, plan.features);
        }
        host
    })
}

impl Host {
    pub fn note_reported(&mut self, message: &sbcap::Message) {
        if let sbcap::Message::PwsRestart(restart) = message {
            self.unreported &= !mask(restart.cells.iter().copied().map(cell_number));
        }
    }
}

impl Network {
    /// The AMF refuses a whole request where the RNC in its place would refuse some areas.
    pub fn ask_host(
        &mut self,
        node: usize,
        message: &sbcap::Message,
        now: Duration,
    ) -> Vec<(Duration, Pdu)> {
        let is_write = matches!(message, sbcap::Message::WriteRequest(_));
        let lasting = self.rnc_refusals[node].filter(|_| is_write).map(|_| Cause::NOT_SUPPORTED);
        let passing = (!self.rncs[node].faults.is_empty()).then_some(Cause::CAPACITY_EXCEEDED);
        let Host { amf, cells, .. } = &mut self.hosts[node];
        amf.refusal = lasting.or(passing);
        let replies = amf.handle(cells, message, now).into_iter();
        replies.map(|(delay, reply)| (delay, Pdu::Sbcap(reply))).collect()
    }
}

impl World {
    pub fn toggle_amf_errors(&mut self, node: usize) {
        self.network.erring_amfs ^= 1 << node;
        let is_erring = has(self.network.erring_amfs, node);
        note!(self, "{} gives answers with no cause: {is_erring}", node_name(node));
    }

    pub fn upset_some_of_host(&mut self, node: usize, fail: bool) -> Verdict {
        if self.now < self.next_cell_fault() {
            return Ok(());
        }
        let cells = self.rng.u32(1..1 << AREAS);
        self.upset_host(node, cells, fail)
    }

    fn upset_host(&mut self, node: usize, cells: Mask, fail: bool) -> Verdict {
        let (listed, places) = (Vec::from_iter(members(cells).map(ecgi)), cells << (node * AREAS));
        let what = if fail { "fail" } else { "restart" };
        note!(self, "cells {:?} of {} {what}", Vec::from_iter(members(cells)), node_name(node));
        self.network.last_cell_fault = Some(self.now);
        let (host, link) = (&mut self.network.hosts[node], self.network.ports[node].link);
        let reports = if fail {
            host.failed |= cells;
            self.oracle.cells_failed(Side::Umts, places);
            host.cells.fail(&listed, self.now)
        } else {
            host.failed &= !cells;
            host.unreported |= link.map_or(0, |_| cells);
            host.cells.restart(&listed, self.now)
        };
        self.oracle.lost_data(Side::Umts, places);
        for (report, link) in reports.into_iter().filter_map(|report| Some((report, link?))) {
            self.send_to_gateway(node, link, Pdu::Sbcap(report), Duration::ZERO, None);
        }
        self.observe_air()
    }

    pub fn heal_amfs(&mut self) -> Verdict {
        self.network.erring_amfs = 0;
        for node in 0..RNCS {
            if let failed @ 1.. = self.network.hosts[node].failed {
                self.pass(self.next_cell_fault().saturating_sub(self.now))?;
                self.upset_host(node, failed, false)?;
            }
            if self.network.hosts[node].unreported != 0 {
                self.pass(Duration::from_secs(1))?;
            }
            if std::mem::take(&mut self.network.hosts[node].unreported) != 0 {
                self.lose_link(node)?;
            }
        }
        Ok(())
    }
}
