//! The RNC's slot, driven as `engine/node/rnc` drives it, over a link that fails.

use cbgw::internals::codec::sabp::Cause;
use cbgw::internals::engine::slots::rnc::{Slot, Step};
use cbgw::internals::engine::slots::{Claim, Fate};
use cbgw::internals::model::{Reference, Version};

use crate::cbc::{Cbc, OnAir, is_among};
use crate::ledger::{Ledger, Tick, time};
use crate::rnc::{Answer, Rnc};
use crate::world::Network;

#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Umts {
    ledger: Ledger<Slot>,
    rnc: Rnc,
    is_down: bool,
    /// The request that the RNC has yet to carry out. It may do so until it accepts the next link.
    request: Option<Step>,
    answer: Option<(Step, Answer)>,
    owes_reset: bool,
    /// What the store says of that, while it lags behind.
    record_owes_reset: bool,
    /// A further Stop-All has come since the open RESET was sent.
    owes_another_reset: bool,
    reset: Option<Reset>,
    /// The RESTART that is on its way. It has a connection of its own, so it can pass an answer.
    has_report: bool,
    /// A copy has gone in a way that only the next answer, or the next link, can tell.
    has_unheard_end: bool,
    has_unreported_loss: bool,
    is_refused_for_good: bool,
    /// The primary whose confirmation the gateway has heard, while the RNC has lost nothing since.
    confirmed_primary: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
enum Reset {
    Sent,
    Answered(Answer),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Send(Step),
    CarryOut {
        keeps_filler: bool,
    },
    Hear(Answer),
    SendReset,
    CarryOutReset,
    HearReset(Answer),
    HearRestart,
    Reconnect,
    Refuse(Cause),
    /// The RNC ends the old message of a replace, and then cannot start the new one.
    ReplaceByHalf,
    /// The RNC carries the request out, and its answer leaves the area out.
    Garble,
    RefuseReset,
    LoseLink,
    Restart,
}

impl Umts {
    fn send(&mut self, step: Step, cbc: &mut Cbc, now: Tick) {
        if let Step::Write(payload, _) = step {
            cbc.note_write(payload, now);
            cbc.was_disobeyed |=
                payload.primary.is_some_and(|own| self.confirmed_primary == Some(own));
        }
        self.ledger.amend(time(now), |slot| slot.send(step, time(now)));
        self.request = Some(step);
    }

    fn carry_out(&mut self, keeps_filler: bool, cbc: &mut Cbc, now: Tick) -> Answer {
        let request = self.request.unwrap();
        let answer = self.rnc.carry_out(request, keeps_filler, now);
        if let (Step::Write(payload, _), Ok(())) = (request, answer) {
            payload.primary.inspect(|_| cbc.note_paged(payload.version));
        }
        answer
    }

    fn answer(&mut self, answer: Answer) {
        self.answer = self.request.take().filter(|_| !self.is_down).map(|step| (step, answer));
    }

    fn hear(&mut self, now: Tick) {
        let (step, answer) = self.answer.take().unwrap();
        match (step, answer) {
            (Step::Write(payload, _), Ok(())) if payload.primary.is_some() => {
                self.confirmed_primary = payload.primary;
            }
            (Step::Query(_), Err(Some(Cause::MESSAGE_NOT_IDENTIFIED))) => {
                self.confirmed_primary = None;
            }
            (_, Err(Some(Cause::NOT_SUPPORTED))) => self.is_refused_for_good = true,
            _ => {}
        }
        self.has_unheard_end = false;
        self.ledger.amend(time(now), |slot| _ = slot.answered(answer, |_| true, time(now)));
    }

    fn hear_reset(&mut self, answer: Answer, now: Tick) {
        let is_done = answer.is_ok() && !self.owes_another_reset;
        (self.reset, self.owes_reset) = (None, !is_done);
        self.ledger.amend(time(now), |slot| slot.reset_answered(is_done, time(now)));
    }

    fn lose_link(&mut self) {
        self.has_unreported_loss |= self.has_report || self.reset.is_some();
        (self.is_down, self.answer, self.has_report) = (true, None, false);
        self.reset.take_if(|reset| *reset != Reset::Sent);
    }

    fn reconnect(&mut self, now: Tick) {
        (self.is_down, self.request, self.reset) = (false, None, None);
        (self.has_unheard_end, self.has_unreported_loss) = (false, false);
        self.is_refused_for_good = false;
        self.ledger.amend(time(now), |slot| slot.reconnected(time(now)));
    }
}

impl Network for Umts {
    type Slot = Slot;
    type Event = Event;

    const REPLACES_SAME_SERIAL: bool = false;
    const HAS_RESET: bool = true;

    fn ledger(&self) -> &Ledger<Slot> {
        &self.ledger
    }

    fn ledger_mut(&mut self) -> &mut Ledger<Slot> {
        &mut self.ledger
    }

    fn on_air(&self) -> Option<OnAir> {
        self.rnc.held
    }

