//! A BSC's messages: its answers, and its reports of failures and restarts (G1, G7, P1).

use super::slot::{Part, Slot, Step};
use super::verification::{UNUSED, verdict};
use super::{Bscs, cells};
use crate::codec::Received;
use crate::codec::cbsp::{
    self, Cause, CellId, CountInfo, Failed, Message, Outcome, Recovery, kind,
};
use crate::engine::base::Context;
use crate::engine::interface::{LinkId, Pdu};
use crate::engine::node::controller::{Flight, Results, results};
use crate::engine::notice::{NoticeKind, listed};
use crate::engine::wire;
use crate::model::{MessageId, PeerName, Procedure, Sai, Serial, Set, Version};

/// A COMPLETE message that lists no cell is for all that were asked about.
fn results_in(asked: &Set<Sai>, done: Vec<CellId>, failed: &[Failed]) -> Results<Cause> {
    let is_for_all = done.is_empty() && failed.is_empty();
    let done = if is_for_all { asked.clone() } else { cells::named(asked, done) };
    results(asked, &done, cells::resolve(asked, failed.iter().map(|own| (own.cell, own.cause))))
}

impl Bscs {
    pub(super) fn receive(
        &mut self,
        cx: &mut Context,
        (link, name): (LinkId, &PeerName),
        mut received: Received<Message>,
    ) {
        wire::check(cx, (link, name), &mut received, (Pdu::Cbsp, &wire::cbsp::WORDS));
        match received.message {
            Ok(message) => self.take_in(cx, name, message),
            Err(fault) if wire::is_response(&fault) => {
                let procedure = fault.procedure_code.and_then(procedure);
                self.ended(cx, name, procedure, fault.message_id.zip(fault.serial));
            }
            Err(_) => {}
        }
        self.heard_from(cx, name);
    }

    fn take_in(&mut self, cx: &mut Context, name: &PeerName, message: Message) {
        let unsolicited = message.name();
        match message {
            Message::WriteReplaceOutcome(own) => self.answer(cx, name, Procedure::Write, &own),
            Message::KillOutcome(own) => self.answer(cx, name, Procedure::Stop, &own),
            Message::StatusQueryOutcome(own)
                if (own.message_id, own.serial) == (UNUSED.message_id, UNUSED.serial)
                    && self.take_enquiry(name, Procedure::StatusQuery).is_some() =>
            {
                self.verification.answered(name, |asked| {
                    let done = own.completed.iter().map(|done| done.cell).collect();
                    let results = results_in(asked, done, &own.failed).into_iter();
                    results.map(|(result, cells)| (cells, verdict(result))).collect()
                });
            }
            Message::StatusQueryOutcome(own) => self.answer(cx, name, Procedure::StatusQuery, &own),
            Message::ResetOutcome(own)
                if let Some(reset) = self.take_enquiry(name, Procedure::Reset) =>
            {
                let results = results_in(&reset.areas, own.completed.clone(), &own.failed);
                self.reset_answered(cx, name, &reset, results);
            }
            // Nothing can ask about a cell. One whose RESTART may have been lost with a link counts
            // as back, and the next request shows whether it is.
            Message::KeepAliveComplete
                if let Some(probe) = self.take_enquiry(name, Procedure::LoadQuery) =>
            {
                self.probe_answered(cx, name, &probe.areas);
            }
            Message::Restart(own) => {
                let cells = self.own_cells(cx, name, &own.cells);
                self.restarted(cx, name, &cells, own.recovery == Recovery::DataLost);
            }
            Message::Failure(own) => {
                let list = Vec::from_iter(own.cells.iter().map(|failed| failed.cell));
                let cells = self.own_cells(cx, name, &list);
                self.failure(cx, name, &cells);
            }
            Message::ErrorIndication(error) => {
                cx.notice(NoticeKind::ErrorIndication, name, None, error.cause.name().into());
                let serial = error.new_serial.or(error.old_serial);
                self.ended(cx, name, None, error.message_id.zip(serial));
            }
            _ => cx.unsolicited(name, None, unsolicited),
        }
    }

