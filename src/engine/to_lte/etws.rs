//! An LTE cell holds one ETWS warning: a write without the Concurrent indicator replaces it (L3).

use super::slot::Slot;
use super::targets::{is_covered, overlapping};
use super::{ToLte, key};
use crate::engine::common::{Context, OrderId, Part, Spread, Version, Wanted};
use crate::model::{Set, Target};

impl ToLte {
    /// Makes each ETWS order wanted where no newer one is. Returns what changed for each version.
    pub(super) fn rank_etws(&mut self, cx: &mut Context) -> Vec<(Version, Spread<Target>)> {
        let mut newer: Vec<(Version, Set<Target>)> = Vec::new();
        let mut changes = Vec::new();
        for id in
            self.orders.ids(|order| order.warning.version.message_id.is_etws()).into_iter().rev()
        {
            let Some(order) = self.orders.get_mut(id) else { continue };
            let (version, held) = (order.warning.version, order.hold.targets.all());
            let rivals = newer.iter().filter(|(other, _)| *other != version);
            let displaced: Set<_> = rivals.clone().map(|(_, taken)| covered(&held, taken)).sum();
            if order.warning.primary.is_some() {
                // A newer warning may take single cells out of a tracking area that stays wanted.
                let cells = rivals.map(|(_, taken)| covered(taken, &held)).sum();
                let muted = order.hold.muted.union(&displaced).union(&cells);
                if std::mem::replace(&mut order.hold.muted, muted) != order.hold.muted {
                    cx.save(key(Part::Order(id)));
                }
            }
            let shown = order.hold.targets.map(|_, targets| targets.difference(&displaced));
            let changed = std::mem::replace(&mut order.areas, shown).change_to(&order.areas);
            changes.extend((!changed.is_empty()).then_some((version, changed)));
            if !order.warning.stale && !order.areas.is_empty() {
                newer.push((version, held.difference(&displaced)));
            }
        }
        changes
    }

    /// Where the primary that is wanted goes out without its Warning Type.
    pub(super) fn muted(&self, wanted: Option<Wanted>) -> Set<Target> {
        let order = wanted.and_then(|wanted| self.orders.get(wanted.primary?));
        order.map(|order| order.hold.muted.clone()).unwrap_or_default()
    }

    /// Where a version is no longer wanted in a cell, an older warning that is wanted in the
    /// whole tracking area has to be written again.
    pub(super) fn resume_beneath(
        &mut self,
        cx: &Context,
        version: Version,
        changed: &Spread<Target>,
    ) {
        let may_be_on_air = |slot: &Slot| slot.wanted.is_none() && slot.may_be_on_air();
        let left = changed
            .map(|pool, targets| self.select((version, pool), may_be_on_air).intersection(targets));
        self.etws_overwritten(cx, version, None, &left.all());
    }

    /// A write of `version` has reached these targets, or may have: every other ETWS warning that
    /// should be on air in one of their cells is in doubt, and so is the primary of one that is
    /// newer than the `order` that was written.
    pub(super) fn etws_overwritten(
        &mut self,
        cx: &Context,
        version: Version,
        order: Option<OrderId>,
        targets: &Set<Target>,
    ) {
        if !version.message_id.is_etws() || targets.is_empty() {
            return;
        }
        let own: Vec<(OrderId, Set<Target>)> = self
            .orders
            .between(version, version)
            .into_iter()
            .map(|(id, o)| (id, o.areas.all()))
            .collect();
        let is_rival = |other: Version| other.message_id.is_etws() && other != version;
        for id in self.orders.ids(|order| is_rival(order.warning.version)) {
            let Some(rival) = self.orders.get(id) else { continue };
            // Where the writer is wanted and newer, the rival is rightly gone.
            let rightly: Set<_> =
                own.iter().filter(|(own, _)| *own > id).map(|(_, t)| t.clone()).sum();
            let wrongly = targets.filter(|target| !is_covered(target, &rightly));
            let (other, hit) =
                (rival.warning.version, rival.areas.map(|_, t| overlapping(t, &wrongly)));
            for (pool, targets) in hit.iter() {
                self.ledgers.touch((other.reference(), pool)).update(
                    other.serial,
                    targets,
                    |slot| {
                        slot.maybe_erased();
                        if order.is_some_and(|order| order < id) {
                            slot.overtake(&self.orders, cx);
                        }
                    },
                );
            }
        }
    }
}

/// The targets that are one of `others`, or a cell in one of them.
fn covered(targets: &Set<Target>, others: &Set<Target>) -> Set<Target> {
    overlapping(targets, others).filter(|target| is_covered(target, others))
}
