//! The BSC's slot, driven as `engine/node/controller` drives it, over a link that fails.

use std::collections::VecDeque;

use cbgw::internals::codec::cbsp::Cause;
use cbgw::internals::engine::slots::bsc::{Slot, Step};
use cbgw::internals::engine::slots::{
    Claim, ControllerSlot, Fate, Payload, Repeat, Slot as _, Text,
};
use cbgw::internals::model::{Reference, Version};

use crate::bsc::{Answer, Bsc};
use crate::cbc::{Cbc, OnAir};
use crate::ledger::{Ledger, PERIOD_SECONDS, Tick, time};
use crate::world::Network;

#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Gsm<const IS_OSMOCOM: bool> {
    ledger: Ledger<Slot>,
    bsc: Bsc<IS_OSMOCOM>,
    now: Tick,
    is_down: bool,
    /// The request that the BSC has yet to carry out. It may do so until it accepts the next link.
    request: Option<Step>,
    /// What is on its way to the gateway. Reports and answers keep their order.
    sent: VecDeque<Word>,
    reset: Reset,
    is_refused_for_good: bool,
    /// The version of an emergency that has been stopped since it was sent.
    stopped: Option<Version>,
    /// The primary whose confirmation the gateway has heard, while nothing has put it in doubt.
    confirmed_primary: Option<u32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
struct Reset {
    is_owed: bool,
    /// What the store says of that, while it lags behind.
    is_owed_on_record: bool,
    /// A further Stop-All has come since the open RESET was sent.
    is_owed_again: bool,
    is_open: bool,
    is_to_carry_out: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Word {
    Answer(Step, Answer),
    ResetAnswer(Answer),
    Restart,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Send(Step),
    CarryOut,
    Hear(Word),
    SendReset,
    CarryOutReset,
    Reconnect,
    Refuse(Cause),
    /// The BSC carries the request out, and its answer leaves the cell out.
    Garble,
    RefuseReset,
    LoseLink,
    Restart,
}

impl<const IS_OSMOCOM: bool> Gsm<IS_OSMOCOM> {
    fn send(&mut self, step: Step, cbc: &mut Cbc, now: Tick) {
        match step {
            Step::Write(write) => {
                let count = if write.count == u16::MAX { 0 } else { write.count };
                let text = Some((write.checksum, PERIOD_SECONDS, count));
                cbc.note_write(Payload { version: write.version, text, primary: None }, now);
            }
            Step::Page(page) => {
                let primary = Some(page.checksum);
                cbc.note_write(Payload { version: page.version, text: None, primary }, now);
                cbc.was_disobeyed |= self.confirmed_primary == primary;
                self.stopped = None;
            }
            _ => {}
        }
        self.ledger.amend(time(now), |slot| slot.send(step, time(now)));
        self.request = Some(step);
    }

    fn carry_out(&mut self, cbc: &mut Cbc, now: Tick) -> Answer {
        let request = self.request.unwrap();
        let answer = self.bsc.carry_out(request, now);
        if let (Step::Page(page), Ok(())) = (request, answer) {
            cbc.note_paged(page.version);
        }
        answer
    }

    fn answer(&mut self, answer: Answer) {
        let step = self.request.take().unwrap();
        self.say(Word::Answer(step, answer));
    }

    fn say(&mut self, word: Word) {
        self.sent.extend((!self.is_down).then_some(word));
    }

    fn hear(&mut self, now: Tick) {
        let now = time(now);
        match self.sent.pop_front().unwrap() {
            Word::Answer(step, answer) => {
                match (step, answer) {
                    (Step::Page(page), Ok(())) => self.confirmed_primary = Some(page.checksum),
                    (Step::Query(_), Err(_)) => self.confirmed_primary = None,
                    (_, Err(Some(Cause::NOT_SUPPORTED))) => self.is_refused_for_good = true,
                    _ => {}
                }
                self.ledger.amend(now, |slot| _ = slot.answered(answer, |_| true, now));
            }
            Word::ResetAnswer(answer) => {
                let is_done = answer.is_ok() && !self.reset.is_owed_again;
                (self.reset.is_open, self.reset.is_owed) = (false, !is_done);
                self.confirmed_primary.take_if(|_| answer.is_ok());
                self.ledger.amend(now, |slot| slot.reset_answered(answer, is_done, now));
            }
            Word::Restart => {
                (self.is_refused_for_good, self.confirmed_primary) = (false, None);
                self.ledger.amend(now, |slot| slot.restarted(true, now));
            }
        }
    }

    fn lose_link(&mut self) {
        (self.is_down, self.reset.is_open) = (true, false);
        self.sent.clear();
    }

    fn reconnect(&mut self, now: Tick) {
        (self.is_down, self.request, self.is_refused_for_good) = (false, None, false);
        self.reset.is_to_carry_out = false;
        self.ledger.amend(time(now), |slot| slot.reconnected(time(now)));
        // osmo-bsc says on every new link that it has lost its data.
        self.sent.extend(IS_OSMOCOM.then_some(Word::Restart));
    }

    fn is_asking(&self) -> bool {
        self.request.is_some() || self.sent.iter().any(|word| matches!(word, Word::Answer(..)))
    }
}

impl<const IS_OSMOCOM: bool> Network for Gsm<IS_OSMOCOM> {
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
        self.bsc.texts.first().copied()
    }

