//! Nodes that seem to be there and do not do their work (U20, U22, L7).

use std::time::Duration;

use cbgw::internals::codec::{sabp, sbcap};

use crate::nodes::{NODES, node_name};
use crate::oracle::Verdict;
use crate::plan::{AREAS, MMES, Mask, RNCS, Side, TIMERS, cells_of_enb, mask, members};
use crate::trace::note;
use crate::world::{Step, World};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outage {
    RefusesLinks,
    DropsLinks,
    AnswersNothing,
}

impl Outage {
    /// By then the CBCs have to know, even if the report has waited for the disk.
    fn noticed_within(self) -> Duration {
        let supervision = TIMERS.supervision_interval + TIMERS.request_timeout;
        let until_found = if self == Self::AnswersNothing { supervision } else { Duration::ZERO };
        until_found + TIMERS.failure_after + TIMERS.answer_timeout + Duration::from_secs(1)
    }
}

impl World {
    /// An MME that answers nothing cannot be told from one that is asked nothing.
    pub fn begin_outage(&mut self, node: usize) -> Verdict {
        let outage = match self.rng.u8(..6) {
            0 if node < RNCS && !self.plan.nr.is_amf(node) => Outage::AnswersNothing,
            1 => Outage::RefusesLinks,
            _ => Outage::DropsLinks,
        };
        let all_mmes = node >= RNCS && self.rng.bool();
        let nodes: Mask = if all_mmes { mask(RNCS..NODES) } else { 1 << node };
        if members(nodes).any(|node| self.network.ports[node].outage.is_some()) {
            return Ok(());
        }
        let until = self.now + outage.noticed_within();
        self.troubled_until = self.troubled_until.max(until);
        self.schedule(until, Step::EndOutage { nodes, since: self.now });
        for node in members(nodes) {
            note!(self, "{} {outage:?} until {until:.3?}", node_name(node));
            self.network.ports[node].outage = Some(outage);
            self.lose_link(node)?;
        }
        Ok(())
    }

    pub fn end_outage(&mut self, nodes: Mask, since: Duration) -> Verdict {
        let plan = &self.plan;
        let on_rnc = plan.umts.iter().filter(|row| nodes >> plan.rnc_of_area[row.area] & 1 == 1);
        self.oracle.check_reported(Side::Umts, mask(on_rnc.map(|row| row.area)), since)?;
        let others = (0..MMES).filter(|mme| nodes >> (RNCS + mme) & 1 == 0);
        let served = plan.areas_of_pools(mask(others.filter_map(|mme| plan.pool_of_mme[mme])));
        self.oracle.check_reported(Side::Lte, plan.areas(Side::Lte) & !served, since)?;
        for node in members(nodes) {
            self.lose_link(node)?;
            self.network.ports[node].outage = None;
        }
        Ok(())
    }

    /// Only writes are refused: "area not valid" for a KILL would say that the area is clear.
    pub fn refuse_for_good(&mut self, node: usize) {
        if let Some(mme) = node.checked_sub(RNCS) {
            let causes = [sbcap::Cause::NOT_SUPPORTED, sbcap::Cause::PARAMETER_VALUE_INVALID];
            let cause = self.rng.choice(causes).unwrap();
            note!(self, "mme{mme} refuses writes: {}", cause.name());
            self.network.mme_refusals[mme] = Some(cause);
            return;
        }
        use sabp::Cause;
        let causes = [
            Cause::PARAMETER_NOT_RECOGNISED,
            Cause::PARAMETER_VALUE_INVALID,
            Cause::AREA_NOT_VALID,
            Cause::NOT_SUPPORTED,
        ];
        let (cause, areas) = (self.rng.choice(causes).unwrap(), self.rng.u32(1..1 << AREAS));
        let listed = Vec::from_iter(members(areas));
        note!(self, "rnc{node} refuses writes in {listed:?}: {}", cause.name());
        self.network.rnc_refusals[node] = Some((areas, cause));
    }

    /// Such a refusal is tried again only after a reconnect, so the traffic ends while it lasts.
    pub fn end_lasting_refusals(&mut self) -> Verdict {
        if std::mem::take(&mut self.network.mme_refusals).iter().any(Option::is_some) {
            self.reconnect_mmes()?;
        }
        if self.network.rnc_refusals.iter().any(Option::is_some) {
            self.wait_for_quiet()?;
        }
        for node in 0..RNCS {
            if self.network.rnc_refusals[node].take().is_some() {
                note!(self, "rnc{node} takes writes again");
                self.lose_link(node)?;
            }
        }
        Ok(())
    }

    pub fn toggle_empty_enb(&mut self) {
        let cells = cells_of_enb(self.rng.usize(..2));
        self.network.refusing_cells ^= cells;
        self.network.ever_failed |= cells;
        self.oracle.cells_failed(Side::Lte, cells);
        note!(
            self,
            "cells {:?} take no write",
            Vec::from_iter(members(self.network.refusing_cells))
        );
    }

    pub fn reconnect_mmes(&mut self) -> Verdict {
        (RNCS..NODES).try_for_each(|node| self.lose_link(node))
    }
}
