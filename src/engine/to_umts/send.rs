//! Sends a ledger's most urgent difference to its RNC (U14).

use super::slot::{Slot, Step, Write};
use super::{DIRECTION, Orders, Timer, ToUmts, translate};
use crate::codec::sabp::{Cause, Message, MessageInAreas};
use crate::engine::Pdu;
use crate::engine::common::{Attempt, Context, LedgerId, Time, Version};
use crate::model::{Areas, Procedure, Reference, Sai, Serial, Set, Stage};

/// A request that awaits its answer.
pub struct Flight {
    pub step: Step,
    pub areas: Set<Sai>,
    pub sent: Time,
    /// When the copy that it writes will have run its course.
    pub ends: Option<Time>,
}

impl Step {
    pub fn procedure(self) -> Procedure {
        match self {
            Self::Page(_) | Self::Write(_) => Procedure::Write,
            Self::Kill(_) => Procedure::Stop,
            Self::Query(_) => Procedure::StatusQuery,
        }
    }

    /// The serial that it puts on air or takes off, which a query does not.
    pub fn changes(self) -> Option<Serial> {
        (!matches!(self, Self::Query(_))).then(|| self.serial())
    }

    /// The serial that the answer will carry.
    pub fn serial(self) -> Serial {
        match self {
            Self::Page(write) | Self::Write(write) => write.serial,
            Self::Kill(serial) | Self::Query(serial) => serial,
        }
    }
}

impl ToUmts {
    pub(super) fn send_next(&mut self, cx: &mut Context, id: LedgerId) {
        let (reference, node) = id;
        let (Some(ledger), Some(rnc)) = (self.ledgers.get_mut(id), self.rncs.get(&node)) else {
            return;
        };
        let orders = &self.orders;
        ledger.slots.update(&rnc.failed, |slot| hold_back(slot, orders, cx));
        if ledger.slots.any(|slot| slot.attempt == Attempt::Deferred) {
            ledger.backoff.schedule(cx, Timer::Retry(id));
        } else if ledger.flight.is_none()
            && !ledger.slots.any(|slot| slot.step(orders, cx).is_some())
        {
            ledger.backoff = Default::default();
        }
        let (Some(link), None) = (rnc.link, &ledger.flight) else { return };
        let steps = ledger.slots.groups().filter_map(|(slot, _)| slot.step(orders, cx));
        let Some(step) = steps.min() else { return };
        let areas = ledger.slots.select(|slot| slot.step(orders, cx) == Some(step));
        let areas = areas.take(rnc.settings.max_areas.max(1));
        ledger.slots.update(&areas, |slot| (slot.attempt, slot.recalled) = (Attempt::SENT, false));

        let (message, ends) = message(cx, orders, reference, step, &areas);
        cx.send_request(link, Pdu::Sabp(message), matches!(step, Step::Page(_)));
        let timeout = cx.now + cx.settings.timers.request_timeout;
        cx.timers.set(Timer::Unanswered(node, Some(reference)), timeout);
        let version = Some(Version::of(reference, step.serial()));
        let kind = (DIRECTION, step.procedure(), Stage::Sent);
        cx.log(cx.entry(kind, &rnc.settings.name, version, Areas::Service(areas.clone())));
        ledger.flight = Some(Flight { step, areas, sent: cx.now, ends });
    }
}

/// U21: an area that reported FAILURE gets no write until its RESTART, but it still gets a KILL.
fn hold_back(slot: &mut Slot, orders: &Orders, cx: &Context) {
    match slot.step(orders, cx) {
        Some(Step::Page(_) | Step::Write(_)) => {
            slot.failure = Some(Cause::NOT_OPERATIONAL);
            if !matches!(slot.step(orders, cx), Some(Step::Kill(_))) {
                slot.attempt = Attempt::Abandoned;
            }
        }
        Some(Step::Query(_)) => slot.attempt = Attempt::Abandoned,
        Some(Step::Kill(_)) | None => {}
    }
}

/// The request for a step, and for a write the time when its copy ends.
fn message(
    cx: &Context,
    orders: &Orders,
    reference: Reference,
    step: Step,
    areas: &[Sai],
) -> (Message, Option<Time>) {
    let message_id = reference.message_id;
    let in_areas = |old_serial| MessageInAreas { message_id, old_serial, areas: areas.to_vec() };
    let Write { serial, old, text, primary } = match step {
        Step::Kill(serial) => return (Message::Kill(in_areas(serial)), None),
        Step::Query(serial) => return (Message::StatusQuery(in_areas(serial)), None),
        Step::Page(write) | Step::Write(write) => write,
    };
    let primary = orders.warning(primary).and_then(|warning| warning.primary.as_ref());
    let text = orders.warning(text);
    let mut write = translate::write_replace(cx, Version { message_id, serial }, text, primary);
    (write.old_serial, write.areas) = (old, areas.to_vec());
    let ends = match text.and_then(|warning| warning.text.as_ref()) {
        Some(text) => text.span(write.count).map(|span| cx.now + span),
        None => Some(cx.now),
    };
    (Message::WriteReplace(write), ends)
}