    fn answer(&mut self, cx: &mut Context, name: &PeerName, of: Procedure, outcome: &Outcome) {
        let version = Version { message_id: outcome.message_id, serial: outcome.serial };
        let Some(flight) = self.land(name, version, Some(of)) else {
            return cx.unsolicited(name, Some(version), "an answer");
        };
        // U22: "unknown" says that the cell has the reference, but perhaps another update of it.
        let is_known = |done: &&cbsp::Completed| done.info != Some(CountInfo::Unknown);
        let counts = outcome.completed.iter().filter(is_known).map(|done| (done.cell, done.count));
        let results = if of == Procedure::StatusQuery {
            let failed = outcome.failed.iter().map(|own| (own.cell, own.cause));
            let there = cells::named(&flight.areas, counts.clone().map(|(cell, _)| cell));
            results(&flight.areas, &there, cells::resolve(&flight.areas, failed))
        } else {
            let done = outcome.completed.iter().map(|done| done.cell);
            let done = done.chain(outcome.cells.iter().copied()).collect();
            results_in(&flight.areas, done, &outcome.failed)
        };
        let counts = cells::resolve(&flight.areas, counts.filter(|_| of == Procedure::Stop));
        self.apply(cx, name, &flight, results, &counts);
        self.follow_up(cx, name, &flight);
    }

    /// The request, if it can be told which, failed in all its cells with an unknown effect.
    /// Otherwise `request_timeout` ends it.
    fn ended(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        procedure: Option<Procedure>,
        warning: Option<(MessageId, Serial)>,
    ) {
        let version = warning.map(|(message_id, serial)| Version { message_id, serial });
        if let Some(of @ (Procedure::Reset | Procedure::LoadQuery)) = procedure {
            self.enquiry_terminated(cx, name, of);
        } else if let Some(flight) = version.and_then(|own| self.land(name, own, procedure)) {
            self.apply(cx, name, &flight, vec![(Err(None), flight.areas.clone())], &[]);
            self.follow_up(cx, name, &flight);
        }
    }

    /// G5: another reference's primary may have waited for this request's emergency to go.
    fn follow_up(&mut self, cx: &mut Context, name: &PeerName, flight: &Flight<Slot>) {
        if matches!(flight.step, Step::Kill(Part::Emergency, _) | Step::Page(_)) {
            for id in self.ledgers.of_node(name, ..) {
                if self
                    .ledgers
                    .get(&id)
                    .is_some_and(|own| own.slots().groups().any(|(slot, _)| slot.waits()))
                {
                    self.ledgers.touch(&id).amend(cx, &flight.areas, Slot::look_again);
                }
            }
        }
    }

    fn own_cells(&self, cx: &mut Context, name: &PeerName, list: &[CellId]) -> Set<Sai> {
        let own = cx.mapping.gsm().bsc(name).map(|bsc| bsc.cells.clone()).unwrap_or_default();
        let foreign = cells::strangers(&own, list);
        if !foreign.is_empty() {
            let detail = format!("2G cells {} are not mapped to it", listed(&foreign));
            cx.notice(NoticeKind::ForeignAreas, name, None, detail);
        }
        cells::named(&own, list.iter().copied())
    }
}

/// KEEP-ALIVE stands where an RNC gets a LOAD QUERY.
fn procedure(request: u8) -> Option<Procedure> {
    match request {
        kind::WRITE_REPLACE => Some(Procedure::Write),
        kind::KILL => Some(Procedure::Stop),
        kind::STATUS_QUERY => Some(Procedure::StatusQuery),
        kind::RESET => Some(Procedure::Reset),
        kind::KEEP_ALIVE => Some(Procedure::LoadQuery),
        _ => None,
    }
}
