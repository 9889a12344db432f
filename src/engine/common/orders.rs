//! What is wanted: one order for each write that a CBC made and that still holds an area.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Context, Ending, NodeId, Partition, Spread, Text, Time, Version, Warning};
use crate::engine::{Settings, Shift};
use crate::model::{Direction, Reference, Serial, Set};

/// A CBC may build one warning from many writes, but not from any number.
const ORDERS_FOR_EACH_WARNING: usize = 10;

/// Rises with each order and with the time, so the greater is the newer, whichever node made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct OrderId(pub u64);

impl OrderId {
    pub fn at(time: Time) -> Self {
        Self(time.since(Time::default()).as_micros() as u64)
    }
}

pub struct Order<K: Eq, H> {
    pub warning: Warning,
    /// What the request named and what was taken from it since, whatever the mapping (P6).
    pub hold: H,
    /// Where that makes the warning wanted now.
    pub areas: Spread<K>,
}

/// What one area should broadcast under one reference. The primary and the text of a version may
/// come from different orders (U12, L4). With neither, the area is left as it is (P7).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Wanted {
    pub serial: Serial,
    pub text: Option<OrderId>,
    /// Of the text, so that it can be compared after its order has gone.
    pub checksum: Option<u32>,
    pub primary: Option<OrderId>,
    pub stale: bool,
}

pub struct Orders<K: Eq, H> {
    orders: BTreeMap<OrderId, Order<K, H>>,
    /// Versions of one reference are neighbours here.
    versions: BTreeMap<Version, BTreeSet<OrderId>>,
    next: u64,
}

impl<K: Eq, H> Default for Orders<K, H> {
    fn default() -> Self {
        Self { orders: BTreeMap::new(), versions: BTreeMap::new(), next: 0 }
    }
}

impl<K: Ord + Copy, H> Orders<K, H> {
    pub fn next_id(&self, now: Time) -> OrderId {
        OrderId(self.next).max(OrderId::at(now))
    }

    /// The id for another node's order: its own, unless a different order has that.
    pub fn place_for(&self, mut id: OrderId, new: &Warning) -> OrderId {
        let differs = |own: &Warning| (own.version, own.started) != (new.version, new.started);
        while self.warning(Some(id)).is_some_and(differs) {
            id = OrderId(id.0.wrapping_add(1));
        }
        id
    }

    pub fn ended_by(
        &self,
        ending: &Ending,
        is_exclusive: impl Fn(&H) -> bool,
        cx: &Context,
    ) -> Vec<OrderId> {
        let mut orders = match ending.whom.reference() {
            Some(reference) => self.of_reference(reference),
            None => self.iter().collect(),
        };
        orders.retain(|(id, Order { warning, hold, .. })| {
            *id < ending.before && ending.whom.includes(warning.version, is_exclusive(hold), cx)
        });
        orders.into_iter().map(|(id, _)| id).collect()
    }

    pub fn insert(&mut self, id: OrderId, order: Order<K, H>) {
        self.next = self.next.max(id.0.saturating_add(1));
        self.versions.entry(order.warning.version).or_default().insert(id);
        self.orders.insert(id, order);
    }

    pub fn remove(&mut self, id: OrderId) -> Option<Order<K, H>> {
        let order = self.orders.remove(&id)?;
        let version = order.warning.version;
        if self.versions.get_mut(&version).is_some_and(|ids| ids.remove(&id) && ids.is_empty()) {
            self.versions.remove(&version);
        }
        Some(order)
    }

    pub fn get(&self, id: OrderId) -> Option<&Order<K, H>> {
        self.orders.get(&id)
    }

    pub fn get_mut(&mut self, id: OrderId) -> Option<&mut Order<K, H>> {
        self.orders.get_mut(&id)
    }

    pub fn warning(&self, id: Option<OrderId>) -> Option<&Warning> {
        Some(&self.get(id?)?.warning)
    }

    /// Oldest first.
    pub fn iter(&self) -> impl Iterator<Item = (OrderId, &Order<K, H>)> {
        self.orders.iter().map(|(&id, order)| (id, order))
    }

    pub fn ids(&self, test: impl Fn(&Order<K, H>) -> bool) -> Vec<OrderId> {
        self.iter().filter(|(_, order)| test(order)).map(|(id, _)| id).collect()
    }

