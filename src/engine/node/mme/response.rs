//! An MME's responses, and its silence (L2, L7, P1).

use super::Pools;
use super::send::Flight;
use super::slot::{Channel, Op};
use super::targets::tais_of;
use crate::codec::sbcap::{self, Cause, Message, Response, procedure};
use crate::codec::{Fault, Received};
use crate::engine::base::Context;
use crate::engine::core::{Goal, Outcome};
use crate::engine::interface::{LinkId, Pdu};
use crate::engine::node::shared::{NO_ANSWER, log_outcome};
use crate::engine::notice::NoticeKind;
use crate::engine::wire;
use crate::model::{Areas, Entry, Facts, PeerName, Procedure, Set, Stage, Target, Version};

impl Pools {
    pub(super) fn receive(
        &mut self,
        cx: &mut Context,
        (link, mme): (LinkId, &PeerName),
        mut received: Received<Message>,
    ) {
        wire::check(cx, (link, mme), &mut received, (Pdu::Sbcap, &wire::sbcap::WORDS));
        match received.message {
            Ok(Message::WriteResponse(response)) => {
                self.response(cx, mme, Procedure::Write, response)
            }
            Ok(Message::StopResponse(response)) => {
                self.response(cx, mme, Procedure::Stop, response)
            }
            Ok(Message::WriteIndication(indication)) => self.scheduled(cx, mme, &indication),
            Ok(Message::StopIndication(indication)) => self.cancelled(cx, mme, &indication),
            Ok(Message::PwsRestart(restart)) => self.pws_restart(cx, mme, restart),
            Ok(Message::PwsFailure(failure)) => self.pws_failure(cx, mme, &failure.cells),
            Ok(message) => wire::sbcap::unexpected(cx, (link, mme), &message),
            Err(fault) if wire::is_response(&fault) => self.broken_answer(cx, mme, &fault),
            Err(_) => {}
        }
        self.heard_from(cx, mme);
    }

    /// L1: the link has refused a request as too long. Its limit is lower now, so the next is shorter.
    pub(super) fn unsent(&mut self, cx: &mut Context, mme: &PeerName, pdu: &[u8]) {
        let (procedure, message_id, serial) = match sbcap::decode(pdu).message {
            Ok(Message::WriteRequest(own)) => (Procedure::Write, own.message_id, own.serial),
            Ok(Message::StopRequest(own)) => (Procedure::Stop, own.message_id, own.serial),
            _ => return,
        };
        let version = Version { message_id, serial };
        if let Some(flight) = self.land(mme, version, procedure) {
            let (ledger, sent) = (self.ledgers.touch(&flight.ledger()), (mme, version.reference()));
            ledger.amend(cx, &ledger.open_areas(|slot| slot.has_sent(sent)), |slot| {
                slot.unsent(sent)
            });
        }
    }

    /// The request is overdue, or its link `is_lost`: its targets go to the next MME.
    pub(super) fn unanswered(
        &mut self,
        cx: &mut Context,
        mme: &PeerName,
        flight: &Flight,
        is_lost: bool,
    ) {
        let (id, sent, now) = (flight.ledger(), (mme, flight.op.version().reference()), cx.now());
        let ledger = self.ledgers.touch(&id);
        ledger.amend(cx, &ledger.open_areas(|slot| slot.has_sent(sent)), |slot| {
            slot.unanswered(sent, is_lost, now)
        });
        self.disturb_other_pools(cx, &id, &flight.targets, flight.op);
        for id in self.ledgers.of_node(&flight.pool, Channel::of_reference(sent.1)) {
            self.ledgers.touch(&id).report_all();
        }
        if !flight.is_overdue {
            self.record(cx, mme, flight, &flight.targets, Some(NO_ANSWER));
        }
    }

    /// The procedure ended with an unknown effect (TS 29.168 clause 4.5.3).
    pub(super) fn broken_answer(&mut self, cx: &mut Context, mme: &PeerName, fault: &Fault) {
        let procedure = match fault.procedure_code {
            Some(procedure::WRITE_REPLACE_WARNING) => Procedure::Write,
            Some(procedure::STOP_WARNING) => Procedure::Stop,
            _ => return,
        };
        let version = fault
            .message_id
            .zip(fault.serial)
            .map(|(message_id, serial)| Version { message_id, serial });
        if let Some(flight) = version.and_then(|version| self.land(mme, version, procedure)) {
            self.unanswered(cx, mme, &flight, true);
            self.end_lost_requests(cx, &flight.ledger(), mme);
        }
    }

