//! SABP in, SBc-AP out: the gateway is an RNC to the CBC, and a CBC to the MMEs (L1-L12).

mod answer;
mod counts;
mod etws;
mod handover;
mod health;
mod hold;
mod indication;
mod nesting;
mod outcome;
mod pool;
mod query;
mod request;
mod saved;
mod send;
mod slot;
mod stop;
mod targets;
mod write;

use std::collections::BTreeMap;

pub use saved::Saved;

use super::AreaState;
use super::common::{
    Attempt, Backoff, Context, Finding, Key, LedgerId, Ledgers, NodeId, OrderId, Part, Partition,
    Spread, Survey, Version,
};
use crate::model::{Direction, Reference, Serial, Set, Target};
use health::Health;
use hold::Hold;
use pool::{Mme, Pool};
use request::{RequestId, Requests};
use send::Flight;
use slot::Slot;

type Order = super::common::Order<Target, Hold>;
type Orders = super::common::Orders<Target, Hold>;

const DIRECTION: Direction = Direction::ToLte;

#[derive(Default)]
pub struct ToLte {
    orders: Orders,
    ledgers: Ledgers<Ledger>,
    pools: BTreeMap<NodeId, Pool>,
    mmes: BTreeMap<NodeId, Mme>,
    health: Health,
    requests: Requests,
}

/// One reference in one MME pool.
#[derive(Default)]
struct Ledger {
    /// An eNB tells the versions of a reference apart, and may run several (L6).
    versions: BTreeMap<Serial, Partition<Target, Slot>>,
    /// The request that the others wait for.
    flight: Option<Flight>,
    /// Those past `answer_timeout`. Each still occupies its MME for this reference (L2).
    overdue: Vec<Flight>,
    backoff: Backoff,
}

impl Ledger {
    fn groups(&self) -> impl Iterator<Item = (Serial, &Slot, &Set<Target>)> {
        let versions = self.versions.iter();
        versions.flat_map(|(&serial, slots)| slots.groups().map(move |(slot, t)| (serial, slot, t)))
    }

    fn any(&self, test: impl Fn(&Slot) -> bool) -> bool {
        self.versions.values().any(|slots| slots.any(&test))
    }

    fn update(
        &mut self,
        serial: Serial,
        targets: &Set<Target>,
        change: impl FnMut(&mut Slot),
    ) -> bool {
        self.versions.entry(serial).or_default().update(targets, change)
    }

    fn update_all(&mut self, mut change: impl FnMut(&mut Slot)) -> bool {
        self.versions.values_mut().fold(false, |any, slots| slots.update_all(&mut change) | any)
    }

