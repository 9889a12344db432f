//! Checks what the CBCs hear of failures, restarts and broadcast counts (U19, U21, U22, L8, L12).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::Pdu;
use cbgw::internals::model::{Ecgi, MessageId};

use super::{Oracle, Verdict, ensure};
use crate::gsm::side_of_node;
use crate::plan::{
    Mask, Plan, RNCS, Side, areas_of, cell_number, has, mask, members, virtual_number,
};

#[derive(Default)]
pub struct Reports {
    /// For each side, the service areas whose last report was a failure.
    failed: [Mask; 2],
    last_failure: BTreeMap<(Side, usize), Duration>,
    /// The service areas of which an RNC has reported something that the CBC has yet to hear.
    owed: Mask,
    /// A crash may lose or repeat a report, and a reload changes what its cells mean.
    pub is_blurred: bool,
    /// The counts that nodes gave, for each service area or LTE cell.
    counts: BTreeSet<(Side, MessageId, usize, u16)>,
}

impl Reports {
    pub fn hear(&mut self, plan: &Plan, node: usize, pdu: &Pdu) {
        use {sabp::Message as U, sbcap::Message as L};
        let own = |areas| areas_of(areas) & plan.areas_of_rnc(node);
        match pdu {
            Pdu::Sabp(U::Failure(areas)) => self.owe_failure(own(areas)),
            Pdu::Sabp(U::Restart(m)) if m.recovery != Some(sabp::Recovery::DataAvailable) => {
                self.owe_restart(own(&m.areas));
            }
            Pdu::Sabp(U::WriteReplaceOutcome(m) | U::KillOutcome(m) | U::StatusQueryOutcome(m)) => {
                for done in &m.completed {
                    let area = done.area.sac().0.into();
                    self.counts.insert((Side::Umts, m.message_id, area, done.count));
                }
            }
            // F4: a whole tracking area does not fail with a cell.
            Pdu::Sbcap(L::PwsFailure(m)) if node < RNCS => {
                let cells = mask(m.cells.iter().copied().map(cell_number));
                self.owe_failure(cells & plan.areas_of_rnc(node) & !plan.nr.whole_areas);
            }
            Pdu::Sbcap(L::StopIndication(m)) => {
                for done in m.areas.iter().flat_map(|areas| areas.cells()) {
                    self.counts.insert((
                        side_of_node(node),
                        m.message_id,
                        cell_number(done.cell),
                        done.count,
                    ));
                }
            }
            _ => {}
        }
    }

    pub fn owe_failure(&mut self, areas: Mask) {
        self.owed |= areas & !self.failed[0];
    }

    pub fn owe_restart(&mut self, areas: Mask) {
        self.owed |= areas;
    }

    pub fn note_count(&mut self, side: Side, id: MessageId, area_or_cell: usize, count: u16) {
        self.counts.insert((side, id, area_or_cell, count));
    }

    fn was_counted(&self, side: Side, id: MessageId, among: Mask, count: u16) -> bool {
        count == 0 || members(among).any(|one| self.counts.contains(&(side, id, one, count)))
    }
}

impl Oracle {
    pub(super) fn check_size(&self, message: &sbcap::Message) -> Verdict {
        let is_indivisible = matches!(message, sbcap::Message::PwsRestart(m) if m.cells.len() == 1);
        let (name, octets) = (message.name(), sbcap::encode(message).unwrap().len());
        let fits = octets <= self.plan.max_indication_bytes();
        ensure!(fits || is_indivisible, "U21: a {name} has {octets} octets");
        Ok(())
    }

    /// A PWS Restart or PWS Failure Indication.
    pub(super) fn told_of_cells(
        &mut self,
        (enb, cells): (cbgw::internals::model::GlobalEnbId, &[Ecgi]),
        is_failure: bool,
        now: Duration,
    ) -> Verdict {
        let is_own = |&cell: &Ecgi| cell.macro_enb() == enb && virtual_number(cell).is_some();
        ensure!(cells.iter().all(is_own), "U21: a report names more than virtual cells of its eNB");
        let numbers = mask(cells.iter().copied().filter_map(virtual_number));
        self.told_of_areas(Side::Umts, self.plan.areas_numbered(numbers), is_failure, now)
    }

    pub(super) fn told_of_areas(
        &mut self,
        side: Side,
        areas: Mask,
        is_failure: bool,
        now: Duration,
    ) -> Verdict {
        let is_unfounded = is_failure && self.last_fault.is_none();
        ensure!(!is_unfounded, "U22, L12: a failure is reported in {side:?}, and there was none");
        let reports = &mut self.reports;
        reports.owed &= if side == Side::Umts { !areas } else { Mask::MAX };
        reports.failed[side as usize] &= !areas;
        if is_failure {
            reports.failed[side as usize] |= areas;
            reports.last_failure.extend(members(areas).map(|area| ((side, area), now)));
        }
        Ok(())
    }

    /// These service areas have been out of reach for long enough.
    pub fn check_reported(&self, side: Side, areas: Mask, since: Duration) -> Verdict {
        let Reports { failed, last_failure, is_blurred, .. } = &self.reports;
        let is_told = |area| {
            has(failed[side as usize], area) || last_failure.get(&(side, area)) >= Some(&since)
        };
        let is_told = *is_blurred || members(areas).all(is_told);
        ensure!(is_told, "U22, L12: a node of {side:?} is out, and no failure is reported");
        Ok(())
    }

    /// Whether a CBC is yet to hear of an area, or takes it for failed.
    pub fn is_report_due(&self) -> bool {
        let Reports { failed: [umts, lte], owed, is_blurred, .. } = self.reports;
        !is_blurred && umts | lte | owed != 0
    }

    /// U19: a count is one that an RNC gave, or 0.
    pub(super) fn check_cancelled(&self, m: &sbcap::Indication<sbcap::Cancelled>) -> Verdict {
        for done in m.areas.iter().flat_map(|areas| areas.cells()) {
            let number = virtual_number(done.cell);
            let areas = number.map_or(Mask::MAX, |number| self.areas_ever_numbered(1 << number));
            let is_true = self.reports.was_counted(Side::Umts, m.message_id, areas, done.count);
            ensure!(is_true, "U19: no RNC gave the count {}", done.count);
        }
        Ok(())
    }

    /// L8: a count is one that a cell of the area gave, or unknown.
    pub(super) fn check_counts(&self, m: &sabp::Outcome, is_write: bool) -> Verdict {
        for done in &m.completed {
            let cells =
                self.plans().fold(0, |all, plan| all | plan.cells_of(areas_of(&[done.area])));
            let is_true = self.reports.was_counted(Side::Lte, m.message_id, cells, done.count);
            ensure!(is_true, "L8: no cell of the area gave the count {}", done.count);
            let is_unknown = done.info == Some(sabp::CountInfo::Unknown);
            ensure!(is_write || done.count != 0 || is_unknown, "L8: a count of 0 is called known");
        }
        Ok(())
    }
}
