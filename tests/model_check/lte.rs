//! The MME pool's slot, driven as `engine/node/mme` drives it, through two MMEs that fail.
//! An AMF set has the same slot. Its model has the orders of an SBc-AP CBC, and one more fault.

use std::sync::LazyLock;
use std::time::Duration;

use cbgw::internals::codec::sbcap::Cause;
use cbgw::internals::engine::slots::mme::{Reach, Slot, Step};
use cbgw::internals::engine::slots::{Claim, Repeat};
use cbgw::internals::model::{EnbId, GlobalEnbId, PeerName, Plmn, Reference, Version};

use crate::cbc::{Cbc, OnAir, is_among};
use crate::enb::Cell;
use crate::ledger::{Ledger, Tick, time};
use crate::world::Network;

static NAMES: LazyLock<[PeerName; 2]> = LazyLock::new(|| ["a".into(), "b".into()]);
const RETIRE_TIMEOUT: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Pool<const IS_AMF: bool> {
    ledger: Ledger<Slot>,
    cell: Cell,
    is_down: [bool; 2],
    is_slow: [bool; 2],
    /// Sorted. An MME whose link is down may pass its requests on until it accepts the next link.
    flights: Vec<Flight>,
    /// A PWS Restart Indication is on its way, and arrives unless the whole pool goes down.
    has_report: bool,
    has_unreported_loss: bool,
    is_refused_for_good: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Flight {
    mme: usize,
    step: Step,
    response: Option<Cause>,
    is_overdue: bool,
    /// The cell's text has ended since the request got there.
    has_run_out: bool,
}

/// A request goes by its position among the flights.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Send(Step, usize),
    EndRound(Step),
    CarryOut(usize),
    Hear(usize),
    HearRestart,
    Reconnect(usize),
    Refuse(usize, Cause),
    TimeOut(usize),
    /// An answer with no cause, such as a bare 503, before or after the request was carried out.
    Fail(usize),
    LoseLink(usize),
    Restart,
}

impl Flight {
    fn reference(&self) -> Reference {
        self.step.version().reference()
    }

    fn sent(&self) -> (&'static PeerName, Reference) {
        (&NAMES[self.mme], self.reference())
    }
}

impl<const IS_AMF: bool> Pool<IS_AMF> {
    fn open(&self) -> impl Iterator<Item = (usize, &Flight)> {
        self.flights.iter().enumerate().filter(|(_, flight)| !self.is_down[flight.mme])
    }

    fn is_away(&self) -> bool {
        self.is_down == [true; 2]
    }

    /// L2: a reference has one timely request in the pool, and an overdue one occupies its MME.
    fn plan(&self, step: Step, now: Tick) -> Option<Event> {
        let own = || self.open().filter(|(_, own)| own.reference() == step.version().reference());
        let is_usable = |&mme: &usize| {
            !self.is_down[mme] && !own().any(|(_, own)| own.mme == mme && own.is_overdue)
        };
        let mut usable = Vec::from_iter((0..2).filter(is_usable));
        usable.sort_by_key(|&mme| self.is_slow[mme]);
        let usable = Vec::from_iter(usable.into_iter().map(|mme| NAMES[mme].clone()));
        match self.ledger.slot.mme_for(step, &usable, time(now)) {
            None => self.ledger.slot.has_failed(step).0.then_some(Event::EndRound(step)),
            Some(_) if own().any(|(_, own)| !own.is_overdue) => None,
            Some(name) => Some(Event::Send(step, NAMES.iter().position(|own| own == name)?)),
        }
    }

    fn send(&mut self, step: Step, mme: usize, cbc: &mut Cbc, now: Tick) {
        if let Step::Write(payload, _) = step {
            cbc.note_write(payload, now);
        }
        let now = time(now);
        self.ledger.amend(now, |slot| slot.send(&NAMES[mme], slot.op(step, now), Reach::Sure, now));
        let (response, is_overdue, has_run_out) = Default::default();
        self.flights.push(Flight { mme, step, response, is_overdue, has_run_out });
        self.flights.sort();
    }

    fn carry_out(&mut self, index: usize, cbc: &mut Cbc, now: Tick) {
        let Flight { mme, step, .. } = self.flights[index];
        if self.cell.carry_out(step, now) {
            cbc.note_paged(step.version());
        }
        self.cell.held.inspect(|held| cbc.note_displaced_by(held.version));
        self.flights[index].response = Some(Cause::ACCEPTED);
        if self.is_down[mme] {
            self.flights.remove(index);
        }
    }

    fn hear(&mut self, index: usize, now: Tick) {
        let (flight, now) = (self.flights.remove(index), time(now));
        self.is_slow[flight.mme] = flight.is_overdue;
        self.is_refused_for_good |= flight.response == Some(Cause::PARAMETER_VALUE_INVALID);
        self.ledger.amend(now, |slot| match flight.response {
            Some(Cause::ACCEPTED) => slot.accepted(flight.sent(), None, now),
            cause => slot.refused(flight.sent(), cause, now),
        });
    }

    fn unanswered(&mut self, flight: Flight, is_lost: bool, now: Tick) {
        self.ledger.amend(time(now), |slot| slot.unanswered(flight.sent(), is_lost, time(now)));
    }

    fn fail(&mut self, index: usize, now: Tick) {
        let flight = self.flights.remove(index);
        self.unanswered(flight, true, now);
        self.ledger.amend(time(now), |slot| slot.mme_returned(&NAMES[flight.mme], time(now)));
    }

    fn lose_link(&mut self, mme: usize) {
        (self.is_down[mme], self.is_slow[mme]) = (true, false);
        self.flights.retain(|flight| flight.mme != mme || flight.response.is_none());
        if self.is_away() {
            self.has_unreported_loss |= std::mem::take(&mut self.has_report);
        }
    }