    fn flights(&self) -> impl Iterator<Item = &Flight> {
        self.flight.iter().chain(&self.overdue)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timer {
    /// `count_wait` of a CBC's request.
    Counts(RequestId),
    /// The last broadcast is over, or the order expires.
    Finish(OrderId),
    Retry(LedgerId),
    /// A copy is due for renewal, or an indication is overdue.
    Review(LedgerId),
    /// `answer_timeout` of a ledger's request.
    FailOver(LedgerId),
    /// `request_timeout` of an MME's request for a reference.
    Unanswered(NodeId, Reference),
    /// `failure_after`.
    PoolFailed(NodeId),
    /// `retire_timeout`.
    Retire(NodeId),
}

impl From<Timer> for super::common::Timer {
    fn from(timer: Timer) -> Self {
        Self::ToLte(timer)
    }
}

fn key(part: Part) -> Key {
    Key::ToLte(part)
}

impl ToLte {
    pub fn timer(&mut self, cx: &mut Context, timer: Timer) {
        match timer {
            Timer::Counts(request) => self.requests.stop_counting(request),
            Timer::Finish(order) => self.finish(cx, order),
            Timer::Retry(id) => {
                self.ledgers.touch(id).update_all(|slot| slot.attempt.end_pause());
            }
            Timer::Review(id) => {
                self.ledgers.touch(id).update_all(|slot| {
                    slot.miss_indication(cx.now);
                    if slot.draining {
                        slot.run_out(cx.now);
                    }
                });
            }
            Timer::FailOver(id) => self.fail_over(cx, id),
            Timer::Unanswered(mme, _) => self.request_timeout(cx, mme),
            Timer::PoolFailed(pool) => self.pool_failed(cx, pool),
            Timer::Retire(pool) => self.abandon(cx, pool),
        }
    }

    /// Sends what differs in the touched ledgers, then answers the requests that this decides.
    /// A failed area changes what is wanted, so it goes round until nothing is touched.
    pub fn settle(&mut self, cx: &mut Context) {
        loop {
            if let Some(id) = self.ledgers.next_touched() {
                self.settle_ledger(cx, id);
            } else if let Some(request) = self.requests.next_touched() {
                self.conclude(cx, request);
            } else if !self.retire_idle_mmes(cx) {
                return;
            }
        }
    }

    fn settle_ledger(&mut self, cx: &mut Context, id: LedgerId) {
        self.shelter(cx, id);
        self.send_next(cx, id);
        self.follow_ledger(cx, id);
        let Some(ledger) = self.ledgers.get_mut(id) else { return };
        ledger.update_all(Slot::tidy);
        ledger.versions.retain(|_, slots| !slots.is_empty());
        if ledger.any(|slot| slot.attempt == Attempt::Deferred) {
            ledger.backoff.schedule(cx, Timer::Retry(id));
        } else if !ledger.any(|slot| slot.failure.is_some()) {
            ledger.backoff = Backoff::default();
        }
        match ledger.groups().filter_map(|(_, slot, _)| slot.review_time(cx.now)).min() {
            Some(at) => cx.timers.set(Timer::Review(id), at),
            None => cx.timers.cancel(Timer::Review(id)),
        }
        if ledger.versions.is_empty() && ledger.flights().next().is_none() {
            self.ledgers.remove(id);
            cx.timers.cancel(Timer::Retry(id));
            cx.save(key(Part::Ledger(id)));
        }
    }

    /// Changes slots in a way that must be on disk before an MME hears of it (P5).
    fn amend(
        &mut self,
        cx: &mut Context,
        (version, pool): (Version, NodeId),
        targets: &Set<Target>,
        change: impl FnMut(&mut Slot),
    ) {
        let id = (version.reference(), pool);
        if self.ledgers.touch(id).update(version.serial, targets, change) {
            cx.save_first(key(Part::Ledger(id)));
        }
    }

    /// Copies into the ledgers what the orders of a version now want in these targets.
    fn refresh(&mut self, cx: &mut Context, version: Version, targets: &Spread<Target>) {
        // Tracking areas first, since their cells take after them.
        let whole = targets.map(|_, targets| targets.filter(|target| target.cell.is_none()));
        let cells = targets.map(|pool, targets| {
            let whole = whole.at(pool);
            targets.difference(&whole).union(&self.wanted_inside((version, pool), &whole))
        });
        for (pool, targets) in whole.iter().chain(cells.iter()) {
            let id = (version.reference(), pool);
            for (wanted, targets) in self.orders.wanted(id, targets, |w| w.version == version) {
                let muted = self.muted(wanted);
                let (quiet, targets) = targets.split(&muted);
                let without_primary = wanted.map(|w| super::common::Wanted { primary: None, ..w });
                self.want(cx, (version, pool), &quiet, without_primary);
                self.want(cx, (version, pool), &targets, wanted);
            }
        }
        // A tracking area that comes or goes decides whether its cells may be stopped, in any pool.
        self.ledgers.touch_reference(version.reference());
    }

    pub fn survey<'a>(
        &'a self,
        cx: &'a Context,
        references: (Reference, Reference),
    ) -> Survey<'a, Target, Hold, impl Iterator<Item = Finding<'a, Target>>> {
        let findings =
            self.ledgers.within(references).flat_map(move |((reference, node), ledger)| {
                let is_up = self.is_up(node);
                ledger.groups().filter_map(move |(serial, slot, areas)| {
                    let (state, reason) = slot.describe(&self.orders, cx)?;
                    let (state, reason) = AreaState::or_link_down((state, reason), is_up);
                    Some(Finding {
                        version: Version::of(reference, serial),
                        node,
                        state,
                        reason,
                        areas,
                    })
                })
            });
        Survey { cx, direction: DIRECTION, orders: &self.orders, references, findings }
    }

    pub fn areas_out_of_service(&self) -> usize {
        self.health.out_of_service().len()
    }
}
