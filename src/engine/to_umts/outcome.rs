//! An RNC's answers, applied to the request that they belong to (U13, U14, U18, U22).

use std::collections::BTreeMap;

use super::send::Flight;
use super::slot::{Slot, Step};
use super::{DIRECTION, Timer, ToUmts, key};
use crate::codec::sabp::{
    Cause, Completed, CountInfo, ErrorIndication, Failed, Message, Outcome, procedure,
};
use crate::codec::{Fault, Triggering};
use crate::engine::NoticeKind;
use crate::engine::common::{Context, LedgerId, NO_ANSWER, NodeId, Part, Time, Version};
use crate::model::{Areas, Entry, MessageId, Procedure, Sai, Serial, Set, Stage};

/// How a request went in each of its areas. No cause means that the RNC did not say.
pub type Results = Vec<(Result<(), Option<Cause>>, Set<Sai>)>;

pub fn results(asked: &Set<Sai>, completed: &Set<Sai>, failed: &[Failed]) -> Results {
    let mut by_cause = BTreeMap::<Cause, Vec<Sai>>::new();
    failed.iter().for_each(|failed| by_cause.entry(failed.cause).or_default().push(failed.area));
    let failures = by_cause.into_iter().map(|(cause, areas)| (Err(Some(cause)), areas.into()));
    let (mut results, mut rest) = (Results::new(), asked.clone());
    for (result, listed) in
        failures.chain([(Ok(()), completed.clone()), (Err(None), asked.clone())])
    {
        let areas;
        (areas, rest) = rest.split(&listed);
        results.extend((!areas.is_empty()).then_some((result, areas)));
    }
    results
}

/// U18: the RNC knows neither the message nor the area, so nothing is on air.
pub fn is_denial(cause: Cause) -> bool {
    matches!(cause, Cause::MESSAGE_NOT_IDENTIFIED | Cause::AREA_NOT_VALID)
}

pub fn record_outcome(
    cx: &mut Context,
    (procedure, version): (Procedure, Option<Version>),
    node: NodeId,
    sent: Time,
    results: &Results,
    is_retry: bool,
) {
    for (result, areas) in results {
        let stage = if result.is_ok() { Stage::Confirmed } else { Stage::Failed };
        let areas = Areas::Service(areas.clone());
        let entry = Entry {
            cause: result.err().map(|cause| cause.map_or(NO_ANSWER, Cause::name).into()),
            elapsed: Some(cx.now.since(sent)),
            ..cx.entry((DIRECTION, procedure, stage), cx.names.name(node), version, areas)
        };
        cx.record_outcome(entry, is_retry);
    }
}

impl ToUmts {
    pub fn answer(&mut self, cx: &mut Context, node: NodeId, message: Message) {
        let name = message.name();
        let (procedure, outcome) = match message {
            Message::WriteReplaceOutcome(outcome) => (Procedure::Write, outcome),
            Message::KillOutcome(outcome) => (Procedure::Stop, outcome),
            Message::StatusQueryOutcome(outcome) => (Procedure::StatusQuery, outcome),
            other => return self.enquiry_answered(cx, node, other),
        };
        let version = Version { message_id: outcome.message_id, serial: outcome.serial };
        let id = (version.reference(), node);
        let is_its = |step: Step| (step.procedure(), step.serial()) == (procedure, version.serial);
        match self.take_flight(cx, id, is_its) {
            Some(flight) => self.apply(cx, id, &flight, &outcome),
            None => cx.unsolicited(node, Some(version), name),
        }
    }

    /// An RNC that cannot send the FAILURE message ends the procedure with this (clause 10.3.4.2).
    pub fn error_indication(&mut self, cx: &mut Context, node: NodeId, error: &ErrorIndication) {
        let diagnostics = error.diagnostics.clone().unwrap_or_default();
        let is_about_request =
            diagnostics.triggering_message.is_none_or(|kind| kind == Triggering::InitiatingMessage);
        // The procedure goes on after a notification, and its answer is still to come.
        if is_about_request && error.cause != Some(Cause::ABSTRACT_SYNTAX_NOTIFY) {
            self.terminated(
                cx,
                node,
                diagnostics.procedure_code,
                error.message_id.zip(error.serial),
            );
        }
    }

    pub fn broken_answer(&mut self, cx: &mut Context, node: NodeId, fault: &Fault) {
        self.terminated(cx, node, fault.procedure_code, fault.message_id.zip(fault.serial));
    }

    /// The request, if it can be told which, failed in all its areas with an unknown effect.
    /// Otherwise `request_timeout` ends it.
    fn terminated(
        &mut self,
        cx: &mut Context,
        node: NodeId,
        code: Option<u8>,
        warning: Option<(MessageId, Serial)>,
    ) {
        let procedure = match code {
            Some(procedure::WRITE_REPLACE) => Some(Procedure::Write),
            Some(procedure::KILL) => Some(Procedure::Stop),
            Some(procedure::STATUS_QUERY) => Some(Procedure::StatusQuery),
            Some(procedure::RESET) => return self.enquiry_terminated(cx, node, Procedure::Reset),
            Some(procedure::LOAD_QUERY) => {
                return self.enquiry_terminated(cx, node, Procedure::LoadQuery);
            }
            Some(_) => return,
            None => None,
        };
        let Some((message_id, serial)) = warning else { return };
        let id = (Version { message_id, serial }.reference(), node);
        let is_its =
            |step: Step| step.serial() == serial && procedure.is_none_or(|p| p == step.procedure());
        if let Some(flight) = self.take_flight(cx, id, is_its) {
            let (failed, completed) = (Vec::new(), Vec::new());
            self.apply(
                cx,
                id,
                &flight,
                &Outcome { message_id, serial, failed, completed, diagnostics: None },
            );
        }
    }

