//! What goes wrong, and how it is put right before each comparison.

use std::time::Duration;

use cbgw::internals::codec::sabp::{self, Recovery};
use cbgw::internals::codec::sbcap;
use cbgw::internals::engine::{Event, LinkId, Pdu, Role};
use cbgw::internals::model::Sai;

use crate::features::Feature;
use crate::gateway::over_the_wire;
use crate::nodes::node_name;
use crate::oracle::Verdict;
use crate::plan::{
    AREAS, CELLS, MMES, Mask, RNCS, Side, TRACKING_AREAS, areas_of, ecgi, members, sai, tai,
};
use crate::trace::{Brief, note};
use crate::world::World;

/// L11 takes a second restart of the same cells within 5 s for a duplicate.
const BETWEEN_CELL_FAULTS: Duration = Duration::from_secs(6);

impl World {
    pub fn inject(&mut self, fault: Feature, side: Side) -> Verdict {
        let nodes = if side == Side::Umts { self.plan.rncs() } else { self.plan.mmes() << RNCS };
        let node = self.rng.choice(Vec::from_iter(members(nodes))).unwrap();
        self.oracle.disturbed(self.now);
        match (fault, side) {
            (Feature::LinkLoss, _) => {
                self.network.ports[node].unreachable_until = self.pick_end();
                return self.lose_link(node);
            }
            (Feature::Stall, _) => {
                let until = self.pick_end();
                note!(self, "{} stalls until {until:.3?}", node_name(node));
                self.network.ports[node].stalled_until = until;
                self.network.ports[node].doubt(until);
            }
            (Feature::Refusal, _) => self.toggle_refusal(node),
            (Feature::Forgetting, Side::Lte) => self.forget_tracking_areas(),
            (Feature::Restart, _) if self.plan.gsm.is_bsc(node) => return self.restart_bsc(node),
            (Feature::Failure, _) if self.plan.gsm.is_bsc(node) => return self.fail_cells(node),
            (Feature::Restart | Feature::Failure, Side::Umts) if self.plan.nr.is_amf(node) => {
                return self.upset_some_of_host(node, fault == Feature::Failure);
            }
            (Feature::AmfErrors, _) if self.plan.nr.is_amf(node) => self.toggle_amf_errors(node),
            (Feature::Restart, Side::Umts) => return self.restart_rnc(node),
            (Feature::Failure, Side::Umts) => {
                let areas = self.pick_areas(node);
                let failure = self.network.rncs[node].fail(&areas);
                self.oracle.may_lose_data(node);
                return self.report(node, failure);
            }
            (Feature::Restart | Feature::Failure, Side::Lte)
                if self.next_cell_fault() <= self.now =>
            {
                let cells = self.rng.u32(1..1 << CELLS) & !self.plan.gsm.places(Side::Lte);
                return self.upset_cells(cells, fault == Feature::Failure);
            }
            (Feature::ClockJump, _) => {
                let jump = self.rng.choice([-7200, -30, -3, 3, 30, 7200]).unwrap();
                note!(self, "the wall clock jumps by {jump} s");
                self.wall_origin = self.wall_origin.wrapping_add_signed(jump);
            }
            (Feature::BadDisk, _) => return self.upset_disk(),
            (Feature::Crash | Feature::Takeover, _) if self.rng.u8(..4) == 0 => self.crash(),
            (Feature::Crash | Feature::Takeover, _) => self.fuse = Some(self.rng.u8(..10)),
            (Feature::Reload | Feature::Retagging, _)
            | (Feature::Renumbering | Feature::Swapping | Feature::NewAddress, Side::Umts) => {
                return self.reload(fault, side);
            }
            (Feature::LastingRefusal, _) => self.refuse_for_good(node),
            (Feature::Outage, _) => return self.begin_outage(node),
            (Feature::EmptyEnb, Side::Lte) => self.toggle_empty_enb(),
            _ => {}
        }
        Ok(())
    }

