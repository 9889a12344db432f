//! An RNC's messages: its answers, and its reports of failures and restarts (U21, U22, P1).

use super::slot::Slot;
use super::verification::verdicts;
use super::{Rncs, Sabp};
use crate::codec::sabp::{
    self, Cause, Completed, CountInfo, ErrorIndication, Failed, Message, Recovery, procedure,
};
use crate::codec::{Received, Triggering};
use crate::engine::base::{Context, Link};
use crate::engine::interface::{LinkId, Pdu, Role};
use crate::engine::node::controller::{self, Dialect, Flight, Results};
use crate::engine::notice::{NoticeKind, listed};
use crate::engine::wire;
use crate::model::{MessageId, PeerName, Procedure, Sai, Serial, Set, Version};

pub fn results(asked: &Set<Sai>, completed: &Set<Sai>, failed: &[Failed]) -> Results<Cause> {
    controller::results(asked, completed, failed.iter().map(|own| (own.area, own.cause)))
}

fn own_areas(cx: &mut Context, name: &PeerName, areas: Vec<Sai>) -> Set<Sai> {
    let named = Set::from(areas);
    let own = Sabp::areas(&cx.mapping, name).intersection(&named);
    let foreign = named.difference(&own);
    if !foreign.is_empty() {
        let detail = format!("service areas {} are not mapped to it", listed(&foreign));
        cx.notice(NoticeKind::ForeignAreas, name, None, detail);
    }
    own
}

impl Rncs {
    pub(super) fn receive(
        &mut self,
        cx: &mut Context,
        (id, link): (LinkId, &Link),
        mut received: Received<Message>,
    ) {
        let (name, is_own_link) = (&link.peer, link.role == Role::Rnc);
        wire::check(cx, (id, name), &mut received, (Pdu::Sabp, &wire::sabp::WORDS));
        match received.message {
            Ok(Message::Restart(restart)) => {
                let is_lost = restart.recovery != Some(Recovery::DataAvailable);
                let areas = own_areas(cx, name, restart.areas);
                self.restarted(cx, name, &areas, is_lost);
            }
            Ok(Message::Failure(areas)) => {
                let areas = own_areas(cx, name, areas);
                self.failure(cx, name, &areas);
            }
            Ok(message) => {
                if let Message::ErrorIndication(error) = &message {
                    self.error_indication(cx, name, error);
                }
                if !is_own_link || !self.answer(cx, name, &message) {
                    wire::sabp::unexpected(cx, (id, name), &message);
                }
            }
            Err(fault) if is_own_link && wire::is_response(&fault) => {
                self.terminated(cx, name, fault.procedure_code, fault.message_id.zip(fault.serial));
            }
            Err(_) => {}
        }
        if is_own_link {
            self.heard_from(cx, name);
        }
    }

    /// L1: the link has refused a request as too long. Its limit is lower now, so the next is shorter.
    pub(super) fn unsent(&mut self, cx: &mut Context, name: &PeerName, pdu: &[u8]) {
        let version = match sabp::decode(pdu).message {
            Ok(Message::WriteReplace(own)) => {
                Version { message_id: own.message_id, serial: own.new_serial }
            }
            Ok(Message::Kill(own) | Message::StatusQuery(own)) => {
                Version { message_id: own.message_id, serial: own.old_serial }
            }
            Ok(Message::Reset(_) | Message::LoadQuery(_)) => return self.enquiry_unsent(name),
            _ => return,
        };
        if let Some(flight) = self.land(name, version, None) {
            self.ledgers.touch(&(version.reference(), name.clone())).amend(
                cx,
                &flight.areas,
                |slot| slot.unsent(),
            );
        }
    }

    /// Returns whether the message is an answer.
    fn answer(&mut self, cx: &mut Context, name: &PeerName, message: &Message) -> bool {
        let (procedure, outcome) = match message {
            Message::WriteReplaceOutcome(outcome) => (Procedure::Write, outcome),
            Message::KillOutcome(outcome) => (Procedure::Stop, outcome),
            Message::StatusQueryOutcome(outcome) => (Procedure::StatusQuery, outcome),
            other => return self.enquiry_answered(cx, name, other),
        };
        let version = Version { message_id: outcome.message_id, serial: outcome.serial };
        match self.land(name, version, Some(procedure)) {
            Some(flight) => self.take_in(cx, name, &flight, &outcome.completed, &outcome.failed),
            None => cx.unsolicited(name, Some(version), message.name()),
        }
        true
    }

