//! What the CBC wants in the one area, and what counts as obeying it.

use cbgw::internals::engine::slots::{
    Claim, Held, OrderId, Paging, Payload, Service, Standing, Text,
};
use cbgw::internals::model::{MessageId, Reference, Serial, Version};

use crate::ledger::{PERIOD_SECONDS, Tick, time};

/// The count of a finite text, and the periods for which a primary may be paged.
const LIFETIME: Tick = 2;

pub fn version(message_id: u16, serial: u16) -> Version {
    Version { message_id: MessageId(message_id), serial: Serial(serial) }
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Span {
    Endless,
    Finite,
}

/// The parts of a write.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub struct Shape {
    pub text: Option<Span>,
    pub has_primary: bool,
}

/// Each order has a content of its own, for which its number stands.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub struct Order {
    pub number: u32,
    pub version: Version,
    pub shape: Shape,
    /// When a finite text is over, and a primary too old.
    pub ends: Tick,
    pub is_undecided: bool,
    /// The undecided write ends this order if it is accepted.
    pub is_suspended: bool,
    /// The node has paged its version, or need not any more.
    pub is_paged: bool,
}

/// A warning in a node.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub struct OnAir {
    pub version: Version,
    pub text: Option<u32>,
    pub has_primary: bool,
    pub ends: Option<Tick>,
}

impl OnAir {
    pub fn start(payload: Payload, now: Tick) -> Self {
        let count = payload.text.map(|(.., count)| count as Tick).filter(|&count| count != 0);
        Self {
            version: payload.version,
            text: payload.text.map(|(content, ..)| content),
            has_primary: payload.primary.is_some(),
            ends: count.map(|count| now + count),
        }
    }
}

/// Whether what a node holds is one of a slot's possibilities. An unknown copy stands for any, and
/// so for a finite one that has ended.
pub fn is_among(held: Option<OnAir>, possible: &[Held], keeps_primary: bool) -> bool {
    possible.iter().any(|possible| match (possible, held) {
        (Some(copy), _) if copy.text == Text::Unknown => true,
        (Some(copy), Some(held)) => {
            (copy.version, copy.text) == (held.version, held.text.map_or(Text::None, Text::Known))
                && (!keeps_primary || copy.has_primary == held.has_primary)
        }
        _ => possible.is_none() && held.is_none(),
    })
}

impl Order {
    pub fn is_endless(&self) -> bool {
        self.shape.text == Some(Span::Endless)
    }

    pub fn has_finished(&self, now: Tick) -> bool {
        !self.is_endless() && self.ends <= now
    }

    pub fn may_page(&self, now: Tick) -> bool {
        self.shape.has_primary && now < self.ends
    }

    fn claim(&self) -> Claim {
        Claim {
            order: OrderId(self.number.into()),
            version: self.version,
            text: self.shape.text.map(|_| (self.number, PERIOD_SECONDS)),
            primary: self.shape.has_primary.then_some((self.number, time(self.ends))),
            finishes: (!self.is_endless()).then_some(time(self.ends)),
            standing: if self.is_suspended { Standing::Suspended } else { Standing::Active },
            is_inherited: false,
            paging: Paging::Due,
            service: Service::Owed,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Cbc {
    /// Oldest first.
    pub orders: Vec<Order>,
    pub writes: u32,
    /// The gateway has sent a write that no order asks for.
    pub was_disobeyed: bool,
}

impl Cbc {
    pub fn claims(&self, reference: Reference) -> Vec<Claim> {
        let own = self.orders.iter().filter(|order| order.version.reference() == reference);
        own.map(Order::claim).collect()
    }

    pub fn undecided(&self) -> Option<Order> {
        self.orders.iter().find(|order| order.is_undecided).copied()
    }

    /// A write suspends the other updates of its reference, and its own serial if it `replaces` that.
    pub fn place(&mut self, version: Version, shape: Shape, replaces: bool, now: Tick) {
        for old in self.orders.iter_mut().filter(|o| o.version.reference() == version.reference()) {
            old.is_suspended = replaces || old.version != version;
        }
        let is_paged = self.orders.iter().any(|old| old.version == version && old.is_paged);
        self.writes += 1;
        let (number, ends) = (self.writes, now + LIFETIME);
        let (is_undecided, is_suspended) = (true, false);
        self.orders.push(Order {
            number,
            version,
            shape,
            ends,
            is_undecided,
            is_suspended,
            is_paged,
        });
    }

    pub fn decide(&mut self, is_accepted: bool) {
        self.orders.retain(|own| if is_accepted { !own.is_suspended } else { !own.is_undecided });
        self.orders
            .iter_mut()
            .for_each(|own| (own.is_undecided, own.is_suspended) = (false, false));
    }

    pub fn note_paged(&mut self, version: Version) {
        self.orders.iter_mut().for_each(|order| order.is_paged |= order.version == version);
    }

    /// L3: an ETWS warning that a newer one has displaced resumes without its primary.
    pub fn note_displaced_by(&mut self, version: Version) {
        let newer = self.orders.iter().rposition(|order| order.version == version).unwrap_or(0);
        self.orders[..newer].iter_mut().for_each(|old| old.is_paged |= old.version != version);
    }

    /// Judges a write as it leaves the gateway, since nothing can call it back afterwards.
    pub fn note_write(&mut self, payload: Payload, now: Tick) {
        let active = || self.orders.iter().filter(|order| !order.is_suspended);
        let own = |number| active().find(|o| (o.number, o.version) == (number, payload.version));
        let is_newest = active()
            .rev()
            .take_while(|order| order.version != payload.version)
            .all(|newer| newer.has_finished(now));
        let is_text_wanted = payload.text.is_none_or(|(number, _, count)| {
            own(number).is_some_and(|order| match order.shape.text {
                Some(Span::Endless) => count == 0,
                Some(Span::Finite) => {
                    (1..=order.ends.saturating_sub(now).max(1).into()).contains(&count)
                }
                None => false,
            })
        });
        let is_primary_wanted =
            payload.primary.is_none_or(|number| own(number).is_some_and(|o| o.may_page(now)));
        let is_empty = payload.text.is_none() && payload.primary.is_none();
        self.was_disobeyed |= !is_newest || !is_text_wanted || !is_primary_wanted || is_empty;
    }

    /// The orders of the version that was written last.
    pub fn winners(&self) -> impl Iterator<Item = &Order> {
        let newest = self.orders.last().map(|order| order.version);
        self.orders.iter().filter(move |order| Some(order.version) == newest)
    }
}