    fn progress(&self, now: Tick) -> Vec<Event> {
        let mut events = Vec::new();
        if self.is_down {
            events.push(Event::Reconnect);
        } else if self.owes_reset && self.reset.is_none() {
            events.push(Event::SendReset);
        } else if self.request.is_none() && self.answer.is_none() {
            events.extend(self.ledger.slot.step(time(now)).map(Event::Send));
        }
        events.extend(self.request.map(|_| Event::CarryOut { keeps_filler: false }));
        if matches!(self.request, Some(Step::Write(payload, _)) if payload.text.is_none()) {
            events.push(Event::CarryOut { keeps_filler: true });
        }
        events.extend(self.answer.map(|(_, answer)| Event::Hear(answer)));
        events.extend(self.reset.map(|reset| match reset {
            Reset::Sent => Event::CarryOutReset,
            Reset::Answered(answer) => Event::HearReset(answer),
        }));
        events.extend(self.has_report.then_some(Event::HearRestart));
        events
    }

    fn faults(&self) -> Vec<Event> {
        let mut events = vec![Event::Restart];
        if self.is_down {
            return events;
        }
        events.push(Event::LoseLink);
        events.extend((self.reset == Some(Reset::Sent)).then_some(Event::RefuseReset));
        events.extend(self.request.map(|_| Event::Refuse(Cause::CAPACITY_EXCEEDED)));
        match self.request {
            Some(Step::Write(_, old)) => {
                events.extend([Event::Refuse(Cause::NOT_SUPPORTED), Event::Garble]);
                events.extend(old.and(self.rnc.held).map(|_| Event::ReplaceByHalf));
            }
            Some(Step::Kill(_)) => events.push(Event::Garble),
            _ => {}
        }
        events
    }

    fn apply(&mut self, event: Event, cbc: &mut Cbc, now: Tick) {
        match event {
            Event::Send(step) => self.send(step, cbc, now),
            Event::CarryOut { keeps_filler } => {
                let answer = self.carry_out(keeps_filler, cbc, now);
                self.answer(answer);
            }
            Event::Hear(_) => self.hear(now),
            Event::SendReset => (self.reset, self.owes_another_reset) = (Some(Reset::Sent), false),
            Event::CarryOutReset => {
                self.rnc.held = None;
                self.reset = (!self.is_down).then_some(Reset::Answered(Ok(())));
            }
            Event::HearReset(answer) => self.hear_reset(answer, now),
            Event::HearRestart => {
                (self.has_report, self.is_refused_for_good) = (false, false);
                self.confirmed_primary = None;
                self.ledger.amend(time(now), |slot| slot.restarted(true, time(now)));
            }
            Event::Reconnect => self.reconnect(now),
            Event::Refuse(cause) => self.answer(Err(Some(cause))),
            Event::ReplaceByHalf => {
                (self.rnc.held, self.has_unheard_end) = (None, true);
                self.answer(Err(Some(Cause::CAPACITY_EXCEEDED)));
            }
            Event::Garble => {
                _ = self.carry_out(false, cbc, now);
                self.answer(Err(None));
            }
            Event::RefuseReset => self.reset = Some(Reset::Answered(Err(Some(Cause::UNSPECIFIED)))),
            Event::LoseLink => {
                if self.request.is_some() || self.answer.is_some() {
                    self.ledger.amend(time(now), |slot| slot.unanswered(time(now)));
                }
                self.lose_link();
            }
            Event::Restart => {
                self.rnc.held = None;
                *if self.is_down { &mut self.has_unreported_loss } else { &mut self.has_report } =
                    true;
            }
        }
    }

    fn want(&mut self, reference: Reference, claims: &[Claim], now: Tick) {
        self.ledger.update(time(now), |slot| slot.want(reference, claims, time(now)));
    }

    fn written(&mut self, _: Reference, now: Tick) {
        self.is_refused_for_good = false;
        self.ledger.update(time(now), Slot::ask_again);
    }

    fn stopped(&mut self, version: Option<Version>, now: Tick) {
        let fate = if version.is_some() { Fate::Stopped } else { Fate::Reset };
        self.ledger
            .amend(time(now), |slot| slot.stop(|own| version.is_none_or(|v| v == own), fate));
        if version.is_none() {
            (self.owes_reset, self.owes_another_reset) = (true, true);
            // The RESET that is owed is stored at once, and the slot in the same commit.
            self.ledger.commit();
        }
    }

    fn lag(&mut self) {
        self.ledger.lag();
        self.record_owes_reset = self.owes_reset;
    }

    fn commit(&mut self) {
        self.ledger.commit();
        self.record_owes_reset = false;
    }

    fn crash(&mut self, now: Tick) {
        self.owes_reset |= self.record_owes_reset;
        self.lose_link();
        self.ledger.restore(time(now), |slot| slot.after_crash(time(now)));
    }

    fn age(&mut self, now: Tick) {
        self.has_unheard_end |= self.rnc.age(now) && self.answer.is_some();
    }

    fn is_allowed_for(&self) -> bool {
        let is_reset = matches!(self.reset, Some(Reset::Answered(Ok(()))));
        let is_loss_unheard = self.has_report || self.has_unreported_loss || is_reset;
        let may_be_empty = self.has_unheard_end || self.is_down;
        is_loss_unheard
            || self.rnc.held.is_some_and(|filler| filler.text.is_none())
            || may_be_empty && self.rnc.held.is_none()
            || is_among(self.rnc.held, &self.ledger.slot.possible(), false)
    }

    fn is_refused_for_good(&self) -> bool {
        self.is_refused_for_good
    }
}