    /// Oldest first.
    pub fn between(&self, first: Version, last: Version) -> Vec<(OrderId, &Order<K, H>)> {
        let ids = self.versions.range(first..=last).flat_map(|(_, ids)| ids);
        let mut orders: Vec<_> = ids.filter_map(|&id| Some((id, self.get(id)?))).collect();
        orders.sort_by_key(|&(id, _)| id);
        orders
    }

    pub fn of_reference(&self, reference: Reference) -> Vec<(OrderId, &Order<K, H>)> {
        let last = Serial(reference.base.0 | 0xf);
        self.between(Version::of(reference, reference.base), Version::of(reference, last))
    }

    pub fn versions(&self, (first, last): (Reference, Reference)) -> impl Iterator<Item = Version> {
        let range = Version::of(first, first.base)..=Version::of(last, Serial(last.base.0 | 0xf));
        self.versions.range(range).map(|(&version, _)| version)
    }

    pub fn of_version(&self, version: Version) -> Vec<OrderId> {
        self.versions.get(&version).into_iter().flatten().copied().collect()
    }

    pub fn has(&self, version: Version) -> bool {
        self.versions.contains_key(&version)
    }

    /// The count of active warnings.
    pub fn version_count(&self) -> usize {
        self.versions.len()
    }

    /// Whether a write fits. An update of an active warning does, since it takes that one's place.
    pub fn has_room(&self, version: Version, settings: &Settings) -> bool {
        let limit = settings.max_warnings;
        self.orders.len() < limit.saturating_mul(ORDERS_FOR_EACH_WARNING)
            && (self.version_count() < limit || !self.of_reference(version.reference()).is_empty())
    }

    /// What the orders that pass `test` want in these areas of a node.
    ///
    /// The newest version wins an area. Within it the oldest text stands, since the same message
    /// again changes nothing, and the newest primary, which is the last to grow too old.
    pub fn wanted(
        &self,
        (reference, node): (Reference, NodeId),
        areas: &Set<K>,
        test: impl Fn(&Warning) -> bool,
    ) -> Vec<(Option<Wanted>, Set<K>)> {
        let mut wanted = Partition::<K, Option<Wanted>>::default();
        for (id, Order { warning, areas: held, .. }) in self.of_reference(reference) {
            if test(warning) {
                wanted.update(&held.at(node).intersection(areas), |sum| add(sum, id, warning));
            }
        }
        wanted.within(areas)
    }

    /// The order whose primary is wanted, unless that is too old to page.
    pub fn fresh_primary(&self, wanted: Wanted, cx: &Context) -> Option<OrderId> {
        wanted.primary.filter(|_| self.warning(wanted.primary).is_some_and(|w| w.may_page(cx)))
    }

    /// For each version, how many areas it would gain and lose if its orders went from the first
    /// to the second of the areas that `resolve` gives.
    pub fn shifts(
        &self,
        direction: Direction,
        mut resolve: impl FnMut(&Order<K, H>) -> (Spread<K>, Spread<K>),
    ) -> Vec<Shift> {
        let mut shifts = Vec::new();
        for (&Version { message_id, serial }, ids) in &self.versions {
            let (mut old, mut new) = (Spread::default(), Spread::default());
            for (before, after) in ids.iter().filter_map(|&id| self.get(id)).map(&mut resolve) {
                (old, new) = (old.union(&before), new.union(&after));
            }
            let (gained, lost) = (new.difference(&old).count(), old.difference(&new).count());
            if gained + lost > 0 {
                shifts.push(Shift { direction, message_id, serial, gained, lost });
            }
        }
        shifts
    }
}

fn add(sum: &mut Option<Wanted>, id: OrderId, warning: &Warning) {
    let (serial, stale) = (warning.version.serial, warning.stale);
    let same = sum.filter(|sum| (sum.serial, sum.stale) == (serial, stale));
    let bare = Wanted { serial, text: None, checksum: None, primary: None, stale };
    let sum = sum.insert(same.unwrap_or(bare));
    if !stale {
        sum.text = sum.text.or(warning.text.as_ref().map(|_| id));
        sum.checksum = sum.checksum.or_else(|| warning.text.as_ref().map(Text::checksum));
        sum.primary = warning.primary.as_ref().map(|_| id).or(sum.primary);
    }
}
