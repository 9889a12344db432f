//! The service areas that a write holds, and the targets that this makes wanted (L4, L6, P6).

use serde::{Deserialize, Serialize};

use super::targets::{overlapping, resolve};
use super::{DIRECTION, Order, Timer, ToLte, key};
use crate::engine::Shift;
use crate::engine::common::{Context, Names, OrderId, Part, Spread, Text};
use crate::mapping::{LteTable, Mapping};
use crate::model::{Areas, Procedure, Sai, Set, Stage, Target};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Hold {
    pub areas: Set<Sai>,
    /// Where a finite broadcast has run its course.
    spent: Set<Target>,
    /// Where a newer ETWS warning displaced it, so that it resumes without its Warning Type (L3).
    pub muted: Set<Target>,
    /// The order is wanted in these, less what newer ETWS warnings take.
    #[serde(skip)]
    pub targets: Spread<Target>,
}

impl Hold {
    pub fn new(areas: Set<Sai>) -> Self {
        Self { areas, ..Self::default() }
    }

    fn resolve(&self, table: &LteTable, names: &mut Names) -> Spread<Target> {
        resolve(table, names, &self.areas).map(|_, targets| targets.difference(&self.spent))
    }
}

impl ToLte {
    /// The order is wanted nowhere until it is reviewed.
    pub(super) fn insert_order(&mut self, cx: &mut Context, id: OrderId, order: Order) {
        if let Some(finishes) = order.warning.finishes {
            cx.timers.set(Timer::Finish(id), finishes);
        }
        self.ledgers.note_written(order.warning.version.reference());
        self.orders.insert(id, order);
    }

    /// Takes service areas from an order. Returns those that it held.
    pub(super) fn release(&mut self, cx: &mut Context, id: OrderId, areas: &Set<Sai>) -> Set<Sai> {
        let Some(Order { hold, .. }) = self.orders.get_mut(id) else { return Set::new() };
        let released = hold.areas.intersection(areas);
        if !released.is_empty() {
            hold.areas = hold.areas.difference(&released);
            cx.save_first(key(Part::Order(id)));
            self.review(cx, &[id]);
        }
        released
    }

    /// Resolves orders again and tells the ledgers. An order that holds no area is dropped.
    pub(super) fn review(&mut self, cx: &mut Context, ids: &[OrderId]) {
        let (mut changes, mut has_etws) = (Vec::new(), false);
        for &id in ids {
            let Some(order) = self.orders.get_mut(id) else { continue };
            order.hold.targets = order.hold.resolve(cx.mapping.lte(), &mut cx.names);
            if order.warning.version.message_id.is_etws() {
                has_etws = true;
            } else {
                let old = std::mem::replace(&mut order.areas, order.hold.targets.clone());
                changes.push((order.warning.version, old.change_to(&order.areas)));
            }
        }
        if has_etws {
            changes.extend(self.rank_etws(cx));
        }
        for &id in ids {
            if self.orders.get(id).is_some_and(|order| order.hold.areas.is_empty()) {
                self.orders.remove(id);
                cx.timers.cancel(Timer::Finish(id));
            }
        }
        for (version, changed) in &changes {
            self.refresh(cx, *version, changed);
        }
        for (version, changed) in changes.iter().filter(|(version, _)| version.message_id.is_etws())
        {
            self.resume_beneath(cx, *version, changed);
        }
    }

    /// L4, U20. The broadcast is over where it was confirmed. Targets that missed it are still
    /// tried until it expires.
    pub(super) fn finish(&mut self, cx: &mut Context, id: OrderId) {
        let Some(Order { warning, areas: targets, hold }) = self.orders.get(id) else { return };
        let (warning, targets, areas) = (warning.clone(), targets.clone(), hold.areas.clone());
        let version = warning.version;
        let confirmed = targets.map(|pool, targets| {
            self.select((version, pool), |slot| slot.has(&self.orders, cx)).intersection(targets)
        });
        // L7: an indication that is due by then may yet confirm a target.
        let awaited = self.groups(version).filter_map(|(slot, _)| slot.awaited_until);
        let indicated_by = awaited.max().filter(|&time| time > cx.now);
        let Some(Order { hold, .. }) = self.orders.get_mut(id) else { return };
        // A target that two pools serve is spent only when both have confirmed it.
        let missed = hold.targets.difference(&confirmed).all();
        hold.spent = hold.spent.union(&confirmed.all().difference(&missed));
        match warning.expires().filter(|&expires| expires > cx.now && !missed.is_empty()) {
            Some(expires) => {
                cx.timers.set(Timer::Finish(id), expires.min(indicated_by.unwrap_or(expires)));
            }
            None => {
                hold.areas = Set::new();
                let kind = (DIRECTION, Procedure::Write, Stage::Expired);
                cx.record(cx.entry(
                    kind,
                    &warning.cbc,
                    Some(version),
                    Areas::Count(areas.len() as u32),
                ));
            }
        }
        cx.save_first(key(Part::Order(id)));
        self.review(cx, &[id]);
        let now = cx.now;
        // A late copy outlasts its order by up to a period.
        let latest = now + warning.text.as_ref().map(Text::interval).unwrap_or_default();
        // L6: its cells ignored the write of any target that overlaps it, so its end is a Stop.
        let orders = self.orders.between(version, version).into_iter();
        let held: Set<Target> = orders.map(|(_, order)| order.areas.all()).sum();
        for (pool, targets) in targets.iter() {
            let alone = targets.difference(&overlapping(targets, &held));
            self.amend(cx, (version, pool), &alone, |slot| {
                if slot.is_restored {
                    slot.runs_until = slot.runs_until.max(latest);
                }
                slot.run_out(now);
            });
        }
    }

    pub fn preview(&self, mapping: &Mapping, names: &mut Names) -> Vec<Shift> {
        self.orders.shifts(DIRECTION, |Order { hold, .. }| {
            (hold.targets.clone(), hold.resolve(mapping.lte(), names))
        })
    }
}