    fn take_flight(
        &mut self,
        cx: &mut Context,
        id: LedgerId,
        test: impl Fn(Step) -> bool,
    ) -> Option<Flight> {
        let flight = self.ledgers.get_mut(id)?.flight.take_if(|flight| test(flight.step))?;
        cx.timers.cancel(Timer::Unanswered(id.1, Some(id.0)));
        Some(flight)
    }

    fn apply(&mut self, cx: &mut Context, id: LedgerId, flight: &Flight, outcome: &Outcome) {
        let (step, version) = (flight.step, Version::of(id.0, flight.step.serial()));
        // U22: "0, unknown" says that the RNC has the reference, but perhaps another update of it.
        let is_proof = |area: &&Completed| {
            !matches!(step, Step::Query(_)) || area.info != Some(CountInfo::Unknown)
        };
        let completed = outcome.completed.iter().filter(is_proof).map(|done| done.area).collect();
        let results = results(&flight.areas, &completed, &outcome.failed);
        let ledger = self.ledgers.touch(id);
        let mut healed = 0;
        for (result, areas) in &results {
            let mut heals = false;
            ledger.slots.update(areas, |slot| {
                // A copy that an audit misses may have been stopped by the last active node, unsaved.
                let primary = slot.wanted.and_then(|wanted| wanted.primary);
                let paged =
                    slot.paged.filter(|_| primary.is_some_and(|id| cx.endings.is_inherited(id)));
                heals |= land(slot, flight, *result);
                slot.paged = slot.paged.or(paged);
            });
            healed += if heals { areas.len() } else { 0 };
        }
        let is_retry = ledger.backoff.is_retrying();
        record_outcome(
            cx,
            (step.procedure(), Some(version)),
            id.1,
            flight.sent,
            &results,
            is_retry,
        );
        if healed > 0 {
            let detail = format!("the RNC's state was not as recorded in {healed} areas");
            cx.notice(NoticeKind::Healed, id.1, Some(version), detail);
        }
        match step {
            // A restart must not page again what the CBC was told is out.
            Step::Page(_) => cx.save_first(key(Part::Ledger(id))),
            _ => cx.save(key(Part::Ledger(id))),
        }
        if let Step::Kill(serial) = step {
            self.kill_answered(id, serial, &results, &outcome.completed);
        }
    }

    fn kill_answered(
        &mut self,
        id: LedgerId,
        serial: Serial,
        results: &Results,
        completed: &[Completed],
    ) {
        let Some((_, killed)) = results.iter().find(|(result, _)| result.is_ok()) else { return };
        let known =
            |done: &Completed| if done.info == Some(CountInfo::Unknown) { 0 } else { done.count };
        let counts = completed.iter().filter(|done| killed.contains(&done.area));
        let counts: Vec<_> = counts.map(|done| (done.area, known(done))).collect();
        self.requests.note_cancelled((Some(id.0), id.1), Some(serial), &counts);
        // A node that leaves the settings may be the same RNC as one that joined under a new name.
        if self.rncs.get(&id.1).is_some_and(|rnc| rnc.retiring) {
            for other in self.ledgers.of_reference(id.0).into_iter().filter(|&other| other != id) {
                self.ledgers.touch(other).slots.update(killed, |slot| {
                    slot.attempt.erase();
                    slot.reconnected();
                });
            }
        }
    }

    /// The link is gone: whatever was in flight on it is in doubt.
    pub(super) fn flights_lost(&mut self, cx: &mut Context, node: NodeId) {
        for id in self.ledgers.of_node(node) {
            let flight = self.take_flight(cx, id, |_| true);
            let ledger = self.ledgers.touch(id);
            let Some(Flight { step, areas, sent, .. }) = flight else { continue };
            ledger.slots.update(&areas, |slot| slot.unanswered(step));
            let request = (step.procedure(), Some(Version::of(id.0, step.serial())));
            record_outcome(cx, request, node, sent, &vec![(Err(None), areas)], false);
        }
    }
}

/// Returns whether U13 heals a failure.
fn land(slot: &mut Slot, flight: &Flight, result: Result<(), Option<Cause>>) -> bool {
    match (flight.step, result) {
        (Step::Page(write) | Step::Write(write), Ok(())) => slot.written(write, flight.ends),
        (Step::Page(write) | Step::Write(write), Err(cause)) => {
            return slot.write_failed(write, cause);
        }
        (Step::Kill(_), Ok(())) => slot.killed(),
        (Step::Kill(_), Err(Some(cause))) if is_denial(cause) => slot.killed(),
        (Step::Kill(serial), Err(cause)) => {
            slot.kill_failed(serial, cause.unwrap_or(Cause::UNSPECIFIED))
        }
        (Step::Query(serial), result) => slot.audited(serial, result),
    }
    false
}
