//! What is different about 2G: its periods and counts, its emergencies and its reports (G1-G7).

use std::time::Duration;

use cbgw::internals::codec::cbsp::{self, Body, CellId, Message, Period, Recovery};
use cbgw::internals::codec::sbcap;
use cbgw::internals::sim::Broadcast;

use super::{Holding, Oracle, Verdict, ensure};
use crate::ask::{Version, What};
use crate::gsm::{cause_for_cbcs, numbers, side_of_node};
use crate::plan::{AREAS, Mask, RNCS, Side, TIMERS, members};

pub fn is_gsm(copy: &Broadcast) -> bool {
    copy.unit == Period::UNIT
}

fn nearest(span: Duration, unit: Duration) -> u64 {
    (span.as_secs_f64() / unit.as_secs_f64()).round() as u64
}

impl Holding {
    /// The period as its CBC gave it. The edition has the one that an RNC or an MME can take.
    pub(super) fn asked_period(&self) -> Duration {
        Duration::from_secs(match self.write.edition.period {
            4096 => 8192,
            4095 => 4096,
            period => period.into(),
        })
    }
}

impl Oracle {
    /// G3: whether a BSC has given a reason to double a period.
    pub(super) fn may_stretch(&self, side: Side) -> bool {
        self.causes.has(side, sbcap::Cause::CAPACITY_EXCEEDED)
    }

    /// G3.
    pub(super) fn has_gsm_period(&self, held: &Holding, copy: &Broadcast) -> bool {
        let units = nearest(held.asked_period(), Period::UNIT).max(1);
        let mut doublings = 0..=if self.may_stretch(held.side) { 3 } else { 0 };
        doublings
            .any(|times| (units << times).min(Period::MAX_UNITS.into()) == u64::from(copy.period))
    }

    /// G3: the count lasts no longer than what is left, to the nearest period.
    pub(super) fn has_gsm_count(
        &self,
        held: &Holding,
        copy: &Broadcast,
        decided: Duration,
    ) -> bool {
        let Some(span) = held.write.span() else { return copy.count == u16::MAX };
        let span = if held.write.edition.period == 4095 { span / 4095 * 4096 } else { span };
        let left = span.saturating_sub(decided.saturating_sub(held.at + self.slack));
        (1..=nearest(left, copy.interval()).max(1)).contains(&copy.count.into())
    }

    /// G1, G3, G4, G5: a request to a BSC.
    pub fn sent_to_bsc(&self, node: usize, message: &Message, now: Duration) -> Verdict {
        let write = match message {
            Message::WriteReplace(write) => write,
            Message::Kill(_)
            | Message::StatusQuery(_)
            | Message::Reset(_)
            | Message::KeepAlive(_) => return Ok(()),
            other => return Err(format!("G1: a BSC gets {}", other.name())),
        };
        let (side, version) = (side_of_node(node), Version(write.message_id, write.new_serial));
        let is_plain = write.cells.iter().all(|cell| matches!(cell, CellId::LacCi(..)));
        ensure!(is_plain && write.cells.len() <= self.plan.max_areas, "G1: {:?}", write.cells);
        let is_eviction = matches!(write.body, Body::Emergency(_)) && self.may_stretch(side);
        ensure!(write.old_serial.is_none() || is_eviction, "G4: {version} is sent as a replace");
        match &write.body {
            Body::Text(text) => {
                let [sent, due] = [
                    format!("{:?}", text.category),
                    format!("{:?}", self.plan.category(version.0)),
                ];
                ensure!(sent == due, "U9: the category is not {due}");
            }
            Body::Emergency(emergency) => {
                let asked = self.requests().filter(|(_, request)| {
                    matches!(request.ask.what, What::Write(own) if own.primary && own.version == version)
                });
                let latest = asked.map(|(_, request)| request.at).max().unwrap_or_default();
                // A Warning Period has at least a second.
                let period =
                    emergency.warning_period.duration().map(|own| own - Duration::from_secs(1));
                let limit = latest + TIMERS.primary_lifetime + self.slack + TIMERS.store_timeout;
                ensure!(
                    period.is_some_and(|own| now + own <= limit),
                    "G5: {version} is paged for too long"
                );
            }
        }
        Ok(())
    }

    pub(super) fn hear_bsc(&mut self, node: usize, message: &Message, now: Duration) {
        let (side, first_place) = (side_of_node(node), if node < RNCS { node * AREAS } else { 0 });
        let own =
            if node < RNCS { self.plan.areas_of_rnc(node) } else { self.plan.gsm.places(side) };
        let failed = message.failed().iter().filter(|_| !matches!(message, Message::Failure(_)));
        failed.for_each(|failed| self.causes.add(side, cause_for_cbcs(failed.cause)));
        match message {
            Message::KillOutcome(m) => {
                for done in &m.completed {
                    let cells = members(numbers(node, [done.cell]));
                    cells.for_each(|cell| {
                        self.reports.note_count(side, m.message_id, cell, done.count)
                    });
                }
            }
            Message::Failure(m) if side == Side::Umts => {
                self.reports.owe_failure(numbers(node, m.cells.iter().map(|own| own.cell)) & own);
            }
            Message::Restart(cbsp::Restart { cells, recovery: Recovery::DataLost, .. }) => {
                let named = numbers(node, cells.iter().copied());
                self.reports.owe_restart(if side == Side::Umts { named & own } else { 0 });
                let misaddressed = if side == Side::Umts { self.plan.misaddressed() } else { 0 };
                self.hear_of_loss(side, (named & own) << first_place & !misaddressed, now);
                self.lost_emergencies(side, named << first_place);
            }
            Message::ResetOutcome(m) => {
                self.lost_emergencies(
                    side,
                    numbers(node, m.completed.iter().copied()) << first_place,
                );
            }
            _ => {}
        }
    }

    /// Where a BSC may hold an emergency of which a crash has left no record.
    pub(super) fn gsm_orphans(&self, side: Side) -> Mask {
        let orphans = self
            .air
            .orphans
            .iter()
            .filter(|((own, version), _)| *own == side && version.0.is_etws());
        orphans.fold(0, |all, (_, places)| all | places) & self.plan.gsm.places(side)
    }
}
