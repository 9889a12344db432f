//! Sends a ledger's most urgent difference to its RNC (U14).

use super::slot::{Slot, Step};
use super::{DIRECTION, Rncs, content};
use crate::codec::sabp::{Cause, Message, MessageInAreas};
use crate::engine::base::{Context, Time};
use crate::engine::core::{Orders, Outcome};
use crate::engine::interface::Pdu;
use crate::engine::node::shared::{Ledger, LedgerId};
use crate::model::{Areas, Procedure, Sai, Set, Stage, Version};

/// A request that awaits its answer.
pub struct Flight {
    pub procedure: Procedure,
    /// The serial that the answer will carry.
    pub version: Version,
    pub areas: Set<Sai>,
    pub sent: Time,
}

impl Step {
    /// An ETWS primary goes first, and a plain write before a replace.
    fn rank(self) -> u8 {
        match self {
            Self::Write(payload, old) => {
                2 * u8::from(payload.primary.is_none()) + u8::from(old.is_some())
            }
            Self::Kill(_) => 4,
            Self::Query(_) => 5,
        }
    }

    fn subject(self) -> (Procedure, Version) {
        match self {
            Self::Write(payload, _) => (Procedure::Write, payload.version),
            Self::Kill(version) => (Procedure::Stop, version),
            Self::Query(version) => (Procedure::StatusQuery, version),
        }
    }
}

impl Rncs {
    pub(super) fn settle_ledger(&mut self, cx: &mut Context, orders: &Orders, id: &LedgerId<Slot>) {
        self.pass_on_stranded(cx, id);
        self.send_next(cx, orders, id);
        self.chronicle(cx, id);
        let (rnc, now) = (self.rncs.get(&id.1), cx.now());
        let open = rnc.map_or(Outcome::Away, super::Rnc::while_waiting);
        self.touched.extend(rnc.and_then(super::Rnc::as_retiring).map(|retiring| retiring.name));
        self.ledgers.conclude(id, |slot, goal, _| match slot.outcome(goal, now) {
            Outcome::Open => open,
            outcome => outcome,
        });
    }

    fn send_next(&mut self, cx: &mut Context, orders: &Orders, id: &LedgerId<Slot>) {
        let (Some(rnc), now) = (self.rncs.get_mut(&id.1), cx.now()) else { return };
        let ledger = self.ledgers.touch(id);
        ledger.amend(cx, rnc.failed_areas(), |slot| slot.hold_back(now));
        while let Some(link) = rnc.link_for(id.0)
            && let Some((step, slot)) = most_urgent(ledger, now)
        {
            let mut message = message(cx, orders, step, slot);
            let limit = rnc.max_areas(cx, &message);
            let areas = same_step(ledger, step, limit.max(1), now);
            if limit == 0 {
                // L1: the request fails, and the link stays.
                ledger.amend(cx, &areas, |slot| slot.cannot_send(step, Cause::NOT_SUPPORTED));
                continue;
            }
            ledger.amend(cx, &areas, |slot| slot.send(step, now));
            match &mut message {
                Message::WriteReplace(write) => write.areas = areas.to_vec(),
                Message::Kill(own) | Message::StatusQuery(own) => own.areas = areas.to_vec(),
                _ => {}
            }
            let ((procedure, version), is_primary) = (step.subject(), step.rank() < 2);
            cx.send_request(link, Pdu::Sabp(message), is_primary);
            let sent = Areas::Service(areas.clone());
            cx.record(cx.entry((DIRECTION, procedure, Stage::Sent), &id.1, Some(version), sent));
            let check_at = rnc.launch(cx, Flight { procedure, version, areas, sent: now });
            self.timers.hasten(&id.1, check_at);
        }
    }
}

fn most_urgent(ledger: &Ledger<Slot>, now: Time) -> Option<(Step, &Slot)> {
    let steps = ledger.due().filter_map(|(slot, _)| Some((slot.step(now)?, slot)));
    steps.min_by_key(|(step, _)| step.rank())
}

/// The first `limit` areas that need this step.
fn same_step(ledger: &Ledger<Slot>, step: Step, limit: usize, now: Time) -> Set<Sai> {
    let same = ledger.due().filter(|(slot, _)| slot.step(now) == Some(step));
    let enough = same.scan(0, |count, (_, areas)| {
        (std::mem::replace(count, *count + areas.len()) < limit).then(|| areas.clone())
    });
    enough.sum::<Set<_>>().take(limit)
}

/// The request for a step, with no areas yet.
fn message(cx: &Context, orders: &Orders, step: Step, slot: &Slot) -> Message {
    let in_areas = |Version { message_id, serial }| MessageInAreas {
        message_id,
        old_serial: serial,
        areas: Vec::new(),
    };
    match step {
        Step::Kill(version) => Message::Kill(in_areas(version)),
        Step::Query(version) => Message::StatusQuery(in_areas(version)),
        Step::Write(payload, old_serial) => {
            let (book, (text, primary)) =
                (orders.book(payload.version.reference()), slot.sources(cx.now()));
            let [text, primary] = [text, primary].map(|order| book.warning(order?));
            let mut write = content::write_replace(&cx.settings, payload, text, primary);
            write.old_serial = old_serial;
            Message::WriteReplace(write)
        }
    }
}
