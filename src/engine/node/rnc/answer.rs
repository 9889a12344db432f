//! An RNC's messages, applied to the request that they answer (U13, U14, U18, U22, P1).

use std::collections::BTreeMap;

use super::send::Flight;
use super::{DIRECTION, Rncs};
use crate::codec::sabp::{
    self, Cause, Completed, CountInfo, ErrorIndication, Failed, Message, procedure,
};
use crate::codec::{Received, Triggering};
use crate::engine::base::{Context, Link};
use crate::engine::core::{Goal, Outcome};
use crate::engine::interface::{LinkId, Pdu, Role};
use crate::engine::node::shared::{NO_ANSWER, log_outcome};
use crate::engine::notice::NoticeKind;
use crate::engine::wire;
use crate::model::{
    Areas, Entry, Facts, MessageId, PeerName, Procedure, Sai, Serial, Set, Stage, Version,
};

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

pub fn failure_name(result: Result<(), Option<Cause>>) -> Option<&'static str> {
    result.err().map(|cause| cause.map_or(NO_ANSWER, Cause::name))
}

/// The broadcast counts that the RNC knows.
fn counts(completed: &[Completed]) -> Facts {
    let mut by_count = BTreeMap::<u16, Vec<Sai>>::new();
    for done in completed.iter().filter(|done| done.info != Some(CountInfo::Unknown)) {
        by_count.entry(done.count).or_default().push(done.area);
    }
    Facts::Counts(
        by_count.into_iter().map(|(count, own)| (count, Areas::Service(own.into()))).collect(),
    )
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
            Ok(Message::Restart(restart)) => self.restart(cx, name, restart),
            Ok(Message::Failure(areas)) => self.failure(cx, name, areas),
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
        if let Some(flight) = self.rncs.get_mut(name).and_then(|rnc| rnc.land(version, None)) {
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
        match self.rncs.get_mut(name).and_then(|rnc| rnc.land(version, Some(procedure))) {
            Some(flight) => self.apply(cx, name, &flight, &outcome.completed, &outcome.failed),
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
        if let Some(flight) =
            version.and_then(|version| self.rncs.get_mut(name)?.land(version, procedure))
        {
            // Without a cause, a query would be taken to show that the RNC has the reference.
            let unspecified = |&area| Failed { area, cause: Cause::UNSPECIFIED };
            let failed = flight.areas.iter().filter(|_| flight.procedure == Procedure::StatusQuery);
            self.apply(cx, name, &flight, &[], &Vec::from_iter(failed.map(unspecified)));
        }
    }

    fn apply(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        flight: &Flight,
        completed: &[Completed],
        failed: &[Failed],
    ) {
        let Flight { procedure, version, ref areas, sent } = *flight;
        // U22: "0, unknown" says that the RNC has the reference, but perhaps another update of it.
        let is_proof = |area: &&Completed| {
            procedure != Procedure::StatusQuery || area.info != Some(CountInfo::Unknown)
        };
        let results = results(
            areas,
            &completed.iter().filter(is_proof).map(|done| done.area).collect(),
            failed,
        );
        let (id, now, first_own) =
            ((version.reference(), name.clone()), cx.now(), self.first_own_order);
        let mut healed = 0;
        for (result, areas) in &results {
            let (mut heals, mut is_retry) = (false, false);
            self.ledgers.touch(&id).amend(cx, areas, |slot| {
                is_retry |= slot.is_retrying();
                heals |= slot.answered(*result, |order| order >= first_own, now);
            });
            if super::moved::shows_ownership(*result) {
                self.release_former_addresses(cx, name, areas);
            }
            healed += if heals { areas.len() } else { 0 };
            let entry = cx.entry(
                (DIRECTION, procedure, Stage::Sent),
                name,
                Some(version),
                Areas::Service(areas.clone()),
            );
            let failure = failure_name(*result);
            if let Some(entry) = log_outcome(cx, entry, sent, failure, is_retry) {
                let is_stopped = procedure == Procedure::Stop && result.is_ok();
                let facts = if is_stopped { counts(completed) } else { Facts::None };
                self.ledgers.keep_answer(
                    cx,
                    (&id, areas),
                    (version, failure),
                    Entry { facts, ..entry },
                );
            }
            if procedure == Procedure::Stop && result.is_ok() {
                self.killed(cx, name, version, areas, completed);
            }
        }
        if healed > 0 {
            let detail = format!("the RNC's state was not as recorded in {healed} areas");
            cx.notice(NoticeKind::Healed, name, Some(version), detail);
        }
    }

    fn killed(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        version: Version,
        areas: &Set<Sai>,
        completed: &[Completed],
    ) {
        let (reference, now) = (version.reference(), cx.now());
        self.ledgers.tell_stops(&(reference, name.clone()), reference, areas, |_| Outcome::Reached);
        let mut by_count = BTreeMap::<u16, Vec<Sai>>::new();
        for done in completed {
            let count = if done.info == Some(CountInfo::Unknown) { 0 } else { done.count };
            by_count.entry(count).or_default().push(done.area);
        }
        for (count, counted) in by_count {
            // The counts of a Stop-All are 0 (U16), and those of another update are not its own.
            let outcome = |goal: Goal| {
                Outcome::Counted(if goal.version() == Some(version) { count } else { 0 })
            };
            self.ledgers.tell_stops(
                &(reference, name.clone()),
                reference,
                &areas.intersection(&counted.into()),
                outcome,
            );
        }
        // A node that leaves the settings may be the same RNC as one that has joined under a new name.
        if self.rncs.get(name).is_some_and(|rnc| rnc.as_retiring().is_some()) {
            for other in
                self.ledgers.ids(reference..=reference).iter().filter(|other| other.1 != *name)
            {
                self.ledgers.touch(other).amend(cx, areas, |slot| slot.audit(now));
            }
        }
    }

    /// The link is gone: whatever was in flight on it is in doubt.
    pub(super) fn flight_lost(&mut self, cx: &mut Context, name: &PeerName, flight: Flight) {
        let (Flight { procedure, version, areas, sent }, now) = (flight, cx.now());
        self.ledgers
            .touch(&(version.reference(), name.clone()))
            .amend(cx, &areas, |slot| slot.unanswered(now));
        let entry = cx.entry(
            (DIRECTION, procedure, Stage::Sent),
            name,
            Some(version),
            Areas::Service(areas.clone()),
        );
        if let Some(entry) = log_outcome(cx, entry, sent, Some(NO_ANSWER), false) {
            let id = (version.reference(), name.clone());
            self.ledgers.keep_answer(cx, (&id, &areas), (version, Some(NO_ANSWER)), entry);
        }
    }
}