    fn response(
        &mut self,
        cx: &mut Context,
        mme: &PeerName,
        procedure: Procedure,
        response: Response,
    ) {
        let version = Version { message_id: response.message_id, serial: response.serial };
        let Some(flight) = self.land(mme, version, procedure) else {
            return cx.unsolicited(mme, Some(version), "a response");
        };
        let sent = (mme, version.reference());
        let targets = self.ledgers.touch(&flight.ledger()).open_areas(|slot| slot.has_sent(sent));
        match response.cause {
            Cause::ACCEPTED => {}
            Cause::MESSAGE_NOT_IDENTIFIED if procedure == Procedure::Stop => {}
            cause => {
                if let Some(words) =
                    response.diagnostics.as_ref().map(|own| wire::sbcap::WORDS.diagnostics(own))
                {
                    cx.notice(
                        NoticeKind::ErrorIndication,
                        mme,
                        Some(version),
                        format!("{}{words}", cause.name()),
                    );
                }
                // L7: some MMEs say this while they still collect the results of an earlier request.
                let is_collecting =
                    cause == Cause::AREA_NOT_VALID && self.may_be_collecting(cx, &flight);
                return self.refused(cx, mme, &flight, &targets, (cause, is_collecting));
            }
        }
        let unknown = self.in_unknown_tais(cx, &flight, &targets, &response.unknown_tais.into());
        self.accepted(cx, mme, &flight, &targets.difference(&unknown));
        self.refused(cx, mme, &flight, &unknown, (Cause::AREA_NOT_VALID, false));
    }

    /// The targets that have no tracking area but unknown ones.
    fn in_unknown_tais(
        &self,
        cx: &Context,
        flight: &Flight,
        targets: &Set<Target>,
        unknown: &Set<crate::model::Tai>,
    ) -> Set<Target> {
        let Some(ledger) = self.ledgers.get(&flight.ledger()).filter(|_| !unknown.is_empty())
        else {
            return Set::new();
        };
        targets.filter(|&target| {
            let former =
                ledger.slots().get(target).map(|slot| slot.former_tais()).unwrap_or_default();
            tais_of(self.dialect.table(&cx.mapping), target)
                .chain(former.iter().copied())
                .all(|tai| unknown.contains(&tai))
        })
    }

    fn accepted(
        &mut self,
        cx: &mut Context,
        mme: &PeerName,
        flight: &Flight,
        targets: &Set<Target>,
    ) {
        let (id, version, now) = (flight.ledger(), flight.op.version(), cx.now());
        let awaited_until =
            self.needs_indication(mme, flight).then(|| now + cx.settings.timers.answer_timeout);
        let (ledger, sent) = (self.ledgers.touch(&id), (mme, version.reference()));
        ledger.amend(cx, targets, |slot| slot.accepted(sent, awaited_until, now));
        if matches!(flight.op, Op::Stop(_)) {
            // A stop is reached where nothing else of its reference is left to stop.
            let outcome = |slot: &super::Slot| {
                slot.outcome((Goal::StopReference(version), sent.1), false, now)
            };
            let owing = ledger
                .slots()
                .within(targets)
                .into_iter()
                .filter(|(slot, _)| outcome(slot) != Outcome::Moot);
            let done = targets.difference(&owing.map(|(_, targets)| targets).sum());
            // U19: the indications of a Stop-All name the cells that it has cleared.
            let is_named = self.serves_sbcap(&id.1);
            let is_counted = |goal: Goal| goal.version().map_or(is_named, |own| own == version);
            self.ledgers.tell_stops(&id, sent.1, &done, |goal| {
                if is_counted(goal) { Outcome::Reached } else { Outcome::Moot }
            });
        }
        self.note_accepted(cx, flight);
        self.disturb_other_pools(cx, &id, &flight.targets, flight.op);
        self.record(cx, mme, flight, &flight.targets.intersection(targets), None);
    }

    fn refused(
        &mut self,
        cx: &mut Context,
        mme: &PeerName,
        flight: &Flight,
        targets: &Set<Target>,
        (cause, may_pass): (Cause, bool),
    ) {
        let (sent, now) = ((mme, flight.op.version().reference()), cx.now());
        self.ledgers
            .touch(&flight.ledger())
            .amend(cx, targets, |slot| slot.refused(sent, (!may_pass).then_some(cause), now));
        self.record(cx, mme, flight, &flight.targets.intersection(targets), Some(cause.name()));
    }

    fn record(
        &mut self,
        cx: &mut Context,
        mme: &PeerName,
        flight: &Flight,
        targets: &Set<Target>,
        failure: Option<&'static str>,
    ) {
        if targets.is_empty() {
            return;
        }
        let (kind, version) =
            ((self.dialect.direction, flight.procedure(), Stage::Sent), flight.op.version());
        let entry = cx.entry(kind, mme, Some(version), Areas::Targets(targets.clone()));
        let entry = log_outcome(cx, entry, flight.sent, failure, flight.is_retry);
        // The history hears of such a write when an indication confirms it.
        if let Some(entry) =
            entry.filter(|_| failure.is_some() || !self.needs_indication(mme, flight))
        {
            let entry = Entry { facts: Facts::Pool(flight.pool.clone()), ..entry };
            self.ledgers.keep_answer(cx, (&flight.ledger(), targets), (version, failure), entry);
        }
    }
}
