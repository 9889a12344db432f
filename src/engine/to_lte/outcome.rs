//! An MME's responses, and its silence (L2, L6, L7).

use super::send::Flight;
use super::slot::{Air, Slot, Step};
use super::targets::{is_covered, overlapping};
use super::{DIRECTION, Timer, ToLte, key};
use crate::codec::Fault;
use crate::codec::sbcap::{Cause, Message, Response, procedure};
use crate::engine::Confirm;
use crate::engine::common::{Context, LedgerId, NO_ANSWER, NodeId, Part, Time, Version};
use crate::model::{Areas, Entry, Procedure, Reference, Set, Stage, Target};

/// No cause means that the MME did not say.
type Verdict = Result<(), Option<Cause>>;

impl ToLte {
    pub fn receive(&mut self, cx: &mut Context, mme: NodeId, message: Message) {
        let name = message.name();
        match message {
            Message::WriteResponse(response) => {
                self.response(cx, mme, Procedure::Write, response, name)
            }
            Message::StopResponse(response) => {
                self.response(cx, mme, Procedure::Stop, response, name)
            }
            Message::WriteIndication(indication) => self.scheduled(cx, mme, &indication),
            Message::StopIndication(indication) => self.cancelled(cx, mme, &indication),
            Message::PwsRestart(restart) => self.pws_restart(cx, mme, restart),
            Message::PwsFailure(failure) => self.pws_failure(cx, mme, &failure.cells),
            _ => cx.unsolicited(mme, None, name),
        }
    }

    fn response(
        &mut self,
        cx: &mut Context,
        mme: NodeId,
        of: Procedure,
        response: Response,
        name: &str,
    ) {
        let version = Version { message_id: response.message_id, serial: response.serial };
        let Some((id, flight, is_late)) =
            self.take_flight(cx, mme, version.reference(), Some((of, version)))
        else {
            return cx.unsolicited(mme, Some(version), name);
        };
        let unknown = Set::from(response.unknown_tais);
        let (unknown, known) =
            flight.targets.split(&flight.targets.filter(|t| unknown.contains(&t.tai)));
        let verdict = match response.cause {
            Cause::ACCEPTED => Ok(()),
            Cause::MESSAGE_NOT_IDENTIFIED if of == Procedure::Stop => Ok(()),
            cause => Err(Some(cause)),
        };
        self.apply(cx, id, &flight, is_late, &known, verdict);
        self.apply(cx, id, &flight, is_late, &unknown, Err(Some(Cause::AREA_NOT_VALID)));
    }

    /// The procedure ended with an unknown effect (TS 29.168 clause 4.5.3).
    pub fn broken_answer(&mut self, cx: &mut Context, mme: NodeId, fault: &Fault) {
        let of = match fault.procedure_code {
            Some(procedure::WRITE_REPLACE_WARNING) => Procedure::Write,
            Some(procedure::STOP_WARNING) => Procedure::Stop,
            _ => return,
        };
        if let Some((message_id, serial)) = fault.message_id.zip(fault.serial) {
            let version = Version { message_id, serial };
            self.end_unanswered(cx, mme, version.reference(), Some((of, version)));
        }
    }

    /// `answer_timeout`: the targets go to the next MME, though this one may yet respond.
    pub(super) fn fail_over(&mut self, cx: &mut Context, id: LedgerId) {
        let ledger = self.ledgers.touch(id);
        let Some(flight) = ledger.flight.take() else { return };
        ledger.overdue.push(flight.clone());
        if let Some(mme) = self.mmes.get_mut(&flight.mme) {
            mme.is_slow = true;
        }
        self.apply(cx, id, &flight, false, &flight.targets, Err(None));
    }

    pub(super) fn end_unanswered(
        &mut self,
        cx: &mut Context,
        mme: NodeId,
        reference: Reference,
        expected: Option<(Procedure, Version)>,
    ) {
        if let Some((id, flight, is_late)) = self.take_flight(cx, mme, reference, expected) {
            self.apply(cx, id, &flight, is_late, &flight.targets, Err(None));
            if let Some(mme) = self.mmes.get_mut(&mme) {
                mme.may_undo_late |= flight.step == Step::Stop || reference.message_id.is_etws();
            }
        }
    }

    /// The MME's request for a reference, its ledger, and whether it was overdue.
    fn take_flight(
        &mut self,
        cx: &mut Context,
        node: NodeId,
        reference: Reference,
        expected: Option<(Procedure, Version)>,
    ) -> Option<(LedgerId, Flight, bool)> {
        let mme = self.mmes.get_mut(&node)?;
        let id = (reference, *mme.busy.get(&reference)?);
        let ledger = self.ledgers.get_mut(id)?;
        let is_it = |flight: &mut Flight| {
            let sent = (flight.step.procedure(), Version::of(reference, flight.serial));
            flight.mme == node && expected.is_none_or(|expected| expected == sent)
        };
        let (flight, is_late) = match ledger.flight.take_if(is_it) {
            Some(flight) => (flight, false),
            None => (ledger.overdue.extract_if(.., is_it).next()?, true),
        };
        if !is_late {
            cx.timers.cancel(Timer::FailOver(id));
        }
        cx.timers.cancel(Timer::Unanswered(node, reference));
        mme.busy.remove(&reference);
        mme.is_slow = is_late;
        // An MME that is changing pools is free again for both.
        self.ledgers.touch_reference(reference);
        Some((id, flight, is_late))
    }