    /// An RNC that cannot send the FAILURE message ends the procedure with this (clause 10.3.4.2).
    fn error_indication(&mut self, cx: &mut Context, name: &PeerName, error: &ErrorIndication) {
        let diagnostics = error.diagnostics.clone().unwrap_or_default();
        let is_about_request =
            diagnostics.triggering_message.is_none_or(|kind| kind == Triggering::InitiatingMessage);
        // The procedure goes on after a notification, and its answer is still to come.
        if is_about_request && error.cause != Some(Cause::ABSTRACT_SYNTAX_NOTIFY) {
            self.terminated(
                cx,
                name,
                diagnostics.procedure_code,
                error.message_id.zip(error.serial),
            );
        }
    }

    /// The request, if it can be told which, failed in all its areas with an unknown effect.
    /// Otherwise `request_timeout` ends it.
    fn terminated(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        code: Option<u8>,
        warning: Option<(MessageId, Serial)>,
    ) {
        let procedure = match code {
            Some(procedure::WRITE_REPLACE) => Some(Procedure::Write),
            Some(procedure::KILL) => Some(Procedure::Stop),
            Some(procedure::STATUS_QUERY) => Some(Procedure::StatusQuery),
            Some(procedure::RESET) => return self.enquiry_terminated(cx, name, Procedure::Reset),
            Some(procedure::LOAD_QUERY) => {
                return self.enquiry_terminated(cx, name, Procedure::LoadQuery);
            }
            Some(_) => return,
            None => None,
        };
        let version = warning.map(|(message_id, serial)| Version { message_id, serial });
        if let Some(flight) = version.and_then(|version| self.land(name, version, procedure)) {
            // Without a cause, a query would be taken to show that the RNC has the reference.
            let unspecified = |&area| Failed { area, cause: Cause::UNSPECIFIED };
            let failed = flight.areas.iter().filter(|_| flight.procedure == Procedure::StatusQuery);
            self.take_in(cx, name, &flight, &[], &Vec::from_iter(failed.map(unspecified)));
        }
    }

    fn take_in(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        flight: &Flight<Slot>,
        completed: &[Completed],
        failed: &[Failed],
    ) {
        let is_known = |done: &&Completed| done.info != Some(CountInfo::Unknown);
        // U22: "0, unknown" says that the RNC has the reference, but perhaps another update of it.
        let is_proof =
            |done: &&Completed| flight.procedure != Procedure::StatusQuery || is_known(done);
        let done = completed.iter().filter(is_proof).map(|done| done.area).collect();
        let counted =
            completed.iter().filter(|own| flight.procedure == Procedure::Stop && is_known(own));
        let counts = Vec::from_iter(counted.map(|done| (done.area, done.count)));
        self.apply(cx, name, flight, results(&flight.areas, &done, failed), &counts);
    }

    /// Returns whether the message answers the open enquiry.
    fn enquiry_answered(&mut self, cx: &mut Context, name: &PeerName, message: &Message) -> bool {
        match message {
            Message::ResetOutcome(outcome)
                if let Some(reset) = self.take_enquiry(name, Procedure::Reset) =>
            {
                let completed = outcome.completed.clone().into();
                self.reset_answered(
                    cx,
                    name,
                    &reset,
                    results(&reset.areas, &completed, &outcome.failed),
                );
            }
            Message::LoadQueryOutcome(outcome)
                if let Some(query) = self.take_enquiry(name, Procedure::LoadQuery) =>
            {
                if query.is_verifying {
                    self.verification.answered(name, |asked| verdicts(asked, outcome));
                } else {
                    let working: Set<_> = outcome.completed.iter().map(|load| load.area).collect();
                    self.probe_answered(cx, name, &working.intersection(&query.areas));
                }
            }
            _ => return false,
        }
        true
    }
}