    pub fn heal(&mut self) -> Verdict {
        self.correct_addresses()?;
        self.network.refusing_cells = 0;
        self.network.rncs.iter_mut().for_each(|rnc| rnc.faults.clear());
        for (mme, unserved) in self.network.mmes.iter_mut().zip(&self.network.unserved) {
            (mme.refusal, mme.unserved) = (None, unserved.clone());
        }
        for node in 0..RNCS {
            let all = (0..AREAS).map(|area| sai(Side::Umts, area));
            let fault = |area| self.network.rncs[node].fault(area);
            let failed: Vec<_> =
                all.filter(|&area| fault(area) == Some(sabp::Cause::NOT_OPERATIONAL)).collect();
            if !failed.is_empty() {
                self.restart_areas(node, &failed)?;
            }
        }
        self.heal_bscs()?;
        self.heal_amfs()?;
        let failed = self.network.failed_cells;
        if failed != 0 {
            self.pass(self.next_cell_fault().saturating_sub(self.now))?;
            self.upset_cells(failed, false)?;
        }
        // A loss that no MME passed on stays unknown until the pools' links are set up anew.
        if self.network.has_unreported_loss() {
            self.pass(Duration::from_secs(1))?;
        }
        if self.network.has_unreported_loss() {
            self.network.unreported = 0;
            self.network.unreported_refusals.clear();
            self.reconnect_mmes()?;
        }
        self.end_lasting_refusals()?;
        note!(self, "the faults are over");
        self.oracle.healed(self.now);
        Ok(())
    }

    fn pick_end(&mut self) -> Duration {
        let longest = self.rng.choice([300, 3000, 3000, 9000, 9000, 70_000]).unwrap();
        let longest = if self.features.has(Feature::Bursts) { longest.min(5000) } else { longest };
        let end = self.now + self.millis(0, longest);
        self.troubled_until = self.troubled_until.max(end);
        end
    }

    /// An RNC that serves only some areas speaks only of those.
    fn pick_areas(&mut self, rnc: usize) -> Vec<Sai> {
        let picked = self.rng.u32(1..1 << AREAS);
        let own = self.network.rncs[rnc].areas.as_ref().map_or(Mask::MAX, |own| areas_of(own));
        let areas = if picked & own == 0 { own } else { picked & own };
        members(areas).map(|area| sai(Side::Umts, area)).collect()
    }

    fn toggle_refusal(&mut self, node: usize) {
        if let Some(mme) = node.checked_sub(RNCS) {
            use sbcap::Cause;
            let causes = [Cause::CAPACITY_EXCEEDED, Cause::NOT_OPERATIONAL, Cause::UNSPECIFIED];
            let refusal = &mut self.network.mmes[mme].refusal;
            *refusal = self.rng.choice(causes).filter(|_| refusal.is_none());
            return note!(self, "mme{mme} refuses: {:?}", self.network.mmes[mme].refusal);
        }
        let causes = [sabp::Cause::CAPACITY_EXCEEDED, sabp::Cause::UNSPECIFIED];
        let (cause, areas) = (self.rng.choice(causes).unwrap(), self.pick_areas(node));
        let faults = &mut self.network.rncs[node].faults;
        *faults =
            areas.into_iter().filter(|_| faults.is_empty()).map(|area| (area, cause)).collect();
        note!(self, "rnc{node} refuses: {:?}", self.network.rncs[node].faults);
    }

    /// A Release 11 MME would not say so, and the gateway could not know.
    fn forget_tracking_areas(&mut self) {
        let forgotten = Vec::from_iter(members(self.rng.u32(..1 << TRACKING_AREAS)));
        for mme in members(self.rng.u32(1..1 << MMES)) {
            if !self.network.mmes[mme].release_11 {
                note!(self, "mme{mme} does not know the tracking areas {forgotten:?}");
                let for_good = self.network.unserved[mme].iter().copied();
                self.network.mmes[mme].unserved =
                    for_good.chain(forgotten.iter().copied().map(tai)).collect();
            }
        }
    }

    fn restart_rnc(&mut self, node: usize) -> Verdict {
        if self.rng.bool() {
            let areas = self.pick_areas(node);
            return self.restart_areas(node, &areas);
        }
        note!(self, "rnc{node} restarts and does not say so");
        let all: Vec<_> = (0..AREAS).map(|area| sai(Side::Umts, area)).collect();
        self.network.rncs[node].restart(&all, None, self.now);
        self.observe_air()?;
        self.lose_link(node)
    }