    fn apply(
        &mut self,
        cx: &mut Context,
        id: LedgerId,
        flight: &Flight,
        is_late: bool,
        targets: &Set<Target>,
        verdict: Verdict,
    ) {
        if targets.is_empty() {
            return;
        }
        let version = Version::of(id.0, flight.serial);
        let by_indication =
            self.mmes.get(&flight.mme).is_some_and(|m| m.settings.confirm == Confirm::Indication);
        let awaited_until = by_indication.then(|| cx.now + cx.settings.timers.answer_timeout);
        let had_suspect = self.select((version, id.1), |slot| slot.suspects.contains(&flight.mme));
        let runs_until = verdict.ok().and_then(|()| self.copy_accepted(cx, flight));
        let ledger = self.ledgers.touch(id);
        // The slots have moved on from a late request. They take its success, if nothing has
        // been sent since that contradicts it.
        let is_current = |slot: &Slot| {
            !is_late || verdict.is_ok() && !flight.is_outrun && !slot.attempt.is_flying()
        };
        ledger.update(flight.serial, targets, |slot| match (flight.step, verdict) {
            _ if !is_current(slot) => {}
            (Step::Stop, Ok(())) => slot.stop_accepted(flight.mme),
            (Step::Write(write), Ok(())) => {
                slot.runs_until = slot.runs_until.max(runs_until.unwrap_or_default());
                slot.write_accepted(flight.mme, write, awaited_until);
            }
            (step, Err(Some(cause))) => slot.refused(flight.mme, step, cause),
            (step, Err(None)) => slot.unanswered(flight.mme, step),
        });
        let is_retry = ledger.backoff.is_retrying();
        if !matches!(verdict, Err(Some(_))) {
            self.side_effects(cx, id, flight, targets, verdict.is_ok() && !is_late);
            // A suspect's write has arrived before its Stop, if at all.
            if flight.step == Step::Stop {
                self.etws_overwritten(cx, version, None, &had_suspect.intersection(targets));
            }
        }
        match flight.step {
            // A restart must not page again what the CBC was told is out.
            Step::Write(write) if write.primary.is_some() => cx.save_first(key(Part::Ledger(id))),
            _ => cx.save(key(Part::Ledger(id))),
        }
        if !is_late || verdict != Err(None) {
            record(cx, version, flight, targets, verdict, is_retry);
        }
    }

    /// When the finite text of an accepted write is over at the latest. A target that gets it after
    /// the order has finished is done with it then, and gets no other (U20).
    fn copy_accepted(&self, cx: &mut Context, flight: &Flight) -> Option<Time> {
        let Step::Write(write) = flight.step else { return None };
        let (id, warning) = write.text.zip(self.orders.warning(write.text))?;
        let text = warning.text.as_ref()?;
        let ends = cx.now + text.span(warning.remaining_count(text, flight.sent))?;
        if warning.has_finished(cx.now) {
            cx.timers.hasten(Timer::Finish(id), ends);
        }
        Some(ends)
    }

    /// What a request that took effect, or may have, does to other targets that share its cells.
    fn side_effects(
        &mut self,
        cx: &mut Context,
        id: LedgerId,
        flight: &Flight,
        targets: &Set<Target>,
        is_sure: bool,
    ) {
        let version = Version::of(id.0, flight.serial);
        if let Step::Write(write) = flight.step {
            return self.etws_overwritten(cx, version, write.text.max(write.primary), targets);
        }
        // L6: after stopping a tracking area, its held cells are written again.
        for other in self.ledgers.of_reference(id.0) {
            let hit = overlapping(
                &self.select((version, other.1), |slot| slot.wanted.is_some()),
                targets,
            );
            if self.ledgers.touch(other).update(version.serial, &hit, Slot::maybe_erased) {
                cx.save(key(Part::Ledger(other)));
            }
        }
        // Its other cells need no Stop of their own.
        let idle = self.select((version, id.1), |s| {
            s.wanted.is_none() && s.air != Air::Clear && !s.attempt.is_flying()
        });
        let cleared = idle.filter(|cell| is_sure && is_covered(cell, targets));
        self.ledgers
            .touch(id)
            .update(version.serial, &cleared, |slot| slot.stop_accepted(flight.mme));
    }
}

fn record(
    cx: &mut Context,
    version: Version,
    flight: &Flight,
    targets: &Set<Target>,
    verdict: Verdict,
    is_retry: bool,
) {
    let stage = if verdict.is_ok() { Stage::Confirmed } else { Stage::Failed };
    let kind = (DIRECTION, flight.step.procedure(), stage);
    let entry = Entry {
        cause: verdict.err().map(|cause| cause.map_or(NO_ANSWER, Cause::name).into()),
        elapsed: Some(cx.now.since(flight.sent)),
        ..cx.entry(kind, cx.names.name(flight.mme), Some(version), Areas::Targets(targets.clone()))
    };
    cx.record_outcome(entry, is_retry);
}