    fn reconnect(&mut self, mme: usize, now: Tick) {
        let (was_away, now) = (self.is_away(), time(now));
        (self.is_down[mme], self.has_unreported_loss) = (false, false);
        self.is_refused_for_good = false;
        self.flights.retain(|flight| flight.mme != mme);
        if !self.ledger.slot.lost_at(&NAMES[mme]).is_empty() {
            self.ledger.amend(now, |slot| slot.mme_returned(&NAMES[mme], now));
        }
        self.ledger.amend(now, |slot| {
            slot.wake();
            if was_away {
                slot.unobserved();
            }
        });
    }
}

impl<const IS_AMF: bool> Network for Pool<IS_AMF> {
    type Slot = Slot;
    type Event = Event;

    const REPLACES_SAME_SERIAL: bool = !IS_AMF;
    const HAS_RESET: bool = IS_AMF;

    fn ledger(&self) -> &Ledger<Slot> {
        &self.ledger
    }

    fn ledger_mut(&mut self) -> &mut Ledger<Slot> {
        &mut self.ledger
    }

    fn on_air(&self) -> Option<OnAir> {
        self.cell.held
    }

    fn progress(&self, now: Tick) -> Vec<Event> {
        let steps = self.ledger.slot.steps(time(now));
        let mut events = Vec::from_iter(steps.into_iter().filter_map(|step| self.plan(step, now)));
        events.extend(self.flights.iter().enumerate().map(|(index, flight)| {
            if flight.response.is_some() { Event::Hear(index) } else { Event::CarryOut(index) }
        }));
        events.extend((0..2).filter(|&mme| self.is_down[mme]).map(Event::Reconnect));
        events.extend(self.has_report.then_some(Event::HearRestart));
        events
    }

    fn faults(&self) -> Vec<Event> {
        let mut events = vec![Event::Restart];
        events.extend((0..2).filter(|&mme| !self.is_down[mme]).map(Event::LoseLink));
        for (index, flight) in self.open() {
            events.extend((!flight.is_overdue).then_some(Event::TimeOut(index)));
            events.extend(IS_AMF.then_some(Event::Fail(index)));
            if flight.response.is_none() {
                let for_good = Event::Refuse(index, Cause::PARAMETER_VALUE_INVALID);
                events.push(Event::Refuse(index, Cause::CAPACITY_EXCEEDED));
                events.extend((!flight.step.is_stop()).then_some(for_good));
            }
        }
        events
    }

    fn apply(&mut self, event: Event, cbc: &mut Cbc, now: Tick) {
        match event {
            Event::Send(step, mme) => self.send(step, mme, cbc, now),
            Event::EndRound(step) => self.ledger.amend(time(now), |slot| {
                slot.end_round(step, NAMES.len(), RETIRE_TIMEOUT, time(now));
            }),
            Event::CarryOut(index) => self.carry_out(index, cbc, now),
            Event::Hear(index) => self.hear(index, now),
            Event::HearRestart => {
                (self.has_report, self.is_refused_for_good) = (false, false);
                let enb = GlobalEnbId {
                    plmn: Plmn::from_digits("001", "01").unwrap(),
                    enb: EnbId::Macro(1),
                };
                self.ledger.amend(time(now), |slot| slot.restarted(enb, time(now)));
            }
            Event::Reconnect(mme) => self.reconnect(mme, now),
            Event::Refuse(index, cause) => self.flights[index].response = Some(cause),
            Event::TimeOut(index) => {
                self.flights[index].is_overdue = true;
                self.is_slow[self.flights[index].mme] = true;
                self.unanswered(self.flights[index], false, now);
            }
            Event::Fail(index) => self.fail(index, now),
            Event::LoseLink(mme) => {
                for flight in self.flights.clone().into_iter().filter(|own| own.mme == mme) {
                    self.unanswered(flight, true, now);
                }
                self.lose_link(mme);
            }
            Event::Restart => {
                self.cell.held = None;
                *if self.is_away() {
                    &mut self.has_unreported_loss
                } else {
                    &mut self.has_report
                } = true;
            }
        }
    }

    fn want(&mut self, reference: Reference, claims: &[Claim], now: Tick) {
        let repeat = if IS_AMF { Repeat::SameBroadcast } else { Repeat::OwnBroadcast };
        self.ledger.update(time(now), |slot| slot.want((reference, claims), repeat, time(now)));
    }

    fn written(&mut self, reference: Reference, now: Tick) {
        self.ledger.amend(time(now), |slot| slot.ask_again(reference));
    }

    fn stopped(&mut self, version: Option<Version>, now: Tick) {
        self.ledger
            .amend(time(now), |slot| slot.stop(|own| version.is_none_or(|named| named == own)));
    }

    fn crash(&mut self, now: Tick) {
        (0..2).for_each(|mme| self.lose_link(mme));
        self.ledger.restore(time(now), |slot| slot.after_crash(time(now)));
    }

    fn age(&mut self, now: Tick) {
        if self.cell.age(now) {
            self.flights.iter_mut().for_each(|own| own.has_run_out |= own.response.is_some());
        }
    }

    fn is_allowed_for(&self) -> bool {
        let has_run_out = self.flights.iter().any(|flight| flight.has_run_out);
        self.has_report
            || self.has_unreported_loss
            || has_run_out && self.cell.held.is_none_or(|held| held.text.is_none())
            || self.is_away() && self.cell.held.is_none()
            || is_among(self.cell.held, &self.ledger.slot.possible(), true)
    }

    fn is_refused_for_good(&self) -> bool {
        self.is_refused_for_good
    }
}
