//! SBc-AP in, SABP out: the gateway is an MME to the CBC, and the CBC to the RNCs (U1-U22).

mod handover;
mod hold;
mod indication;
mod outcome;
mod request;
mod reset;
mod rnc;
mod saved;
mod scope;
mod send;
mod slot;
mod stop;
mod translate;
mod write;

use std::collections::{BTreeMap, BTreeSet};

pub use hold::Cut;
pub use saved::Saved;

use super::AreaState;
use super::common::{
    Backoff, Context, Finding, Key, LedgerId, Ledgers, NodeId, OrderId, Part, Partition, Spread,
    Survey, Version,
};
use crate::model::{Direction, Reference, Sai, Set};
use hold::Hold;
use request::{RequestId, Requests};
use rnc::Rnc;
use send::Flight;
use slot::{Air, Slot};

type Order = super::common::Order<Sai, Hold>;
type Orders = super::common::Orders<Sai, Hold>;

const DIRECTION: Direction = Direction::ToUmts;

#[derive(Default)]
pub struct ToUmts {
    orders: Orders,
    /// The orders that were written without the Concurrent indicator (U11).
    exclusive: BTreeSet<OrderId>,
    ledgers: Ledgers<Ledger>,
    rncs: BTreeMap<NodeId, Rnc>,
    /// The RNCs to settle, for their RESET, LOAD QUERY or retirement.
    touched_rncs: BTreeSet<NodeId>,
    requests: Requests,
}

/// One reference on one RNC.
#[derive(Default)]
struct Ledger {
    slots: Partition<Sai, Slot>,
    /// SABP has no transaction id, so there is one request at a time (U14).
    flight: Option<Flight>,
    backoff: Backoff,
}

impl Ledger {
    /// Whether nothing of its reference can be on air.
    fn is_clear(&self) -> bool {
        self.flight.is_none() && !self.slots.any(|slot| slot.air != Air::Clear)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timer {
    /// `answer_timeout` of a CBC's request.
    Answer(RequestId),
    Expire(OrderId),
    Retry(LedgerId),
    RetryReset(NodeId),
    /// `request_timeout` of a ledger's request, or of the RNC's RESET or LOAD QUERY.
    Unanswered(NodeId, Option<Reference>),
    Supervise(NodeId),
    /// `failure_after`.
    LinkFailed(NodeId),
    /// `retire_timeout`.
    Retire(NodeId),
}

impl From<Timer> for super::common::Timer {
    fn from(timer: Timer) -> Self {
        Self::ToUmts(timer)
    }
}

fn key(part: Part) -> Key {
    Key::ToUmts(part)
}

impl ToUmts {
    pub fn timer(&mut self, cx: &mut Context, timer: Timer) {
        match timer {
            Timer::Answer(request) => self.answer_timeout(request),
            Timer::Expire(order) => self.expire(cx, order),
            Timer::Retry(id) => {
                self.ledgers.touch(id).slots.update_all(|slot| slot.attempt.end_pause());
            }
            Timer::RetryReset(node) => self.retry_reset(node),
            Timer::Unanswered(node, _) => self.request_timeout(cx, node),
            Timer::Supervise(node) => self.supervise(cx, node),
            Timer::LinkFailed(node) => self.link_failed(cx, node),
            Timer::Retire(node) => self.abandon(cx, node),
        }
    }

    /// Sends what differs in the touched ledgers, then answers the requests that this decides.
    /// A refusal changes what is wanted, so it goes round until nothing is touched.
    pub fn settle(&mut self, cx: &mut Context) {
        loop {
            // RNCs first, so that a RESET goes before the writes that it would erase.
            if let Some(node) = self.touched_rncs.pop_first() {
                self.settle_rnc(cx, node);
            } else if let Some(id) = self.ledgers.next_touched() {
                self.settle_ledger(cx, id);
            } else if let Some(request) = self.requests.next_touched() {
                self.conclude(cx, request);
            } else {
                return;
            }
        }
    }

    fn settle_ledger(&mut self, cx: &mut Context, id: LedgerId) {
        let Some(ledger) = self.ledgers.get_mut(id) else { return };
        let is_held = |serial| self.orders.has(Version::of(id.0, serial));
        if ledger.slots.update_all(|slot| slot.tidy(is_held)) {
            cx.save(key(Part::Ledger(id)));
        }
        self.send_next(cx, id);
        self.follow_ledger(id);
        if self.rncs.get(&id.1).is_some_and(|rnc| rnc.retiring) {
            self.touched_rncs.insert(id.1);
        }
        if self.ledgers.get(id).is_some_and(|l| l.slots.is_empty() && l.flight.is_none()) {
            self.remove_ledger(cx, id);
        }
    }

    fn remove_ledger(&mut self, cx: &mut Context, id: LedgerId) {
        self.ledgers.remove(id);
        cx.timers.cancel(Timer::Retry(id));
        cx.save(key(Part::Ledger(id)));
    }

    /// Changes slots in a way that must be on disk before the RNC hears of it (P5).
    fn amend(
        &mut self,
        cx: &mut Context,
        id: LedgerId,
        areas: &Set<Sai>,
        change: impl FnMut(&mut Slot),
    ) {
        if self.ledgers.touch(id).slots.update(areas, change) {
            cx.save_first(key(Part::Ledger(id)));
        }
    }

    /// Copies into the ledgers what the orders of a reference now want in these areas.
    fn refresh(&mut self, cx: &mut Context, reference: Reference, areas: &Spread<Sai>) {
        for (node, areas) in areas.iter() {
            let id = (reference, node);
            for (wanted, areas) in self.orders.wanted(id, areas, |_| true) {
                self.amend(cx, id, &areas, |slot| slot.want(wanted));
            }
        }
    }

    pub fn survey<'a>(
        &'a self,
        cx: &'a Context,
        references: (Reference, Reference),
    ) -> Survey<'a, Sai, Hold, impl Iterator<Item = Finding<'a, Sai>>> {
        let findings =
            self.ledgers.within(references).flat_map(move |((reference, node), ledger)| {
                let is_up = self.link(node).is_some();
                ledger.slots.groups().filter_map(move |(slot, areas)| {
                    let (serial, state, reason) = slot.describe(&self.orders, cx)?;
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

    pub fn areas_out_of_service(&self, cx: &Context) -> usize {
        self.rncs.values().map(|rnc| rnc.out_of_service(cx).len()).sum()
    }
}