    fn progress(&self, now: Tick) -> Vec<Event> {
        let mut events = Vec::new();
        if self.is_down {
            events.push(Event::Reconnect);
        } else if !self.is_asking() {
            // G6: a RESET goes when nothing else is left to send.
            let reset = (self.reset.is_owed && !self.reset.is_open).then_some(Event::SendReset);
            events.extend(self.ledger.slot.step(time(now)).map(Event::Send).or(reset));
        }
        events.extend(self.request.map(|_| Event::CarryOut));
        events.extend(self.reset.is_to_carry_out.then_some(Event::CarryOutReset));
        events.extend(self.sent.front().copied().map(Event::Hear));
        events
    }

    fn faults(&self) -> Vec<Event> {
        let mut events = vec![Event::Restart];
        if self.is_down {
            return events;
        }
        events.push(Event::LoseLink);
        events.extend(self.reset.is_to_carry_out.then_some(Event::RefuseReset));
        events.extend(self.request.map(|_| Event::Refuse(Cause::CAPACITY_EXCEEDED)));
        match self.request {
            Some(Step::Write(_) | Step::Page(_)) => {
                events.extend([Event::Refuse(Cause::NOT_SUPPORTED), Event::Garble]);
            }
            Some(Step::Kill(..)) => events.push(Event::Garble),
            _ => {}
        }
        events
    }

    fn apply(&mut self, event: Event, cbc: &mut Cbc, now: Tick) {
        match event {
            Event::Send(step) => self.send(step, cbc, now),
            Event::CarryOut | Event::Garble => {
                let answer = self.carry_out(cbc, now);
                self.answer(if event == Event::Garble { Err(None) } else { answer });
            }
            Event::Hear(_) => self.hear(now),
            Event::SendReset => {
                self.reset = Reset {
                    is_owed_again: false,
                    is_open: true,
                    is_to_carry_out: true,
                    ..self.reset
                };
            }
            Event::CarryOutReset => {
                self.bsc.reset();
                self.reset.is_to_carry_out = false;
                self.say(Word::ResetAnswer(Ok(())));
            }
            Event::RefuseReset => {
                self.reset.is_to_carry_out = false;
                self.say(Word::ResetAnswer(Err(Some(Cause::UNSPECIFIED))));
            }
            Event::Reconnect => self.reconnect(now),
            Event::Refuse(cause) => self.answer(Err(Some(cause))),
            Event::LoseLink => {
                self.ledger.amend(time(now), |slot| slot.unanswered(time(now)));
                self.lose_link();
            }
            Event::Restart => {
                self.bsc = Bsc::default();
                self.say(Word::Restart);
            }
        }
    }

    fn want(&mut self, reference: Reference, claims: &[Claim], now: Tick) {
        let want = |slot: &mut Slot| slot.want(reference, claims, Repeat::SameBroadcast, time(now));
        self.ledger.update(time(now), want);
    }

    fn written(&mut self, _: Reference, now: Tick) {
        self.is_refused_for_good = false;
        self.ledger.update(time(now), Slot::ask_again);
    }

    fn stopped(&mut self, version: Option<Version>, now: Tick) {
        let is_meant = |own: Version| version.is_none_or(|stopped| stopped == own);
        let sent =
            if let Some(Step::Page(page)) = self.request { Some(page.version) } else { None };
        let paged = sent.into_iter().chain(self.bsc.emergency.map(|own| own.version));
        self.stopped = paged.into_iter().find(|&own| is_meant(own)).or(self.stopped);
        let fate = if version.is_some() { Fate::Stopped } else { Fate::Reset };
        self.ledger.amend(time(now), |slot| slot.stop(is_meant, fate));
        if version.is_none() {
            (self.reset.is_owed, self.reset.is_owed_again) = (true, true);
            // The RESET that is owed is stored at once, and the slot in the same commit.
            self.ledger.commit();
        }
    }

    fn lag(&mut self) {
        self.ledger.lag();
        self.reset.is_owed_on_record = self.reset.is_owed;
    }

    fn commit(&mut self) {
        self.ledger.commit();
        self.reset.is_owed_on_record = false;
    }

    fn crash(&mut self, now: Tick) {
        self.reset.is_owed |= self.reset.is_owed_on_record;
        self.lose_link();
        self.ledger.restore(time(now), |slot| slot.after_crash(time(now)));
    }

    fn age(&mut self, now: Tick) {
        self.now = now;
        self.bsc.age(now);
    }

    /// The slot knows the exact serial of every text, and the cell never has two. At rest, no
    /// emergency is left that was stopped.
    fn is_allowed_for(&self) -> bool {
        let (slot, Bsc { texts, emergency }) = (&self.ledger.slot, &self.bsc);
        let copies = slot.copies();
        let is_known = |held: &OnAir| {
            let has_text = |text| text == Text::Unknown || Some(text) == held.text.map(Text::Known);
            copies.iter().any(|copy| copy.version == held.version && has_text(copy.text))
        };
        let is_at_rest = || self.progress(self.now).is_empty() && !slot.is_paused();
        let is_left = emergency.is_some_and(|own| Some(own.version) == self.stopped);
        texts.len() < 2 && texts.iter().all(is_known) && !(is_left && is_at_rest())
    }

    fn is_refused_for_good(&self) -> bool {
        self.is_refused_for_good
    }
}