    fn restart_areas(&mut self, node: usize, areas: &[Sai]) -> Verdict {
        let recovery =
            self.rng.choice([None, Some(Recovery::DataLost), Some(Recovery::DataAvailable)]);
        let restart = self.network.rncs[node].restart(areas, recovery.unwrap(), self.now);
        if recovery.unwrap() != Some(Recovery::DataAvailable) {
            self.oracle.lost_data(Side::Umts, areas_of(areas) << (node * AREAS));
        }
        self.observe_air()?;
        self.report(node, restart)
    }

    /// A RESTART may take a connection of its own, on which it overtakes the answers.
    fn report(&mut self, node: usize, report: sabp::Message) -> Verdict {
        let (pdu, may_overtake) = (Pdu::Sabp(report), !self.features.has(Feature::Failure));
        note!(self, "rnc{node} has to report {}", Brief(&pdu));
        if self.network.ports[node].outage.is_some() {
            return Ok(());
        }
        if may_overtake && self.rng.bool() {
            let link = LinkId(self.next_serial());
            let peer = self.peer_at(node).map_or_else(|| "stranger".into(), |peer| peer.name);
            if self.gateway.is_some() {
                self.oracle.heard(node, &pdu, None, self.now);
            }
            self.feed(Event::Up { link, role: Role::RncReport, peer })?;
            self.feed(over_the_wire(link, &pdu))?;
            return self.feed(Event::Down(link));
        }
        if let Some(link) = self.network.ports[node].link {
            self.send_to_gateway(node, link, pdu, Duration::ZERO, None);
        }
        Ok(())
    }

    pub fn next_cell_fault(&self) -> Duration {
        self.network.last_cell_fault.map_or(Duration::ZERO, |last| last + BETWEEN_CELL_FAULTS)
    }

    fn upset_cells(&mut self, cells: Mask, fail: bool) -> Verdict {
        note!(
            self,
            "cells {:?} {}",
            Vec::from_iter(members(cells)),
            if fail { "fail" } else { "restart" }
        );
        let (network, now) = (&mut self.network, self.now);
        network.last_cell_fault = Some(now);
        network.failed_cells = network.failed_cells & !cells | if fail { cells } else { 0 };
        let in_5g = self.plan.nr.places(Side::Lte);
        let [of_mmes, of_amfs] = [cells & !in_5g, cells & in_5g].map(|cells| {
            let listed = Vec::from_iter(members(cells).map(ecgi));
            if fail { network.lte.fail(&listed, now) } else { network.lte.restart(&listed, now) }
        });
        if fail {
            network.ever_failed |= cells;
            self.oracle.cells_failed(Side::Lte, cells);
        } else if network.ports[RNCS..].iter().any(|port| port.link.is_some()) {
            network.unreported |= cells;
        }
        self.oracle.lost_data(Side::Lte, cells);
        for mme in 0..MMES {
            let is_mme = !self.plan.gsm.is_bsc(RNCS + mme);
            let Some(link) = self.network.ports[RNCS + mme].link.filter(|_| is_mme) else {
                continue;
            };
            let reports = if self.plan.nr.is_amf(RNCS + mme) { &of_amfs } else { &of_mmes };
            for report in self.network.mmes[mme].relay(reports) {
                self.send_to_gateway(RNCS + mme, link, Pdu::Sbcap(report), Duration::ZERO, None);
            }
        }
        self.observe_air()
    }

    fn upset_disk(&mut self) -> Verdict {
        let (until, kind) = (self.pick_end(), self.rng.u8(..5));
        note!(
            self,
            "the disk {} until {until:.3?}",
            ["fails", "is slow", "is rewritten"][usize::from(kind / 2)]
        );
        match kind / 2 {
            0 => self.disk.failing_until = until,
            1 => self.disk.slow_until = until,
            _ => return self.feed(Event::RewriteStore),
        }
        Ok(())
    }
}
